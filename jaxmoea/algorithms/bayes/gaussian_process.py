"""Gaussian process regression for one output, with a Matérn 5/2 kernel and a length scale for each variable.

Rasmussen and Williams, "Gaussian processes for machine learning", 2006.

    k(a, b) = (1 + s + s²/3)·exp(−s),  s = √5·r,  r² = Σᵢ (aᵢ − bᵢ)²/ℓᵢ²
    μ(a) = m + kᵀK⁻¹(z − m),  σ²(a) = v·(1 − kᵀK⁻¹k),  K = k(X, X) + noise·I = LLᵀ

The constant mean m and the variance v are those of greatest restricted likelihood (REML), and so is the
output transform that gives z. The penalty on a nonlinear transform is ours, and was chosen by experiment.

Points are in the unit box, less ½, and two categories are a distance 1 apart. The marked rows come first in
every array, and the costly algebra stops soon after the last of them.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.algorithms.bayes.output_transform import IS_NONLINEAR, OutputTransform
from jaxmoea_kernels.geometry.cholesky import inverse_factor
from jaxmoea_kernels.xla.indexing import get

# What a nonlinear transform must gain in log likelihood: once, and for each point and unit of curvature. The
# likelihood is content with detail near one end of the values, but the front needs it all along.
_NONLINEAR_PENALTY = 2
_CURVATURE_PENALTY = 0.06
# A Cholesky factorisation that fails is tried again with more jitter: the noise times this factor.
_CHOLESKY_RETRIES = 4
_JITTER_FACTOR = 30
# The numbers of rows, short of all, for which the large products are compiled too.
_COMPILED_SIZES = 64, 128


class Kernel(NamedTuple):
    """The hyperparameters: log ℓ (D,), and the log of the noise variance as a share of the signal's."""

    log_lengthscales: jax.Array
    log_noise: jax.Array

    def squared_distances(self, a: jax.Array, b: jax.Array, is_categorical: jax.Array | None) -> jax.Array:
        """Returns r² (n, m) between the points (n, D) and (m, D)."""
        weights = jnp.exp(-2 * self.log_lengthscales)
        hamming = jnp.zeros((), a.dtype)
        if is_categorical is not None:
            hamming = jnp.where(is_categorical & (a[:, None] != b), weights, 0).sum(axis=2)
            weights = jnp.where(is_categorical, 0, weights)
        a_squared = (weights * a**2).sum(axis=1)
        b_squared = (weights * b**2).sum(axis=1)
        return hamming + a_squared[:, None] + b_squared - 2 * matmul(a * weights, b.T)


class Posterior(NamedTuple):
    """m, √v, L⁻¹ (n, n) and the `weights` K⁻¹(z − m) (n,), in the units of the `transform`."""

    transform: OutputTransform
    mean: jax.Array
    std: jax.Array
    inverse_cholesky: jax.Array
    weights: jax.Array


class Prediction(NamedTuple):
    """μ and σ of the output without its noise, in the units of its transform."""

    mean: jax.Array
    std: jax.Array


def matmul(a: jax.Array, b: jax.Array) -> jax.Array:
    """Returns a @ b in full precision, which is not an accelerator's default."""
    return jnp.matmul(a, b, precision=lax.Precision.HIGHEST)


def matern52(squared_distances: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Returns the correlations k and their derivatives dk/dr², both in the shape of r²."""
    s = jnp.sqrt(5 * jnp.maximum(squared_distances, 0))
    decay = jnp.exp(-s)
    return (1 + s + s * s / 3) * decay, -5 / 6 * (1 + s) * decay


def on_leading_rows(count: jax.Array, n_rows: int, compute: Callable[[int], Any]) -> Any:
    """Returns `compute(size)` for the least compiled size that holds the first `count` of `n_rows` rows."""
    smaller = [size for size in _COMPILED_SIZES if size < n_rows]
    branches = [functools.partial(compute, size) for size in (*smaller, n_rows)]
    return lax.switch((count > np.array(smaller)).sum(), branches)


def with_relative_noise(correlation: jax.Array, noise: jax.Array, relative: jax.Array | None) -> jax.Array:
    """Returns what becomes k(X, X) + noise·diag(`relative`) once noise·I is added."""
    return correlation if relative is None else correlation + jnp.diag(noise * (relative - 1))


def invert_cholesky(correlation: jax.Array, mask: jax.Array, noise: jax.Array) -> jax.Array:
    """Returns L⁻¹ (n, n) for the marked rows, and 0 elsewhere. If every attempt fails, it takes K = I."""
    count = mask.sum()
    identity = jnp.eye(len(mask), dtype=correlation.dtype)
    is_marked = mask[:, None] & mask

    def attempt(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        _, n_attempts = carry
        is_used = is_marked & (n_attempts <= _CHOLESKY_RETRIES)
        jitter = noise * _JITTER_FACTOR**n_attempts
        matrix = jnp.where(is_used, correlation + jitter * identity, identity)
        return jnp.where(is_marked, inverse_factor(matrix, count), 0), n_attempts + 1

    def needs_attempt(carry: tuple[jax.Array, jax.Array]) -> jax.Array:
        factor, n_attempts = carry
        last = jnp.maximum(count - 1, 0)  # a NaN reaches the last row
        is_first = n_attempts == 0
        has_failed = ~jnp.isfinite(factor[last, last])
        return is_first | (has_failed & (n_attempts <= _CHOLESKY_RETRIES + 1))

    factor, _ = lax.while_loop(needs_attempt, attempt, (correlation, jnp.zeros_like(noise)))
    return factor


def likeliest_posterior(
    inverse_cholesky: jax.Array, y: jax.Array, is_observed: jax.Array, transforms: OutputTransform
) -> Posterior:
    """Returns the posterior for the values (n,) under the best of the T candidate transforms.

    A row of L⁻¹ whose value is not observed gets no residual. That is the same as observing the mean that the
    earlier rows predict for it: the mean stays, and the variance falls.
    """
    z = transforms.forward(y[:, None])
    count = is_observed.sum()
    tiny = jnp.finfo(y.dtype).tiny

    # Generalised least squares for the mean and the variance under each transform.
    columns = jnp.where(
        is_observed[:, None], matmul(inverse_cholesky, jnp.column_stack([jnp.ones_like(y), z])), 0
    )
    whitened_ones, whitened_z = columns[:, :1], columns[:, 1:]
    means = (whitened_ones * whitened_z).sum(axis=0) / jnp.maximum((whitened_ones**2).sum(), tiny)
    residuals = whitened_z - whitened_ones * means
    variances = jnp.maximum((residuals**2).sum(axis=0) / jnp.maximum(count - 1, 1), tiny**0.5)

    log_derivatives = transforms.mean_log_derivative(y[:, None], is_observed[:, None])
    penalties = _NONLINEAR_PENALTY * IS_NONLINEAR + _CURVATURE_PENALTY * count * transforms.curvature
    # The mean's degree of freedom takes one derivative with it, or a change of units would matter.
    negative_log_likelihoods = (count - 1) * (jnp.log(variances) / 2 - log_derivatives)
    best = jnp.argmin(negative_log_likelihoods + penalties)

    transform = jax.tree.map(lambda field: field[best], transforms)
    residual = residuals[:, best]
    return Posterior(
        transform=transform,
        mean=means[best],
        std=variances[best] ** 0.5,
        inverse_cholesky=inverse_cholesky,
        weights=matmul(residual, inverse_cholesky),
    )


def condition(
    kernel: Kernel,
    x: jax.Array,
    y: jax.Array,
    is_observed: jax.Array,
    is_present: jax.Array,
    transforms: OutputTransform,
    is_categorical: jax.Array | None,
    relative_noise: jax.Array | None = None,
) -> tuple[Posterior, jax.Array]:
    """Returns the posterior given the points (n, D) and values (n,), and its mean μ (n,) at those points.

    Rows that are present but not observed, such as pending trials, lower the variance only.
    `relative_noise` (n,) has each row's noise variance as a multiple of the kernel's.
    """
    correlation, _ = matern52(kernel.squared_distances(x, x, is_categorical))
    noise = jnp.exp(kernel.log_noise)
    covariance = with_relative_noise(correlation, noise, relative_noise)
    inverse_cholesky = invert_cholesky(covariance, is_present, noise)
    posterior = likeliest_posterior(inverse_cholesky, y, is_observed, transforms)
    return posterior, posterior.mean + matmul(correlation, posterior.weights)


def predict(
    kernels: Kernel,
    posteriors: Posterior,
    output: jax.Array,
    x: jax.Array,
    count: jax.Array,
    at: jax.Array,
    is_categorical: jax.Array | None,
) -> tuple[Prediction, Prediction]:
    """Returns μ and σ (m,) of one output `at` the points (m, D), and their gradients (m, D).

    The first `count` rows of `x` are the training points. The kernels and posteriors have a row for each
    output, since copying one output's whole L⁻¹ would be slow.
    """
    kernel, posterior = jax.tree.map(lambda leaf: get(leaf, output), (kernels, posteriors))
    correlation, derivative = matern52(kernel.squared_distances(at, x, is_categorical))

    def solve(size: int) -> tuple[jax.Array, jax.Array]:
        """kᵀK⁻¹k (m,) and K⁻¹k (m, n)."""
        corner = output, 0 * output, 0 * output  # the indices must have one dtype
        inverse_cholesky = lax.dynamic_slice(posteriors.inverse_cholesky, corner, (1, size, size))[0]
        whitened = matmul(correlation[:, :size], inverse_cholesky.T)
        explained = (whitened**2).sum(axis=1)
        return explained, jnp.pad(matmul(whitened, inverse_cholesky), ((0, 0), (0, len(x) - size)))

    def chain_rule(by_correlation: jax.Array) -> jax.Array:
        """From a gradient in the correlations (m, n) to one in the variables (m, D)."""
        by_distance = by_correlation * derivative
        scale = 2 * jnp.exp(-2 * kernel.log_lengthscales)
        return scale * (by_distance.sum(axis=1, keepdims=True) * at - matmul(by_distance, x))

    explained, solved = on_leading_rows(count, len(x), solve)
    relative_std = jnp.sqrt(jnp.maximum(1 - explained, jnp.finfo(x.dtype).eps))
    mean = posterior.mean + matmul(correlation, posterior.weights)
    std = posterior.std * relative_std
    mean_gradient = chain_rule(posterior.weights)
    std_gradient = chain_rule(-posterior.std / relative_std[:, None] * solved)
    return Prediction(mean, std), Prediction(mean_gradient, std_gradient)
