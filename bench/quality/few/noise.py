"""A noisy front's claimed and true hypervolume: python -m bench quality noisy-simulators [SEEDS]

`auto` is told four points at a time, with normal noise on each objective. Its standard deviation is a tenth
of the best front's range. "Measured" is the front of the values that were told, and "posterior" is the result
for the same evaluations. A hypervolume is that of a unit box, from the best front's ideal point to 1.1 of its
range, and the true one is that of the same designs without noise. The gap is the mean of |claimed − true|
over the seeds. The coverage is the share of true values within two standard errors. No setting was chosen on
these problems.
"""

import sys
import warnings
from collections.abc import Iterator

import moocore
import numpy as np

import jaxmoea as jm
from bench.harness import header, pin, row
from bench.quality.few.tasks import HELD_OUT, Task

PROBLEMS = "zdt3", "c2-dtlz2", "noisy-wfg4", "mixed-wfg2", "noisy-crashworthiness"
BUDGETS, NOISE, AT_ONCE, SEEDS = (100, 300), 0.1, 4, 5


def _volume(task: Task, f: np.ndarray) -> float:
    scaled = (f - task.best_front.min(axis=0)) / (1.1 * np.ptp(task.best_front, axis=0))
    return moocore.hypervolume(np.minimum(scaled, 1), ref=1)


def _scores(task: Task, seed: int) -> Iterator[list[float]]:
    """Those of one run, at each budget."""
    own, rng = task.problem, np.random.default_rng(seed)
    integer, categorical = (np.flatnonzero(marked).tolist() or None for marked in task.kinds)
    problem = jm.Problem(
        None, own.lower, own.upper, n_obj=own.n_obj, integer=integer, categorical=categorical, noisy=True
    )
    optimizer, told = jm.Optimizer(problem, "auto", seed=seed), []
    for budget in BUDGETS:
        while optimizer.evaluations < budget:
            f, g = task.exact(optimizer.ask(AT_ONCE))
            y = f + NOISE * np.ptp(task.best_front, axis=0) * rng.normal(size=f.shape)
            optimizer.tell(y, constraints=g if g.size else None)
            told.append(np.stack([y, f])[:, (g <= 0).all(axis=1)])
        y, f = np.concatenate(told, axis=1)
        front = optimizer.result().front()
        true = task.exact(front.x)[0]
        volumes = [_volume(task, one) for one in (y, f[moocore.is_nondominated(y)], front.f, true)]
        assert front.std_error is not None
        yield [*volumes, abs(volumes[2] - volumes[3]), np.mean(abs(front.f - true) <= 2 * front.std_error)]


def main() -> None:
    pin()
    warnings.simplefilter("ignore")
    seeds = int(sys.argv[1]) if sys.argv[1:] else SEEDS
    header(
        "Problem", "Evaluations", "Measured: claimed", "true", "Posterior: claimed", "true", "gap", "coverage"
    )

    def report(name: str, scores: np.ndarray) -> None:
        for budget, (*volumes, coverage) in zip(BUDGETS, scores, strict=True):
            row(name, budget, *(f"{volume:.3f}" for volume in volumes), f"{coverage:.0%}")

    means = []
    for name in PROBLEMS:
        means.append(np.mean([list(_scores(HELD_OUT[name], seed)) for seed in range(seeds)], axis=0))
        report(name.removeprefix("noisy-"), means[-1])
    report("mean", np.mean(means, axis=0))


if __name__ == "__main__":
    main()
