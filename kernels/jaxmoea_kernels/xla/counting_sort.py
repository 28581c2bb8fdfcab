"""A stable sort in linear time, for long arrays on a CPU. It takes one row at a time."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.bits import sortable, unsigned
from jaxmoea_kernels.xla.indexing import get, put
from jaxmoea_kernels.xla.loops import as_one_kernel, for_each_row
from jaxmoea_kernels.xla.tiles import computed


def digits(values: jax.Array, limit: int | None = None) -> list[jax.Array]:
    """Bytes that order as the values do, the least significant first.

    The values hold no NaN. Given a `limit`, they are integers from 0 to below it, and take fewer bytes.
    """
    if limit is None:
        width = 8 * values.dtype.itemsize
        is_signed, values = values.dtype.kind != "u", unsigned(sortable(values))
        values ^= values.dtype.type(is_signed << width - 1)
    else:
        width, values = (limit - 1).bit_length(), values.astype(jnp.uint32)
    return [(values >> low).astype(jnp.uint8) for low in range(0, width, 8)]


def order_by_digits(keys: Sequence[jax.Array]) -> jax.Array:
    """The rows by their last key, then the one before, and so on; ties in stored order.

    >>> order_by_digits(digits(jnp.array([0.5, -1.0, 0.5, -2.0]))).tolist()
    [3, 1, 0, 2]
    """
    table = jnp.stack(keys)
    n = table.shape[1]

    def by_digit(order: jax.Array, digit: jax.Array) -> tuple[jax.Array, None]:
        def count(row: jax.Array, counts: jax.Array) -> jax.Array:
            value = get(digit, row).astype(jnp.int32)
            return put(counts, value, get(counts, value) + 1)

        def place(i: jax.Array, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            (starts, placed), row = carry, get(order, i)
            value = get(digit, row).astype(jnp.int32)
            start = computed(get(starts, value))
            return put(starts, value, start + 1), put(placed, start, row)

        counts = for_each_row(n, count, jnp.zeros(256, jnp.int32))
        _, starts = lax.scan(lambda start, size: (start + size, start), jnp.int32(0), counts)
        return for_each_row(n, place, (starts, jnp.zeros_like(order)))[1], None

    return as_one_kernel(lambda: lax.scan(by_digit, lax.iota(jnp.int32, n), table)[0])
