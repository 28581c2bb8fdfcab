"""Gaussian mutation."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.core import checks
from jaxmoea.core.pytree import setting
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws


def widths(space: Space) -> jax.Array:
    """Each variable's range. A whole value owns half a unit on either side, also at a bound.

    Without bounds it is one scale on either side.
    """
    if space.centre is not None:
        return jnp.asarray(2 * space.scale)
    width = jnp.asarray(space.upper - space.lower)
    return width if space.discrete is None else width + space.discrete


class Gaussian(Variation):
    """Gaussian mutation: each parent has one child, at a normal step of `step_size` times each range.

    Children are clipped to the box, and discrete variables are rounded; categories count as numbers.
    `MOCMAES` starts from this distribution and adapts it for each member. In any other algorithm it is fixed.

    >>> Gaussian(step_size=0.3)
    Gaussian(step_size=0.3)
    """

    n_parents = 2
    n_children = 2

    step_size: Any = setting(0.1, checks.number, 0, 100, above=True)

    def vary(self, parents: jax.Array, count: int, space: Space, seed: jax.Array) -> jax.Array:
        x = parents.reshape(-1, parents.shape[2])[:count]
        return space.legal(x + self.step_size * draws.normal(seed, x.shape) * widths(space))
