"""Choosing parents."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxmoea.population import Population
from jaxmoea.space import Space
from jaxmoea.variation import Variation
from jaxmoea_kernels import draws
from jaxmoea_kernels.ordering import true_first
from jaxmoea_kernels.sequential import gathered, total
from jaxmoea_kernels.tiles import computed


def breed(
    population: Population,
    variation: Variation,
    count: int,
    space: Space,
    seed: jax.Array,
    *,
    costs: tuple[jax.Array, ...] = (),
    wins: Callable[[jax.Array, jax.Array], jax.Array] | None = None,
) -> jax.Array:
    """`count` children of the members that are present.

    A mating's parents are different members, drawn at random. Given `costs` or `wins`, or under constraints,
    each parent is the winner of a tournament between two different members instead: less violation wins, then
    the lower of each cost in turn, then the one for which `wins(own rows, other rows)` holds, then either.
    """
    parent_seed, rival_seed, variation_seed = draws.split(seed, 3)
    matings = -(-count // variation.n_children)
    members, present = true_first(population.mask), total(population.mask)
    targets = None
    if variation.targets_each_member and count >= len(members):
        targets = jnp.arange(matings, dtype=jnp.int32) % jnp.maximum(present, 1)
    drawn = draws.distinct(parent_seed, variation.n_parents, matings, present, first=targets)
    parents = gathered(members, drawn)

    if population.violation is not None:
        costs = (population.violation, *costs)
    if costs or wins:
        rivals = draws.distinct(rival_seed, 2, drawn.size, present, first=drawn.ravel())[1]
        rivals = gathered(members, rivals.reshape(drawn.shape))
        beaten = wins(rivals, parents) if wins else jnp.zeros(drawn.shape, bool)
        for cost in reversed(costs):
            theirs, ours = gathered(cost, rivals), gathered(cost, parents)
            beaten = (theirs < ours) | ((theirs == ours) & beaten)
        if targets is not None:
            beaten = beaten.at[0].set(False)
        parents = jnp.where(beaten, rivals, parents)
    return variation.vary(gathered(population.x, computed(parents)), count, space, variation_seed)
