"""`init`, `step`, `ask` and `tell`, with their arguments checked."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.registry import given
from jaxmoea.core import checks, jax_settings
from jaxmoea.engine.functional import rounds, serialization
from jaxmoea.engine.functional.arguments import (
    as_traced,
    checked_run,
    has_no_function,
    resolved_for,
    told_values,
)
from jaxmoea.engine.generation.start import checked_start
from jaxmoea.engine.generation.state import State
from jaxmoea.engine.plan import capacity
from jaxmoea.engine.search import searched_by
from jaxmoea.problem import float32_check, probing
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.traced import told_limited_extras
from jaxmoea.problem.value_form import Form


def init(
    problem: Problem | str,
    algorithm: Algorithm | str,
    key: jax.Array,
    *,
    start: Any = None,
    start_values: Any = None,
    archive: int | None = None,
) -> State:
    """Returns the first state of one run. The keyword arguments are those of `minimize`.

    It evaluates the first population. If the problem has `fn=None`, the first calls of `ask` give that.
    `state.population` has `x`, `f` and `mask`. Its `f` is minimised: a maximised objective is negated.

    >>> import jaxmoea as jm
    >>> problem, algorithm = jm.problems.get("zdt1"), jm.algorithms.NSGA3(pop_size=8)
    >>> state = jm.step(problem, algorithm, jm.init(problem, algorithm, jax.random.key(0)))
    >>> int(state.generation), state.population.f.shape
    (1, (8, 2))
    """
    whole, algorithm = as_traced(problem), given(algorithm)
    probing.check_promotion(whole, jax_settings.Promotion.current())
    serialization.register_with_flax()
    with jax_settings.lenient():
        problem, algorithm = resolved_for(searched_by(algorithm, whole), algorithm)
        if jnp.shape(key) != (() if jnp.issubdtype(jnp.result_type(key), jax.dtypes.prng_key) else (2,)):
            raise TypeError(f"key must be one JAX key, such as jax.random.key(0), got {key!r}")
        first = checked_start(problem, Form.of(problem), start, start_values)
        float32_check.warn(problem)
        begin = rounds.before_any_evaluation if has_no_function(problem) else rounds.after_initial_population
        return begin(problem, algorithm, jax.random.bits(key, (2,), jnp.uint32), first, capacity(archive))


def step(
    problem: Problem | str, algorithm: Algorithm | str, state: State, *, reevaluate: bool = False
) -> State:
    """Returns the state after one more generation.

    It is pure, with fixed shapes: use it under `jax.jit`, `jax.vmap` and `jax.lax.scan`.

    Args:
        reevaluate: first evaluate again all the solutions that the state holds. Without that, the parents
            keep the values of earlier data, and a child can beat them only if its data is as easy.
    """
    problem, algorithm = checked_run(problem, algorithm, state)
    if has_no_function(problem):
        raise TypeError("jm.step needs a problem with a function; with fn=None, use jm.ask and jm.tell")
    probing.check_promotion(problem, jax_settings.Promotion.current())
    return rounds.after_a_generation(problem, algorithm, state, checks.flag("reevaluate", reevaluate))


def ask(problem: Problem | str, algorithm: Algorithm | str, state: State) -> tuple[Any, State]:
    """Returns a round of points to evaluate, and the state to give `tell` with their values.

    The points are in the form that `fn` would get, and each array has a row for each point. There are as
    many in every round: `pop_size` for most algorithms, `batch_size` for "auto", and one for a steady-state
    algorithm. Asking again before `tell` gives the same points. It is pure, like `step`.

    >>> import jaxmoea as jm
    >>> problem, algorithm = jm.Problem(None, [0, 0], 1, n_obj=2), jm.algorithms.NSGA3(pop_size=8)
    >>> x, state = jm.ask(problem, algorithm, jm.init(problem, algorithm, jax.random.key(0)))
    >>> state = jm.tell(problem, algorithm, state, jax.vmap(lambda x: (x[0], 1 - x[0] * x[1]))(x))
    >>> x.shape, jm.result(problem, algorithm, state).evaluations.tolist()
    ((8, 2), [8])
    """
    problem, algorithm = checked_run(problem, algorithm, state)
    if algorithm._cotangent_columns():
        raise ValueError("with gradients=True the run itself must call the problem's function; use jm.step")
    codes, state = rounds.asked(problem, algorithm, state)
    with jax_settings.lenient():
        return problem.search_space.layout.unflattened(codes), state


def tell(
    problem: Problem | str,
    algorithm: Algorithm | str,
    state: State,
    f: Any,
    constraints: Any = None,
    equalities: Any = None,
) -> State:
    """Returns the state after the round that `ask` began. A generation ends with its last round.

    Args:
        state: the one that `ask` returned.
        f: the objectives (n, M) in your own signs, or whatever `jax.vmap(fn)` would return: a tuple of
            columns, a dict by name, or an `Evaluation`. A NaN or an infinity marks a failed evaluation.
        constraints: (n,) or (n, K), feasible where every entry is at most 0.
        equalities: likewise, feasible within the problem's `tolerance` of 0.
    """
    problem, algorithm = checked_run(problem, algorithm, state)
    if state.pending is None:
        raise ValueError("this state has no points to tell of; pass the one that jm.ask returned with them")
    with jax_settings.lenient():
        values = told_values(problem, state, f, constraints, equalities)
        limited = told_limited_extras(problem, f, len(state.pending.x))
    return rounds.told(problem, algorithm, state, values, limited)
