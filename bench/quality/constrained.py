"""NSGA-III's hypervolume on constrained problems, beside pymoo's with the same operators.

    python -m bench quality constrained [--problems c2-dtlz2 welded-beam car-side-impact] [--runs 11]

Each library evaluates its own version of the problem. Both use the same directions and population size,
bounded SBX (rate 1, η = 30), polynomial mutation (rate 1/D, η = 20), and no removal of duplicates. The whole
last population's feasible members are scored, scaled to the box of all runs' joint front, with the reference
point at 1.1. p is from a two-sided rank-sum test.
"""

import argparse

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy.stats import mannwhitneyu

import jaxmoea as jm

PYMOO_NAMES = {"c2-dtlz2": "c2dtlz2", "welded-beam": "welded_beam", "car-side-impact": "carside"}


def pymoo_run(name: str, algorithm: jm.algorithms.NSGA3, generations: int, seed: int) -> np.ndarray:
    peer = NSGA3(
        np.asarray(algorithm.directions, float),
        pop_size=algorithm.pop_size,
        crossover=SBX(prob=1.0, eta=30),
        mutation=PM(prob=1.0, eta=20),
        eliminate_duplicates=False,
    )
    # pymoo counts the first population as a generation.
    last = minimize(get_problem(PYMOO_NAMES[name]), peer, ("n_gen", generations + 1), seed=seed).pop
    return last.get("F")[last.get("CV")[:, 0] <= 0]


def compare(name: str, runs: int, generations: int) -> str:
    problem = jm.problems.get(name)
    variation = jm.variation.Genetic(crossover_eta=30, bounded=True)
    algorithm = jm.algorithms.NSGA3(variation=variation).resolve(problem.n_obj)
    result = jm.minimize(problem, algorithm, generations=generations, runs=runs, progress=False)
    ours = [result.front(run).f for run in range(runs)]
    theirs = [pymoo_run(name, algorithm, generations, seed) for seed in range(runs)]

    joint = moocore.filter_dominated(np.vstack(ours + theirs))
    least, span = joint.min(axis=0), np.ptp(joint, axis=0)
    volumes = [
        [moocore.hypervolume((f - least) / span, ref=1.1) for f in fronts] for fronts in (ours, theirs)
    ]
    cells = ["{:.4f} ({:.4f} to {:.4f})".format(*np.quantile(side, [0.5, 0, 1])) for side in volumes]
    return f"| {name} | {algorithm.pop_size} | {' | '.join(cells)} | {mannwhitneyu(*volumes).pvalue:.2g} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=list(PYMOO_NAMES), default=list(PYMOO_NAMES))
    parser.add_argument("--runs", type=int, default=11)
    parser.add_argument("--generations", type=int, default=250)
    options = parser.parse_args()
    print("| Problem | N | jaxmoea: median (range) | pymoo | p |\n|---|---|---|---|---|")
    for name in options.problems:
        print(compare(name, options.runs, options.generations), flush=True)


if __name__ == "__main__":
    main()
