"""WFG1 as PlatEMO computes it, and as HS-MOEA's table seems to."""

import jax
import jax.numpy as jnp

import jaxmoea as jm
from jaxmoea.core.precision import enable_x64


def wfg1_rounded(n_obj: int, k: int, l: int) -> jm.Problem:  # noqa: E741
    """PlatEMO rounds WFG1's flat bias to four decimals, which makes its optimum far easier to hit."""
    problem = jm.problems.get("wfg1", n_obj, k=k, l=l)
    upper = problem.upper

    def objectives(x: jax.Array) -> jax.Array:
        offset = x - 0.35 * upper
        # The change in a variable that moves the flat bias by 10⁻⁴ near the optimum.
        step = 1e-4 * (0.75 / 0.8) * jnp.where(offset < 0, 0.35, 0.65) * upper
        rounded = 0.35 * upper + step * jnp.round(offset / step)
        return problem.evaluate(jnp.hstack([x[:, :k], rounded[:, k:]]))

    with enable_x64(True):
        return jm.Problem(objectives, problem.lower, upper, batched=True, name="wfg1")
