"""Pareto dominance and non-dominated ranking.

A few thousand rows are ranked on a matrix of one bit per pair. More are ranked in blocks, or by a `sweep`.
"""

import functools
import operator
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from jaxmoea_kernels.geometry import points
from jaxmoea_kernels.ranking.swept_ranks import swept_ranks
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.bits import as_integer
from jaxmoea_kernels.xla.digits import keeping_digits
from jaxmoea_kernels.xla.forms import Answer, by_all_pairs_if_few, by_single_writes_on_cpu
from jaxmoea_kernels.xla.indexing import gathered, get, put
from jaxmoea_kernels.xla.loops import for_each_row
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import inverse

# From here on, a CPU sweeps two or three objectives faster than it compares all pairs.
_LONG = 2048

# The ranks so far, the next front's number, and how many more rows must be ranked.
Peeling = tuple[jax.Array, jax.Array, jax.Array]
FrontOf = Callable[[jax.Array], jax.Array]


def _packed(flags: jax.Array) -> jax.Array:
    """A last axis of 32 booleans as one word."""
    bits = jnp.where(flags, np.uint32(1) << np.arange(tiles.LANES, dtype=np.uint32), np.uint32(0))
    return lax.reduce(bits, np.uint32(0), lax.bitwise_or, (flags.ndim - 1,))


def _columns(f: jax.Array) -> jax.Array:
    return tiles.columns(jnp.where(f == 0, 0, f))  # −0 − 0 would be negative


def _beats(candidates: jax.Array, queries: jax.Array) -> jax.Array:
    """(tiles, queries, lanes): whether the candidate dominates the query. Both are `_columns`."""
    # The differences' bits, or-ed, are positive exactly if no difference is negative and one is not zero.
    gains = (as_integer(theirs - ours) for ours, theirs in tiles.pairs(candidates, queries))
    return functools.reduce(operator.or_, gains) > 0


def _dominator_bits(f: jax.Array) -> jax.Array:
    """(tiles, padded n): bit b of [t, j] says that row 32t + b dominates row j. `f` is finite."""
    table = _columns(f)
    return _packed(_beats(table, table))


def _threats(dominators: jax.Array, among: jax.Array) -> jax.Array:
    words = _packed(jnp.pad(among, (0, -len(among) % tiles.LANES)).reshape(-1, tiles.LANES))
    return lax.reduce(dominators & words[:, None], np.uint32(0), lax.bitwise_or, (0,))


def _undominated(dominators: jax.Array, among: jax.Array) -> jax.Array:
    return among & (_threats(dominators, among)[: len(among)] == 0)


def _with_pairs(f: jax.Array, use: Callable[[FrontOf], Answer]) -> Answer:
    """Compares all pairs once. `use` gets a function that marks the undominated among any marked rows."""

    def as_booleans() -> Answer:
        objectives = list(tiles.stored(f).T)
        nowhere_worse = functools.reduce(operator.and_, (one <= one[:, None] for one in objectives))
        beaten = nowhere_worse & functools.reduce(operator.or_, (one < one[:, None] for one in objectives))
        return use(lambda among: among & ~(beaten & among).any(axis=1))

    return by_all_pairs_if_few(
        len(f) ** 2, as_booleans, lambda: use(functools.partial(_undominated, _dominator_bits(f)))
    )


def first_front(f: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the marked rows that no marked row dominates. `f` is finite."""
    return _by_size(f, mask, lambda: _with_pairs(f, lambda front_of: front_of(mask)), lambda rank: rank == 0)


def dominated_by(f: jax.Array, others: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the rows of `f` that some marked row of `others` dominates. Both are finite."""
    return _threats(_packed(_beats(_columns(others), _columns(f))), mask)[: len(f)] != 0


def peel_fronts(f: jax.Array, mask: jax.Array, enough: int | jax.Array) -> tuple[jax.Array, jax.Array]:
    """Rank whole fronts until `enough` rows are ranked. `f` is finite.

    Returns the ranks, n for a row that has none, and the last front's number (-1 with no marked row).
    """
    n, wanted = len(f), jnp.minimum(total(mask), enough)
    peeled = functools.partial(_peeled, mask=mask, wanted=wanted, none=n)

    def cut_short(rank: jax.Array) -> tuple[jax.Array, jax.Array]:
        sizes = jnp.zeros(n, jnp.int32).at[rank].add(1, mode="drop")
        last = total(jnp.cumsum(sizes) - sizes < wanted) - 1
        return jnp.where(rank <= last, rank, n), last

    return _by_size(f, mask, lambda: _with_pairs(f, peeled), cut_short)


def _by_size(
    f: jax.Array, mask: jax.Array, on_matrix: Callable[[], Answer], of_ranks: Callable[[jax.Array], Answer]
) -> Answer:
    """An answer by the method that suits this many rows."""

    def by_pairs() -> Answer:
        return on_matrix() if len(f) <= tiles.MOST_AT_ONCE else of_ranks(_ranks_in_blocks(f, mask))

    if len(f) <= _LONG or f.shape[1] not in (2, 3):
        return by_pairs()
    return by_single_writes_on_cpu(cpu=lambda: of_ranks(swept_ranks(f, mask)), default=by_pairs)


def _ranks_in_blocks(f: jax.Array, mask: jax.Array, size: int = tiles.BLOCK) -> jax.Array:
    """All ranks, in linear memory. In lexicographic order, no block dominates a row of an earlier one."""
    n = len(f)
    order = jnp.lexsort((*f.T[::-1], ~mask)).astype(jnp.int32)
    blocks = jnp.pad(gathered(f, order), ((0, -n % size), (0, 0))).reshape(-1, size, f.shape[1])
    tables = jax.vmap(_columns)(blocks)
    marked = (jnp.arange(len(blocks) * size) < total(mask)).reshape(-1, size)

    def rank_block(block: jax.Array, ranks: jax.Array) -> jax.Array:
        own = tiles.stored(get(tables, block))

        def raised(earlier: jax.Array, floor: jax.Array) -> jax.Array:
            above = tiles.computed(get(ranks, earlier) + 1).reshape(-1, 1, tiles.LANES)
            floors = jnp.where(_beats(tiles.stored(get(tables, earlier)), own), above, 0)
            return jnp.maximum(floor, lax.reduce(floors, np.int32(0), lax.max, (2,)).max(axis=0))

        floor = lax.fori_loop(jnp.int32(0), block, raised, jnp.zeros(size, jnp.int32))
        front_of, among = functools.partial(_undominated, _packed(_beats(own, own))), get(marked, block)
        return put(ranks, block, _peeled(front_of, among, total(among), n, floor)[0])

    ranks = for_each_row(len(blocks), rank_block, jnp.full(marked.shape, n, jnp.int32))
    return gathered(ranks.ravel(), inverse(order))


def _peeled(
    front_of: FrontOf, mask: jax.Array, wanted: jax.Array, none: int, floor: jax.Array | None = None
) -> tuple[jax.Array, jax.Array]:
    """`peel_fronts`, where other rows may already have pushed each of these up to a `floor`."""

    def peel(carry: Peeling) -> Peeling:
        rank, front, _ = carry
        free = front_of(mask & (rank == none))
        if floor is not None:
            front = jnp.maximum(front, jnp.where(free, floor, none).min())
            free &= floor <= front
        rank = jnp.where(free, front, rank)
        return rank, front + 1, wanted - total(rank < none)

    start = jnp.full(len(mask), none, jnp.int32), jnp.int32(0), wanted
    rank, fronts, _ = lax.while_loop(lambda carry: (carry[2] > 0) & (carry[1] < none), peel, start)
    return rank, fronts - 1


@keeping_digits(0)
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


@keeping_digits(0)
def nondominated_rank(f: ArrayLike, mask: ArrayLike | None = None) -> jax.Array:
    """(n, M) -> (n,): 0 for the non-dominated rows, 1 for those that only they dominate, and so on.

    A row that is masked, or holds a NaN or an infinity, gets rank n. On a CPU, the time grows as
    n log n with two objectives and as n log² n with three; otherwise as n². Memory grows as n. As everywhere
    in XLA, a difference below the smallest normal float (1e-38 in float32) may count as none.

    >>> nondominated_rank(jnp.array([[0, 1], [1, 0], [2, 2], [jnp.nan, 0]])).tolist()
    [0, 0, 1, 4]
    """
    return _rank(*points.checked(f, mask))
