"""Environmental selection and tournament selection for Auto's populations, with ε-constraint handling.

Points with a violation of at most ε are sorted into non-dominated fronts. From the front that does not fit
whole, the point x of least contribution is removed, again and again. For two objectives that is its
hypervolume contribution, and for more its shifted distance, min ‖(y − x)₊‖² over the other points y.

Beume, Naujoks and Emmerich, "SMS-EMOA: multiobjective selection based on dominated hypervolume", 2007.
Li, Yang and Liu, "Shift-based density estimation for Pareto-based algorithms in many-objective optimization",
2014.

The search population has ε = 0. The relaxed one first ignores the constraints and then lowers ε, as in

Fan and others, "Push and pull search for solving constrained multi-objective optimization problems", 2019.

Its schedule is ours: it repeats in ever longer cycles, because Auto does not know the budget. The constants
were chosen by experiment.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms._thresholds import Thresholds
from jaxmoea.core.population import Population
from jaxmoea.operators.adaptive.moves import MANY_OBJECTIVES
from jaxmoea_kernels.geometry.points import extent, scaled
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking import batch_thinning, thinning
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import smallest, true_first

_MAX_TOURNAMENT_SIZE = 4
# Cycle k of the relaxed population begins after scale·(growth^k − 1) evaluations.
_CYCLE_SCALE, _CYCLE_GROWTH = 200, 3
# ε falls by a factor e whenever the run grows by a twentieth.
_EPSILON_DECAY = 20
# Added to the logarithm of a violation, or of a miss of the thresholds, these put it behind every rank.
_VIOLATION_OFFSET, _THRESHOLD_OFFSET = 1000, 100.0


def environmental_selection(
    candidates: Population,
    slots: int,
    size: jax.Array,
    epsilon: jax.Array | float,
    thresholds: Thresholds | None = None,
    in_batches: bool = False,
) -> Population:
    """Returns the best `size` candidates in the first of so many `slots`. Their notes are their fitness.

    Fitness is minimised. It is the number of a point's front, plus on the last front up to 1 for crowding.
    Any places that the fronts leave go to the points that miss the `thresholds` least, and then to those of
    least violation.
    """
    f, violation = candidates.f, candidates.infeasibility
    is_within_epsilon = candidates.mask & (violation <= epsilon)
    is_ranked = is_within_epsilon
    if thresholds is not None:
        excess = thresholds.excess(f)
        is_ranked &= excess == 0
    is_kept, fitness = _select_by_fronts(f, is_ranked, size, in_batches)
    if candidates.violation is None and thresholds is None:
        rows = true_first(is_kept)[:slots]
        return candidates._replace(notes=fitness).take(rows, is_kept[rows])

    fitness = jnp.where(
        is_ranked | ~candidates.mask, fitness, len(f) + _VIOLATION_OFFSET + jnp.log(violation)
    )
    is_eligible = is_kept | (candidates.mask & ~is_ranked)
    priority = jnp.where(is_ranked, 0, violation)
    if thresholds is not None:
        misses_thresholds = is_within_epsilon & ~is_ranked
        fitness = jnp.where(misses_thresholds, len(f) + _THRESHOLD_OFFSET + jnp.log(excess), fitness)
        priority = jnp.where(is_within_epsilon, -1 / excess, violation)  # below 0, and rising with the excess
    rows, filled = smallest(priority, slots, is_eligible, size)
    return candidates._replace(notes=fitness).take(rows, filled)


def _select_by_fronts(
    f: jax.Array, mask: jax.Array, size: jax.Array, in_batches: bool
) -> tuple[jax.Array, jax.Array]:
    """Which of the marked points survive, and their fitness."""
    rank, last = peel_fronts(f, mask, size)
    method = batch_thinning if in_batches else thinning
    truncate = method.by_area if f.shape[1] == 2 else method.by_shifted_distance
    is_last = rank == last
    normalized = scaled(f, is_last, *extent(f, is_last))
    is_kept, contribution = truncate(normalized, is_last, size - total(rank < last))
    is_kept |= rank < last
    crowding = 1 / (1 + jnp.sqrt(jnp.sqrt(contribution)))
    return is_kept, jnp.where(is_last, last + crowding, rank)


def tournament_selection(members: Population, count: int, seed: jax.Array) -> jax.Array:
    """Returns (count, D) parents, each the fittest of two to four members of `environmental_selection`.

    With many objectives survival puts little pressure on the members, so every tournament has four.
    """
    entrant_seed, size_seed = draws.split(seed, 2)
    words = draws.words(entrant_seed, (count, _MAX_TOURNAMENT_SIZE))
    entrants = draws.below(words, total(members.mask))
    fitness = members.notes[entrants]
    if members.f.shape[1] < MANY_OBJECTIVES:
        size = draws.log_uniform(size_seed, (count, 1), 1, _MAX_TOURNAMENT_SIZE)
        fitness = jnp.where(jnp.arange(_MAX_TOURNAMENT_SIZE) < size, fitness, jnp.inf)
    return members.x[entrants[jnp.arange(count), fitness.argmin(axis=1)]]


class RelaxedPopulation(NamedTuple):
    """An auxiliary population, which crosses infeasible regions and approaches the constraints from outside.

    In the first part of each cycle it ignores the constraints (push). Then `epsilon` falls from its greatest
    violation towards 0 (pull). It stays empty until some point has violated a constraint.
    """

    members: Population
    epsilon: jax.Array

    def updated(
        self,
        children: Population,
        count: jax.Array,
        size: jax.Array,
        spent: jax.Array,
        thresholds: Thresholds | None,
        in_batches: bool,
    ) -> "RelaxedPopulation":
        """Returns the population of up to `size` members, after `count` children have been evaluated."""
        members, slots = self.members, len(self.members.mask)
        cycles = jnp.log(1 + spent / _CYCLE_SCALE) / jnp.log(_CYCLE_GROWTH)
        is_pushing = cycles % 1 < 0.5
        lowered = self.epsilon * jnp.exp(-_EPSILON_DECAY * count / (spent + _CYCLE_SCALE))
        greatest_violation = jnp.where(members.mask, members.infeasibility, 0).max()
        epsilon = jnp.where(is_pushing, greatest_violation, lowered)

        def select() -> Population:
            allowed = jnp.where(is_pushing, jnp.inf, epsilon)
            candidates = members.joined(children)
            n_kept = jnp.minimum(size, slots)
            return environmental_selection(candidates, slots, n_kept, allowed, thresholds, in_batches)

        is_needed = members.mask.any() | (children.feasible != children.mask).any()
        return RelaxedPopulation(lax.cond(is_needed, select, lambda: members), epsilon)
