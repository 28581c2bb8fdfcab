"""The checks of the pure layer's arguments, which see only shapes."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.auto.algorithm import Memory as AutoMemory
from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.registry import given
from jaxmoea.core import checks, jax_settings
from jaxmoea.engine.choice import chosen, suited, with_paired_noise
from jaxmoea.engine.generation.state import State
from jaxmoea.engine.plan import resolved
from jaxmoea.problem import traced
from jaxmoea.problem.definition import in_jaxs_precision, moves_points, without_fixed
from jaxmoea.problem.evaluation import CONSTRAINT_KINDS, Evaluation, as_arrays, in_order, kinds, named
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.tables import names


def has_no_function(problem: Problem) -> bool:
    return problem.model.objectives is None


def as_traced(problem: Problem | str) -> Problem:
    """Returns the argument `problem`. One with no function has its bounds in JAX's precision."""
    problem = given_problem(problem)
    if not has_no_function(problem):
        return problem
    space = problem.traced_space
    if space is None and not checks.is_traced(problem.lower):
        space = in_jaxs_precision(problem.search_space)
    return problem._replace(search_space=space or problem.search_space, traced_space=None)


def resolved_for(
    problem: Problem, algorithm: Algorithm, is_choosing: bool = True
) -> tuple[Problem, Algorithm]:
    """Returns both as the jitted functions take them. Unless it `is_choosing`, `Auto` stays as it is."""
    with jax_settings.lenient():
        algorithm = chosen(problem, algorithm) if is_choosing else algorithm
        sized = resolved(problem, suited(problem, algorithm, is_traced=True))
        problem = with_paired_noise(problem, sized)
    if not problem.traceable and not has_no_function(problem):
        raise TypeError(
            "jm.init, jm.step, jm.ask and jm.tell need a traceable problem, or one with fn=None; use "
            "jm.minimize or jm.Optimizer"
        )
    is_data_unread = has_no_function(problem) and not moves_points(problem)
    return (problem._replace(data=None) if is_data_unread else problem), sized


def checked_run(
    problem: Problem | str, algorithm: Algorithm | str, state: Any, n_leading: int = 0
) -> tuple[Problem, Algorithm]:
    """Returns the problem as this state searches it, and the resolved algorithm, if the state is theirs."""
    problem = as_traced(problem)
    searched = without_fixed(problem) if getattr(state, "omits_fixed", None) else problem
    began_as_auto = isinstance(getattr(state, "memory", None), AutoMemory)
    problem, algorithm = resolved_for(searched, given(algorithm), not began_as_auto)
    if not isinstance(state, State):
        raise TypeError(
            f"state must come from jm.init, jm.step, jm.ask or jm.tell, got {type(state).__name__}"
        )
    shapes = state.population.x.shape[n_leading:], state.population.f.shape[n_leading:]
    if shapes != (expected := ((algorithm.size, problem.n_var), (algorithm.size, problem.n_obj))):
        raise ValueError(
            f"the state's x and f have shapes {shapes}, but this problem and algorithm need {expected}; "
            "use those given to jm.init, and jax.vmap for a batch"
        )
    if state.initial is not None and not has_no_function(problem):
        raise ValueError("this state began with fn=None; pass that problem, or begin again with jm.init")
    return problem, algorithm


def told_values(problem: Problem, state: State, f: Any, constraints: Any, equalities: Any) -> Evaluation:
    """Returns the arguments of `tell` as arrays with a row for each pending point."""
    count = len(state.pending.x)
    parts = f if isinstance(f, Evaluation) else Evaluation(f)
    for kind, values in zip(CONSTRAINT_KINDS, (constraints, equalities), strict=True):
        if values is not None and getattr(parts, kind) is not None:
            raise ValueError(f"f is an Evaluation with {kind}, so leave out the argument {kind}")
        parts = parts if values is None else parts._replace(**{kind: values})
    _check_kinds(problem, state, parts)
    if (labels := names.labels(parts.objectives)) is not None:
        if names.are_numbered(problem.objective_names) and set(labels) != set(problem.objective_names):
            raise ValueError(
                f"f has the names {names.listed(labels)}, whose order JAX does not keep; give the problem "
                "objective_names"
            )
        parts = in_order(parts, problem.objective_names)
    lined_up = Evaluation(*(_as_rows(name, part, count) for name, part in parts._asdict().items()))
    values = as_arrays(
        lined_up if labels is None else lined_up._replace(objectives=parts.objectives), (count,)
    )
    if values.objectives.shape[1] != problem.n_obj:
        raise ValueError(f"f must have shape {(count, problem.n_obj)}, but has {values.objectives.shape}")
    return values._replace(extras=_extras(problem, state, named(parts.extras), count))


def _check_kinds(problem: Problem, state: State, parts: Evaluation) -> None:
    if kinds(parts) and state.population.violation is None:
        raise ValueError(
            f"tell got {min(kinds(parts))}, but the run began with a problem that has none; give them to the "
            "problem too, or make it with fn=None"
        )
    if problem.traceable and (missing := kinds(traced.shapes(problem)[0]) - kinds(parts)):
        raise ValueError(f"this problem has {min(missing)}, so tell needs {min(missing)}=... too")


def _as_rows(name: str, part: Any, count: int) -> Any:
    """A list or a tuple holds columns, as `vmap` gives them, or else a row for each point."""
    if not isinstance(part, list | tuple) or len(part) != count:
        return part
    is_square = all(np.shape(entry) == (count,) for entry in part if not isinstance(entry, list | tuple))
    if not is_square or isinstance(part[0], list | tuple):
        return jnp.asarray(part)
    if isinstance(part, list):
        raise ValueError(f"{name} is a list of {count} arrays of {count}, either rows or columns; stack them")
    return part


def _extras(problem: Problem, state: State, given: dict[str, Any], count: int) -> Any:
    """Those that the problem's own function has. One that is not told is NaN."""
    if state.population.extras is None:
        return None
    own = (
        [name for name, text in traced.shapes(problem)[1].extra_names if text is None]
        if problem.traceable
        else []
    )
    return tuple(
        jnp.broadcast_to(jnp.asarray(given.get(name, jnp.nan), like.dtype), (count, *like.shape[1:]))
        for name, like in zip(
            own or [""] * len(state.population.extras), state.population.extras, strict=True
        )
    )
