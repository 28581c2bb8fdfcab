"""Crossover and mutation for the variables that form a permutation."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws, permutations

# The most items that a shift moves.
_BLOCK = 3


def order_crossover(orders: jax.Array, mates: jax.Array, seed: jax.Array) -> jax.Array:
    """A random stretch stays, and the other items come in the mate's order (Davis's OX, without wrapping)."""
    return permutations.crossed(orders, mates, *permutations.two_places(orders, seed))


def reversal(orders: jax.Array, seed: jax.Array) -> jax.Array:
    """A random stretch is reversed, which changes only two links of a route."""
    return permutations.reversed_between(orders, *permutations.two_places(orders, seed))


def shift(orders: jax.Array, seed: jax.Array) -> jax.Array:
    """One to three neighbouring items move elsewhere, which keeps the sequence of all the others."""
    place_seed, size_seed = draws.split(seed, 2)
    i, j = permutations.two_places(orders, place_seed)
    u, forwards, _ = draws.uniform_and_coins(size_seed, i.shape)
    size = jnp.minimum(1 + (_BLOCK * u**2).astype(jnp.int32), j - i)
    return permutations.rotated_between(orders, i, j, jnp.where(forwards, size, -size))


def swap(orders: jax.Array, seed: jax.Array) -> jax.Array:
    """Two items change places, which keeps the place of all the others."""
    return permutations.swapped(orders, *permutations.two_places(orders, seed))


def mutated(orders: jax.Array, rate: Any, seed: jax.Array) -> jax.Array:
    """With this probability, one move: a reversal half of the time, else a shift or a swap."""
    coin_seed, move_seed = draws.split(seed, 2)
    u, reverses, shifts = draws.uniform_and_coins(coin_seed, (len(orders), 1))
    moved = jnp.where(shifts, shift(orders, move_seed), swap(orders, move_seed))
    return jnp.where(u < rate, jnp.where(reverses, reversal(orders, move_seed), moved), orders)


def varied(
    vary: Callable[[jax.Array, int, Space, jax.Array], jax.Array],
    parents: jax.Array,
    count: int,
    space: Space,
    seed: jax.Array,
    crossover_rate: Any,
    mutation_rate: Any = None,
) -> jax.Array:
    """`Variation.vary` in a space with a permutation. `vary` itself gets the other variables.

    The first two parents of a mating are crossed, each as the other's mate. A permutation of k variables
    mutates as often as any of k variables would at `mutation_rate`, which is 1/D by default.
    """
    others_seed, coin_seed, crossover_seed, mutation_seed = draws.split(seed, 4)
    n_var = parents.shape[2]
    x, mates = (pair.reshape(-1, n_var)[:count] for pair in (parents[:2], parents[:2][::-1]))
    orders = space.orders(x)
    is_crossed = jnp.tile(draws.uniform(coin_seed, (parents.shape[1], 1)) < crossover_rate, (2, 1))[:count]
    orders = jnp.where(is_crossed, order_crossover(orders, space.orders(mates), crossover_seed), orders)
    rate = 1 - (1 - (1 / n_var if mutation_rate is None else mutation_rate)) ** orders.shape[1]
    if len(space.others):
        x = x.at[:, space.others].set(
            vary(parents[..., space.others], count, space.without_order(), others_seed)
        )
    return space.with_orders(x, mutated(orders, rate, mutation_seed))
