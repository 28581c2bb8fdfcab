"""NSGA-III, and NNSGA-III, which differs in its normalisation."""

from typing import Any

import jax

from jaxmoea.algorithms.base import LARGE_POP_SIZE, DirectedAlgorithm, Turn
from jaxmoea.algorithms.niches import Niches, associated
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.normalization import HyperplaneScale, LeafScale
from jaxmoea.operators.variation import Variation
from jaxmoea_kernels.ranking.dominance import peel_fronts


class NSGA3(DirectedAlgorithm):
    """NSGA-III: non-dominated fronts, then niching around reference directions.

    Deb and Jain, "An evolutionary many-objective optimization algorithm using reference-point-based
    nondominated sorting approach, part I", 2014, with the normalisation of Blank, Deb and Roy, "Investigating
    the normalization procedure of NSGA-III", 2019. The plane through the extreme points is rejected if it is
    singular, or has an intercept up to 10⁻⁶ or beyond the worst value seen; the first front's maxima then
    serve.

    Whole fronts survive while they fit. Then the least crowded direction, again and again, takes a member of
    the last front: its nearest if it has none yet, else a random one. One sort draws from that distribution.

    `pop_size` may exceed the number of `directions`, and defaults to it rounded up to a multiple of 4.

    For a variant, subclass it and replace `niching` or `normalize`. It keeps these sizes and this variation.

    >>> NSGA3().resolve(n_obj=3).pop_size
    92
    """

    max_pop_size = LARGE_POP_SIZE
    floats_per_pair = 0
    pop_multiple = 4

    variation: Variation = Genetic(crossover_eta=30)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Any]:
        return population, HyperplaneScale.start(population.f, population.feasible)

    def select(self, f: jax.Array, mask: jax.Array, memory: Any, turn: Turn) -> tuple[Selection, Any]:
        rank, last = peel_fronts(f, mask, self.size)
        normalized, memory = self.normalize(f, mask, rank, last, memory)
        return self.niching(associated(normalized, self.axes, rank < last, rank == last), turn), memory

    def normalize(
        self, f: jax.Array, mask: jax.Array, rank: jax.Array, last: jax.Array, memory: Any
    ) -> tuple[jax.Array, Any]:
        """Returns finite objectives (n, M) with the ideal point at the origin, and the next memory.

        `rank` (n,) numbers the fronts from 0 to `last`, and is n for other rows. `start` makes the memory.
        """
        return memory.normalize(f, mask, rank == 0)

    def niching(self, niches: Niches, turn: Turn) -> Selection:
        """Returns the `self.size` survivors: the admitted rows, and a choice of the waiting ones."""
        return niches.fill(self.size, turn.seed)


class NNSGA3(NSGA3):
    """NNSGA-III: NSGA-III's niching with the normalisation of `LEAF`, from Section 4.1 of LEAF's paper.

    >>> NNSGA3().resolve(n_obj=5).pop_size
    212
    """

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Any]:
        return population, LeafScale.start(population.f, population.feasible)

    def normalize(
        self, f: jax.Array, mask: jax.Array, rank: jax.Array, last: jax.Array, memory: Any
    ) -> tuple[jax.Array, Any]:
        return memory.normalize(f, rank <= last, rank == 0, self.size)
