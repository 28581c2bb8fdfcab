"""COCO's bbob-biobj suite: the share of its 58 targets that all evaluated points reach, against evaluations.

    python -m bench quality coco [SOLVER ...] [--variables 10] [--evaluations 100000] [--instances 3-5]

The 55 functions are searched in [-5, 5]. No solver is told the budget. Each run is added to results/coco.csv
and not made again. It needs the `coco` extra.
"""

import argparse
import contextlib
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax.experimental.buffer_callback import buffer_callback

import jaxmoea as jm

RESULTS = Path(__file__).parent / "results" / "coco.csv"
TARGETS = np.concatenate([-np.logspace(-4, -5, 6), [0], np.logspace(-5, 0, 51)])
BUDGETS = (50, 100, 200, 500, 1_000, 2_000, 5_000, 10_000, 20_000, 50_000, 100_000, 200_000)
# HMO-CMA-ES (Loshchilov and Glasmachers, 2016), read from COCO's published plots.
RECORD = {5: {500: 0.258, 5_000: 0.382, 50_000: 0.504}, 10: {1_000: 0.256, 10_000: 0.372, 100_000: 0.499}}
RECORD[20] = {2_000: 0.250, 20_000: 0.367, 200_000: 0.509}
BOUND = 5
RUN = ["solver", "variables", "function", "instance"]

# Evaluates a COCO problem at least so many times, from a seed.
Solver = Callable[[Any, int, int], None]


# The problem under way. One function for all of them needs one compiled program.
_current: list[Any] = [None]


def _called_back(x: jax.Array) -> jax.Array:
    def evaluate(_: Any, f: Any, x: Any) -> None:
        np.asarray(f)[...] = [_current[0](row) for row in np.asarray(x).astype(float)]

    return buffer_callback(evaluate, jax.ShapeDtypeStruct((len(x), 2), x.dtype))(x)


def ours(algorithm: Any) -> Solver:
    """COCO is called from within the compiled run, which is several times as fast as asking and telling."""

    def solve(problem: Any, evaluations: int, seed: int) -> None:
        _current[0] = problem
        box = jm.Problem(_called_back, [-BOUND] * problem.dimension, BOUND, batched=True)
        # A published algorithm stops at its last whole generation, so it is given one more.
        jm.minimize(box, algorithm, evaluations=evaluations + 100, seed=seed, progress=False)

    return solve


def outside(problem: Any, evaluations: int, seed: int) -> None:
    """Auto on a function outside JAX, which Bayes opens."""
    box = jm.Problem(lambda x: problem(x), [-BOUND] * problem.dimension, BOUND, traceable=False, n_obj=2)
    jm.minimize(box, "auto", evaluations=evaluations, seed=seed, progress=False)


def pymoo_nsga2(problem: Any, evaluations: int, seed: int) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any]) -> None:
            out["F"] = np.array([problem(row) for row in x])

    minimize(Wrapped(problem.dimension, 2, xl=-BOUND, xu=BOUND), NSGA2(), ("n_eval", evaluations), seed=seed)


def optuna_default(problem: Any, evaluations: int, seed: int) -> None:
    import optuna

    def objective(trial: Any) -> list[float]:
        return problem(
            [trial.suggest_float(f"x{i}", -BOUND, BOUND) for i in range(problem.dimension)]
        ).tolist()

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    default = type(optuna.create_study(directions=["minimize"] * 2).sampler)
    optuna.create_study(directions=["minimize"] * 2, sampler=default(seed=seed)).optimize(
        objective, evaluations
    )


def comocma(problem: Any, evaluations: int, seed: int) -> None:
    """With 10 kernels. It needs a reference point, and gets the nadir point, which no other solver sees."""
    import comocma

    starts = np.random.default_rng(seed).uniform(-BOUND + 1, BOUND - 1, (10, problem.dimension))
    kernels = comocma.get_cmas(list(starts), 2, {"seed": seed + 1, "verbose": -9, "bounds": [-BOUND, BOUND]})
    solver = comocma.Sofomore(
        kernels, list(problem.largest_fvalues_of_interest), {"archive": False, "verb_log": 0}
    )
    while problem.evaluations < evaluations and not solver.stop():
        points = solver.ask("all")
        solver.tell(points, [problem(x).tolist() for x in points])


OTHERS: dict[str, Solver] = {"pymoo-nsga2": pymoo_nsga2, "optuna": optuna_default, "comocma": comocma}
OTHERS["auto-outside"] = outside


def runs(
    solver: Solver, variables: int, evaluations: int, instances: str, skipped: Any = ()
) -> Iterator[dict[Any, Any]]:
    """For each function and instance that is not skipped, the gap to the best known hypervolume by budget."""
    import cocoex

    cocoex.log_level("error")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        observer = cocoex.Observer("bbob-biobj", "log_nondominated: none log_decision_variables: none")
        for problem in cocoex.Suite("bbob-biobj", "", f"dimensions:{variables} instance_indices:{instances}"):
            function, instance = problem.id_function, problem.id_instance
            if (function, instance) in skipped:
                continue
            problem.observe_with(observer)
            solver(problem, evaluations, 100 * function + instance)
            problem.free()
            (log,) = Path().glob(f"exdata/*/*/*_f{function:02d}_d{variables:02d}_hyp.dat")
            lines = log.read_text().split("% index")[-1].splitlines()[1:]
            spent, gap = np.loadtxt(lines, comments="%", usecols=(0, 1), ndmin=2).T
            gaps = {str(budget): gap[spent <= budget].min() for budget in BUDGETS if budget <= evaluations}
            yield {"variables": variables, "function": function, "instance": instance} | gaps


def scores(table: pd.DataFrame) -> pd.DataFrame:
    """The mean share of targets reached, for each solver and number of variables, by budget."""
    gaps = table.set_index(RUN).dropna(axis=1, how="all")
    shares = gaps.map(lambda gap: (gap <= TARGETS).mean(), na_action="ignore")
    return shares.groupby(RUN[:2]).mean().rename(columns=int)


def stored() -> pd.DataFrame:
    if not RESULTS.exists():
        RESULTS.write_text(",".join([*RUN, *map(str, BUDGETS)]) + "\n")
    return pd.read_csv(RESULTS).drop_duplicates(RUN, keep="last")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "solvers", nargs="*", help=f"our algorithms' names, {', '.join(OTHERS)}; none: the table"
    )
    parser.add_argument("--variables", type=int, default=10, choices=RECORD)
    parser.add_argument("--evaluations", type=int, default=100_000, choices=BUDGETS)
    parser.add_argument("--instances", default="3-5", help="1 and 2 are for tuning")
    options = parser.parse_args()
    for name in options.solvers:
        table = stored()
        done = table[(table["solver"] == name) & (table["variables"] == options.variables)]
        done = done.dropna(subset=str(options.evaluations))
        skipped = set(zip(done["function"], done["instance"], strict=True))
        solver = OTHERS.get(name) or ours(name)
        for run in runs(solver, options.variables, options.evaluations, options.instances, skipped):
            row = pd.DataFrame([run | {"solver": name}], columns=table.columns)
            row.to_csv(RESULTS, mode="a", header=False, index=False, float_format="%.5g")
    print(
        scores(stored()).to_string(float_format="{:.3f}".format, na_rep=""),
        f"The record: {RECORD}",
        sep="\n",
    )


if __name__ == "__main__":
    main()
