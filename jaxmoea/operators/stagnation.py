"""A stopping rule for an algorithm that reports its front's gain in each generation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.operators.stability import Stabilized


class Progress(NamedTuple):
    """The generations so far, those since the gains last added up to enough, and the gain in those."""

    generations: jax.Array
    waited: jax.Array
    gain: jax.Array


class Stagnated(Stabilized):
    """Stop when the gains sum to under 10^−decimals over the run's second half, and `window` generations."""

    def start(self) -> Progress:
        return Progress(jnp.int32(0), jnp.int32(0), jnp.zeros((), float))

    def record(self, tracker: Any, moved: jax.Array) -> Any:
        gain = tracker.gain + moved
        enough = jnp.abs(gain) >= 10.0**-self.decimals
        return Progress(
            tracker.generations + 1, jnp.where(enough, 0, tracker.waited + 1), jnp.where(enough, 0, gain)
        )

    def reached(self, tracker: Any) -> jax.Array:
        return (tracker.waited >= self.window) & (tracker.waited >= tracker.generations // 2)
