"""The surrogate's errors, importances and yields, and the time of each call of a review.

    python -m bench quality review [errors] [importances] [yields] [times] [--seeds 1] [--rows 500 5000]

The surrogate's settings were chosen on ten other formulas. Its rules for rounding and for crowded rows were
designed on these problems, with the uniform rows of seed 0 and the searches of seed 1. The manual has those
searches, and the uniform rows of seed 2. The surrogate gets a log of 100 evaluations: of uniform points, or
of a search by "auto". Errors are root mean squares at 2,000 fresh uniform points, for every objective and
constraint. scikit-learn gets the same rows in the unit box, with a Matérn 5/2 kernel, a length scale for each
variable, a noise term, `normalize_y` and one restart. Yields are those of up to 20 designs of the search's
front, within ±2 % of each continuous variable's range. The true ones come from 4,096 other copies.
"""

import argparse
import functools
import tempfile
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxmoea as jm
from bench.harness import device, header, row, timed
from jaxmoea.core import precision
from jaxmoea.problem import traced
from jaxmoea.variables.space import marks

PROBLEMS = (
    "welded-beam",
    "car-side-impact",
    "vehicle-crashworthiness",
    "water-resource-planning",
    "speed-reducer",
)
EVALUATIONS, FRESH = 100, 2000
# Ishigami's total indices for a = 7 and b = 0.1.
ISHIGAMI = np.array([0.5576, 0.4424, 0.2437])
FOLDER = tempfile.TemporaryDirectory()


@functools.cache
@precision.float64()
def formula(name: str) -> jm.Problem:
    return jm.problems.get(name)


@precision.float64()
def exact(name: str, x: np.ndarray) -> jm.Evaluation:
    return jax.device_get(traced.evaluated_points(formula(name), x, None))


def told_problem(name: str) -> jm.Problem:
    base = formula(name)
    return jm.Problem(None, base.lower, base.upper, n_obj=base.n_obj, integer=marks(base.space)[0], name=name)


def uniform(problem: jm.Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    is_whole, width = marks(problem.space)[0], problem.upper - problem.lower
    shares = rng.random((count, problem.n_var))
    return problem.lower + np.where(is_whole, np.floor(shares * (width + 1)), shares * width)


@functools.cache
def log_of(name: str, design: str, seed: int, count: int = EVALUATIONS) -> Path:
    problem, path = told_problem(name), Path(FOLDER.name, f"{name} {design} {seed} {count}.csv")
    algorithm = jm.algorithms.Auto(opening=0) if design == "uniform" else "auto"
    optimizer = jm.Optimizer(problem, algorithm, seed=seed, log=path)
    while optimizer.evaluations < count:
        x = uniform(problem, count, np.random.default_rng(seed)) if design == "uniform" else optimizer.ask(1)
        optimizer.tell(exact(name, x), x=x)
    optimizer.close()
    return path


def outputs(name: str, x: np.ndarray) -> np.ndarray:
    return np.hstack([part for part in exact(name, x) if part is not None])


def scikit_learn(problem: jm.Problem, x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(problem.n_var), nu=2.5)
    kernel += kernels.WhiteKernel(1e-4, (1e-10, 10))
    model = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=1, random_state=0)
    x, at = ((points - problem.lower) / (problem.upper - problem.lower) for points in (x, at))
    return np.column_stack([model.fit(x, column).predict(at) for column in y.T])


def errors(options: argparse.Namespace) -> None:
    header(
        "Problem",
        "Rows",
        "Within 2 std",
        "Worst output's",
        "Error / scikit-learn's",
        "Worst output's",
        "Above 1.1",
        "Their largest error / std",
    )
    for design in options.designs:
        for name in PROBLEMS:
            problem, covered, ratios, sizes = told_problem(name), [], [], []
            for seed in options.seeds:
                log = log_of(name, design, seed)
                x, at = jm.load(log).x[0], uniform(problem, FRESH, np.random.default_rng(1000 + seed))
                mean, std = map(np.asarray, jm.surrogate(problem, log).predict(at))
                truth, theirs = outputs(name, at), scikit_learn(problem, x, outputs(name, x), at)
                covered.append((abs(mean - truth) <= 2 * std).mean(axis=0))
                ratios.append(np.linalg.norm(mean - truth, axis=0) / np.linalg.norm(theirs - truth, axis=0))
                sizes.append(np.sqrt(((mean - truth) ** 2).mean(axis=0)) / truth.std(axis=0))
            coverage, ratio = np.mean(covered, axis=0), np.exp(np.log(ratios).mean(axis=0))
            overall = np.exp(np.log(ratio).mean())
            shares = f"{coverage.mean():.1%}", f"{coverage.min():.1%}"
            is_worse = ratio > 1.1
            largest = np.mean(sizes, axis=0)[is_worse].max(initial=0)
            worse = f"{is_worse.sum()} of {len(ratio)}", f"{largest:.1e}"
            row(name, design, *shares, f"{overall:.2f}", f"{ratio.max():.2f}", *worse)


def importances(options: argparse.Namespace) -> None:
    problem, worst = jm.Problem(None, [-np.pi] * 3, np.pi, n_obj=2), []
    for seed in range(100, 110):
        x = uniform(problem, 200, np.random.default_rng(seed))
        y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
        path = Path(FOLDER.name, f"ishigami {seed}.csv")
        optimizer = jm.Optimizer(problem, jm.algorithms.Auto(opening=0), log=path)
        optimizer.tell(np.column_stack([y, x[:, 0]]), x=x)
        optimizer.close()
        worst.append(abs(jm.surrogate(problem, path).importances()["f1"] - ISHIGAMI).max())
    print(f"\nIshigami, 10 seeds: largest error, median {np.median(worst):.3f}, at most {max(worst):.3f}")


def tolerances_of(problem: jm.Problem, names: Any) -> dict[str, float]:
    places = np.flatnonzero(~marks(problem.space)[0])
    return {names[i]: 0.02 * (problem.upper[i] - problem.lower[i]) for i in places}


def yields(options: argparse.Namespace) -> None:
    header("Problem", "Designs", "True yield below 0.9", "Within 0.1", "Largest error")
    for name in PROBLEMS:
        if exact(name, formula(name).lower[None]).constraints is None:
            continue
        problem, predicted, true = told_problem(name), [], []
        for seed in options.seeds:
            log = log_of(name, "search", seed)
            x = jm.load(log).front().subset(20).x
            model = jm.surrogate(problem, log)
            predicted += list(
                jm.robustness(model, x, tolerances_of(problem, problem.variable_names))["yield"]
            )
            with precision.float64():
                tolerances = tolerances_of(problem, formula(name).variable_names)
                true += list(jm.robustness(formula(name), x, tolerances, samples=4096, seed=1)["yield"])
        gaps = abs(np.subtract(predicted, true))
        row(name, len(gaps), np.less(true, 0.9).sum(), f"{(gaps <= 0.1).mean():.0%}", f"{gaps.max():.3f}")


def times(options: argparse.Namespace) -> None:
    """Seconds of a second call, and in brackets of the first, which compiles or loads its programs."""
    names = "surrogate", "predict 1,000", "importances", "cross_validate", "robustness of 20", "convergence"
    header("Problem", "Outputs", "Rows", *names)
    cases = [("vehicle-crashworthiness", count) for count in options.rows] + [
        ("car-side-impact", options.rows[0])
    ]
    for name, count in cases:
        problem, log = told_problem(name), log_of(name, "uniform", 0, count)
        at = uniform(problem, 1000, np.random.default_rng(1))
        first, model = timed(functools.partial(jm.surrogate, problem, log))
        cells = [f"{timed(functools.partial(jm.surrogate, problem, log))[0]:.2f} ({first:.1f})"]
        for call in (
            functools.partial(model.predict, at),
            model.importances,
            model.cross_validate,
            functools.partial(jm.robustness, model, at[:20], tolerances_of(problem, problem.variable_names)),
            functools.partial(jm.convergence, log),
        ):
            first, second = timed(call)[0], timed(call)[0]
            cells.append(f"{second:.2f} ({first:.1f})")
        row(name, len(model.outputs), count, *cells)


def main() -> None:
    parts = {part.__name__: part for part in (errors, importances, yields, times)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(parts))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--designs", nargs="+", default=["uniform", "search"], choices=["uniform", "search"])
    parser.add_argument("--rows", type=int, nargs="+", default=[500, 5000])
    options = parser.parse_args()
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"there is no part {min(unknown)!r}")
    print(device())
    warnings.filterwarnings("ignore", "the surrogate is poor")
    warnings.filterwarnings("ignore", module="sklearn")
    with FOLDER:
        for name in options.parts or parts:
            parts[name](options)


if __name__ == "__main__":
    main()
