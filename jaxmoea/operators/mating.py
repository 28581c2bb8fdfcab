"""Choosing parents."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.indexing import gathered, gathered_points
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import true_first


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
    matings = -(-count // variation.n_children)
    parent_seed, rival_seed, variation_seed = draws.split(seed, 3)
    members, present = true_first(population.mask), total(population.mask)
    targets = None
    if variation.targets_each_member and count >= len(members):
        targets = jnp.arange(matings, dtype=jnp.int32) % jnp.maximum(present, 1)
    drawn = draws.distinct(parent_seed, variation.n_parents, matings, present, first=targets)
    parents = gathered(members, drawn)
    if costs or wins or population.violation is not None:
        winners = _winners(population, members, drawn, rival_seed, costs, wins)
        parents = winners if targets is None else winners.at[0].set(parents[0])
    return variation.vary(gathered_points(population.x, parents), count, space, variation_seed)


def tournament(
    population: Population, count: int, seed: jax.Array, *, costs: tuple[jax.Array, ...] = ()
) -> jax.Array:
    """(count,) rows, each the winner among two different members that are present.

    Less violation wins, then the lower of each of the `costs` (N,) in turn, then either.
    """
    first_seed, rival_seed = draws.split(seed, 2)
    drawn = draws.below(draws.words(first_seed, (count,)), total(population.mask))
    return _winners(population, true_first(population.mask), drawn, rival_seed, costs, None)


def _winners(
    population: Population,
    members: jax.Array,
    drawn: jax.Array,
    seed: jax.Array,
    costs: tuple[jax.Array, ...],
    wins: Callable[[jax.Array, jax.Array], jax.Array] | None,
) -> jax.Array:
    """The rows that win when each of `members[drawn]` meets another member at random."""
    others = draws.distinct(seed, 2, drawn.size, total(population.mask), first=drawn.ravel())[1]
    entrants, rivals = gathered(members, drawn), gathered(members, others.reshape(drawn.shape))
    beaten = wins(rivals, entrants) if wins else jnp.zeros(drawn.shape, bool)
    for cost in reversed(costs if population.violation is None else (population.violation, *costs)):
        theirs, ours = gathered(cost, rivals), gathered(cost, entrants)
        beaten = (theirs < ours) | ((theirs == ours) & beaten)
    return jnp.where(beaten, rivals, entrants)
