"""A user's starting points, and values that the user gives."""

import itertools
import os
import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.base import MAX_POP_SIZE
from jaxmoea.core import checks, limits, precision
from jaxmoea.engine.generation import alignment
from jaxmoea.problem import traced, untraced
from jaxmoea.problem.evaluation import CONSTRAINT_KINDS, Evaluation, kinds, with_further_constraints
from jaxmoea.problem.legality import check_legal, is_legal
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.value_form import Form
from jaxmoea.results import std_errors
from jaxmoea.tables import csv_table, log_table, names
from jaxmoea.tables.extras import as_columns
from jaxmoea.tables.trial import Trial


class Given(NamedTuple):
    """The arguments `start` and `start_values`: codes (k, D), and any values as arrays in the same order.

    `limit_margins` has a row for each, if they have values and the problem has `limits`.
    """

    x: Any
    values: Evaluation | None = None
    is_from_a_log: bool = False
    limit_margins: np.ndarray | None = None
    # A column for each of a traced function's numeric extras, if it has `limits`.
    extras: tuple[np.ndarray, ...] | None = None

    def warn_if_fewer_than(self, counts: Any) -> None:
        """Takes the function's numbers of constraints and equalities. One column may be their violation."""
        for kind, count in zip(CONSTRAINT_KINDS, counts, strict=True):
            part = getattr(self.values, kind, None)
            if part is not None and part.shape[1] < count and (part.shape[1] > 1 or (part < 0).any()):
                warnings.warn(
                    f"start_values has {part.shape[1]} of the problem's {count} {kind}, and its points "
                    "count as keeping the others. Give them all, or leave start_values out",
                    RuntimeWarning,
                    stacklevel=2,
                )

    def rows(self, places: Any) -> "Given":
        """Returns those at these places, without the extras in their `values`."""
        values = self.values and Evaluation(*(None if part is None else part[places] for part in self.values))
        margins, extras = jax.tree.map(lambda rows: rows[places], (self.limit_margins, self.extras))
        return self._replace(x=self.x[places], values=values, limit_margins=margins, extras=extras)


class Start(NamedTuple):
    """Search points (k, D) and, if they are already evaluated, their `Values`, minimised.

    For a traced function they may have a `Population`'s `extras` and `constraints` too.
    """

    x: Any
    f: Any = None
    violation: Any = None
    margins: Any = None
    extras: Any = None
    constraints: Any = None

    @property
    def n_evaluated(self) -> int:
        return 0 if self.f is None else len(self.x)


def checked_start(problem: Problem, form: Form, x: Any, values: Any) -> Start:
    """Returns the arguments `start` and `start_values` as a run takes them, with the means of replicates."""
    return as_start(problem, averaged(problem, checked_given(problem, form, x, values)))


def checked_given(problem: Problem, form: Form, x: Any, values: Any) -> Given:
    """Returns the arguments `start` and `start_values`, checked."""
    space = problem.search_space
    if x is None:
        if values is not None:
            raise ValueError("start_values needs start, the points that the values belong to")
        return Given(np.zeros((0, problem.n_var)))
    parts = values if isinstance(values, Evaluation) else Evaluation(values)
    is_log = isinstance(x, str | os.PathLike) and log_table.is_log(sheet := _sheet(form, x))
    table = values
    if is_log:
        x, values = _from_a_log(problem, form, sheet, parts)
        table = None
    elif isinstance(parts.objectives, str | os.PathLike):
        f = csv_table.read(parts.objectives, form.objective_names, space.names, 0, space.layout.choices)
        values = parts._replace(objectives=f)
    else:
        form.learn_names(names.labels(parts.objectives))
    x = points(problem, form, x, "start")
    if len(x) > MAX_POP_SIZE:
        raise ValueError(f"start has {len(x):,} points, but takes at most {MAX_POP_SIZE:,}; keep the best")
    if values is None:
        return Given(x)

    is_constrained = bool(form.kinds)
    rows = _as_measured(form, table, told(problem, form, values, len(x), "start_values"))
    if not checks.is_traced(x):
        columns = alignment.variables_in(space, form.objective_names, table)
        order = alignment.order_of_rows(space, columns, x, "start_values")
        rows = alignment.reordered(table, rows, order, "start_values", "give it as start too")
    if problem.traceable and not is_constrained and (untraced.summed_up(problem, rows).violation > 0).any():
        raise ValueError("start_values has constraints that are not kept, but this problem has none")
    given = Given(x, rows, is_log)
    if problem.limits is not None:
        given = _with_limits(problem, form, given, rows, table)
    if problem.traceable:
        given.warn_if_fewer_than(
            [0 if part is None else part.shape[1] for part in traced.shapes(problem)[0][1:]]
        )
    return given


def _with_limits(problem: Problem, form: Form, given: Given, rows: Evaluation, table: Any) -> Given:
    """A front or a table that gave the objectives may have the extras too."""
    if rows.extras is None:
        columns = table.extras if names.is_labelled(table) else dict(names.columns(table) or ())
        wanted = [name for name in limits.names_of(problem.limits) if name not in form.objective_names]
        rows = rows._replace(extras={name: columns[name] for name in wanted if name in columns})
    extras = untraced.extras_by_row(form, rows.extras, len(given.x))
    untraced.check_limited(problem, form, rows.objectives, extras, "start_values")
    margins = untraced.with_limits(problem, form, Evaluation(rows.objectives), extras).constraints
    given = given._replace(values=rows, limit_margins=margins)
    if not problem.traceable:
        return given
    columns, own = as_columns(extras, (len(given.x),)), []
    for name, like in traced.shapes(problem)[1].numeric_extras.items():
        column, shape = limits.as_numbers(columns.get(name)), (len(given.x), *like.shape[1:])
        own.append(column if column is not None and column.shape == shape else np.full(shape, np.nan))
    return given._replace(extras=tuple(own) or None)


def averaged(problem: Problem, given: Given) -> Given:
    """Returns it with the mean of a design's successful replicates in each of their rows."""
    # A measurement may be noisy without the problem saying so, but a traced function may not.
    if given.values is None or checks.is_traced(given.x) or (problem.traceable and not problem.noisy):
        return given
    parts = *given.values, given.limit_margins
    table = np.hstack([part for part in parts if part is not None])
    replicates: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(np.isfinite(table).all(axis=1)).tolist():
        replicates.setdefault(log_table.key_of(given.x[row]), []).append(row)
    if not (differing := [rows for rows in replicates.values() if (table[rows] != table[rows[0]]).any()]):
        return given
    means = [None if part is None else part.copy() for part in parts]
    for part, rows in itertools.product([part for part in means if part is not None], differing):
        part[rows] = part[rows].mean(axis=0)
    return given._replace(values=Evaluation(*means[:-1]), limit_margins=means[-1])


def as_start(problem: Problem, given: Given) -> Start:
    """Returns the points and values as an algorithm sees them."""
    is_traced = checks.is_traced(given.x) or checks.is_traced(problem.lower)
    x = problem.search_space.to_search(given.x, jnp if is_traced else np)
    if given.values is None:
        return Start(x)
    values = given.values
    own = [part for part in values[1:] if part is not None and problem.traceable]
    if given.limit_margins is not None:
        values = with_further_constraints(values, given.limit_margins, np)
    f, violation, margins = untraced.summed_up(problem, values)
    f = f * problem.signs
    violation = _representable(problem, f, violation)
    return Start(x, f, violation, margins, given.extras, np.hstack(own) if own else None)


def _sheet(form: Form, path: Any) -> csv_table.Sheet:
    return csv_table.opened(path, (*form.variable_names, *form.objective_names, *log_table.MARKS))


def _from_a_log(problem: Problem, form: Form, sheet: csv_table.Sheet, given: Evaluation) -> tuple[Any, Any]:
    """Returns the legal points that did not fail: each once, or with its values if those are asked for."""
    is_asked = isinstance(given.objectives, str | os.PathLike) and os.path.samefile(
        os.path.expanduser(given.objectives), os.path.expanduser(sheet.name)
    )
    if given.objectives is not None and not is_asked:
        raise ValueError("with a log as start, start_values must be that same log, or be left out")
    wanted = log_table.Columns(form.variable_names, form.objective_names, catalogue=problem.catalogue)
    table = log_table.of_sheet(sheet, wanted, is_strict=is_asked)
    trials = [one for one in table.trials if one.status in ("ok", "") or one.f is not None]
    trials = [one for one in trials if not one.is_void and (one.f is None or np.isfinite(one.f).all())]
    is_inside = is_legal(problem, np.reshape([one.x for one in trials], (-1, problem.n_var)))
    trials = [one for one in itertools.compress(trials, is_inside) if one.f is not None or not is_asked]
    if is_asked and not kinds(problem.model):  # or else its own functions give them
        trials = _with_all_constraints(trials)
    elif not is_asked:
        trials = list({log_table.key_of(one.x): one for one in trials}.values())
    if not trials:
        raise ValueError(f"{sheet.name} has no evaluation that succeeded within this problem's bounds")
    x = np.array([one.x for one in trials])
    if not is_asked:
        return problem.search_space.to_numbers(x), None
    f = dict(zip(table.columns.objectives, np.array([one.f for one in trials]).T, strict=True))
    limits = ([getattr(one, kind) for one in trials] for kind in CONSTRAINT_KINDS)
    g, h = (_side_by_side(rows) if own is None else own for rows, own in zip(limits, given[1:], strict=True))
    logged = Evaluation(f, g, h, [one.extras for one in trials])
    if own := kinds(problem.model) - kinds(given):
        today = _limits(problem, x)
        logged = logged._replace(**{kind: getattr(today, kind) for kind in own})
    return problem.search_space.to_numbers(x), logged


def _with_all_constraints(trials: list[Trial]) -> list[Trial]:
    """Without the rows of a function that had fewer constraints than the one that wrote the last row."""
    functions = [trial.stamp.partition(" w")[0] for trial in trials]
    most: dict[str, np.ndarray] = {}
    for function, trial in zip(functions, trials, strict=True):
        most[function] = np.maximum(most.get(function, 0), trial.n_constraints)
    latest = next((most[function] for function in reversed(functions) if function), 0)
    return [
        one
        for one, function in zip(trials, functions, strict=True)
        if not function or (most[function] >= latest).all()
    ]


def _limits(problem: Problem, x: np.ndarray) -> Evaluation:
    """By the problem's own functions for them, which may have changed since the log was written."""
    if problem.traceable:
        return jax.device_get(
            traced.evaluated_in_full(problem, jnp.asarray(x, float), jnp.zeros(2, jnp.uint32))[0]
        )
    rows = [untraced.constraints_alone(problem, point, CONSTRAINT_KINDS)[0] for point in x]
    return Evaluation(*(_side_by_side(list(part)) for part in zip(*rows, strict=True)))


def _side_by_side(rows: list[Any]) -> np.ndarray | None:
    """A constraint that a row lacks counts as kept."""
    width = max(0 if row is None else len(row) for row in rows)
    filled = [np.zeros(width) if row is None else np.pad(row, (0, width - len(row))) for row in rows]
    return np.array(filled) if width else None


def told(problem: Problem, form: Form, given: Any, count: int, name: str) -> Evaluation:
    """Returns a user's values with a row per point, as checked arrays."""
    with form.told(name, given) as parts:
        return untraced.checked(problem, parts, (count,))


def _as_measured(form: Form, table: Any, rows: Evaluation) -> Evaluation:
    """Returns the rows with the measurements that their table has beside a model's means, if it has."""
    table = table.objectives if isinstance(table, Evaluation) else table
    if (measured := std_errors.measured_in(table, form.objective_names)) is None:
        return rows
    # Someone may have typed new values over the means.
    if not names.is_labelled(table):
        columns = names.listed(std_errors.measured_names(form.objective_names))
        message = f"start_values has a model's means, so its columns {columns} are used; or else drop those"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    measured = measured.reshape(rows.objectives.shape)
    return rows._replace(objectives=np.where(np.isnan(measured), rows.objectives, measured))


def points(problem: Problem, form: Form, given: Any, name: str) -> Any:
    """Returns legal codes (k, D), from any form that `start` takes."""
    x = problem.search_space.read(name, given, form.objective_names)
    if not any(map(checks.is_traced, (x, problem.lower))):
        check_legal(problem, x, name)
    return x


def _representable(problem: Problem, f: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """The violations, none of which the run's precision may round to 0. Nor may it make a value infinite."""
    floats = np.finfo(precision.dtype(problem.traceable))
    if len(too_large := np.argwhere(np.isfinite(f) & (np.abs(f) > floats.max))):
        row, m = too_large[0]
        raise ValueError(
            f"start_values[{row}, {m}] is too large for {floats.dtype}; scale {problem.objective_names[m]}, "
            f"or {precision.X64}"
        )
    is_violated = np.isfinite(violation) & (violation > 0)
    return np.where(is_violated, np.clip(violation, floats.tiny, floats.max), violation)
