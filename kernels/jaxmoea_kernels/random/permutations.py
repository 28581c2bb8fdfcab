"""Moves on orders: rows (n, k) that hold each of 0 … k − 1 once. Places `i`, `j` are (n, 1), with i ≤ j."""

import math

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.sorting import order_by


def _at(orders: jax.Array, places: jax.Array) -> jax.Array:
    return jnp.take_along_axis(orders, places, axis=1, mode="clip")


def _places(orders: jax.Array) -> jax.Array:
    return jnp.arange(orders.shape[1], dtype=jnp.int32)


def _put(places: jax.Array, items: jax.Array) -> jax.Array:
    return jnp.zeros_like(places).at[jnp.arange(len(places))[:, None], places].set(items, unique_indices=True)


def inverse(orders: jax.Array) -> jax.Array:
    """Each item's place."""
    return _put(orders, _places(orders))


def ranks(keys: jax.Array) -> jax.Array:
    """The order that is nearest to rows of any floats. A row that is an order stays as it is."""
    return inverse(order_by(keys))


def two_places(orders: jax.Array, seed: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Two different places in each row, the earlier first."""
    pair = draws.distinct(seed, 2, len(orders), orders.shape[1])[..., None]
    return pair.min(axis=0), pair.max(axis=0)


def reversed_between(orders: jax.Array, i: jax.Array, j: jax.Array) -> jax.Array:
    t = _places(orders)
    return _at(orders, jnp.where((i <= t) & (t <= j), i + j - t, t))


def rotated_between(orders: jax.Array, i: jax.Array, j: jax.Array, by: jax.Array) -> jax.Array:
    """The first `by` items of that stretch go to its end; if negative, its last ones to its start."""
    t = _places(orders)
    return _at(orders, jnp.where((i <= t) & (t <= j), i + (t - i + by) % jnp.maximum(j - i + 1, 1), t))


def swapped(orders: jax.Array, i: jax.Array, j: jax.Array) -> jax.Array:
    t = _places(orders)
    return _at(orders, jnp.where(t == i, j, jnp.where(t == j, i, t)))


def crossed(orders: jax.Array, mates: jax.Array, i: jax.Array, j: jax.Array) -> jax.Array:
    """The stretch from i to j stays, and the other items fill the other places in the mate's order."""
    own = _at(inverse(orders), mates)
    is_outside = (own < i) | (own > j)
    turn = jnp.cumsum(is_outside, axis=1, dtype=jnp.int32) - 1
    return _put(jnp.where(is_outside, turn + (turn >= i) * (j - i + 1), own), mates)


def missing_link(orders: jax.Array, mates: jax.Array, seed: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The places of two items that are neighbours in the mate but not here; failing that, of any two."""
    own = _at(inverse(orders), mates)
    first, second = own[:, :-1], own[:, 1:]
    return _one_of(jnp.abs(first - second) > 1, first, second, orders, seed)


def misplaced(orders: jax.Array, mates: jax.Array, seed: jax.Array) -> tuple[jax.Array, jax.Array]:
    """An item's place here and its other place in the mate; or any two places, if the two are equal."""
    own = _at(inverse(orders), mates)
    theirs = jnp.broadcast_to(_places(orders), own.shape)
    return _one_of(own != theirs, own, theirs, orders, seed)


def _one_of(
    marked: jax.Array, first: jax.Array, second: jax.Array, orders: jax.Array, seed: jax.Array
) -> tuple[jax.Array, jax.Array]:
    pick_seed, other_seed = draws.split(seed, 2)
    count = jnp.cumsum(marked, axis=1, dtype=jnp.int32)
    wanted = draws.below(draws.words(pick_seed, (len(marked), 1)), count[:, -1:])
    pick = (count <= wanted).sum(axis=1, keepdims=True, dtype=jnp.int32)
    a, b, is_found = _at(first, pick), _at(second, pick), count[:, -1:] > 0
    i, j = two_places(orders, other_seed)
    return jnp.where(is_found, jnp.minimum(a, b), i), jnp.where(is_found, jnp.maximum(a, b), j)


def _factorials(k: int) -> np.ndarray:
    return np.array([math.factorial(k - 1 - t) for t in range(k)], np.int32)


def numbers(orders: jax.Array) -> jax.Array:
    """Each order's place among all k! in lexicographic order, for k up to 12."""
    t = _places(orders)
    later_and_less = (orders[:, :, None] > orders[:, None]) & (t[:, None] < t)
    return (later_and_less.sum(axis=2) * _factorials(len(t))).sum(axis=1, dtype=jnp.int32)


def numbered(number: jax.Array, k: int) -> jax.Array:
    """The one order (k,) that has this number."""
    t = jnp.arange(k, dtype=jnp.int32)
    order = number // _factorials(k) % (k - t)
    for place in reversed(range(k - 1)):
        order += (t > place) & (order >= order[place])
    return order
