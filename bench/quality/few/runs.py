"""Runs that are stored point by point, so that a slow peer's can be taken further another day."""

import functools
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.quality.few.solvers import solver
from bench.quality.few.tasks import TASKS
from jaxmoea.workers.attempt import TIMED_OUT, attempt

PEERS = "gp-sampler", "botorch", "tpe"
RESULTS = Path(__file__).parent.parent / "results" / "few"
_OURS = Path("build", "few")
BUDGETS = 25, 50, 100, 200


class Run(NamedTuple):
    solver: str
    task: str
    batch: int
    seed: int

    @property
    def path(self) -> Path:
        """Ours are quick to make again, so they stay out of the repository."""
        return (
            (RESULTS if self.solver in PEERS else _OURS)
            / self.solver
            / f"{self.task}_{self.batch}_{self.seed}.csv"
        )

    def rows(self) -> np.ndarray:
        """The solver's seconds for each point, and the point."""
        if not self.path.exists():
            return np.zeros((0, 1 + TASKS[self.task].problem.n_var))
        return np.loadtxt(self.path, delimiter=",", ndmin=2)

    def shares(self, budgets: Sequence[int]) -> list[float]:
        """Of all the feasible points so far, by their values without noise; NaN where it did not get."""
        task, x = TASKS[self.task], self.rows()[:, 1:]
        if not len(x):
            return [np.nan] * len(budgets)
        f, g = task.exact(x)
        f[~(g <= 0).all(axis=1)] = np.nan
        return [task.share(f[:budget]) if budget <= len(f) else np.nan for budget in budgets]

    def extend(self, budget: int, seconds: float) -> None:
        """To the budget, unless the whole run would then take more than these seconds of one core."""
        task, rows = TASKS[self.task], self.rows()

        def is_within_reach() -> bool:
            latest = rows[-2:, 0].min() if len(rows) else 0
            return len(rows) < budget and rows[:, 0].sum() + latest * (budget - len(rows)) < seconds

        if not is_within_reach():
            return
        # A new seed, or a peer would draw its random points again.
        solving = solver(self.solver, task, self.seed + 1000 * len(rows))
        if len(rows):
            solving.tell(rows[:, 1:], *task.measured(rows[:, 1:], self.seed, 0))
        self.path.parent.mkdir(parents=True, exist_ok=True)
        while is_within_reach():
            left = seconds - rows[:, 0].sum()
            asked = attempt(functools.partial(_timed, solving.ask, self.batch), left)
            if asked.failure not in (None, TIMED_OUT):
                raise RuntimeError(f"{self} {asked.failure.summary}\n{asked.failure.details}")
            if asked.failure:
                rows[-1, 0] += left  # so that it is not tried again
            else:
                spent, x = asked.value
                spent += _timed(solving.tell, x, *task.measured(x, self.seed, len(rows)))[0]
                rows = np.vstack([rows, np.column_stack([np.full(len(x), spent / len(x)), x])])
            np.savetxt(self.path, rows, ["%.3g"] + ["%.12g"] * task.problem.n_var, ",")


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began, value = time.process_time(), work(*arguments)
    return time.process_time() - began, value
