"""One run with its stopping rule: the unit that is compiled, batched and stored."""

from typing import Any, NamedTuple

import jax
from jax import lax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.engine.generation.state import State
from jaxmoea.engine.generation.step import next_state
from jaxmoea.engine.generation.stopping import recorded
from jaxmoea.operators.stability import Stabilized, Tracker
from jaxmoea.problem.definition import Definition


class Run(NamedTuple):
    """`tracker` is None without a `Stabilized` rule."""

    state: State
    tracker: Tracker | None

    @classmethod
    def of(cls, state: State, stop: Stabilized | None) -> "Run":
        return cls(state, None if stop is None else stop.start())


class Goal(NamedTuple):
    """So many whole generations, and for an anytime algorithm so many children of the next."""

    generation: Any
    partial: Any

    def is_ahead_of(self, state: "State | Goal") -> Any:
        ahead = state.generation < self.generation
        if state.partial is None:
            return ahead
        return ahead | ((state.generation == self.generation) & (state.partial < self.partial))

    def quota(self, algorithm: Algorithm, state: "State | Goal") -> Any:
        """How many children the generation under way gets."""
        short_of_whole = (algorithm.per_generation - self.partial) * (state.generation == self.generation)
        return algorithm.per_generation - short_of_whole if algorithm.anytime else None


def is_unfinished(stop: Stabilized | None, run: Run, goal: Goal) -> jax.Array:
    more = goal.is_ahead_of(run.state)
    return more if stop is None or run.tracker is None else more & ~stop.reached(run.tracker)


def advance(problem: Definition, algorithm: Algorithm, stop: Stabilized | None, run: Run, goal: Goal) -> Run:
    """Whole generations, until the rule stops the run, or to the goal, which is traced."""

    def generation(run: Run) -> Run:
        state = next_state(problem, algorithm, run.state)
        return tracked(algorithm, stop, run.tracker, run.state.population, state)

    return lax.while_loop(lambda run: is_unfinished(stop, run, goal), generation, run)


def tracked(algorithm: Algorithm, stop: Stabilized | None, tracker: Any, before: Any, state: State) -> Run:
    """The run after a generation that led from the population `before` to `state`."""
    return Run(state, None if stop is None else recorded(algorithm, stop, tracker, before, state))
