"""`study`: run every cell, keep it, score it."""

import contextlib
import dataclasses
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.dependencies import required
from jaxmoea.engine import progress
from jaxmoea.engine.progress import saying_when_it_compiles
from jaxmoea.problem import float32_check
from jaxmoea.results.result import Result
from jaxmoea.studies import _curves, _plan, _settings
from jaxmoea.studies._launcher import Launcher
from jaxmoea.studies._plan import Cell, for_problem
from jaxmoea.studies._scoring import SAMPLES, Scorer, Scoring, named_indicators
from jaxmoea.studies._store import Store

_KEYS = ("problem", "n_obj", "algorithm", "run")
_FACTS = ("generations", "evaluations", "feasible", "failures", "seconds", "status", "error")
_SCALED = ("scaling", "ideal", "nadir", "reference")
_STATED = (*_SCALED, "hypervolume_method", "hypervolume_error", "front", "file")


def study(
    problems: Any,
    algorithms: Any,
    *,
    runs: Any = 20,
    generations: Any = None,
    evaluations: Any = None,
    stop: Any = None,
    seed: Any = 0,
    history: Any = None,
    indicators: Any = ("hypervolume", "igd"),
    scaling: Any = "auto",
    reference: Any = None,
    front: Any = "auto",
    hypervolume_method: Any = "auto",
    hypervolume_samples: Any = SAMPLES,
    directory: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Any:
    """Run each algorithm on each problem, and return a pandas DataFrame with a row for every run.

    A cell, one algorithm on one problem, gives the result of `minimize`, whose `runs`, `seed`, `history`
    and stopping rules these are. They, the scoring options from `scaling` on, and each algorithm in a dict,
    may be functions of the problem. A cell that raises gets the status "error", and the rest go on. Ctrl-C
    returns the finished cells, and the others as "interrupted". docs/studies.md lists the columns.

    Args:
        problems: names or problems, in a list, or in a dict by label.
        algorithms: likewise. In a dict, an entry may also be None (left out), or a dict with an "algorithm"
            and its own "runs", "seed", "history", "generations", "evaluations" or "stop". Its rules replace
            the study's.
        history: also score the population every so many generations, for `jm.plot.convergence`.
        indicators: names of `jm.indicators` that need no directions, and functions fn(f, problem) -> number,
            in a list or in a dict by column. f (n, M) is one run's feasible members, scaled and minimised.
        scaling: what becomes 0 and 1. "front": the true ideal and nadir. A pair (ideal, nadir), in the
            objectives' own signs. "pooled": the extremes of the non-dominated points of all runs on the
            problem. "pooled-all": those of all their points. "none". "auto": "front" if known, else "pooled".
        reference: the hypervolume's, in scaled units; 1.1 by default.
        front: for IGD and its kin: points (K, M) in the objectives' own units, or "pooled". "auto" takes
            1,000 of the true front if it is known, else "pooled".
        directory: each cell is saved there as it ends, and not run again while its settings are the same.
        progress: show a bar with the time remaining; by default, in a terminal or a notebook.

    >>> frame = study(["dtlz2"], ["nsga3"], runs=2, generations=5)
    >>> frame[["problem", "n_obj", "algorithm", "run", "evaluations", "scaling", "reference"]]
      problem  n_obj algorithm  run  evaluations scaling  reference
    0   dtlz2      3     nsga3    0          552   front        1.1
    1   dtlz2      3     nsga3    1          552   front        1.1
    """
    pandas = required("pandas")
    named = named_indicators(indicators)
    if taken := named.keys() & {*_KEYS, *_FACTS, *_STATED}:
        raise ValueError(f"an indicator cannot be called {min(taken)!r}, which is another column; rename it")
    shown = None if progress is None else checks.flag("progress", progress)
    entries = _plan.labelled_algorithms(algorithms)
    shared = {
        "runs": runs,
        "seed": seed,
        "generations": generations,
        "evaluations": evaluations,
        "stop": stop,
        "history": history,
    }
    options = {"scaling": scaling, "reference": reference, "front": front}
    options |= {"method": hypervolume_method, "samples": hypervolume_samples}

    plan = []
    for label, problem in _plan.labelled_problems(problems):
        try:
            scoring = Scoring(
                problem, named, **{key: for_problem(one, problem) for key, one in options.items()}
            )
            plan.append((scoring, _plan.cells(label, problem, entries, shared)))
        except (TypeError, ValueError) as error:
            error.add_note(f"This concerns the problem {label!r} with {problem.n_obj} objectives.")
            raise
    cells = [cell for _, group in plan for cell in group]
    if not cells:
        raise ValueError("algorithms gives None for every problem, so there is nothing to run")

    runner = _Runner(Store(directory, cells), cells, shown)
    with runner.bar, saying_when_it_compiles(runner.bar):
        parts = [columns for scoring, group in plan if group for columns in runner.columns(scoring, group)]
    if len(runner.errors) == len(cells):
        raise runner.errors[0]
    if runner.interrupted:
        print("Interrupted: returning the cells that are finished.", file=sys.stderr)
    if runner.troubles:
        warnings.warn("\n".join(runner.troubles), RuntimeWarning, stacklevel=2)
    frame = pandas.DataFrame([row for columns in parts for row in _rows(columns)])
    ordered = [*_KEYS, *named, *_FACTS, *(name for name in _STATED if name in frame)]
    for prefix in (_settings.PREFIX, _curves.PREFIX):
        ordered += [name for name in frame if name.startswith(prefix) and name not in named]
    frame = _settings.with_one_type_each(frame.reindex(columns=ordered))
    if runner.store.directory is not None:
        frame.attrs["directory"] = str(runner.store.directory)
    return frame


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """An array or a list holds a value per run, and anything else is the same for all."""
    listed = {name: one.tolist() if isinstance(one, np.ndarray) else one for name, one in columns.items()}
    return [
        {name: value[run] if isinstance(value, list) else value for name, value in listed.items()}
        for run in listed["run"]
    ]


def _without_variables(result: Result) -> Result:
    """A problem's results are all held until they are scored, which needs only their objectives."""
    history = result.history and dataclasses.replace(result.history, x=result.history.x[..., :0].copy())
    return dataclasses.replace(result, x=result.x[..., :0].copy(), history=history)


class _Runner:
    """Takes one problem at a time, since pooled scaling needs all of its cells."""

    def __init__(self, store: Store, cells: list[Cell], shown: bool | None) -> None:
        self.store, self.interrupted = store, False
        self.errors: list[Exception] = []
        self.troubles: list[str] = []
        self.saved = {cell for cell in cells if store.load(cell) is not None}
        self.launcher = Launcher([cell for cell in cells if cell not in self.saved])
        # Saved cells are counted at the start, or they would make the rest look quick.
        self.bar = progress.bar(shown, total=len(cells), initial=len(self.saved), unit="cell", smoothing=0)

    def columns(self, scoring: Scoring, cells: list[Cell]) -> list[dict[str, Any]]:
        outcomes = [self._outcome(cell) for cell in cells]
        scorer = scoring.scorer(one.f[one.feasible] for one in outcomes if isinstance(one, Result))
        return [self._scored(cell, one, scorer) for cell, one in zip(cells, outcomes, strict=True)]

    def _outcome(self, cell: Cell) -> Result | Exception | None:
        if cell in self.saved and (result := self.store.load(cell)) is not None:
            with self._noting_warnings(cell):
                float32_check.warn(cell.problem, result)
            return _without_variables(result)
        if self.interrupted:
            return None
        try:
            self.bar.set_description(str(cell))
            result = self._run(cell)
        except KeyboardInterrupt:
            self.interrupted = True
            return None
        except Exception as error:
            self.errors.append(error)
            self._report(cell, error)
            self.bar.update()
            return error
        self.bar.update()
        return result

    @contextlib.contextmanager
    def _noting_warnings(self, cell: Cell) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default")
            yield
        self.troubles += [f"{cell}: {warning.message}" for warning in caught]

    def _run(self, cell: Cell) -> Result:
        for upcoming in self.launcher.upcoming(cell):
            with self._noting_warnings(upcoming):
                self.launcher.prepare(upcoming)
        with self._noting_warnings(cell):
            result = self.launcher.result(cell)
        if (result.status == "interrupted").any():
            raise KeyboardInterrupt
        if (result.status == "outage").any():
            raise RuntimeError("it was stopped by an outage")
        try:
            self.store.save(cell, result)
        except (OSError, ValueError) as error:
            self._report(cell, error, "could not be saved")
        return _without_variables(result)

    def _report(self, cell: Cell, error: Exception, what: str = "failed") -> None:
        self.troubles.append(f"{cell} {what}: {_error_text(error)}")
        if not self.bar.disable:
            self.bar.write(self.troubles[-1], file=sys.stderr)

    def _scored(self, cell: Cell, result: Result | Exception | None, scorer: Scorer) -> dict[str, Any]:
        runs = cell.settings["runs"]
        keys = cell.problem_label, cell.problem.n_obj, cell.algorithm_label, np.arange(runs)
        columns = dict(zip(_KEYS, keys, strict=True)) | scorer.stated() | {"error": ""}
        if result is None:
            return columns | {"status": "interrupted"}
        if isinstance(result, Exception):
            return columns | {"status": "error", "error": _error_text(result)}
        columns |= {
            name: getattr(result, name) for name in ("generations", "evaluations", "failures", "status")
        }
        columns |= {"feasible": result.feasible.sum(axis=1), "seconds": result.seconds / runs}
        columns |= _settings.columns(cell)
        if result.history is not None:
            columns |= _curves.as_columns(_curves.costs(result))
        if cell in self.store.paths:
            columns["file"] = self.store.paths[cell].name
        for name in scorer.scoring.named:
            try:
                columns |= scorer.scores(name, result.f, result.feasible, self.store.hypervolume(cell))
                if result.history is not None:
                    curves = _curves.scores(scorer, name, result, self.store.hypervolume(cell, ".curves"))
                    columns |= _curves.as_columns({name: curves})
            except KeyboardInterrupt:
                if self.interrupted:
                    raise
                self.interrupted = True
                return columns | {"status": "interrupted"}
            except Exception as error:
                self._report(cell, error, f"has no {name}")
                columns["error"] = f"{name}: {_error_text(error)}"
        return columns


def _error_text(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
