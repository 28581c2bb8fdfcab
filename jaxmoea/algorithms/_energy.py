"""Thinning a set by Riesz s-energy.

A point's contribution C = Σ_y ‖x − y‖^(−s) overflows at many objectives, so it is kept as its *room*,
C^(−2/s): the squared distance at which one neighbour alone would contribute as much. Taking a removed point's
term out of C can cancel every digit, so that update only yields a lower bound on the room. The point with the
least bound is measured afresh, and goes only if it is still the most crowded.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.bits import reinterpreted, unsigned
from jaxmoea_kernels.xla.indexing import get_column
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.reductions import least, minima

# Added to each squared distance, so that a measured room is never 0.
_TOUCHING = 1e-24


class _Progress(NamedTuple):
    room: jax.Array  # a lower bound for each point that is left, and inf for the others
    excess: jax.Array
    steps: jax.Array


def thinned(f: jax.Array, mask: jax.Array, keep: int, s: Any) -> jax.Array:
    """Remove the marked row of largest contribution, again and again, until at most `keep` are left.

    `f` (n, M) is scaled to about [0, 1], and s ≥ 1. A Python integer s is the fastest.
    """
    table = tiles.columns(f)
    present = jnp.pad(mask, (0, table.shape[1] - len(f)))
    excess = mask.sum(dtype=jnp.int32) - keep

    def thin() -> jax.Array:
        room = tiles.stored(_first_bounds(table, present, s))
        return as_one_kernel(lambda: _remove_crowded(table, room, excess, s))[: len(f)] < jnp.inf

    return lax.cond(excess > 0, thin, lambda: mask)


def _term(ratio: jax.Array, s: Any) -> jax.Array:
    """ratio^(s/2)."""
    if isinstance(s, int):
        return ratio ** (s // 2) * jnp.sqrt(ratio) if s % 2 else ratio ** (s // 2)
    return jnp.exp(jnp.log(ratio) * (s / 2))


def _root(value: jax.Array, s: Any) -> jax.Array:
    """value^(−2/s)."""
    if isinstance(s, int) and s <= 2:
        return 1 / value ** (2 // s)
    return jnp.exp(jnp.log(value) * (-2 / s))


def _margin(dtype: Any, s: Any) -> Any:
    """Allows for the rounding of a contribution, as a share of it."""
    return 4 * s * float(jnp.finfo(dtype).eps)


def _squared_distances(table: jax.Array, point: jax.Array) -> jax.Array:
    squares = (jnp.square(objective - point[m]) for m, objective in enumerate(table))
    return sum(squares, jnp.asarray(_TOUCHING, table.dtype))


def _first_bounds(table: jax.Array, present: jax.Array, s: Any) -> jax.Array:
    """From one plain sum, or where that overflows, as if every point were as near as the nearest."""
    n, dtype = len(present), table.dtype
    index = jnp.arange(n, dtype=jnp.int32)
    others = tiles.stored(jnp.where(present, index, -1))
    counts = (others >= 0) & (others != index[:, None])
    squared = jnp.where(counts, _squared_distances(table, table[:, :, None]), jnp.inf)
    # XLA never stores the pairs of a reduction with two operands.
    sums, nearest = lax.reduce(
        (_term(1 / squared, s), unsigned(squared)),
        (dtype.type(0), unsigned(jnp.asarray(jnp.inf, dtype))),
        lambda a, b: (a[0] + b[0], lax.min(a[1], b[1])),
        [1],
    )
    by_sum = _root(sums * (1 + 4 * _margin(dtype, s)) + n * float(jnp.finfo(dtype).tiny), s)
    by_nearest = reinterpreted(nearest, dtype) * _root(jnp.asarray(n, dtype), s)
    return jnp.where(present, jnp.maximum(by_sum, by_nearest), jnp.inf)


def _remove_crowded(table: jax.Array, room: jax.Array, excess: jax.Array, s: Any) -> jax.Array:
    n = len(room)
    index = jnp.arange(n, dtype=jnp.uint32)

    def examine(progress: _Progress) -> _Progress:
        room = progress.room
        suspect = least(jnp.where(room == least(room), index, n - 1))
        point = get_column(table, suspect)
        others = jnp.where(index == suspect, jnp.inf, room)
        squared = jnp.where(others < jnp.inf, _squared_distances(table, point), jnp.inf)
        bits = minima(unsigned(squared), unsigned(others))
        nearest, rival = (reinterpreted(part, room.dtype) for part in bits)
        measured = nearest * _root(total(_term(nearest / squared, s)), s)
        goes = measured <= rival
        remaining = jnp.clip(1 - _term(room / squared, s), 0) + _margin(room.dtype, s)
        relieved = jnp.where(others < jnp.inf, room * _root(jnp.minimum(remaining, 1), s), jnp.inf)
        room = jnp.where(goes, relieved, jnp.where(index == suspect, measured, room))
        return _Progress(room, progress.excess - goes, progress.steps + 1)

    # Between two removals each point is measured at most twice.
    limit = min(2 * n * n, 2**31 - 1)
    start = _Progress(room, excess, jnp.zeros_like(excess))
    return lax.while_loop(lambda now: (now.excess > 0) & (now.steps < limit), examine, start).room
