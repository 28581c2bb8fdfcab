"""Auto: a (μ + λ) evolutionary algorithm with adaptive operator selection and a hypervolume archive.

It is ours, and has no paper; the modules of its parts cite theirs. It must be good whenever it is stopped, so
λ is small, and μ starts small and grows with the evaluations t:

    μ = 16 + 0.07·t^(2/3)

The constants were chosen by experiment.
"""

import math
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms._thresholds import Thresholds
from jaxmoea.algorithms.auto.hypervolume_archive import HypervolumeArchive, working_floats
from jaxmoea.algorithms.auto.selection import RelaxedPopulation, environmental_selection, tournament_selection
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import optional, setting, tree_where
from jaxmoea.operators.adaptive import Adaptive
from jaxmoea.operators.adaptive.moves import MANY_OBJECTIVES
from jaxmoea.operators.mating import breed
from jaxmoea.operators.ring import Ring
from jaxmoea.operators.stability import Stabilized
from jaxmoea.operators.stagnation import Stagnated
from jaxmoea.operators.variation import LearningVariation, Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.marks import total

MAX_BATCH_SIZE, MAX_OPENING = 5_000, 100_000
# The bounds on μ. With two objectives, the search population may grow twice as large.
_INITIAL_SIZE, _MAX_SIZE = 16, 128
_GROWTH_EXPONENT = 2 / 3
# In a wide round, μ is at least λ over this.
_MAX_CHILDREN_PER_MEMBER = 4
# After a wider round, members are deleted in batches and not one by one.
_MAX_NARROW_BATCH_SIZE = 64
# A run may stall before it improves, so the default stopping rule looks back over at least all of these.
_MIN_WINDOW_EVALUATIONS, _MIN_WINDOW_PER_VARIABLE, _MIN_WINDOW_GENERATIONS = 5_000, 200, 50
# With many objectives the population grows faster. The archive then holds many points that have not
# converged, so it supplies fewer parents, and its extreme points more.
_GROWTH_FACTOR_WITH_MANY = 1.4
_ARCHIVE_FACTOR_WITH_MANY, _EXTREMES_FACTOR_WITH_MANY = 0.55, 2.0
# Its members fall behind while the front advances. Their share is halved when d(log HV)/d(log t) is this.
_HALVING_PROGRESS = 0.03
_TINY = 1e-9  # keeps a count from 0


class DefaultBatchSize(int):
    """A size that the user did not choose, so that the engine may suit it to the device."""


def _checked_batch_size(name: str, value: Any) -> int:
    if isinstance(value, DefaultBatchSize):
        return value
    return checks.integer(name, value, 1, MAX_BATCH_SIZE)


def _checked_opening(name: str, value: Any) -> int | None:
    return None if value is None else checks.integer(name, value, 0, MAX_OPENING)


class Memory(NamedTuple):
    """`unarchived_children` are those of this generation so far, which are offered to the archive at its end.

    After a very wide round there are none: the search population has chosen among them, and stands for them.
    `gain` is the share by which the last generation raised the archive's hypervolume.
    """

    search_population: Population
    relaxed_population: RelaxedPopulation | None
    hypervolume_archive: HypervolumeArchive
    unarchived_children: Ring | None
    spent: jax.Array
    gain: jax.Array
    thresholds: Thresholds | None = None


class Auto(Algorithm):
    """An optimiser that needs no settings, for any budget. It is our own, and not a published algorithm.

    1. The search population starts with 16 members, so that it is quick, and grows with the evaluations.
       After each round it is selected by non-dominated sorting, then by hypervolume or shifted distance.
    2. `jm.variation.Adaptive` makes the children, by adaptive operator selection.
    3. Under constraints a relaxed population, which ignores them for a while and then less and less, supplies
       nearly half of the parents.
    4. The result is an archive: of all points evaluated, up to `pop_size` with the most hypervolume, the
       extreme points included. With three or more objectives it supplies parents too.
    5. If the values come from outside JAX one point at a time, a Bayesian phase comes first: `Bayes` chooses
       100 points and ten more for each variable, up to 250. Not so with a permutation, a repair, or over 100
       variables.

    For a traced function that is noisy, or a model with no bounds, `ParetoSet` may take this search's place.
    Under noise, either evaluates its solutions again, and returns those means.

    It is never told the budget, and spends `evaluations` exactly. It does not evaluate a point twice, and
    ends as "exhausted" if a small space has none left. With no stopping rule, it stops when the hypervolume
    has grown by less than 0.1 % over the second half of the run, and over at least 5,000 evaluations.

    Args:
        pop_size: the most solutions that it returns; 100 by default. A generation has as many children.
        batch_size: how many points it evaluates at once. Small rounds learn the most from each evaluation.
            If it is not given, `minimize` raises it for a traced function on a GPU or TPU, to about a 128th
            of the budget and at most 4,096. `workers` needs no wider rounds.
        opening: the length of the Bayesian phase, in evaluations; 0 for none, as suits a cheap function.

    >>> Auto(batch_size=50).resolve(n_obj=3).rounds
    2
    """

    anytime = True
    revision = 3
    max_pop_size = 5_000
    _has_many_operations = True
    # A subclass may change these four, to measure what they add. First, the factor of t^(2/3) in μ.
    _growth_rate: ClassVar[float] = 0.07
    # The share of the parents from the relaxed population; of the rest, from the archive and its extremes.
    _relaxed_share: ClassVar[float] = 0.45
    _archive_share: ClassVar[float] = 0.55
    _extremes_share: ClassVar[float] = 0.15

    variation: Variation = Adaptive()
    batch_size: int = setting(DefaultBatchSize(10), _checked_batch_size, is_static=True)
    opening: int | None = optional(is_static=True, check=_checked_opening)
    _thresholds: Any = optional()

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        return super().resolve(n_obj, generations)._replace(batch_size=int(self.batch_size))

    @property
    def n_initial(self) -> int:
        return self.batch_size

    @property
    def n_children(self) -> int:
        return self.batch_size

    @property
    def rounds(self) -> int:
        return math.ceil(self.size / self.batch_size)

    def default_stop(self, n_var: int) -> Stabilized:
        evaluations = max(_MIN_WINDOW_EVALUATIONS, _MIN_WINDOW_PER_VARIABLE * n_var)
        generations = math.ceil(evaluations / self.per_generation)
        return Stagnated(decimals=3, window=max(generations, _MIN_WINDOW_GENERATIONS))

    def movement(self, memory: Memory) -> jax.Array:
        return memory.gain

    def memory_floats(self, n_var: int, n_obj: int) -> float:
        points = 6 * (3 * _MAX_SIZE + self.batch_size + self.per_generation) * n_var
        return points + self.batch_size**2 + working_floats(self.size + self.per_generation, n_obj)

    @property
    def _is_wide(self) -> bool:
        return self.batch_size > _MAX_NARROW_BATCH_SIZE

    @property
    def _min_search_size(self) -> int:
        return self.batch_size // _MAX_CHILDREN_PER_MEMBER

    @property
    def _archives_all_children(self) -> bool:
        """False if the search population has twice the archive's size, which is choice enough."""
        return self._min_search_size < 2 * self.size

    def _search_size(self, spent: jax.Array, slots: int, n_obj: int) -> jax.Array:
        rate = self._growth_rate * (_GROWTH_FACTOR_WITH_MANY if n_obj >= MANY_OBJECTIVES else 1)
        size = _INITIAL_SIZE + rate * spent**_GROWTH_EXPONENT
        return jnp.clip(size, self._min_search_size, slots).astype(jnp.int32)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Memory]:
        count, n_obj = population.f.shape
        slots = max(2 * _MAX_SIZE if n_obj == 2 else _MAX_SIZE, self._min_search_size)
        spent, zero = jnp.asarray(count, float), jnp.zeros((), float)
        thresholds = Thresholds.of(self._thresholds, population)

        def padded(size: int, filled: bool = True) -> Population:
            return population.take(jnp.arange(size), filled & (jnp.arange(size) < count))

        # If all the points fit, there is no selection to compile.
        if count <= min(self.size, slots, self.batch_size) and thresholds is None:
            members = padded(slots)._replace(notes=jnp.zeros(slots))
            archive = HypervolumeArchive.of(padded(self.size))
        else:
            size = self._search_size(spent, slots, n_obj)
            candidates = padded(slots, filled=False).joined(population)
            members = environmental_selection(candidates, slots, size, 0, thresholds, self._is_wide)
            # Or XLA would take seconds to compare the points with an empty archive while it compiles.
            empty = lax.optimization_barrier(HypervolumeArchive.of(padded(self.size, filled=False)))
            offered = population if self._archives_all_children else members
            archive, _ = empty.updated(offered, members, thresholds, self._is_wide)

        unarchived, relaxed = None, None
        if self._archives_all_children:
            unarchived = Ring.of_zeros(population, self.per_generation)
        if population.violation is not None:
            relaxed = RelaxedPopulation(members.take(jnp.arange(_MAX_SIZE), False), epsilon=zero)
        memory = Memory(members, relaxed, archive, unarchived, spent, gain=zero, thresholds=thresholds)
        return archive.members._replace(notes=None), memory

    def breeders(self, population: Population, memory: Memory) -> Population:
        members = memory.search_population._replace(notes=None)
        if members.f.shape[1] > 2:
            members = members.joined(memory.hypervolume_archive.members)
        if memory.relaxed_population is not None:
            members = members.joined(memory.relaxed_population.members)
        return members

    def _for_the_variation(self, points: Population, memory: Memory) -> Population:
        return points if memory.thresholds is None else memory.thresholds.as_constraints(points)

    def propose(self, population: Population, memory: Memory, space: Space, turn: Turn) -> jax.Array:
        """Returns (batch_size, D): the parents for a `LearningVariation`, and otherwise the children."""
        count, members = self.batch_size, memory.search_population
        if not isinstance(self.variation, LearningVariation):
            return breed(members, self.variation, count, space, turn.seed, costs=(members.notes,))
        search_seed, archive_seed, relaxed_seed, source_seed = draws.split(turn.seed, 4)
        parents = tournament_selection(members, count, search_seed)
        source_draws = draws.uniform(source_seed, (2, count, 1))
        if members.f.shape[1] > 2:
            archived = memory.hypervolume_archive.members
            probabilities = self._parent_probabilities(memory)
            from_archive = archived.x[draws.weighted(archive_seed, count, probabilities)]
            parents = jnp.where(source_draws[0] < probabilities.sum(), from_archive, parents)
        if memory.relaxed_population is not None:
            relaxed = memory.relaxed_population.members
            is_from_relaxed = (source_draws[1] < self._relaxed_share) & relaxed.mask.any()
            parents = jnp.where(is_from_relaxed, tournament_selection(relaxed, count, relaxed_seed), parents)
        return parents

    def _parent_probabilities(self, memory: Memory) -> jax.Array:
        """(N,): for each member of the archive, the probability that it is a given child's parent."""
        archived = memory.hypervolume_archive.members
        is_extreme = archived.mask & archived.notes
        archive_factor: jax.Array | float = 1.0
        extremes_factor = 1.0
        if archived.f.shape[1] >= MANY_OBJECTIVES:
            progress = jnp.maximum(memory.gain, 0) * memory.spent / self.per_generation
            archive_factor = _ARCHIVE_FACTOR_WITH_MANY / (1 + progress / _HALVING_PROGRESS)
            extremes_factor = _EXTREMES_FACTOR_WITH_MANY
        as_member = archive_factor * self._archive_share * archived.mask / (archived.mask.sum() + _TINY)
        as_extreme = extremes_factor * self._extremes_share * is_extreme / (is_extreme.sum() + _TINY)
        return as_member + as_extreme

    def survive(
        self, population: Population, children: Population, memory: Memory, turn: Turn
    ) -> tuple[Population, Memory]:
        evaluated = jnp.ones_like(children.mask) if turn.evaluated is None else turn.evaluated
        spent = memory.spent + total(evaluated)
        slots = len(memory.search_population.mask)
        size = self._search_size(spent, slots, children.f.shape[1])
        thresholds = memory.thresholds
        if thresholds is not None:
            thresholds = thresholds.scaled_by(children)

        candidates = memory.search_population.joined(children)
        members = environmental_selection(candidates, slots, size, 0, thresholds, self._is_wide)
        relaxed, unarchived = memory.relaxed_population, memory.unarchived_children
        if relaxed is not None:
            relaxed = relaxed.updated(children, total(evaluated), size, spent, thresholds, self._is_wide)
        if unarchived is not None:
            unarchived = unarchived.added(children, evaluated)
        return population, memory._replace(
            search_population=members,
            relaxed_population=relaxed,
            unarchived_children=unarchived,
            spent=spent,
            thresholds=thresholds,
        )

    def finish(self, population: Population, memory: Memory) -> tuple[Population, Memory]:
        members, unarchived = memory.search_population, memory.unarchived_children
        offered = members if unarchived is None else unarchived.rows
        archive, gain = memory.hypervolume_archive.updated(offered, members, memory.thresholds, self._is_wide)
        result = archive.members._replace(notes=None)
        if unarchived is not None:
            # Within a generation the memory stays, so that a run which goes on is as if it had not stopped.
            is_complete = unarchived.next == 0
            archive, gain = tree_where(
                is_complete, (archive, gain), (memory.hypervolume_archive, memory.gain)
            )
            unarchived = unarchived._replace(rows=offered._replace(mask=offered.mask & ~is_complete))
        return result, memory._replace(hypervolume_archive=archive, unarchived_children=unarchived, gain=gain)
