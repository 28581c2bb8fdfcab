"""The crowding distance, and pruning a front by it one row at a time."""

import functools
import operator
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.digits import keeping_digits
from jaxmoea_kernels.xla.indexing import get_column, put, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked, least_marked, total
from jaxmoea_kernels.xla.ordering import inverse
from jaxmoea_kernels.xla.sorting import along, order_by


@keeping_digits(0)
def crowding_distance(f: jax.Array, rank: jax.Array) -> jax.Array:
    """NSGA-II's crowding of each row of a finite `f` (n, M) among those of its `rank`, which is 0 to n.

    For each objective, the first and the last of a front get inf, and any other the gap between its two
    neighbours as a share of the front's range. An objective with no range adds nothing, and has no ends
    unless the whole front is one point. Equal values count in stored order.

    >>> crowding_distance(jnp.array([[0.0, 4.0], [1.0, 1.0], [4.0, 0.0]]), jnp.zeros(3, int)).tolist()
    [inf, 2.0, inf]
    """
    f = jnp.asarray(f)
    n = len(f)
    order = order_by(f.T, rank, n + 1)
    ascending = along(f.T, order) / 2  # so that no difference overflows
    # A front takes the same places whichever the objective.
    front, place = along(rank, order[0]), jnp.arange(n, dtype=jnp.int32)
    first = along(jnp.full(n + 1, n, jnp.int32).at[front].min(place, mode="promise_in_bounds"), front)
    last = along(jnp.zeros(n + 1, jnp.int32).at[front].max(place, mode="promise_in_bounds"), front)

    def at(places: jax.Array) -> jax.Array:
        return ascending.at[:, places].get(mode="clip", wrap_negative_indices=False)

    span = at(last) - at(first)
    share = (at(place + 1) - at(place - 1)) / jnp.where(span > 0, span, jnp.inf)
    has_ends = (span > 0) | ~(span > 0).any(axis=0)
    share = jnp.where(has_ends & ((place == first) | (place == last)), jnp.inf, share)
    # One objective after another, since a GPU would scatter them in any order.
    return functools.reduce(jnp.add, along(share, jax.vmap(inverse)(order)))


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
