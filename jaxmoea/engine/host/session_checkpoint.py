"""A session's checkpoint: each run's latest restart point, and the record as a log within the file."""

import dataclasses
import operator
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea.compat import old_checkpoints
from jaxmoea.engine import checkpoint
from jaxmoea.engine.checkpoint import Elapsed, Stored
from jaxmoea.engine.generation.run import Run
from jaxmoea.engine.host.host_run import HostRun
from jaxmoea.engine.host.restart_points import RestartPoint
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record import log as logs
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.engine.record.record import Record, waiting_trial
from jaxmoea.engine.sampling.algorithm_state import AlgorithmState
from jaxmoea.results.result import Result
from jaxmoea.tables.log_table import Columns
from jaxmoea.tables.trial import Trial


class SessionCheckpoint:
    """Without a path, it serves an `Optimizer` that is pickled."""

    def __init__(self, plan: Plan, record: Record, path: Path | None) -> None:
        self._plan, self._record, self._path = plan, record, path or Path("of this Optimizer")
        # Whether the record has every trial that the states rest on.
        self._is_whole = record.keeps_all
        # An `Optimizer` saves after every call, so each finished trial's line is made only once.
        self._columns: Columns | None = None
        self._lines: dict[Trial, bytes] = {}

    def contents(self, runs: Sequence[HostRun], result: Result | None) -> Stored:
        """Returns the file's description and arrays. `result` is None before there is one."""
        plan, record = self._plan, self._record
        restarts = [run.restart_points.latest() for run in runs]
        with record.lock:
            trials = [*record.counted, *record.excluded, *record.unfinished]
        states = [self._blank(runs[0].state) if restart is None else restart.run for restart in restarts]
        together = jax.tree.map(lambda *leaves: np.stack(leaves), *states)
        if result is None:
            result = dataclasses.replace(
                plan.result(together, [], "running", 0.0),
                status=np.full(len(runs), "running"),
                evaluations=np.array([run.record.n_told for run in runs]),
            )
        description, arrays = checkpoint.contents(plan, together, result)
        description["record"] = {
            "is_whole": self._is_whole,
            "is_logged": record.log is not None,
            "problems": [] if record.stamps is None else sorted(record.stamps.spelt_out),
        }
        arrays["record/table"] = np.frombuffer(self._table(trials), np.uint8)
        rows = {trial: row for row, trial in enumerate(trials)}
        for index, restart in enumerate(restarts):
            if restart is not None:
                arrays[f"record/told/{index}"] = np.array([rows[trial] for trial in restart.trials], np.int64)
        return description, arrays

    def load(
        self, stored: Stored, logged: list[Trial], retry_failed: bool
    ) -> tuple[list[RestartPoint | None], Elapsed]:
        """Fills the record from the checkpoint and the log. Returns the restart points, and what has elapsed.

        If the stored states no longer hold, there is no restart point, and the runs replay the whole record.
        """
        plan, record, (description, arrays) = self._plan, self._record, stored
        log = record.log if record.log is not None and record.log.has_begun else None
        about = description.get("record", {})
        as_stored = self._trials(arrays)
        if about and record.stamps is not None:
            record.stamps.spelt_out.update(about["problems"])
            if log is None:
                record.stamps.check(self._name, as_stored, warn=False)
        saved, outdated = None, None
        try:
            template = AlgorithmState(plan, plan.algorithm, plan.seeds()[0]).template()
            saved = checkpoint.restore(self._path, plan, template, stored)
        except checkpoint.Outdated as error:
            outdated = error

        was_logged = log is not None and not log.had_zeros and about.get("is_logged", False)
        # A second copy, since the record may change the values of its trials.
        unlogged = _unlogged(self._trials(arrays), logged, was_logged)
        has_changed = record.load(self._name if log is None else log.name, logged + unlogged, retry_failed)
        if about:
            told = self._trials_in_states(arrays, as_stored)
        elif has_changed:
            told = None
        else:
            is_anytime = plan.algorithm.anytime
            told = old_checkpoints.trials_in_states(
                description, logged, record.counted, is_anytime, plan.runs
            )
        self._is_whole = about.get("is_whole", False) and record.keeps_all

        restarts: list[RestartPoint | None] = [None] * plan.runs
        if saved is not None and told is not None:
            elapsed = saved.elapsed
            for index, trials in enumerate(told):
                if trials is not None:
                    restarts[index] = RestartPoint(
                        jax.tree.map(operator.itemgetter(index), saved.runs), trials
                    )
        elif log is not None or self._is_whole:
            self._is_whole, elapsed = True, Elapsed([], 0.0)
        else:
            cause = "its failures are to be tried again" if retry_failed else "its constraints have changed"
            refusal = outdated or checkpoint.foreign(self._path, "problem", cause)
            raise ValueError(
                f"{refusal}. Undoing the change costs nothing, and start=jm.load(path).front() begins with "
                "the old designs. With a log, a run outlasts such a change"
            )
        if record.log is not None and (finished := [trial for trial in unlogged if trial.is_finished]):
            record.log.append(finished)
        return restarts, elapsed

    @property
    def can_replay(self) -> bool:
        """Whether the record has all that the runs were told, so that they can be made anew from it."""
        return self._is_whole or self._record.log is not None

    @property
    def _name(self) -> str:
        return f"checkpoint {self._path}"

    def _blank(self, state: AlgorithmState) -> Run:
        return jax.tree.map(lambda leaf: np.zeros(leaf.shape[1:], leaf.dtype), state.template())

    def _table(self, trials: list[Trial]) -> bytes:
        columns = logs.columns_of(self._plan.form).including(trials)
        known = self._lines if columns == self._columns else {}
        known = {trial: line for trial, line in known.items() if not trial.is_void}
        lines = {
            trial: known.get(trial) or columns.line(trial).encode(errors="backslashreplace")
            for trial in trials
        }
        content = columns.header().encode(errors="backslashreplace") + b"".join(lines.values())
        for trial in self._record.unfinished:
            lines.pop(trial, None)
        self._columns, self._lines = columns, lines
        return content

    def _trials(self, arrays: dict[str, Any]) -> list[Trial]:
        if (table := arrays.get("record/table")) is None:
            return []
        has_a_log = self._record.log is not None and self._record.log.has_begun
        return logs.table_of(self._name, table.tobytes(), self._plan.form, has_a_log).trials

    def _trials_in_states(
        self, arrays: dict[str, Any], as_stored: list[Trial]
    ) -> list[list[Trial] | None] | None:
        """Each run's, or None for a run with no state. None for all unless each still counts, unchanged."""
        counted = {trial.id: trial for trial in self._record.counted}
        told: list[list[Trial] | None] = []
        for index in range(self._plan.runs):
            rows = arrays.get(f"record/told/{index}")
            if rows is None:
                told.append(None)
                continue
            earlier = [as_stored[row] for row in rows]
            if not all(one.id in counted and outcomes.are_alike(one, counted[one.id]) for one in earlier):
                return None
            told.append([counted[one.id] for one in earlier])
        return told


def _unlogged(stored: list[Trial], logged: list[Trial], was_logged: bool) -> list[Trial]:
    """The checkpoint's trials that the log lacks. Any that were deleted from it are to be evaluated again."""
    ids = {trial.id for trial in logged}
    missing = [trial for trial in stored if trial.id not in ids]
    if not was_logged:
        return missing
    return [waiting_trial(trial.run, trial.x) for trial in missing if trial.is_finished and not trial.is_void]
