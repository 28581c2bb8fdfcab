"""Our Optuna sampler beside TPE and GPSampler: python -m bench quality optuna [SAMPLER ...]

Each study runs up to 1,000 trials, one at a time, on one core, and ends early once it cannot reach its next
budget within `--seconds`. The hypervolume is that of all trials so far, as a share of the true front's. The
time is the median, so it leaves out compiling. GPSampler needs the `peers` extra.
"""

import argparse
import time
from typing import Any

import numpy as np
import optuna

from bench.harness import header, pin, row
from bench.quality.few.tasks import TASKS, Task
from jaxmoea.integrations.optuna import Sampler

SAMPLERS = {"ours": Sampler, "tpe": optuna.samplers.TPESampler, "gp-sampler": optuna.samplers.GPSampler}
BUDGETS = 50, 200, 1_000
# In the first, a choice leads to one of two sets of variables, of which one is worse by 0.5.
PROBLEMS = {"zdt3, conditional": "zdt3", "crashworthiness": "noisy-crashworthiness", "dtlz2": "dtlz2"}


def _study(task: Task, is_conditional: bool, sampler: Any, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """Each trial's objectives, and the seconds spent on it."""
    problem, found, spent = task.problem, [], []
    study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=sampler)
    for budget in BUDGETS:
        while len(found) < budget:
            if len(spent) > 20 and sum(spent) + np.median(spent[-5:]) * (budget - len(found)) > seconds:
                return np.array(found), np.array(spent)
            began, trial = time.perf_counter(), study.ask()
            kind = trial.suggest_categorical("kind", ["a", "b"]) if is_conditional else "b"
            bounds = enumerate(zip(problem.lower, problem.upper, strict=True))
            x = np.array([[trial.suggest_float(f"{kind}{i}", low, high) for i, (low, high) in bounds]])
            asked = time.perf_counter()
            found.append(task.exact(x)[0][0] + 0.5 * (kind == "a"))
            evaluated = time.perf_counter()
            study.tell(trial, found[-1].tolist())
            spent.append(asked - began + time.perf_counter() - evaluated)
    return np.array(found), np.array(spent)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("samplers", nargs="*", default=list(SAMPLERS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=600)
    options = parser.parse_args()
    pin()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    header("Problem", "Sampler", *(f"{budget:,} trials: share (ms a trial)" for budget in BUDGETS))
    for label, name in PROBLEMS.items():
        for sampler in options.samplers:
            task, kinds = TASKS[name], (SAMPLERS[sampler](seed=seed) for seed in range(options.seeds))
            studies = [_study(task, "conditional" in label, one, options.seconds) for one in kinds]
            cells = (
                f"{np.mean([task.share(f[:budget]) for f, _ in studies]):.3f} "
                f"({1e3 * np.median([seconds[budget // 2 : budget] for _, seconds in studies]):.3g})"
                for budget in BUDGETS
                if all(len(f) >= budget for f, _ in studies)
            )
            row(f"{label}, M = {task.problem.n_obj}", sampler, *cells)


if __name__ == "__main__":
    main()
