"""Choosing and ordering rows.

XLA's CPU backend sorts a single integer operand many times faster than floats or keys with values, so the
row's number is packed into its key. A counting sort is faster still, but takes longer to compile.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.bits import sortable
from jaxmoea_kernels.xla.counting_sort import digits, order_by_digits
from jaxmoea_kernels.xla.forms import by_all_pairs_if_few, by_device, by_single_writes_on_cpu
from jaxmoea_kernels.xla.indexing import rows_of
from jaxmoea_kernels.xla.loops import Carry
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.tiles import LANES, computed

# Up to so many rows, counting would save a CPU less than it costs to compile.
_FEW = 400


def sort_rows(key: jax.Array, limit: int, may_count: bool = True) -> jax.Array:
    """Rows by increasing `key`, ties in stored order. A key is from 0 to below `limit`."""
    bits = (len(key) - 1).bit_length()

    def by_comparing() -> jax.Array:
        if limit << bits > 2**32:
            return jnp.argsort(key).astype(jnp.int32)
        packed = key.astype(jnp.uint32) << bits | lax.iota(jnp.uint32, len(key))
        return (lax.sort(packed, is_stable=False) & 2**bits - 1).astype(jnp.int32)

    return counted_if_many(len(key) * may_count, lambda: order_by_digits(digits(key, limit)), by_comparing)


def counted_if_many(
    n: int, by_counting: Callable[[], jax.Array], by_comparing: Callable[[], jax.Array]
) -> jax.Array:
    """The result of whichever sort suits n rows on this device."""
    return by_comparing() if n <= _FEW else by_single_writes_on_cpu(cpu=by_counting, default=by_comparing)


def true_first(mask: jax.Array) -> jax.Array:
    """The marked rows in stored order, then the others."""
    return sort_rows(~mask, 2)


def prefix_sums(values: jax.Array) -> jax.Array:
    """`jnp.cumsum` of a vector that has no negative entry. On an accelerator, a short one is one kernel."""
    rows = rows_of(values)

    def by_all_pairs() -> jax.Array:
        return jnp.where(rows <= rows[:, None], values, 0).sum(axis=1)

    return by_all_pairs_if_few(len(values) ** 2, by_all_pairs, lambda: jnp.cumsum(values))


def inverse(order: jax.Array) -> jax.Array:
    """Each row's place in a permutation."""
    places = lax.iota(order.dtype, len(order))
    return jnp.zeros_like(order).at[order].set(places, mode="promise_in_bounds", unique_indices=True)


def with_ties_broken(level: jax.Array, priority: jax.Array) -> jax.Array:
    """One key that orders n rows by a `level` from 0 to n, then by a `priority` below 65,536.

    From 65,536 rows on, the priority's last bits are dropped.
    """
    bits = min(32 - len(level).bit_length(), 16)
    return level.astype(jnp.uint32) << bits | priority.astype(jnp.uint32) >> 16 - bits


def smallest(
    key: jax.Array, count: int, mask: jax.Array, most: jax.Array | None = None, may_count: bool = True
) -> tuple[jax.Array, jax.Array]:
    """The `count` marked rows of least `key`, ties to the earlier row, not sorted by key.

    Returns the rows and whether each is marked: with too few marked rows, others fill the last places.
    `most`, which may be traced, takes only so many. Unless it `may_count`, it compiles sooner and runs later.
    """
    key = sortable(key)
    key = computed(jnp.where(mask, key, jnp.array(jnp.iinfo(key.dtype).max, key.dtype)))
    place = (count if most is None else most) - 1

    def by_sorting() -> jax.Array:
        last = counted_if_many(
            len(key) * may_count,
            lambda: key[order_by_digits(digits(key))[place]],
            lambda: lax.sort(key, is_stable=False)[place],
        )
        return (key >= last).astype(jnp.int32) + (key > last)

    def by_all_pairs() -> jax.Array:
        below, up_to = (rivals.sum(axis=1) for rivals in (key < key[:, None], key <= key[:, None]))
        return (up_to > place).astype(jnp.int32) + (below > place)

    # 0 below the last key that is taken, 1 at it, 2 above it.
    side = by_all_pairs_if_few(len(key) ** 2, by_all_pairs, by_sorting)
    rows = sort_rows(jnp.where(mask, side, 3), 4, may_count)[:count]
    filled = rows_of(rows) < total(mask)
    return rows, filled if most is None else filled & (jnp.arange(count) < most)


def first_least(values: jax.Array, axis: int = -1) -> jax.Array:
    """`argmin` of values that hold no NaN, as two plain reductions, which are faster on a CPU."""
    values, size = computed(values), values.shape[axis]
    index = lax.broadcasted_iota(jnp.int32, values.shape, axis % values.ndim)
    return jnp.where(values == values.min(axis, keepdims=True), index, size - 1).min(axis)


def fold_marked(
    mask: jax.Array, visit: Callable[[jax.Array, jax.Array, Carry], Carry], carry: Carry
) -> Carry:
    """Fold `visit(rows, marked, carry)` over blocks that cover the marked rows in order.

    A CPU visits a tile at a time and stops after the last marked row. An accelerator takes all rows at once,
    or large blocks of very many. A row that is not `marked` may be out of range.
    """
    n = len(mask)

    def by_blocks(width: int, carry: Carry) -> Carry:
        count = mask.sum(dtype=jnp.int32)
        order = jnp.pad(true_first(mask), (0, -n % width), constant_values=n).reshape(-1, width)

        def visit_block(block: jax.Array, carry: Carry) -> Carry:
            return visit(order[block], block * width + jnp.arange(width) < count, carry)

        return lax.fori_loop(jnp.int32(0), (count + width - 1) // width, visit_block, carry)

    def at_once(carry: Carry) -> Carry:
        return visit(rows_of(mask), mask, carry) if n <= tiles.MOST_AT_ONCE else by_blocks(tiles.BLOCK, carry)

    return by_device(carry, cpu=functools.partial(by_blocks, LANES), default=at_once)
