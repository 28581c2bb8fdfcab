"""Estimates of the ideal and nadir points that last from one generation to the next."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea_kernels.geometry import hyperplane
from jaxmoea_kernels.geometry.points import highest, lowest, scaled

# Smaller intercepts and ranges count as degenerate.
DEGENERATE = 1e-6


class Extremes(NamedTuple):
    """The objective vectors (M, M) nearest to each axis so far, and whether there are any yet."""

    points: jax.Array
    known: jax.Array

    @classmethod
    def none(cls, f: jax.Array) -> "Extremes":
        return cls(jnp.zeros((f.shape[1], f.shape[1]), f.dtype), jnp.array(False))

    def updated(self, f: jax.Array, mask: jax.Array, ideal: jax.Array) -> "Extremes":
        """Search the stored points, then the marked rows. Within 10⁻³ of the ideal counts as on it."""
        pool = jnp.concatenate([self.points, f])
        present = jnp.concatenate([jnp.broadcast_to(self.known, len(self.points)), mask])
        translated = jnp.where(pool - ideal < 1e-3, 0, pool - ideal)
        return Extremes(pool[hyperplane.extreme_rows(translated, present)], present.any())

    def intercepts(self, ideal: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The intercepts of their plane about the ideal point, and whether these can serve as a scale."""
        span, regular = hyperplane.intercepts(self.points - ideal)
        return span, self.known & regular & ((span > DEGENERATE) & jnp.isfinite(span)).all()


class HyperplaneScale(NamedTuple):
    """NSGA-III's normalisation, to keep in an algorithm's memory: `start` it, then `normalize` each time.

    Blank, Deb and Roy, "Investigating the normalization procedure of NSGA-III", 2019.
    """

    ideal: jax.Array
    worst: jax.Array
    extremes: Extremes

    @classmethod
    def start(cls, f: jax.Array, mask: jax.Array) -> "HyperplaneScale":
        return cls(lowest(f, mask), highest(f, mask), Extremes.none(f))

    def normalize(
        self, f: jax.Array, mask: jax.Array, front: jax.Array
    ) -> tuple[jax.Array, "HyperplaneScale"]:
        """The marked rows scaled, and the next state. `front` marks the non-dominated ones."""
        ideal, top = jnp.minimum(self.ideal, lowest(f, mask)), highest(f, mask)
        worst = jnp.maximum(self.worst, top)
        extremes = self.extremes.updated(f, front, ideal)
        span, usable = extremes.intercepts(ideal)
        span = jnp.where(usable & (ideal + span <= worst).all(), span, highest(f, front) - ideal)
        span = jnp.where(span <= DEGENERATE, top - ideal, span)
        return scaled(f, mask, ideal, span), HyperplaneScale(ideal, worst, extremes)


class LeafScale(NamedTuple):
    """Algorithm 3 of LEAF. `span` is its extreme point e, measured from the ideal point."""

    span: jax.Array

    @classmethod
    def start(cls, f: jax.Array, mask: jax.Array) -> "LeafScale":
        return cls(cls._floored(jnp.where(mask.any(), highest(f, mask) - lowest(f, mask), jnp.inf)))

    def normalize(
        self, f: jax.Array, mask: jax.Array, front: jax.Array, size: int
    ) -> tuple[jax.Array, "LeafScale"]:
        """Scale the marked rows. If no more than `size` compete, the paper skips this, so e stays."""
        ideal = lowest(f, mask)
        translated = scaled(f, mask, ideal, 1.0)
        extremes = translated[hyperplane.extreme_rows(translated, mask)]
        duplicated = (extremes[:, None] == extremes).all(axis=2).sum() > len(extremes)
        span, regular = hyperplane.intercepts(extremes)
        positive = ((span > 0) & jnp.isfinite(span)).all()
        shrunk = jnp.minimum(self.span, highest(translated, front))
        span = jnp.where(regular, jnp.where(positive, span, shrunk), highest(translated, mask))
        span = jnp.where(mask.sum() > size, self._floored(jnp.where(duplicated, shrunk, span)), self.span)
        return scaled(f, mask, ideal, span), LeafScale(span)

    @staticmethod
    def _floored(span: jax.Array) -> jax.Array:
        return jnp.clip(span, 1e-12, jnp.finfo(span.dtype).max)
