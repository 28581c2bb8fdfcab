"""Non-dominated ranks kept up to date while rows come and go one at a time.

Only the rows that the changed row dominates can change rank, and on a CPU each takes one pass over the
set. Nothing here scatters or sorts, so a loop around it can compile as one CPU kernel. As in `peel_fronts`,
the first front has rank 0, an unmarked row has rank n, and `f` (n, M) is finite.
"""

import functools
import operator

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import get, get_column
from jaxmoea_kernels.xla.reductions import least


def rank_after_insertion(f: jax.Array, rank: jax.Array, mask: jax.Array, row: jax.Array | int) -> jax.Array:
    """The ranks of the marked rows, given their ranks without `row`. Unless `row` is marked, nothing changes.

    >>> f = jnp.array([[0.0, 2.0], [2.0, 1.0], [3.0, 3.0], [1.0, 1.0]])
    >>> rank_after_insertion(f, jnp.array([0, 0, 1, 4]), jnp.ones(4, bool), 3).tolist()
    [0, 1, 2, 0]
    """
    is_new = jnp.arange(len(f)) == row
    rank = jnp.where(is_new, jnp.where(mask, _rank_of(f.T, rank, mask, row), len(f)), rank)
    inserted = get(mask, row)
    return _refreshed(f.T, rank, mask, inserted & mask & _dominance(f.T, row)[1])


def rank_after_removal(f: jax.Array, rank: jax.Array, mask: jax.Array, row: jax.Array | int) -> jax.Array:
    """The ranks of the marked rows without `row`, which is still in `f`, given their ranks with it.

    A removal from the worst front changes no other rank, and needs no call.

    >>> f = jnp.array([[0.0, 2.0], [2.0, 1.0], [3.0, 3.0], [1.0, 1.0]])
    >>> rank_after_removal(f, jnp.array([0, 1, 2, 0]), jnp.ones(4, bool), 3).tolist()
    [0, 0, 1, 4]
    """
    mask &= jnp.arange(len(f)) != row
    return _refreshed(f.T, jnp.where(mask, rank, len(f)), mask, mask & _dominance(f.T, row)[1])


def _dominance(table: jax.Array, row: jax.Array | int) -> tuple[jax.Array, jax.Array]:
    """Marks the rows that dominate `row`, and those that it dominates. `table` is f transposed."""
    point = get_column(table, row)
    objectives = list(zip(jnp.unstack(table), jnp.unstack(point), strict=True))
    better = functools.reduce(operator.or_, (theirs < ours for theirs, ours in objectives))
    worse = functools.reduce(operator.or_, (theirs > ours for theirs, ours in objectives))
    return better & ~worse, worse & ~better


def _rank_of(table: jax.Array, rank: jax.Array, mask: jax.Array, row: jax.Array | int) -> jax.Array:
    return len(rank) - least(len(rank) - jnp.where(mask & _dominance(table, row)[0], rank + 1, 0))


def _refreshed(table: jax.Array, rank: jax.Array, mask: jax.Array, stale: jax.Array) -> jax.Array:
    return by_device(table, rank, mask, stale, cpu=_row_by_row, default=_front_by_front)


def _front_by_front(table: jax.Array, rank: jax.Array, mask: jax.Array, stale: jax.Array) -> jax.Array:
    """Rank all stale rows anew until none changes. Each pass settles one more front of them."""

    def refresh(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        before, passes_left = carry
        fresh = jax.vmap(lambda row: _rank_of(table, before, mask, row))(jnp.arange(len(rank)))
        after = jnp.where(stale, fresh, before)
        return after, jnp.where((after != before).any(), passes_left - 1, 0)

    return lax.while_loop(lambda carry: carry[1] > 0, refresh, (rank, stale.sum(dtype=jnp.int32)))[0]


def _row_by_row(table: jax.Array, rank: jax.Array, mask: jax.Array, stale: jax.Array) -> jax.Array:
    """Rank the stale rows anew, best old rank first, so that a row's dominators are settled before it."""
    index = jnp.arange(len(rank), dtype=jnp.uint32)
    done = jnp.uint32(2**32 - 1)

    def refresh(carry: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        rank, queue, head = carry
        row = head & 0xFFFF
        queue = jnp.where(index == row, done, queue)
        return jnp.where(index == row, _rank_of(table, rank, mask, row), rank), queue, least(queue)

    # Every pass takes a row off the queue, which bounds the loop.
    queue = jnp.where(stale, rank.astype(jnp.uint32) << 16 | index, done)
    return lax.while_loop(lambda carry: carry[2] != done, refresh, (rank, queue, least(queue)))[0]
