"""Every algorithm at its defaults and one budget of evaluations, by mean hypervolume rank."""

from typing import Any

import pandas as pd

import jaxmoea as jm
from bench.reproduce import verdicts
from bench.reproduce.runner import Runner

# A problem for each shape of front, and for each kind of difficulty.
SUITES = {
    "DTLZ": ("dtlz1", "dtlz2", "dtlz4", "dtlz5", "dtlz7"),
    "WFG": ("wfg1", "wfg2", "wfg3", "wfg4", "wfg9"),
    "Minus": ("minus-dtlz1", "minus-dtlz2", "minus-wfg1", "minus-wfg4", "minus-wfg9"),
}
DESIGNS = (
    "welded-beam",
    "speed-reducer",
    "car-side-impact",
    "vehicle-crashworthiness",
    "water-resource-planning",
)
OBJECTIVES = (3, 8)
EVALUATIONS = 40_000
RUNS = 5
# A run of one of these takes as long as one of all the others together.
SLOW, SLOW_RUNS = ("moea-lapco", "sms-emoa", "hype", "mo-cma-es"), 1


def scalable(name: str, n_obj: int) -> Any:
    """With M − 1 position and 10 distance variables, so that all problems share a compiled program."""
    return jm.problems.get(name, n_obj, **({"k": n_obj - 1, "l": 10} if "wfg" in name else {"k": 10}))


def cells(runner: Runner) -> pd.DataFrame:
    problems = [scalable(name, n_obj) for n_obj in OBJECTIVES for names in SUITES.values() for name in names]
    frame = runner.study(
        problems + [jm.problems.get(name) for name in DESIGNS],
        {
            name: {"algorithm": name, "runs": runner.runs(SLOW_RUNS if name in SLOW else RUNS)}
            for name in jm.algorithms.names()
            if name not in ("bayes", "pareto-set")  # for hundreds of evaluations, and for many variables
        },
        lambda _: False,
        evaluations=EVALUATIONS,
        indicators="hypervolume",
        scaling=lambda p: "front" if p.front_is_complete else "pooled",
        hypervolume_samples=2**16,
    )
    if frame.empty:
        return frame
    grouped = frame.groupby(verdicts.KEYS, sort=False)
    cells = grouped["hypervolume"].agg(runs="count", mean="mean", sd="std")
    cells["error"] = grouped["hypervolume_error"].max()
    cells["rank"] = cells.groupby(verdicts.INSTANCE)["mean"].rank(ascending=False)
    return cells.reset_index()


def totals(cells: pd.DataFrame) -> str:
    suite = cells["problem"].map({name: suite for suite, names in SUITES.items() for name in names})
    group = (suite + ", " + cells["n_obj"].astype(str)).fillna("Designs")
    table = cells.pivot_table("rank", "algorithm", group, sort=False).round(1)
    table.insert(0, "All", cells.groupby("algorithm")["rank"].mean().round(1))
    return table.sort_values("All").to_string()
