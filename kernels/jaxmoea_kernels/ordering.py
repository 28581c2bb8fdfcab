"""Choosing and ordering rows, by sorts of one integer array.

XLA's CPU backend sorts a single integer operand many times faster than floats or keys with values, so the
row's number is packed into its key.
"""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.tiles import computed


def sort_rows(key: jax.Array, limit: int) -> tuple[jax.Array, jax.Array]:
    """Rows by increasing `key`, ties in stored order, and their keys. A key is from 0 to below `limit`."""
    key, rows = key.astype(jnp.uint32), jnp.arange(len(key), dtype=jnp.uint32)
    bits = (len(key) - 1).bit_length()
    if limit << bits > 2**32:
        key, rows = lax.sort((key, rows), num_keys=1)
    else:
        packed = lax.sort(key << bits | rows, is_stable=False)
        key, rows = packed >> bits, packed & 2**bits - 1
    return rows.astype(jnp.int32), key.astype(jnp.int32)


def true_first(mask: jax.Array) -> jax.Array:
    """The marked rows in stored order, then the others."""
    return sort_rows(~mask, 2)[0]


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


def sortable(key: jax.Array) -> jax.Array:
    """Integers that order as `key` does. It holds no NaN."""
    if not jnp.issubdtype(key.dtype, jnp.floating):
        return key
    bits = lax.bitcast_convert_type(key, jnp.dtype(f"int{8 * key.dtype.itemsize}"))
    return jnp.where(bits < 0, -(bits & jnp.iinfo(bits.dtype).max), bits)


def smallest(
    key: jax.Array, count: int, mask: jax.Array, most: jax.Array | None = None
) -> tuple[jax.Array, jax.Array]:
    """The `count` marked rows of least `key`, ties to the earlier row, not sorted by key.

    Returns the rows and whether each is marked: with too few marked rows, others fill the last places.
    `most`, which may be traced, takes only so many.
    """
    key = sortable(key)
    key = computed(jnp.where(mask, key, jnp.array(jnp.iinfo(key.dtype).max, key.dtype)))
    last = lax.sort(key, is_stable=False)[(count if most is None else most) - 1]
    rows, tier = sort_rows(jnp.where(mask, (key >= last).astype(jnp.int32) + (key > last), 3), 4)
    filled = tier[:count] < 3
    return rows[:count], filled if most is None else filled & (jnp.arange(count) < most)


def first_least(values: jax.Array, axis: int = -1) -> jax.Array:
    """`argmin` of values that hold no NaN, as two plain reductions, which are faster on a CPU."""
    values, size = computed(values), values.shape[axis]
    index = lax.broadcasted_iota(jnp.int32, values.shape, axis % values.ndim)
    return jnp.where(values == values.min(axis, keepdims=True), index, size - 1).min(axis)
