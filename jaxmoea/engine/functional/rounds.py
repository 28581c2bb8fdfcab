"""The core's ask and tell, on a `State` that also holds what the engine's loops would.

A state keeps one structure from `init` on, so that `scan` can carry it. Only `pending` comes and goes.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import tree_where
from jaxmoea.engine.functional.reevaluation import reevaluated
from jaxmoea.engine.generation import ask_tell
from jaxmoea.engine.generation import state as states
from jaxmoea.engine.generation.ask_tell import RoundState, Setting
from jaxmoea.engine.generation.novelty import kept_by
from jaxmoea.engine.generation.run import Run
from jaxmoea.engine.generation.start import Start
from jaxmoea.engine.generation.state import State, learns
from jaxmoea.engine.generation.step import check_layout, next_state
from jaxmoea.problem import traced
from jaxmoea.problem.definition import Definition
from jaxmoea.problem.evaluation import MARGINS, Evaluation, as_population
from jaxmoea.programs.user_functions import Jit
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.marks import total


class PendingRound(NamedTuple):
    """The search points of `ask`, their notes, and whether each one's repair is legal."""

    x: jax.Array
    notes: Any
    is_legal: jax.Array | None


class InitialPopulation(NamedTuple):
    """Without a function it takes whole rounds to fill. The first `n_told` rows have their values."""

    rows: Population
    n_told: jax.Array

    @property
    def is_incomplete(self) -> jax.Array:
        return self.n_told < self.rows.mask.shape[-1]


class Rounds(NamedTuple):
    """Those fields of a `RoundState` that a generation of several rounds needs."""

    n_rounds: jax.Array
    offspring: Population | None


@functools.partial(Jit, static_argnums=4)
def after_initial_population(
    problem: Definition, algorithm: Algorithm, seed: jax.Array, start: Start, capacity: int | None
) -> State:
    """Returns the first state of a problem that has a function."""
    state = states.first_state(problem, algorithm, seed, start, capacity)
    return _first(problem, algorithm, state, max(algorithm.n_initial, len(start.x)) - start.n_evaluated)


@functools.partial(Jit, static_argnums=4)
def before_any_evaluation(
    problem: Definition, algorithm: Algorithm, seed: jax.Array, start: Start, capacity: int | None
) -> State:
    """Returns the first state of one that has none. It has room for constraints, which `tell` may bring."""
    space = problem.searched
    x, _ = states.first_points(space, algorithm, seed, start, kept_by(problem))
    x = jnp.concatenate([x, space.sample(draws.fold_in(seed, jnp.int32(0)), -len(x) % algorithm.n_children)])
    # Made from the points, since XLA aborts on a large constant in an algorithm's kernel.
    unknown = jnp.broadcast_to(x[:, :1] * jnp.nan, (len(x), problem.n_obj))
    rows = states.with_given(start, _with_constraints(algorithm, as_population(x, unknown, None)), space)
    state = _begun(problem, algorithm, seed, rows, capacity)._replace(failures=jnp.int32(0))
    initial = InitialPopulation(rows, jnp.int32(start.n_evaluated)) if len(x) else None
    return _first(problem, algorithm, state, 0)._replace(initial=initial)


def _first(problem: Definition, algorithm: Algorithm, state: State, n_evaluated: int) -> State:
    current = RoundState.of(algorithm, Run(state, None))
    rounds = None if algorithm.rounds == 1 else Rounds(current.n_rounds, current.offspring)
    return _for_the_user(problem, state)._replace(evaluations=jnp.int32(n_evaluated), rounds=rounds)


@functools.partial(Jit, static_argnums=3)
def after_a_generation(problem: Definition, algorithm: Algorithm, state: State, reevaluate: bool) -> State:
    """Returns the state after the next generation. An anytime algorithm ends one that `tell` has begun."""
    core = for_the_core(problem, state)
    spent: Any = algorithm.per_generation
    if core.partial is not None:
        spent -= core.partial
    if reevaluate:
        core, again = reevaluated(problem, algorithm, core)
        spent += again
    core = next_state(problem, algorithm, core)
    rounds = state.rounds
    if rounds is not None and algorithm.anytime:
        rounds = rounds._replace(n_rounds=jnp.zeros_like(rounds.n_rounds))
    after = _with_core(problem, state, core, spent)
    return after._replace(rounds=rounds, pending=None)


@Jit
def asked(problem: Definition, algorithm: Algorithm, state: State) -> tuple[jax.Array, State]:
    """Returns the codes of the next round, and the state in which they are pending."""
    x, notes, _ = ask_tell.ask(_setting(problem), algorithm, _round_state(problem, algorithm, state))
    if (initial := state.initial) is not None:
        first = lax.dynamic_slice_in_dim(initial.rows.x, initial.n_told, len(x))
        x = jnp.where(initial.is_incomplete, first, x)
    x, is_legal = traced.kept(problem, x)
    codes = traced.codes_in_memory(problem, x)
    return codes, state._replace(pending=PendingRound(x, notes, is_legal))


@Jit
def told(problem: Definition, algorithm: Algorithm, state: State, values: Evaluation, limited: Any) -> State:
    """Returns the state after the pending round has got these values."""
    (x, notes, is_legal), state = state.pending, state._replace(pending=None)
    children = as_population(*traced.answers_of(problem, x, is_legal, values, learns(algorithm), limited))
    if state.population.violation is not None:
        children = _with_constraints(algorithm, children)
    after_the_round = functools.partial(_after_a_round, problem, algorithm, children, notes)
    if state.initial is None:
        return after_the_round(state)
    is_initial = state.initial.is_incomplete
    state = _changed_if(~is_initial, after_the_round, state)
    return _changed_if(is_initial, functools.partial(_with_initial_rows, problem, algorithm, children), state)


def _after_a_round(
    problem: Definition, algorithm: Algorithm, children: Population, notes: Any, state: State
) -> State:
    setting, before = _setting(problem), _round_state(problem, algorithm, state)
    evaluated = jnp.ones(len(children.x), bool) if algorithm.anytime else None
    current = ask_tell.tell(setting, algorithm, before, children, notes, evaluated)
    check_layout(before.run.state, current.run.state)
    if algorithm.rounds > 1:
        finish = functools.partial(ask_tell.finish_generation, setting, algorithm)
        current = _changed_if(current.n_rounds == algorithm.rounds, finish, current)
        state = state._replace(rounds=Rounds(current.n_rounds, current.offspring))
    return _with_core(problem, state, current.run.state, len(children.x))


def _with_initial_rows(problem: Definition, algorithm: Algorithm, new: Population, state: State) -> State:
    """The run begins anew after each of these rounds, so that its population has all that was told."""
    rows, n_told = state.initial
    rows = jax.tree.map(lambda old, part: lax.dynamic_update_slice_in_dim(old, part, n_told, 0), rows, new)
    capacity = None if state.archive is None else len(state.archive.mask)
    core = _begun(problem, algorithm, state.seed, rows, capacity)
    state = _with_core(problem, state, core._replace(failures=state.failures + total(~new.mask)), len(new.x))
    return state._replace(initial=InitialPopulation(rows, n_told + len(new.x)))


def _begun(
    problem: Definition, algorithm: Algorithm, seed: jax.Array, rows: Population, capacity: int | None
) -> State:
    return states.begin(algorithm, seed, Start(rows.x[:0]), rows, problem.searched, capacity)


@Jit
def as_if_stopped(problem: Definition, algorithm: Algorithm, state: State) -> State:
    """Returns the state with the population and the archive that a run which ends here would have."""
    current = _round_state(problem, algorithm, state)
    if algorithm.rounds == 1:
        return current.run.state
    finished = ask_tell.finish_generation(_setting(problem), algorithm, current).run.state
    return tree_where(current.n_rounds > 0, finished, current.run.state)


def _with_constraints(algorithm: Algorithm, points: Population) -> Population:
    """Points that come without any keep them all."""
    if points.violation is not None:
        return points
    zeros = jnp.broadcast_to(0 * jnp.abs(points.f[:, :1]), (len(points.x), MARGINS))  # not a constant either
    return points._replace(violation=zeros[:, 0], margins=zeros if learns(algorithm) else None)


def _setting(problem: Definition) -> Setting:
    return Setting(space=problem.searched, stop=None, capacity=None, repairing=problem)


def _round_state(problem: Definition, algorithm: Algorithm, state: State) -> RoundState:
    current = RoundState.of(algorithm, Run(for_the_core(problem, state), None))
    return current if state.rounds is None else current._replace(**state.rounds._asdict())


def for_the_core(problem: Definition, state: State) -> State:
    """Returns the state without the fields of this layer, and without any fixed variables."""
    if state.omits_fixed:
        state = _with_points(state, problem.search_space.searched_columns)
    return state._replace(omits_fixed=None, evaluations=None, rounds=None, initial=None, pending=None)


def _for_the_user(problem: Definition, core: State) -> State:
    space = problem.search_space
    if not space.omits_fixed or (free := space.free) is None:
        return core
    fixed = space._replace(omits_fixed=None).searched.lower
    return _with_points(core, lambda x: free.widened(x, fixed, jnp))._replace(omits_fixed=True)


def _with_core(problem: Definition, state: State, core: State, n_evaluated: Any) -> State:
    # A state of release 0.3.0 has no count.
    count = None if state.evaluations is None else state.evaluations + n_evaluated
    return _for_the_user(problem, core)._replace(
        evaluations=count, rounds=state.rounds, initial=state.initial
    )


def _with_points(state: State, converted: Callable[[jax.Array], jax.Array]) -> State:
    population, archive = (
        one and one._replace(x=converted(one.x)) for one in (state.population, state.archive)
    )
    return state._replace(population=population, archive=archive)


def _changed_if(condition: jax.Array, change: Callable[[Any], Any], value: Any) -> Any:
    """Under `vmap` a plain `cond` would always make the change. This makes it only if some run needs it."""
    return lax.cond(
        _in_any_run(condition), lambda: tree_where(condition, change(value), value), lambda: value
    )


@jax.custom_batching.custom_vmap
def _in_any_run(condition: jax.Array) -> jax.Array:
    return condition


@_in_any_run.def_vmap
def _over_runs(size: int, is_batched: list[bool], conditions: jax.Array) -> tuple[jax.Array, bool]:
    return _in_any_run(conditions.any()), False
