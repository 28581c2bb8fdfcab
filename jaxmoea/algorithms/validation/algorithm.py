"""The base of algorithms that alternate between a search and the validation of its candidates.

A search on a noisy problem prefers the designs that were lucky, so the values that it saw are too good. Here
it only names candidates. They are evaluated again with fresh keys, and the population has those means.
Fieldsend and Everson, "The rolling tide evolutionary algorithm", 2015, also evaluate a front again as they
go, but choose it by the same values.
"""

import math
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.auto.selection import environmental_selection
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.algorithms.validation import schedule as schedules
from jaxmoea.algorithms.validation.means import Means, Replicates
from jaxmoea.algorithms.validation.schedule import CANDIDATES_PER_OBJECTIVE, FEWEST_REPLICATES, Schedule
from jaxmoea.core.population import Offspring, Population
from jaxmoea.core.pytree import optional, tree_where
from jaxmoea.operators.stability import Stabilized
from jaxmoea.operators.stagnation import Stagnated
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import extent, scaled
from jaxmoea_kernels.hypervolume import box_rays
from jaxmoea_kernels.xla.marks import total

# The default stopping rule looks back over so many evaluations for each variable, within these limits.
_WINDOW_PER_VARIABLE, _WINDOW_LIMITS = 200, (5_000, 50_000)
_REFERENCE_POINT = 1.1


class Traits(NamedTuple):
    """What such an algorithm knows of its problem. If it `shares_noise`, so may all points of a round."""

    n_var: int
    n_obj: int
    is_noisy: bool
    shares_noise: bool
    is_traced: bool
    is_bounded: bool


class Progress(NamedTuple):
    """The validated front of most hypervolume, and the gains over it in this generation and in the last."""

    f: jax.Array
    mask: jax.Array
    gain: jax.Array
    last_gain: jax.Array

    def after(self, members: Population) -> "Progress":
        f, mask = jnp.vstack([self.f, members.f]), jnp.concatenate([self.mask, members.feasible])
        sides = (_REFERENCE_POINT - scaled(f, mask, *extent(f, mask))).reshape(2, *self.f.shape)
        best, new = jax.vmap(box_rays.volume)(sides, mask.reshape(2, -1))
        gain = jnp.maximum(new - best, 0) / jnp.maximum(new, jnp.finfo(f.dtype).tiny)
        improved = self._replace(f=members.f, mask=members.feasible, gain=self.gain + gain)
        return tree_where(new > best, improved, self)


class Memory(NamedTuple):
    """`means` are those of the validation under way, and `noise` is ν by the last one."""

    search: Any
    schedule: Schedule
    means: Means | None
    noise: jax.Array
    spent: jax.Array
    progress: Progress


class Validating(Algorithm):
    """A subclass gives the search, in the last six methods. The engine calls `start_in` and `survive_in`.

    Without noise, each candidate is evaluated once, and the population is the best of all so far. With noise
    it is the last candidates, and its notes are their `Replicates`. Points 2i and 2i + 1 of a round share a
    key. The first population's values are single ones.
    """

    batch_size: int | None = optional(is_static=True)
    _traits: Traits | None = optional(is_static=True)

    def suited_to(self, traits: Traits, space: Space) -> Self:
        """Returns the algorithm for such a problem, or raises `ValueError` if it cannot solve it."""
        return self._replace(_traits=traits)

    @property
    def traits(self) -> Traits:
        assert self._traits is not None
        return self._traits

    @property
    def anytime(self) -> bool:  # type: ignore[override]
        """Outside JAX its rounds come whole and in order, as a published algorithm's do."""
        return self._traits is None or self._traits.is_traced

    @property
    def n_children(self) -> int:
        assert self.batch_size is not None
        return self.batch_size

    @property
    def n_initial(self) -> int:
        return self.n_children

    @property
    def rounds(self) -> int:
        return math.ceil(self.size / self.n_children)

    def default_stop(self, n_var: int) -> Stabilized:
        evaluations = min(max(_WINDOW_PER_VARIABLE * n_var, _WINDOW_LIMITS[0]), _WINDOW_LIMITS[1])
        return Stagnated(decimals=2, window=max(math.ceil(evaluations / self.per_generation), 50))

    def movement(self, memory: Memory) -> jax.Array:
        return memory.progress.last_gain

    def finish(self, population: Population, memory: Memory) -> tuple[Population, Memory]:
        gain = memory.progress.gain
        return population, memory._replace(progress=memory.progress._replace(gain=0 * gain, last_gain=gain))

    @property
    def _fewest_candidates(self) -> int:
        """Under shared noise, a candidate gains nothing from a second place in a round."""
        least = CANDIDATES_PER_OBJECTIVE * self.traits.n_obj
        return min(max(least, self.n_children) if self.traits.shares_noise else least, self.size)

    @property
    def _validation_cost(self) -> float:
        """That of a validation's evaluation, over that of one of the search."""
        return 1.0

    def start_in(self, first: Population, space: Space, seed: jax.Array) -> tuple[Population, Memory]:
        """`start`, for points that have their margins."""
        population, zero = self._unvalidated(first), jnp.zeros((), float)
        means = Means.empty(first, self.size) if self.traits.is_noisy else None
        wait = self._fewest_candidates * FEWEST_REPLICATES if self.traits.is_noisy else self.size
        progress = Progress(population.f, jnp.zeros_like(population.mask), zero, zero)
        search = self._first_search(first, space, seed)
        return population, Memory(
            search, Schedule.searching(wait), means, zero + 1, zero + len(first.x), progress
        )

    def _unvalidated(self, points: Population) -> Population:
        """The first of these points, or the best if there is no noise, in the population's slots."""
        slots = jnp.arange(self.size)
        points = points._replace(margins=None, notes=None, gradients=None)
        members = points.take(slots, slots < len(points.x))
        if self.traits.is_noisy:
            return members._replace(notes=Replicates.single(members))
        return members if len(points.x) <= self.size else self._best_of(points)

    def _best_of(self, points: Population) -> Population:
        size = jnp.int32(self.size)
        return environmental_selection(points, self.size, size, 0, in_batches=True)._replace(notes=None)

    def propose(self, population: Population, memory: Memory, space: Space, turn: Turn) -> Offspring:
        schedule = memory.schedule

        def candidates() -> Offspring:
            slots = (schedule.done + jnp.arange(self.n_children, dtype=jnp.int32)) % schedule.n_candidates
            return self._candidates(memory.search, slots, schedule.n_candidates, space, turn)

        return lax.cond(schedule.is_validating, candidates, lambda: self._asked(memory.search, space, turn))

    def survive_in(
        self, population: Population, children: Population, memory: Memory, space: Space, turn: Turn
    ) -> tuple[Population, Memory]:
        """`survive`, for children that have their margins. A budget may cut a round into parts."""
        evaluated = jnp.ones_like(children.mask) if turn.evaluated is None else turn.evaluated
        turn = turn._replace(evaluated=evaluated)
        memory = memory._replace(spent=memory.spent + total(evaluated))
        return lax.cond(
            memory.schedule.is_validating,
            lambda: self._after_validating(population, children._replace(gradients=None), memory, turn),
            lambda: self._after_searching(population, children, memory, space, turn),
        )

    def _after_searching(
        self, population: Population, children: Population, memory: Memory, space: Space, turn: Turn
    ) -> tuple[Population, Memory]:
        assert turn.evaluated is not None
        has_members = population.mask.any()
        search = self._told(memory.search, children, has_members, space, turn)
        population = lax.cond(has_members, lambda: population, lambda: self._unvalidated(children))
        schedule = memory.schedule._replace(wait=memory.schedule.wait - total(turn.evaluated))
        if self.traits.is_noisy:
            # If a wide round shares its noise, only its first points count.
            per_round = min(self.n_children, self.size) if self.traits.shares_noise else self.n_children
            planned = schedules.with_replicates(
                memory.spent * per_round / self.n_children / self._validation_cost,
                memory.noise,
                self._fewest_candidates,
                self.size,
                per_round,
            )
        else:
            planned = schedules.once_each(self.size)
        is_due = (schedule.wait <= 0) & turn.evaluated[-1] & has_members
        search = lax.cond(is_due, lambda: self._nominating(search, planned.n_candidates), lambda: search)
        return population, memory._replace(search=search, schedule=tree_where(is_due, planned, schedule))

    def _after_validating(
        self, population: Population, children: Population, memory: Memory, turn: Turn
    ) -> tuple[Population, Memory]:
        assert turn.evaluated is not None
        schedule, means, step = memory.schedule, memory.means, self.n_children
        if means is None:
            population = self._best_of(population.joined(children))
        else:
            step = min(step, self.size) if self.traits.shares_noise else step
            population, means = self._with_replicates(
                population, children, schedule, means, step, turn.evaluated
            )
        schedule = schedule._replace(done=schedule.done + step * turn.evaluated[-1].astype(jnp.int32))
        memory = memory._replace(schedule=schedule, means=means)

        def ended() -> tuple[Population, Memory]:
            members, after = (
                population,
                memory._replace(schedule=schedule.next_search(memory.spent, self._validation_cost)),
            )
            if means is not None:
                # Members of an earlier validation stay only if every candidate has failed.
                is_new = means.replicates.successes > 0
                members = members._replace(mask=jnp.where(is_new.any(), is_new, members.mask))
                noise = schedules.relative_noise(members)
                search, members = self._validated(after.search, members, noise, after.spent)
                after = after._replace(search=search, means=means.cleared(), noise=noise)
            return members, after._replace(progress=after.progress.after(members))

        return lax.cond(schedule.done >= schedule.length, ended, lambda: (population, memory))

    def _with_replicates(
        self,
        population: Population,
        children: Population,
        schedule: Schedule,
        means: Means,
        n_rows: int,
        evaluated: jax.Array,
    ) -> tuple[Population, Means]:
        """A candidate takes its slot with its last replicate, so that the candidates need no array."""
        slots, count = jnp.arange(self.size, dtype=jnp.int32), schedule.n_candidates
        passes = jnp.arange(math.ceil(n_rows / self._fewest_candidates), dtype=jnp.int32)
        rows = ((slots - schedule.done) % count)[:, None] + count * passes
        is_in_round = (rows < n_rows) & (slots < count)[:, None]
        rows = jnp.where(is_in_round, rows, 0)
        counts = is_in_round & evaluated[rows]
        means = means.including(children, rows, counts)
        is_last = (counts & (schedule.done + rows + count >= schedule.length)).any(axis=1)

        def with_finished() -> Population:
            row = jnp.where(counts, rows, 0).max(axis=1)
            new = means.at(children.x[row])._replace(margins=None, notes=means.replicates)
            is_replaced = is_last & new.mask
            return jax.tree.map(
                lambda *either: jnp.where(is_replaced.reshape(-1, *[1] * (either[0].ndim - 1)), *either),
                new,
                population,
            )

        return lax.cond(is_last.any(), with_finished, lambda: population), means

    def _first_search(self, first: Population, space: Space, seed: jax.Array) -> Any:
        raise NotImplementedError

    def _asked(self, search: Any, space: Space, turn: Turn) -> Offspring:
        """A round of the search. Any notes are the cotangents of the gradients that it needs."""
        raise NotImplementedError

    def _told(
        self, search: Any, children: Population, has_members: jax.Array, space: Space, turn: Turn
    ) -> Any:
        """Until the population `has_members`, the children are random points."""
        raise NotImplementedError

    def _nominating(self, search: Any, count: jax.Array) -> Any:
        """Called as a validation of so many candidates begins."""
        return search

    def _candidates(
        self, search: Any, slots: jax.Array, count: jax.Array, space: Space, turn: Turn
    ) -> Offspring:
        """Those in these slots. Under noise, they must not change within a validation."""
        raise NotImplementedError

    def _validated(
        self, search: Any, members: Population, noise: jax.Array, spent: jax.Array
    ) -> tuple[Any, Population]:
        """Called as a noisy problem's validation ends. It may take members away."""
        return search, members
