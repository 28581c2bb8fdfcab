"""Takes a job's runs to their end in short stretches, between which Python sees the clock and Ctrl-C."""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea import _progress, checkpoint, memory
from jaxmoea.batch import Batch
from jaxmoea.job import MAX_GENERATIONS, Job
from jaxmoea.result import Result
from jaxmoea.stepwise import OutsideBatch


class Course:
    def __init__(self, job: Job, path: Path | None = None, save_interval: float = 0.0) -> None:
        memory.check_result_fits(job, job.last)
        self._job, self._path, self._save_interval = job, path, save_interval
        self._last = MAX_GENERATIONS if job.last is None else job.last
        self._batch = Batch(job) if job.problem.traceable else OutsideBatch(job)
        self._seconds = 0.0
        self._snapshots: list[dict[str, np.ndarray]] = []

    def run(self, progress: bool | None) -> Result:
        if self._path is not None and self._batch.agreed(self._path.exists()):
            runs, self._snapshots, self._seconds = checkpoint.restore(
                self._path, self._job, self._batch.template()
            )
            self._batch.restore(runs)
        else:
            self._batch.begin()
        try:
            with self._bar(progress) as bar:
                self._advance_to_the_end(bar)
        except (KeyboardInterrupt, Exception) as error:
            if self._batch.distributed:
                raise  # collecting the runs would wait for processes that have not stopped
            reached = self._saved_result("interrupted")
            if not isinstance(error, KeyboardInterrupt):
                raise
            print("Interrupted: returning what was reached.", file=sys.stderr)
            return reached
        return self._saved_result("seconds")

    def _advance_to_the_end(self, bar: Any) -> None:
        job, batch = self._job, self._batch
        batch.prepare()
        # Long enough that a call's overhead is lost in its work, short enough for a lively bar.
        pace = max(min(0.3 * batch.calls_in_turn, 1.0), 0.02 * batch.calls_in_turn)
        stride, saved_at = 1, -np.inf
        while True:
            reached = batch.collect(lambda run: run.state.generation)
            going = (reached < self._last) & ~self._stabilized()
            now = int(reached[going].min() if going.any() else reached.max())
            until = min(now + stride, self._last)
            if job.history is not None:
                if now >= len(self._snapshots) * job.history:
                    self._snapshots.append(job.solutions(batch.collect(lambda run: run.state.population)))
                until = min(until, len(self._snapshots) * job.history)
            bar.update(now - bar.n)
            if not going.any() or self._seconds >= job.seconds:
                return
            if self._path is not None and self._seconds - saved_at >= self._save_interval:
                self._saved_result("running")
                saved_at = self._seconds

            began = time.perf_counter()
            batch.advance(until)
            took = batch.agreed(time.perf_counter() - began)
            self._seconds += took
            affordable = (until - now) * min(pace, job.seconds - self._seconds) / max(took, 1e-6)
            stride = max(1, min(int(affordable), 16 * stride, MAX_GENERATIONS))

    def _stabilized(self) -> np.ndarray:
        if self._job.stop is None:
            return np.zeros(self._job.runs, bool)
        return self._batch.collect(lambda run: run.tracker and run.tracker.streak) >= self._job.stop.window

    def _saved_result(self, otherwise: str) -> Result:
        runs = self._batch.collect()
        ended = [self._stabilized(), runs.state.generation >= self._last]
        status = np.select(ended, ["stabilized", self._job.reason], otherwise)
        result = self._job.result(runs, self._snapshots, status, self._seconds)
        if self._path is not None:
            checkpoint.save(self._path, self._job, runs, result)
            self._batch.agreed(0)  # no process goes on before the file is there
        return result

    def _bar(self, shown: bool | None) -> Any:
        title = f"{type(self._job.algorithm).__name__} on {self._job.problem.name}"
        return _progress.bar(shown, total=self._job.last, desc=title, unit=" generations")
