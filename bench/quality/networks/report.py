"""Noisy tasks with many weights: "auto" beside OpenES and Adam for each weight, NSGA-II, RVEA and MO-CMA-ES.

Every search has 48,000 evaluations. A rival that was faster than "auto" runs again for as long, and one that
was slower runs again with fewer evaluations. Adam has 3,200 gradients, and `ParetoSet(gradients=True)` has
1,600, beside its validations. OpenES and Adam count with the best mean of four settings for each
task. True values are means of 1,024 new evaluations, or exact for a test function.

Scores are added to results/networks.csv, and a rerun computes only what that lacks. `rule` compares the two
searches of "auto", and `time` gives the optimiser's share of the time.
"""

import argparse
import csv
import functools
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np

import jaxmoea as jm
from bench.harness import header, row
from bench.quality.networks import rivals, rule, scores, tasks
from bench.quality.networks.scores import EVALUATIONS, GRADIENTS, Score

RESULTS = Path(__file__).parents[1] / "results" / "networks.csv"
FIRST_SEED = 100
PUBLISHED = "nsga2", "rvea", "mo-cma-es"
CONTROL = "pendulum", "mountain-car", "cart-pole", "reacher", "swimmer", "catch"
CONTROL += "point-robot", "discrete-car", "acrobot"


def _stored(task: str, method: str, seeds: int, run: Callable[[int], Score]) -> np.ndarray:
    """(seeds, 5): the fields of each seed's `Score`."""
    with RESULTS.open("a+", newline="") as file:
        file.seek(0)
        known = {tuple(cells[:3]): cells[3:] for cells in csv.reader(file)}
        if not known:
            file.write(",".join(("task", "method", "seed", *Score._fields)) + "\n")
        found = []
        for seed in range(FIRST_SEED, FIRST_SEED + seeds):
            if (cells := known.get(key := (task, method, str(seed)))) is None:
                cells = [f"{value:.4g}" for value in run(seed)]
                print(*key, *cells, sep=",", file=file, flush=True)
            found.append(cells)
    return np.array(found, float)


def _tuned(task: str, method: str, settings: tuple, seeds: int, budget: int) -> tuple[np.ndarray, tuple]:
    def of(setting: tuple) -> np.ndarray:
        run = functools.partial(scores.for_each_weight, task, method, setting, evaluations=budget)
        return _stored(task, " ".join(map(str, (method, *setting))), seeds, run)

    return max(((of(setting), setting) for setting in settings), key=lambda pair: pair[0][:, 0].mean())


def _library(task: str, label: str, algorithm: object, seeds: int, evaluations: int) -> np.ndarray:
    return _stored(
        task, label, seeds, functools.partial(scores.of_library, task, algorithm, evaluations=evaluations)
    )


def _cell(found: np.ndarray) -> str:
    return f"{found[:, 0].mean():.3f}"


def beside_open_es(names: list[str], seeds: int) -> None:
    header("Task", "D", "M", "auto", "Claimed", "Within 2 errors", "OpenES", "Ratio", "OpenES, equal time")
    for name in names:
        ours, problem = _library(name, "auto", "auto", seeds, EVALUATIONS), scores.prepared(name)[1]
        theirs, setting = _tuned(name, "open-es", rivals.ES_SETTINGS, seeds, EVALUATIONS)
        budget = int(EVALUATIONS * np.median(ours[:, 1]) / np.median(theirs[:, 1]))
        run = functools.partial(scores.for_each_weight, name, "open-es", setting, evaluations=budget)
        in_time = _stored(name, "open-es in equal time", seeds, run)
        covered, ratio = np.average(ours[:, 3], weights=ours[:, 4]), ours[:, 0].mean() / theirs[:, 0].mean()
        cells = _cell(ours), f"{ours[:, 2].mean():.3f}", f"{covered:.0%}", _cell(theirs), f"{ratio:.2f}"
        row(name, problem.n_var, problem.n_obj, *cells, _cell(in_time))


def beside_adam(names: list[str], seeds: int) -> None:
    header("Task", "With gradients", "Adam for each weight")
    for name in (name for name in names if scores.TASKS[name]().is_differentiable):
        ours = _stored(
            name, "gradients", seeds, functools.partial(scores.with_gradients, name, gradients=GRADIENTS // 2)
        )
        row(name, _cell(ours), _cell(_tuned(name, "adam", rivals.ADAM_SETTINGS, seeds, GRADIENTS)[0]))


def beside_published(names: list[str], seeds: int) -> None:
    header("Task", *(f"{name}: true (claimed), in equal time" for name in PUBLISHED))
    for name in names:
        seconds, cells = np.median(_library(name, "auto", "auto", seeds, EVALUATIONS)[:, 1]), []
        for rival in PUBLISHED:
            if rival == "mo-cma-es" and scores.prepared(name)[1].n_var > scores.MOST_WEIGHTS_FOR_CMA:
                cells.append("too large")
                continue
            theirs = _library(name, rival, rival, seeds, EVALUATIONS)
            budget = max(int(EVALUATIONS * seconds / np.median(theirs[:, 1])), 1000)
            in_time = _library(name, f"{rival} in equal time", rival, seeds, budget)
            cells.append(f"{_cell(theirs)} ({theirs[:, 2].mean():.3f}), {_cell(in_time)}")
        row(name, *cells)


def share_of_time(names: list[str]) -> None:
    """The optimiser's time is that of a run of the same shapes whose function costs almost nothing."""
    header("Task", "A run, s", "The optimiser alone, s", "Share")
    for name in (name for name in names if name in CONTROL):
        task, problem, _ = scores.prepared(name)

        def cheap(weights: object, key: jax.Array, n_obj: int = problem.n_obj) -> jax.Array:
            return (jax.tree.leaves(weights)[0][:n_obj] - 1) ** 2 + jax.random.normal(key, (n_obj,))

        both = problem, jm.Problem.around(cheap, task.start, noisy=True)
        for one in both:  # until the fused programs are there
            for _ in range(3):
                jm.minimize(one, "auto", evaluations=EVALUATIONS)
            time.sleep(15)
        times = [
            [jm.minimize(one, "auto", evaluations=EVALUATIONS).seconds for one in both] for _ in range(5)
        ]
        whole, alone = np.median(times, axis=0)
        row(name, f"{whole:.2f}", f"{alone:.3f}", f"{alone / whole:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"open-es": beside_open_es, "adam": beside_adam, "published": beside_published}
    parser.add_argument("part", nargs="?", choices=[*parts, "rule", "time"])
    parser.add_argument("--tasks", nargs="+", default=[], help="or for rule, the names of its tables")
    parser.add_argument("--tuning", action="store_true", help="the tasks that were used for tuning")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    names = options.tasks or list(tasks.TUNING if options.tuning else tasks.HELD_OUT)
    warnings.filterwarnings("ignore", "the problem is noisy|.* compares objectives in their own units")
    if options.part == "rule":
        rule.main(options.tasks)
    elif options.part == "time":
        share_of_time(names)
    else:
        for part in [options.part] if options.part else parts:
            parts[part](names, options.seeds)


if __name__ == "__main__":
    main()
