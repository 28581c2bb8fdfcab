"""Non-dominated ranks in two and three objectives, at a cost that does not depend on the number of fronts.

In lexicographic order, only an earlier row can dominate a later one. So a row's rank is one more than the
highest among the earlier rows that are no worse in the other objectives, unless it repeats the row before.
Both sweeps take one row at a time, which suits only a CPU.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.bits import sortable
from jaxmoea_kernels.xla.counting_sort import digits, order_by_digits
from jaxmoea_kernels.xla.indexing import gathered, get, put
from jaxmoea_kernels.xla.loops import Carry, Pair, as_one_kernel, for_each_row
from jaxmoea_kernels.xla.ordering import inverse
from jaxmoea_kernels.xla.tiles import computed


def swept_ranks(f: jax.Array, mask: jax.Array) -> jax.Array:
    """The rank of each row of a finite `f` among the marked ones, and n for the others.

    >>> swept_ranks(jnp.array([[0.0, 1.0], [2.0, 2.0], [1.0, 0.0]]), jnp.ones(3, bool)).tolist()
    [0, 1, 0]
    """
    columns = [jnp.where(column == 0, 0, column) for column in jnp.unstack(f, axis=1)]
    order = order_by_digits([*(byte for one in columns[::-1] for byte in digits(one)), *digits(~mask, 2)])
    x, y, *z = (gathered(column, order) for column in columns)
    repeats = jnp.append(False, jnp.stack([one[1:] == one[:-1] for one in (x, y, *z)]).all(axis=0))
    rank = _in_three(y, z[0], repeats) if z else _in_two(y, repeats)
    return jnp.where(mask, gathered(rank, inverse(order)), len(f))


def _in_two(y: jax.Array, repeats: jax.Array) -> jax.Array:
    """O(n log n). The fronts' least y so far rises with their rank, so a binary search finds a row's."""
    n, y = len(y), sortable(y)
    height = n.bit_length()

    def visit(row: jax.Array, carry: Pair) -> Pair:
        (ranks, lowest), value = carry, get(y, row)

        def halve(turn: jax.Array, rank: jax.Array) -> jax.Array:
            higher = rank + (1 << height - 1 - turn)
            return jnp.where(get(lowest, higher - 1) <= value, higher, rank)

        rank = _unless_repeated(for_each_row(height, halve, jnp.int32(0)), row, repeats, ranks)
        return put(ranks, row, rank), put(lowest, rank, value)

    lowest = jnp.full(2**height, jnp.iinfo(y.dtype).max, y.dtype)
    return as_one_kernel(lambda: for_each_row(n, visit, (jnp.zeros(n, jnp.int32), lowest))[0])


def _in_three(y: jax.Array, z: jax.Array, repeats: jax.Array) -> jax.Array:
    """O(n log² n), by a range tree.

    The rows' places in the order of y are the leaves of a binary tree. Each node keeps a Fenwick tree of the
    highest rank + 1 among the rows of its lower half, in the order of z. A row asks the nodes in whose upper
    half it lies, and then enters those in whose lower half it lies.
    """
    n, height = len(y), max((len(y) - 1).bit_length(), 1)
    by_y, by_z = lax.map(lambda values: order_by_digits(digits(values)), jnp.stack([y, z]))
    leaves = inverse(by_y)

    def sweep() -> jax.Array:
        below = _rows_below(leaves, by_z, height)

        def visit(row: jax.Array, carry: Pair) -> Pair:
            (ranks, trees), leaf = carry, get(leaves, row)

            def place(level: jax.Array) -> Pair:
                """Where the node's tree, which counts from 1, lies in `trees`; and the row's place in it."""
                origin = (level << height - 1) + (leaf >> level + 1 << level) - 1
                return origin, get(below, row * height + level)

            def ask(level: jax.Array, rank: jax.Array) -> jax.Array:
                return jnp.maximum(rank, _highest(trees, *place(level)))

            def enter(level: jax.Array, trees: jax.Array) -> jax.Array:
                return _raised(trees, *place(level), 1 << level, rank + 1)

            rank = _unless_repeated(_for_each_bit(leaf, ask, jnp.int32(0)), row, repeats, ranks)
            return put(ranks, row, rank), _for_each_bit(leaf ^ 2**height - 1, enter, trees)

        empty = jnp.zeros(n, jnp.int32), jnp.zeros(height << height - 1, jnp.int32)
        return for_each_row(n, visit, empty)[0]

    return as_one_kernel(sweep)


def _unless_repeated(rank: jax.Array, row: jax.Array, repeats: jax.Array, ranks: jax.Array) -> jax.Array:
    return computed(jnp.where(get(repeats, row), get(ranks, jnp.maximum(row - 1, 0)), rank))


def _rows_below(leaves: jax.Array, by_z: jax.Array, height: int) -> jax.Array:
    """Entry row × height + level: how many rows of the lower half of that node come before the row in z."""

    def visit(i: jax.Array, carry: Pair) -> Pair:
        row = get(by_z, i)
        leaf = get(leaves, row)

        def count(level: jax.Array, carry: Pair) -> Pair:
            (below, counts), node = carry, 2**height + leaf >> level + 1
            seen = computed(get(counts, node))
            return put(below, row * height + level, seen), put(counts, node, seen + (~leaf >> level & 1))

        return for_each_row(height, count, carry)

    empty = jnp.zeros(len(leaves) * height, jnp.int32), jnp.zeros(2**height, jnp.int32)
    return for_each_row(len(leaves), visit, empty)[0]


def _for_each_bit(bits: jax.Array, visit: Callable[[jax.Array, Carry], Carry], carry: Carry) -> Carry:
    """Fold `visit(place, carry)` over the places of the bits that are set."""

    def step(state: tuple[jax.Array, Carry]) -> tuple[jax.Array, Carry]:
        place = 31 - lax.clz(state[0])
        return state[0] ^ 1 << place, visit(place, state[1])

    return lax.while_loop(lambda state: state[0] > 0, step, (bits, carry))[1]


def _highest(trees: jax.Array, origin: jax.Array, count: jax.Array) -> jax.Array:
    """The highest of a Fenwick tree's first `count` entries."""

    def step(state: Pair) -> Pair:
        i, highest = state
        return i & i - 1, jnp.maximum(highest, get(trees, origin + i))

    return lax.while_loop(lambda state: state[0] > 0, step, (count, jnp.int32(0)))[1]


def _raised(trees: jax.Array, origin: jax.Array, entry: jax.Array, size: Any, value: jax.Array) -> jax.Array:
    """With an entry of a Fenwick tree raised to at least `value`."""

    def is_lower(state: Pair) -> jax.Array:
        i, trees = state
        return (i <= size) & (get(trees, origin + i) < value)

    def step(state: Pair) -> Pair:
        i, trees = state
        return i + (i & -i), put(trees, origin + i, value)

    return lax.while_loop(is_lower, step, (entry + 1, trees))[1]
