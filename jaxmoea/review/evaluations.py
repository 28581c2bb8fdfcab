"""All the evaluations that a result or a log holds."""

import dataclasses
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.algorithms.auto import Auto
from jaxmoea.core import limits
from jaxmoea.engine.plan import checked_plan
from jaxmoea.engine.record.log import Log
from jaxmoea.engine.record.record import Record
from jaxmoea.engine.record.stamps import Stamps
from jaxmoea.loading import load
from jaxmoea.problem.problem import Problem
from jaxmoea.reevaluate.outputs import Outputs, bounds
from jaxmoea.results import std_errors, storage
from jaxmoea.results.front import Front
from jaxmoea.results.labels import labels_of
from jaxmoea.results.result import Result, Solutions
from jaxmoea.tables import names


class Evaluations(NamedTuple):
    """Codes (n, D) and their outputs, in which NaN is a value that is not known."""

    x: np.ndarray
    outputs: Outputs


def result_or_log(source: Any) -> Result | Path:
    """Returns a result, which may have been saved, or else the path of a log."""
    if isinstance(source, str | os.PathLike):
        if not storage.is_an_archive(source):
            return Path(source).expanduser()
        source = load(source)
    if not isinstance(source, Result):
        raise TypeError(
            f"source must be a result of jm.minimize, or a log's path; got {type(source).__name__}"
        )
    return source


def of_log(problem: Problem, path: Path) -> Evaluations:
    """Returns the rows that a search would count, failed ones too, in their order. It only reads the file."""
    plan = checked_plan(problem, [Auto(opening=0)], is_told=True)
    log = Log(path, plan.form)
    logged = log.read()
    record = Record(plan, None, Stamps(plan.problem, "", [path], is_told=True), is_told=True)
    record.load(log.name, logged, retry_failed=False)
    trials = list(record.counted)
    x = np.reshape([trial.x for trial in trials], (-1, problem.n_var))
    return Evaluations(x, Outputs.of_trials(problem, plan.form.objective_names, trials))


def of_result(problem: Problem, result: Result) -> Evaluations:
    """Returns the distinct members of all its populations and archives that are within today's bounds."""
    objectives = problem.objective_names
    if names.are_numbered(objectives) and problem.n_obj == len(result.objective_names):
        objectives = result.objective_names
    parts = [_as_measured(part) for part in (result, result.archive) if part is not None]
    parts += [] if result.history is None else [result.history]
    x, f = (np.concatenate([getattr(part, name)[part.mask] for part in parts]) for name in ("x", "f"))
    # The first of equal rows is the population's, which has more outputs than a history's.
    rows = np.sort(np.unique(np.nan_to_num(np.hstack([x, f])), axis=0, return_index=True)[1])
    codes = problem.search_space.read(
        "the result", Front(x=x[rows], f=f[rows], **labels_of(result)), objectives
    )
    codes = np.asarray(codes, float)
    is_inside = problem.search_space.contains(codes)
    _warn_if_partial(result, len(rows))

    def column(name: str) -> np.ndarray:
        if name in result.objective_names:
            return f[:, result.objective_names.index(name)].astype(float)
        own = limits.as_numbers((result.extras | result.constraints).get(name))
        if own is None:
            known = names.listed([*result.objective_names, *result.extras])
            raise ValueError(f"the problem has {name!r}, but the result has no such number; it has {known}")
        pieces = []
        for part in parts:
            has = getattr(part, "extras", {}) | getattr(part, "constraints", {})
            missing = np.full((part.mask.sum(), *own.shape[2:]), np.nan)
            pieces.append(has[name][part.mask] if name in has else missing)
        return np.concatenate(pieces).astype(float)

    limited = bounds(problem, [*result.constraints, *limits.names_of(problem.limits)])
    outputs = Outputs(
        objective_names=tuple(objectives),
        f=np.column_stack([column(name) for name in objectives]),
        constraints={name: column(name) for name in limited},
        succeeded=np.ones(len(x), bool),
    )
    if not limited and (result.violation[result.mask] > 0).any():
        raise ValueError(
            "the result has infeasible members, but not the values of their constraints; give its log"
        )
    return Evaluations(codes[is_inside], outputs.take(rows[is_inside]))


def _as_measured(found: Solutions) -> Any:
    """A model's means would pass for measurements with hardly any noise."""
    if (measured := std_errors.measured_in(found, found.objective_names)) is None:
        return found
    return dataclasses.replace(found, f=np.where(np.isnan(measured), found.f, measured))


def _warn_if_partial(result: Result, n_held: int) -> None:
    n_successful = int((result.evaluations - result.failures).sum())
    # A log's replicates may be equal rows.
    if max(n_held, result.mask.sum()) < n_successful:
        warnings.warn(
            f"the result holds only {n_held:,} of its {n_successful:,} evaluations, and mostly the best, so "
            "the model knows little of other designs. Give the path of the run's log, which holds them all",
            RuntimeWarning,
            stacklevel=4,
        )
