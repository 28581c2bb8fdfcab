"""One run's part of the record: the trials that it has been told, and its pending candidates."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from jaxmoea.engine.plan import Plan
from jaxmoea.engine.sampling.candidate import Candidate, in_both_spaces
from jaxmoea.tables.log_table import key_of
from jaxmoea.tables.trial import Trial


class Replicates:
    """The complete trials `at` each point, by its key. If any two at one point differ, they `disagree`."""

    def __init__(self) -> None:
        self.at: dict[bytes, list[Trial]] = {}
        self.have_outputs = self.disagree = False

    def add(self, trial: Trial, key: bytes) -> None:
        if not trial.is_complete:
            return
        self.have_outputs |= trial.has_outputs
        earlier = self.at.get(key)
        if earlier is None:
            self.at[key] = [trial]
        elif trial not in earlier:
            self.disagree |= not np.array_equal(trial.values, earlier[0].values)  # type: ignore[arg-type]
            earlier.append(trial)


class RunRecord:
    """All that a sampler may know of its run.

    Attributes:
        trials: those that the run has been told, in that order, unless it has forgotten older ones.
        pending: the candidates that were handed out and not told yet, by number.
        n_told: the run's evaluations. `n_failed` of them have failed.
        n_made: how many candidates were made, whether or not they were handed out.
        n_withdrawn: how many of those were dropped again, so that their points are unseen.
    """

    def __init__(self, plan: Plan, indexes_all: bool, given: Sequence[Trial] = ()) -> None:
        """Unless it `indexes_all`, the `replicates` have only trials with outputs, and those `given`."""
        self._given = given
        self._problem, self._indexes_all = plan.problem, indexes_all
        self._n_designs = plan.n_designs
        self.trials: list[Trial] = []
        self.pending: dict[int, Candidate] = {}
        self.replicates = Replicates()
        self.n_told = self.n_failed = self.n_made = self.n_withdrawn = 0
        # The points that an anytime run must not propose, by their hashes.
        self._seen: dict[int, np.ndarray] = {}

    @property
    def n_asked(self) -> int:
        return self.n_told + len(self.pending)

    @property
    def n_seen(self) -> int:
        return len(self._seen)

    @property
    def has_seen_all(self) -> bool:
        """Whether it has seen as many points as the problem is known to have designs."""
        return self.n_seen >= self._n_designs

    def add(self, candidate: Candidate) -> None:
        """The candidate has its values."""
        self.pending.pop(candidate.number, None)
        trial = candidate.trial
        self.n_told += 1
        if trial is None or not trial.is_complete:
            self.n_failed += 1
        if trial is not None:
            self.trials.append(trial)
            if trial.has_outputs or self._indexes_all:
                self.replicates.add(trial, key_of(candidate.x))

    def replace_trials(self, trials: list[Trial]) -> None:
        """The counts stay as they are."""
        self.trials, self.replicates.at = list(trials), {}
        trials = [*self._given, *trials]
        x = np.reshape([trial.x for trial in trials], (-1, self._problem.n_var))
        for trial, in_results in zip(trials, in_both_spaces(self._problem, x)[0], strict=True):
            for key in {key_of(trial.x), key_of(in_results)}:
                self.replicates.add(trial, key)

    def next_number(self, count: int = 1) -> int:
        """Reserves numbers for so many new candidates, and returns the first."""
        self.n_made += count
        return self.n_made - count

    def has_seen(self, x: np.ndarray) -> bool:
        """Returns whether the point was proposed, told or given already."""
        return hash(key_of(x)) in self._seen

    def seen_since(self, count: int) -> list[np.ndarray]:
        """Returns the points that were seen after the first so many, in order."""
        return list(itertools.islice(reversed(self._seen.values()), self.n_seen - count))[::-1]

    def mark_seen(self, x: np.ndarray) -> None:
        self._seen[hash(key_of(x))] = x

    def mark_unseen(self, x: np.ndarray) -> None:
        self._seen.pop(hash(key_of(x)), None)
        self.n_withdrawn += 1

    def without_duplicates(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Returns those at new points, which are then marked as seen. Under noise, a duplicate is useful."""
        new = []
        for candidate in candidates:
            key = hash(key_of(candidate.x))
            if key not in self._seen or self._problem.noisy:
                new.append(candidate)
                self._seen[key] = candidate.x
        return new
