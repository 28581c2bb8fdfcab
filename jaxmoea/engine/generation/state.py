"""A run's state, and the first one."""

import functools
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.base import Algorithm, ModelBased
from jaxmoea.algorithms.validation import Validating
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import Pytree, optional
from jaxmoea.engine.generation.novelty import Kept, Visited, kept_by, unvisited
from jaxmoea.engine.generation.start import Start
from jaxmoea.operators import archive
from jaxmoea.operators.selection import fittest
from jaxmoea.operators.variation import LearningVariation
from jaxmoea.problem import traced
from jaxmoea.problem.definition import Definition
from jaxmoea.problem.evaluation import as_population
from jaxmoea.programs.user_functions import Jit
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.marks import total


class State(Pytree):
    """All that a run's next generation needs. `failures` counts the failed evaluations.

    Only an anytime algorithm has `partial`, the children evaluated since `generation` ended, or `visited`.
    If it `omits_fixed`, its memory lacks the fixed variables, which `jm.init` puts back in its populations.
    Only a state of `jm.init` counts its `evaluations`, and has the last three fields, for `ask` and `tell`.
    """

    population: Population
    memory: Any
    archive: Population | None
    generation: jax.Array
    failures: jax.Array
    seed: jax.Array
    variation_memory: Any = None
    visited: Visited | None = None
    partial: jax.Array | None = None
    omits_fixed: bool | None = optional(is_static=True)
    evaluations: Any = optional()
    rounds: Any = optional()
    initial: Any = optional()
    pending: Any = optional()


@functools.partial(Jit, static_argnums=4)
def first_state(
    problem: Definition, algorithm: Algorithm, seed: jax.Array, start: Start, capacity: int | None
) -> State:
    """Returns the state after the initial population of a traced problem is evaluated."""
    x, noise_seed = first_points(problem.searched, algorithm, seed, start, kept_by(problem))
    evaluated = traced.population(problem, x, noise_seed, learns(algorithm))
    return begin(algorithm, seed, start, evaluated, problem.searched, capacity)


def first_points(
    space: Space, algorithm: Algorithm, seed: jax.Array, start: Start, kept: Kept | None = None
) -> tuple[jax.Array, jax.Array]:
    """Returns the points to evaluate first, and a seed for their noise."""
    sample_seed, noise_seed, _ = draws.split(seed, 3)
    random = space.sample(sample_seed, max(algorithm.n_initial - len(start.x), 0))
    if space.centre is not None and not len(start.x):
        random = random.at[0].set(space.centre)
    if avoids_repeats(algorithm) and len(random):
        known = space.legal(start.x)
        known = kept(known) if kept is not None and len(known) > start.n_evaluated else known
        given = Visited.none(space).including(known, jnp.ones(len(start.x), bool), space)
        random = unvisited(random, given, space, draws.fold_in(sample_seed, jnp.int32(0)), kept=kept)
    return jnp.concatenate([space.legal(start.x[start.n_evaluated :]), random]), noise_seed


def begin(
    algorithm: Algorithm,
    seed: jax.Array,
    start: Start,
    evaluated: Population,
    space: Space,
    capacity: int | None,
) -> State:
    """Returns the state after the `first_points` are evaluated."""
    failures = total(~evaluated.mask)
    evaluated = with_given(start, evaluated, space)
    has_room = algorithm.anytime or len(evaluated.x) == algorithm.n_initial
    first = evaluated if has_room else fittest(evaluated, algorithm.n_initial)
    own_seed, evaluated = draws.split(seed, 3)[2], evaluated._replace(margins=None)
    if isinstance(algorithm, Validating):
        population, memory = algorithm.start_in(first, space, own_seed)
    elif isinstance(algorithm, ModelBased):
        population, memory = algorithm.start(first, own_seed)
        memory = algorithm.observe(memory, first, jnp.ones_like(first.mask), space)
        memory = algorithm.refitted(memory, space) if len(first.x) > 1 else memory
    else:
        population, memory = algorithm.start(first._replace(margins=None), own_seed)
    learnt = None
    if isinstance(variation := algorithm.variation, LearningVariation):
        learnt = variation.start(algorithm._for_the_variation(first, memory), space.box)
    for leaf in jax.tree.leaves((memory, learnt)):
        if jnp.issubdtype(jnp.result_type(leaf), jax.dtypes.prng_key):
            raise TypeError("a memory cannot hold a JAX key, which no file could store; use turn.key")
    kept = None if capacity is None else archive.updated(archive.empty(evaluated, capacity), evaluated)
    state = State(
        population=population,
        memory=memory,
        archive=kept,
        generation=jnp.int32(0),
        failures=failures,
        seed=seed,
        variation_memory=learnt,
    )
    if not algorithm.anytime:
        return state
    if not avoids_repeats(algorithm):
        return state._replace(partial=jnp.int32(0))
    visited = Visited.none(space).including(evaluated.x, jnp.ones_like(evaluated.mask), space)
    return state._replace(visited=visited, partial=jnp.int32(0))


def with_given(start: Start, evaluated: Population, space: Space) -> Population:
    """Returns the start points that came with their values, followed by the evaluated points."""
    if start.f is None:
        return evaluated
    violation = None if evaluated.violation is None else start.violation
    margins = None if evaluated.margins is None else start.margins
    unknown = jax.tree.map(lambda one: jnp.full((len(start.x), *one.shape[1:]), jnp.nan), evaluated.extras)
    extras = unknown if start.extras is None else start.extras
    given = as_population(space.legal(start.x), start.f, violation, margins, extras, start.constraints)
    given = given.with_constraints_like(evaluated)
    return jax.tree.map(lambda *rows: jnp.concatenate(rows), given, evaluated)


def avoids_repeats(algorithm: Algorithm) -> bool:
    """Returns whether a child that repeats an earlier point is moved before it is evaluated."""
    return algorithm.anytime and not isinstance(algorithm, Validating)


def learns(algorithm: Algorithm) -> bool:
    """Returns whether the algorithm needs each constraint's own value."""
    return isinstance(algorithm, ModelBased | Validating) or isinstance(
        algorithm.variation, LearningVariation
    )
