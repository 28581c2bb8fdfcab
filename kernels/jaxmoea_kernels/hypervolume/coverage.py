"""Which points cover which uniform samples, 32 samples to a word: the estimates of SMS-EMOA and HypE.

Points lie in the unit box, whose far corner is the reference point. An absent point lies on that corner.
A sample is the centre of one of 2¹⁸ cells per objective. Its coordinates are never assembled: a random word
holds one bit of 32 samples. Tables say for which samples a six-bit digit reaches each value, so that five
look-ups compare a point's coordinate with all the samples at once.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import get, put
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import true_first
from jaxmoea_kernels.xla.tiles import stored

DIGITS, DIGIT_BITS = 3, 6
# The tables for this many words of samples fit a CPU's second-level cache.
_BLOCK_WORDS = 64
# So many flags can be added in four bits.
_GROUP = 15
_ALL = np.uint32(2**32 - 1)


def block_shape(samples: int) -> tuple[int, int]:
    """How many blocks hold the samples, and how many words each has."""
    blocks = -(-samples // (32 * _BLOCK_WORDS))
    return blocks, 8 * -(-samples // (256 * blocks))


def bit_planes(seed: jax.Array, block: jax.Array, n_obj: int, words: int) -> jax.Array:
    """(M, digits, bits, words): a block's samples, least significant digit and bit first."""
    return stored(draws.words(draws.fold_in(seed, block), (n_obj, DIGITS, DIGIT_BITS, words)))


def _tables(planes: jax.Array) -> jax.Array:
    """(M, digits, 72, words): row t marks the samples whose digit is t or more. Built from half digits."""
    halves = planes.reshape(-1, 2, DIGIT_BITS // 2, planes.shape[-1])

    def of_halves() -> jax.Array:
        value = lax.iota(jnp.uint32, 10)[:, None]
        marks = reachable = (value >> 3) - 1
        for place in range(DIGIT_BITS // 2):
            plane = halves[:, :, place, None]
            # Where the value has a 1, a sample needs one too; where it has a 0, a 1 suffices.
            is_zero = (value >> place & 1) - 1
            marks = (plane & marks) | (is_zero & (plane | marks))
        return marks & reachable

    half = as_one_kernel(of_halves)
    whole = as_one_kernel(lambda: half[:, 1, 1:, None] | (half[:, 1, :-1, None] & half[:, 0, None, :8]))
    return whole.reshape(*planes.shape[:2], -1, planes.shape[-1])


def _covered(cell: jax.Array, tables: jax.Array, used: jax.Array) -> jax.Array:
    """Marks the used samples that a point covers, given the first cell (M,) that it does."""
    n_obj, _, height, words = tables.shape
    rows = tables.reshape(-1, words)

    def place(m: int, digit: int) -> jax.Array:
        value = cell[m] >> DIGIT_BITS * digit
        return (value if digit == DIGITS - 1 else value % 2**DIGIT_BITS) + (m * DIGITS + digit) * height

    for m in range(n_obj):
        # From the last digit to the first: a sample's is greater, or it ties and the later digits decide.
        reached = get(rows, place(m, 0))
        for digit in range(1, DIGITS):
            reached = get(rows, place(m, digit) + 1) | (get(rows, place(m, digit)) & reached)
        used &= reached
    return used


def _first_rows(count: jax.Array, compute: Callable[[jax.Array], jax.Array], like: Any) -> jax.Array:
    """An array whose first `count` rows are `compute(row)`, and whose others are zero.

    `with_marked_rows` would search a mask for each row, which costs as much as such a row.
    """

    def row_by_row() -> jax.Array:
        return lax.fori_loop(0, count, lambda row, rows: put(rows, row, compute(row)), jnp.zeros_like(like))

    def at_once() -> jax.Array:
        rows = jnp.arange(like.shape[0], dtype=jnp.int32)
        return jnp.where(rows[:, None] < count, jax.vmap(compute)(rows), 0)

    return by_device(cpu=lambda: as_one_kernel(row_by_row), default=at_once)


def _summed(
    credit: Callable[[jax.Array, jax.Array], jax.Array], points: jax.Array, seed: jax.Array, samples: int
) -> jax.Array:
    """Add up `credit(covers, count)` over the blocks.

    The first `count` rows of `covers` are the points inside the box. The rest, up to whole groups, are zero.
    """
    (n, n_obj), (blocks, words) = points.shape, block_shape(samples)
    inside = (points < 1).all(axis=1)
    order, count = true_first(inside), inside.sum(dtype=jnp.int32)
    cells = jnp.round(points[order] * 2 ** (DIGITS * DIGIT_BITS)).astype(jnp.uint32)
    blank = jax.ShapeDtypeStruct((n + -n % _GROUP, words), jnp.uint32)

    def add(block: jax.Array, so_far: jax.Array) -> jax.Array:
        left = jnp.clip(samples - 32 * (block * words + jnp.arange(words, dtype=jnp.int32)), 0, 32)
        used = ~(_ALL << left.astype(jnp.uint32))
        tables = _tables(bit_planes(seed, block, n_obj, words))

        covers = _first_rows(count, lambda row: _covered(get(cells, row), tables, used), blank)
        return so_far + credit(covers, count)[:n]

    zero = jnp.zeros_like(points[:, 0])
    return zero.at[order].set(lax.fori_loop(0, blocks, add, zero), mode="promise_in_bounds")


def exclusive_hits(points: jax.Array, seed: jax.Array, samples: int) -> jax.Array:
    """(n, M) -> (n,): how many of the samples each point covers alone."""

    def credit(covers: jax.Array, count: jax.Array) -> jax.Array:
        def add(row: jax.Array, seen: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            once, twice = seen
            return once | get(covers, row), twice | (once & get(covers, row))

        def row_by_row() -> jax.Array:
            return lax.fori_loop(0, count, add, (jnp.zeros_like(covers[0]),) * 2)[1]

        def at_once() -> jax.Array:
            once = lax.associative_scan(jnp.bitwise_or, covers)
            return jnp.bitwise_or.reduce(once[:-1] & covers[1:])

        def counted() -> jax.Array:
            twice = by_device(cpu=row_by_row, default=at_once)
            return total(lax.population_count(covers & ~twice))

        return as_one_kernel(counted).astype(points.dtype)

    return _summed(credit, points, seed, samples)


def shared_hits(points: jax.Array, shares: jax.Array, seed: jax.Array, samples: int) -> jax.Array:
    """(n, M) -> (n,): the samples that each point covers; one that c points cover counts `shares[c]`."""

    def credit(covers: jax.Array, count: jax.Array) -> jax.Array:
        share = as_one_kernel(lambda: shares.at[_multiplicities(covers, count)].get(mode="promise_in_bounds"))

        def weighed(row: jax.Array) -> jax.Array:
            marks = get(covers, row)
            first, *rest = (jnp.where(marks & np.uint32(1 << bit) != 0, share[bit], 0) for bit in range(32))
            return sum(rest, first)

        return _first_rows(count, weighed, jax.ShapeDtypeStruct(covers.shape, share.dtype)).sum(axis=1)

    return _summed(credit, points, seed, samples)


def _multiplicities(covers: jax.Array, count: jax.Array) -> jax.Array:
    """(32, words): how many of the first `count` rows have each bit of each word."""

    def at_once(covers: jax.Array, count: jax.Array) -> jax.Array:
        return (covers[:, None] >> lax.iota(jnp.uint32, 32)[:, None] & 1).sum(axis=0, dtype=jnp.uint32)

    return by_device(covers, count, cpu=_in_nibbles, default=at_once)


def _in_nibbles(covers: jax.Array, count: jax.Array) -> jax.Array:
    groups = covers.reshape(-1, _GROUP, covers.shape[1])
    offset, nibble = lax.iota(jnp.uint32, 4)[:, None], 4 * lax.iota(jnp.uint32, 8)[:, None, None]

    def pack(group: jax.Array, packed: jax.Array) -> jax.Array:
        first, *rest = (row >> offset & np.uint32(0x11111111) for row in get(groups, group))
        return put(packed, group, sum(rest, first))

    def spread(group: jax.Array, counts: jax.Array) -> jax.Array:
        return counts + (get(packed, group) >> nibble & 15)

    needed = (count + _GROUP - 1) // _GROUP
    packed = lax.fori_loop(0, needed, pack, jnp.zeros_like(groups[:, :4]))
    return lax.fori_loop(0, needed, spread, jnp.zeros((8, 4, covers.shape[1]), jnp.uint32)).reshape(32, -1)
