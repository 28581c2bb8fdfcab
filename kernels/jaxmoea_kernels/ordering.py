"""Choosing and ordering rows, by sorts of one integer array.

XLA's CPU backend sorts a single integer operand many times faster than floats or keys with values, so the
row's number is packed into its key. That limits the functions here to 65,536 rows.
"""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.tiles import computed

MAX_ROWS = 2**16


def sort_rows(key: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Rows by increasing `key`, ties in stored order, and their keys. A key is an integer below 65,536."""
    if len(key) > MAX_ROWS:
        raise ValueError(f"at most {MAX_ROWS:,} rows can be ordered, got {len(key):,}")
    packed = lax.sort(key.astype(jnp.uint32) << 16 | jnp.arange(len(key), dtype=jnp.uint32), is_stable=False)
    return (packed & 0xFFFF).astype(jnp.int32), (packed >> 16).astype(jnp.int32)


def true_first(mask: jax.Array) -> jax.Array:
    """The marked rows in stored order, then the others."""
    return sort_rows(~mask)[0]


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
    rows, tier = sort_rows(jnp.where(mask, (key >= last).astype(jnp.int32) + (key > last), 3))
    filled = tier[:count] < 3
    return rows[:count], filled if most is None else filled & (jnp.arange(count) < most)


def first_least(values: jax.Array, axis: int = -1) -> jax.Array:
    """`argmin` of values that hold no NaN, as two plain reductions, which are faster on a CPU."""
    values, size = computed(values), values.shape[axis]
    index = lax.broadcasted_iota(jnp.int32, values.shape, axis % values.ndim)
    return jnp.where(values == values.min(axis, keepdims=True), index, size - 1).min(axis)
