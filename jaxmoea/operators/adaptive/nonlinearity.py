"""How nonlinear the constraints are near a model's centre, and two ways in which the model allows for that.

A real design's constraints are often a minimum over parts, with poles, and with steps where a variable hides
an integer. A quadratic that interpolates them predicts little, and most of its children are infeasible. The
*nonlinearity* ν, from 0 to 1, rises with 1 − R² of a linear fit to the violated constraints. In proportion to
it, the model is regularised, its outputs' tails are compressed, and its steps keep to random subspaces:

Regis and Shoemaker, "Combining radial basis function surrogates and dynamic coordinate search in
high-dimensional expensive black-box optimization", 2013.

Without constraints, or with linear ones, ν is 0. The rule is ours, and its constants were chosen by
experiment.
"""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.operators.adaptive.moves import binomial_mask
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.reductions import dot
from jaxmoea_kernels.xla.tiles import computed_on_cpu

# ν rises from 0 to 1 between these values of 1 − R².
_LEAST_UNEXPLAINED, _MOST_UNEXPLAINED = 0.15, 0.35
# This share of the mean variance keeps the linear fit's matrix positive definite.
_JITTER = 1e-4
# At ν = 1, an output is logarithmic beyond so many times its geometric mean size.
_LINEAR_RANGE_OF_OBJECTIVES, _LINEAR_RANGE_OF_CONSTRAINTS = 0.7, 3.0
# At ν = 1, this share of the steps keep to a subspace, whose share of the variables is log-uniform.
_SUBSPACE_PROBABILITY = 0.6
_MIN_SUBSPACE_SHARE, _MAX_SUBSPACE_SHARE = 0.1, 0.6
_TINY = 1e-30  # keeps a divisor from 0


def of_constraints(offsets: jax.Array, g: jax.Array, point_weights: jax.Array) -> jax.Array:
    """Returns ν from the constraints (P, K) at the points (P, D). The weights (P,) sum to 1."""
    n_var, is_present = offsets.shape[1], (point_weights > 0)[:, None]
    is_violated = (is_present & (g > 0)).any(axis=0)
    columns = jnp.hstack([offsets, g - g[point_weights.argmax()]])  # or a constant's mean would be rounded
    columns = jnp.where(is_present, columns - dot(point_weights, columns), 0)
    is_variable = jnp.arange(columns.shape[1]) < n_var
    columns /= jnp.where(is_variable, 1, abs(columns).max(axis=0) + _TINY)
    covariance = computed_on_cpu(dot(computed_on_cpu(columns.T * point_weights), computed_on_cpu(columns)))
    variances = jnp.diag(covariance)
    # In the Cholesky factor of the joint covariance, the block below the variables has the fit's components.
    jitter = jnp.where(is_variable, _JITTER * variances[:n_var].mean(), 1)
    cholesky = lax.linalg.cholesky(covariance + jnp.diag(jitter), symmetrize_input=False)
    explained, variance = jnp.square(cholesky[n_var:, :n_var]).sum(axis=1), variances[n_var:]
    counts = is_violated & (variance > 0) & jnp.isfinite(explained)
    unexplained = jnp.where(counts, 1 - explained / variance, 0).sum() / jnp.maximum(counts.sum(), 1)
    return jnp.clip((unexplained - _LEAST_UNEXPLAINED) / (_MOST_UNEXPLAINED - _LEAST_UNEXPLAINED), 0, 1)


def with_compressed_tails(
    outputs: jax.Array, nearest: jax.Array, n_obj: int, point_weights: jax.Array, nonlinearity: jax.Array
) -> jax.Array:
    """Returns the outputs (P, K), linear near their origin and logarithmic far from it.

    A constraint's origin is 0, so that it keeps its sign. An objective's is its value at the `nearest` row.
    """
    is_objective = jnp.arange(outputs.shape[1]) < n_obj
    values = outputs - jnp.where(is_objective, outputs[nearest], 0)
    log_sizes = jnp.log(jnp.where(values == 0, 1, abs(values)))
    weights = point_weights[:, None] * (values != 0)
    log_limit = (weights * log_sizes).sum(axis=0) / (weights.sum(axis=0) + _TINY)
    ranges = jnp.where(is_objective, _LINEAR_RANGE_OF_OBJECTIVES, _LINEAR_RANGE_OF_CONSTRAINTS)
    log_limit += jnp.log(ranges / nonlinearity)
    compressed = jnp.sign(values) * jnp.exp(log_limit) * (1 + log_sizes - log_limit)
    return jnp.where(log_sizes > log_limit, compressed, values)


def subspaces(shape: tuple[int, ...], nonlinearity: jax.Array, seed: jax.Array) -> jax.Array:
    """Returns the mask (n, D) of the variables that each step may move."""
    coin_seed, share_seed, mask_seed = draws.split(seed, 3)
    shares = draws.log_uniform(share_seed, (shape[0], 1), _MIN_SUBSPACE_SHARE, _MAX_SUBSPACE_SHARE)
    moves_all = draws.uniform(coin_seed, (shape[0], 1)) >= _SUBSPACE_PROBABILITY * nonlinearity
    return moves_all | binomial_mask(shape, shares, mask_seed)
