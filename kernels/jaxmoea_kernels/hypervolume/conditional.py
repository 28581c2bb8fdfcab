"""The volume that one point alone covers, from samples that never leave it.

Points lie in the unit box, whose far corner is the reference point. A sample starts at the point and moves
along one axis after another, the shortest side of its box first. On each it could go some length L before
another point covers it, and it goes L·u^1.5 with u uniform, since most of the volume is near the point. The
product of the factors 1.5√u·L is an unbiased estimate (sequential importance sampling). Its relative error
does not grow as the volume shrinks, whereas uniform samples of the whole box miss a small volume altogether.
"""

import functools
import operator
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.hypervolume._boxes import larger, smaller
from jaxmoea_kernels.hypervolume._lattice import lattice, prime_at_most
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import get, put, rows_of
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.tiles import LANES, columns, stored


class Samples(NamedTuple):
    """What all points of one set are measured with, so that similar points have similar errors."""

    points: jax.Array  # (n, M)
    table: jax.Array  # their `tiles.columns`
    fractions: jax.Array  # (M, S) a shifted lattice. The last axis needs none, so its row is for `removed`.
    weights: jax.Array  # (S,) 0 for the padding after the lattice's prime number of points
    # Random words (n,) and odd ones (S,), whose product decides whether a sample ignores a point.
    point_lots: jax.Array
    sample_lots: jax.Array


def drawn(points: jax.Array, seed: jax.Array, count: int) -> Samples:
    """At most `count` samples for measuring any of the points (n, M)."""
    (n, n_obj), size, (shift_seed, lot_seed) = points.shape, prime_at_most(count), draws.split(seed, 2)
    # Built from its generator: XLA aborts on a large constant in `loops.as_one_kernel`.
    number = lax.iota(jnp.uint32, count)
    words = number * (lattice(size, n_obj)[:, 1:2] * 2**32).astype(np.uint32)
    shifted = draws.fraction(words + draws.words(shift_seed, (n_obj, 1))).astype(points.dtype)
    # Folding makes the integrand periodic, as a lattice rule needs.
    fractions = stored(2 * smaller(shifted, 1 - shifted))
    weights = stored((number < size).astype(points.dtype) / size)
    lots = draws.words(lot_seed, (n + count,))
    return Samples(
        stored(points), columns(points), fractions, weights, stored(lots[:n]), stored(lots[n:] | 1)
    )


def sole_volume(
    samples: Samples, mask: jax.Array, row: jax.Array, removed: jax.Array | None = None
) -> jax.Array:
    """The volume that point `row` covers and no other marked point does.

    With `removed` = α, each sample ignores every other point with the chance α·t, for a uniform t of its own.
    A place that c points cover then counts α^(c − 1)/c, as in HypE's fitness.

    >>> points = jnp.array([[0.5, 0, 0, 0], [0, 0.5, 0.5, 0.5]])
    >>> samples = drawn(points, jnp.zeros(2, jnp.uint32), 1024)
    >>> round(sole_volume(samples, jnp.ones(2, bool), jnp.int32(0)).item(), 2)
    0.44
    """
    points, table, fractions, weights, point_lots, sample_lots = samples
    point, axes, n_obj = get(points, row), rows_of(table), len(table)
    step_of = total((point > point[:, None]) | ((point == point[:, None]) & (axes < axes[:, None])))
    # A rival can stop a sample only on the last of the axes on which it is worse than the point.
    last = functools.reduce(larger, [jnp.where(table[m] > point[m], step_of[m], 0) for m in range(n_obj)])
    is_rival = jnp.pad(mask & (rows_of(mask) != row), (0, len(last) - len(mask)))
    last = stored(jnp.where(is_rival, last, n_obj))

    def move(step: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        places, weights = state  # a place is 1 on the axes still to come
        axis = total(jnp.where(step_of == step, axes, 0))

        def stop(other: jax.Array) -> jax.Array:
            rival = get(points, other)
            blocks = functools.reduce(operator.and_, [places[m] >= rival[m] for m in range(n_obj)])
            if removed is not None:
                blocks &= draws.fraction(get(point_lots, other) * sample_lots) >= removed * fractions[-1]
            return jnp.where(blocks, get(rival, axis), 1)

        start, u = get(point, axis), get(fractions, step)
        length = larger(_nearest(last == step, stop, jnp.ones_like(weights)) - start, jnp.zeros_like(u))
        stretch = jnp.where(step < n_obj - 1, 1.5 * jnp.sqrt(u), 1)
        return put(places, axis, start + length * u * jnp.sqrt(u)), weights * length * stretch

    return total(lax.fori_loop(jnp.int32(0), jnp.int32(n_obj), move, (jnp.ones_like(fractions), weights))[1])


def _nearest(rivals: jax.Array, stop: Callable[[jax.Array], jax.Array], wall: jax.Array) -> jax.Array:
    """The least of `wall` and of `stop(row)` over the marked rows, which fill whole tiles."""

    def row_by_row() -> jax.Array:
        # Searching the mask for each row would cost as much as the row, so it is read as bits.
        bits = jnp.uint32(1) << lax.iota(jnp.uint32, LANES)
        words = total(jnp.where(rivals.reshape(-1, LANES), bits, 0))

        def over_tile(tile: jax.Array, nearest: jax.Array) -> jax.Array:
            def over_row(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
                word, nearest = state
                lane = lax.population_count(~word & (word - 1)).astype(jnp.int32)
                return word & (word - 1), smaller(nearest, stop(tile * LANES + lane))

            return lax.while_loop(lambda state: state[0] != 0, over_row, (get(words, tile), nearest))[1]

        return lax.fori_loop(jnp.int32(0), jnp.int32(len(words)), over_tile, wall)

    def at_once() -> jax.Array:
        return jnp.where(rivals[:, None], jax.vmap(stop)(rows_of(rivals)), wall).min(axis=0)

    return by_device(cpu=row_by_row, default=at_once)
