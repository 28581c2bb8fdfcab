"""Thresholds beside constraints and pymoo's R-NSGA-III: python -m bench quality thresholds

The score is the hypervolume of the 100 solutions returned, from the thresholds, as a share of their box
from the ideal point. An objective without one has 1.1 of its range. R-NSGA-III gets the middle of that box.
A cell has the mean and its standard error.
"""

import warnings
from typing import Any

import moocore
import numpy as np

import jaxmoea as jm
from bench.harness import header, pin, row

# The thresholds are shares of the true front's ranges.
CASES: dict[tuple[str, int], list[float | None]] = {
    ("dtlz7", 3): [0.3, None, 0.7],
    ("wfg4", 4): [0.6, 0.6, 0.8, None],
    ("minus-dtlz2", 6): [0.7] * 6,
    ("dtlz2", 8): [0.5] * 4 + [0.7] * 2 + [None] * 2,
}
# Short runs differ much from seed to seed.
RUNS, SIZE = {300: 40, 10_000: 5}, 100


def _steered(problem: Any, worst: np.ndarray, is_set: np.ndarray, budget: int, runs: int) -> list[np.ndarray]:
    thresholds = [value if wanted else None for value, wanted in zip(worst, is_set, strict=True)]
    result = jm.minimize(
        problem, "auto", thresholds=thresholds, evaluations=budget, runs=runs, progress=False
    )
    return [f[mask] for f, mask in zip(result.f, result.mask, strict=True)]


def _constrained(
    problem: Any, worst: np.ndarray, is_set: np.ndarray, budget: int, runs: int
) -> list[np.ndarray]:
    def function(x: Any) -> jm.Evaluation:
        f = problem.model(x).objectives
        return jm.Evaluation(f, ((f - worst) / (problem.nadir - problem.ideal))[is_set])

    stated = jm.Problem(function, problem.lower, problem.upper)
    result = jm.minimize(stated, "auto", evaluations=budget, runs=runs, progress=False)
    return [f[mask] for f, mask in zip(result.f, result.mask, strict=True)]


def _pymoo(problem: Any, worst: np.ndarray, is_set: np.ndarray, budget: int, runs: int) -> list[np.ndarray]:
    from pymoo.algorithms.moo.rnsga3 import RNSGA3
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Theirs(Problem):
        def _evaluate(self, x: np.ndarray, out: dict, **_: Any) -> None:
            out["F"] = np.asarray(problem.evaluate(x), float)

    # It takes only the size of a lattice. A small budget gets a small one, or it would not evolve at all.
    sizes = (len(jm.directions.das_dennis(problem.n_obj, divisions)) for divisions in range(1, 13))
    size = max(one for one in sizes if one <= min(1.3 * SIZE, budget / 10))
    theirs = Theirs(n_var=problem.n_var, n_obj=problem.n_obj, xl=problem.lower, xu=problem.upper)
    algorithm = RNSGA3(ref_points=(problem.ideal + worst)[None] / 2, pop_per_ref_point=size, mu=0.5)
    return [minimize(theirs, algorithm, ("n_eval", budget), seed=seed).pop.get("F") for seed in range(runs)]


def _share(f: np.ndarray, ideal: np.ndarray, worst: np.ndarray) -> float:
    f = ((f - ideal) / (worst - ideal))[(f < worst).all(axis=1)]
    return (moocore.hypervolume if f.shape[1] < 6 else moocore.hv_approx)(f, ref=1) if len(f) else 0.0


def main() -> None:
    pin()
    warnings.simplefilter("ignore")
    header("Problem", "Evaluations", "Thresholds", "As constraints", "R-NSGA-III")
    for (name, n_obj), shares in CASES.items():
        problem, is_set = jm.problems.get(name, n_obj), np.array([share is not None for share in shares])
        worst = problem.ideal + np.array([share or 1.1 for share in shares]) * (problem.nadir - problem.ideal)
        for budget, runs in RUNS.items():
            fronts = (
                solve(problem, worst, is_set, budget, runs) for solve in (_steered, _constrained, _pymoo)
            )
            scores = ([_share(f, problem.ideal, worst) for f in found] for found in fronts)
            cells = (f"{np.mean(own):.3g} ± {np.std(own, ddof=1) / runs**0.5:.1g}" for own in scores)
            row(f"{name}, M = {n_obj}", f"{budget:,}", *cells)


if __name__ == "__main__":
    main()
