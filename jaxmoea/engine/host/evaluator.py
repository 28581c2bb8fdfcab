"""Gives points their values: from what is known, or else from the function, and then into the log."""

from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.engine.host.log import Entry, Log
from jaxmoea.engine.host.point import Point, failure, key_of, packed
from jaxmoea.engine.plan import Plan
from jaxmoea.problem import untraced
from jaxmoea.problem.evaluation import Evaluation
from jaxmoea.workers.calls import Failure, Outcome, Workers


class _Call(NamedTuple):
    """One point, or for a batched function several."""

    run: int
    points: list[Point]
    x: np.ndarray


class Evaluator:
    """`busy` counts the calls under way, and `n_logged` the rows of the log that `finished` has got to."""

    def __init__(self, plan: Plan, log: Log | None, threaded: bool) -> None:
        problem = plan.problem
        self._plan, self._log, self._errors = plan, log, untraced.Errors()
        self._workers = Workers(problem.executor, problem.timeout, self._recorded, threaded)
        self._signs = problem.signs
        self._ready: list[tuple[int, Point]] = []
        self.busy, self.n_logged = 0, 0 if log is None else len(log.rows.x)
        # One run of an anytime algorithm repeats no point, and so needs no values kept.
        shares_points = plan.algorithm.anytime and plan.runs > 1
        self._remembers = not problem.noisy and (log is not None or shares_points)
        self._known: dict[bytes, np.ndarray] = {}
        self._waiting: dict[bytes, list[tuple[int, Point]]] = {}
        if self._remembers and log is not None:
            self._known = dict(zip(map(key_of, log.rows.x), log.rows.values, strict=True))

    @property
    def has_answers(self) -> bool:
        """Whether `finished` has points that needed no call."""
        return bool(self._ready)

    def submit(self, run: int, points: list[Point]) -> None:
        problem = self._plan.problem
        if self._remembers:
            points = [point for point in points if self._needs_a_call(run, point)]
        for group in [points] * bool(points) if problem.batched else ([point] for point in points):
            x = np.array([point.x for point in group]) if problem.batched else group[0].x
            self.busy += 1
            call = untraced.bound(problem, x, group[0].noise_seed, group[0].row)
            self._workers.submit(_Call(run, group, x), call)

    def _needs_a_call(self, run: int, point: Point) -> bool:
        if (key := key_of(point.x)) in self._known:
            point.values = self._known[key]
            self._ready.append((run, point))
        elif key in self._waiting:
            self._waiting[key].append((run, point))
        else:
            self._waiting[key] = []
            return True
        return False

    def _recorded(self, call: _Call, outcome: Outcome) -> tuple[_Call, Failure | None]:
        """In the thread that first hears of it, since the main one may be compiling."""
        problem = self._plan.problem
        parts = untraced.returned(problem, self._plan.form, outcome.value, call.x.shape[:-1])
        if self._log is not None:
            cause = outcome.failure and outcome.failure.summary
            rows = [row_of(parts, i) for i in range(len(call.points))] if problem.batched else [parts]
            self._log.append(
                Entry(call.run, point.x, row, cause, outcome.seconds)
                for point, row in zip(call.points, rows, strict=True)
            )
        if parts is None:
            values = np.tile(failure(problem.n_obj), (len(call.points), 1))
        else:
            values = np.atleast_2d(packed(untraced.summed_up(problem, parts), self._signs))
        for point, own in zip(call.points, values, strict=True):
            point.values = own
        return call, outcome.failure

    def finished(self, wait: float) -> list[tuple[int, Point]]:
        """The next points to have values, each with its run. It waits up to so many seconds for a call."""
        if not self._ready and (record := self._workers.finished(wait)) is not None:
            call, cause = record
            self.busy -= 1
            self._errors.report(cause, call.x)
            self.n_logged += len(call.points) * (self._log is not None)
            for point in call.points:
                self._ready.append((call.run, point))
                if self._remembers:
                    self._known[key := key_of(point.x)] = point.values
                    for run, twin in self._waiting.pop(key):
                        twin.values = point.values
                        self._ready.append((run, twin))
        ready, self._ready = self._ready, []
        return ready

    def close(self) -> None:
        self._workers.close()


def row_of(parts: Evaluation | None, i: int) -> Evaluation | None:
    return jax.tree.map(lambda part: part[i], parts)
