"""NSGA-III, and NNSGA-III, which differs in its normalisation."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.base import LARGE_POP_SIZE, DirectedAlgorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.normalization import HyperplaneScale, LeafScale
from jaxmoea.operators.variation import Variation
from jaxmoea_kernels.geometry.distance import nearest_axis
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.ranking.niches import best_per_niche, is_best, niche_sums, place_in_niche
from jaxmoea_kernels.xla.ordering import smallest, with_ties_broken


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
        normalized, memory = self._normalize(f, mask, rank, last, memory)
        return self._niching(normalized, rank < last, rank == last, turn.seed), memory

    def _normalize(
        self, f: jax.Array, mask: jax.Array, rank: jax.Array, last: jax.Array, scale: Any
    ) -> tuple[jax.Array, Any]:
        return scale.normalize(f, mask, rank == 0)

    def _niching(self, f: jax.Array, admitted: jax.Array, waiting: jax.Array, seed: jax.Array) -> Selection:
        n, n_niches = len(f), len(self.directions)
        queue_seed, tie_seed = draws.split(seed, 2)
        niche, distance, _ = nearest_axis(f, self.axes)
        crowd = niche_sums(admitted, niche, n_niches)[niche]
        opener = is_best(best_per_niche(distance, niche, n_niches, waiting & (crowd == 0)), niche)
        place = place_in_niche(draws.permutation(queue_seed, n), niche, n_niches, waiting & ~opener)
        # How crowded a candidate's direction will be when its turn comes. Equally crowded ones go at random.
        level = jnp.where(opener, 0, jnp.maximum(crowd, 1) + place)
        key = with_ties_broken(level + 1, draws.words(tie_seed, (n,)) >> 16)
        return Selection(*smallest(jnp.where(admitted, 0, key), self.size, admitted | waiting))


class NNSGA3(NSGA3):
    """NNSGA-III: NSGA-III's niching with the normalisation of `LEAF`, from Section 4.1 of LEAF's paper.

    >>> NNSGA3().resolve(n_obj=5).pop_size
    212
    """

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Any]:
        return population, LeafScale.start(population.f, population.feasible)

    def _normalize(
        self, f: jax.Array, mask: jax.Array, rank: jax.Array, last: jax.Array, scale: Any
    ) -> tuple[jax.Array, Any]:
        return scale.normalize(f, rank <= last, rank == 0, self.size)
