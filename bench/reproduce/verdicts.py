"""Our figures beside a published table's. Each rule was fixed before its tables were run.

A mean matches within three combined standard errors, or 0.5 %, of the paper's. A median matches inside the
paper's range from best to worst. Otherwise it is better or worse. Where a paper's scaling cannot be
recovered, a cell compares outcomes: whether the paper's own algorithm wins, ties or loses against a rival.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

INSTANCE = ["problem", "n_obj"]
KEYS = [*INSTANCE, "algorithm"]
SIGNIFICANCE = 0.05
_POINTS = {"loss": 0, "tie": 1, "win": 2}


def _beside(table: str, frame: pd.DataFrame, column: str) -> pd.DataFrame:
    published = pd.read_csv(Path(__file__).parent / "published" / f"{table}.csv").set_index(KEYS)
    runs = frame.groupby(KEYS, sort=False)
    ours = runs[column].agg(runs="count", mean="mean", sd="std", median="median")
    if column == "hypervolume":
        ours["error"] = runs["hypervolume_error"].max()
    ours["generations"], ours["precision"] = runs["generations"].mean(), runs["precision"].first()
    cells = ours.join(published.add_prefix("paper_"), how="inner").reset_index()
    cells.insert(0, "table", table)
    return cells


def _judged(cells: pd.DataFrame, basis: str, matches: Any, better: Any) -> pd.DataFrame:
    return cells.assign(basis=basis, verdict=np.select([matches, better], ["matches", "better"], "worse"))


def by_mean(table: str, frame: pd.DataFrame, paper_runs: int) -> pd.DataFrame:
    """For hypervolume."""
    if frame.empty:
        return pd.DataFrame()
    cells = _beside(table, frame, "hypervolume").drop(columns="paper_outcome", errors="ignore")
    gap = cells["mean"] - cells["paper_mean"]
    standard_error = np.sqrt(cells["sd"] ** 2 / cells["runs"] + cells["paper_sd"] ** 2 / paper_runs)
    margin = np.maximum(3 * standard_error, 0.005 * cells["paper_mean"])
    return _judged(cells, "mean", gap.abs() <= margin, gap > 0)


def by_median(table: str, frame: pd.DataFrame, column: str, decimals: int = 12) -> pd.DataFrame:
    """`decimals` are those that the table prints: some of its ranges are narrower than the last."""
    if column not in frame:
        return pd.DataFrame()
    cells = _beside(table, frame, column)
    median, ends = cells["median"].round(decimals), cells[["paper_best", "paper_worst"]]
    above = median > ends.max(axis=1)
    inside = median.between(ends.min(axis=1), ends.max(axis=1))
    return _judged(cells, "median", inside, above if column == "hypervolume" else ~above)


def by_outcome(table: str, frame: pd.DataFrame, own: str, paper_runs: int) -> pd.DataFrame:
    """A cell per rival of the algorithm `own`, which is "better" if `own` fares better than in the paper.

    Outcomes are those that the paper prints, or else by Welch's test on its means, as ours are.
    """
    if frame.empty:
        return pd.DataFrame()
    cells = _beside(table, frame, "hypervolume")
    is_own = cells["algorithm"] == own
    figures = cells[is_own].set_index(INSTANCE)[["runs", "mean", "sd", "paper_mean", "paper_sd"]]
    cells = cells[~is_own].join(figures.add_prefix("own_"), on=INSTANCE)

    def outcome(prefix: str, own_runs: Any, runs: Any) -> np.ndarray:
        own_mean, own_sd, mean, sd = (
            cells[who + prefix + it] for who in ("own_", "") for it in ("mean", "sd")
        )
        given = (np.asarray(part, float) for part in (own_mean, own_sd, own_runs, mean, sd, runs))
        test = stats.ttest_ind_from_stats(*given, equal_var=False)
        return np.where(test.pvalue < SIGNIFICANCE, np.where(own_mean > mean, "win", "loss"), "tie")

    if "paper_outcome" not in cells:
        cells["paper_outcome"] = outcome("paper_", paper_runs, paper_runs)
    cells["outcome"] = outcome("", cells["own_runs"], cells["runs"])
    gain = cells["outcome"].map(_POINTS) - cells["paper_outcome"].map(_POINTS)
    return _judged(cells, "outcome", gain == 0, gain > 0)


def totals(cells: pd.DataFrame) -> str:
    """The verdicts per table and algorithm, and the outcomes where those were compared."""

    def counts(rows: pd.DataFrame, column: str, order: list[str]) -> pd.DataFrame:
        keys = [key for key in ("reading", "table", "basis", "algorithm") if key in rows]
        counted = rows.groupby([*keys, column]).size().unstack(fill_value=0)
        return counted.reindex(columns=order, fill_value=0)

    parts = {"verdict": counts(cells, "verdict", ["matches", "better", "worse"])}
    if "outcome" in cells:
        parts |= {name: counts(cells, name, ["win", "tie", "loss"]) for name in ("outcome", "paper_outcome")}
    return pd.concat(parts, axis=1).to_string(float_format="{:.0f}".format, na_rep="")
