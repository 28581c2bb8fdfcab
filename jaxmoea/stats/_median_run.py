"""The run that a paper shows as typical."""

import os
from typing import Any

import numpy as np

from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.results.result import Result
from jaxmoea.stats._scores import checked_rows
from jaxmoea.studies import _stored
from jaxmoea.studies._scoring import Scoring, named_indicators


def median_run(
    runs: Any,
    problem: Problem | str | None = None,
    algorithm: str | None = None,
    *,
    indicator: str = "hypervolume",
    directory: str | os.PathLike[str] | None = None,
) -> Result:
    """Returns the run of median score, as a `Result` of one run. Of two in the middle, it is the lower.

    Args:
        runs: the DataFrame of a study that has a `directory`; or a result, which is scored as in a study.
        problem: for a study, its label or the problem, if there are several. For a result it gives the true
            front, if known.
        algorithm: its label in the study, if there are several.
        directory: where the study's cells are, if the frame has forgotten it or they have moved.
    """
    if isinstance(runs, Result):
        if algorithm is not None or directory is not None:
            raise ValueError("algorithm and directory choose a study's cell; leave them out for a result")
        result, scores, numbers = runs, _scores(runs, problem, indicator), np.arange(len(runs.f))
    else:
        rows = _stored.of_one_problem(checked_rows(runs, indicator), problem)
        labels = list(rows["algorithm"].unique())
        if algorithm is not None:
            rows = rows[rows["algorithm"] == algorithm]
        if rows["algorithm"].nunique() != 1:
            raise ValueError(f"algorithm must be one of the study's, {labels}; got {algorithm!r}")
        result = _stored.result_of(rows, _stored.folder(runs, directory))
        scores, numbers = rows[indicator].to_numpy(), rows["run"].to_numpy()
    count = np.count_nonzero(~np.isnan(scores))
    if not count:
        raise ValueError(f"none of these runs has a value of {indicator}")
    run = int(numbers[np.lexsort((numbers, scores))[(count - 1) // 2]])
    return result._runs(slice(run, run + 1))


def _scores(result: Result, problem: Problem | str | None, indicator: str) -> np.ndarray:
    known = result if problem is None else given_problem(problem)
    if known.maximize != result.maximize:
        raise ValueError(f"the result has other objectives than {problem!r}; give the problem that it solved")
    (name,) = named = named_indicators([indicator])
    scorer = Scoring(known, named).scorer([result.f[result.feasible]])
    return scorer.scores(name, result.f, result.feasible)[name]
