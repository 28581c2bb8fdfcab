"""Takes a plan's runs to their end in short stretches, between which Python sees the clock and Ctrl-C."""

import contextlib
import functools
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import jax_settings
from jaxmoea.engine.checkpoint import CheckpointFile
from jaxmoea.engine.device import memory
from jaxmoea.engine.device.device_runs import DeviceRuns
from jaxmoea.engine.generation.run import Goal, Run
from jaxmoea.engine.history import Snapshot
from jaxmoea.engine.host.host_runs import HostRuns
from jaxmoea.engine.host.outage import Outage
from jaxmoea.engine.host.session import Files
from jaxmoea.engine.plan import MAX_GENERATIONS, Plan
from jaxmoea.engine.progress import RunBar
from jaxmoea.engine.runs import Runs
from jaxmoea.results.result import Result


class Callback(NamedTuple):
    function: Callable[[Result], Any]
    every: int


class Loop:
    """Stopping, the history, the callback and when to save, for any `Runs`."""

    def __init__(
        self,
        plan: Plan,
        checkpoint: CheckpointFile | None = None,
        save_interval: float = 0.0,
        *,
        workers: int | None = None,
        log: Path | None = None,
        retry_failed: bool = False,
        callback: Callback | None = None,
    ) -> None:
        memory.check_result_fits(plan, plan.last)
        self._runs: Runs
        # A function outside JAX is called under the user's settings, as is the callback.
        self._settings: Any = contextlib.nullcontext
        self._users_settings = jax_settings.as_they_are_now()
        if plan.problem.traceable:
            self._settings = jax_settings.without_users_settings
            with self._settings():
                self._runs = DeviceRuns(plan, checkpoint)
        else:
            files = Files(log, None if checkpoint is None else checkpoint.path)
            self._runs = HostRuns(plan, workers, files, retry_failed)
        self._plan, self._callback = self._runs.plan, callback
        self._save_interval = None if checkpoint is None else save_interval
        self._goal = Goal(MAX_GENERATIONS if plan.last is None else plan.last, plan.partial)
        self._seconds, self._has_warned_of_a_count = 0.0, False
        # When the present stretch began; and when the last checkpoint was written, with how many evaluations.
        self._began: float | None = None
        self._saved_at, self._n_saved = time.perf_counter(), -1
        self._snapshots: list[Snapshot] = []

    def start_compiling(self) -> None:
        with self._settings():
            self._runs.start_compiling()

    def run(self, progress: bool | None) -> Result:
        """Returns the result at the end, or what was reached before Ctrl-C or an outage."""
        with self._settings(), contextlib.closing(self._runs) as runs:
            try:
                with contextlib.closing(RunBar(progress, runs)) as bar:
                    self._snapshots, self._seconds = runs.resume()
                    runs.begin(self._farthest(), functools.partial(self._on_progress, bar))
                    reason = self._advance_to_the_end(bar)
                    runs.finish()
                    bar.refresh(at_once=True)
            except (KeyboardInterrupt, Exception) as error:
                if (reached := self._broken_off(error)) is None:
                    raise
                return reached
            result = self._saved_result(reason, ended := runs.collect())
            if caveat := self._plan.algorithm._caveat(ended.state.population, ended.state.memory):
                warnings.warn(caveat, RuntimeWarning, stacklevel=3)
            return result

    def _broken_off(self, error: BaseException) -> Result | None:
        """Keep what was reached. That is the result after Ctrl-C or an outage, if there is any."""
        runs, reached = self._runs, None
        try:
            runs.recover(error, self._goal)
            # Collecting distributed runs would wait for processes that have not stopped.
            if not runs.distributed and runs.has_result:
                reached = self._saved_result("outage" if isinstance(error, Outage) else "interrupted")
        finally:
            if reached is None:
                runs.save(None, None)
        if reached is not None and isinstance(error, Outage):
            warnings.warn(str(error), RuntimeWarning, stacklevel=4)
        elif reached is not None and isinstance(error, KeyboardInterrupt):
            print("Interrupted: returning what was reached.", file=sys.stderr)
        else:
            return None
        return reached

    def _advance_to_the_end(self, bar: RunBar) -> str:
        """The status of a run that meets none of its own rules."""
        plan, runs, callback = self._plan, self._runs, self._callback
        # Long enough that a call's overhead is lost in its work, short enough for a lively bar.
        pace = max(min(0.3 * runs.calls_in_turn, 1.0), 0.02 * runs.calls_in_turn)
        stride, called_at = 1, None
        while True:
            reached, status = self._standing("running")
            going = status == "running"
            now = int(reached[going].min() if going.any() else reached.max())
            until = min(now + stride, self._goal.generation + 1)
            if plan.history is not None and now >= len(self._snapshots) * plan.history:
                solutions = plan.solutions(runs.collect(lambda run: run.state.population))
                generation = len(self._snapshots) * plan.history
                self._snapshots.append(Snapshot(generation, self._seconds, solutions))
            bar.refresh()
            if callback is not None:
                is_due = called_at is not None and now // callback.every > called_at // callback.every
                if is_due and runs.agreed(self._is_ended_by(callback, status)):
                    return "callback"
                called_at, until = now, min(until, (now // callback.every + 1) * callback.every)
            if not going.any() or self._seconds >= plan.seconds:
                return "seconds"
            self._save_if_due(at_once=self._n_saved < 0)
            runs.prepare(now)

            goal = self._farthest(until)
            self._began = time.perf_counter()
            runs.advance(goal, self._farthest(), plan.seconds - self._seconds)
            took = runs.agreed(time.perf_counter() - self._began)
            self._seconds, self._began = self._seconds + took, None
            per_second = max(goal.generation - now, 1) / max(took, 1e-6)
            affordable = per_second * min(pace, plan.seconds - self._seconds)
            stride = max(1, min(int(affordable), 16 * stride, MAX_GENERATIONS))

    def _is_ended_by(self, callback: Callback, status: np.ndarray) -> bool:
        result = self._result(status)
        with self._users_settings():
            answer = callback.function(result)
        if type(answer) is not int or answer in (0, 1):
            return bool(answer)
        # Such as the number of bytes that a `write` returns.
        if not self._has_warned_of_a_count:
            self._has_warned_of_a_count = True
            message = (
                f"callback returned the count {answer}, which ends no run; return True to end them, or None"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=5)
        return False

    def _on_progress(self, bar: RunBar) -> None:
        """Called within a stretch as values come from outside JAX, where one generation may take days."""
        bar.refresh()
        self._save_if_due()

    def _save_if_due(self, at_once: bool = False) -> None:
        runs = self._runs
        if self._save_interval is None:
            return
        is_due = at_once or runs.agreed(time.perf_counter() - self._saved_at >= self._save_interval)
        if not is_due or (n_evaluated := runs.tally()[0]) == self._n_saved:
            return
        if runs.has_result:
            self._saved_result("running")
        else:
            runs.save(None, None)
        self._saved_at, self._n_saved = time.perf_counter(), n_evaluated

    def _farthest(self, generation: int | None = None) -> Goal:
        """No run may pass the end, the next snapshot of the history, or this generation."""
        snapshot = None if self._plan.history is None else len(self._snapshots) * self._plan.history
        return min([self._goal, *(Goal(limit, 0) for limit in (generation, snapshot) if limit is not None)])

    def _standing(self, otherwise: str) -> tuple[np.ndarray, np.ndarray]:
        """Each run's generation; and the rule that has ended it, or else `otherwise`."""
        place, tracker = self._runs.collect(
            lambda run: (Goal(run.state.generation, run.state.partial), run.tracker)
        )
        status = np.where(self._goal.is_ahead_of(place), otherwise, self._plan.reason)
        status = np.where(self._runs.exhausted(), "exhausted", status)
        is_stabilized = self._plan.stop is not None and np.asarray(self._plan.stop.reached(tracker))
        return place.generation, np.where(is_stabilized, "stabilized", status)

    def _result(self, status: np.ndarray, runs: Any = None) -> Result:
        seconds = self._seconds + (0 if self._began is None else time.perf_counter() - self._began)
        result = self._plan.result(
            runs or self._runs.collect(self._as_reported), self._snapshots, status, seconds
        )
        return self._runs.completed(result)

    def _saved_result(self, otherwise: str, runs: Any = None) -> Result:
        runs = runs or self._runs.collect()
        result = self._result(self._standing(otherwise)[1], runs)
        self._runs.save(runs, result)
        return result

    def _as_reported(self, run: Run) -> Run:
        """Without what no result shows, which may be most of it."""
        memory = self._plan.algorithm._reported_memory(run.state.memory)
        return Run(run.state._replace(memory=memory, variation_memory=None, visited=None), None)
