"""WFG problems as other codes compute them, and as some of the papers' tables seem to."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxmoea as jm


@dataclasses.dataclass(frozen=True)
class _InPlace:
    n_obj: int

    def __call__(self, x: jax.Array) -> jax.Array:
        y, k = x / (2 * jnp.arange(1, len(x) + 1)), 2 * (self.n_obj - 1)

        def bias(earlier: jax.Array, i: jax.Array) -> tuple[jax.Array, jax.Array]:
            mean = earlier / i
            biased = jnp.exp(jnp.log(y[i]) * jnp.maximum(0.02 + 1.96 * mean, 98 * mean - 48))
            return earlier + biased, biased

        offset = jax.lax.scan(bias, y[:k].sum(), jnp.arange(k, len(x)))[1] - 0.35
        distance = jnp.maximum(offset / -0.35, offset / 0.65).mean()
        angles = y[:k].reshape(-1, 2).mean(axis=1) * (np.pi / 2)
        sphere = jnp.append(1, jnp.cumprod(jnp.sin(angles))) * jnp.append(jnp.abs(jnp.cos(angles)), 1)
        return distance + 2 * jnp.arange(1, self.n_obj + 1) * sphere[::-1]


def wfg8_biased_in_place(n_obj: int) -> Any:
    """As in pygmo: a variable's bias depends on those before it after their own bias, not before."""
    return _with_objectives(jm.problems.get("wfg8", n_obj), _InPlace(n_obj))


@dataclasses.dataclass(frozen=True)
class _Rounded:
    objectives: Callable[[jax.Array], jax.Array]
    k: int

    def __call__(self, x: jax.Array) -> jax.Array:
        upper = 2.0 * np.arange(1, len(x) + 1)
        offset = x - 0.35 * upper
        # The change in a variable that moves the flat bias by 10⁻⁴ near the optimum.
        step = 1e-4 * (0.75 / 0.8) * jnp.where(offset < 0, 0.35, 0.65) * upper
        rounded = 0.35 * upper + step * jnp.round(offset / step)
        return self.objectives(jnp.append(x[: self.k], rounded[self.k :]))


def wfg1_rounded(n_obj: int, k: int, l: int) -> Any:  # noqa: E741
    """PlatEMO rounds WFG1's flat bias to four decimals, which makes its optimum far easier to hit."""
    problem = jm.problems.get("wfg1", n_obj, k=k, l=l)
    assert problem.model.objectives is not None
    return _with_objectives(problem, _Rounded(problem.model.objectives, k))


def _with_objectives(problem: Any, objectives: Callable[[jax.Array], jax.Array]) -> Any:
    return problem._replace(model=dataclasses.replace(problem.model, objectives=objectives))
