"""What polishing gains, beside spending the same time on more generations. One core, compilation apart.

    python -m bench quality polish [--problems dtlz2 car-side-impact] [--runs 5]

NSGA-III runs for 200 generations. Its result is polished with the defaults; then the same run is repeated for
the time that both took together. DTLZ2 has 200 variables and 3 objectives. Hypervolume is scaled to the box
of the true front, or else of all runs' joint front, with the reference point at 1.1. Figures are medians.
"""

import argparse
import time

import moocore
import numpy as np

import jaxmoea as jm
from bench.harness import pin

GENERATIONS = 200
STAGES = (f"{GENERATIONS} generations", "then polished", "or more generations")


def one_run(problem: jm.Problem, seed: int) -> tuple[jm.Result, jm.Result, jm.Result]:
    first = jm.minimize(problem, "nsga3", generations=GENERATIONS, seed=seed, progress=False)
    polished = jm.polish(problem, first)
    return first, polished, jm.minimize(problem, "nsga3", seconds=polished.seconds, seed=seed, progress=False)


def report(name: str, runs: int) -> None:
    problem = jm.problems.get(name, k=198) if name == "dtlz2" else jm.problems.get(name)
    warm = jm.minimize(problem, "nsga3", generations=GENERATIONS, progress=False)
    began = time.perf_counter()
    working = jm.polish(problem, warm).seconds - warm.seconds
    compiling = time.perf_counter() - began - working

    stages = list(zip(*(one_run(problem, seed) for seed in range(runs)), strict=True))
    joint = moocore.filter_dominated(np.vstack([result.front().f for stage in stages for result in stage]))
    box = problem.pareto_front() if problem.front_is_complete else joint
    least, span = box.min(axis=0), np.ptp(box, axis=0)
    for label, results in zip(STAGES, stages, strict=True):
        fronts = [result.front().f for result in results]
        volumes = [moocore.hypervolume((f - least) / span, ref=1.1) for f in fronts]
        cells = [
            f"{np.median([result.seconds for result in results]):.3f}",
            f"{np.median([result.generations for result in results]):,.0f}",
            f"{np.median([result.evaluations for result in results]):,.0f}",
            "{:.4f} ({:.4f} to {:.4f})".format(*np.quantile(volumes, [0.5, 0, 1])),
        ]
        if name == "dtlz2":
            cells.append(f"{np.median([np.abs(np.linalg.norm(f, axis=1) - 1).mean() for f in fronts]):.2g}")
            cells.append(f"{np.median([jm.indicators.igd(f, box) for f in fronts]):.4f}")
        print(f"| {name} | {label} | {' | '.join(cells)} |")
    print(f"{name}: polish compiled in {compiling:.1f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", default=["dtlz2", "car-side-impact"])
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    pin()
    print("| Problem | Stage | Seconds | Generations | Evaluations | Hypervolume | Mean distance | IGD |")
    for name in options.problems:
        report(name, options.runs)


if __name__ == "__main__":
    main()
