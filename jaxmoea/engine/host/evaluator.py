"""Gives candidates their values: from the record, or else from the function, and then into the record."""

import contextlib
import sys
from typing import NamedTuple

import numpy as np

from jaxmoea.engine.host.outage import Outage, OutageDetector
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.engine.record.record import Record
from jaxmoea.engine.sampling.candidate import Candidate
from jaxmoea.problem import untraced
from jaxmoea.tables.log_table import key_of
from jaxmoea.tables.trial import Trial
from jaxmoea.workers.attempt import UNSENDABLE, Failure, Outcome, new_id, shown
from jaxmoea.workers.calls import ExecutorError, Workers
from jaxmoea.workers.interrupts import uninterrupted


class _Call(NamedTuple):
    """Of one point, or for a batched function of several. A check for an outage has no `candidates`."""

    number: int
    run: int
    candidates: list[Candidate]
    x: np.ndarray


class _Ended(NamedTuple):
    call: _Call
    trials: list[Trial]
    failure: Failure | None
    has_succeeded: bool


class Evaluator:
    """If the record `is_stored`, neither an error nor Ctrl-C loses a value that has come in.

    Attributes:
        busy: how many calls are under way.
        passed_checks: the trials of checks that showed no outage, for the caller to take.
    """

    def __init__(self, plan: Plan, record: Record, threaded: bool, is_stored: bool) -> None:
        self._plan, self._record, self._is_stored = plan, record, is_stored
        self._workers = Workers(plan.problem.executor, plan.problem.timeout, self._recorded, threaded)
        self._errors, self._outages = untraced.Errors(), OutageDetector(record.counted)
        self._answered: list[tuple[int, Candidate]] = []
        self._unrecorded: dict[int, _Call] = {}
        # For each point under way, the other candidates at it. One run of an anytime algorithm has none.
        has_duplicates = record.is_cache and (plan.runs > 1 or not plan.algorithm.anytime)
        self._duplicates: dict[bytes, list[tuple[int, Candidate]]] | None = {} if has_duplicates else None
        self._is_checking = False
        self.busy = 0
        self.passed_checks: list[Trial] = []

    @property
    def has_answers(self) -> bool:
        """Whether `finished` has candidates that needed no call."""
        return bool(self._answered)

    def submit(self, run: int, candidates: list[Candidate]) -> None:
        if self._record.is_cache:
            candidates = [candidate for candidate in candidates if self._needs_a_call(run, candidate)]
        if not candidates:
            return
        if self._record.unfinished:
            with self._record.lock:
                for candidate in candidates:
                    self._record.remove_waiting(candidate.x)
        groups = [candidates] if self._plan.problem.batched else [[candidate] for candidate in candidates]
        for group in groups:
            self._call(run, group, [candidate.x for candidate in group], group[0].noise_seed, group[0].row)

    def check_for_outage(self) -> bool:
        """Starts a check if an outage is suspected. Returns whether one is under way, so that others wait."""
        if self._is_checking:
            return True
        with self._record.lock:
            if not self._outages.is_suspected:
                return False
            trial = self._outages.trial_to_check()
        self._is_checking = True
        self._call(trial.run, [], [trial.x], None, 0)
        return True

    def finished(self, wait: float) -> list[tuple[int, Candidate]]:
        """Returns the next candidates to have values, with their runs. It waits up to so many seconds."""
        if not self._answered and (ended := self._workers.finished(wait)) is not None:
            self._take(ended)
        answered, self._answered = self._answered, []
        return answered

    def stop(self, error: BaseException | None) -> None:
        """Confirms or discards the unconfirmed failures. A call that does not end leaves a waiting trial."""
        is_worth_waiting = isinstance(error, Exception) and not isinstance(error, OSError | ExecutorError)
        try:
            if is_worth_waiting and self._is_stored:
                self._wait_for_the_rest()
        finally:
            self._workers.close()
            with self._record.lock:
                if isinstance(error, Outage) or self._outages.is_suspected:
                    self._record.discard_unconfirmed()
                else:
                    self._record.add_finished(self._outages.confirm())
                for call in self._unrecorded.values():
                    for candidate in call.candidates:
                        self._record.add_waiting(call.run, candidate.x)

    def _wait_for_the_rest(self) -> None:
        self._workers.wind_up()
        if count := self._workers.n_running:
            print(f"Waiting for {count} calls, to keep their values. Ctrl-C ends them.", file=sys.stderr)
        with contextlib.suppress(KeyboardInterrupt):
            while self._workers.n_running:
                with contextlib.suppress(Exception):
                    self._workers.finished(0.2)

    def _needs_a_call(self, run: int, candidate: Candidate) -> bool:
        if (trial := self._record.find(candidate.x)) is not None:
            self._answered.append((run, candidate.with_trial(trial)))
            return False
        if self._duplicates is None:
            return True
        if (key := key_of(candidate.x)) in self._duplicates:
            self._duplicates[key].append((run, candidate))
            return False
        self._duplicates[key] = []
        return True

    def _call(
        self, run: int, candidates: list[Candidate], rows: list[np.ndarray], seed: object, row: int
    ) -> None:
        problem = self._plan.problem
        with self._record.lock:
            call = _Call(
                self._outages.begin(), run, candidates, np.array(rows) if problem.batched else rows[0]
            )
            self._unrecorded[call.number] = call
        self.busy += 1
        seed = (self._plan.seed, call.number) if seed is None else seed
        self._workers.submit(call, untraced.bound(problem, call.x, seed, row))

    def _recorded(self, call: _Call, outcome: Outcome) -> _Ended:
        """A success is recorded by the thread that first hears of it, since the main one may be compiling.

        A failure waits for the main thread, which will first have heard of a Ctrl-C that caused it.
        """
        with uninterrupted() if self._is_stored else contextlib.nullcontext(), self._record.lock:
            trials = self._trials(call, outcome)
            if has_succeeded := any(trial.is_complete for trial in trials):
                del self._unrecorded[call.number]
                self._record.add_finished([*self._outages.succeeded(call.number, trials), *trials])
            return _Ended(call, trials, outcome.failure, has_succeeded)

    def _trials(self, call: _Call, outcome: Outcome) -> list[Trial]:
        """A value that cannot be used is recorded as it came, before it is refused."""
        plan, (value, failure, seconds, name) = self._plan, outcome
        count, name = len(call.x) if plan.problem.batched else None, name or new_id()
        rows = {name: call.x} if count is None else {f"{name}-{i}": x for i, x in enumerate(call.x)}
        trials = [Trial(call.run, x, "", own_id, seconds=seconds) for own_id, x in rows.items()]
        try:
            if failure is not None and failure.kind == UNSENDABLE:
                raise TypeError(f"fn {failure.summary}; return numbers, text and arrays")
            parts = untraced.returned(plan.problem, plan.form, value, call.x.shape[:-1])
            if (extras := getattr(parts or value, "extras", None)) is not None:
                for trial, own in zip(trials, untraced.extras_by_row(plan.form, extras, count), strict=True):
                    trial.extras = own
        except Exception as error:
            for trial in trials:
                outcomes.refuse(trial, error)
            trials[0].extras = {"jaxmoea returned": value if isinstance(value, str) else shown(value)}
            self._record.add_finished(trials)
            raise
        outcomes.fill_in(plan, trials, parts, failure.summary if failure else "failed")
        if parts is not None:
            self._check_limited(trials, parts.objectives)
        return trials

    def _check_limited(self, trials: list[Trial], f: np.ndarray) -> None:
        """If a limit has a wrong name, the values are logged, and will count once that is put right."""
        plan = self._plan
        try:
            untraced.check_limited(plan.problem, plan.form, f, [one.extras for one in trials], "fn's result")
        except ValueError:
            for trial, row in zip(trials, np.atleast_2d(f), strict=True):
                trial.status = "ok" if np.isfinite(row).all() else trial.status
            self._record.add_finished(trials, are_inside=[False] * len(trials))
            raise

    def _take(self, ended: _Ended) -> None:
        call, trials, failure, has_succeeded = ended
        self.busy -= 1
        if not call.candidates:
            return self._take_check(ended)
        if not has_succeeded:
            with self._record.lock:
                self._record.add_unconfirmed(trials)
                del self._unrecorded[call.number]
                self._record.add_finished(self._outages.failed(call.number, trials))
        for candidate, trial in zip(call.candidates, trials, strict=True):
            self._answered.append((call.run, candidate.with_trial(trial)))
            if self._duplicates is not None:
                for run, duplicate in self._duplicates.pop(key_of(candidate.x)):
                    self._answered.append((run, duplicate.with_trial(trial)))
        space = self._plan.problem.search_space
        return self._errors.report(failure, space.to_numbers(call.x) if failure else call.x, space)

    def _take_check(self, ended: _Ended) -> None:
        self._is_checking = False
        if ended.has_succeeded:
            self.passed_checks.extend(ended.trials)
        else:
            with self._record.lock:
                self._outages.check_failed(ended.failure.summary if ended.failure else "gave None or NaN")
