"""Running means and variances of replicates, a slot for each design.

Chan, Golub and LeVeque, "Updating formulae and a pairwise algorithm for computing sample variances", 1979.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.population import Population
from jaxmoea_kernels.geometry.points import FAR


class Replicates(NamedTuple):
    """For N designs: how many evaluations succeeded and failed, and the objectives' standard deviations."""

    successes: Any
    failures: Any
    deviations: Any

    @classmethod
    def single(cls, points: Population) -> "Replicates":
        """Returns those of points that were evaluated once."""
        ones = points.mask.astype(points.f.dtype)
        return cls(ones, jnp.zeros_like(ones), jnp.zeros_like(points.f))

    def std_errors(self) -> np.ndarray:
        """Returns (..., N, M) from NumPy arrays, with NaN where there are fewer than two replicates."""
        counts = self.successes[..., None]
        return self.deviations / np.sqrt(np.where(counts > 1, counts, np.nan))

    def failure_rates(self) -> np.ndarray:
        return self.failures / np.maximum(self.successes + self.failures, 1)


class Means(NamedTuple):
    """The means of `f`, and of the `others`: margins, constraints and extras, where a problem has them."""

    f: jax.Array
    others: Any
    replicates: Replicates

    @classmethod
    def empty(cls, like: Population, size: int) -> "Means":
        """Returns so many slots, for evaluations with the shapes of these."""

        def zeros(leaf: jax.Array) -> jax.Array:
            return jnp.zeros((size, *leaf.shape[1:]), leaf.dtype)

        f = zeros(like.f)
        return cls(f, jax.tree.map(zeros, _others(like)), Replicates(f[:, 0], f[:, 0], f))

    def including(self, points: Population, rows: jax.Array, counts: jax.Array) -> "Means":
        """Returns the means after slot i has got those of the points `rows[i]` that `counts[i]` marks."""
        is_new = counts & points.mask[rows]
        before, dtype = self.replicates.successes, self.f.dtype
        after = before + is_new.sum(axis=1, dtype=dtype)

        def updated(mean: jax.Array, values: jax.Array) -> jax.Array:
            axes = (1,) * (values.ndim - 1)
            divisor = jnp.maximum(after, 1).reshape(-1, 1, *axes)
            mean = jnp.where((before > 0).reshape(-1, *axes), mean, 0)
            steps = values[rows] / divisor - mean[:, None] / divisor
            return mean + jnp.where(is_new.reshape(*rows.shape, *axes), steps, 0).sum(axis=1)

        f = updated(self.f, points.f)
        # In units of the largest term, since the square of a finite float may not be one.
        residuals = jnp.where(is_new[..., None], points.f[rows] / 2 - f[:, None] / 2, 0)
        shifts = jnp.where(before[:, None] > 0, f / 2 - self.f / 2, 0)
        old = jnp.where(before[:, None] > 1, self.replicates.deviations / 2, 0)
        unit = jnp.maximum(jnp.maximum(abs(residuals).max(axis=1), abs(shifts)), old)
        unit = jnp.maximum(unit, 1 / FAR**2)
        squares = ((residuals / unit[:, None]) ** 2).sum(axis=1) + before[:, None] * (shifts / unit) ** 2
        squares += (before[:, None] - 1) * (old / unit) ** 2
        deviations = jnp.minimum(
            2 * unit * jnp.sqrt(squares / jnp.maximum(after - 1, 1)[:, None]), jnp.finfo(dtype).max
        )
        failures = self.replicates.failures + (counts & ~is_new).sum(axis=1, dtype=dtype)
        others = jax.tree.map(updated, self.others, _others(points))
        return Means(f, others, Replicates(after, failures, deviations))

    def cleared(self) -> "Means":
        return self._replace(replicates=jax.tree.map(jnp.zeros_like, self.replicates))

    def at(self, x: jax.Array) -> Population:
        """Returns the designs with these means. A design is feasible if its constraints' means are."""
        margins, constraints, extras = self.others
        mask = self.replicates.successes > 0
        return Population(
            x=x,
            f=jnp.where(mask[:, None], self.f, 0),
            mask=mask,
            violation=None if margins is None else jnp.where(mask, jnp.maximum(margins, 0).sum(axis=1), 0),
            margins=margins,
            constraints=constraints,
            extras=extras,
        )


def _others(points: Population) -> tuple[Any, ...]:
    return points.margins, points.constraints, points.extras
