"""States as a `Result`: in the user's own units, signs and names."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.pareto_set import ParetoSet
from jaxmoea.algorithms.validation import Replicates
from jaxmoea.core import jax_settings
from jaxmoea.core.population import Population
from jaxmoea.engine.generation.state import State
from jaxmoea.problem.definition import is_legal_once_clipped
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.value_form import Form
from jaxmoea.results import constraints, std_errors
from jaxmoea.results.labels import labels_of
from jaxmoea.results.result import Result, Solutions, shown_slots, with_empty_slots_filled
from jaxmoea.tables.extras import FAILURE_RATE, apart_from
from jaxmoea.variables.search_space import SearchSpace

_from_search = jax_settings.leniently(jax.jit(SearchSpace.from_search))


def to_codes(problem: Problem, x: Any) -> np.ndarray:
    """Returns the codes of search points, rounded as they were for the function."""
    space = problem.search_space
    if space.log_scale is not None and problem.traceable:
        return np.asarray(_from_search(space.unlabelled(), x))
    return space.from_search(np.asarray(x), np)


def solutions(problems: Sequence[Problem], population: Population) -> dict[str, Any]:
    """Returns the arrays of `Solutions`, from populations whose runs the problems share evenly."""
    first = problems[0]
    if all(problem.search_space is first.search_space for problem in problems):
        codes = to_codes(first, population.x)
    else:
        codes = np.concatenate(list(map(to_codes, problems, np.split(population.x, len(problems)))))
    f = np.asarray(population.f) * first.signs
    violation = np.zeros_like(f[..., 0]) if population.violation is None else population.violation
    x = first.search_space.to_numbers(codes)
    return with_empty_slots_filled(np.asarray(population.mask), x=x, f=f, violation=violation)


def result(
    problems: Sequence[Problem],
    form: Form,
    algorithm: Algorithm,
    state: State,
    evaluations: Any,
    status: Any,
    seconds: float,
) -> Result:
    """Returns the result of NumPy arrays with a runs axis. `status` holds unless a run has failed."""
    problem, archive = problems[0], None
    labels: dict[str, Any] = labels_of(problem) | {"objective_names": form.objective_names}
    if state.archive is not None:
        archive = Solutions(**_with_outputs(problems, form, state.archive), **labels)
    has_failed = ~state.population.mask.any(axis=1) & ((evaluations > 0) | (status != "running"))
    return Result(
        **_with_outputs(problems, form, state.population),
        **labels,
        problem=problem.name,
        algorithm=algorithm._name,
        generations=np.asarray(state.generation, np.int64),
        evaluations=np.asarray(evaluations, np.int64),
        failures=np.asarray(state.failures, np.int64),
        status=np.where(has_failed, "failed", status),
        seconds=seconds,
        archive=archive,
        noisy=problem.noisy,
        **(_learnt_set(problems, state) if isinstance(algorithm, ParetoSet) else {}),
    )


def _with_outputs(problems: Sequence[Problem], form: Form, population: Population) -> dict[str, Any]:
    """The `solutions` with a traced function's extras and constraints. Others are in the record."""
    found, extras = solutions(problems, population), _extras(problems[0], form, population)
    if isinstance(population.notes, Replicates):
        extras |= _errors_and_failures(population.notes, found["mask"], form)
    columns = {}
    if population.constraints is not None:
        table = np.asarray(population.constraints)[shown_slots(found["mask"])]
        columns = constraints.of_arrays(*np.split(table, [form.n_constraints], axis=-1))
    columns |= constraints.of_limits(problems[0].limits, form.objective_names, found["f"], extras)
    return found | {"extras": extras, "constraints": columns}


def _errors_and_failures(replicates: Replicates, mask: np.ndarray, form: Form) -> dict[str, np.ndarray]:
    """The extras of validated members."""
    replicates = jax.tree.map(lambda leaf: np.asarray(leaf)[shown_slots(mask)], replicates)
    errors = np.moveaxis(replicates.std_errors(), -1, 0)
    extras = dict(zip(std_errors.extra_names(form.objective_names), errors, strict=True))
    return extras | ({FAILURE_RATE: replicates.failure_rates()} if replicates.failures.any() else {})


def _learnt_set(problems: Sequence[Problem], state: State) -> dict[str, Any]:
    """A result's fields for the set of `ParetoSet`, if clipping is all that makes its points legal."""
    if not is_legal_once_clipped(problems[0]) or problems[0].log_scale:
        return {}
    points = np.asarray(state.memory.search.averaged)
    shares = list(zip(problems, np.split(points, len(problems)), strict=True))
    found = {"_control_points": np.concatenate([to_codes(problem, share) for problem, share in shares])}
    if not problems[0].searched.is_open:
        bounds = np.array([(problem.space.lower, problem.space.upper) for problem in problems])
        found["_bounds"] = np.repeat(bounds, len(points) // len(problems), axis=0)
    return found


def _extras(problem: Problem, form: Form, population: Population) -> dict[str, np.ndarray]:
    """Those of a traced function."""
    if not (problem.traceable and form.extra_names):
        return {}
    mask, found = np.asarray(population.mask), {}
    columns = (np.asarray(column)[shown_slots(mask)] for column in population.extras or ())
    for name, text in form.extra_names:
        found[name] = next(columns) if text is None else np.full(mask.shape, text)
    return apart_from(found, (*form.objective_names, *form.variable_names))
