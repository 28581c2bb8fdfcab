"""Pareto dominance and non-dominated ranking, on a matrix of one bit per pair."""

import functools
import operator

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from jaxmoea_kernels import points, tiles
from jaxmoea_kernels.sequential import total


def _packed(flags: jax.Array) -> jax.Array:
    """A last axis of 32 booleans as one word."""
    bits = jnp.where(flags, np.uint32(1) << np.arange(tiles.LANES, dtype=np.uint32), np.uint32(0))
    return lax.reduce(bits, np.uint32(0), lax.bitwise_or, (flags.ndim - 1,))


def _dominator_bits(f: jax.Array) -> jax.Array:
    """(tiles, padded n): bit b of [t, j] says that row 32t + b dominates row j. `f` is finite."""
    table = tiles.columns(jnp.where(f == 0, 0, f))  # −0 − 0 would be negative
    # The differences' bits, or-ed, are positive exactly if no difference is negative and one is not zero.
    gains = (tiles.as_integer(theirs - ours) for ours, theirs in tiles.pairs(table, table))
    return _packed(functools.reduce(operator.or_, gains) > 0)


def _threats(dominators: jax.Array, among: jax.Array) -> jax.Array:
    words = _packed(jnp.pad(among, (0, -len(among) % tiles.LANES)).reshape(-1, tiles.LANES))
    return lax.reduce(dominators & words[:, None], np.uint32(0), lax.bitwise_or, (0,))


def _undominated(dominators: jax.Array, among: jax.Array) -> jax.Array:
    return among & (_threats(dominators, among)[: len(among)] == 0)


def first_front(f: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the marked rows that no marked row dominates. `f` is finite."""
    return _undominated(_dominator_bits(f), mask)


def dominated_by(f: jax.Array, others: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the rows of `f` that some marked row of `others` dominates. Both are finite."""
    pairs = tiles.pairs(*(tiles.columns(jnp.where(side == 0, 0, side)) for side in (others, f)))
    dominators = _packed(functools.reduce(operator.or_, (tiles.as_integer(b - a) for a, b in pairs)) > 0)
    return _threats(dominators, mask)[: len(f)] != 0


def peel_fronts(f: jax.Array, mask: jax.Array, enough: int | jax.Array) -> tuple[jax.Array, jax.Array]:
    """Rank whole fronts until `enough` rows are ranked. `f` is finite.

    Returns the ranks, n for a row that has none, and the last front's number (-1 with no marked row).
    """
    n = len(f)
    dominators = _dominator_bits(f)
    wanted = jnp.minimum(total(mask), enough)

    def unfinished(carry: tuple[jax.Array, jax.Array]) -> jax.Array:
        rank, front = carry
        return (total(rank < n) < wanted) & (front < n)

    def peel(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        rank, front = carry
        return jnp.where(_undominated(dominators, mask & (rank == n)), front, rank), front + 1

    rank, fronts = lax.while_loop(unfinished, peel, (jnp.full(n, n, jnp.int32), jnp.int32(0)))
    return rank, fronts - 1


def dominates(f: ArrayLike, mask: ArrayLike | None = None) -> jax.Array:
    """(n, M) -> (n, n): entry [i, j] says that row i is nowhere above row j and somewhere below it.

    A row that is masked, or holds a NaN or an infinity, neither dominates nor is dominated.

    >>> dominates(jnp.array([[0, 1], [1, 1]])).tolist()
    [[False, True], [False, False]]
    """
    f, mask = points.checked(f, mask)
    n = len(f)
    bits = _dominator_bits(f)[:, None, :n] >> np.arange(tiles.LANES, dtype=np.uint32)[:, None]
    return (bits & 1 == 1).reshape(len(bits) * tiles.LANES, n)[:n] & mask[:, None] & mask


@jax.jit
def _rank(f: jax.Array, mask: jax.Array) -> jax.Array:
    return peel_fronts(f, mask, len(f))[0]


def nondominated_rank(f: ArrayLike, mask: ArrayLike | None = None) -> jax.Array:
    """(n, M) -> (n,): 0 for the non-dominated rows, 1 for those that only they dominate, and so on.

    A row that is masked, or holds a NaN or an infinity, gets rank n. Memory is one bit per pair of rows.
    As everywhere in XLA, a difference below the smallest normal float (1e-38 in float32) counts as none.

    >>> nondominated_rank(jnp.array([[0, 1], [1, 0], [2, 2], [jnp.nan, 0]])).tolist()
    [0, 0, 1, 4]
    """
    return _rank(*points.checked(f, mask))
