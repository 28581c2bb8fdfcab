"""Taking a group of runs from one generation to a later one, by one program or by one for each round.

The calls are on lists of arrays, since taking pytrees apart would cost as much as a small round. `common`
holds those of the arguments `shared` and `slots`.
"""

import dataclasses
from collections import deque
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmoea.engine.device.layout import Layout
from jaxmoea.engine.generation.rounds import Underway
from jaxmoea.engine.generation.run import Goal
from jaxmoea.engine.plan import Plan
from jaxmoea.programs.bundle import viewed
from jaxmoea.programs.program import Executable

# Python queues so many generations ahead of the last one that it has seen done, and so learns that much later
# that a stopping rule has ended all runs. The device never runs out of work meanwhile.
_QUEUED = 16

Arrays = list[Any]
# (common, the group, where its slowest run is, the goal) -> the group there. The given group stays whole.
Stretch = Callable[[Arrays, Underway, Goal, Goal], Underway]
# (common, the state) -> which runs were due, and the state after a round, which takes the old one's buffers.
Round = Callable[[Arrays, Arrays], tuple[Any, Arrays]]


@dataclasses.dataclass(frozen=True)
class InOneCall:
    """The program holds the loop, and takes the `function` as its last argument."""

    layout: Layout
    program: Executable
    function: Any

    def __call__(self, common: Arrays, group: Underway, place: Goal, goal: Goal) -> Underway:
        return self.program(common, self.layout.on_the_devices(group), self.function)


@dataclasses.dataclass(frozen=True)
class ByRounds:
    """Python holds the loop. Only a generation of several rounds needs the program `finish`."""

    plan: Plan
    layout: Layout
    play: Round
    finish: Executable | None

    def __call__(self, common: Arrays, group: Underway, place: Goal, goal: Goal) -> Underway:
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
                were_due, state = self.play(common, state)
                if number == 0:
                    queued.append(were_due)
            if self.finish is not None:
                state = self.finish.on_leaves(*common, *state)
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


def split_round(propose: Executable, evaluate: Executable, absorb: Executable, evaluating: Any) -> Round:
    problem, n_requested = jax.tree.leaves(evaluating), len(jax.tree.leaves(propose.returns[0]))

    def play(common: Arrays, state: Arrays) -> tuple[Any, Arrays]:
        proposed = propose.on_leaves(*common, *state)
        values = evaluate.on_leaves(*problem, *proposed[:n_requested])
        return proposed[n_requested - 1], absorb.on_leaves(*common, *state, *proposed, *values)

    return play


def fused_round(program: Executable, function: Any) -> Round:
    problem = jax.tree.leaves(function)

    def play(common: Arrays, state: Arrays) -> tuple[Any, Arrays]:
        were_due, *after = program.on_leaves(*common, *state, *problem)
        return were_due, after

    return play
