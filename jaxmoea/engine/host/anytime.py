"""A run of an anytime algorithm that waits for no point: a round is whichever values come in next."""

from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.engine.generation.run import Goal, Run
from jaxmoea.engine.generation.start import Start
from jaxmoea.engine.host.ask_tell import InOrder, Stepper
from jaxmoea.engine.host.log import Rows
from jaxmoea.engine.host.point import Point, key_of
from jaxmoea.engine.plan import Plan
from jaxmoea.problem.definition import to_search, to_user
from jaxmoea.programs.bundle import Bundle, viewed

# After so many rounds in a row without a new point it turns to random ones, and then gives up.
_BRED_ATTEMPTS, _ATTEMPTS = 10, 100
# A longer log is taken in as it is, which is faster than proposing its points again.
_REPLAYED = 20_000


def stepper(plan: Plan, algorithm: Algorithm, seed: np.ndarray) -> Stepper:
    return (Stream if plan.algorithm.anytime else InOrder)(plan, algorithm, seed)


def resume(stepper: Stepper, rows: Rows, run: int, n_told: int) -> None:
    """Hands a run its rows of a log, of which a checkpoint had been told the first `n_told`."""
    is_own = rows.run == run
    if isinstance(stepper, Stream):
        is_told = np.arange(len(is_own)) < n_told
        stepper.avoid(rows.x[is_own & is_told])
        is_own &= ~is_told
    stepper.remember(rows.x[is_own], rows.values[is_own])


class Stream(Stepper):
    """If each round is told before the next is asked for, this is the run that a traced function gets."""

    def __init__(self, plan: Plan, algorithm: Algorithm, seed: np.ndarray) -> None:
        super().__init__(plan, algorithm, seed)
        self._seen = set(map(_digest, to_user(plan.problem, plan.start.x[: plan.start.n_evaluated], np)))
        # How many children were proposed, which seeds the next, and how many first rounds.
        self._n_proposed = self._n_sampled = 0
        self._any_notes: Any = None
        self._is_adopting = False
        # How many points had been told when it last found no new one.
        self._stuck_at: int | None = None
        self._latest: tuple[int, Run | None] = (-1, None)
        if not plan.n_first:
            self._absorb()

    def restore(self, runs: Run, i: int) -> None:
        super().restore(runs, i)
        self._n_proposed = self.n_told - self._n_first

    def avoid(self, x: np.ndarray) -> None:
        """Points that the run already has."""
        self._seen.update(map(_digest, x))

    def adopt(self, x: np.ndarray, values: np.ndarray) -> None:
        """A point that it never proposed."""
        self.n_asked += 1
        self.tell(self._foreign(x, values))

    def _foreign(self, x: np.ndarray, values: np.ndarray) -> Point:
        self._seen.add(_digest(x))
        self._n_made += 1
        return Point(x, to_search(self._plan.problem, x, np), self._n_made - 1, values=values)

    def _has_more(self, limit: Goal) -> bool:
        allowed = self._n_first + limit.generation * self._per_generation + limit.partial
        has_stopped = self.is_stabilized and not self._logged
        if self.n_asked >= allowed or self._stuck_at == self.n_told or has_stopped:
            return False
        self._is_adopting |= len(self._logged) > _REPLAYED and self.run is not None
        if self._logged and self._is_adopting:
            return True
        for attempt in range(_ATTEMPTS):
            if self._unasked:
                return True
            is_random = self.run is None or attempt >= _BRED_ATTEMPTS
            self._unasked.extend(filter(self._is_new, self._sampled() if is_random else self._bred()))
            if not self._unasked and self._held and self.run is not None:
                self._absorb()  # so that the algorithm knows of these points too
        if not self._unasked:
            self._stuck_at, self.is_exhausted = self.n_told, self.n_told == self.n_asked
        return bool(self._unasked)

    def _next(self) -> Point:
        """While the log has the points that are proposed, the run is replayed. Its other rows are adopted."""
        if not self._logged:
            return self._unasked.popleft()
        if not self._is_adopting:
            for point in self._unasked:
                if point.values is not None or self._look_up(point):
                    self._unasked.remove(point)
                    return point
            self._is_adopting = True
            # Only the user's own start points stay. The others were made from too little.
            n_given = len(self._plan.start.x) - self._plan.start.n_evaluated
            while self._unasked and self._unasked[-1].number >= n_given:
                self._seen.discard(_digest(self._unasked.pop().x))
        return self._foreign(*self._take_logged(next(iter(self._logged))))

    def _is_new(self, point: Point) -> bool:
        before = len(self._seen)
        self._seen.add(_digest(point.x))
        return len(self._seen) > before or self._plan.problem.noisy

    def _sampled(self) -> list[Point]:
        """The first round, or random points for workers that would otherwise wait for its values."""
        self._n_sampled += 1
        if self.run is None and self._n_sampled == 1:
            return self._first_round(self._seed, self._plan.start)
        seed = np.random.SeedSequence([*self._seed.tolist(), self._n_made, self.n_told]).generate_state(2)
        return self._first_round(seed, Start(self._plan.start.x[:0]))

    def _bred(self) -> list[Point]:
        # Adopted points count too, or a resumed run would use its seeds again.
        self._n_proposed = max(self._n_proposed, self._n_absorbed - self._n_absorbed % self._n_children)
        generation, partial = divmod(self._n_proposed, self._per_generation)
        points = self._points(*self._proposal(generation, partial))[partial % self._n_children :]
        self._n_proposed += len(points)
        self._any_notes = points[0].notes
        return points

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
        if self._any_notes is None:
            self._any_notes = self._proposal().notes
        blanks, structure = jax.tree.flatten(viewed(self._any_notes))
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
