"""Four rivals beside other libraries' at their defaults: python -m bench quality newer [ALGORITHM ...]

Each has 91 members and three objectives. The figure is the median hypervolume of five runs of 10,000
evaluations, with the true front scaled to [0, 1] and the reference point at 1.1. It needs the `peers` extra.
We know of no Python library that has AR-MOEA or CCMO.
"""

import sys
from typing import Any

import numpy as np

import jaxmoea as jm
from bench.harness import header, pin, row

SIZE, EVALUATIONS, RUNS = 91, 10_000, 5


def _evomo(name: str, problem: Any, seed: int) -> np.ndarray:
    import torch
    from evomo import algorithms, workflows
    from evox.core import Problem

    spent = []

    class Theirs(Problem):
        def evaluate(self, x: Any) -> Any:
            spent.append(len(x))
            return torch.tensor(np.array(problem.evaluate(x.numpy())))

    torch.manual_seed(seed)
    box = (torch.tensor(side, dtype=torch.float32) for side in (problem.lower, problem.upper))
    algorithm = getattr(algorithms, {"prea": "PREA", "two-arch2": "Two_Arch2"}[name])(SIZE, 3, *box)
    workflow = workflows.UnifiedWorkflow(algorithm, Theirs())
    workflow.init_step()
    while sum(spent) + spent[-1] <= EVALUATIONS:
        workflow.step()
    return workflow.algorithm.fit.numpy()


def _pygmo(name: str, problem: Any, seed: int) -> np.ndarray:
    import pygmo as pg

    theirs = pg.dtlz(int(problem.name[-1]), problem.n_var, 3)
    algorithm = pg.algorithm(pg.moead(gen=EVALUATIONS // SIZE - 1, seed=seed))
    return algorithm.evolve(pg.population(theirs, SIZE, seed=seed)).get_f()


def _pymoo(name: str, problem: Any, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.ctaea import CTAEA
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    theirs = get_problem(problem.name.replace("-", ""), n_var=problem.n_var, n_obj=3)
    return minimize(theirs, CTAEA(jm.directions.das_dennis(3, 12)), ("n_eval", EVALUATIONS), seed=seed).F


CASES = {
    "prea": (_evomo, "dtlz2", "maf1"),
    "two-arch2": (_evomo, "dtlz2", "maf1"),
    "moead-de": (_pygmo, "dtlz2", "dtlz7"),
    "c-taea": (_pymoo, "c2-dtlz2", "c3-dtlz4"),
}


def _median(problem: Any, fronts: Any) -> str:
    scaled = ((f - problem.ideal) / (problem.nadir - problem.ideal) for f in fronts)
    return f"{np.median([jm.indicators.hypervolume(f, 1.1) for f in scaled]):.3f}"


def main() -> None:
    pin()
    header("Algorithm", "Problem", "jaxmoea", "Library", "Its")
    for name in sys.argv[1:] or CASES:
        peer, *problems = CASES[name]
        for problem in map(jm.problems.get, problems):
            algorithm = jm.algorithms.get(name, pop_size=SIZE)
            result = jm.minimize(problem, algorithm, evaluations=EVALUATIONS, runs=RUNS, progress=False)
            ours = _median(problem, (result.front(run).f for run in range(RUNS)))
            theirs = _median(problem, (peer(name, problem, seed) for seed in range(RUNS)))
            row(name, problem.name, ours, peer.__name__[1:], theirs)


if __name__ == "__main__":
    main()
