"""Today's suites: python -m bench quality many [held-out|tuning|lir-cmop|lsmop] [SOLVER ...]

`held-out` is the even-numbered ZCAT and MaF problems, and `tuning` the odd ones. Each run returns 100
solutions, which are scaled by the true front; the reference point is 1.1. The named solvers' runs go to
results/many.csv, and not made again. With no solver, it only prints the tables.
"""

import argparse
import functools
import itertools
import time
import warnings
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import pandas as pd

import jaxmoea as jm
from bench.harness import pin

RESULTS = Path(__file__).parent / "results" / "many.csv"
CELL = ["problem", "objectives", "evaluations"]
SIZE, SEED, REFERENCE = 100, 1, 1.1
YARDSTICKS = ["sms-emoa", "hs-moea"]
SUITES = {
    "held-out": [*(f"zcat{i}" for i in range(2, 21, 2)), *(f"maf{i}" for i in range(2, 16, 2))],
    "tuning": [*(f"zcat{i}" for i in range(1, 21, 2)), *(f"maf{i}" for i in range(1, 16, 2))],
    "lir-cmop": [f"lir-cmop{i}" for i in range(1, 15)],
    "lsmop": [f"lsmop{i}" for i in range(1, 10)],
}
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "auto-1000": ("auto", {"batch_size": 1000}),
    "ccmo-de": ("ccmo", {"variation": jm.variation.MutatedDifferential()}),
}


@functools.cache
def benchmark(name: str, n_obj: int | None) -> tuple[jm.problems.Benchmark, np.ndarray]:
    """The problem, and its front, scaled."""
    problem = jm.problems.get(name, n_obj, **{"n_var": 1000} if name.startswith("lsmop") else {})
    return problem, (problem.pareto_front() - problem.ideal) / (problem.nadir - problem.ideal)


def scores(name: str, n_obj: int | None, f: np.ndarray) -> dict[str, float]:
    problem, front = benchmark(name, n_obj)
    f = (f - problem.ideal) / (problem.nadir - problem.ideal)
    distance = moocore.igd_plus(f, ref=front) if len(f) else np.inf
    if not len(f := f[(f < REFERENCE).all(axis=1)]):
        return {"hypervolume": 0.0, "igd_plus": distance}
    measure = (
        moocore.hypervolume if problem.n_obj <= 5 else functools.partial(moocore.hv_approx, nsamples=2**15)
    )
    return {"hypervolume": measure(f, ref=REFERENCE), "igd_plus": distance}


def measured(solver: str, name: str, n_obj: int | None, evaluations: int, runs: int) -> pd.DataFrame:
    (kind, settings), (problem, _) = _VARIANTS.get(solver, (solver, {})), benchmark(name, n_obj)
    algorithm = jm.algorithms.get(kind, pop_size=SIZE, **settings)
    began = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = jm.minimize(
            problem, algorithm, evaluations=evaluations, runs=runs, seed=SEED, progress=False
        )
    print(solver, name, problem.n_obj, evaluations, f"{time.perf_counter() - began:.0f} s", flush=True)
    cell = {"solver": solver, "problem": name, "objectives": problem.n_obj, "evaluations": evaluations}
    found = (scores(name, n_obj, f[mask]) for f, mask in zip(result.f, result.feasible, strict=True))
    return pd.DataFrame(cell | {"run": run} | one for run, one in enumerate(found))


def stored() -> pd.DataFrame:
    return pd.read_csv(RESULTS) if RESULTS.exists() else pd.DataFrame(columns=["solver", *CELL])


def means(suite: str, score: str) -> pd.DataFrame:
    """Over the runs, with a column for each solver."""
    return (table := stored())[table["problem"].isin(SUITES[suite])].pivot_table(score, CELL, "solver")


def _print(suite: str) -> None:
    by = ["evaluations"] + ["objectives"] * (suite != "lir-cmop")
    volumes, distances = means(suite, "hypervolume"), means(suite, "igd_plus")
    tables = {
        "Mean rank by hypervolume": volumes.rank(axis=1, ascending=False).groupby(by).mean().T,
        "Mean rank by IGD+": distances.rank(axis=1).groupby(by).mean().T,
        "Median IGD+": distances.groupby(by).median().T,
        "Problems run": volumes.groupby(by).count().T,
    }
    if {"auto", *YARDSTICKS} <= set(volumes):
        # Where neither has any volume, there is no ratio.
        ratios = volumes["auto"] / volumes[YARDSTICKS].max(axis=1, skipna=False).replace(0, np.nan)
        summary = ratios.groupby(by).agg(["count", "mean", "median", "min"]).T
        tables["Auto's hypervolume over the better of SMS-EMOA's and HS-MOEA's"] = summary
        tables["That ratio by problem"] = ratios.unstack(by)
    for title, table in tables.items():
        print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suite", nargs="?", default="held-out", choices=SUITES)
    parser.add_argument("solvers", nargs="*", help=f"algorithms' names, {', '.join(_VARIANTS)}")
    parser.add_argument("--objectives", type=int, nargs="+", default=[5, 8, 15])
    parser.add_argument("--evaluations", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    pin()
    sizes = options.objectives if options.suite in ("held-out", "tuning") else [None]
    for evaluations, solver, n_obj, name in itertools.product(
        options.evaluations, options.solvers, sizes, SUITES[options.suite]
    ):
        key = solver, name, benchmark(name, n_obj)[0].n_obj, evaluations
        if key not in set(stored()[["solver", *CELL]].itertuples(index=False, name=None)):
            rows = measured(solver, name, n_obj, evaluations, options.runs)
            rows.to_csv(RESULTS, mode="a", header=not RESULTS.exists(), index=False, float_format="%.5g")
    _print(options.suite)


if __name__ == "__main__":
    main()
