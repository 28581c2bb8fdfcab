"""The control points from which the search starts."""

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.pareto_set.front_model import median_and_deviation
from jaxmoea.core import bezier
from jaxmoea.core.population import Population
from jaxmoea.core.precision import dot
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import min_max_scaled, scaled

# A correlation counts from so many of its standard errors on, and puts a vertex on a bound from this size on.
_LEAST_ERRORS, _FULL_CORRELATION = 4.0, 0.7
_MOST_DEVIATIONS = 4.0


def control_points(first: Population, space: Space, count: int) -> jax.Array:
    """Returns (count, D). Without bounds, all are the first of these points.

    In a box they are the best compromise, but spread out in any variable that plainly trades one objective
    against the others. A local search could not spread along a concave front from one of its ends, nor reach
    the far pieces of a broken one.
    """
    costs = jnp.where(first.feasible, min_max_scaled(first.f, first.feasible).max(axis=1), jnp.inf)
    row = jnp.where(first.feasible.any(), costs, first.infeasibility).argmin()
    if space.is_open:
        return jnp.tile(first.x[jnp.where(first.mask[0], 0, row)], (count, 1))
    f = scaled(first.f, first.mask, *median_and_deviation(first.f, first.mask))
    f = jnp.clip(f, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    correlations = dot(
        _standardised(f - f.mean(axis=1, keepdims=True), first.mask).T,
        _standardised((first.x - space.lower) / space.unit, first.mask),
    )
    is_plain = (correlations**2).max(axis=0) * first.mask.sum() > _LEAST_ERRORS**2
    shares = (1 - jnp.clip(correlations / _FULL_CORRELATION, -1, 1)) / 2
    vertices = space.lower + shares * (space.upper - space.lower)
    return jnp.where(is_plain, bezier.through(vertices, count), first.x[row])


def _standardised(columns: jax.Array, mask: jax.Array) -> jax.Array:
    """With a mean of 0 and a length of 1 over the marked rows."""
    weights = mask[:, None].astype(columns.dtype)
    centred = weights * (columns - (weights * columns).sum(axis=0) / jnp.maximum(weights.sum(), 1))
    lengths = jnp.sqrt((centred**2).sum(axis=0))
    return centred / jnp.where(lengths > 0, lengths, 1)
