"""A record with its files, and the runs that are a function of it. A checkpoint's states only save time."""

import contextlib
import dataclasses
import operator
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.compat import old_directions
from jaxmoea.core.collector import collector_paused
from jaxmoea.engine import checkpoint
from jaxmoea.engine.generation.run import Run
from jaxmoea.engine.host import findings
from jaxmoea.engine.host.anytime import Stream
from jaxmoea.engine.host.ask_tell import InOrder, Stepper
from jaxmoea.engine.host.told import Origin
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record import log as logs
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.engine.record.lock import Lock
from jaxmoea.engine.record.record import Record
from jaxmoea.engine.record.stamps import Stamps, marks_of_directions
from jaxmoea.results import storage
from jaxmoea.results.result import Result
from jaxmoea.tables.log_table import CUT_SHORT, Columns, Trial
from jaxmoea.workers.attempt import new_id

Stored = tuple[dict[str, Any], dict[str, np.ndarray]]


class Files(NamedTuple):
    log: Path | None = None
    checkpoint: Path | None = None


class Campaign:
    """If it `is_told`, the user evaluates the points. `stored` stands for a checkpoint with no file."""

    def __init__(
        self,
        plan: Plan,
        files: Files,
        *,
        is_told: bool = False,
        retry_failed: bool = False,
        stored: Stored | None = None,
    ) -> None:
        self.plan, self.files, self._is_told = plan, files, is_told
        if retry_failed and not (files.log or (files.checkpoint and plan.algorithm.anytime)):
            raise ValueError('retry_failed needs the log that holds the failures, or for "auto" a checkpoint')
        self.snapshots: list[dict[str, np.ndarray]] = []
        self.seconds, self.steppers = 0.0, list[Stepper]()
        self._lines: tuple[Columns | None, dict[Trial, bytes]] = None, {}
        with contextlib.ExitStack() as exits:
            for argument, path in files._asdict().items():
                if path is not None:
                    exits.callback(Lock(argument, path, is_running=not is_told).release)
            self._log = None if files.log is None else logs.Log(files.log, plan.form)
            if files.checkpoint is not None and files.checkpoint.exists():
                stored = storage.read(files.checkpoint)
            with collector_paused():
                logged = [] if self._log is None else self._log.read()
            marks = marks_of_directions(logged)
            if stored is not None:
                marks.add(stored[0].get("directions"))
            self.plan = plan = checkpoint.with_stored_directions(plan, marks)
            self._stamps = Stamps(plan.problem, old_directions.mark(plan.algorithm)) if any(files) else None
            self.record = Record(plan, self._log, self._stamps, is_told)
            # Whether the record has all that the states rest on.
            self._is_whole = self.record.keeps_all
            self.rewind([None] * plan.runs)
            self.is_resumed = stored is not None
            with collector_paused():
                if stored is not None:
                    self._open_checkpoint(stored, logged, retry_failed)
                elif self._log is not None:
                    self._load(self._log.name, logged, retry_failed)
                    self.rewind([None] * plan.runs)
            if self._log is not None:
                exits.callback(self._log.close)
            self.close, self._left = exits.pop_all().close, self._signatures()

    @property
    def has_other_writer(self) -> bool:
        """Whether a file has changed since this was last saved, and is still there."""
        return any(now not in (None, then) for now, then in zip(self._signatures(), self._left, strict=True))

    def _signatures(self) -> list[Any]:
        return [path and storage.signature(path) for path in self.files]

    def rewind(self, origins: Sequence[Origin | None] = ()) -> None:
        """Start the runs anew from these states, or from their last certain ones. The record has the rest."""
        plan, kind = self.plan, Stream if self.plan.algorithm.anytime else InOrder
        origins = origins or [stepper.told.origin for stepper in self.steppers]
        own: list[list[Trial]] = [[] for _ in origins]
        for trial in (*self.record.counted, *self.record.open):
            if 0 <= trial.run < plan.runs:
                own[trial.run].append(trial)
        self.steppers = [kind(plan, self.record, run, seed) for run, seed in enumerate(plan.seeds())]
        for stepper, origin, trials in zip(self.steppers, origins, own, strict=True):
            stepper.resume(origin, trials, self._is_told)

    def completed(self, result: Result) -> Result:
        return findings.completed(self.plan, result, [stepper.told for stepper in self.steppers])

    def save(self, result: Result | None) -> None:
        """`result` is None before there is one."""
        with self.record.lock:
            try:
                self.record.keep_open()
            except OSError as error:
                message = f"the points that are out could not be kept beside the log ({error.strerror})"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        if self.files.checkpoint is not None and (result or self.record.counted or self.record.open):
            checkpoint.write(self.files.checkpoint, *self.stored(result))
        self._left = self._signatures()

    def stored(self, result: Result | None) -> Stored:
        """Each run's last certain state, and the record as a log."""
        record, origins = self.record, [stepper.told.origin for stepper in self.steppers]
        with record.lock:
            trials = [*record.counted, *record.outside, *record.open]
        runs = [origin.run if origin else self._blank() for origin in origins]
        together = jax.tree.map(lambda *leaves: np.stack(leaves), *runs)
        if result is None:
            blank = self.plan.result(together, [], "running", 0.0)
            counts = np.array([stepper.n_told for stepper in self.steppers])
            result = dataclasses.replace(blank, status=np.full(len(runs), "running"), evaluations=counts)
        description, arrays = checkpoint.contents(self.plan, together, result)
        description["record"] = {
            "is_whole": self._is_whole,
            "is_logged": self._log is not None,
            "problems": sorted(self._stamps.spelt_out) if self._stamps else [],
        }
        arrays["record/table"] = np.frombuffer(self._table(trials), np.uint8)
        places = {trial: place for place, trial in enumerate(trials)}
        for run, origin in enumerate(origins):
            if origin is not None:
                arrays[f"record/told/{run}"] = np.array([places[trial] for trial in origin.trials], np.int64)
        return description, arrays

    def _blank(self) -> Run:
        return jax.tree.map(lambda leaf: np.zeros(leaf.shape[1:], leaf.dtype), self.steppers[0].template())

    def _table(self, trials: list[Trial]) -> bytes:
        """An `Optimizer` writes it after every call, so each finished row is made only once."""
        columns = logs.columns_of(self.plan.form).including(trials)
        known = self._lines[1] if self._lines[0] == columns else {}
        lines = {
            trial: known.get(trial) or columns.line(trial).encode(errors="backslashreplace")
            for trial in trials
        }
        content = columns.header().encode(errors="backslashreplace") + b"".join(lines.values())
        for trial in self.record.open:
            lines.pop(trial, None)
        self._lines = columns, lines
        return content

    def _open_checkpoint(self, stored: Stored, trials: list[Trial], retry_failed: bool) -> None:
        has_log = self._log is not None and self._log.has_begun
        (description, arrays), path = stored, self.files.checkpoint or Path("of this Optimizer")
        name, about = f"checkpoint {path}", description.get("record")
        before, outdated = self._trials_in(name, arrays), None
        if about and self._stamps:
            self._stamps.spelt_out.update(about["problems"])
            if not has_log:
                self._stamps.check(name, before, with_doubts=False)
        try:
            saved = checkpoint.restore(path, self.plan, self.steppers[0].template(), stored)
        except checkpoint.Outdated as error:
            saved, outdated = None, error
        was_logged = has_log and bool(about and about["is_logged"])
        unlogged = self._reconciled(trials, self._trials_in(name, arrays), was_logged)
        source = self._log.name if self._log and has_log else name
        has_changed = self._load(source, trials + unlogged, retry_failed)
        if about:
            told = self._told(arrays, before)
        else:
            told = self._told_in_format_1(trials[: description.get("logged", 0)], description, has_changed)
        self._is_whole = bool(about and about["is_whole"]) and self.record.keeps_all
        if saved is None or told is None:
            if not (has_log or self._is_whole):
                cause = (
                    "its failures are to be tried again" if retry_failed else "its constraints have changed"
                )
                raise outdated or checkpoint.foreign(path, "problem", cause)
            self._is_whole, origins = True, list[Origin | None]([None] * self.plan.runs)
        else:
            self.snapshots, self.seconds = saved.snapshots, saved.seconds
            origins = [
                None if own is None else Origin(jax.tree.map(operator.itemgetter(run), saved.runs), own)
                for run, own in enumerate(told)
            ]
        if self._log is not None and (finished := [trial for trial in unlogged if not trial.is_open]):
            self._log.append(finished)
        self.rewind(origins)

    def _trials_in(self, name: str, arrays: dict[str, np.ndarray]) -> list[Trial]:
        table = arrays.get("record/table")
        return [] if table is None else logs.table_of(name, table.tobytes(), self.plan.form).trials

    def _reconciled(self, logged: list[Trial], kept: list[Trial], was_logged: bool) -> list[Trial]:
        """The checkpoint's trials that the log lacks. Any that were deleted from it are made again."""
        ids = {trial.id for trial in logged}
        missing = [trial for trial in kept if trial.id not in ids]
        if not was_logged:
            return missing
        return [Trial(trial.run, trial.x, CUT_SHORT, new_id()) for trial in missing if not trial.is_open]

    def _load(self, name: str, trials: list[Trial], retry_failed: bool) -> bool:
        """True if the values of constraints have changed."""
        usable = [trial for trial in trials if not trial.is_refused]
        finished, has_changed = [trial for trial in usable if trial.f is not None or not trial.is_open], False
        if self._stamps is not None:
            self._stamps.check(name, usable)
            has_changed = outcomes.update_limits(self.plan.problem, self._stamps, name, finished)
        outcomes.evaluate_rows(self.plan, finished)
        self.record.load(usable, retry_failed)
        return has_changed

    def _told(self, arrays: dict[str, np.ndarray], before: list[Trial]) -> list[list[Trial] | None] | None:
        """The trials in each run's state; None unless each of them still counts, with the same values."""
        by_id, told = {trial.id: trial for trial in self.record.counted}, []
        for run in range(self.plan.runs):
            places = arrays.get(f"record/told/{run}")
            pairs = [
                (before[place], by_id.get(before[place].id)) for place in (() if places is None else places)
            ]
            if not all(now is not None and outcomes.are_alike(then, now) for then, now in pairs):
                return None
            told.append(None if places is None else [now for _, now in pairs if now])
        return told

    def _told_in_format_1(
        self, logged: list[Trial], description: dict[str, Any], has_changed: bool
    ) -> list[list[Trial] | None] | None:
        """Release 0.2.0 kept only how many rows the log had. An anytime state had been told them all."""
        is_short = self._log is not None and 0 < len(logged) < description.get("logged", 0)
        if has_changed or is_short or any(trial not in self.record.counted for trial in logged):
            return None
        is_told = self.plan.algorithm.anytime
        return [[trial for trial in logged if is_told and trial.run == run] for run in range(self.plan.runs)]
