"""Takes a plan's runs to their end in short stretches, between which Python sees the clock and Ctrl-C."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea.engine import checkpoint, memory, progress
from jaxmoea.engine.device_runs import DeviceRuns
from jaxmoea.engine.host_runs import HostRuns
from jaxmoea.engine.plan import MAX_GENERATIONS, Plan
from jaxmoea.engine.stopping import Goal
from jaxmoea.results.result import Result


class Loop:
    def __init__(self, plan: Plan, path: Path | None = None, save_interval: float = 0.0) -> None:
        memory.check_result_fits(plan, plan.last)
        self._plan, self._path, self._save_interval = plan, path, save_interval
        self._goal = Goal(MAX_GENERATIONS if plan.last is None else plan.last, plan.partial)
        self._runs = DeviceRuns(plan) if plan.problem.traceable else HostRuns(plan)
        self._seconds = 0.0
        self._snapshots: list[dict[str, np.ndarray]] = []

    def run(self, progress: bool | None) -> Result:
        if self._path is not None and self._runs.agreed(self._path.exists()):
            runs, self._snapshots, self._seconds = checkpoint.restore(
                self._path, self._plan, self._runs.template()
            )
            self._runs.restore(runs)
        else:
            self._runs.begin()
        try:
            with self._bar(progress) as bar:
                self._advance_to_the_end(bar)
        except (KeyboardInterrupt, Exception) as error:
            if self._runs.distributed:
                raise  # collecting the runs would wait for processes that have not stopped
            reached = self._saved_result("interrupted")
            if not isinstance(error, KeyboardInterrupt):
                raise
            print("Interrupted: returning what was reached.", file=sys.stderr)
            return reached
        return self._saved_result("seconds")

    def _advance_to_the_end(self, bar: Any) -> None:
        plan, runs = self._plan, self._runs
        runs.prepare()
        # Long enough that a call's overhead is lost in its work, short enough for a lively bar.
        pace = max(min(0.3 * runs.calls_in_turn, 1.0), 0.02 * runs.calls_in_turn)
        stride, saved_at = 1, -np.inf
        while True:
            reached = runs.collect(lambda run: run.state.generation)
            going = ~self._arrived() & ~self._stabilized()
            now = int(reached[going].min() if going.any() else reached.max())
            until = min(now + stride, self._goal.generation + 1)
            if plan.history is not None:
                if now >= len(self._snapshots) * plan.history:
                    self._snapshots.append(plan.solutions(runs.collect(lambda run: run.state.population)))
                until = min(until, len(self._snapshots) * plan.history)
            bar.update(now - bar.n)
            if not going.any() or self._seconds >= plan.seconds:
                return
            if self._path is not None and self._seconds - saved_at >= self._save_interval:
                self._saved_result("running")
                saved_at = self._seconds

            began = time.perf_counter()
            runs.advance(min(Goal(until, 0), self._goal))
            took = runs.agreed(time.perf_counter() - began)
            self._seconds += took
            affordable = (until - now) * min(pace, plan.seconds - self._seconds) / max(took, 1e-6)
            stride = max(1, min(int(affordable), 16 * stride, MAX_GENERATIONS))

    def _stabilized(self) -> np.ndarray:
        if self._plan.stop is None:
            return np.zeros(self._plan.runs, bool)
        return np.asarray(self._plan.stop.reached(self._runs.collect(lambda run: run.tracker)))

    def _arrived(self) -> np.ndarray:
        return ~self._goal.is_ahead_of(
            self._runs.collect(lambda run: Goal(run.state.generation, run.state.partial))
        )

    def _saved_result(self, otherwise: str) -> Result:
        runs = self._runs.collect()
        ended = [self._stabilized(), self._arrived()]
        status = np.select(ended, ["stabilized", self._plan.reason], otherwise)
        result = self._plan.result(runs, self._snapshots, status, self._seconds)
        if self._path is not None:
            checkpoint.save(self._path, self._plan, runs, result)
            self._runs.agreed(0)  # no process goes on before the file is there
        return result

    def _bar(self, shown: bool | None) -> Any:
        title = f"{type(self._plan.algorithm).__name__} on {self._plan.problem.name}"
        return progress.bar(shown, total=self._plan.last, desc=title, unit=" generations")
