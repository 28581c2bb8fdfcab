"""Gives points their values: from the record, or else from the function, and then into the record."""

import contextlib
import sys
from typing import NamedTuple

import numpy as np

from jaxmoea.engine.host.outage import Doubts, Outage
from jaxmoea.engine.host.point import Point
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.engine.record.record import Record
from jaxmoea.problem import untraced
from jaxmoea.problem.definition import to_numbers
from jaxmoea.tables.log_table import REFUSED, Trial, key_of
from jaxmoea.workers.attempt import UNSENDABLE, Failure, Outcome, new_id, shown
from jaxmoea.workers.calls import ExecutorError, Workers
from jaxmoea.workers.interrupts import uninterrupted


class _Call(NamedTuple):
    """One point, or for a batched function several. One that checks for an outage has no `points`."""

    number: int
    run: int
    points: list[Point]
    x: np.ndarray


class _Ended(NamedTuple):
    call: _Call
    trials: list[Trial]
    failure: Failure | None
    has_succeeded: bool


class Evaluator:
    """`busy` counts the calls under way. `checks` gets each that found a sound design still sound."""

    def __init__(self, plan: Plan, record: Record, threaded: bool, is_stored: bool) -> None:
        self._plan, self._record, self._is_stored = plan, record, is_stored
        self._workers = Workers(plan.problem.executor, plan.problem.timeout, self._recorded, threaded)
        self._errors, self._doubts = untraced.Errors(), Doubts(record.counted)
        self._ready: list[tuple[int, Point]] = []
        self._unrecorded: dict[int, _Call] = {}
        # The points that wait for a call which is under way for an equal one.
        self._twins: dict[bytes, list[tuple[int, Point]]] = {}
        # One run of an anytime algorithm makes no twins.
        self._has_twins = record.shares and (plan.runs > 1 or not plan.algorithm.anytime)
        self._is_checking = False
        self.busy = 0
        self.checks: list[Trial] = []

    @property
    def has_answers(self) -> bool:
        """Whether `finished` has points that needed no call."""
        return bool(self._ready)

    def submit(self, run: int, points: list[Point]) -> None:
        if self._record.shares:
            points = [point for point in points if self._needs_a_call(run, point)]
        if self._record.open:
            with self._record.lock:
                for point in points:
                    self._record.begun(point.x)
        for group in [points] * bool(points) if self._plan.problem.batched else ([point] for point in points):
            self._call(run, group, [point.x for point in group], group[0].noise_seed, group[0].row)

    def is_checking(self) -> bool:
        """Whether an outage is suspected. A sound design is then under way, and no other should be begun."""
        with self._record.lock:
            sound = self._doubts.to_check() if self._doubts.is_suspicious and not self._is_checking else None
        if sound is not None:
            self._is_checking = True
            self._call(sound.run, [], [sound.x], None, 0)
        return self._is_checking

    def finished(self, wait: float) -> list[tuple[int, Point]]:
        """The next points to have values, each with its run. It waits up to so many seconds for a call."""
        if not self._ready and (ended := self._workers.finished(wait)) is not None:
            self._take(ended)
        ready, self._ready = self._ready, []
        return ready

    def stop(self, error: BaseException | None) -> None:
        """Settle what is in doubt or under way. After an error, the calls that have begun may still end."""
        is_awaited = isinstance(error, Exception) and not isinstance(error, OSError | ExecutorError)
        try:
            if is_awaited and self._is_stored:
                self._wait_for_the_rest()
        finally:
            self._workers.close()
            with self._record.lock:
                if isinstance(error, Outage) or self._doubts.is_suspicious:
                    self._record.acquit()
                else:
                    self._record.add(self._doubts.confirmed())
                for call in self._unrecorded.values():
                    for point in call.points:
                        self._record.cut_short(call.run, point.x)

    def _wait_for_the_rest(self) -> None:
        self._workers.wind_up()
        if count := self._workers.n_running:
            print(f"Waiting for {count} calls, to keep their values. Ctrl-C ends them.", file=sys.stderr)
        with contextlib.suppress(KeyboardInterrupt):
            while self._workers.n_running:
                with contextlib.suppress(Exception):
                    self._workers.finished(0.2)

    def _needs_a_call(self, run: int, point: Point) -> bool:
        if (trial := self._record.find(point.x)) is not None:
            self._ready.append((run, point.answered_by(trial)))
        elif not self._has_twins:
            return True
        elif (key := key_of(point.x)) in self._twins:
            self._twins[key].append((run, point))
        else:
            self._twins[key] = []
            return True
        return False

    def _call(self, run: int, points: list[Point], rows: list[np.ndarray], seed: object, row: int) -> None:
        problem = self._plan.problem
        with self._record.lock:
            call = _Call(self._doubts.begin(), run, points, np.array(rows) if problem.batched else rows[0])
            self._unrecorded[call.number] = call
        self.busy += 1
        seed = (self._plan.seed, call.number) if seed is None else seed
        self._workers.submit(call, untraced.bound(problem, call.x, seed, row))

    def _recorded(self, call: _Call, outcome: Outcome) -> _Ended:
        """A success is kept by the thread that first hears of it, since the main one may be compiling.

        A failure waits for the main thread, which will first have heard of a Ctrl-C that caused it.
        """
        with uninterrupted() if self._is_stored else contextlib.nullcontext(), self._record.lock:
            trials = self._trials(call, outcome)
            if has_succeeded := any(trial.is_sound for trial in trials):
                del self._unrecorded[call.number]
                self._record.add([*self._doubts.succeeded(call.number, trials), *trials])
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
                for trial, own in zip(trials, outcomes.extras_by_row(plan, extras, count), strict=True):
                    trial.extras = own
        except Exception as error:
            for trial in trials:
                trial.status = outcomes.status(f"{REFUSED}{error}")
            trials[0].extras = {"jaxmoea returned": value if isinstance(value, str) else shown(value)}
            self._record.add(trials)
            raise
        outcomes.fill_in(plan, trials, parts, failure.summary if failure else "failed")
        return trials

    def _take(self, ended: _Ended) -> None:
        call, trials, failure, has_succeeded = ended
        self.busy -= 1
        if not call.points:
            self._is_checking = False
            if has_succeeded:
                return self.checks.extend(trials)
            with self._record.lock:
                return self._doubts.check_failed(failure.summary if failure else "gave None or NaN")
        if not has_succeeded:
            with self._record.lock:
                self._record.doubt(trials)
                del self._unrecorded[call.number]
                self._record.add(self._doubts.failed(call.number, trials))
        for point, trial in zip(call.points, trials, strict=True):
            self._ready.append((call.run, point.answered_by(trial)))
            if self._has_twins:
                self._ready += [
                    (run, twin.answered_by(trial)) for run, twin in self._twins.pop(key_of(point.x))
                ]
        return self._errors.report(failure, to_numbers(self._plan.problem, call.x) if failure else call.x)
