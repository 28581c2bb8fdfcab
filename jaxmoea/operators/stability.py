"""HFiDEA's stability tracking (its Algorithm 3), which any algorithm can use to stop."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core import checks
from jaxmoea.core.pytree import Pytree
from jaxmoea_kernels.geometry.distance import Association
from jaxmoea_kernels.ranking.niches import niche_sums


def movement(found: Association, before: jax.Array, after: jax.Array, n_niches: int) -> jax.Array:
    """How far a population moved along the directions, from 0 to 1 (Eq. 2, averaged).

    `before` and `after` say how often each associated point occurs in the two populations.
    """
    counts = jnp.stack([before, after], axis=1).astype(found.projection.dtype)
    totals = niche_sums(jnp.hstack([counts, counts * found.projection[:, None]]), found.niche, n_niches)
    occupied = totals[:, :2] > 0
    old, new = (totals[:, 2:] / jnp.maximum(totals[:, :2], 1)).T
    shift = jnp.abs(old - new) / jnp.maximum(jnp.maximum(old, new), jnp.finfo(old.dtype).tiny)
    active = occupied.any(axis=1)
    return jnp.where(occupied.all(axis=1), shift, active).sum() / jnp.maximum(active.sum(), 1)


class Tracker(NamedTuple):
    """Running moments of the movement, their rounded values, and for how many generations those have held."""

    count: jax.Array  # type: ignore[assignment]
    mean: jax.Array
    squares: jax.Array
    rounded: jax.Array
    streak: jax.Array

    @classmethod
    def start(cls) -> "Tracker":
        zero = jnp.zeros((), float)
        return cls(jnp.int32(0), zero, zero, jnp.full(2, -1, float), jnp.int32(0))


class Stabilized(Pytree):
    """Stop a run once its population has stopped moving.

    In each generation, the members are attached to reference directions, and the movement is the mean
    relative change of their length along each. A run stops when the mean and the standard deviation of all
    its movements, rounded to `decimals` places, have both been the same for `window` generations.

    HFiDEA measures the movement in its own normalisation, as its paper does. For other algorithms the two
    populations are min–max scaled together.

    >>> Stabilized()
    Stabilized(decimals=3, window=50)
    """

    decimals: Any = 3
    window: Any = 50

    def __post_init__(self) -> None:
        for name, low, high in (("decimals", 0, 6), ("window", 2, 2**31 - 1)):
            if not checks.is_traced(getattr(self, name)):
                self._set(**{name: checks.integer(name, getattr(self, name), low, high)})

    def start(self) -> Any:
        return Tracker.start()

    def record(self, tracker: Tracker, moved: jax.Array) -> Tracker:
        count = tracker.count + 1
        mean = tracker.mean + (moved - tracker.mean) / count
        squares = tracker.squares + (moved - tracker.mean) * (moved - mean)
        rounded = jnp.round(jnp.stack([mean, jnp.sqrt(squares / count)]) * 10.0**self.decimals)
        streak = jnp.where((rounded == tracker.rounded).all(), tracker.streak + 1, 1)
        return Tracker(count, mean, squares, rounded, streak)

    def reached(self, tracker: Tracker) -> jax.Array:
        return tracker.streak >= self.window
