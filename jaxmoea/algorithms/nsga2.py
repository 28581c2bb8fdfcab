"""NSGA-II: non-dominated fronts, then crowding distance."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.base import LARGE_POP_SIZE, Algorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.mating import breed
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.ranking.crowding import crowding_distance
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.ordering import smallest


class Standing(NamedTuple):
    """A member's front and its crowding distance there. The largest float stands for infinity."""

    rank: jax.Array
    crowding: jax.Array


class NSGA2(Algorithm):
    """NSGA-II: whole fronts survive while they fit, then the least crowded members of the next.

    Deb, Pratap, Agarwal and Meyarivan, "A fast and elitist multiobjective genetic algorithm: NSGA-II", 2002.

    1. Parents win binary tournaments: the lower rank, then the larger crowding distance.
    2. Parents and children are ranked together. Along each objective, a front's two ends get an infinite
       distance, and any other member (next value − previous value)/(the front's range). These are summed.
    3. The N best by rank, then distance, survive, and take both into the next tournament. Distances are not
       refreshed as members drop out.

    The description rests on PlatEMO and pymoo. The defaults, N = 100 and crossover at rate 0.9 with η = 20,
    are those usually credited to the paper; we could not check them against its text. Our choices: a range of
    zero adds nothing, and equal values or distances count in stored order.

    >>> NSGA2().resolve(n_obj=2).pop_size
    100
    """

    max_pop_size = LARGE_POP_SIZE
    floats_per_pair = 0

    variation: Variation = Genetic(crossover_rate=0.9)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, None]:
        return population._replace(notes=self._standing(population.f, population.feasible)[0]), None

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        rank, crowding = population.notes
        return breed(population, self.variation, self.size, space, turn.seed, costs=(rank, -crowding))

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        standing, last = self._standing(f, mask)
        cost = jnp.where(standing.rank < last, -jnp.inf, -standing.crowding)
        return Selection(*smallest(cost, self.size, standing.rank <= last), standing), None

    def _standing(self, f: jax.Array, mask: jax.Array) -> tuple[Standing, jax.Array]:
        rank, last = peel_fronts(f, mask, self.size)
        crowding = jnp.minimum(crowding_distance(f, rank), jnp.finfo(f.dtype).max)
        return Standing(rank, jnp.where(rank <= last, crowding, 0)), last
