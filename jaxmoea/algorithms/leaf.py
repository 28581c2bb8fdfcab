"""LEAF: line-prioritised environmental selection."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import LARGE_POP_SIZE, DirectedAlgorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.normalization import LeafScale
from jaxmoea.operators.variation import Variation
from jaxmoea_kernels.geometry.distance import nearest_axis, nearest_open_axis
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.ranking.niches import best_per_niche, is_best, least_in_niche
from jaxmoea_kernels.xla.ordering import smallest


class _Progress(NamedTuple):
    chosen: jax.Array
    empty_lines: jax.Array
    distance: jax.Array
    passes: jax.Array
    goes_on: jax.Array


class LEAF(DirectedAlgorithm):
    """LEAF: every reference line gets a solution before any gets a second.

    Sharma and Shukla, "Line-prioritized environmental selection and normalization scheme for many-objective
    optimization using reference-line-based framework", 2019.

    The fronts needed to reach N solutions are normalised (Algorithm 3) and attached to their nearest lines.
    Then (Algorithm 5):

    1. Each line takes, of the solutions attached to it, the closest among the best-ranked.
    2. The rest are attached again, to the empty lines alone, and each of those takes its closest. This
       repeats until no line is empty.
    3. If N exceeds the number of lines, the solutions closest to the line that they were last attached to
       fill the other places.

    The extreme point e and the fall-back nadir are measured from the ideal point, and e is at least 10⁻¹².
    With duplicate extreme solutions, or an intercept that is not positive, e shrinks to the first front's
    maxima wherever those are smaller. With a zero pivot it becomes the maxima of all the candidates.

    `pop_size` may exceed the number of `directions`, and defaults to it rounded up to an even number.

    >>> LEAF().resolve(n_obj=5).pop_size
    210
    """

    max_pop_size = LARGE_POP_SIZE
    floats_per_pair = 0
    pop_multiple = 2

    variation: Variation = Genetic(crossover_eta=30)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, LeafScale]:
        return population, LeafScale.start(population.f, population.feasible)

    def select(
        self, f: jax.Array, mask: jax.Array, memory: LeafScale, turn: Turn
    ) -> tuple[Selection, LeafScale]:
        rank, last = peel_fronts(f, mask, self.size)
        competing = rank <= last
        f, memory = memory.normalize(f, competing, rank == 0, self.size)
        axes, n_lines = self.axes, len(self.directions)

        line, distance, _ = nearest_axis(f, axes)
        best = best_per_niche(distance, line, n_lines, least_in_niche(rank, line, n_lines, competing))

        def attach_again(progress: _Progress) -> _Progress:
            line, distance, _ = nearest_open_axis(f, axes, progress.empty_lines)
            best = best_per_niche(distance, line, n_lines, competing & ~progress.chosen)
            chosen, empty = progress.chosen | is_best(best, line), progress.empty_lines & (best < 0)
            passes = progress.passes + 1
            return _Progress(chosen, empty, distance, passes, empty.any() & (passes < n_lines))

        contested = (competing.sum() > self.size) & (best < 0).any()
        first_stage = _Progress(is_best(best, line), best < 0, distance, jnp.int32(0), contested)
        done = lax.while_loop(lambda progress: progress.goes_on, attach_again, first_stage)
        return Selection(*smallest(jnp.where(done.chosen, -1, done.distance), self.size, competing)), memory
