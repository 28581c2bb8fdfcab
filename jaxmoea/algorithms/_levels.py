"""What θ-DEA and SPEA/R share: every member has one child, and niches are drained level by level."""

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population, Selection
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.niches import place_in_niche
from jaxmoea_kernels.xla.ordering import smallest, true_first, with_ties_broken


def matings_of_each(population: Population, n_parents: int, seed: jax.Array) -> jax.Array:
    """(n_parents, N) rows: each member that is present in turn, and different others at random."""
    members, present = true_first(population.mask), population.mask.sum(dtype=jnp.int32)
    each = jnp.arange(len(members), dtype=jnp.int32) % jnp.maximum(present, 1)
    return members[draws.distinct(seed, n_parents, len(members), present, first=each)]


def by_levels(
    order: jax.Array, niche: jax.Array, n_niches: int, mask: jax.Array, priority: jax.Array, size: int
) -> Selection:
    """Every niche's first marked row in `order`, then every niche's second, and so on, up to `size` rows.

    From the level that overflows, the rows of least `priority`, an integer below 65,536, are taken.
    """
    level = place_in_niche(order, niche, n_niches, mask)
    return Selection(*smallest(with_ties_broken(level, priority), size, mask))
