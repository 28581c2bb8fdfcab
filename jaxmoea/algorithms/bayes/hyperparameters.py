"""Maximum a posteriori (MAP) estimation of a Gaussian process's length scales and noise.

The restricted log likelihood ℒ has the gradient ∂ℒ/∂K = ½·(ααᵀ/v − K⁻¹ + K⁻¹11ᵀK⁻¹/1ᵀK⁻¹1), with
α = K⁻¹(z − m). The priors are log-normal, and that of the length scales grows as √D, as distances do:

Hvarfner, Hellsten and Nardi, "Vanilla Bayesian optimization performs great in high dimensions", 2024.

The optimiser is Rprop without backtracking, which needs no line search and so has a fixed cost:

Riedmiller and Braun, "A direct adaptive method for faster backpropagation learning: the RPROP algorithm",
1993.

The prior's second level, which draws the length scales towards their own mean, is ours. Constants without a
source were chosen by experiment.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.bayes.gaussian_process import (
    Kernel,
    invert_cholesky,
    likeliest_posterior,
    matern52,
    matmul,
    on_leading_rows,
    with_relative_noise,
)
from jaxmoea.algorithms.bayes.output_transform import OutputTransform

# The prior's median length scale is this times √D.
_PRIOR_LENGTHSCALE = 0.5
# The standard deviations of each log length scale about their mean, and of that mean about the prior's.
_PRIOR_STD_WITHIN = 0.5
_PRIOR_STD_OF_MEAN = 1
# The mean and standard deviation of the log noise variance.
_PRIOR_LOG_NOISE = -9
_PRIOR_STD_OF_NOISE = 4
_INITIAL_NOISE = 1e-2

_MIN_LENGTHSCALE, _MAX_LENGTHSCALE = 0.01, 1000
# The least noise keeps K positive definite in each precision.
_MIN_NOISE_FLOAT32, _MIN_NOISE_FLOAT64, _MAX_NOISE = 1e-5, 1e-9, 10.0

# Rprop works on the logarithms. The two factors are the paper's η⁺ and η⁻.
_RPROP_ITERATIONS = 20
_INITIAL_STEP, _MAX_STEP = 0.4, 1.5
_STEP_INCREASE, _STEP_DECREASE = 1.2, 0.5


class FitSettings(NamedTuple):
    """The defaults suit a search, which fits often and begins with very few points."""

    prior_std_within: float = _PRIOR_STD_WITHIN
    prior_std_of_mean: float = _PRIOR_STD_OF_MEAN
    iterations: int = _RPROP_ITERATIONS
    max_lengthscale: float = _MAX_LENGTHSCALE
    min_noise_float64: float = _MIN_NOISE_FLOAT64
    prior_log_noise: float = _PRIOR_LOG_NOISE
    prior_std_of_noise: float = _PRIOR_STD_OF_NOISE
    max_noise: float = _MAX_NOISE


_FOR_A_SEARCH = FitSettings()


def initial_kernel(n_var: int) -> Kernel:
    """Returns the kernel from which a fit starts: the prior's median length scales (D,), and some noise."""
    log_lengthscales = jnp.full(n_var, jnp.log(_PRIOR_LENGTHSCALE * n_var**0.5))
    return Kernel(log_lengthscales, jnp.log(jnp.asarray(_INITIAL_NOISE, float)))


def log_likelihood_gradient(
    kernel: Kernel,
    x: jax.Array,
    y: jax.Array,
    is_observed: jax.Array,
    transforms: OutputTransform,
    is_categorical: jax.Array | None,
    relative_noise: jax.Array | None = None,
) -> Kernel:
    """Returns the gradient of ℒ in the kernel's fields, under the best of the candidate transforms."""
    squared_distances, pull_back = jax.vjp(lambda one: one.squared_distances(x, x, is_categorical), kernel)
    correlation, derivative = matern52(squared_distances)
    noise = jnp.exp(kernel.log_noise)
    covariance = with_relative_noise(correlation, noise, relative_noise)
    inverse_cholesky = invert_cholesky(covariance, is_observed, noise)
    posterior = likeliest_posterior(inverse_cholesky, y, is_observed, transforms)
    alpha = posterior.weights / posterior.std

    def invert(size: int) -> jax.Array:
        leading = matmul(inverse_cholesky[:size, :size].T, inverse_cholesky[:size, :size])
        return jnp.pad(leading, (0, len(x) - size))

    inverse = on_leading_rows(is_observed.sum(), len(x), invert)
    row_sums = inverse.sum(axis=1)
    by_covariance = (jnp.outer(alpha, alpha) - inverse + jnp.outer(row_sums, row_sums) / row_sums.sum()) / 2
    by_distances = jnp.where(jnp.eye(len(x), dtype=bool), 0, by_covariance * derivative)
    (gradient,) = pull_back(by_distances)
    by_noise = by_covariance if relative_noise is None else by_covariance * relative_noise
    return gradient._replace(log_noise=noise * jnp.trace(by_noise))


def fit_kernel(
    x: jax.Array,
    y: jax.Array,
    is_observed: jax.Array,
    transforms: OutputTransform,
    is_categorical: jax.Array | None,
    settings: FitSettings = _FOR_A_SEARCH,
    relative_noise: jax.Array | None = None,
) -> Kernel:
    """Returns the MAP kernel for the observed rows of the points (n, D) and values (n,)."""
    n_var = x.shape[1]
    initial = initial_kernel(n_var)
    min_noise = settings.min_noise_float64 if x.dtype == jnp.float64 else _MIN_NOISE_FLOAT32
    lower = jnp.log(jnp.array([_MIN_LENGTHSCALE] * n_var + [min_noise]))
    upper = jnp.log(jnp.array([settings.max_lengthscale] * n_var + [settings.max_noise]))

    def log_posterior_gradient(kernel: Kernel) -> jax.Array:
        by_scales, by_noise = log_likelihood_gradient(
            kernel, x, y, is_observed, transforms, is_categorical, relative_noise
        )
        mean = kernel.log_lengthscales.mean()
        by_scales -= (kernel.log_lengthscales - mean) / settings.prior_std_within**2
        by_scales -= (mean - initial.log_lengthscales) / settings.prior_std_of_mean**2 / n_var
        by_noise -= (kernel.log_noise - settings.prior_log_noise) / settings.prior_std_of_noise**2
        return jnp.r_[by_scales, by_noise]

    def rprop_step(_: int, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        parameters, steps, previous_signs = carry
        gradient = log_posterior_gradient(Kernel(parameters[:-1], parameters[-1]))
        signs = jnp.sign(jnp.nan_to_num(gradient))
        factors = jnp.where(signs * previous_signs < 0, _STEP_DECREASE, _STEP_INCREASE)
        steps = jnp.minimum(steps * factors, _MAX_STEP)
        return jnp.clip(parameters + signs * steps, lower, upper), steps, signs

    parameters = jnp.r_[initial.log_lengthscales, initial.log_noise]
    start = parameters, jnp.full_like(parameters, _INITIAL_STEP), 0 * parameters
    parameters, _, _ = lax.fori_loop(0, settings.iterations, rprop_step, start)
    return Kernel(parameters[:-1], parameters[-1])
