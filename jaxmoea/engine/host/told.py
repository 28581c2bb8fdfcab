"""The trials that a run has been told of, and the last of its states that rests on none in doubt."""

from collections import deque
from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.engine.generation.run import Run
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record.record import Record
from jaxmoea.problem.definition import to_search, to_user
from jaxmoea.tables.log_table import Trial, key_of

# A run that forgets does so when it holds so many times the trials that it needs.
_SLACK = 4


class Origin(NamedTuple):
    """A state from which a run goes on by the record alone, and the trials that are in it."""

    run: Run
    trials: list[Trial]


def as_kept(plan: Plan, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points that a run did not propose: as its result shows them, and in the space that is searched."""
    problem = plan.problem
    kept = to_search(problem, np.minimum(np.maximum(x, problem.space.lower), problem.space.upper), np)
    return to_user(problem, kept, np), kept


class Told:
    """`at` has the successes at each point, by its key in a result."""

    def __init__(self, plan: Plan, record: Record, origin: Origin | None) -> None:
        self._plan, self._record = plan, record
        self._needs_every_point = plan.algorithm.anytime or not record.keeps_all
        self.trials: list[Trial] = []
        self.at: dict[bytes, list[Trial]] = {}
        self.has_extras = self.has_disagreements = False
        # States at the ends of generations, each with its number of trials, and how many trials are certain.
        self._states: deque[tuple[Run, int]] = deque()
        self._n_certain = 0
        if origin is not None:
            self._add_all(origin.trials)
            self._states.append((origin.run, len(self.trials)))

    def add(self, trial: Trial, x: np.ndarray) -> None:
        self.trials.append(trial)
        if trial.extras or self._needs_every_point:
            self._index(trial, key_of(x))

    def arrived(self, run: Run) -> None:
        """At the end of a generation."""
        self._states.append((run, len(self.trials)))
        self._drop_older_states()
        algorithm = self._plan.algorithm
        needed = algorithm.size + algorithm.per_generation + (self._plan.capacity or 0)
        if not self._record.keeps_all and self._n_certain > _SLACK * needed:
            self._forget()

    @property
    def origin(self) -> Origin | None:
        self._drop_older_states()
        if not self._states or (count := self._states[0][1]) > self._n_certain:
            return None
        return Origin(self._states[0][0], self.trials[:count])

    def _drop_older_states(self) -> None:
        trials, doubted = self.trials, self._record.doubted
        while self._n_certain < len(trials) and trials[self._n_certain] not in doubted:
            self._n_certain += 1
        while len(self._states) > 1 and self._states[1][1] <= self._n_certain:
            self._states.popleft()

    def _add_all(self, trials: list[Trial]) -> None:
        self.trials += trials
        x = np.reshape([trial.x for trial in trials], (-1, self._plan.problem.n_var))
        for trial, shown in zip(trials, as_kept(self._plan, x)[0], strict=True):
            for key in {key_of(trial.x), key_of(shown)}:
                self._index(trial, key)

    def _index(self, trial: Trial, key: bytes) -> None:
        if not trial.is_sound:
            return
        self.has_extras |= bool(trial.extras)
        if (twins := self.at.get(key)) is None:
            self.at[key] = [trial]
        elif trial not in twins:
            self.has_disagreements |= not np.array_equal(trial.values, twins[0].values)  # type: ignore[arg-type]
            twins.append(trial)

    def _forget(self) -> None:
        """Of the trials in the origin, only its members' are still needed."""
        (run, count), later = self._states[0], self.trials[self._states[0][1] :]
        members = (part.x for part in jax.device_get((run.state.population, run.state.archive)) if part)
        wanted = {
            trial for x in members for row in self._plan.to_user(x) for trial in self.at.get(key_of(row), ())
        }
        with self._record.lock:
            self._record.forget(trial for trial in self.trials[:count] if trial not in wanted)
        kept = [trial for trial in self.trials[:count] if trial in wanted]
        self.trials, self.at, dropped = [], {}, count - len(kept)
        self._add_all(kept + later)
        self._states = deque((state, n - dropped) for state, n in self._states)
        self._n_certain -= dropped
