"""MOEA/D-LWS: a weighted sum within a cone around each weight."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.algorithms._neighbourhood import NeighbourhoodAlgorithm
from jaxmoea.algorithms.base import Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.distance import unit
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.geometry.spacing import angle_of, neighbourhoods
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.bits import as_integer
from jaxmoea_kernels.xla.ordering import first_least


class Cones(NamedTuple):
    """Each weight's neighbours, and the squared chord from its axis to its cone's rim."""

    neighbours: jax.Array
    reach: jax.Array


class MOEADLWS(NeighbourhoodAlgorithm):
    """MOEA/D-LWS: each weight takes the least weighted sum within its cone, which covers concave fronts.

    Wang, Zhou, Ishibuchi, Liao and Zhang, "Localized weighted sum method for many-objective optimization",
    2018.

    1. The cone of weight w opens by Θ, the mean of its M smallest angles to other weights.
    2. Each weight has one child. Its parents come from the `n_neighbours` other weights at the smallest
       angles with probability `neighbour_rate`, and otherwise from all.
    3. Parents and children are min–max scaled together. Of those at an angle below Θ, w takes the one of
       least Σ fₘ/(wₘ + 10⁻⁶). Cones overlap, so a solution may fill several slots.

    The description rests on the re-implementation by HFiDEA's authors and on a summary of the paper, not on
    Wang's code. The defaults are those of the HFiDEA paper: `n_neighbours` is N/10, here rounded up. Our
    choice: a slot whose cone is empty keeps its solution. Wang et al. report an archive of all non-dominated
    solutions; pass `archive=` to `minimize` for one. `pop_size` equals the number of `directions`.

    >>> MOEADLWS().resolve(n_obj=3).n_neighbours
    10
    """

    _own_neighbour = False

    variation: Variation = Genetic(crossover_rate=0.9)
    neighbour_rate: Any = 0.8

    def _default_neighbours(self, size: int) -> int:
        return max(-(-size // 10), self.variation.n_parents)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Cones]:
        averaged = min(population.f.shape[1], self.size - 1)
        neighbours, chords = neighbourhoods(self.axes, max(self._width, averaged + 1))
        opening = angle_of(chords[:, 1 : averaged + 1]).mean(axis=1)
        return population, Cones(neighbours[:, : self._width], jnp.square(2 * jnp.sin(opening / 2)))

    def propose(self, population: Population, memory: Cones, space: Space, turn: Turn) -> jax.Array:
        return self._breed_locally(population, memory.neighbours, space, turn.seed)

    def select(self, f: jax.Array, mask: jax.Array, memory: Cones, turn: Turn) -> tuple[Selection, Cones]:
        n_obj = f.shape[1]
        f = min_max_scaled(f, mask)
        # A solution at the origin lies in every cone, and an absent one in none.
        slack = jnp.where(mask, jnp.where(f.any(axis=1), 0, -jnp.inf), jnp.inf)
        coefficients = 1 / (jnp.asarray(self.directions) + 1e-6)
        candidates = tiles.columns(jnp.column_stack([unit(f), f, slack]), jnp.inf)
        weights = tiles.columns(jnp.column_stack([self.axes, coefficients, memory.reach]))
        *terms, (slack, reach) = tiles.pairs(candidates, weights)
        inside = sum((jnp.square(u - axis) for u, axis in terms[:n_obj]), slack) < reach
        total = sum(value * coefficient for value, coefficient in terms[n_obj:])
        best, cost = (part[: self.size] for part in tiles.cheapest(jnp.where(inside, total, jnp.inf)))

        own = jnp.arange(self.size, dtype=jnp.int32)
        kept = jnp.where(mask[: self.size], own, first_least(~mask))
        rows = jnp.where(cost < as_integer(jnp.array(jnp.inf, f.dtype)), best, kept)
        return Selection(rows, mask[rows]), memory
