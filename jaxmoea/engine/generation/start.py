"""A user's starting points, and values that the user gives."""

import itertools
import os
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.base import MAX_POP_SIZE
from jaxmoea.core import checks, precision
from jaxmoea.problem import requirement, traced, untraced
from jaxmoea.problem.definition import to_numbers, to_search
from jaxmoea.problem.evaluation import CONSTRAINT_KINDS, Evaluation, kinds
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.value_form import Form
from jaxmoea.tables import csv_table, log_table, names
from jaxmoea.variables import declaration
from jaxmoea.variables.space import demand, faults


class Start(NamedTuple):
    """Points (k, D) of the searched space and, if they are already evaluated, their `Values`, minimised."""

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
    if isinstance(x, str | os.PathLike) and log_table.is_log(sheet := _sheet(form, x)):
        x, values = _from_a_log(problem, form, sheet, parts)
    elif isinstance(parts.objectives, str | os.PathLike):
        f = csv_table.read(parts.objectives, form.objective_names, form.variable_names, 0, _texts(form))
        values = parts._replace(objectives=f)
    else:
        form.learn_names(names.labels(parts.objectives))
    x = points(problem, form, x, "start")
    if len(x) > MAX_POP_SIZE:
        raise ValueError(f"start has {len(x):,} points, but takes at most {MAX_POP_SIZE:,}; keep the best")
    x = to_search(problem, x, jnp if checks.is_traced(x) or checks.is_traced(problem.lower) else np)
    if values is None:
        return Start(x)

    is_constrained = bool(form.kinds)
    f, violation, margins = untraced.summed_up(problem, told(problem, form, values, len(x), "start_values"))
    f = f * problem.signs
    if problem.traceable and not is_constrained and (violation > 0).any():
        raise ValueError("start_values has constraints that are not kept, but this problem has none")
    return Start(x, f, _representable(problem, f, violation), margins)


def _texts(form: Form) -> list[str]:
    return [] if form.catalogue is None else form.catalogue.choices


def _sheet(form: Form, path: Any) -> csv_table.Sheet:
    return csv_table.opened(path, (*form.variable_names, *form.objective_names, *log_table.MARKS))


def _from_a_log(problem: Problem, form: Form, sheet: csv_table.Sheet, given: Evaluation) -> tuple[Any, Any]:
    """The distinct points within the bounds that did not fail, and their values if those are asked for."""
    is_asked = isinstance(given.objectives, str | os.PathLike) and os.path.samefile(
        os.path.expanduser(given.objectives), os.path.expanduser(sheet.name)
    )
    if given.objectives is not None and not is_asked:
        raise ValueError("with a log as start, start_values must be that same log, or be left out")
    wanted = log_table.Columns(form.variable_names, form.objective_names, catalogue=form.catalogue)
    table = log_table.of_sheet(sheet, wanted, is_strict=is_asked)
    trials = [one for one in table.trials if one.status in ("ok", "") or one.f is not None]
    trials = [one for one in trials if not one.is_refused and (one.f is None or np.isfinite(one.f).all())]
    is_inside = is_legal(problem, np.reshape([one.x for one in trials], (-1, problem.n_var)))
    trials = [one for one in itertools.compress(trials, is_inside) if one.f is not None or not is_asked]
    if not (trials := list({log_table.key_of(one.x): one for one in trials}.values())):
        raise ValueError(f"{sheet.name} has no evaluation that succeeded within this problem's bounds")
    x = np.array([one.x for one in trials])
    if not is_asked:
        return to_numbers(problem, x), None
    f = dict(zip(table.columns.objectives, np.array([one.f for one in trials]).T, strict=True))
    limits = ([getattr(one, kind) for one in trials] for kind in CONSTRAINT_KINDS)
    g, h = (_side_by_side(rows) if own is None else own for rows, own in zip(limits, given[1:], strict=True))
    logged = Evaluation(f, g, h)
    if own := kinds(problem.model) - kinds(given):
        today = _limits(problem, x)
        logged = logged._replace(**{kind: getattr(today, kind) for kind in own})
    return to_numbers(problem, x), logged


def _limits(problem: Problem, x: np.ndarray) -> Evaluation:
    """By the problem's own functions for them, which may have changed since the log was written."""
    if problem.traceable:
        return jax.device_get(traced.evaluated(problem, jnp.asarray(x, float), jnp.zeros(2, jnp.uint32)))
    rows = [untraced.limits(problem, point, CONSTRAINT_KINDS)[0] for point in x]
    return Evaluation(*(_side_by_side(list(part)) for part in zip(*rows, strict=True)))


def _side_by_side(rows: list[Any]) -> np.ndarray | None:
    """A constraint that a row lacks counts as kept."""
    width = max(0 if row is None else len(row) for row in rows)
    filled = [np.zeros(width) if row is None else np.pad(row, (0, width - len(row))) for row in rows]
    return np.array(filled) if width else None


def told(problem: Problem, form: Form, given: Any, count: int, name: str) -> Evaluation:
    """Values with a row per point, as checked arrays."""
    with form.told(name, given) as parts:
        return untraced.checked(problem, parts, (count,))


def points(problem: Problem, form: Form, given: Any, name: str) -> Any:
    """(k, D) legal points, from any form that `start` takes."""
    x = rows(problem, form, given, name)
    if not any(map(checks.is_traced, (x, problem.lower))):
        check_legal(problem, x, name)
    return x


def rows(problem: Problem, form: Form, given: Any, name: str) -> Any:
    labels = form.variable_names, form.objective_names
    if checks.is_traced(given):
        x = given
    elif isinstance(given, str | os.PathLike):
        x = csv_table.read(given, *labels, -1, _texts(form))
        x = x if form.catalogue is None else form.catalogue.codes_of(x.tolist())
    else:
        x = checks.numbers(
            name, declaration.rows(name, given, *labels, problem.variable_tree or form.catalogue)
        )
    if x.ndim != 2 or x.shape[1] != problem.n_var:
        raise ValueError(f"{name} must have shape (k, {problem.n_var}), a row per point, got {x.shape}")
    return x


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


def is_legal(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Whether each point is one that could be proposed."""
    is_inside = np.asarray(~_faults(problem, x).any(axis=1))
    if problem.polytope is not None:
        is_inside &= ~problem.polytope.broken(x).any(axis=1)
    if problem.requirement is not None:
        is_inside[is_inside] = requirement.excess(problem, x[is_inside]) <= 0
    return is_inside


def check_legal(problem: Problem, x: np.ndarray, name: str) -> None:
    for row, i in np.argwhere(_faults(problem, x)):
        if problem.catalogue is not None:
            wanted = problem.catalogue.kinds[i].demand
            raise ValueError(f"in row {row} of {name}, {problem.variable_names[i]} must be {wanted}")
        wanted = demand(problem.space, i)
        raise ValueError(
            f"{name}[{row}, {i}] is {x[row, i]}, but {problem.variable_names[i]} must be {wanted}"
        )
    for row, k in np.argwhere(problem.polytope.broken(x)) if problem.polytope is not None else ():
        raise ValueError(f"row {row} of {name} does not keep row {k} of linear")
    for row in np.flatnonzero((excess := requirement.excess(problem, x)) > 0):
        raise ValueError(f"row {row} of {name} does not meet requires, whose value there is {excess[row]:g}")


def _faults(problem: Problem, x: np.ndarray) -> np.ndarray:
    space = problem.space
    low, high = np.minimum(problem.lower, space.lower), np.maximum(problem.upper, space.upper)
    # A point on a bound may have been written with float32's digits, or a spreadsheet's. It is moved back.
    slack = np.finfo(np.float32).eps * np.abs([low, high])
    slack = np.where(problem.lower < problem.upper, np.minimum(slack, 1e-3 * (high - low)), slack)
    wider = {"lower": low - slack[0], "upper": high + slack[1]}
    if space.discrete is not None:
        wider = {side: np.where(space.discrete, getattr(space, side), wider[side]) for side in wider}
    return faults(space._replace(**wider), x, 0)
