"""The least exact hypervolume contribution for any number of objectives, by splitting boxes.

Points lie in the unit box, whose far corner is the reference point. An absent point lies on that corner.
The work grows exponentially with the number of objectives.
"""

import functools
import operator
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.indexing import get, put, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked, greatest_marked
from jaxmoea_kernels.xla.tiles import columns


class _Search(NamedTuple):
    lows: jax.Array  # (n + 1, M) the near corners of a stack of boxes
    highs: jax.Array  # their far corners
    height: jax.Array
    volume: jax.Array  # of the boxes found empty so far


def _exclusive_volume(points: jax.Array, table: jax.Array, row: jax.Array, enough: jax.Array) -> jax.Array:
    """The volume that one point alone covers, or a part of it that exceeds `enough`.

    A box is cut at a face of the other point that covers most of it. The near part is rid of that point,
    which bounds the stack, and the far part is rid of that face.
    """
    axes = rows_of(table)

    def examine(search: _Search) -> _Search:
        top = search.height - 1
        low, high = get(search.lows, top), get(search.highs, top)
        sides = (high[m] - jnp.where(table[m] > low[m], table[m], low[m]) for m in range(len(table)))
        overlap = functools.reduce(operator.mul, (jnp.where(side > 0, side, 0) for side in sides))
        rival = first_marked(greatest_marked(overlap, (overlap > 0) & (rows_of(overlap) != row)))
        corner, is_empty = get(points, rival), rival >= len(points)
        uncovered = jnp.where(corner > low, (corner - low) / (high - low), 0)
        axis = first_marked(greatest_marked(uncovered, corner > low))
        splits = ~is_empty & (axis < len(table))
        lows = put(put(search.lows, top, jnp.where(axes == axis, corner, low)), top + 1, low)
        highs = put(search.highs, top + 1, jnp.where(axes == axis, corner, high))
        volume = search.volume + jnp.where(is_empty, (high - low).prod(), 0)
        return _Search(lows, highs, jnp.where(splits, top + 2, top), volume)

    ones = jnp.ones((len(points) + 1, len(table)), points.dtype)
    start = _Search(put(ones, jnp.int32(0), get(points, row)), ones, jnp.int32(1), jnp.zeros_like(enough))
    return lax.while_loop(
        lambda search: (search.height > 0) & (search.volume <= enough), examine, start
    ).volume


def least_exclusive_volumes(points: jax.Array, mask: jax.Array) -> jax.Array:
    """(n, M) -> (n,): exact for the marked points of least exclusive volume, and larger for the others.

    A point is given up once it has more than the least so far. The last row is measured first, so it should
    be the likeliest.

    >>> points = jnp.array([[0.5, 0, 0, 0], [0, 0.5, 0.5, 0.5]])
    >>> least_exclusive_volumes(points, jnp.ones(2, bool)).min().item()
    0.0625
    """
    table = columns(points, 1)

    def measure(least: jax.Array, row: jax.Array) -> tuple[jax.Array, jax.Array]:
        volume = lax.cond(
            get(mask, row),
            lambda: _exclusive_volume(points, table, row, least),
            lambda: jnp.full_like(least, jnp.inf),
        )
        return jnp.minimum(least, volume), volume

    return as_one_kernel(
        lambda: lax.scan(measure, jnp.array(jnp.inf, points.dtype), rows_of(mask), reverse=True)[1]
    )
