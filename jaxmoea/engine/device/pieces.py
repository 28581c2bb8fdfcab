"""The programs of a group of runs.

The *split* programs `propose`, `absorb` and `finish` never see the user's function, so one compilation serves
all problems of a shape, and Python calls `evaluate` between them. The *fused* programs hold all four.
"""

import enum
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import Pytree, static
from jaxmoea.engine.device.layout import Layout
from jaxmoea.engine.generation import rounds, step
from jaxmoea.engine.generation.rounds import Setting, Underway
from jaxmoea.engine.generation.run import Goal, advance, is_unfinished
from jaxmoea.engine.generation.start import Start
from jaxmoea.problem import traced
from jaxmoea.problem.definition import Definition, moves_points
from jaxmoea.problem.evaluation import as_population
from jaxmoea.problem.traced import Answers
from jaxmoea.programs.program import Program, donating
from jaxmoea.programs.traced_function import TracedFunction
from jaxmoea_kernels.xla.tiles import compiled_apart


class Shared(NamedTuple):
    """What all slots have in common. In a sweep, each has an algorithm of its own instead."""

    setting: Setting
    algorithm: Algorithm | None
    goal: Goal


class Slot(NamedTuple):
    is_used: Any
    algorithm: Algorithm | None


class Request(NamedTuple):
    """Points for the function. It may see only the `wanted` ones, and only in a slot that `is_due`."""

    x: jax.Array
    noise_seed: jax.Array
    wanted: jax.Array | None
    is_due: Any

    @classmethod
    def of_all(cls, algorithm: Algorithm, slot: Slot, x: jax.Array, noise_seed: jax.Array) -> "Request":
        return cls(x, noise_seed, jnp.ones(len(x), bool) if algorithm.anytime else None, slot.is_used)

    def answered(self, values: Answers) -> Population:
        return as_population(self.x if values.x is None else values.x, *values[1:])


class PartialRounds(enum.IntEnum):
    """How a round is evaluated when the budget ends within it."""

    NEVER = 0
    # The function gets the wanted rows one by one.
    BY_ROWS = 1
    # It gets all rows, and the others' values are dropped. An accelerator is no slower for them.
    MASKED = 2


class Evaluating(Pytree):
    """Answers one run's `Request`: without `x`, unless the problem moves points."""

    problem: Definition
    with_margins: bool = static()
    partial_rounds: PartialRounds = static()

    def __call__(self, request: Request) -> Answers:
        problem, (x, seed, wanted, _) = self.problem, request
        of_all = functools.partial(traced.answers, problem, with_margins=self.with_margins)
        if wanted is None or self.partial_rounds == PartialRounds.NEVER:
            found = of_all(x, seed)
        elif self.partial_rounds == PartialRounds.BY_ROWS:
            found = step.only(wanted, of_all, x, seed, bool(problem.shared_noise))
        else:
            found = of_all(x, seed)
            found = found._replace(f=jnp.where(wanted[:, None], found.f, jnp.nan))
        return found if moves_points(problem) else found._replace(x=None)


class Traced(Pytree):
    """An `Evaluating` as its jaxpr and its arrays."""

    function: TracedFunction = static()
    arrays: list[Any]

    def __call__(self, request: Request) -> Answers:
        return self.function(self.arrays, request)


def _chosen(shared: Shared, slot: Slot) -> Any:
    return slot.algorithm or shared.algorithm


def _is_used(_: Any, slot: Slot, *rest: Any) -> Any:
    return slot.is_used


def _is_going(shared: Shared, slot: Slot, underway: Underway) -> Any:
    is_going = slot.is_used & is_unfinished(shared.setting.stop, underway.run, shared.goal)
    partial = underway.run.state.partial
    return is_going if partial is None else is_going & (partial < _chosen(shared, slot).per_generation)


@Program
def first(layout: Layout, shared: Shared, start: Start, slots: Slot, seeds: Any) -> Request:
    def one_run(common: tuple[Shared, Start], slot: Slot, seed: Any) -> Request:
        (shared, start), algorithm = common, _chosen(common[0], slot)
        return Request.of_all(algorithm, slot, *rounds.first_points(shared.setting, algorithm, seed, start))

    return layout.each(one_run, _is_used, (shared, start), slots, seeds)


@Program
def evaluate(layout: Layout, evaluating: Evaluating, requests: Request) -> Answers:
    return layout.each(Evaluating.__call__, lambda _, request: request.is_due, evaluating, requests)


@Program
def begin(layout: Layout, shared: Shared, start: Start, slots: Slot, seeds: Any, *evaluated: Any) -> Underway:
    def one_run(common: Any, slot: Slot, seed: Any, request: Request, values: Answers) -> Underway:
        shared, start = common
        return rounds.begun(shared.setting, _chosen(shared, slot), seed, start, request.answered(values))

    return layout.compact(layout.each(one_run, _is_used, (shared, start), slots, seeds, *evaluated))


def _proposed(shared: Shared, slot: Slot, underway: Underway) -> tuple[Request, Any]:
    algorithm, state, wanted = _chosen(shared, slot), underway.run.state, None
    x, notes, noise_seed = rounds.asked(shared.setting, algorithm, underway)
    if algorithm.anytime:
        quota = shared.goal.quota(algorithm, state)
        wanted = step.due(algorithm, state.partial, underway.round(algorithm), quota)
    # A note may be an array of the state, whose buffer is about to be donated.
    return Request(x, noise_seed, wanted, _is_going(shared, slot, underway)), jax.tree.map(jnp.copy, notes)


def _absorbed(
    shared: Shared, slot: Slot, underway: Underway, request: Request, notes: Any, values: Answers
) -> Underway:
    algorithm, children = _chosen(shared, slot), request.answered(values)
    after = rounds.told(shared.setting, algorithm, underway, children, notes, request.wanted)
    step.check_layout(underway.run.state, after.run.state)
    return after


def _finished(shared: Shared, slot: Slot, underway: Underway) -> Underway:
    after = rounds.finished(shared.setting, _chosen(shared, slot), underway)
    step.check_layout(underway.run.state, after.run.state)
    return after


def _after_a_round(shared: Shared, function: Traced, slot: Slot, underway: Underway) -> Underway:
    """Each part is compiled as its split program is, so that the bits are the same."""
    request, notes = compiled_apart(_proposed, shared, slot, underway)
    values = compiled_apart(Traced.__call__, function, request)
    return _absorbed(shared, slot, underway, request, notes, values)


@Program
def propose(layout: Layout, shared: Shared, slots: Slot, group: Underway) -> tuple[Request, Any]:
    """The requests, and their notes."""
    requests, notes = layout.each(_proposed, _is_going, shared, slots, group)
    return requests, layout.compact(notes)


@donating("group")
def absorb(layout: Layout, shared: Shared, slots: Slot, group: Underway, *evaluated: Any) -> Underway:
    def is_due(shared: Shared, slot: Slot, underway: Underway, request: Request, *rest: Any) -> Any:
        return request.is_due

    return layout.compact(layout.each(_absorbed, is_due, shared, slots, group, *evaluated, kept=group))


@donating("group")
def finish(layout: Layout, shared: Shared, slots: Slot, group: Underway) -> Underway:
    def has_played(shared: Shared, slot: Slot, underway: Underway) -> Any:
        return underway.played > 0

    return layout.compact(layout.each(_finished, has_played, shared, slots, group, kept=group))


@donating("group")
def fused_round(
    layout: Layout, shared: Shared, slots: Slot, group: Underway, function: Traced
) -> tuple[Any, Underway]:
    """Which runs were due, and the group after one round. A loop over rounds would make a GPU wait."""

    def one_run(common: tuple[Shared, Traced], slot: Slot, underway: Underway) -> Underway:
        return _after_a_round(*common, slot, underway)

    def is_due(common: tuple[Shared, Traced], slot: Slot, underway: Underway) -> Any:
        return _is_going(common[0], slot, underway)

    were_due = layout.each(_is_going, _is_going, shared, slots, group)
    return were_due, layout.compact(
        layout.each(one_run, is_due, (shared, function), slots, group, kept=group)
    )


@Program
def fused(layout: Layout, shared: Shared, slots: Slot, group: Underway, function: Traced) -> Underway:
    """Every generation up to the goal."""

    def one_run(common: tuple[Shared, Traced], slot: Slot, underway: Underway) -> Underway:
        shared, algorithm = common[0], _chosen(common[0], slot)
        is_going = functools.partial(_is_going, shared, slot)
        one_round = functools.partial(_after_a_round, *common, slot)

        def generation(underway: Underway) -> Underway:
            if algorithm.rounds == 1:
                return one_round(underway)
            return _finished(shared, slot, lax.while_loop(is_going, one_round, underway))

        return lax.while_loop(is_going, generation, underway)

    return layout.compact(layout.each(one_run, _is_used, (shared, function), slots, group, kept=group))


@Program
def steady_state(
    layout: Layout, shared: Shared, slots: Slot, group: Underway, problem: Definition
) -> Underway:
    """Every generation up to the goal, each as one kernel. That is far faster, and rounds in its own way."""

    def one_run(common: tuple[Shared, Definition], slot: Slot, underway: Underway) -> Underway:
        (shared, problem), algorithm = common, _chosen(common[0], slot)
        run = advance(problem, algorithm, shared.setting.stop, underway.run, shared.goal)
        return Underway.of(algorithm, run)

    return layout.compact(layout.each(one_run, _is_used, (shared, problem), slots, group, kept=group))
