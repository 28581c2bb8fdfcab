"""The search distribution of one (1+1)-CMA-ES, and its adaptation. Lengths are shares of the box's sides."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea_kernels.geometry.cholesky import rank_one_update

TARGET_RATE = 2 / 11
RATE_SMOOTHING = TARGET_RATE / (2 + TARGET_RATE)
STALLING_RATE = 0.44
# Far outside the useful range. They only keep the state finite.
_LEAST_STEP, _GREATEST_STEP = 1e-30, 1e3


class Strategy(NamedTuple):
    """Steps are drawn from N(0, σ²C), with C = RᵀR for the upper triangular `factor` R."""

    step_size: jax.Array
    success_rate: jax.Array
    path: jax.Array
    factor: jax.Array

    @classmethod
    def first(cls, x: jax.Array, step_size: Any) -> "Strategy":
        sigma, rate = (jnp.asarray(value, x.dtype) for value in (step_size, TARGET_RATE))
        return cls(sigma, rate, jnp.zeros_like(x), jnp.eye(len(x), dtype=x.dtype))

    def after_trial(self, succeeded: jax.Array) -> "Strategy":
        """σ grows while successes are more frequent than the target, and shrinks while they are rarer."""
        rate = (1 - RATE_SMOOTHING) * self.success_rate + RATE_SMOOTHING * succeeded.astype(self.path.dtype)
        damping = 1 + len(self.path) / 2
        step_size = self.step_size * jnp.exp((rate - TARGET_RATE) / (damping * (1 - TARGET_RATE)))
        return self._replace(step_size=jnp.clip(step_size, _LEAST_STEP, _GREATEST_STEP), success_rate=rate)

    def after_step(self, step: jax.Array) -> "Strategy":
        """C learns from a successful step, given in units of σ."""
        n_var = len(step)
        c_path, c_cov = 2 / (n_var + 2), 2 / (n_var**2 + 6)
        fresh = c_path * (2 - c_path)
        # A high success rate means that σ is too small, and the path would stretch C to make up for it.
        stalls = self.success_rate >= STALLING_RATE
        path = (1 - c_path) * self.path + jnp.where(stalls, 0, math.sqrt(fresh) * step)
        kept = jnp.where(stalls, math.sqrt(1 - c_cov + c_cov * fresh), math.sqrt(1 - c_cov))
        factor = rank_one_update(kept * self.factor, math.sqrt(c_cov) * path)
        # σ takes over C's scale. That changes no distribution, and the two cannot drift apart and overflow.
        scale = jnp.sqrt((factor**2).sum() / n_var)
        return Strategy(self.step_size * scale, self.success_rate, path / scale, factor / scale)
