"""`init` and `step`: one run as pure functions, with their arguments checked."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.base import MAX_POP_SIZE, Algorithm
from jaxmoea.algorithms.registry import given
from jaxmoea.core import checks
from jaxmoea.core.problem import Problem
from jaxmoea.engine import resolution
from jaxmoea.engine.start import checked_start
from jaxmoea.engine.state import State, first_state
from jaxmoea.engine.step import next_state
from jaxmoea.problems._registry import given as given_problem


def init(
    problem: Problem | str,
    algorithm: Algorithm | str,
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
    problem, algorithm = _traceable_pair(problem, algorithm)
    if jnp.shape(key) != (() if jnp.issubdtype(jnp.result_type(key), jax.dtypes.prng_key) else (2,)):
        raise TypeError(f"key must be one JAX key, such as jax.random.key(0), got {key!r}")
    first = checked_start(problem, problem._form(), start, start_values)
    resolution.warn(problem)
    return first_state(problem, algorithm, jax.random.bits(key, (2,), jnp.uint32), first, capacity(archive))


def step(problem: Problem | str, algorithm: Algorithm | str, state: State) -> State:
    """One generation. Pure, with fixed shapes: use it under `jax.jit`, `jax.vmap` and `jax.lax.scan`."""
    problem, algorithm = _traceable_pair(problem, algorithm)
    if not isinstance(state, State):
        raise TypeError(f"state must come from jm.init or jm.step, got {type(state).__name__}")
    shapes = state.population.x.shape, state.population.f.shape
    if shapes != (expected := ((algorithm.size, problem.n_var), (algorithm.size, problem.n_obj))):
        raise ValueError(
            f"the state's x and f have shapes {shapes}, but this problem and algorithm need {expected}; "
            "use those given to jm.init, and jax.vmap for a batch"
        )
    return next_state(problem, algorithm, state)


def _traceable_pair(problem: Any, algorithm: Algorithm | str) -> tuple[Problem, Algorithm]:
    problem = given_problem(problem)
    sized = resolved(problem, given(algorithm))
    if not problem.traceable:
        raise TypeError("jm.init and jm.step need a traceable problem; use jm.minimize or jm.Optimizer")
    return problem, sized


def resolved(problem: Problem, algorithm: Algorithm, generations: int | None = None) -> Algorithm:
    """Check the pair, and fill in the algorithm's defaults."""
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be jm.Problem(fn, lower, upper) or a benchmark's name, got {problem!r}"
        )
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithm must be one such as jm.algorithms.NSGA3(), got {algorithm!r}")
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
