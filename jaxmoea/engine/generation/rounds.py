"""A generation in pieces that never see the problem's function, so that one compilation serves them all.

A round is `asked`, then the evaluation, then `told`. After a generation's last round comes `finished`. They
do what `step.next_state` does, to the bit.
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
from jaxmoea.engine.generation import step
from jaxmoea.engine.generation.novelty import Kept, kept_by
from jaxmoea.engine.generation.run import Run, tracked
from jaxmoea.engine.generation.start import Start
from jaxmoea.operators.stability import Stabilized
from jaxmoea.problem.definition import Definition, moves_points, unlabelled
from jaxmoea.variables.space import Space
from jaxmoea_kernels.xla.indexing import put
from jaxmoea_kernels.xla.partition import in_few_kernels

Piece = TypeVar("Piece", bound=Callable[..., Any])


class Setting(Pytree):
    """What the pieces know beside the algorithm. `mover` is a problem that only repairs or rounds points."""

    space: Space
    stop: Stabilized | None
    capacity: int | None = static()
    mover: Definition | None = None

    @property
    def kept(self) -> Kept | None:
        return None if self.mover is None else kept_by(self.mover)


def mover_of(problem: Definition, algorithm: Algorithm) -> Definition | None:
    """An anytime algorithm looks for repeats among the points that will be kept."""
    if not (algorithm.anytime and moves_points(problem)):
        return None
    data = (problem.repair or problem.requirement) and problem.data
    return unlabelled(problem)._replace(
        model=None, variable_tree=None, catalogue=None, maximize=(), data=data
    )


class Underway(NamedTuple):
    """A run that has `played` so many rounds of a generation.

    With several rounds, a stopping rule needs the population from `before` them, and an archive their
    `offspring`.
    """

    run: Run
    played: Any
    before: Population | None
    offspring: Population | None

    @classmethod
    def of(cls, algorithm: Algorithm, run: Run, xp: Any = jnp) -> "Underway":
        if algorithm.rounds == 1:
            return cls(run, xp.int32(0), None, None)
        slots = algorithm.rounds, algorithm.n_children
        blank = jax.tree.map(lambda leaf: xp.zeros((*slots, *leaf.shape[1:]), leaf.dtype), run.state.archive)
        return cls(run, xp.int32(0), None if run.tracker is None else run.state.population, blank)

    def round(self, algorithm: Algorithm) -> Any:
        """The next one's number."""
        if (partial := self.run.state.partial) is not None:
            return partial // algorithm.n_children
        return self.played if algorithm.rounds > 1 else np.int32(0)


def _compiled_soon(piece: Piece) -> Piece:
    @functools.wraps(piece)
    def chosen(setting: Setting, algorithm: Algorithm, *others: Any) -> Any:
        if algorithm._has_many_operations:
            return in_few_kernels(piece, setting, algorithm, *others)
        return piece(setting, algorithm, *others)

    return cast(Piece, chosen)


@_compiled_soon
def first_points(
    setting: Setting, algorithm: Algorithm, seed: Any, start: Start
) -> tuple[jax.Array, jax.Array]:
    return states.first_points(setting.space, algorithm, seed, start, setting.kept)


@_compiled_soon
def begun(setting: Setting, algorithm: Algorithm, seed: Any, start: Start, evaluated: Population) -> Underway:
    state = states.begin(algorithm, seed, start, evaluated, setting.space, setting.capacity)
    return _settled(setting, algorithm, Underway.of(algorithm, Run.of(state, setting.stop)), evaluated)


def _settled(setting: Setting, algorithm: Algorithm, underway: Underway, first: Population) -> Underway:
    """A memory that starts as a Python integer takes the dtype that a round gives it, as in any JAX loop."""
    kinds = map(jax.typeof, jax.tree.leaves(underway))
    if not any(kind.weak_type and kind.dtype.kind != "f" for kind in kinds):
        return underway

    def after_a_round() -> Underway:
        children = first.take(jnp.zeros(algorithm.n_children, jnp.int32))
        notes = asked(setting, algorithm, underway).notes
        evaluated = children.mask if algorithm.anytime else None
        return told(setting, algorithm, underway, children, notes, evaluated)

    return jax.tree.map(
        lambda leaf, like: jnp.asarray(leaf, like.dtype), underway, jax.eval_shape(after_a_round)
    )


@_compiled_soon
def asked(
    setting: Setting, algorithm: Algorithm, underway: Underway, pending: Pending | None = None
) -> step.Proposal:
    return step.proposal(
        setting.space, algorithm, underway.run.state, underway.round(algorithm), setting.kept, pending
    )


@_compiled_soon
def told(
    setting: Setting,
    algorithm: Algorithm,
    underway: Underway,
    children: Population,
    notes: Any,
    evaluated: Any,
) -> Underway:
    """A generation of one round is also finished."""
    run, number = underway.run, underway.round(algorithm)
    state = step.end_round(setting.space, algorithm, run.state, number, children, notes, evaluated)
    children = children._replace(margins=None)
    if algorithm.rounds == 1:
        state = step.end_generation(setting.space, algorithm, state, children)
        return Underway.of(
            algorithm, tracked(algorithm, setting.stop, run.tracker, run.state.population, state)
        )
    offspring = underway.offspring and jax.tree.map(
        lambda rounds, new: put(rounds, number, new), underway.offspring, children
    )
    return Underway(run._replace(state=state), underway.played + 1, underway.before, offspring)


@_compiled_soon
def finished(setting: Setting, algorithm: Algorithm, underway: Underway) -> Underway:
    (state, tracker), _, before, offspring = underway
    state = step.end_generation(setting.space, algorithm, state, step.in_one_population(offspring))
    return Underway.of(algorithm, tracked(algorithm, setting.stop, tracker, before, state))
