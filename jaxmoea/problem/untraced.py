"""Evaluating functions that JAX cannot trace. An exception costs its point, not the run."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.limits import margins_of_rows
from jaxmoea.problem.definition import Definition, with_constants
from jaxmoea.problem.evaluation import (
    CONSTRAINT_KINDS,
    MARGINS,
    Evaluation,
    Model,
    Values,
    as_arrays,
    margins,
    named,
    violation,
    with_further_constraints,
)
from jaxmoea.problem.value_form import Form
from jaxmoea.tables import names
from jaxmoea.tables.extras import apart_from, plain_value
from jaxmoea.variables.search_space import SearchSpace
from jaxmoea.workers.attempt import Failure, Outcome, attempt
from jaxmoea.workers.calls import Workers

# A warning names so many variables of a point.
_MOST_NAMED = 100


class Errors:
    """Shows the first failure of each kind, as a warning with its traceback."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def report(self, failure: Failure | None, x: np.ndarray, space: SearchSpace | None = None) -> None:
        """`x` has the numbers of a point or a batch. The `space` gives them their names and values."""
        if failure is not None and failure.kind not in self._seen:
            self._seen.add(failure.kind)
            where = _described(x, space) if x.ndim == 1 else f"a batch of {len(x)} points"
            message = f"the function {failure.summary} for {where}, which counts as failed"
            if failure.details:
                message += f":\n{failure.details}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)


def _described(x: np.ndarray, space: SearchSpace | None) -> str:
    if (
        space is None
        or len(x) > _MOST_NAMED
        or (not space.layout.choices and names.are_numbered(space.names))
    ):
        return f"x = {np.array2string(x, threshold=20)}"
    rows = zip(space.names, space.layout.values(x), np.isnan(x), strict=True)
    return ", ".join(f"{name}={plain_value(value)!r}" for name, value, is_inactive in rows if not is_inactive)


def evaluate(problem: Definition, x: np.ndarray, seed: Any, errors: Errors, form: Form) -> Values:
    """Returns a row of values for each point, with NaN where a call failed."""
    values = failed(len(x), problem.n_obj)
    for place, parts in evaluations(problem, x, seed, errors, form):
        for column, new in zip(values, summed_up(problem, parts), strict=True):
            column[place] = new
    return values


def evaluations(
    problem: Definition, x: np.ndarray, seed: Any, errors: Errors, form: Form
) -> list[tuple[Any, Evaluation]]:
    """Returns the `calls`, with their values `with_limits`."""
    found = calls(problem, x, seed, errors, form)
    return [(place, checked_with_limits(problem, form, parts, "fn's result")) for place, parts in found]


def calls(
    problem: Definition, x: np.ndarray, seed: Any, errors: Errors, form: Form
) -> list[tuple[Any, Evaluation]]:
    """Returns the row, or for a batch the slice, and the values of each call that gave any."""
    x = x.astype(np.float64)
    places: list[Any] = [slice(None)] if problem.batched else list(range(len(x)))
    outcomes: dict[int, Outcome] = {}
    with contextlib.closing(Workers(problem.executor, problem.timeout, lambda *pair: pair)) as workers:
        for i, place in enumerate(places):
            workers.submit(i, bound(problem, x[place], seed, i))
        while len(outcomes) < len(places):
            outcomes.update(filter(None, [workers.finished(0.2)]))
    found = []
    for i, place in enumerate(places):
        errors.report(outcomes[i].failure, problem.search_space.to_numbers(x[place]), problem.search_space)
        if (parts := returned(problem, form, outcomes[i].value, x[place].shape[:-1])) is not None:
            found.append((place, parts))
    return found


def returned(
    problem: Definition, form: Form, value: Evaluation | None, leading: tuple[int, ...]
) -> Evaluation | None:
    """Returns a call's values as checked arrays in the objectives' order; None if it gave no values."""
    if value is None or gave_up(value):
        return None
    parts = checked(problem, form.ordered(value), leading)
    if np.isfinite(parts.objectives).all(axis=-1).any():
        form.note(parts)
    return parts


def extras_by_row(form: Form, extras: Any, count: int | None) -> list[dict[str, Any] | None]:
    """Returns each point's extras. Unless `count` is None, an extra is a column, or one value for all."""
    if extras is None:
        return [None] * (count or 1)
    if count is not None and isinstance(extras, list | tuple):
        rows = [named(row) for row in extras]
    else:
        columns = {name: _column(name, value, count) for name, value in named(extras).items()}
        rows = [{name: column[i] for name, column in columns.items()} for i in range(count or 1)]
    if len(rows) != (count or 1):
        raise ValueError(f"extras must have a row for each of the {count} points, but have {len(rows)}")
    taken = {*form.objective_names, *form.variable_names}
    return [apart_from({name: plain_value(value) for name, value in row.items()}, taken) for row in rows]


def _column(name: str, value: Any, count: int | None) -> Any:
    if count is None or not (isinstance(value, list | tuple) or np.ndim(value)):
        return [value] * (count or 1)
    if len(value) != count:
        raise ValueError(
            f"the extra {name!r} must have a row for each of {count} points, but has {len(value)}"
        )
    return list(value)


def with_limits(problem: Definition, form: Form, parts: Evaluation, extras: Sequence[Any]) -> Evaluation:
    """Returns the parts with the margins of the `limits` as further constraints. `extras` are by row."""
    if problem.limits is None or not len(extras):
        return parts
    rows = map(form.outputs, np.atleast_2d(parts.objectives), extras)
    columns = margins_of_rows(problem.limits, rows).reshape(*parts.objectives.shape[:-1], -1)
    return with_further_constraints(parts, columns, np)


def check_limited(problem: Definition, form: Form, f: np.ndarray, extras: Sequence[Any], source: str) -> None:
    """Raises if a limit names none of the outputs of these new evaluations, nor of an earlier one."""
    if problem.limits is not None:
        pairs = zip(np.atleast_2d(f), extras, strict=True)
        rows = [form.outputs(row, own) for row, own in pairs if np.isfinite(row).all()]
        form.check_limited(problem.limits, rows, source)


def checked_with_limits(problem: Definition, form: Form, parts: Evaluation, source: str) -> Evaluation:
    """Returns `with_limits` of new evaluations, whose extras are as they came."""
    if problem.limits is None:
        return parts
    extras = extras_by_row(form, parts.extras, len(parts.objectives) if parts.objectives.ndim > 1 else None)
    check_limited(problem, form, parts.objectives, extras, source)
    return with_limits(problem, form, parts, extras)


def failed(count: int, n_obj: int) -> Values:
    """Returns the values of so many failed evaluations."""
    return Values(*(np.full((count, *shape), np.nan) for shape in ((n_obj,), (), (MARGINS,))))


def checked(problem: Definition, parts: Evaluation, leading: tuple[int, ...]) -> Evaluation:
    """Returns the parts as arrays with these leading axes, if they have the problem's objectives."""
    parts, extras = as_arrays(parts, leading, np), parts.extras
    if parts.objectives.shape[-1] != problem.n_obj:
        raise ValueError(
            f"the problem has {problem.n_obj} objectives, but got shape {parts.objectives.shape}"
        )
    return parts if extras is None else parts._replace(extras=extras)


def summed_up(problem: Definition, parts: Evaluation) -> Values:
    """Returns the objectives, with the constraints reduced to a violation and margins."""
    leading = parts.objectives.shape[:-1]
    if parts.constraints is None and parts.equalities is None:
        return Values(parts.objectives, np.zeros(leading), np.zeros((*leading, MARGINS)))
    with np.errstate(invalid="ignore", over="ignore"):
        return Values(
            parts.objectives, violation(parts, problem.tolerance, np), margins(parts, problem.tolerance, np)
        )


def bound(problem: Definition, x: np.ndarray, seed: Any, index: int) -> Callable[[], Evaluation]:
    """Returns the call for a point, or a batch, that is at this place in the round with this seed."""
    if problem.model.objectives is None:
        raise ValueError("this problem has no function; evaluate its points yourself, through jm.Optimizer")
    extras = [] if problem.data is None else [problem.data]
    if problem.noisy:
        extras.append(
            np.random.default_rng([*np.asarray(seed).tolist(), 0 if problem.shared_noise else index])
        )
    return functools.partial(problem.model, with_constants(x.copy(), problem.constants), *extras)


def constraints_alone(
    problem: Definition, point: np.ndarray, kinds: Sequence[str]
) -> tuple[Evaluation, float]:
    """Returns one point's constraints of these kinds, by their own functions alone; and their seconds."""
    x, f = (one[None] if problem.batched else one for one in (point, np.zeros(problem.n_obj)))
    functions = (getattr(problem.model, kind) if kind in kinds else None for kind in CONSTRAINT_KINDS)
    limited = problem._replace(model=Model(lambda *_: f, *functions))
    outcome = attempt(bound(limited, x, (0, 0), 0), problem.timeout)
    if outcome.failure is not None:
        where = _described(problem.search_space.to_numbers(point), problem.search_space)
        raise ValueError(f"for {where}, the constraints' function {outcome.failure.summary}")
    parts = checked(problem, outcome.value, x.shape[:-1])
    return Evaluation(*(None if part is None else part.ravel() for part in parts)), outcome.seconds or 0


def gave_up(parts: Evaluation) -> bool:
    """Returns whether the answer is None or a lone NaN, as for a point that a simulator cannot handle."""
    value = parts.objectives
    return checks.is_missing(value) or (isinstance(value, float | np.floating) and np.isinf(value))
