"""An exact argsort of floats, and the crowding distance, which needs it."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.bits import reinterpreted, sortable
from jaxmoea_kernels.counting_sort import digits, order_by_digits
from jaxmoea_kernels.ordering import counted_if_many, inverse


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

    return counted_if_many(n, by_counting, lambda: _by_words(values, group, n_groups))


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
        digit = digit if order is None else _along(digit, order)
        packed = lax.sort(digit << place_bits | place, is_stable=False)
        moved = (packed & (1 << place_bits) - 1).astype(jnp.int32)
        order = moved if order is None else _along(order, moved)
    assert order is not None
    return order


def crowding_distance(f: jax.Array, rank: jax.Array) -> jax.Array:
    """NSGA-II's crowding of each row of a finite `f` (n, M) among those of its `rank`, which is 0 to n.

    For each objective, the first and the last of a front get inf, and any other the gap between its two
    neighbours as a share of the front's range. An objective with no range adds nothing, and has no ends
    unless the whole front is one point. Equal values count in stored order.

    >>> crowding_distance(jnp.array([[0.0, 4.0], [1.0, 1.0], [4.0, 0.0]]), jnp.zeros(3, int)).tolist()
    [inf, 2.0, inf]
    """
    n = len(f)
    order = order_by(f.T, rank, n + 1)
    ascending = _along(f.T, order) / 2  # so that no difference overflows
    # A front takes the same places whichever the objective.
    front, place = _along(rank, order[0]), jnp.arange(n, dtype=jnp.int32)
    first = _along(jnp.full(n + 1, n, jnp.int32).at[front].min(place, mode="promise_in_bounds"), front)
    last = _along(jnp.zeros(n + 1, jnp.int32).at[front].max(place, mode="promise_in_bounds"), front)

    def at(places: jax.Array) -> jax.Array:
        return ascending.at[:, places].get(mode="clip", wrap_negative_indices=False)

    span = at(last) - at(first)
    share = (at(place + 1) - at(place - 1)) / jnp.where(span > 0, span, jnp.inf)
    has_ends = (span > 0) | ~(span > 0).any(axis=0)
    share = jnp.where(has_ends & ((place == first) | (place == last)), jnp.inf, share)
    # One objective after another, since a GPU would scatter them in any order.
    return functools.reduce(jnp.add, _along(share, jax.vmap(inverse)(order)))


def _along(values: jax.Array, places: jax.Array) -> jax.Array:
    return jnp.take_along_axis(values, places.astype(jnp.uint32), axis=-1, mode="promise_in_bounds")
