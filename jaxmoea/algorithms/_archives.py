"""Mating between two archives, as in Two_Arch2 and C-TAEA. Members are drawn with replacement."""

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import true_first


def drawn(archive: Population, shape: tuple[int, ...], seed: jax.Array) -> jax.Array:
    """Rows of the members that are present."""
    return true_first(archive.mask)[draws.below(draws.words(seed, shape), total(archive.mask))]


def undominated(archive: Population, shape: tuple[int, ...], seed: jax.Array) -> jax.Array:
    """Rows that each won against another: by being the only feasible one, by dominating, or else by luck."""
    ours, theirs = drawn(archive, (2, *shape), seed)
    lead = archive.f[ours] - archive.f[theirs]
    is_dominated = (lead >= 0).all(axis=-1) & (lead > 0).any(axis=-1)
    return jnp.where(archive.feasible[theirs] & (is_dominated | ~archive.feasible[ours]), theirs, ours)
