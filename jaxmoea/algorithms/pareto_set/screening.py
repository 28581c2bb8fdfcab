"""Which preferences to validate, where noise leaves few candidates and a front of two objectives has gaps.

The set is connected, so it runs through the dominated regions between a front's pieces. The search's
unperturbed pairs show these, as residuals from a quadratic fit. Kernel regression
(Nadaraya, "On estimating regression", 1964) gives their mean r at each preference of a grid, with variance v:

    estimate = fit + r·τ²/(τ² + v),  τ² = mean(r² − v)

The candidates are those of most hypervolume by this estimate, so their validation takes no part in choosing
them. If noise explains most of r, they are evenly spread. The rule is ours.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.auto.selection import environmental_selection
from jaxmoea.algorithms.pareto_set import preferences
from jaxmoea.algorithms.pareto_set.front_model import median_and_deviation
from jaxmoea.core import bezier
from jaxmoea.core.population import Population
from jaxmoea.core.precision import dot
from jaxmoea.operators.ring import Ring
from jaxmoea_kernels.geometry.points import scaled

_N_OBSERVATIONS, _GRID_SIZE, _BANDWIDTH = 192, 128, 0.018
# More candidates than this cover the pieces without a choice.
_MOST_CANDIDATES = 48
# τ² must be above so many mean variances. Noise alone seldom reaches that.
_LEAST_SIGNAL = 0.3
# Values are winsorised at so many median absolute deviations.
_MOST_DEVIATIONS = 10
_RIDGE = 1e-3
_TINY = 1e-12  # keeps a divisor from 0


class Screening(NamedTuple):
    """`observations` are (t, f, mask). `nominated` (N, 2) are the last validation's preferences."""

    observations: Ring
    nominated: jax.Array

    @classmethod
    def empty(cls, size: int) -> "Screening":
        rows = jnp.zeros((1, 2)), jnp.zeros((1, 2)), jnp.zeros(1, bool)
        return cls(Ring.of_zeros(rows, _N_OBSERVATIONS), jnp.zeros((size, 2)))

    def including(self, t: jax.Array, f: jax.Array, mask: jax.Array) -> "Screening":
        """Returns it with the marked preferences (n, 2) and their values (n, 2)."""
        return self._replace(observations=self.observations.added((t, f, mask), mask))

    def nominating(self, count: jax.Array) -> "Screening":
        """Returns it with so many preferences in its first slots."""
        slots = jnp.arange(len(self.nominated))
        grid = preferences.spread(jnp.arange(_GRID_SIZE), _GRID_SIZE, _GRID_SIZE, 2)
        estimates, is_significant = _estimates(grid, *self.observations.rows)
        points = Population(x=grid, f=estimates, mask=jnp.ones(_GRID_SIZE, bool))
        size = jnp.minimum(count, _MOST_CANDIDATES)
        best = environmental_selection(points, _GRID_SIZE, size, 0, in_batches=True).take(slots).x
        evenly = preferences.spread(slots, count, len(slots), 2)
        return self._replace(nominated=jnp.where(is_significant & (count <= _MOST_CANDIDATES), best, evenly))


def _estimates(grid: jax.Array, t: jax.Array, f: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The standardised objectives (G, 2) on the grid, and whether their residuals are more than noise."""
    f = jnp.clip(scaled(f, mask, *median_and_deviation(f, mask)), -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    f, basis = jnp.where(mask[:, None], f, 0), bezier.basis(t, 3) * mask[:, None]
    coefficients = jnp.linalg.solve(dot(basis.T, basis) + _RIDGE * jnp.eye(3), dot(basis.T, f))
    residuals = f - dot(basis, coefficients)

    kernel = mask * jnp.exp(-0.5 * ((grid[:, :1] - t[:, 0]) / _BANDWIDTH) ** 2)
    totals = kernel.sum(axis=1, keepdims=True) + _TINY
    means = dot(kernel / totals, residuals)
    # The second term leaves no say to a place that is far from every observation.
    factors = jnp.maximum(((kernel / totals) ** 2).sum(axis=1, keepdims=True), 1 / (2 * totals))
    variances = factors * (residuals**2).sum(axis=0) / jnp.maximum(mask.sum(), 1).astype(f.dtype)
    weights = totals[:, 0] / totals.sum()
    noise = dot(weights, variances)
    signal = jnp.maximum(dot(weights, means**2) - noise, 0)
    estimates = dot(bezier.basis(grid, 3), coefficients) + means * signal / (signal + variances + _TINY)
    return estimates, (signal > _LEAST_SIGNAL * noise).any()
