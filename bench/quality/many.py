"""Four large suites: python -m bench quality many [held-out|tuning|lir-cmop|lsmop] [SOLVER ...]

`held-out` is the even-numbered ZCAT and MaF problems, and `tuning` the odd ones; but Auto was tuned on MaF10
and ZCAT8 too. Each run returns 100 solutions, which are scaled by the true front; the reference point is 1.1.
The named solvers' runs go to results/many.csv, and are not made again. With no solver, it only prints the
tables.
"""

import argparse
import functools
import itertools
import warnings
from pathlib import Path
from typing import Any

import moocore
import numpy as np
import pandas as pd
from jax import lax

import jaxmoea as jm
from bench.harness import pin, timed

RESULTS = Path(__file__).parent / "results" / "many.csv"
CELL = ["problem", "objectives", "evaluations"]
RUN = ["solver", *CELL, "seed"]
SIZE, REFERENCE = 100, 1.1
YARDSTICKS = ["sms-emoa", "hs-moea"]
SUITES = {
    "held-out": [*(f"zcat{i}" for i in range(2, 21, 2)), *(f"maf{i}" for i in range(2, 16, 2))],
    "tuning": [*(f"zcat{i}" for i in range(1, 21, 2)), *(f"maf{i}" for i in range(1, 16, 2))],
    "lir-cmop": [f"lir-cmop{i}" for i in range(1, 15)],
    "lsmop": [f"lsmop{i}" for i in range(1, 10)],
}
# Most of their volume lies in thin spikes, of which moocore's estimate misses up to a quarter.
_SPIKY = "zcat8", "zcat12"
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "auto-1000": ("auto", {"batch_size": 1000}),
    "ccmo-de": ("ccmo", {"variation": jm.variation.MutatedDifferential()}),
}


@functools.cache
def benchmark(name: str, n_obj: int | None) -> tuple[jm.problems.Benchmark, np.ndarray]:
    """The problem, and its front, scaled."""
    problem = jm.problems.get(name, n_obj, **{"n_var": 1000} if name.startswith("lsmop") else {})
    return problem, (problem.pareto_front() - problem.ideal) / (problem.nadir - problem.ideal)


@functools.cache
def _switching(names: tuple[str, ...], n_obj: int | None) -> jm.Problem:
    problems = [benchmark(name, n_obj)[0] for name in names]
    cases = [problem.evaluate for problem in problems]
    return jm.Problem(
        lambda x, which: lax.switch(which, cases, x),
        problems[0].lower,
        problems[0].upper,
        data=np.int32(0),
        batched=True,
    )


def _sharing_a_program(name: str, n_obj: int | None) -> jm.Problem:
    """The problem as a case of one that has its suite's others with the same bounds, which compiles once."""
    suite = next(names for names in SUITES.values() if name in names)
    uppers = {other: benchmark(other, n_obj)[0].upper for other in suite}
    alike = tuple(other for other in suite if np.array_equal(uppers[other], uppers[name]))
    return (
        benchmark(name, n_obj)[0]
        if n_obj is None
        else _switching(alike, n_obj).with_data(np.int32(alike.index(name)))
    )


def scores(name: str, n_obj: int | None, f: np.ndarray) -> dict[str, float]:
    problem, front = benchmark(name, n_obj)
    f = (f - problem.ideal) / (problem.nadir - problem.ideal)
    distance = moocore.igd_plus(f, ref=front) if len(f) else np.inf
    if not len(f := f[(f < REFERENCE).all(axis=1)]):
        return {"hypervolume": 0.0, "igd_plus": distance}
    if problem.n_obj <= 5:
        volume = moocore.hypervolume(f, ref=REFERENCE)
    elif name in _SPIKY:
        volume = float(jm.indicators.hypervolume(f, REFERENCE, method="polar", samples=2**17))
    else:
        volume = moocore.hv_approx(f, ref=REFERENCE, nsamples=2**15)
    return {"hypervolume": volume, "igd_plus": distance}


def measured(solver: str, name: str, n_obj: int | None, evaluations: int, seed: int) -> dict[str, float]:
    (kind, settings), problem = _VARIANTS.get(solver, (solver, {})), _sharing_a_program(name, n_obj)
    algorithm = jm.algorithms.get(kind, pop_size=SIZE, **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = jm.minimize(problem, algorithm, evaluations=evaluations, seed=seed, progress=False)
    return scores(name, n_obj, result.f[0][result.feasible[0]])


def stored() -> pd.DataFrame:
    return pd.read_csv(RESULTS) if RESULTS.exists() else pd.DataFrame(columns=RUN)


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
    done = set(stored()[RUN].itertuples(index=False, name=None))
    # Seed by seed, so that the tables are whole early.
    for seed, evaluations, n_obj, solver, name in itertools.product(
        range(1, options.runs + 1), options.evaluations, sizes, options.solvers, SUITES[options.suite]
    ):
        if (run := (solver, name, benchmark(name, n_obj)[0].n_obj, evaluations, seed)) not in done:
            seconds, found = timed(functools.partial(measured, solver, name, n_obj, evaluations, seed))
            print(*run, f"{seconds:.1f} s", flush=True)
            row = pd.DataFrame([dict(zip(RUN, run, strict=True)) | found])
            row.to_csv(RESULTS, mode="a", header=not RESULTS.exists(), index=False, float_format="%.5g")
    _print(options.suite)


if __name__ == "__main__":
    main()
