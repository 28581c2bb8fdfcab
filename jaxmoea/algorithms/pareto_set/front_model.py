"""A running least-squares fit of the objectives on the preference, and the scalarisation's slopes on it.

With r, the fit's distance from its ideal point in units of its extent, preference t minimises a weighted
p-norm of t·r, which is a smooth Tchebycheff function and so reaches concave fronts (Lin and others, "Smooth
Tchebycheff scalarization for multi-objective optimization", 2024). Its slope in objective m is proportional
to tₘ^q·rₘ^p. The slopes are taken at the fit, since a nonlinear function of noisy values would be biased.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.pareto_set import preferences
from jaxmoea.core import bezier
from jaxmoea.core.population import Population
from jaxmoea.core.precision import dot
from jaxmoea_kernels.xla.sorting import order_statistic

_PREFERENCE_POWER, _DISTANCE_POWER = 3.0, 2.8
# The ideal point lies so many extents beyond the fit. A greater margin spreads the set further.
_MARGIN = 0.2
# Every objective has at least this weight, so that the ends are not weakly dominated.
_LEAST_WEIGHT = 0.02
# An extent counts as so many typical differences within a pair more, since at first it is 0.
_DIFFERENCES_IN_AN_EXTENT = 2.0
# Residuals are winsorised at so many median absolute deviations, against penalties such as 1e30.
_MOST_DEVIATIONS = 30
_MOST_OBJECTIVES_FOR_QUADRATIC, _N_PROBES = 10, 48
_SAMPLE_PER_COEFFICIENT = 200
# Greater values count as this one, so that their differences stay finite.
_LARGEST = 1e35


class FrontModel(NamedTuple):
    """The fit's `coefficients` (K, M), and the typical size of each objective's `differences` (M,)."""

    coefficients: jax.Array
    differences: jax.Array

    @classmethod
    def flat(cls, first: Population) -> "FrontModel":
        """Returns a constant fit, at the first points' median."""
        n_obj = first.f.shape[1]
        level, _ = median_and_deviation(jnp.clip(first.f, -_LARGEST, _LARGEST), first.mask)
        count = bezier.n_control_points(n_obj, 2 if n_obj <= _MOST_OBJECTIVES_FOR_QUADRATIC else 1)
        return cls(jnp.tile(level, (count, 1)), jnp.zeros(n_obj))

    def at(self, t: jax.Array) -> jax.Array:
        return dot(bezier.basis(t, len(self.coefficients)), self.coefficients)

    def slopes(self, t: jax.Array) -> jax.Array:
        """Returns (n, M): the weight of each objective, in the inverse of its own units."""
        probed = self.at(preferences.spread(jnp.arange(_N_PROBES), _N_PROBES, _N_PROBES, t.shape[1]))
        ideal = probed.min(axis=0)
        extent = probed.max(axis=0) - ideal + _DIFFERENCES_IN_AN_EXTENT * self.differences
        extent = jnp.where(extent > 1 / _LARGEST, extent, 1)
        distances = jnp.clip((self.at(t) - ideal) / extent, 0, 2) + _MARGIN
        weights = jnp.exp(_PREFERENCE_POWER * jnp.log(t + 1e-6) + _DISTANCE_POWER * jnp.log(distances))
        return (weights / weights.sum(axis=1, keepdims=True) + _LEAST_WEIGHT) / extent

    def residuals(self, t: jax.Array, f: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Returns the median residual (M,) of the marked rows, and each one's winsorised distance from it."""
        residuals = jnp.clip(f, -_LARGEST, _LARGEST) - self.at(t)
        level, deviation = median_and_deviation(residuals, mask)
        limit = jnp.where(deviation > 0, _MOST_DEVIATIONS * deviation, _LARGEST)
        return level, jnp.where(mask[:, None], jnp.clip(residuals - level, -limit, limit), 0)

    def with_differences(self, sizes: jax.Array, rate: float) -> "FrontModel":
        old = self.differences
        return self._replace(differences=jnp.where(old > 0, old + rate * (sizes - old), sizes))

    def refitted(
        self, t: jax.Array, level: jax.Array, residuals: jax.Array, mask: jax.Array, rate: float
    ) -> "FrontModel":
        """Returns the fit after a Newton step of this length. Its level follows the round at once.

        The preferences' distribution is fixed, so the step needs no linear solve.
        """
        count, n_rows = len(self.coefficients), jnp.maximum(mask.sum(), 1).astype(residuals.dtype)
        mean = jnp.where(mask[:, None], residuals / n_rows, 0).sum(axis=0)
        centred = jnp.where(mask[:, None], residuals - mean, 0) / len(t)
        inverse = jnp.asarray(_inverse_moments(count, t.shape[1]).copy(), float)
        step = dot(inverse, dot(bezier.basis(t, count).T, centred))
        coefficients = self.coefficients + level + mean + rate * step
        return self._replace(coefficients=jnp.clip(coefficients, -_LARGEST, _LARGEST))


def median_and_deviation(values: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Of the marked rows' columns: the median, and the median absolute deviation from it."""

    def median(values: jax.Array) -> jax.Array:
        middle = order_statistic(jnp.where(mask[:, None], values, jnp.inf), (mask.sum() - 1) // 2)
        return jnp.where(mask.any(), middle, 0)

    centre = median(values)
    return centre, median(abs(values - centre))


@functools.cache
def _inverse_moments(count: int, n_obj: int) -> np.ndarray:
    features = bezier.basis(preferences.typical(_SAMPLE_PER_COEFFICIENT * count, n_obj), count)
    # Rounded, so that another LAPACK gives the same run.
    return np.linalg.inv(features.T @ features / len(features)).round(3)
