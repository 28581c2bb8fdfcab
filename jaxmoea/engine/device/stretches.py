"""A *stretch* takes a group of runs from one generation to a later one: in one call, or round by round.

The calls are on lists of arrays, since taking pytrees apart would cost as much as a small round.
"""

import dataclasses
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.engine.device.layout import Layout
from jaxmoea.engine.generation.ask_tell import RoundState
from jaxmoea.engine.generation.run import Goal
from jaxmoea.engine.plan import Plan
from jaxmoea.programs.bundle import viewed
from jaxmoea.programs.program import Executable

# Python queues so many generations ahead of the last one that it has seen done, and so learns that much later
# that a stopping rule has ended all runs. The device never runs out of work meanwhile.
_QUEUED = 16

Arrays = list[Any]


class Inputs(NamedTuple):
    """The arrays of the arguments `shared` and `slots`, and those of the runs' `own` problems."""

    common: Arrays
    own: Arrays


# (inputs, the group, where its slowest run is, the goal) -> the group there. The given group stays whole.
Stretch = Callable[[Inputs, RoundState, Goal, Goal], RoundState]
# (inputs, the state) -> which runs were due, and the state after a round, which takes the old one's buffers.
Round = Callable[[Inputs, Arrays], tuple[Any, Arrays]]


@dataclasses.dataclass(frozen=True)
class InOneCall:
    """The program holds the loop, and takes the `function` as an argument."""

    layout: Layout
    program: Executable
    function: Any

    def __call__(self, inputs: Inputs, group: RoundState, place: Goal, goal: Goal) -> RoundState:
        return self.program(inputs.common, self.layout.on_the_devices(group), self.function, inputs.own)


@dataclasses.dataclass(frozen=True)
class ByRounds:
    """Python holds the loop. Only a generation of several rounds needs the program `finish_generation`."""

    plan: Plan
    layout: Layout
    one_round: Round
    finish_generation: Executable | None

    def __call__(self, inputs: Inputs, group: RoundState, place: Goal, goal: Goal) -> RoundState:
        algorithm, size = self.plan.algorithm, self.plan.algorithm.n_children
        if self.layout.is_alone:
            reached = viewed(group).run.state
            place = Goal(int(reached.generation), int(reached.partial or 0))
        # A copy, so that the group outlasts Ctrl-C.
        state, structure = jax.tree.flatten(self.layout.copied(group))
        queued: deque[Any] = deque()
        while place < goal and not self._has_stopped(structure, state, queued):
            quota = goal.quota(algorithm, place) or algorithm.per_generation
            for number in range(place.partial // size, -(-quota // size)):
                were_due, state = self.one_round(inputs, state)
                if number == 0:
                    queued.append(were_due)
            if self.finish_generation is not None:
                state = self.finish_generation.on_leaves(*inputs.common, *state)
            place = Goal(place.generation + 1, 0)
        return jax.tree.unflatten(structure, state)

    def _has_stopped(self, structure: Any, state: Arrays, queued: deque[Any]) -> bool:
        """Whether a rule has ended all runs. A run alone has no mask, so it must not be called once more."""
        stop = self.plan.stop
        if stop is not None and self.layout.is_alone:
            return bool(stop.reached(viewed(jax.tree.unflatten(structure, state)).run.tracker))
        if len(queued) <= _QUEUED:
            return False
        were_due = queued.popleft()
        return stop is not None and not np.any(self.layout.fetched(were_due))


def split_round(ask: Executable, evaluate: Any, tell: Executable, evaluating: Any) -> Round:
    """Returns a round that calls these three programs."""
    problem, n_requested = jax.tree.leaves(evaluating), len(jax.tree.leaves(ask.returns[0]))

    def one_round(inputs: Inputs, state: Arrays) -> tuple[Any, Arrays]:
        common, own = inputs
        proposed = ask.on_leaves(*common, *state)
        values = evaluate.on_leaves(*problem, *own, *proposed[:n_requested])
        return proposed[n_requested - 1], tell.on_leaves(*common, *state, *proposed, *values)

    return one_round


def fused_round(program: Executable, function: Any) -> Round:
    """Returns a round that calls one program."""
    problem = jax.tree.leaves(function)

    def one_round(inputs: Inputs, state: Arrays) -> tuple[Any, Arrays]:
        were_due, *after = program.on_leaves(*inputs.common, *state, *problem, *inputs.own)
        return were_due, after

    return one_round
