"""An Optuna sampler on "auto"."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.dependencies import required
from jaxmoea.optimizer import Optimizer
from jaxmoea.problem.problem import Problem

required("optuna")

import optuna  # noqa: E402
from optuna.distributions import CategoricalDistribution, IntDistribution  # noqa: E402
from optuna.trial import FrozenTrial, TrialState  # noqa: E402

__all__ = ["Sampler"]


class Sampler(optuna.samplers.BaseSampler):
    """Proposes each trial's parameters with `jm.algorithms.Auto`, from all the finished trials of the study.

    It searches the parameters that every completed trial has with the same distribution. Any other, and those
    of the first trial, are drawn at random. A failed or pruned trial counts as a failed evaluation.

    Args:
        seed: with it, a study that runs one trial at a time repeats.
        constraints_func: gives a finished trial's constraints, which hold where they are at most 0. Those of
            `trial.set_constraint` count too.

    >>> study = optuna.create_study(directions=["minimize", "maximize"], sampler=Sampler(seed=0))
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(f"constraints_func must be a function of a trial, got {constraints_func!r}")
        self._seed = np.random.SeedSequence(None if seed is None else checks.integer("seed", seed, 0)).entropy
        self._constraints_func = constraints_func
        self._random = optuna.samplers.RandomSampler(_mixed(self._seed, 0))
        self._lock = threading.Lock()
        self._studies: dict[tuple[int, str], _Followed] = {}

    def __getstate__(self) -> dict[str, Any]:
        """The rest is made again from the study's trials."""
        return vars(self) | {"_lock": None, "_studies": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def _followed(self, study: optuna.Study) -> "_Followed":
        key = id(study._storage), study.study_name
        return self._studies.get(key) or self._studies.setdefault(key, _Followed(study._storage))

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, Any]:
        with self._lock:
            shared = self._followed(study).shared.calculate(study)
        return {name: distribution for name, distribution in shared.items() if not distribution.single()}

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: dict[str, Any]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            followed = self._followed(study)
            if followed.search is None or followed.search.space != search_space:
                # By the trial's number, so that processes with one study and one seed propose other points.
                followed.search = _Search(search_space, study.directions, _mixed(self._seed, trial.number))
            followed.search.hear_of(study.get_trials(deepcopy=False))
            return followed.search.proposal(trial.number)

    def sample_independent(
        self, study: optuna.Study, trial: FrozenTrial, param_name: str, param_distribution: Any
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: optuna.Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._constraints_func is not None and state == TrialState.COMPLETE:
            # As Optuna's own samplers store them, so that `study.best_trials` heeds them.
            optuna.samplers._base._process_constraints_after_trial(
                self._constraints_func, study, trial, state
            )


class _Followed:
    """What is kept of one study. It holds the storage so that no other gets the same `id`."""

    def __init__(self, storage: Any) -> None:
        self.storage, self.shared = storage, optuna.search_space.IntersectionSearchSpace()
        self.search: _Search | None = None


class _Variable(NamedTuple):
    """A parameter as one of our variables. A choice, or a value on a grid of steps, becomes its number."""

    distribution: Any

    @property
    def is_categorical(self) -> bool:
        return isinstance(self.distribution, CategoricalDistribution)

    @property
    def is_logged(self) -> bool:
        return not self.is_categorical and self.distribution.log

    @property
    def is_integer(self) -> bool:
        return not self.is_categorical and self.distribution.step is not None

    @property
    def is_stepped(self) -> bool:
        return self.is_integer and not self.is_logged

    @property
    def bounds(self) -> tuple[float, float]:
        given = self.distribution
        if self.is_categorical:
            return 0, len(given.choices) - 1
        return self.ours(given.low), self.ours(given.high)

    def ours(self, value: Any) -> float:
        given = self.distribution
        return round((value - given.low) / given.step) if self.is_stepped else given.to_internal_repr(value)

    def theirs(self, value: float) -> Any:
        given = self.distribution
        if self.is_stepped:
            value = min(given.low + round(value) * given.step, given.high)
        return int(value) if isinstance(given, IntDistribution) else given.to_external_repr(value)


class _Search:
    """One `Optimizer`, for one search space."""

    def __init__(self, space: dict[str, Any], directions: Sequence[Any], seed: int) -> None:
        self.space, self._variables = space, {name: _Variable(one) for name, one in space.items()}
        variables = self._variables.values()
        self._lower, self._upper = np.array([one.bounds for one in variables], float).T
        # A single objective is given twice.
        self._repeats = 2 if len(directions) == 1 else 1
        self._problem = Problem(
            None,
            self._lower,
            self._upper,
            n_obj=self._repeats * len(directions),
            maximize=[one == optuna.study.StudyDirection.MAXIMIZE for one in directions] * self._repeats,
            integer=[one.is_integer for one in variables],
            categorical=[one.is_categorical for one in variables],
            log_scale=[one.is_logged for one in variables],
            variable_names=list(space),
        )
        self._optimizer = Optimizer(self._problem, "auto", seed=seed)
        self._proposed: dict[int, np.ndarray] = {}
        self._n_heard = 0
        self._unfinished: list[int] = []

    def proposal(self, number: int) -> dict[str, Any]:
        """Nothing if every point has been proposed."""
        for x in self._optimizer.ask(1):
            self._proposed[number] = x
            return {
                name: one.theirs(value)
                for (name, one), value in zip(self._variables.items(), x.tolist(), strict=True)
            }
        return {}

    def hear_of(self, trials: list[FrozenTrial]) -> None:
        """Tell the optimiser of those that have finished since the last time."""
        places, self._n_heard = [*self._unfinished, *range(self._n_heard, len(trials))], len(trials)
        self._unfinished = [i for i in places if not trials[i].state.is_finished()]
        for trial in (trials[i] for i in places if trials[i].state.is_finished()):
            if (x := self._point(trial)) is not None:
                is_complete = trial.state == TrialState.COMPLETE
                f = trial.values * self._repeats if is_complete else [math.nan] * self._problem.n_obj
                # Sorted, so that each constraint keeps its place.
                g = [value for _, value in sorted(trial.constraints.items())]
                self._optimizer.tell([f], constraints=[g or [0.0]], x=[x])

    def _point(self, trial: FrozenTrial) -> np.ndarray | None:
        """A trial that ended before it had all its parameters is taken to have had the proposed ones."""
        x = self._proposed.pop(trial.number, np.full(len(self.space), np.nan)).copy()
        for i, (name, variable) in enumerate(self._variables.items()):
            if trial.distributions.get(name) == variable.distribution:
                x[i] = variable.ours(trial.params[name])
        return x if ((self._lower <= x) & (x <= self._upper)).all() else None


def _mixed(seed: Any, number: int) -> int:
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0])
