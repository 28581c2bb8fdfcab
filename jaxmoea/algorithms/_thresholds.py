"""The worst values that are of any use, by which `Auto` and `Bayes` steer."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population
from jaxmoea_kernels.geometry.points import FAR
from jaxmoea_kernels.xla.ordering import smallest
from jaxmoea_kernels.xla.sorting import order_statistic

# So many designs are kept while none is inside the thresholds.
_NEAREST = 10


class Thresholds(NamedTuple):
    """`worst` is minimised, and inf for a free objective. Misses count in `scales`, which start at 0."""

    worst: jax.Array
    scales: jax.Array

    @classmethod
    def of(cls, worst: Any, first: Population) -> "Thresholds | None":
        if worst is None:
            return None
        return cls(jnp.asarray(worst, float), jnp.zeros(len(worst))).scaled_by(first)

    def scaled_by(self, points: Population) -> "Thresholds":
        """The first points that differ set a scale for good, so that "nearest" keeps its meaning."""

        def median(values: jax.Array) -> jax.Array:
            return order_statistic(jnp.where(points.mask[:, None], values, jnp.inf), points.mask.sum() // 2)

        largest = jnp.finfo(points.f.dtype).max / 4  # so that differences stay finite
        f = jnp.clip(points.f, -largest, largest)
        spread = jnp.where(points.mask.any(), median(abs(f - median(f))), 0)
        return self._replace(scales=jnp.where(self.scales > 0, self.scales, spread))

    def excess(self, f: jax.Array) -> jax.Array:
        """(n,): the sum of the misses, which is 0 only inside."""
        misses = jnp.minimum(jnp.maximum(f - self.worst, 0) / jnp.where(self.scales > 0, self.scales, 1), FAR)
        return jnp.where((f > self.worst).any(axis=1), jnp.maximum(misses.sum(axis=1), 1 / FAR), 0)

    def as_constraints(self, points: Population) -> Population:
        """With the misses added to their violation, and a margin for each objective after their own."""
        margins = jnp.where(jnp.isfinite(self.worst), points.f - self.worst, 0)
        return points._replace(
            violation=self.excess(points.f) + (0 if points.violation is None else points.violation),
            margins=margins if points.margins is None else jnp.hstack([points.margins, margins]),
        )

    def useful(self, f: jax.Array, mask: jax.Array) -> jax.Array:
        """Marks those of the marked rows that are inside; if none is, the nearest few."""
        excess = self.excess(f)
        rows, filled = smallest(excess, min(_NEAREST, len(f)), mask)
        is_inside = mask & (excess == 0)
        return jnp.where(is_inside.any(), is_inside, jnp.zeros_like(mask).at[rows].max(filled))
