"""The programs of a group of runs. Only `evaluate` and `fused` depend on the user's function."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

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
from jaxmoea.programs.program import Program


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


class Evaluating(Pytree):
    """Only a call that may end within a round compiles the function for single rows too."""

    problem: Definition
    with_margins: bool = static()
    by_rows: bool = static()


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
    """Without `x`, unless the problem moves points."""

    def one_run(evaluating: Evaluating, request: Request) -> Answers:
        problem, (x, seed, wanted, _) = evaluating.problem, request
        of_all = functools.partial(traced.answers, problem, with_margins=evaluating.with_margins)
        if evaluating.by_rows and wanted is not None:
            found = step.only(wanted, of_all, x, seed, bool(problem.shared_noise))
        else:
            found = of_all(x, seed)
        return found if moves_points(problem) else found._replace(x=None)

    return layout.each(one_run, lambda _, request: request.is_due, evaluating, requests)


@Program
def begin(layout: Layout, shared: Shared, start: Start, slots: Slot, seeds: Any, *evaluated: Any) -> Underway:
    def one_run(common: Any, slot: Slot, seed: Any, request: Request, values: Answers) -> Underway:
        shared, start = common
        return rounds.begun(shared.setting, _chosen(shared, slot), seed, start, request.answered(values))

    return layout.compact(layout.each(one_run, _is_used, (shared, start), slots, seeds, *evaluated))


@Program
def propose(layout: Layout, shared: Shared, slots: Slot, group: Underway) -> tuple[Request, Any]:
    """The requests, and their notes."""

    def one_run(shared: Shared, slot: Slot, underway: Underway) -> tuple[Request, Any]:
        algorithm, state, wanted = _chosen(shared, slot), underway.run.state, None
        x, notes, noise_seed = rounds.asked(shared.setting, algorithm, underway)
        if algorithm.anytime:
            quota = shared.goal.quota(algorithm, state)
            wanted = step.due(algorithm, state.partial, underway.round(algorithm), quota)
        return Request(x, noise_seed, wanted, slot.is_used), notes

    requests, notes = layout.each(one_run, _is_going, shared, slots, group)
    return requests, layout.compact(notes)


@Program
def absorb(layout: Layout, shared: Shared, slots: Slot, group: Underway, *evaluated: Any) -> Underway:
    def one_run(
        shared: Shared, slot: Slot, underway: Underway, request: Request, notes: Any, values: Any
    ) -> Underway:
        algorithm, children = _chosen(shared, slot), request.answered(values)
        return _in_place_of(
            underway, rounds.told(shared.setting, algorithm, underway, children, notes, request.wanted)
        )

    def is_due(shared: Shared, slot: Slot, underway: Underway, request: Request, *rest: Any) -> Any:
        return request.is_due

    return layout.compact(layout.each(one_run, is_due, shared, slots, group, *evaluated, kept=group))


@Program
def finish(layout: Layout, shared: Shared, slots: Slot, group: Underway) -> Underway:
    def one_run(shared: Shared, slot: Slot, underway: Underway) -> Underway:
        return _in_place_of(underway, rounds.finished(shared.setting, _chosen(shared, slot), underway))

    return layout.compact(
        layout.each(one_run, lambda _, __, underway: underway.played > 0, shared, slots, group, kept=group)
    )


@Program
def fused(layout: Layout, shared: Shared, slots: Slot, group: Underway, problem: Definition) -> Underway:
    """Every generation up to the goal, with the function inside the loop."""

    def one_run(common: tuple[Shared, Definition], slot: Slot, underway: Underway) -> Underway:
        (shared, problem), algorithm = common, _chosen(common[0], slot)
        run = advance(problem, algorithm, shared.setting.stop, underway.run, shared.goal)
        return Underway.of(algorithm, run)

    return layout.compact(layout.each(one_run, _is_used, (shared, problem), slots, group, kept=group))


def _in_place_of(before: Underway, after: Underway) -> Underway:
    step.check_layout(before.run.state, after.run.state)
    return after
