"""Mating in which every member has one child of its own."""

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.indexing import gathered, gathered_points, rows_of
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import true_first


def _places(mask: jax.Array) -> jax.Array:
    """Each slot's target, counted among the members that are present."""
    return jnp.where(mask, jnp.cumsum(mask, dtype=jnp.int32) - 1, rows_of(mask) % jnp.maximum(total(mask), 1))


def targets(mask: jax.Array) -> jax.Array:
    """For each slot its own row, or if it is empty that of a member."""
    return gathered(true_first(mask), _places(mask))


def breed_each(population: Population, variation: Variation, space: Space, seed: jax.Array) -> jax.Array:
    """A child for each slot: the first of a mating of its target with other members, drawn at random."""
    mask, (mate_seed, variation_seed) = population.mask, draws.split(seed, 2)
    drawn = draws.distinct(mate_seed, variation.n_parents, len(mask), total(mask), first=_places(mask))
    parents = gathered_points(population.x, gathered(true_first(mask), drawn))
    return variation.vary(parents, len(mask), space, variation_seed)
