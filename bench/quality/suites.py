"""The constrained suites MW and DAS-CMOP: hypervolume as a share of the true front's, against evaluations.

    python -m bench quality suites [ALGORITHM ...] [--runs 3] [--fronts FOLDER]

Objectives are scaled by the true front, and the reference point is 1.1. Each run returns 100 solutions.
The means go to results/suites.csv.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxmoea as jm

RESULTS = Path(__file__).parent / "results" / "suites.csv"
EVALUATIONS, EVERY, SEED = 60_000, 30, 1
SUITES = {"MW": [f"mw{i}" for i in range(1, 15)], "DAS-CMOP": [f"das-cmop{i}" for i in range(1, 10)]}


def _true_front(benchmark: Any, folder: Path | None) -> np.ndarray:
    if folder is None:
        return benchmark.pareto_front()
    name = benchmark.name
    return np.loadtxt(
        folder / (f"{name.upper()}.pf" if name.startswith("mw") else f"{name.replace('-', '')}_7.pf")
    )


def shares(
    algorithm: Any, names: Sequence[str], runs: int, folder: Path | None = None
) -> Iterator[dict[str, Any]]:
    """For each problem, the mean share at some budgets up to the last."""
    for benchmark in map(jm.problems.get, names):
        result = jm.minimize(
            benchmark, algorithm, evaluations=EVALUATIONS, runs=runs, seed=SEED, history=EVERY
        )
        front, past = _true_front(benchmark, folder), result.history
        low, span = front.min(axis=0), np.ptp(front, axis=0)
        whole = jm.indicators.hypervolume((front - low) / span, 1.1)
        stages = {
            100 * generation: (past.f[:, t], past.mask[:, t] & (past.violation[:, t] <= 0))
            for t, generation in enumerate(past.generations[1:], 1)
            if generation % EVERY == 0
        }
        for evaluations, (f, mask) in (stages | {EVALUATIONS: (result.f, result.feasible)}).items():
            share = jm.indicators.hypervolume((f - low) / span, 1.1, mask=mask).mean() / whole
            yield {"problem": benchmark.name, "evaluations": evaluations, "share": share}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("algorithms", nargs="*", default=["auto", "hs-moea", "nsga2"])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--fronts", type=Path, help="pymoo's .pf files, instead of our own fronts")
    options = parser.parse_args()
    table = pd.DataFrame(
        {"algorithm": name, "suite": suite} | row
        for name in options.algorithms
        for suite, names in SUITES.items()
        for row in shares(jm.algorithms.get(name, pop_size=100), names, options.runs, options.fronts)
    )
    table.to_csv(RESULTS, index=False, float_format="%.4f")
    last = table[table["evaluations"] == EVALUATIONS]
    for rows in ("problem", "suite"):
        print(last.pivot_table("share", rows, "algorithm", sort=False).round(3).to_string())


if __name__ == "__main__":
    main()
