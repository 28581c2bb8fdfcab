"""One run with its stopping rule: the unit that is compiled, batched and stored."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core import precision
from jaxmoea.core.population import Population
from jaxmoea.core.problem import Problem
from jaxmoea.core.pytree import tree_where
from jaxmoea.engine.state import State
from jaxmoea.engine.step import next_state
from jaxmoea.operators import direction_sets, stability
from jaxmoea.operators.stability import Stabilized, Tracker
from jaxmoea_kernels.distance import nearest_axis, unit
from jaxmoea_kernels.points import min_max_scaled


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


def advance(problem: Problem, algorithm: Algorithm, stop: Stabilized | None, run: Run, goal: Goal) -> Run:
    """Go on until the rule stops the run, or to the goal, which is traced."""

    def unfinished(run: Run) -> jax.Array:
        more = goal.is_ahead_of(run.state)
        return more if stop is None or run.tracker is None else more & ~stop.reached(run.tracker)

    def generation(run: Run) -> Run:
        state = next_state(problem, algorithm, run.state, goal.quota(algorithm, run.state))
        return tracked(algorithm, stop, run, state)

    return lax.while_loop(unfinished, generation, run)


def tracked(algorithm: Algorithm, stop: Stabilized | None, run: Run, state: State) -> Run:
    """The run after a generation that led to `state`."""
    if stop is None or run.tracker is None:
        return Run(state, None)
    before, after = run.state.population, state.population
    moved = algorithm.movement(state.memory)
    if moved is None:
        moved = _movement(algorithm, before, after)
    if after.violation is not None:
        # A population that is still on its way to the feasible region has not settled.
        old, new = (jnp.where(part.mask, part.infeasibility, 0).sum() for part in (before, after))
        approach = jnp.abs(old - new) / jnp.maximum(jnp.maximum(old, new), jnp.finfo(old.dtype).tiny)
        moved = jnp.where(before.feasible.any(), moved, jnp.nan_to_num(approach, nan=1.0))
    tracker = stop.record(run.tracker, moved)
    if state.partial is not None:
        tracker = tree_where(state.partial > 0, run.tracker, tracker)
    return Run(state, tracker)


def _movement(algorithm: Algorithm, before: Population, after: Population) -> jax.Array:
    both = before.joined(after)
    directions = getattr(algorithm, "directions", None)
    if directions is None:
        directions = precision.unshared(direction_sets.customary(both.f.shape[1]))
    axes = unit(jnp.asarray(directions))
    found = nearest_axis(min_max_scaled(both.f, both.feasible), axes)
    is_old = jnp.arange(len(both.f)) < len(before.f)
    return stability.movement(found, both.feasible & is_old, both.feasible & ~is_old, len(axes))
