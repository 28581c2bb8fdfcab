"""Actuator designs under 7 to 10 constraints: python -m bench quality modact [SOLVER ...] [--tuning]

The problems are MODAct's (Picard and Schiffmann, "Realistic constrained multiobjective optimization benchmark
problems from design", 2021), and need `pip install modact`. An evaluation takes about 20 ms, and a solver
makes 200,000. Each run returns 100 solutions. They are scaled by the best front of several runs of 120,000
evaluations or more, and the reference point is 1.1. The named solvers' runs go to results/modact.csv, and are
not made again. With no solver, it only prints the table.
"""

import argparse
import functools
import itertools
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import moocore
import numpy as np
import pandas as pd

import jaxmoea as jm
from bench.harness import pin

RESULTS = Path(__file__).parent / "results" / "modact.csv"
RUN = ["solver", "problem", "seed"]
BUDGETS, SIZE, REFERENCE = (2_000, 8_000), 100, 1.1
RIVALS = ["nsga2", "nsga3", "ccmo", "c-taea"]
# Each problem's ideal and nadir point, with every objective minimised.
TUNING = {
    "cs1": ([0.217, -176.9], [0.974, -19.8]),
    "ct1": ([0.146, -1.976], [0.962, 0.599]),
}
HELD_OUT = {
    "cs2": ([0.226, -170.6], [0.861, -23.9]),
    "ct3": ([0.159, -0.714], [0.453, 0.598]),
    "cts4": ([0.195, -1.141, -219.1], [0.904, 0.599, -18.0]),
    "ctse2": ([0.164, -1.991, -587.4, -0.201], [1.888, 0.599, -13.0, -0.005]),
    "ctsei1": ([0.163, -1.992, -589.6, -0.256, 4.7], [2.021, 0.599, -10.3, -0.002, 433.3]),
}


@functools.cache
def _problem(name: str) -> jm.Problem:
    from modact.problems import get_problem

    actuator = get_problem(name)
    signs, constraint_signs = -np.array(actuator.weights), np.array(actuator.c_weights)

    def simulate(x: np.ndarray) -> jm.Evaluation:
        try:
            f, g = actuator(x)
        except ValueError:  # gears that cannot mesh
            f, g = np.nan, np.nan
        return jm.Evaluation(signs * f, constraints=constraint_signs * g)

    return jm.Problem(simulate, *actuator.bounds(), traceable=False)


def _hypervolumes(solver: str, name: str, seed: int) -> Iterator[float]:
    """Of one run, at each of the budgets."""
    ideal, nadir = np.array((TUNING | HELD_OUT)[name])
    algorithm = jm.algorithms.get(solver, pop_size=SIZE)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        options = {"seed": seed, "checkpoint": Path(folder) / "run", "progress": False}
        for budget in BUDGETS:
            result = jm.minimize(_problem(name), algorithm, evaluations=budget, **options)
            f = (result.f[0][result.feasible[0]] - ideal) / (nadir - ideal)
            yield moocore.hypervolume(f, ref=REFERENCE) if len(f) else 0.0


def stored() -> pd.DataFrame:
    return pd.read_csv(RESULTS) if RESULTS.exists() else pd.DataFrame(columns=RUN)


def _print(names: list[str]) -> None:
    table = stored().query("problem in @names")
    means = table.pivot_table("hypervolume", ["evaluations", "problem"], "solver")
    if is_complete := {"auto", *RIVALS} <= set(means):
        means["auto over the best rival"] = ratios = means["auto"] / means[RIVALS].max(axis=1)
    print(means.to_string(float_format="{:.3f}".format))
    if is_complete:
        print(ratios.groupby("evaluations").agg(["mean", "min"]).to_string(float_format="{:.2f}".format))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("solvers", nargs="*", help=f"algorithms' names, such as auto, {', '.join(RIVALS)}")
    parser.add_argument("--tuning", action="store_true", help="the problems that Auto was tuned on")
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    pin()
    names = list(TUNING if options.tuning else HELD_OUT)
    done = set(stored()[RUN].itertuples(index=False, name=None))
    for run in itertools.product(options.solvers, names, range(1, options.runs + 1)):
        if run not in done:
            scores = {"evaluations": BUDGETS, "hypervolume": list(_hypervolumes(*run))}
            rows = pd.DataFrame(dict(zip(RUN, run, strict=True)) | scores)
            rows.to_csv(RESULTS, mode="a", header=not RESULTS.exists(), index=False, float_format="%.5g")
            print(*run, flush=True)
    _print(names)


if __name__ == "__main__":
    main()
