"""The core of the engine: an algorithm's run as pure functions, ask and tell.

    x     = ask_initial(seed)              x       = ask(state)
    state = tell_initial(seed, x, f(x))    state   = tell(state, x, f(x))

A *round* is one `ask`, the evaluation, and one `tell`. A generation has one round, or else several and then
`finish_generation`. None of these sees the problem's function, so one compilation serves all functions.

The interface is that of Collette, Hansen, Pujol, Salazar Aponte and Le Riche, "On Object-Oriented Programming
of Optimizers: Examples in Scilab", 2010.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.base import Algorithm, Pending
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import Pytree, static
from jaxmoea.engine.generation import state as states
from jaxmoea.engine.generation.novelty import Kept, Listed, kept_by
from jaxmoea.engine.generation.reproduction import Proposal, proposal
from jaxmoea.engine.generation.run import Run, tracked
from jaxmoea.engine.generation.start import Start
from jaxmoea.engine.generation.survival import end_generation, end_round
from jaxmoea.operators.stability import Stabilized
from jaxmoea.problem.definition import Definition, moves_points, unlabelled
from jaxmoea.variables.space import Space
from jaxmoea_kernels.xla.indexing import put
from jaxmoea_kernels.xla.partition import in_few_kernels

CoreFunction = TypeVar("CoreFunction", bound=Callable[..., Any])


class Setting(Pytree):
    """What the core knows beside the algorithm: the space, the stopping rule and the archive's capacity.

    Of the problem `repairing`, it uses only what repairs or rounds points.
    """

    space: Space
    stop: Stabilized | None
    capacity: int | None = static()
    repairing: Definition | None = None
    listed: Listed | None = None

    @property
    def repair(self) -> Kept | None:
        """An anytime algorithm looks for duplicates among the points as they will be after this."""
        return None if self.repairing is None else kept_by(self.repairing, self.listed)


def repairing_part(problem: Definition, algorithm: Algorithm) -> Definition | None:
    """Returns `Setting.repairing`, without the function, so that editing that compiles nothing else."""
    if not (states.avoids_repeats(algorithm) and moves_points(problem)):
        return None
    data = (problem.repair or problem.requirement) and problem.data
    return unlabelled(problem)._replace(model=None, maximize=(), data=data)


class RoundState(NamedTuple):
    """A run between two rounds, after `n_rounds` of its current generation.

    If a generation has several rounds, the stopping rule needs the `parents` from before the first, and the
    archive needs the `offspring` of each: (rounds, n_children, ...).
    """

    run: Run
    n_rounds: Any
    parents: Population | None
    offspring: Population | None

    @classmethod
    def of(cls, algorithm: Algorithm, run: Run, xp: Any = jnp) -> "RoundState":
        """Returns the state at the start of the run's next generation."""
        if algorithm.rounds == 1:
            return cls(run, xp.int32(0), None, None)
        slots = algorithm.rounds, algorithm.n_children
        blank = jax.tree.map(lambda leaf: xp.zeros((*slots, *leaf.shape[1:]), leaf.dtype), run.state.archive)
        return cls(run, xp.int32(0), None if run.tracker is None else run.state.population, blank)

    def next_round(self, algorithm: Algorithm) -> Any:
        """Returns the number of the next round within its generation."""
        if (partial := self.run.state.partial) is not None:
            return partial // algorithm.n_children
        return self.n_rounds if algorithm.rounds > 1 else np.int32(0)


def ask_initial(
    setting: Setting, algorithm: Algorithm, seed: Any, start: Start
) -> tuple[jax.Array, jax.Array]:
    """Returns the points of the initial population that need an evaluation, and a seed for their noise."""
    return states.first_points(setting.space, algorithm, seed, start, setting.repair)


def tell_initial(
    setting: Setting, algorithm: Algorithm, seed: Any, start: Start, evaluated: Population
) -> RoundState:
    """Returns the first state, given the points of `ask_initial` with their values."""
    state = states.begin(algorithm, seed, start, evaluated, setting.space, setting.capacity)
    first = RoundState.of(algorithm, Run.of(state, setting.stop))
    return _with_lasting_dtypes(setting, algorithm, first, evaluated)


def ask(
    setting: Setting, algorithm: Algorithm, current: RoundState, pending: Pending | None = None
) -> Proposal:
    """Returns the next round's children. The same state always gives the same children."""
    number = current.next_round(algorithm)
    return proposal(setting.space, algorithm, current.run.state, number, setting.repair, pending)


def tell(
    setting: Setting,
    algorithm: Algorithm,
    current: RoundState,
    children: Population,
    notes: Any,
    evaluated: Any,
) -> RoundState:
    """Returns the state after a round. If a generation has only one, it is finished too.

    Args:
        children: the points of `ask`, with their values.
        notes: those of `ask`.
        evaluated: for an anytime algorithm, marks the children that were evaluated. Otherwise None.
    """
    run, number = current.run, current.next_round(algorithm)
    # A user may tell another number of constraints, and a state of release 0.3.0 keeps none.
    children = children.with_constraints_like(run.state.population)
    state = end_round(setting.space, algorithm, run.state, number, children, notes, evaluated)
    children = children._replace(margins=None, gradients=None)
    if algorithm.rounds == 1:
        state = end_generation(setting.space, algorithm, state, children)
        finished = tracked(algorithm, setting.stop, run.tracker, run.state.population, state)
        return RoundState.of(algorithm, finished)
    offspring = current.offspring
    if offspring is not None:
        offspring = jax.tree.map(lambda rounds, new: put(rounds, number, new), offspring, children)
    return RoundState(run._replace(state=state), current.n_rounds + 1, current.parents, offspring)


def finish_generation(setting: Setting, algorithm: Algorithm, current: RoundState) -> RoundState:
    """Returns the state after the last `tell` of a generation that has several rounds."""
    (state, tracker), _, parents, offspring = current
    children = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), offspring)
    state = end_generation(setting.space, algorithm, state, children)
    return RoundState.of(algorithm, tracked(algorithm, setting.stop, tracker, parents, state))


def partitioned(function: CoreFunction) -> CoreFunction:
    """Returns one of the functions above in the form that compiles soonest as a program of its own."""

    @functools.wraps(function)
    def in_that_form(setting: Setting, algorithm: Algorithm, *others: Any) -> Any:
        if algorithm._has_many_operations:
            return in_few_kernels(function, setting, algorithm, *others)
        return function(setting, algorithm, *others)

    return cast(CoreFunction, in_that_form)


def _with_lasting_dtypes(
    setting: Setting, algorithm: Algorithm, first: RoundState, evaluated: Population
) -> RoundState:
    """A memory that starts as a Python integer takes the dtype that a round gives it, as in any JAX loop."""
    kinds = map(jax.typeof, jax.tree.leaves(first))
    if not any(kind.weak_type and kind.dtype.kind != "f" for kind in kinds):
        return first

    def after_a_round() -> RoundState:
        children = evaluated.take(jnp.zeros(algorithm.n_children, jnp.int32))
        if algorithm._cotangent_columns():
            children = children._replace(gradients=children.x)
        notes = ask(setting, algorithm, first).notes
        return tell(setting, algorithm, first, children, notes, children.mask if algorithm.anytime else None)

    return jax.tree.map(
        lambda leaf, like: jnp.asarray(leaf, like.dtype), first, jax.eval_shape(after_a_round)
    )
