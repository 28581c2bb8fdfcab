"""A log as a `Result`, with a slot for each evaluation that succeeded."""

import os
import re
import warnings
from pathlib import Path

import numpy as np

from jaxmoea.core.limits import margins_of_rows
from jaxmoea.engine.record import given, stamps
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.engine.record.declared import LETTER, Declared
from jaxmoea.problem.evaluation import Evaluation, violation
from jaxmoea.problem.problem import Problem
from jaxmoea.results.constraints import outputs_of_trials
from jaxmoea.results.result import Result
from jaxmoea.tables import csv_table, log_table, zero_bytes
from jaxmoea.tables.csv_table import Sheet
from jaxmoea.tables.log_format import places
from jaxmoea.tables.log_format.columns import MARKS, PROBLEM, Columns
from jaxmoea.tables.trial import Trial

_ADVICE = "give its problem too, as jm.load(path, like=problem)"


def sheet_of_a_log(path: str | os.PathLike[str]) -> Sheet | None:
    """Returns the file's sheet, or None if it is no log."""
    content = Path(path).expanduser().read_bytes()
    try:
        sheet = csv_table.sheet(os.fspath(path), content, (*places.OWN_NAMES, *MARKS))
    except ValueError:
        return None
    return sheet if log_table.is_log(sheet) else None


def result_of(sheet: Sheet, problem: Problem | None) -> Result:
    """Returns all its rows as one run, judged by this problem's limits, or else by those of its last row."""
    declared = _declared_in(sheet) if problem is None else Declared.of(problem)
    wanted = _columns(sheet, declared)
    try:
        table = log_table.parsed(sheet.name, Path(sheet.name).expanduser().read_bytes(), wanted)
    except ValueError as error:
        raise ValueError(f"{error}; {_ADVICE}" if declared is None else str(error)) from None
    if table.had_zeros:
        zero_bytes.warn(sheet.name)
    objective_names, trials = table.columns.objectives, _evaluations(sheet, table.trials, wanted)
    if declared is None:
        warnings.warn(
            f"{sheet.name} does not say which objectives are maximised, so all are taken as minimised; if "
            f"any is not, {_ADVICE}",
            RuntimeWarning,
            stacklevel=3,
        )
    limits = declared and declared.limits
    excess = {trial: _violation(trial, declared, objective_names) for trial in trials if trial.f is not None}
    kept = [trial for trial, total in excess.items() if np.isfinite([*trial.f, total]).all()]  # type: ignore[misc]
    lacking = outcomes.lacking_outputs(sheet.name, limits, objective_names, excess.keys() - set(kept))
    n_failed = len(trials) - len(kept) - len(lacking)
    if declared is not None and declared.catalogue is not None:
        kept = _with_listed_values(sheet, kept, declared)
    x = np.reshape([trial.x for trial in kept], (1, len(kept), len(wanted.variables)))
    f = np.reshape([trial.f for trial in kept], (1, len(kept), len(objective_names)))
    return Result(
        x=wanted.catalogue.numbers(x) if wanted.catalogue else x,
        f=f,
        violation=np.array([[excess[trial] for trial in kept]], float),
        mask=np.ones((1, len(kept)), bool),
        **outputs_of_trials(limits, objective_names, f, kept),
        objective_names=objective_names,
        variable_names=wanted.variables,
        maximize=declared.maximize if declared else (False,) * len(objective_names),
        catalogue=wanted.catalogue,
        variable_tree=None if problem is None else problem.variable_tree,
        problem=declared.name if declared else Path(sheet.name).stem,
        algorithm="a log",
        generations=np.zeros(1, np.int64),
        evaluations=np.array([len(trials)]),
        failures=np.array([n_failed]),
        status=np.array(["running" if kept or not trials else "failed"]),
        seconds=np.nan,
        noisy=bool(declared and declared.noisy),
    )


def _cells(sheet: Sheet, name: str) -> list[str]:
    """Those of a column of ours that are not empty."""
    place = places.own_places(sheet).get(name, len(sheet.labels))
    rows = log_table.whole_rows(sheet, sheet.rows())
    return [row[place] for _, row in rows if place < len(row) and row[place]]


def _declared_in(sheet: Sheet) -> Declared | None:
    """That of the last row which says so. The rows that spelt it out may have been deleted."""
    found = filter(None, map(Declared.in_text, dict.fromkeys(_cells(sheet, PROBLEM))))
    by_word = {stamps.word_of(LETTER, described): declared for described, declared in found}
    words = (LETTER + stamps.words(stamp).get(LETTER, "") for stamp in reversed(_cells(sheet, "mark")))
    return by_word.get(next((word for word in words if word != LETTER), ""))


def _columns(sheet: Sheet, declared: Declared | None) -> Columns:
    """Names that are not declared are those before "violation": the variables, and then the objectives."""
    own = places.own_places(sheet)
    ahead = [
        places.name_in(label)
        for i, label in enumerate(sheet.labels[: own.get("violation", own["mark"])])
        if i not in own.values() and csv_table.is_named(sheet.labels, i)
    ]
    sizes = max(filter(None, map(places.sizes_in, set(_cells(sheet, "mark")))), default=None)
    if declared is not None and declared.variable_names is not None:
        numbered = tuple(f"f{i + 1}" for i in range(len(declared.maximize)))
        return Columns(declared.variable_names, declared.objective_names or numbered, (), declared.catalogue)
    # Format 1 has no sizes, but numbered names show them.
    n_obj = sizes[1] if sizes else sum(bool(re.fullmatch(r"f\d+", name)) for name in ahead)
    n_obj = n_obj or len(ahead) - sum(bool(re.fullmatch(r"x\d+", name)) for name in ahead)
    if not 2 <= n_obj < len(ahead) or (sizes and sum(sizes) != len(ahead)):
        raise ValueError(f"{sheet.name} does not say which of its columns are the objectives; {_ADVICE}")
    return Columns(tuple(ahead[:-n_obj]), tuple(ahead[-n_obj:]))


def _evaluations(sheet: Sheet, trials: list[Trial], wanted: Columns) -> list[Trial]:
    """The finished trials that count, with any that wait beside a log which could not be written."""
    path = Path(sheet.name).expanduser()
    if (beside := path.with_name(f"{path.name}.pending")).exists():
        known, others = (
            {trial.id for trial in trials},
            log_table.parsed_beside(str(beside), beside.read_bytes(), wanted),
        )
        trials = trials + [trial for trial in others.trials if trial.id not in known]
    *_, trials = given.beside([], [trial for trial in trials if trial.is_finished and not trial.is_void])
    return trials


def _violation(trial: Trial, declared: Declared | None, objective_names: tuple[str, ...]) -> float:
    """Without the problem's tolerance, only the log's own column can judge an equality."""
    if declared is None and trial.equalities is not None and trial.violation is not None:
        return trial.violation
    parts = Evaluation(trial.f, trial.constraints, trial.equalities)
    total = violation(parts, declared.tolerance if declared else 0, np) or 0.0
    if declared is not None and declared.limits is not None:
        outputs = (trial.extras or {}) | dict(zip(objective_names, parts.objectives, strict=True))
        total += margins_of_rows(declared.limits, [outputs]).clip(0).sum()
    elif declared is None and trial.violation is not None:
        total = np.maximum(total, trial.violation)  # it may have had limits
    return float(total)


def _with_listed_values(sheet: Sheet, trials: list[Trial], declared: Declared) -> list[Trial]:
    """An array cannot show a value that a variable no longer lists."""
    assert declared.catalogue is not None
    listed = [trial for trial in trials if declared.catalogue.are_listed(trial.x)]
    if len(listed) < len(trials):
        warnings.warn(
            f"{len(trials) - len(listed):,} rows of {sheet.name} have a value that its variable no longer "
            "takes, and are left out",
            RuntimeWarning,
            stacklevel=4,
        )
    return listed
