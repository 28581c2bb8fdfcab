"""The evaluations that the models rest on. There is a limit to them, so that a point's time is bounded."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.core.population import Population
from jaxmoea.variables.space import Space
from jaxmoea_kernels.xla.indexing import get, put
from jaxmoea_kernels.xla.loops import for_each_marked

CAPACITY = 192


class Observations(NamedTuple):
    """The first `count` of the `rows` are evaluations; those outside `rows.mask` have failed."""

    rows: Population
    count: jax.Array  # type: ignore[assignment]

    @classmethod
    def none(cls, like: Population) -> "Observations":
        return cls(_bare(like).take(jnp.zeros(CAPACITY, jnp.int32), False), jnp.int32(0))

    def including(self, new: Population, evaluated: jax.Array, space: Space) -> "Observations":
        def add(row: jax.Array, table: Observations) -> Observations:
            place = lax.cond(table.count < CAPACITY, lambda: table.count, lambda: table._least_needed(space))
            rows = jax.tree.map(lambda old, leaf: put(old, place, get(leaf, row)), table.rows, _bare(new))
            return Observations(rows, jnp.minimum(table.count + 1, CAPACITY))

        return for_each_marked(evaluated, add, self)

    def _least_needed(self, space: Space) -> jax.Array:
        """A point that is near another, and that many beat."""
        x, f, violation = in_unit_box(self.rows.x, space), self.rows.f, self.rows.infeasibility
        squared = jnp.minimum(abs(x[:, None] - x), 1) ** 2
        nearest = jnp.where(jnp.eye(CAPACITY, dtype=bool), jnp.inf, squared.sum(axis=2)).min(axis=1)
        is_covered = (f[:, None] >= f).all(axis=2) & (violation[:, None] == violation)
        n_better = (is_covered | (violation[:, None] > violation)).sum(axis=1)
        return jnp.argmin(nearest / n_better**2).astype(jnp.int32)


def in_unit_box(x: jax.Array, space: Space) -> jax.Array:
    """Less ½, which keeps more digits in a distance. Labels stay whole numbers."""
    scaled = (x - space.lower) / space.unit - 0.5
    return scaled if space.unordered is None else jnp.where(space.unordered, x, scaled)


def _bare(population: Population) -> Population:
    return population._replace(notes=None, extras=None)
