"""From a round's values to the direction of descent at each preference: by mirrored pairs, or by gradients.

Mirrored sampling with a shared key is that of Salimans and others, "Evolution strategies as a scalable
alternative to reinforcement learning", 2017. Constraints count by a penalty whose factor adapts.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.tiles import stored_on_cpu

# A failed evaluation counts as its partner's value plus so many typical differences.
_FAILURE_COST = 4.0
# A utility is this power of a difference, and at most so many of their root mean squares.
_UTILITY_POWER, _MOST_UTILITY = 0.65, 2.5
# The penalty grows while more than this share of the pairs is infeasible, and falls otherwise.
_MOST_INFEASIBLE, _PENALTY_LIMITS, _PENALTY_CHANGE = 0.1, (1.5, 1e3), 0.1
# The weight of an infeasible point's gradient, beside 1 for a feasible one's.
_INFEASIBLE_WEIGHT = 4.0
_LARGEST = 1e12


class Penalty(NamedTuple):
    """A violation counts `factor` typical differences of the objectives for each of its own."""

    factor: jax.Array
    typical: jax.Array

    @classmethod
    def initial(cls) -> "Penalty":
        zero = jnp.zeros((), float)
        return cls(zero + _PENALTY_LIMITS[0], zero)

    def adapted(self, violations: jax.Array, mask: jax.Array, rate: float) -> "Penalty":
        """`violations` are (n, 2)."""
        sizes = jnp.where(mask, abs(violations[:, 0] - violations[:, 1]) / 2, 0)
        size = sizes.sum() / jnp.maximum((sizes > 0).sum(), 1).astype(sizes.dtype)
        typical = jnp.where(self.typical > 0, self.typical + rate * (size > 0) * (size - self.typical), size)
        is_too_weak = (mask & (violations > 0).all(axis=1)).sum() > _MOST_INFEASIBLE * mask.sum()
        factor = self.factor * jnp.exp(jnp.where(is_too_weak, _PENALTY_CHANGE, -_PENALTY_CHANGE))
        return Penalty(jnp.clip(factor, *_PENALTY_LIMITS), typical)

    def of(self, violations: jax.Array) -> jax.Array:
        return self.factor * jnp.minimum(
            violations / jnp.where(self.typical > 0, self.typical, jnp.inf), _LARGEST
        )


def perturbations(seed: jax.Array, count: int, n_var: int) -> jax.Array:
    """Returns ε with variance 1. Uniform numbers give as good a gradient as normal ones, and cost less."""
    return stored_on_cpu((draws.uniform(seed, (count, n_var)) - 0.5) * math.sqrt(12))


def scalarised(
    weighted: jax.Array, mask: jax.Array, penalties: jax.Array | None
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Returns each pair's half difference and mean, and whether it has them, from arrays (n, 2)."""
    values, is_whole = jnp.clip(weighted, -_LARGEST, _LARGEST), mask.all(axis=1)
    typical = jnp.where(is_whole, abs(values[:, 0] - values[:, 1]) / 2, 0).sum()
    typical = jnp.where(typical > 0, typical / jnp.maximum(is_whole.sum(), 1).astype(values.dtype), 1)
    if penalties is not None:
        values = jnp.minimum(values + typical * penalties, _LARGEST)
    values = jnp.where(mask, values, values[:, ::-1] + _FAILURE_COST * typical)
    values = jnp.where(mask.any(axis=1)[:, None], values, 0)
    return (values[:, 0] - values[:, 1]) / 2, values.mean(axis=1), mask.any(axis=1)


def utilities(differences: jax.Array) -> jax.Array:
    """Returns them compressed, which limits outliers as ranks would, with a root mean square near 1."""
    sizes = abs(differences) / jnp.maximum(abs(differences).max(), jnp.finfo(differences.dtype).tiny)
    sizes = jnp.where(sizes > 0, jnp.exp(_UTILITY_POWER * jnp.log(sizes)), 0)
    typical = jnp.sqrt((sizes**2).mean())
    return jnp.sign(differences) * jnp.minimum(sizes / jnp.where(typical > 0, typical, 1), _MOST_UTILITY)


def cotangents(slopes: jax.Array) -> jax.Array:
    """Returns (n, M + 1): the weights of the objectives and of the violation, whose gradient comes first."""
    slopes /= slopes.max(axis=1, keepdims=True)
    return jnp.column_stack([slopes, jnp.ones(len(slopes))])


def normalised_gradients(children: Population, space: Space, scale: jax.Array) -> jax.Array:
    """Returns (n, D), in the variables' scales, so that no preference outweighs another."""
    assert children.gradients is not None
    is_usable = children.mask & jnp.isfinite(children.gradients).all(axis=1)
    lower, upper = space.limits
    is_blocked = jnp.where(children.gradients > 0, children.x <= lower, children.x >= upper)
    gradients = jnp.where(is_usable[:, None] & ~is_blocked, children.gradients, 0) * scale
    gradients /= jnp.maximum(abs(gradients).max(axis=1, keepdims=True), jnp.finfo(gradients.dtype).tiny)
    sizes = jnp.sqrt((gradients**2).mean(axis=1, keepdims=True))
    weights = jnp.where(children.feasible, 1, _INFEASIBLE_WEIGHT)[:, None]
    return weights * gradients / jnp.where(sizes > 0, sizes, 1)
