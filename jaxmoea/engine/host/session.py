"""The session behind `minimize`, `Optimizer` and the Optuna sampler: a record, its files, and its runs."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.compat import old_directions
from jaxmoea.core.collector import collector_paused
from jaxmoea.engine import checkpoint
from jaxmoea.engine.checkpoint import Elapsed, Stored
from jaxmoea.engine.generation.run import Goal
from jaxmoea.engine.host import findings
from jaxmoea.engine.host.estimates import Estimator
from jaxmoea.engine.host.host_run import HostRun
from jaxmoea.engine.host.restart_points import RestartPoint
from jaxmoea.engine.host.session_checkpoint import SessionCheckpoint
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record.lock import Lock
from jaxmoea.engine.record.log import Log
from jaxmoea.engine.record.record import Record
from jaxmoea.engine.record.stamps import Stamps, has_search_mark, marks_of_directions, search_words
from jaxmoea.fingerprint import declaration
from jaxmoea.problem.legality import is_legal
from jaxmoea.results import storage
from jaxmoea.results.result import Result
from jaxmoea.tables.trial import Trial
from jaxmoea.workers.interrupts import uninterrupted


class Files(NamedTuple):
    log: Path | None = None
    checkpoint: Path | None = None


class Session:
    """The record is the truth. The `runs` are a function of it, and a checkpoint's states only save time.

    If it `is_told`, it has one run, whose points a user evaluates through `ask` and `tell`. Otherwise
    `HostRuns` asks each run, and has the workers evaluate. `stored` stands for a checkpoint with no file.

    Attributes:
        elapsed: the history and time of a checkpoint that it goes on from, or else None.
        close: releases the files.
    """

    def __init__(
        self,
        plan: Plan,
        files: Files,
        *,
        is_told: bool = False,
        retry_failed: bool = False,
        stored: Stored | None = None,
    ) -> None:
        if retry_failed and not (files.log or (files.checkpoint and plan.algorithm.anytime)):
            raise ValueError('retry_failed needs the log that holds the failures, or for "auto" a checkpoint')
        self.files, self._is_told = files, is_told
        self.elapsed: Elapsed | None = None
        with contextlib.ExitStack() as exits:
            for argument, path in files._asdict().items():
                if path is not None:
                    exits.callback(Lock(argument, path, is_running=not is_told).release)
            if files.checkpoint is not None and files.checkpoint.exists():
                stored = storage.read(files.checkpoint)
            log = None if files.log is None else Log(files.log, plan.form)
            with collector_paused():
                logged = [] if log is None else log.read()
            marks = marks_of_directions(logged)
            if stored is not None:
                marks.add(stored[0].get("directions"))
            self.plan = plan = checkpoint.as_stored(plan, marks, _searches_as_released(plan, stored, logged))
            self._estimators = (
                [Estimator(plan) for _ in range(plan.runs)] if Estimator.applies_to(plan) else []
            )
            search = search_words(old_directions.mark(plan.algorithm), checkpoint.search_mark(plan))
            stamps = Stamps(plan.problem, search, list(filter(None, files)), is_told) if any(files) else None
            self.record = Record(plan, log, stamps, is_told)
            self._checkpoint = SessionCheckpoint(plan, self.record, files.checkpoint)
            with collector_paused():
                restarts: Sequence[RestartPoint | None] = [None] * plan.runs
                if stored is not None:
                    restarts, self.elapsed = self._checkpoint.load(stored, logged, retry_failed)
                else:
                    self.record.load("" if log is None else log.name, logged, retry_failed)
                self.record.log_given()
                self.rebuild(restarts)
            if log is not None:
                exits.callback(log.close)
            self.close, self._signatures = exits.pop_all().close, self._signatures_now()

    @property
    def run(self) -> HostRun:
        """The only run of a session that is told, in line with the record."""
        if self._is_stale:
            self.rebuild()
            self.runs[0].replay()
        return self.runs[0]

    def ask(self, count: int | None) -> list[Trial]:
        """Returns up to `count` new pending trials, or else a round of them."""
        with self._changing() as run:
            candidates = run.ask(count)
            trials = [self.record.add_pending(candidate.x) for candidate in candidates]
            run.with_user.update(zip(trials, candidates, strict=True))
        return trials

    def expect(self, x: np.ndarray) -> Trial:
        """Returns a pending trial at a point that someone else has proposed to an anytime run."""
        with self._changing() as run:
            trial = self.record.add_pending(x)
            run.expect(trial)
        return trial

    def tell(self, finished: Sequence[Trial], pending: Sequence[Trial | None]) -> None:
        """Each finished trial takes the place and the id of its pending one. An anytime run needs none."""
        problem, is_anytime = self.plan.problem, self.plan.algorithm.anytime
        for trial, asked in zip(finished, pending, strict=True):
            if asked is not None:
                trial.id, trial.x = asked.id, trial.x if is_anytime else asked.x
        # The bounds may have changed since a trial was asked for.
        x = np.reshape([trial.x for trial in finished], (-1, problem.n_var))
        are_inside = is_legal(problem, x).tolist()
        with self._changing() as run:
            with uninterrupted():
                for asked in filter(None, pending):
                    self.record.remove_unfinished(asked)
                self.record.add_finished(finished, are_inside)
            if self.record.exclude_lacking():
                self._is_stale = True
                return
            for trial, asked, is_inside in zip(finished, pending, are_inside, strict=True):
                candidate = None if asked is None else run.with_user.pop(asked, None)
                if is_inside and (is_anytime or candidate is not None):
                    run.tell_trial(trial, candidate)
                elif is_inside or candidate is not None:
                    # The run may yet propose this point, or waits for one that no longer counts.
                    self._is_stale = True

    def retract(self, trials: Sequence[Trial]) -> None:
        """The run is made anew without these finished trials. A published algorithm awaits them again."""
        if not self._checkpoint.can_replay:
            raise ValueError(
                "retract needs every value that was told, and this run has kept only its latest; give the "
                "Optimizer a log= from the start"
            )
        self._is_stale = True
        with uninterrupted():
            self.record.retract(trials)
            if not self.plan.algorithm.anytime:
                for trial in trials:
                    self.record.add_pending(trial.x)

    def rebuild(self, restarts: Sequence[RestartPoint | None] = ()) -> None:
        """Makes the runs anew from these restart points, or else their latest. They have yet to replay."""
        plan, record = self.plan, self.record
        if not restarts:
            excluded, latest = set(record.excluded), (run.restart_points.latest() for run in self.runs)
            restarts = [one if one and excluded.isdisjoint(one.trials) else None for one in latest]
        own: list[list[Trial]] = [[] for _ in restarts]
        for trial in (*record.counted, *record.unfinished):
            if 0 <= trial.run < plan.runs:
                own[trial.run].append(trial)
        self.runs: list[HostRun] = [
            HostRun(plan, record, index, seed, restarts[index], own[index], self._is_told)
            for index, seed in enumerate(plan.seeds())
        ]
        self._is_stale = False

    def recover(self, limit: Goal) -> None:
        """After a break, brings the runs in line with the record. None keeps a failure that was discarded."""
        if not all(trial.counts for run in self.runs for trial in run.record.trials):
            self.rebuild()
            for run in self.runs:
                run.replay(limit)
        if self.plan.algorithm.anytime:
            for index, run in enumerate(self.runs):
                run.catch_up(trial for trial in self.record.counted if trial.run == index)

    def completed(self, result: Result, with_estimates: bool = False) -> Result:
        """Returns the result with what only the record knows, and if asked with a model's means."""
        replicates = [run.record.replicates for run in self.runs]
        return findings.completed(self.plan, result, replicates, self._estimators if with_estimates else ())

    def stored(self, result: Result | None) -> Stored:
        """Returns what a checkpoint would hold now. `result` is None before there is one."""
        return self._checkpoint.contents(self.runs, result)

    def save(self, result: Result | None) -> None:
        """Writes the unfinished trials beside the log, and the checkpoint."""
        record = self.record
        if record.log is not None:
            try:
                with record.lock:
                    record.log.keep_unfinished(list(record.unfinished))
            except OSError as error:
                message = f"the pending trials could not be kept beside the log ({error.strerror})"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        if self.files.checkpoint is not None and (result or record.counted or record.unfinished):
            checkpoint.write(self.files.checkpoint, *self.stored(result))
        self._signatures = self._signatures_now()

    @property
    def has_other_writer(self) -> bool:
        """Whether a file has changed since this session last saved, and is still there."""
        pairs = zip(self._signatures_now(), self._signatures, strict=True)
        return any(now not in (None, then) for now, then in pairs)

    def _signatures_now(self) -> list[Any]:
        return [path and storage.signature(path) for path in self.files]

    @contextlib.contextmanager
    def _changing(self) -> Iterator[HostRun]:
        """If Ctrl-C leaves the run halfway, it is made again from the record."""
        run = self.run
        try:
            yield run
        except BaseException:
            self._is_stale = True
            raise


def _searches_as_released(plan: Plan, stored: Stored | None, logged: list[Trial]) -> bool:
    """Whether the files need the search of release 0.3.0: for their states, or for a replay."""
    if plan.released is None:
        return False
    if stored is not None:
        # After a change of the bounds, the runs are made anew in any case.
        declared, today = stored[0].get("job", {}).get("problem", {}), declaration.of_bounds(plan.problem)
        return not stored[0].get("search") and today.items() <= declared.items()
    earlier = [trial.x for trial in logged if trial.stamp and not has_search_mark(trial)]
    return bool(earlier and not plan.algorithm.anytime and is_legal(plan.problem, np.array(earlier)).all())
