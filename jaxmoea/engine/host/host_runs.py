"""Runs of a function that JAX cannot trace: which run's points are evaluated next, and how many at once."""

import math
import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmoea.core import precision
from jaxmoea.core.population import Population
from jaxmoea.engine.device import memory
from jaxmoea.engine.generation.run import Goal
from jaxmoea.engine.host.anytime import Stream
from jaxmoea.engine.host.ask_tell import ENDLESS, Stepper
from jaxmoea.engine.host.campaign import Campaign, Files
from jaxmoea.engine.host.evaluator import Evaluator
from jaxmoea.engine.plan import Plan
from jaxmoea.problem import untraced

MAX_WORKERS = 10_000
# How often a wait is broken, for Ctrl-C and the clock.
_PULSE = 0.2
_NO_FARTHER = Goal(0, 0)


class HostRuns:
    """`DeviceRuns` for an untraceable problem. `on_progress` is called whenever points may have been told.

    Without `workers` the runs take turns, a round at a time, as the function may not be thread-safe. With
    them, a free worker gets a point of the run that is farthest behind and has one.
    """

    calls_in_turn = 1
    distributed = False

    def __init__(self, plan: Plan, workers: int | None, files: Files, retry_failed: bool) -> None:
        memory.runs_at_once(plan, precision.host_device())
        self._plan, self._workers = plan, workers
        self.campaign = Campaign(plan, files, retry_failed=retry_failed)
        self._evaluator = Evaluator(plan, self.campaign.record, (workers or 1) > 1, is_stored=any(files))
        self.on_progress: Callable[[], None] = lambda: None

    def agreed(self, value: float) -> float:
        return value

    @property
    def _steppers(self) -> list[Stepper]:
        return self.campaign.steppers

    @property
    def has_result(self) -> bool:
        return all(stepper.latest() is not None for stepper in self._steppers)

    def exhausted(self) -> np.ndarray:
        return np.array([stepper.is_exhausted for stepper in self._steppers])

    def tally(self) -> tuple[int, int]:
        """The evaluations of all runs, and the failed ones."""
        return sum(one.n_told for one in self._steppers), sum(one.n_failed for one in self._steppers)

    def first_population(self) -> Population | None:
        run = self._steppers[0].latest()
        return run and jax.device_get(run.state.population)

    def begin(self, farthest: Goal) -> None:
        plan = self._plan
        if plan.last == plan.partial == plan.n_first == 0 and not (
            plan.form.kinds or self.campaign.is_resumed
        ):
            # Nothing else would show that the function has constraints which `start_values` lacks.
            untraced.evaluate(
                plan.problem, plan.to_user(plan.start.x[:1]), (0, 0), untraced.Errors(), plan.form
            )
        self.start_compiling()
        self.advance(Goal(0, 0), farthest)

    def start_compiling(self) -> None:
        """In a thread, so that the first calls are under way meanwhile."""
        self._steppers[0].compile_ahead(self._plan.last != 0 or bool(self._plan.partial))

    def prepare(self, now: int) -> None:
        """Wait for a generation's programs, so that the clock starts afterwards."""
        for program in self._steppers[0].start_compiling():
            program.ready()

    def advance(self, goal: Goal, farthest: Goal, seconds: float = math.inf) -> None:
        """Until all runs are at the goal, or for so many seconds. Free workers take runs up to `farthest`."""
        deadline, limit = time.perf_counter() + seconds, goal if self._workers is None else farthest
        for i, stepper in enumerate(self._steppers):
            while stepper.place < goal and not stepper.is_stabilized:
                if not self._exchange(i, limit if time.perf_counter() < deadline else _NO_FARTHER):
                    stepper.settle()
                    break

    def finish(self) -> None:
        """Wait for the calls under way, and their generations. An anytime run takes in its whole record."""
        for i, stepper in enumerate(self._steppers):
            while self._exchange(i, _NO_FARTHER):
                pass
            if isinstance(stepper, Stream):
                stepper.replay(ENDLESS)
            stepper.settle()
        self._evaluator.stop(None)

    def break_off(self, error: BaseException, farthest: Goal) -> None:
        """Bring the runs in line with the record. They may have been told of failures that do not count."""
        record = self.campaign.record
        self._evaluator.stop(error)
        if record.doubted:
            self.campaign.rewind()
        for i, stepper in enumerate(self._steppers):
            if record.doubted:
                stepper.replay(farthest)
            if isinstance(stepper, Stream):
                stepper.take_in_the_rest(trial for trial in record.counted if trial.run == i)

    def _send(self, awaited: int, limit: Goal) -> None:
        """Give the free workers points: of any run if there are `workers`, else of the awaited one."""
        evaluator, problem = self._evaluator, self._plan.problem
        if evaluator.is_checking():
            return
        if self._workers is not None:
            for i, stepper in sorted(enumerate(self._steppers), key=lambda pair: pair[1].n_asked):
                if evaluator.busy >= self._workers or evaluator.has_answers:
                    break
                evaluator.submit(i, stepper.ask(self._workers - evaluator.busy, limit))
        elif not evaluator.busy:
            count = None if problem.batched or problem.executor else 1
            evaluator.submit(awaited, self._steppers[awaited].ask(count, limit))

    def _exchange(self, awaited: int, limit: Goal) -> bool:
        """Send points out, and tell those that come back. False if none is out, or to be had."""
        self._send(awaited, limit)
        evaluator = self._evaluator
        if not evaluator.busy and not evaluator.has_answers:
            return False
        for i, point in evaluator.finished(_PULSE):
            self._steppers[i].tell(point)
        while evaluator.checks:
            # A check is one of an anytime run's evaluations, so that its budget holds.
            trial = evaluator.checks.pop()
            if isinstance(stepper := self._steppers[trial.run % len(self._steppers)], Stream):
                stepper.adopt(trial)
        self.on_progress()
        return True

    def collect(self, part: Callable[[Any], Any] = lambda run: run) -> Any:
        return jax.tree.map(
            lambda *leaves: np.stack(leaves), *(part(stepper.latest()) for stepper in self._steppers)
        )

    def close(self) -> None:
        self.campaign.close()
