"""A run of an anytime algorithm that waits for no point: a round is whichever values come in next."""

import dataclasses
import itertools
from collections import deque
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import MOST_PENDING, ModelBased
from jaxmoea.algorithms.bayes import Bayes
from jaxmoea.algorithms.bayes.algorithm import INITIAL_DESIGN
from jaxmoea.core import machine
from jaxmoea.engine.generation.run import Goal, Run
from jaxmoea.engine.generation.start import Start, is_legal
from jaxmoea.engine.host import compiled_steps
from jaxmoea.engine.host.ask_tell import Stepper
from jaxmoea.engine.host.planes import Planes
from jaxmoea.engine.host.point import Point
from jaxmoea.engine.host.told import Origin, as_kept
from jaxmoea.engine.thresholds import worst_values
from jaxmoea.problem.definition import to_user
from jaxmoea.programs.bundle import Bundle, viewed
from jaxmoea.programs.program import meanwhile
from jaxmoea.tables.log_table import CUT_SHORT, Trial, key_of

# After so many rounds in a row without a new point it turns to random ones, and then gives up.
_OPENING_ATTEMPTS, _BRED_ATTEMPTS, _ATTEMPTS = 4, 10, 100
# A longer backlog is taken in as it is, which is faster than proposing its points again.
_REPLAYED = 20_000
_CORES_FOR_BOTH = 4


class Stream(Stepper):
    """If each round is told before the next is asked for, this is the run that a traced function gets.

    It can go on from any record. While that has the points that it proposes, it repeats its run to the bit.
    All other trials are *adopted*: the algorithm learns their values, but not how they were made. That is all
    that a `ModelBased` algorithm learns anyway, so its points need not be proposed again.

    During its opening, another stream proposes the points, and both adopt them.
    """

    def resume(self, origin: Origin | None, trials: list[Trial], is_told: bool) -> None:
        plan = self._plan
        is_inside = is_legal(plan.problem, np.reshape([one.x for one in trials], (-1, plan.problem.n_var)))
        super().resume(origin, list(itertools.compress(trials, is_inside)), is_told)
        held = (trial.x for trial in self._record.out if not is_told)
        given = to_user(plan.problem, plan.start.x[: plan.start.n_evaluated], np)
        self._seen = set(map(_digest, (*given, *held, *(trial.x for trial in self.told.trials))))
        self._again = deque(trial for trial in trials if trial.status == CUT_SHORT)
        # How many children were proposed, which seeds the next, and how many first rounds.
        self._n_proposed, self._n_sampled = max(self.n_told - self._n_first, 0), 0
        self._blank_notes: Any = None
        self._is_adopting, self._n_recalled = False, 0
        # How many points had been told when it last found no new one.
        self._stuck_at: int | None = None
        self._latest: tuple[int, Run | None] = (-1, None)
        # The points whose values the state lacks, by number.
        self._waiting: dict[int, Point] = {}
        self._planes = Planes(plan.problem)
        self._opener = self._new_opener() if self.n_asked < plan.opening else None

    def _new_opener(self) -> "Stream":
        plan = self._plan
        known = plan.start if plan.start.n_evaluated else Start(plan.start.x[:0])
        rules: dict[str, Any] = {"start": known, "capacity": None, "stop": None, "opening": 0}
        bayes = Bayes(_thresholds=worst_values(plan.algorithm)).resolve(plan.problem.n_obj)
        own = dataclasses.replace(plan, variants=(bayes,), **rules)
        opener = Stream(own, self._record, 0, self._seed ^ np.uint32(1))
        opener.resume(None, [], is_told=False)
        return opener

    @property
    def _is_opening(self) -> bool:
        """More points at once than Bayes can reckon with are left to evolution."""
        return self.n_asked < self._plan.opening and len(self._waiting) < MOST_PENDING

    def compile_ahead(self, has_rounds: bool = True) -> None:
        if self._opener is None:
            return super().compile_ahead(has_rounds)
        opener = self._opener

        def one_after_the_other() -> None:
            """A thread that traces slows down any other. With few cores, so does one that compiles."""
            for program in opener.start_compiling():
                if machine.usable_cores() < _CORES_FOR_BOTH:
                    program.ready()
            self.start_compiling(has_rounds)

        opener._programs.prepared(compiled_steps.initial_point, opener._seed, np.int32(0))
        meanwhile(one_after_the_other)

    def _is_within_a_round(self, n_given: int) -> bool:
        # An opening makes its points one by one, so the last of its rounds may run on into the next.
        if self.n_asked - n_given < self._plan.opening and len(self._waiting) - n_given < MOST_PENDING:
            return n_given < self._n_children or (self.run is None and bool(self._unasked))
        return super()._is_within_a_round(n_given)

    def tell(self, point: Point) -> None:
        self._waiting.pop(point.number, None)
        super().tell(point)

    def awaited(self, x: np.ndarray) -> Point:
        """A point that someone else has proposed, and whose values are still to come."""
        self.n_asked += 1
        point = self._foreign(x)
        self._waiting[point.number] = point
        return point

    def adopt(self, trial: Trial, point: Point | None = None) -> None:
        """It may answer a `point` that is out, which need not be exactly its own."""
        if point is None:
            point = self.awaited(trial.x)
        elif (trial.x != point.x).any():
            self._seen.add(_digest(trial.x))
            point.x, point.kept = as_kept(self._plan, trial.x)
        self.tell(point.answered_by(trial))

    def take_in_the_rest(self, trials: Iterable[Trial]) -> None:
        """After a break, those of its finished trials that it has not heard of."""
        taken = set(self.told.trials)
        for trial in [one for one in trials if one not in taken and one not in self._backlog]:
            self.adopt(trial)

    def _foreign(self, x: np.ndarray) -> Point:
        shown, kept = as_kept(self._plan, x)
        self._seen.add(_digest(x))
        self._n_made += 1
        return Point(shown, kept, self._n_made - 1, noise_seed=(*self._seed.tolist(), self.n_asked))

    def _has_more(self, limit: Goal) -> bool:
        if self.run is None and not self._n_first:
            self._absorb()
        allowed = self._n_first + limit.generation * self._per_generation + limit.partial
        if self.n_asked >= allowed or (
            not self._backlog and (self.is_stabilized or self._stuck_at == self.n_told)
        ):
            return False
        # Beside other runs, only proposing a point shows that one of them has paid for it.
        is_alone = self._plan.runs == 1
        longest = 0 if is_alone and isinstance(self._plan.algorithm, ModelBased) else _REPLAYED
        self._is_adopting |= len(self._backlog) > longest and self.run is not None and not self._unasked
        if self._backlog and (self._is_adopting or self._repeats(self._backlog.first)):
            return True
        for attempt in range(_ATTEMPTS):
            if self._unasked or (self._backlog and is_alone and self._is_opening and self._n_sampled):
                return True
            self._unasked.extend(filter(self._is_new, self._proposed(attempt)))
            self._n_recalled = 0
            if not self._unasked and self._held and self.run is not None:
                self._absorb()  # so that the algorithm knows of these points too
        if not self._unasked and not self._backlog:
            self._stuck_at, self.is_exhausted = self.n_told, self.n_told == self.n_asked
        return bool(self._unasked or self._backlog)

    def _next(self) -> Point:
        point = self._from_the_backlog() if self._backlog else self._cut_short() or self._unasked.popleft()
        self._waiting[point.number] = point
        return point

    def _cut_short(self) -> Point | None:
        """Such a point comes first, unless it has been proposed anyway."""
        while self._again:
            if _digest(x := self._again.popleft().x) not in self._seen:
                return dataclasses.replace(self._foreign(x), x=x)
        return None

    def _from_the_backlog(self) -> Point:
        if self._unasked and not (self._is_adopting or self._repeats(self._backlog.first)):
            for point in self._unasked:
                if point.values is not None or (len(self._backlog) <= _REPLAYED and self._recall(point)):
                    self._n_recalled += 1
                    self._seen.add(_digest(point.x))  # it may have drifted
                    self._unasked.remove(point)
                    return point
            for point in self._unasked:
                if (trial := self._record.find(point.x)) is not None:  # another run has paid for it
                    self._unasked.remove(point)
                    return point.answered_by(trial)
            self._is_adopting = True
            # The rest of a round that was found was deleted or cut short. Otherwise only the user's own start
            # points stay, since the others were made from too little.
            n_given = len(self._plan.start.x) - self._plan.start.n_evaluated
            while self._unasked and self._unasked[-1].number >= n_given and not self._n_recalled:
                self._seen.discard(_digest(self._unasked.pop().x))
        trial = self._backlog.take_first()
        return self._foreign(trial.x).answered_by(trial)

    def _repeats(self, trial: Trial) -> bool:
        """It never proposes a point again, so this one was measured again."""
        return not self._plan.problem.noisy and key_of(trial.x) in self.told.at

    def _points(self, kept: Any, notes: Any, noise_seed: Any) -> list[Point]:
        if self.run is not None and (polytope := self._planes.polytope(self.told.trials)) is not None:
            kept = self._programs.call(compiled_steps.within, polytope, kept)
        return super()._points(kept, notes, noise_seed)

    def _is_new(self, point: Point) -> bool:
        before = len(self._seen)
        self._seen.add(_digest(point.x))
        return len(self._seen) > before or self._plan.problem.noisy

    def _proposed(self, attempt: int) -> list[Point]:
        if self._opener is not None and self._is_opening and attempt < _OPENING_ATTEMPTS:
            return self._opened(self._opener, attempt)
        if self.run is None or attempt >= _BRED_ATTEMPTS:
            return self._sampled()
        # Adopted points count too, or a resumed run would use its seeds again.
        opened = min(self.n_asked, self._plan.opening) - self._n_first
        self._n_proposed = max(
            self._n_proposed, opened, self._n_absorbed - self._n_absorbed % self._n_children
        )
        generation, partial = divmod(self._n_proposed, self._per_generation)
        proposal = self._proposal(generation, partial, [*self._held, *self._waiting.values()])
        points = self._points(*proposal)[partial % self._n_children :]
        self._n_proposed += len(points)
        return points

    def _opened(self, opener: "Stream", attempt: int) -> list[Point]:
        """First the user's own start points, if there are any."""
        if not self._n_sampled:
            self._n_sampled = 1
            start = self._plan.start
            if self.run is None and len(given := start.x[start.n_evaluated :]):
                return self._first_round(self._seed, start)[: len(given)]
            if self._backlog and self._plan.runs == 1:
                return []
        n_known = self._plan.start.n_evaluated + len(self.told.trials)
        if (number := n_known + len(self._waiting)) < INITIAL_DESIGN or not n_known:
            seed = np.random.SeedSequence([*opener._seed.tolist(), number, attempt]).generate_state(2)
            kept, noise_seed = opener._programs.call(compiled_steps.initial_point, seed, np.int32(number))
            (point,) = opener._points(kept, None, noise_seed)
        else:
            if opener.run is None and not opener._n_first:
                opener._absorb()
            for trial in self.told.trials[opener.n_told :]:
                opener.adopt(trial)
            opener._waiting = {~number: point for number, point in self._waiting.items()}
            (point,) = opener._proposed(0)
        self._n_made += 1
        return [dataclasses.replace(point, number=self._n_made - 1, notes=None)]

    def _sampled(self) -> list[Point]:
        """The first round, or random points for workers that would otherwise wait for its values."""
        self._n_sampled += 1
        if self.run is None and self._n_sampled == 1:
            return self._first_round(self._seed, self._plan.start)
        seed = np.random.SeedSequence([*self._seed.tolist(), self._n_made, self.n_told]).generate_state(2)
        return self._first_round(seed, Start(self._plan.start.x[:0]))

    @property
    def _n_absorbed(self) -> int:
        """The children that the state has."""
        return self.n_told - len(self._held) - self._n_first

    @property
    def _room(self) -> int:
        size = super()._room
        return size if self.run is None else size - self._n_absorbed % size

    @property
    def _ends_generation(self) -> bool:
        # An early round ends here too, so that a generation never has more rounds than an archive expects.
        is_whole = (self.n_told - self._n_first) % self._per_generation == 0
        return is_whole or len(self._held) < self._room

    def _notes(self) -> Any:
        """Each point's own row of its round's notes, and zeros where there is none."""
        rounds = {id(point.notes): point.notes for point in self._held if point.notes is not None}
        if len(rounds) == 1 and sum(p.notes is not None for p in self._held) == self._n_children:
            return self._held[0].notes
        if self._blank_notes is None:
            self._blank_notes = jax.tree.map(
                lambda one: np.zeros(one.shape, one.dtype), self._proposal().notes
            )
        if not rounds:
            return self._blank_notes
        blanks, structure = jax.tree.flatten(viewed(self._blank_notes))
        notes = [np.zeros(blank.shape, blank.dtype) for blank in blanks]
        leaves = {key: list(map(np.asarray, jax.tree.leaves(viewed(one)))) for key, one in rounds.items()}
        for i, point in enumerate(self._held):
            for ours, theirs in zip(notes, leaves.get(id(point.notes), ()), strict=False):
                ours[i] = theirs[point.row]
        return Bundle.of(jax.tree.unflatten(structure, notes), np)

    def settle(self) -> None:
        if self.run is not None and self._held:
            self._absorb()
        elif self._played:
            self._arrive(self._ended(self._state))

    def latest(self) -> Run | None:
        """With every point that was told."""
        if self._latest[0] != self.n_told:
            self._latest = self.n_told, self._with_all_told()
        return self._latest[1]

    def _with_all_told(self) -> Run | None:
        if self.run is None:
            if not self._held and not self._plan.start.n_evaluated:
                return None
            run, absent = jax.device_get(viewed(self._begun()).run), self._n_first - len(self._held)
            return run._replace(
                state=run.state._replace(failures=run.state.failures - absent, partial=-absent)
            )
        if self._held:
            return viewed(self._ended(self._after_round())).run
        return viewed(self._ended(self._state)).run if self._played else self.run


def _digest(x: np.ndarray) -> int:
    return hash(key_of(x))
