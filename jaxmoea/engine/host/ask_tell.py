"""One run whose points are evaluated outside JAX. Proposing and selecting stay compiled, in float64."""

import functools
from collections import deque
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import MOST_PENDING, ModelBased, Pending
from jaxmoea.engine.generation.rounds import Setting, Underway
from jaxmoea.engine.generation.run import Goal, Run
from jaxmoea.engine.generation.start import Start
from jaxmoea.engine.host import compiled_steps
from jaxmoea.engine.host.compiled_steps import Prepared
from jaxmoea.engine.host.point import Point
from jaxmoea.engine.host.told import Origin, Told, as_kept
from jaxmoea.engine.plan import MAX_GENERATIONS, Plan
from jaxmoea.engine.record.backlog import Backlog
from jaxmoea.engine.record.record import Record
from jaxmoea.engine.record.trials import failure
from jaxmoea.problem import requirement
from jaxmoea.problem.definition import moves_points, to_search, to_user
from jaxmoea.problem.evaluation import MARGINS
from jaxmoea.programs.bundle import Bundle, shapes_in, viewed
from jaxmoea.programs.program import Executable, meanwhile
from jaxmoea.tables.log_table import CUT_SHORT, Trial
from jaxmoea.variables.space import probes

ENDLESS = Goal(MAX_GENERATIONS, 0)


class Stepper:
    """`ask` for points, give each its values, and `tell` it. A subclass says when there are points to have.

    `run` is where it last ended a generation, or None before its first population, and `place` is that run's
    generation. `out` has the points that a user holds. A point that the record answers is never handed out.
    Only the compiled calls are in JAX's x64 mode, so the user's functions keep the caller's.
    """

    def __init__(self, plan: Plan, record: Record, index: int, seed: np.ndarray) -> None:
        self._plan, self._record, self._seed = plan, record, seed
        self._n_first, self._n_children = plan.n_first, plan.algorithm.n_children
        self._per_generation = plan.algorithm.per_generation
        setting = Setting(space=plan.problem.searched, stop=plan.stop, capacity=plan.capacity)
        self._programs = Prepared((setting, plan.variants[index // plan.runs_each]))
        self.run: Run | None = None
        self.place = Goal(-1, 0)
        self.is_stabilized = self.is_exhausted = False
        self.n_asked = self.n_told = self.n_failed = 0
        self.out: dict[Trial, Point] = {}
        # The state after the last round, and how many rounds of its generation it has had.
        self._state: Bundle | None = None
        self._played = 0
        self._unasked: deque[Point] = deque()
        self._held: list[Point] = []
        self._n_made = 0

    def resume(self, origin: Origin | None, trials: list[Trial], is_told: bool) -> None:
        """Go on from this state, or from the start, with the run's trials. Only a user can hold some."""
        self.told = Told(self._plan, self._record, origin)
        taken = set(self.told.trials)
        due = [
            one
            for one in trials
            if one not in taken and (one.values is not None or (is_told and one.status != CUT_SHORT))
        ]
        self._backlog = Backlog(self._record, due, self._plan)
        if origin is not None:
            self._settle_at(Bundle.of(Underway.of(self._plan.algorithm, origin.run, np), np))
            self.n_asked = self.n_told = int(self._plan.evaluations(*self.place))
            self.n_failed = int(origin.run.state.failures)

    def ask(self, count: int | None, limit: Goal) -> list[Point]:
        """Up to `count` more points, or else the rest of a round, as far as the run may go."""
        points: list[Point] = []
        while (
            len(points) != count and (count or self._is_within_a_round(len(points))) and self._has_more(limit)
        ):
            point = self._next()
            self.n_asked += 1
            if not self._is_placed(point):
                points.append(point)
        return points

    def _is_within_a_round(self, n_given: int) -> bool:
        return bool(self._unasked) or not n_given

    def _is_placed(self, point: Point) -> bool:
        """Whether the point needs no call: it has values, or a user has it."""
        if point.values is not None:
            self.tell(point)
        elif point.trial is not None:
            self.out[point.trial] = point
        return point.values is not None or point.trial is not None

    def tell(self, point: Point) -> None:
        assert point.values is not None
        self.n_told += 1
        self.n_failed += point.trial is None or not point.trial.is_sound
        if point.trial is not None:
            self.told.add(point.trial, point.x)
        self._held.append(point)
        if len(self._held) == self._room:
            self._absorb()

    def replay(self, limit: Goal) -> None:
        """Go as far as the record answers."""
        unanswered = []
        if self.run is None and not self._n_first:
            self._absorb()
        while self._backlog and self._has_more(limit):
            point = self._next()
            self.n_asked += 1
            if point.values is None is point.trial and (trial := self._record.find(point.x)) is not None:
                point.answered_by(trial)
            if not self._is_placed(point):
                unanswered.append(point)
        self._unasked.extendleft(reversed(unanswered))
        self.n_asked -= len(unanswered)

    def latest(self) -> Run | None:
        """What a result shows."""
        return self.run

    def settle(self) -> None:
        """Called when no point is out, and none can be had."""

    def _has_more(self, limit: Goal) -> bool:
        """Whether `_next` has a point. It proposes a round if it must."""
        raise NotImplementedError

    def _next(self) -> Point:
        point = self._unasked.popleft()
        self._recall(point)
        return point

    def _recall(self, point: Point) -> bool:
        trial = self._backlog.take(point.x)
        if trial is None and (trial := self._backlog.take_drifted(point.x)) is not None:
            point.x, point.kept = as_kept(self._plan, trial.x)
        if trial is not None:
            point.answered_by(trial)
        return trial is not None

    @property
    def _room(self) -> int:
        """How many points the round under way takes."""
        return self._n_first if self.run is None else self._n_children

    def _first_round(self, seed: np.ndarray, start: Start) -> list[Point]:
        kept, noise_seed = self._programs.call(compiled_steps.first_points, seed, start)
        return self._points(kept, None, noise_seed)

    def _proposal(self, generation: int = 0, partial: int = 0, out: Sequence[Point] = ()) -> Any:
        place = np.array([generation, partial], np.int32)
        return self._programs.call(compiled_steps.proposal, self._state, place, self._pending(out))

    def _pending(self, out: Sequence[Point]) -> Pending | None:
        if not isinstance(self._plan.algorithm, ModelBased):
            return None
        x = np.zeros((MOST_PENDING, self._plan.problem.n_var))
        for row, point in zip(x, reversed(out), strict=False):
            row[:] = point.kept
        return Pending(x, np.arange(MOST_PENDING) < len(out))

    def _points(self, kept: Any, notes: Any, noise_seed: Any) -> list[Point]:
        problem, kept = self._plan.problem, np.asarray(kept, np.float64)
        x = to_user(problem, kept, np)
        is_mended = np.ones(len(x), bool)
        if moves_points(problem) and len(x):
            if problem.repair is not None:
                repaired = problem.repair.on_host(x, problem.data, problem.space, problem.variable_names)
                is_mended = ~np.isnan(repaired[:, 0])
                x = np.where(is_mended[:, None], repaired, x)
            kept = to_search(problem, x, np)
            if problem.requirement is not None:
                kept, is_broken = requirement.met_on_host(problem, kept)
                is_mended = ~is_broken
            x = to_user(problem, kept, np)
        rows = enumerate(zip(x, kept, strict=True))
        points = [Point(own, searched, self._n_made + i, i, notes, noise_seed) for i, (own, searched) in rows]
        for i in np.flatnonzero(~is_mended):
            points[i].values = failure(problem.n_obj)
        self._n_made += len(points)
        return points

    def _absorb(self) -> None:
        """Take the points that are held into the run. Nothing changes before all is computed, for Ctrl-C."""
        if self.run is None:
            return self._arrive(self._begun())
        state = self._after_round()
        if self._ends_generation:
            return self._arrive(self._ended(state))
        self._state, self._played, self._held = state, self._played + 1, []

    @property
    def _ends_generation(self) -> bool:
        """Whether the points that are held do."""
        return self._played + 1 == self._plan.algorithm.rounds

    def _arrive(self, state: Bundle) -> None:
        self._settle_at(state)
        if self.run is not None and not self.place.partial:
            self.told.arrived(self.run)

    def _settle_at(self, state: Bundle) -> None:
        run, stop = viewed(state).run, self._plan.stop
        # Points that were still out when the run stopped do not start it again.
        run = run._replace(tracker=self.run.tracker) if self.run and self.is_stabilized else run
        place = Goal(int(run.state.generation), int(run.state.partial or 0))
        self.is_stabilized = stop is not None and bool(stop.reached(jax.device_get(run.tracker)))
        self.run, self.place, self._state, self._played, self._held = run, place, state, 0, []

    def _rows(self, count: int) -> np.ndarray:
        """The points that are held, in the order in which they were made, and after them failed ones."""
        problem = self._plan.problem
        self._held.sort(key=lambda point: point.number)
        rows = np.full((count, problem.n_var + problem.n_obj + 1 + MARGINS), np.nan)
        rows[:, : problem.n_var] = self._held[0].kept if self._held else probes(problem.searched, 1)
        if held := self._held:
            rows[: len(held), : problem.n_var] = [point.kept for point in held]
            rows[: len(held), problem.n_var :] = [point.values for point in held]
            if problem.requirement is not None:
                # It holds, but models of it show how much room is left. It has the last margin.
                room = requirement.excess(problem, np.array([point.x for point in held])).clip(None, 0)
                last = rows[: len(held), -1]
                last[:] = np.where(last == 0, room, np.maximum(last, room))
        return rows

    def _begun(self) -> Bundle:
        return self._programs.call(
            compiled_steps.begin, self._seed, self._plan.start, self._rows(self._n_first)
        )

    def _after_round(self) -> Bundle:
        rows, count = self._rows(self._n_children), np.int32(len(self._held))
        return self._programs.call(compiled_steps.end_round, self._state, self._notes(), rows, count)

    def _notes(self) -> Any:
        return self._held[0].notes

    def _ended(self, state: Any) -> Bundle:
        if self._plan.algorithm.rounds == 1:
            return state
        return self._programs.call(compiled_steps.end_generation, state)

    def compile_ahead(self, has_rounds: bool = True) -> None:
        """The first points' program at once, and the others while those points are being evaluated."""
        self._programs.prepared(compiled_steps.first_points, self._seed, self._plan.start)
        meanwhile(functools.partial(self.start_compiling, has_rounds))

    def start_compiling(self, has_rounds: bool = True) -> list[Executable]:
        """The first population's program, and those of a generation."""
        prepared, problem = self._programs.prepared, self._plan.problem
        first, rows = (
            np.zeros((count, problem.n_var + problem.n_obj + 1 + MARGINS))
            for count in (self._n_first, self._n_children)
        )
        found = [prepared(compiled_steps.begin, self._seed, self._plan.start, first)]
        if has_rounds:
            state = self._state or found[0].returns
            found.append(prepared(compiled_steps.proposal, state, np.zeros(2, np.int32), self._pending(())))
            found.append(
                prepared(compiled_steps.end_round, state, found[-1].returns.notes, rows, np.int32(0))
            )
            if self._plan.algorithm.rounds > 1:
                found.append(prepared(compiled_steps.end_generation, found[-1].returns))
        return found

    def go_on_within_a_generation(self, state: Bundle, played: int, n_told: int) -> None:
        self._state, self._played, self.n_asked, self.n_told = state, played, n_told, n_told

    def template(self) -> Run:
        """The shapes and dtypes of `run`, with a runs axis."""
        runs, shapes = self._plan.runs, shapes_in(self.start_compiling(has_rounds=False)[0].returns).run
        return jax.tree.map(lambda leaf: leaf.update(shape=(runs, *leaf.shape)), shapes)


class InOrder(Stepper):
    """For a published algorithm: a round waits for the one before, and only whole generations count."""

    def _has_more(self, limit: Goal) -> bool:
        is_round_over = not self._unasked and self.n_asked == self.n_told
        if is_round_over and self.run is None:
            self._unasked.extend(self._first_round(self._seed, self._plan.start))
            if not self._unasked:
                self._absorb()
        may_go_on = self._played or (self.place < limit and not self.is_stabilized)
        if is_round_over and self.run is not None and may_go_on:
            self._unasked.extend(self._points(*self._proposal()))
        return bool(self._unasked)
