"""Pruning a front by crowding distance, one row at a time."""

import functools
import operator
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.sequential import (
    as_one_kernel,
    first_marked,
    get_column,
    least_marked,
    put,
    rows_of,
    total,
)
from jaxmoea_kernels.sorting import order_by


class _Side(NamedTuple):
    """Along each objective: each row's neighbour on one side (M, n) or −1, its value, and the end's."""

    row: jax.Array
    value: jax.Array
    end: jax.Array


def _without(side: _Side, opposite: _Side, row: jax.Array) -> _Side:
    column = functools.partial(get_column, column=row, keepdims=True)
    beyond, is_beside = column(side.row), side.row == row
    return _Side(
        jnp.where(is_beside, beyond, side.row),
        jnp.where(is_beside, column(side.value), side.value),
        jnp.where(beyond < 0, column(opposite.value), side.end),
    )


def crowding_prune(f: jax.Array, front: jax.Array, keep: jax.Array | int) -> jax.Array:
    """Unmark the row of least `crowding_distance` among the marked ones, until at most `keep` are left.

    Of equal distances the first goes. `f` (n, M) is finite. It is sorted once, and a removal only links the
    row's neighbours to each other.

    >>> f = jnp.array([[0.0, 9], [3, 6], [4, 5], [5, 4], [9, 0]])
    >>> crowding_prune(f, jnp.ones(5, bool), 4).tolist()
    [True, True, False, True, True]
    """
    values, count = f.T / 2, total(front)  # halved, so that no difference overflows
    order = order_by(f.T, ~front, 2)
    place = jax.vmap(lambda rows: jnp.zeros_like(rows).at[rows].set(rows_of(rows)))(order)

    def side(step: int, end: jax.Array | int) -> _Side:
        rows = jnp.take_along_axis(order, jnp.clip(place + step, 0, len(f) - 1), axis=1)
        end_value = jnp.take_along_axis(values, order[:, end, None], axis=1)
        return _Side(jnp.where(place == end, -1, rows), jnp.take_along_axis(values, rows, axis=1), end_value)

    def remove(_: jax.Array, state: tuple[jax.Array, _Side, _Side]) -> tuple[jax.Array, _Side, _Side]:
        alive, below, above = state
        span = above.end - below.end
        share = (above.value - below.value) / jnp.where(span > 0, span, jnp.inf)
        has_ends = (span > 0) | ~(span > 0).any(axis=0)
        share = jnp.where(has_ends & ((below.row < 0) | (above.row < 0)), jnp.inf, jnp.abs(share))
        row = first_marked(least_marked(functools.reduce(operator.add, share), alive))
        return put(alive, row, False), _without(below, above, row), _without(above, below, row)

    first = front, side(-1, 0), side(1, count - 1)
    return as_one_kernel(lambda: lax.fori_loop(0, count - keep, remove, first)[0])
