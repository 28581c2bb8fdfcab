"""The figures of a table for one indicator: summaries, tests and ranks."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core.dependencies import required
from jaxmoea.stats import _significance

MARKS = {"wins": "+", "ties": "=", "losses": "-"}


class Method(NamedTuple):
    """The checked arguments of `table` that all its indicators share."""

    against: str | None
    summary: str
    test: str
    alpha: float
    holm: bool


class Comparison(NamedTuple):
    """As in `Table`. `n_complete` counts the problems on which every algorithm has a score."""

    cells: Any
    totals: Any
    friedman_p: float
    posthoc_p: Any
    n_complete: int
    n_problems: int


def compared(rows: Any, indicator: str, higher_is_better: bool, method: Method) -> Comparison:
    """Returns the comparison of the algorithms in `checked_rows`."""
    pandas, records = required("pandas"), []
    algorithms, sign = list(rows["algorithm"].unique()), 1 if higher_is_better else -1
    for (problem, n_obj), group in rows.groupby(["problem", "n_obj"], sort=False):
        scores = group.pivot(index="run", columns="algorithm", values=indicator).reindex(columns=algorithms)
        p, side = np.array([_tested(method.test, scores, name, method.against) for name in algorithms]).T
        p = _significance.holm_adjusted(p) if method.holm else p
        marks = np.select([np.isnan(p), p >= method.alpha, side * sign > 0], ["", "=", "+"], "-").tolist()
        for i, name in enumerate(algorithms):
            keys = {"problem": problem, "n_obj": n_obj, "algorithm": name}
            records.append(
                keys | _summarised(scores[name].dropna().to_numpy(), sign) | {"p": p[i], "mark": marks[i]}
            )
    cells = pandas.DataFrame(records)
    ranks = pandas.DataFrame(-sign * cells[method.summary].to_numpy().reshape(-1, len(algorithms))).rank(
        axis=1
    )
    cells.insert(cells.columns.get_loc("p"), "rank", ranks.to_numpy().ravel())

    complete, marks = ranks.dropna(), cells["mark"].to_numpy(str).reshape(ranks.shape)
    counts = {name: (marks == mark).sum(axis=0) for name, mark in MARKS.items()}
    index = pandas.Index(algorithms, name="algorithm")
    return Comparison(
        cells=cells,
        totals=pandas.DataFrame(counts | {"rank": complete.mean().to_numpy()}, index),
        friedman_p=_significance.friedman_p(complete.to_numpy()),
        posthoc_p=pandas.DataFrame(_significance.posthoc_p(complete.to_numpy()), index, algorithms),
        n_complete=len(complete),
        n_problems=len(ranks),
    )


def _tested(test: str, scores: Any, name: str, against: str | None) -> tuple[float, float]:
    if against in (None, name):
        return math.nan, 0.0
    if test == "signed-rank":
        scores = scores.dropna(subset=[name, against])
    ours, theirs = (scores[column].dropna().to_numpy() for column in (name, against))
    return _significance.compared(test, ours, theirs) if len(ours) and len(theirs) else (math.nan, 0.0)


def _summarised(scores: np.ndarray, sign: int) -> dict[str, float]:
    if not len(scores):
        return {"runs": 0} | dict.fromkeys(("mean", "sd", "best", "median", "worst"), math.nan)
    # Sorted, so that equal scores in another order have the very same mean, and tie.
    scores = np.sort(scores)[::-sign]
    with np.errstate(invalid="ignore", over="ignore"):  # a run with nothing feasible has an infinite IGD
        mean, sd = scores.mean(), scores.std(ddof=1) if len(scores) > 1 else math.nan
        median = float(np.median(scores))
    return {
        "runs": len(scores),
        "mean": mean,
        "sd": sd,
        "best": scores[0],
        "median": median,
        "worst": scores[-1],
    }
