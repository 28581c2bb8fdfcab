"""The compiled programs of a group of runs, each of which applies the core to every slot of the group.

The *split* programs `ask`, `tell` and `finish_generation` never see the user's function, so one compilation
serves all problems of a shape, and Python calls `evaluate` between them. The *fused* programs hold all four.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.engine.device.evaluation import Evaluating, Request, Traced, wanted_rows
from jaxmoea.engine.device.layout import Layout
from jaxmoea.engine.device.overrides import Overrides, overridden
from jaxmoea.engine.generation import ask_tell, step
from jaxmoea.engine.generation.ask_tell import RoundState, Setting, partitioned
from jaxmoea.engine.generation.reproduction import cotangents_in
from jaxmoea.engine.generation.run import Goal, is_unfinished
from jaxmoea.engine.generation.start import Start
from jaxmoea.problem.definition import Definition
from jaxmoea.problem.traced import Answers
from jaxmoea.programs.program import Program, donating
from jaxmoea_kernels.xla.tiles import compiled_apart


class Shared(NamedTuple):
    """What all slots have in common. In a sweep, each has its own algorithm, and parts of the setting."""

    setting: Setting
    algorithm: Algorithm | None
    goal: Goal


class Slot(NamedTuple):
    is_used: Any
    algorithm: Algorithm | None
    setting: Overrides | None = None


def _setting_of(shared: Shared, slot: Slot) -> Setting:
    return overridden(shared.setting, slot.setting)


def _algorithm_of(shared: Shared, slot: Slot) -> Any:
    return slot.algorithm or shared.algorithm


def _is_used(_: Any, slot: Slot, *rest: Any) -> Any:
    return slot.is_used


def _new_caller() -> Any:
    """JAX keeps a jitted function's traces, and their constants, for as long as that function exists."""

    def evaluated(function: Evaluating | Traced, own: Overrides | None, request: Request) -> Answers:
        return overridden(function, own)(request)

    return evaluated


def _is_going(shared: Shared, slot: Slot, current: RoundState) -> Any:
    is_going = slot.is_used & is_unfinished(shared.setting.stop, current.run, shared.goal)
    partial = current.run.state.partial
    return is_going if partial is None else is_going & (partial < _algorithm_of(shared, slot).per_generation)


@Program
def ask_initial(layout: Layout, shared: Shared, start: Start, slots: Slot, seeds: Any) -> Request:
    """Returns the requests for the initial populations."""

    def one_run(common: tuple[Shared, Start], slot: Slot, seed: Any) -> Request:
        (shared, start), algorithm = common, _algorithm_of(common[0], slot)
        x, noise_seed = partitioned(ask_tell.ask_initial)(_setting_of(shared, slot), algorithm, seed, start)
        return Request(x, noise_seed, jnp.ones(len(x), bool) if algorithm.anytime else None, slot.is_used)

    return layout.each(one_run, _is_used, (shared, start), slots, seeds)


@Program
def evaluate(layout: Layout, evaluating: Evaluating, own: Overrides | None, requests: Request) -> Answers:
    """Returns the function's values in the slots that are due."""
    # On a CPU the function sees one run at a time, so that it rounds as it does in `minimize`.
    in_turn = layout._replace(vectorized=layout.vectorized and layout.on_accelerator)
    return in_turn.each(_new_caller(), lambda _, own, request: request.is_due, evaluating, own, requests)


@Program
def tell_initial(
    layout: Layout, shared: Shared, start: Start, slots: Slot, seeds: Any, *evaluated: Any
) -> RoundState:
    """Returns the group's first states. `evaluated` are the requests and their values."""

    def one_run(common: Any, slot: Slot, seed: Any, request: Request, values: Answers) -> RoundState:
        (shared, start), population = common, request.answered(values)
        return partitioned(ask_tell.tell_initial)(
            _setting_of(shared, slot), _algorithm_of(shared, slot), seed, start, population
        )

    return layout.compact(layout.each(one_run, _is_used, (shared, start), slots, seeds, *evaluated))


def _asked(shared: Shared, slot: Slot, current: RoundState) -> tuple[Request, Any]:
    algorithm, state, wanted = _algorithm_of(shared, slot), current.run.state, None
    x, notes, noise_seed = partitioned(ask_tell.ask)(_setting_of(shared, slot), algorithm, current)
    if algorithm.anytime:
        quota = shared.goal.quota(algorithm, state)
        wanted = wanted_rows(algorithm, state.partial, current.next_round(algorithm), quota)
    # A note may be an array of the state, whose buffer is about to be donated.
    request = Request(
        x, noise_seed, wanted, _is_going(shared, slot, current), cotangents_in(algorithm, notes)
    )
    return request, jax.tree.map(jnp.copy, notes)


def _told(
    shared: Shared, slot: Slot, current: RoundState, request: Request, notes: Any, values: Answers
) -> RoundState:
    algorithm, children = _algorithm_of(shared, slot), request.answered(values)
    setting = _setting_of(shared, slot)
    after = partitioned(ask_tell.tell)(setting, algorithm, current, children, notes, request.wanted)
    step.check_layout(current.run.state, after.run.state)
    return after


def _finished(shared: Shared, slot: Slot, current: RoundState) -> RoundState:
    setting, algorithm = _setting_of(shared, slot), _algorithm_of(shared, slot)
    after = partitioned(ask_tell.finish_generation)(setting, algorithm, current)
    step.check_layout(current.run.state, after.run.state)
    return after


def _after_a_round(shared: Shared, function: Traced, slot: Slot, own: Any, current: RoundState) -> RoundState:
    """Each part is compiled as its split program is, so that the bits are the same."""
    request, notes = compiled_apart(_asked, shared, slot, current)
    values = compiled_apart(_new_caller(), function, own, request)
    return _told(shared, slot, current, request, notes, values)


@Program
def ask(layout: Layout, shared: Shared, slots: Slot, group: RoundState) -> tuple[Request, Any]:
    """Returns the next round's requests, and their notes."""
    requests, notes = layout.each(_asked, _is_going, shared, slots, group)
    return requests, layout.compact(notes)


@donating("group")
def tell(layout: Layout, shared: Shared, slots: Slot, group: RoundState, *evaluated: Any) -> RoundState:
    """Returns the group after a round. `evaluated` are the requests, their notes and their values."""

    def is_due(shared: Shared, slot: Slot, current: RoundState, request: Request, *rest: Any) -> Any:
        return request.is_due

    return layout.compact(layout.each(_told, is_due, shared, slots, group, *evaluated, kept=group))


@donating("group")
def finish_generation(layout: Layout, shared: Shared, slots: Slot, group: RoundState) -> RoundState:
    """Returns the group after a generation of several rounds."""

    def has_begun(shared: Shared, slot: Slot, current: RoundState) -> Any:
        return current.n_rounds > 0

    return layout.compact(layout.each(_finished, has_begun, shared, slots, group, kept=group))


@donating("group")
def fused_round(
    layout: Layout, shared: Shared, slots: Slot, group: RoundState, function: Traced, own: Overrides | None
) -> tuple[Any, RoundState]:
    """Returns which runs were due, and the group after a round. A loop over rounds would make a GPU wait."""

    def one_run(common: tuple[Shared, Traced], slot: Slot, own: Any, current: RoundState) -> RoundState:
        return _after_a_round(*common, slot, own, current)

    def is_due(common: tuple[Shared, Traced], slot: Slot, own: Any, current: RoundState) -> Any:
        return _is_going(common[0], slot, current)

    were_due = layout.each(_is_going, _is_going, shared, slots, group)
    return were_due, layout.compact(
        layout.each(one_run, is_due, (shared, function), slots, own, group, kept=group)
    )


@Program
def fused(
    layout: Layout, shared: Shared, slots: Slot, group: RoundState, function: Traced, own: Overrides | None
) -> RoundState:
    """Returns the group at the goal."""

    def one_run(common: tuple[Shared, Traced], slot: Slot, own: Any, current: RoundState) -> RoundState:
        shared, algorithm = common[0], _algorithm_of(common[0], slot)
        is_going = functools.partial(_is_going, shared, slot)
        one_round = functools.partial(_after_a_round, *common, slot, own)

        def generation(current: RoundState) -> RoundState:
            if algorithm.rounds == 1:
                return one_round(current)
            return _finished(shared, slot, lax.while_loop(is_going, one_round, current))

        return lax.while_loop(is_going, generation, current)

    return layout.compact(layout.each(one_run, _is_used, (shared, function), slots, own, group, kept=group))


@Program
def steady_state(
    layout: Layout, shared: Shared, slots: Slot, group: RoundState, problem: Definition, own: Overrides | None
) -> RoundState:
    """Returns the group at the goal. A generation is one kernel, which is far faster and rounds otherwise."""

    def one_run(common: tuple[Shared, Definition], slot: Slot, own: Any, current: RoundState) -> RoundState:
        (shared, problem), algorithm = common, _algorithm_of(common[0], slot)
        run = step.advance(overridden(problem, own), algorithm, shared.setting.stop, current.run, shared.goal)
        return RoundState.of(algorithm, run)

    return layout.compact(layout.each(one_run, _is_used, (shared, problem), slots, own, group, kept=group))
