"""Auto: a population that grows, a variation that learns, and a front kept by hypervolume."""

from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms._thresholds import Thresholds
from jaxmoea.algorithms.auto import search
from jaxmoea.algorithms.auto.front import Front, working_floats
from jaxmoea.algorithms.auto.search import Relaxed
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
_SLOTS, _FIRST_SIZE = 128, 16
# After a wider round, members are deleted in batches and not one by one.
_WIDEST_NARROW = 64
# A run may stall before a gain: it waits so many evaluations, so many a variable, and so many generations.
_PATIENCE, _PATIENCE_PER_VARIABLE, _LEAST_WINDOW = 5_000, 200, 50
# With many objectives the population grows so much faster, and the front, which then holds many points that
# have not converged, and its ends supply so much less of the parents.
_FASTER, _LESS_FROM_FRONT, _LESS_FROM_ENDS = 1.7, 0.55, 0.8


class DefaultBatchSize(int):
    """A size that the user did not choose, so that the engine may suit it to the device."""


def _checked_batch_size(name: str, value: Any) -> int:
    return value if isinstance(value, DefaultBatchSize) else checks.integer(name, value, 1, MAX_BATCH_SIZE)


def _checked_opening(name: str, value: Any) -> int | None:
    return None if value is None else checks.integer(name, value, 0, MAX_OPENING)


class Memory(NamedTuple):
    """`newcomers` are the generation's children so far, which wait to join the `front` at its end.

    After a very wide round, the `searching` population has chosen among them, and stands for them.
    """

    searching: Population
    relaxed: Relaxed | None
    front: Front
    newcomers: Ring | None
    spent: jax.Array
    gain: jax.Array
    thresholds: Thresholds | None = None


class Auto(Algorithm):
    """An optimiser that needs no settings, for any budget. It is our own, and not a published algorithm.

    1. A population searches. It starts with 16 members, so that it is quick, and grows with the evaluations.
       After each round it is selected by fronts, then by hypervolume or shifted distance.
    2. `jm.variation.Adaptive` makes the children, with whichever operators have lately paid.
    3. Under constraints a second population, which ignores them for a while and then less and less, supplies
       nearly half of the parents.
    4. The result is a front of its own: of all points evaluated, up to `pop_size` with the most hypervolume,
       its ends included. With three or more objectives it supplies parents too.
    5. If the values come from outside JAX one point at a time, `Bayes` chooses the first 100 points and ten
       more for each variable, up to 250. Not so with a permutation, a repair, or over 100 variables.

    It is never told the budget, and spends `evaluations` exactly. It does not evaluate a point twice, and
    ends as "exhausted" if a small space has none left. With no stopping rule, it stops when the hypervolume
    has grown by less than 0.1 % over the second half of the run, and over at least 5,000 evaluations.

    Args:
        pop_size: the most solutions that it returns; 100 by default. A generation has as many children.
        batch_size: how many points it evaluates at once. Small rounds learn the most from each evaluation.
            If it is not given, `minimize` raises it for a traced function on a GPU or TPU, to about a 128th
            of the budget and at most 4,096. `workers` needs no wider rounds.
        opening: how many of the first evaluations `Bayes` chooses; 0 for none, as suits a cheap function.

    >>> Auto(batch_size=50).resolve(n_obj=3).rounds
    2
    """

    anytime = True
    max_pop_size = 5_000
    _has_many_operations = True
    # The population has 16 + growth·evaluations^(2/3) members.
    _growth: ClassVar[float] = 0.07
    # The shares of the parents from the relaxed population; and of the rest, from the front and its ends.
    _from_relaxed: ClassVar[float] = 0.45
    _from_front: ClassVar[float] = 0.55
    _from_ends: ClassVar[float] = 0.15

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
        return -(-self.size // self.batch_size)

    def default_stop(self, n_var: int) -> Stabilized:
        patience = max(_PATIENCE, _PATIENCE_PER_VARIABLE * n_var)
        return Stagnated(decimals=3, window=max(-(-patience // self.per_generation), _LEAST_WINDOW))

    def movement(self, memory: Memory) -> jax.Array:
        return memory.gain

    def memory_floats(self, n_var: int, n_obj: int) -> float:
        points = 6 * (3 * _SLOTS + self.batch_size + self.per_generation) * n_var
        return points + self.batch_size**2 + working_floats(self.size + self.per_generation, n_obj)

    @property
    def _is_wide(self) -> bool:
        return self.batch_size > _WIDEST_NARROW

    @property
    def _keeps_newcomers(self) -> bool:
        """False if the searching population has twice the front's size, which is choice enough."""
        return self.batch_size // 4 < 2 * self.size

    def _searching_size(self, spent: jax.Array, slots: int, n_obj: int) -> jax.Array:
        size = _FIRST_SIZE + self._growth * (_FASTER if n_obj >= MANY_OBJECTIVES else 1) * spent ** (2 / 3)
        return jnp.clip(size, self.batch_size // 4, slots).astype(jnp.int32)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Memory]:
        count, n_obj = population.f.shape
        slots = max(2 * _SLOTS if n_obj == 2 else _SLOTS, self.batch_size // 4)
        spent, zero = jnp.asarray(count, float), jnp.zeros((), float)

        thresholds = Thresholds.of(self._thresholds, population)

        def padded(size: int, filled: bool = True) -> Population:
            return population.take(jnp.arange(size), filled & (jnp.arange(size) < count))

        # If all the points fit, there is no selection to compile.
        if count <= min(self.size, slots, self.batch_size) and thresholds is None:
            searching, front = padded(slots)._replace(notes=jnp.zeros(slots)), Front.of(padded(self.size))
        else:
            size = self._searching_size(spent, slots, n_obj)
            candidates = padded(slots, False).joined(population)
            searching = search.selected(candidates, slots, size, 0, thresholds, self._is_wide)
            # Or XLA would take seconds to compare the points with an empty front while it compiles.
            empty = lax.optimization_barrier(Front.of(padded(self.size, False)))
            newcomers = population if self._keeps_newcomers else searching
            front, _ = empty.updated(newcomers, searching, thresholds, self._is_wide)
        relaxed, waiting = None, None
        if self._keeps_newcomers:
            waiting = Ring.of_zeros(population, self.per_generation)
        if population.violation is not None:
            relaxed = Relaxed(searching.take(jnp.arange(_SLOTS), False), zero)
        memory = Memory(searching, relaxed, front, waiting, spent, zero, thresholds)
        return front.members._replace(notes=None), memory

    def breeders(self, population: Population, memory: Memory) -> Population:
        members = memory.searching._replace(notes=None)
        if members.f.shape[1] > 2:
            members = members.joined(memory.front.members)
        return members if memory.relaxed is None else members.joined(memory.relaxed.members)

    def _for_the_variation(self, points: Population, memory: Memory) -> Population:
        return points if memory.thresholds is None else memory.thresholds.as_constraints(points)

    def propose(self, population: Population, memory: Memory, space: Space, turn: Turn) -> jax.Array:
        n, members = self.batch_size, memory.searching
        if not isinstance(self.variation, LearningVariation):
            return breed(members, self.variation, n, space, turn.seed, costs=(members.notes,))
        own_seed, front_seed, relaxed_seed, luck_seed = draws.split(turn.seed, 4)
        parents, luck = search.winners(members, n, own_seed), draws.uniform(luck_seed, (2, n, 1))
        if members.f.shape[1] > 2:
            front = memory.front.members
            ends = front.mask & front.notes
            less = (_LESS_FROM_FRONT, _LESS_FROM_ENDS) if front.f.shape[1] >= MANY_OBJECTIVES else (1, 1)
            chances = less[0] * self._from_front * front.mask / (front.mask.sum() + 1e-9)
            chances += less[1] * self._from_ends * ends / (ends.sum() + 1e-9)
            drawn = front.x[draws.weighted(front_seed, n, chances)]
            parents = jnp.where(luck[0] < chances.sum(), drawn, parents)
        if memory.relaxed is not None:
            relaxed = memory.relaxed.members
            is_chosen = (luck[1] < self._from_relaxed) & relaxed.mask.any()
            parents = jnp.where(is_chosen, search.winners(relaxed, n, relaxed_seed), parents)
        return parents

    def survive(
        self, population: Population, children: Population, memory: Memory, turn: Turn
    ) -> tuple[Population, Memory]:
        evaluated = jnp.ones_like(children.mask) if turn.evaluated is None else turn.evaluated
        slots, spent = len(memory.searching.mask), memory.spent + total(evaluated)
        size = self._searching_size(spent, slots, children.f.shape[1])
        thresholds = memory.thresholds and memory.thresholds.scaled_by(children)
        candidates = memory.searching.joined(children)
        return population, memory._replace(
            thresholds=thresholds,
            searching=search.selected(candidates, slots, size, 0, thresholds, self._is_wide),
            relaxed=memory.relaxed
            and memory.relaxed.after(children, total(evaluated), size, spent, thresholds, self._is_wide),
            newcomers=memory.newcomers and memory.newcomers.added(children, evaluated),
            spent=spent,
        )

    def finish(self, population: Population, memory: Memory) -> tuple[Population, Memory]:
        newcomers = memory.searching if memory.newcomers is None else memory.newcomers.rows
        front, gain = memory.front.updated(newcomers, memory.searching, memory.thresholds, self._is_wide)
        if memory.newcomers is None:
            return front.members._replace(notes=None), memory._replace(front=front, gain=gain)
        # Within a generation the memory stays, so that a run which goes on is as if it had not stopped.
        is_whole = memory.newcomers.next == 0
        return front.members._replace(notes=None), memory._replace(
            front=tree_where(is_whole, front, memory.front),
            newcomers=memory.newcomers._replace(rows=newcomers._replace(mask=newcomers.mask & ~is_whole)),
            gain=gain,
        )
