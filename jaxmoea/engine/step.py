"""One run, as pure functions: evaluation, failures and the archive are handled here, for every algorithm."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.algorithms.base import MAX_POP_SIZE, Algorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.evaluation import as_population
from jaxmoea.core.population import Offspring, Population
from jaxmoea.core.problem import Problem
from jaxmoea.core.pytree import Pytree
from jaxmoea.core.space import Space
from jaxmoea.engine.start import Start, checked_start
from jaxmoea.operators import archive
from jaxmoea.operators.variation import LearningVariation
from jaxmoea_kernels import draws
from jaxmoea_kernels.fingerprints import fingerprints
from jaxmoea_kernels.sequential import as_one_kernel, total


class State(Pytree):
    """All that a run's next generation needs. `failures` counts the failed evaluations."""

    population: Population
    memory: Any
    archive: Population | None
    generation: jax.Array
    failures: jax.Array
    seed: jax.Array
    variation_memory: Any = None


class Proposal(NamedTuple):
    """A round's children, what the algorithm and its variation noted of each, and a seed for their noise."""

    x: jax.Array
    notes: tuple[Any, Any]
    noise_seed: jax.Array


def init(
    problem: Problem,
    algorithm: Algorithm,
    key: jax.Array,
    *,
    start: Any = None,
    start_values: Any = None,
    archive: int | None = None,
) -> State:
    """The first population of one run. The keyword arguments are those of `minimize`.

    `state.population` has `x`, `f` and `mask`. Its `f` is minimised: a maximised objective is negated.

    >>> import jaxmoea as jm
    >>> problem, algorithm = jm.problems.get("zdt1"), jm.algorithms.NSGA3(pop_size=8)
    >>> state = jm.step(problem, algorithm, jm.init(problem, algorithm, jax.random.key(0)))
    >>> int(state.generation), state.population.f.shape
    (1, (8, 2))
    """
    algorithm = resolved(problem, algorithm, traceable=True)
    if jnp.shape(key) != (() if jnp.issubdtype(jnp.result_type(key), jax.dtypes.prng_key) else (2,)):
        raise TypeError(f"key must be one JAX key, such as jax.random.key(0), got {key!r}")
    given = checked_start(problem, algorithm.n_initial, start, start_values)
    return first_state(problem, algorithm, jax.random.bits(key, (2,), jnp.uint32), given, capacity(archive))


def step(problem: Problem, algorithm: Algorithm, state: State) -> State:
    """One generation. Pure, with fixed shapes: use it under `jax.jit`, `jax.vmap` and `jax.lax.scan`."""
    algorithm = resolved(problem, algorithm, traceable=True)
    if not isinstance(state, State):
        raise TypeError(f"state must come from jm.init or jm.step, got {type(state).__name__}")
    shapes = state.population.x.shape, state.population.f.shape
    if shapes != (expected := ((algorithm.size, problem.n_var), (algorithm.size, problem.n_obj))):
        raise ValueError(
            f"the state's x and f have shapes {shapes}, but this problem and algorithm need {expected}; "
            "use those given to jm.init, and jax.vmap for a batch"
        )
    return next_state(problem, algorithm, state)


def resolved(
    problem: Problem, algorithm: Algorithm, generations: int | None = None, *, traceable: bool = False
) -> Algorithm:
    """Check the pair, and fill in the algorithm's defaults."""
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be jm.Problem(fn, lower, upper) or jm.problems.get(...), got {problem!r}"
        )
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be one such as jm.algorithms.NSGA3(), got {algorithm!r}")
    if traceable and not problem.traceable:
        raise TypeError("jm.init and jm.step need a traceable problem; use jm.minimize or jm.Optimizer")
    sized = algorithm.resolve(problem.n_obj, generations)
    for path, leaf in jax.tree.leaves_with_path(sized):
        if not isinstance(leaf, int | float | np.ndarray | np.generic | jax.Array | jax.ShapeDtypeStruct):
            raise TypeError(
                f"{type(sized).__name__}{jax.tree_util.keystr(path)} is {leaf!r}, which is not a number; "
                "declare that field with jm.algorithms.static(default=...)"
            )
    return sized


def capacity(archive: int | None) -> int | None:
    return None if archive is None else checks.integer("archive", archive, 1, MAX_POP_SIZE)


@functools.partial(jax.jit, static_argnums=4)
def first_state(
    problem: Problem, algorithm: Algorithm, seed: jax.Array, start: Start, capacity: int | None
) -> State:
    x, noise_seed = first_points(problem.space, algorithm, seed, start)
    return begin(algorithm, seed, start, problem._population(x, noise_seed), problem.space, capacity)


@jax.jit
def next_state(problem: Problem, algorithm: Algorithm, state: State) -> State:
    play = functools.partial(one_round, problem, algorithm)
    if algorithm.rounds == 1:
        return end_generation(*play(state, jnp.int32(0)))
    # Dispatching a round's operations one by one would cost more than the arithmetic for its one child.
    state, offspring = as_one_kernel(
        lambda: lax.scan(play, state, jnp.arange(algorithm.rounds, dtype=jnp.int32))
    )
    return end_generation(state, jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), offspring))


def one_round(
    problem: Problem, algorithm: Algorithm, state: State, number: jax.Array
) -> tuple[State, Population | None]:
    x, notes, noise_seed = proposal(problem.space, algorithm, state, number)
    children = problem._population(x, noise_seed)
    after = end_round(problem.space, algorithm, state, number, children, notes)
    return after, None if state.archive is None else children


def first_points(
    space: Space, algorithm: Algorithm, seed: jax.Array, start: Start
) -> tuple[jax.Array, jax.Array]:
    """The points to evaluate first, and a seed for their noise."""
    sample_seed, noise_seed, _ = draws.split(seed, 3)
    random = space.sample(sample_seed, algorithm.n_initial - len(start.x))
    return jnp.concatenate([space.legal(start.x[start.n_evaluated :]), random]), noise_seed


def begin(
    algorithm: Algorithm,
    seed: jax.Array,
    start: Start,
    evaluated: Population,
    space: Space,
    capacity: int | None,
) -> State:
    """The state after the `first_points` are evaluated."""
    failures = total(~evaluated.mask)
    if start.f is not None:
        violation = None if evaluated.violation is None else start.violation
        evaluated = as_population(space.legal(start.x), start.f, violation).joined(evaluated)
    population, memory = algorithm.begin(evaluated, space, draws.split(seed, 3)[2])
    variation = algorithm.variation
    learnt = variation.start(evaluated, space) if isinstance(variation, LearningVariation) else None
    if any(
        jnp.issubdtype(jnp.result_type(leaf), jax.dtypes.prng_key)
        for leaf in jax.tree.leaves((memory, learnt))
    ):
        raise TypeError("a memory cannot hold a JAX key, which no file could store; use turn.key or the seed")
    kept = None if capacity is None else archive.updated(archive.empty(evaluated, capacity), evaluated)
    return State(
        population=population,
        memory=memory,
        archive=kept,
        generation=jnp.int32(0),
        failures=failures,
        seed=seed,
        variation_memory=learnt,
    )


def proposal(space: Space, algorithm: Algorithm, state: State, number: jax.Array) -> Proposal:
    """The children of a generation's round."""
    turn, (seed, sample_seed, noise_seed, _) = _turn(algorithm, state, number)
    proposed = algorithm.propose(state.population, state.memory, space, turn._replace(seed=seed))
    x, notes = proposed if isinstance(proposed, Offspring) else (proposed, None)
    if jnp.shape(x) != (wanted := (algorithm.n_children, len(space.lower))):
        raise ValueError(
            f"{type(algorithm).__name__} proposed shape {jnp.shape(x)}, but (n_children, D) is {wanted}"
        )
    variation_notes = None
    if isinstance(variation := algorithm.variation, LearningVariation):
        own_seed = draws.fold_in(seed, jnp.int32(0))
        x, variation_notes = variation.propose(x, state.population, state.variation_memory, space, own_seed)
    # While every evaluation has failed there is nothing to breed from, so the search starts afresh.
    x = jnp.where(total(state.population.mask) > 0, x, space.sample(sample_seed, len(x)))
    return Proposal(x, (notes, variation_notes), noise_seed)


def end_round(
    space: Space,
    algorithm: Algorithm,
    state: State,
    number: jax.Array,
    children: Population,
    notes: tuple[Any, Any],
) -> State:
    """The state after the children of a round are evaluated. `notes` are those of their `Proposal`."""
    turn, (*_, seed) = _turn(algorithm, state, number)
    population, memory = algorithm.survive(
        state.population, children._replace(notes=notes[0]), state.memory, turn._replace(seed=seed)
    )
    learnt = state.variation_memory
    if isinstance(variation := algorithm.variation, LearningVariation):
        survived = _is_among(children, population) & ~_is_among(children, state.population)
        learnt = variation.learn(children._replace(notes=notes[1]), survived, learnt, space)
    failures = state.failures + total(~children.mask)
    return state._replace(population=population, memory=memory, failures=failures, variation_memory=learnt)


def _is_among(children: Population, members: Population) -> jax.Array:
    same = fingerprints(children.x)[:, None] == fingerprints(members.x)
    return children.mask & (same & members.mask).any(axis=1)


def end_generation(state: State, children: Population | None) -> State:
    """The state after a generation's last round, given all its children if there is an archive."""
    if state.archive is not None and children is not None:
        state = state._replace(archive=archive.updated(state.archive, children))
    return state._replace(generation=state.generation + 1)


def _turn(algorithm: Algorithm, state: State, number: jax.Array) -> tuple[Turn, list[jax.Array]]:
    generation = state.generation + 1
    shared_seed, seed = draws.split(draws.fold_in(state.seed, generation), 2)
    if algorithm.rounds > 1:
        seed = draws.fold_in(seed, number)
    return Turn(generation, number, seed, shared_seed), draws.split(seed, 4)
