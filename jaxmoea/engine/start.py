"""A user's starting points, and values that the user gives."""

import os
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.algorithms.base import MAX_POP_SIZE
from jaxmoea.core import checks, csv_table, names, precision, untraced
from jaxmoea.core.evaluation import Evaluation, Values
from jaxmoea.core.form import Form
from jaxmoea.core.problem import Problem


class Start(NamedTuple):
    """Points (k, D) and, if they are already evaluated, their `Values`, minimised."""

    x: Any
    f: Any = None
    violation: Any = None
    margins: Any = None

    @property
    def n_evaluated(self) -> int:
        return 0 if self.f is None else len(self.x)


def checked_start(problem: Problem, form: Form, x: Any, values: Any) -> Start:
    """The arguments `start` and `start_values`."""
    if x is None:
        if values is not None:
            raise ValueError("start_values needs start, the points that the values belong to")
        return Start(np.zeros((0, problem.n_var)))
    parts = values if isinstance(values, Evaluation) else Evaluation(values)
    if isinstance(parts.objectives, str | os.PathLike):
        f = csv_table.read(parts.objectives, form.objective_names, form.variable_names, 0)
        values = parts._replace(objectives=f)
    else:
        form.learn_names(names.labels(parts.objectives))
    x = _points(form, x)
    if x.ndim != 2 or x.shape[1] != problem.n_var:
        raise ValueError(f"start must have shape (k, {problem.n_var}), a row per point, got {x.shape}")
    if len(x) > MAX_POP_SIZE:
        raise ValueError(f"start has {len(x):,} points, but takes at most {MAX_POP_SIZE:,}; keep the best")
    if not any(map(checks.is_traced, (x, problem.lower))):
        _check_legal(problem, x)
    if values is None:
        return Start(x)

    is_constrained = bool(form.kinds)
    f, violation, margins = told(problem, form, values, len(x), "start_values")
    if problem.traceable and not is_constrained and (violation > 0).any():
        raise ValueError("start_values has constraints that are not kept, but this problem has none")
    return Start(x, f, _representable(problem, f, violation), margins)


def told(problem: Problem, form: Form, given: Any, count: int, name: str) -> Values:
    """Values with a row per point, checked and minimised."""
    with form.told(name, given) as parts:
        values = untraced.measured(problem, parts, (count,))
    return values._replace(f=values.f * problem.signs)


def _points(form: Form, given: Any) -> Any:
    if checks.is_traced(given):
        return given
    if isinstance(given, str | os.PathLike):
        return csv_table.read(given, form.variable_names, form.objective_names, -1)
    x = checks.numbers("start", names.variables("start", given, form.variable_names, form.objective_names))
    is_one_point = x.ndim == 1 and (names.is_labelled(given) or names.labels(given))
    return x[None] if is_one_point else x


def _representable(problem: Problem, f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """The violations, none of which the run's precision may round to 0. Nor may it make a value infinite."""
    floats = np.finfo(precision.dtype(problem.traceable))
    for row, m in np.argwhere(np.isfinite(f) & (np.abs(f) > floats.max)):
        raise ValueError(
            f"start_values[{row}, {m}] is too large for {floats.dtype}; scale {problem.objective_names[m]}, "
            f"or {precision.X64}"
        )
    is_violated = np.isfinite(violation) & (violation > 0)
    return np.where(is_violated, np.clip(violation, floats.tiny, floats.max), violation)


def _check_legal(problem: Problem, x: np.ndarray) -> None:
    space = problem.space
    low, high = np.minimum(problem.lower, space.lower), np.maximum(problem.upper, space.upper)
    # A point on a bound may have been written with float32's digits, or a spreadsheet's. It is moved back.
    slack = np.finfo(np.float32).eps * np.abs([low, high])
    slack = np.where(problem.lower < problem.upper, np.minimum(slack, 1e-3 * (high - low)), slack)
    illegal = ~((low - slack[0] <= x) & (x <= high + slack[1]))
    if space.discrete is not None:
        illegal |= space.discrete & ((x != np.round(x)) | (x < space.lower) | (x > space.upper))
    for row, i in np.argwhere(illegal):
        whole = space.discrete is not None and space.discrete[i]
        raise ValueError(
            f"start[{row}, {i}] is {x[row, i]}, but {problem.variable_names[i]} must be a "
            f"{'whole ' if whole else ''}number from {space.lower[i]:g} to {space.upper[i]:g}"
        )
