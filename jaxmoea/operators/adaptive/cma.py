"""The (μ/μ_w, λ)-CMA-ES of Hansen, "The CMA evolution strategy: a tutorial", 2016, with λ free to vary."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular

from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.reductions import dot

# With more variables, only the diagonal of the covariance is learnt.
_FULL_UP_TO = 64
_MOST_RENEWED = 0.9  # the tutorial's 1 could leave a singular covariance; the other rates are its own


class Strategy(NamedTuple):
    """The distribution N(mean, σ²AAᵀ), where A is `factor` or has it as its diagonal, and the two paths."""

    mean: jax.Array
    sigma: jax.Array
    factor: jax.Array
    path: jax.Array
    sigma_path: jax.Array

    @classmethod
    def around(cls, mean: jax.Array, sigma: jax.Array) -> "Strategy":
        factor = jnp.eye(len(mean)) if len(mean) <= _FULL_UP_TO else jnp.ones_like(mean)
        return cls(mean, sigma, factor, jnp.zeros_like(mean), jnp.zeros_like(mean))

    def sample(self, count: int, seed: jax.Array) -> jax.Array:
        noise = draws.normal(seed, (count, len(self.mean)))
        return self.mean + self.sigma * (
            dot(noise, self.factor.T) if self.factor.ndim == 2 else noise * self.factor
        )

    def updated(self, ranked: jax.Array, count: jax.Array) -> "Strategy":
        """`ranked` starts with the better half of `count` samples, best first."""
        n, is_full = len(self.mean), self.factor.ndim == 2
        w = jnp.maximum(jnp.log((count + 1) / 2) - jnp.log(jnp.arange(1.0, len(ranked) + 1)), 0)
        w /= w.sum()
        mu = 1 / jnp.square(w).sum()
        c_sigma, c_path = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
        haste = 1 if is_full else (n + 2) / 3
        c_one = haste * 2 / ((n + 1.3) ** 2 + mu)
        c_mu = jnp.minimum(_MOST_RENEWED - c_one, haste * 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
        damping = 1 + c_sigma + 2 * jnp.maximum(0, jnp.sqrt((mu - 1) / (n + 1)) - 1)

        steps = jnp.where(w[:, None] > 0, (ranked - self.mean) / self.sigma, 0)
        step = dot(w, steps)
        white = solve_triangular(self.factor, step, lower=True) if is_full else step / self.factor
        sigma_path = (1 - c_sigma) * self.sigma_path + jnp.sqrt(c_sigma * (2 - c_sigma) * mu) * white
        path = (1 - c_path) * self.path + jnp.sqrt(c_path * (2 - c_path) * mu) * step
        if is_full:
            old, one, many = dot(self.factor, self.factor.T), jnp.outer(path, path), dot(steps.T * w, steps)
        else:
            old, one, many = self.factor**2, path**2, dot(w, steps**2)
        covariance = (1 - c_one - c_mu) * old + c_one * one + c_mu * many
        growth = jnp.minimum(c_sigma / damping / 2 * (jnp.square(sigma_path).mean() - 1), 1)
        factor = lax.linalg.cholesky(covariance, symmetrize_input=False) if is_full else jnp.sqrt(covariance)
        return Strategy(self.mean + self.sigma * step, self.sigma * jnp.exp(growth), factor, path, sigma_path)
