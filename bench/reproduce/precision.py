"""Hypervolume in float32 beside float64, with each algorithm's defaults."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import jaxmoea as jm
from bench.reproduce import verdicts
from bench.reproduce.league import scalable
from bench.reproduce.runner import Runner
from jaxmoea.core.precision import enable_x64

PROBLEMS = (*(f"dtlz{i}" for i in range(1, 8)), *(f"wfg{i}" for i in range(1, 10)))
OBJECTIVES = (3, 10)
RUNS, GENERATIONS = 10, 500
# Of some 130 comparisons, about one would differ by chance.
SIGNIFICANCE = 0.01


def _hypervolume(f: Any, problem: jm.Problem) -> float:
    """Along the same rays for both precisions, or the estimate's error would pass for a difference."""
    with enable_x64(True):
        return float(jm.indicators.hypervolume(f, 1.1, samples=2**16))


def cells(runner: Runner) -> pd.DataFrame:
    def runs(float64: bool) -> pd.DataFrame:
        return runner.study(
            [scalable(name, n_obj) for n_obj in OBJECTIVES for name in PROBLEMS],
            ["nsga3", "hfidea", "hs-moea", "hde"],
            lambda _: float64,
            runs=runner.runs(RUNS),
            generations=GENERATIONS,
            indicators={"volume": _hypervolume},
        )

    def compared(rows: pd.DataFrame) -> pd.Series:
        single, double = (rows["volume"][rows["precision"] == kind] for kind in ("float32", "float64"))
        figures: dict[str, Any] = {"runs": len(single), "float32": single.mean(), "float64": double.mean()}
        test = stats.mannwhitneyu(single, double)
        p, lead = np.nan_to_num(test.pvalue, nan=1), test.statistic - len(single) * len(double) / 2
        verdict = "same" if p >= SIGNIFICANCE else "better" if lead > 0 else "worse"
        return pd.Series(figures | {"p": p, "float32_is": verdict})

    frame = pd.concat([runs(False), runs(True)], ignore_index=True)
    return frame if frame.empty else frame.groupby(verdicts.KEYS, sort=False).apply(compared).reset_index()


def totals(cells: pd.DataFrame) -> str:
    differing = cells[cells["float32_is"] != "same"]
    return f"{differing.to_string(index=False)}\n{len(differing)} of {len(cells)} cells differ."
