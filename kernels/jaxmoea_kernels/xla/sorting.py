"""An exact argsort of floats, and order statistics."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.xla.bits import reinterpreted, sortable
from jaxmoea_kernels.xla.counting_sort import digits, order_by_digits
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.ordering import counted_if_many
from jaxmoea_kernels.xla.tiles import stored_on_cpu

# Up to here, comparing all pairs is quicker than a sort.
_MOST_FOR_ALL_PAIRS = 256


def order_by(values: jax.Array, group: jax.Array | None = None, n_groups: int = 1) -> jax.Array:
    """(..., n) floats with no NaN -> the rows by increasing `group` (n,), then value, ties in stored order.

    >>> order_by(jnp.array([0.5, -1.0, 0.5, -2.0]), jnp.array([0, 0, 0, 1]), 2).tolist()
    [1, 0, 2, 3]
    """
    n = values.shape[-1]

    def by_counting() -> jax.Array:
        last = [] if group is None else digits(group, n_groups)
        orders = lax.map(lambda one: order_by_digits([*digits(one), *last]), values.reshape(-1, n))
        return orders.reshape(values.shape)

    def on_cpu() -> jax.Array:
        return counted_if_many(n, by_counting, lambda: _by_words(values, group, n_groups))

    def in_one_sort() -> jax.Array:
        keys = [sortable(values), lax.broadcasted_iota(jnp.int32, values.shape, values.ndim - 1)]
        if group is not None:
            keys.insert(0, jnp.broadcast_to(group, values.shape))
        return lax.sort(keys, is_stable=False, num_keys=len(keys))[-1]

    return by_device(cpu=on_cpu, default=in_one_sort)


def _by_words(values: jax.Array, group: jax.Array | None, n_groups: int) -> jax.Array:
    """A radix sort: each pass sorts as many bits of the key as fit in a word beside the row's place."""
    width = 8 * values.dtype.itemsize
    unsigned = np.dtype(f"uint{width}")
    fields = [(reinterpreted(sortable(values), unsigned) ^ unsigned.type(1 << width - 1), 0, width)]
    if group is not None:
        fields.append((group.astype(jnp.uint32), width, width + (n_groups - 1).bit_length()))
    place_bits = (values.shape[-1] - 1).bit_length()
    place = lax.broadcasted_iota(jnp.uint32, values.shape, values.ndim - 1)

    order = None
    for low in range(0, fields[-1][2], 32 - place_bits):
        digit = jnp.zeros(values.shape, jnp.uint32)
        for field, start, end in fields:
            if start < low + 32 - place_bits and low < end:
                digit |= (field >> low - start if low >= start else field << start - low).astype(jnp.uint32)
        digit = digit if order is None else along(digit, order)
        packed = lax.sort(digit << place_bits | place, is_stable=False)
        moved = (packed & (1 << place_bits) - 1).astype(jnp.int32)
        order = moved if order is None else along(order, moved)
    assert order is not None
    return order


def order_statistic(columns: jax.Array, place: jax.Array) -> jax.Array:
    """(n, K) floats with no NaN -> (K,): the entry that sorting each column would put in this place.

    >>> order_statistic(jnp.array([[3.0, 0.0], [1.0, 0.0], [2.0, -1.0]]), 1).tolist()
    [2.0, 0.0]
    """
    if len(columns) > _MOST_FOR_ALL_PAIRS:
        return jnp.sort(columns, axis=0)[place]
    rows = stored_on_cpu(columns.T)
    n_less = lax.reduce((rows[:, None] < rows[..., None]).astype(jnp.int32), np.int32(0), lax.add, [2])
    return jnp.where(n_less <= place, rows, -jnp.inf).max(axis=1)


def along(values: jax.Array, places: jax.Array) -> jax.Array:
    return jnp.take_along_axis(values, places.astype(jnp.uint32), axis=-1, mode="promise_in_bounds")
