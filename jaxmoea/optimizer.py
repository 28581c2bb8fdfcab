"""Ask and tell, for a loop that the user owns."""

import dataclasses
import os
import time
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.registry import given
from jaxmoea.core import checks
from jaxmoea.engine import checkpoint as checkpoints
from jaxmoea.engine.generation import start as starts
from jaxmoea.engine.generation.run import Goal, Run
from jaxmoea.engine.host import anytime
from jaxmoea.engine.host.evaluator import row_of
from jaxmoea.engine.host.log import Entry, Log, checked_log_path
from jaxmoea.engine.host.point import Point, key_of, packed
from jaxmoea.engine.plan import MAX_GENERATIONS, checked_plan
from jaxmoea.problem import untraced
from jaxmoea.problem.evaluation import Evaluation
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.results import storage
from jaxmoea.results.result import Result

_ENDLESS = Goal(MAX_GENERATIONS, 0)
_MOST_ASKED = 100_000


class Optimizer:
    """One run whose points you evaluate: `ask` for points, then `tell` their values, as often as you like.

    The problem supplies the variables, signs and names; its function is never called, and may be None.
    `generations` is the planned length, for an algorithm that follows a schedule. A `checkpoint` is written
    after every generation, or for "auto" after every `tell`, and a `log` gets every point that is told. Both
    are resumed if they exist. The other arguments are those of `minimize`.

    >>> import jaxmoea as jm
    >>> optimizer = jm.Optimizer(jm.Problem(None, [0, 0], 1, n_obj=2), jm.algorithms.NSGA3(pop_size=8))
    >>> while optimizer.evaluations < 24:
    ...     x = optimizer.ask()
    ...     optimizer.tell(np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1]]))
    >>> optimizer.result().generations.tolist()
    [2]
    """

    def __init__(
        self,
        problem: Problem | str,
        algorithm: Algorithm | str | None = None,
        *,
        seed: int = 0,
        generations: int | None = None,
        start: Any = None,
        start_values: Any = None,
        archive: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        log: str | os.PathLike[str] | None = None,
    ) -> None:
        rules: dict[str, Any] = {"generations": generations, "seed": seed, "archive": archive}
        rules |= {"start": start, "start_values": start_values}
        plan = checked_plan(given_problem(problem), [given(algorithm)], is_told=True, **rules)
        self._plan = plan = dataclasses.replace(plan, stop=None)
        self._stepper = anytime.stepper(plan, plan.algorithm, plan.seeds()[0])
        # The points that await their values: all by their keys, and those of the last `ask`.
        self._out: dict[bytes, list[Point]] = {}
        self._last: list[Point] | None = None
        self._began = time.perf_counter()
        self._path = None if checkpoint is None else storage.check_writable("checkpoint", checkpoint)
        log_path, n_logged = checked_log_path(log, self._path), 0
        if self._path is not None and self._path.exists():
            saved = checkpoints.restore(self._path, plan, self._stepper.template())
            self._stepper.restore(saved.runs, 0)
            self._began, n_logged = self._began - saved.seconds, saved.logged
        self._log = None if log_path is None else Log(log_path, plan)
        self._n_logged = 0 if self._log is None else len(self._log.rows.x)
        if self._log is not None:
            anytime.resume(self._stepper, self._log.rows, 0, n_logged)
        self._stepper.compile_ahead()
        if self._n_logged or not plan.n_first:
            self._stepper.replay(_ENDLESS)
        if not plan.n_first:
            self._save()

    @property
    def generations(self) -> int:
        """How many whole generations have followed the first population."""
        return max(self._stepper.place.generation, 0)

    @property
    def evaluations(self) -> int:
        """How many points were told: up to the last whole generation, or for "auto" all."""
        if self._plan.algorithm.anytime:
            return self._stepper.n_told
        return 0 if self._stepper.run is None else int(self._plan.evaluations(self.generations))

    def ask(self, count: int | None = None) -> np.ndarray:
        """(n, D) points to evaluate. Without a count, a round of them: the same until they are told.

        With one, so many new points, however many are still out. Only "auto" always has that many, until the
        space is used up. Another algorithm gives what is left of its round, and then none until it is told.
        In a steady state, a round has 1 or 2 points.
        """
        if count is None and (waiting := self._awaited(self._last or [])):
            return self._x(waiting)
        wanted = None if count is None else checks.integer("count", count, 0, _MOST_ASKED)
        self._last = self._stepper.ask(wanted, _ENDLESS)
        for point in self._last:
            self._out.setdefault(key_of(point.x), []).append(point)
        if count is None and not self._last:
            self._last = [point for twins in self._out.values() for point in twins]
            if not self._last:
                raise ValueError("no new point is left to ask for; see result()")
        return self._x(self._last)

    def tell(
        self, objectives: Any, *, constraints: Any = None, equalities: Any = None, x: Any = None
    ) -> None:
        """The values of the points `x`, a row each, in their own signs. NaN marks a failure.

        By default `x` is what is left of the last `ask`. It may be any of the points that are out, in any
        order, and for "auto" also points that were never asked for. A DataFrame, a dict of columns or a list
        of dicts is read by its names.
        """
        plan = self._plan
        if constraints is not None or equalities is not None:
            if isinstance(objectives, Evaluation):
                raise ValueError("tell takes constraints in an Evaluation or as arguments, but not both")
            objectives = Evaluation(objectives, constraints, equalities)
        points: list[Any] = self._awaited(self._last or [])
        if x is not None:
            x = starts.points(plan.problem, plan.form, x, "x")
            points = self._matched(x)
        elif not points and self._last != []:
            raise ValueError("tell needs points to belong to; call ask first, or give x")
        rows = self._x(points) if x is None else x
        f = objectives.objectives if isinstance(objectives, Evaluation) else objectives
        if not len(rows) and not np.size(f):
            return
        parts = starts.told(plan.problem, plan.form, objectives, len(rows), "the values told")
        if self._log is not None:
            self._log.append(Entry(0, row, row_of(parts, i)) for i, row in enumerate(rows))
            self._n_logged += len(rows)
        before = self._stepper.run
        values = packed(untraced.summed_up(plan.problem, parts), plan.problem.signs)
        for point, row, own in zip(points, rows, values, strict=True):
            self._pass_on(point, row, own)
        if self._stepper.run is not before or plan.algorithm.anytime:
            self._save()

    def result(self) -> Result:
        """The last whole generation, or for "auto" the best of all that was told, as one run."""
        return self._plan.result(self._runs(), [], "running", time.perf_counter() - self._began)

    def _x(self, points: list[Point]) -> np.ndarray:
        return np.array([point.x for point in points]).reshape(-1, self._plan.problem.n_var)

    def _awaited(self, points: list[Point]) -> list[Point]:
        return [point for point in points if point.values is None]

    def _matched(self, x: np.ndarray) -> list[Point | None]:
        """The point that is out for each row, or None."""
        twins = {key: iter(self._out.get(key, ())) for key in map(key_of, x)}
        points = [next(twins[key_of(row)], None) for row in x]
        if None in points and not self._plan.algorithm.anytime:
            raise ValueError(
                f"x[{points.index(None)}] is not a point that awaits its values, to the last digit. "
                f'{type(self._plan.algorithm).__name__} takes other points only as start; "auto" takes any'
            )
        return points

    def _pass_on(self, point: Point | None, x: np.ndarray, values: np.ndarray) -> None:
        if point is None:
            assert isinstance(self._stepper, anytime.Stream)
            space = self._plan.problem.space
            return self._stepper.adopt(np.clip(x, space.lower, space.upper), values)
        self._out[key := key_of(x)].remove(point)
        if not self._out[key]:
            del self._out[key]
        point.values = values
        self._stepper.tell(point)

    def _save(self) -> None:
        if self._path is not None and self._stepper.run is not None:
            checkpoints.save(self._path, self._plan, self._runs(), self.result(), self._n_logged)

    def _runs(self) -> Run:
        if (run := self._stepper.latest()) is None:
            raise ValueError("there is no result before the first points are told")
        return jax.tree.map(lambda leaf: np.asarray(leaf)[None], run)
