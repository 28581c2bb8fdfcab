"""Runs of a function that JAX cannot trace: which run's points are evaluated next, and how many at once."""

import contextlib
import math
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmoea.core import precision
from jaxmoea.core.population import Population
from jaxmoea.engine.checkpoint import Elapsed
from jaxmoea.engine.device import memory
from jaxmoea.engine.generation.run import Goal, Run
from jaxmoea.engine.host.evaluator import Evaluator
from jaxmoea.engine.host.session import Files, Session
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.engine.record.constraint_counts import ConstraintAdded
from jaxmoea.problem import untraced
from jaxmoea.results.result import Result
from jaxmoea.tables.trial import Trial
from jaxmoea.workers.attempt import new_id

MAX_WORKERS = 10_000
# A wait is broken after so many seconds, for Ctrl-C and the clock.
_LONGEST_WAIT = 0.2
# The limit that lets a run finish only what it has begun.
_NO_FARTHER = Goal(0, 0)


class HostRuns:
    """The `Runs` of an untraceable function: a session, and an evaluator for its candidates.

    Without `workers` the runs take turns, a round at a time, as the function may not be thread-safe. With
    them, a free worker gets a candidate of the run that is farthest behind and has one.
    """

    calls_in_turn = 1
    distributed = False

    def __init__(self, plan: Plan, workers: int | None, files: Files, retry_failed: bool) -> None:
        memory.runs_at_once(plan, precision.host_device())
        self._session = Session(plan, files, retry_failed=retry_failed)
        self.plan, self._workers = self._session.plan, workers
        self._evaluator = Evaluator(self.plan, self._session.record, (workers or 1) > 1, is_stored=any(files))
        self._on_progress: Callable[[], None] = lambda: None

    @property
    def has_result(self) -> bool:
        return all(run.latest() is not None for run in self._session.runs)

    def start_compiling(self) -> None:
        has_rounds = self.plan.last != 0 or self.plan.partial > 0
        self._session.runs[0].samplers.compile_ahead(has_rounds)

    def resume(self) -> Elapsed:
        return self._session.elapsed or Elapsed([], 0.0)

    def begin(self, farthest: Goal, on_progress: Callable[[], None]) -> None:
        plan, self._on_progress = self.plan, on_progress
        evaluates_nothing = plan.last == plan.partial == plan.n_first == 0
        if evaluates_nothing and not plan.form.kinds and self._session.elapsed is None:
            self._check_for_constraints()
        self.start_compiling()
        self.advance(Goal(0, 0), farthest)

    def prepare(self, now: int) -> None:
        for program in self._session.runs[0].state.start_compiling():
            program.ready()

    def advance(self, goal: Goal, farthest: Goal, seconds: float = math.inf) -> None:
        """Free workers take runs beyond the goal, up to `farthest`."""
        deadline, limit = time.perf_counter() + seconds, goal if self._workers is None else farthest
        for index, run in enumerate(self._session.runs):
            while run.state.place < goal and not run.state.is_stabilized:
                if not self._exchange(index, limit if time.perf_counter() < deadline else _NO_FARTHER):
                    run.settle()
                    break

    def finish(self) -> None:
        """A published algorithm ends its generation. An anytime run takes in its whole record."""
        for index, run in enumerate(self._session.runs):
            while self._exchange(index, _NO_FARTHER):
                pass
            if self.plan.algorithm.anytime:
                run.replay()
            run.settle()
        self._evaluator.stop(None)
        self._session.record.note_what_varies()

    def recover(self, error: BaseException, farthest: Goal) -> None:
        self._evaluator.stop(error)
        self._session.record.note_what_varies()
        if not isinstance(error, ConstraintAdded):
            self._session.recover(farthest)

    def close(self) -> None:
        self._session.close()

    def agreed(self, value: float) -> float:
        return value

    def collect(self, part: Callable[[Any], Any] = lambda run: run) -> Any:
        parts = [part(run.latest()) for run in self._session.runs]
        return jax.tree.map(lambda *leaves: np.stack(leaves), *parts)

    def exhausted(self) -> np.ndarray:
        return np.array([run.samplers.is_exhausted for run in self._session.runs])

    def tally(self) -> tuple[int, int]:
        records = [run.record for run in self._session.runs]
        return sum(record.n_told for record in records), sum(record.n_failed for record in records)

    def first_population(self) -> Population | None:
        run = self._session.runs[0].latest()
        return None if run is None else jax.device_get(run.state.population)

    def completed(self, result: Result) -> Result:
        """Only the last result has estimates, which would slow a callback or a checkpoint."""
        if not (result.status == "running").any():
            # Ctrl-C during the fit must not cost the result.
            with contextlib.suppress(KeyboardInterrupt):
                return self._session.completed(result, with_estimates=True)
        return self._session.completed(result)

    def save(self, runs: Run | None, result: Result | None) -> None:
        self._session.save(result)

    def _check_for_constraints(self) -> None:
        """Without a log, only a call shows that the function has constraints which `start_values` lacks."""
        plan, record = self.plan, self._session.record
        if record.counted or (plan.given is not None and plan.given.is_from_a_log):
            return
        x = plan.to_codes(plan.start.x[:1])
        for _, parts in untraced.calls(plan.problem, x, (0, 0), untraced.Errors(), plan.form):
            (extras,) = untraced.extras_by_row(plan.form, parts.extras, 1 if plan.problem.batched else None)
            trial = Trial(0, x[0], "", new_id(), extras=extras)
            outcomes.fill_in(plan, [trial], parts)
            with record.lock:
                record.add_finished([trial])

    def _exchange(self, awaited: int, limit: Goal) -> bool:
        """Sends candidates out, and tells those that come back. False if none is pending or can be had."""
        evaluator, runs = self._evaluator, self._session.runs
        if not evaluator.check_for_outage():
            self._send(awaited, limit)
        if not evaluator.busy and not evaluator.has_answers:
            return False
        answered = evaluator.finished(_LONGEST_WAIT)
        with self._session.record.lock:
            if self._session.record.exclude_lacking():
                raise ConstraintAdded
        for index, candidate in answered:
            runs[index].tell(candidate)
        while evaluator.passed_checks:
            trial = evaluator.passed_checks.pop()
            if self.plan.algorithm.anytime:
                # It is one of the run's evaluations, so that the budget holds.
                runs[trial.run % len(runs)].tell_trial(trial)
        self._on_progress()
        return True

    def _send(self, awaited: int, limit: Goal) -> None:
        """Gives the free workers candidates: of any run if there are `workers`, else of the awaited one."""
        evaluator, problem, runs = self._evaluator, self.plan.problem, self._session.runs
        if self._workers is not None:
            for index, run in sorted(enumerate(runs), key=lambda pair: pair[1].record.n_asked):
                if evaluator.busy >= self._workers or evaluator.has_answers:
                    break
                evaluator.submit(index, run.ask(self._workers - evaluator.busy, limit))
        elif not evaluator.busy:
            count = None if problem.batched or problem.executor else 1
            evaluator.submit(awaited, runs[awaited].ask(count, limit))
