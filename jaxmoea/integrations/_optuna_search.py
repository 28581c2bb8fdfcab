"""A run of "auto" whose record is the trials of an Optuna study."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from jaxmoea.algorithms.auto import Auto
from jaxmoea.engine.generation.start import is_legal
from jaxmoea.engine.host.anytime import Stream
from jaxmoea.engine.host.ask_tell import ENDLESS
from jaxmoea.engine.host.campaign import Campaign, Files
from jaxmoea.engine.host.point import Point
from jaxmoea.engine.plan import checked_plan
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.integrations._optuna_space import Survey, Unread, internal, is_pruned_for_a_constraint
from jaxmoea.problem.evaluation import Evaluation
from jaxmoea.problem.problem import Problem
from jaxmoea.tables.log_table import Trial
from jaxmoea.variables.catalogue import Catalogue

PROPOSAL = "jaxmoea:proposal"


class Search:
    """It holds while the survey's `basis` is the same."""

    def __init__(self, survey: Survey, directions: Sequence[Any], seed: int) -> None:
        self.basis, self._complete = survey.basis, survey.complete.copy()
        self._parameters, self._constraints, _ = self.basis
        variables = {name: parameter.variable for name, parameter in self._parameters.items()}
        # A single objective is given twice.
        self._repeats = 2 if len(directions) == 1 else 1
        maximize = [one == StudyDirection.MAXIMIZE for one in directions] * self._repeats
        problem = Problem(None, variables=variables, n_obj=len(maximize), maximize=maximize)
        self._plan = dataclasses.replace(checked_plan(problem, [Auto()], seed=seed, is_told=True), stop=None)
        self._catalogue = Catalogue.of(variables)
        (stream,) = Campaign(self._plan, Files(), is_told=True).steppers
        assert isinstance(stream, Stream)
        self._stream, self._unread, self._out = stream, Unread(), dict[int, Point]()
        self._known: tuple[np.ndarray, list[Any]] | None = None
        stream.compile_ahead()

    def proposal(self, number: int) -> dict[str, float]:
        """The active parameters' internal values; none if every point has been proposed."""
        for point in self._stream.ask(1, ENDLESS):
            self._out[number] = point
            numbers = self._catalogue.variables(self._catalogue.numbers(point.x))
            return {name: self._parameters[name].value(one) for name, one in numbers.items()}
        return {}

    def hear_of(self, trials: list[FrozenTrial]) -> None:
        """Of those that have finished since the last time, and those that others have under way."""
        for trial in self._unread.among(trials):
            if trial.state.is_finished():
                self._tell(trial, self._out.pop(trial.number, None))
            elif (
                trial.number not in self._out
                and PROPOSAL in trial.system_attrs
                and (x := self._point(trial)) is not None
            ):
                self._out[trial.number] = self._stream.awaited(x)

    def _tell(self, trial: FrozenTrial, point: Point | None) -> None:
        """A point that became one outside the space is told as failed, so that it is no longer awaited."""
        if (x := self._point(trial)) is None and point is None:
            return
        told = Trial(0, point.x if x is None and point else x, "", str(trial.number))  # type: ignore[arg-type]
        outcomes.fill_in(self._plan, [told], None if x is None else self._values(trial, x))
        self._stream.adopt(told, point)

    def _point(self, trial: FrozenTrial) -> np.ndarray | None:
        """What a trial did not ask for is as it was proposed; or in a complete trial, else, in the middle."""
        proposed, numbers = trial.system_attrs.get(PROPOSAL, {}), []
        for (name, parameter), (low, high) in zip(
            self._parameters.items(), self._catalogue.bounds.T, strict=True
        ):
            value = internal(parameter, name, trial) if name in trial.params else proposed.get(name)
            if value is not None:
                numbers.append(parameter.number(value))
            elif trial.state == TrialState.COMPLETE or proposed:
                numbers.append((low + high) / 2 if parameter.count == math.inf else (low + high) // 2)
            else:
                numbers.append(math.nan)
        x = self._catalogue.codes(numbers)
        return x if is_legal(self._plan.problem, x[None])[0] else None

    def _values(self, trial: FrozenTrial, x: np.ndarray) -> Evaluation | None:
        if trial.state == TrialState.COMPLETE:
            f = trial.values * self._repeats
        elif is_pruned_for_a_constraint(trial):
            f = self._guessed(x)
        else:
            return None
        g = [trial.constraints.get(name, 0.0) for name in self._constraints]
        return Evaluation(np.array(f, float), np.array(g, float) if g else None)

    def _guessed(self, x: np.ndarray) -> list[float]:
        """An infeasible point needs objectives too. The nearest complete trial's disturb a model least."""
        if self._known is None:
            pairs = [
                (self._point(one), one.values * self._repeats)
                for one in self._complete
                if np.isfinite(one.values).all()
            ]
            pairs = [pair for pair in pairs if pair[0] is not None] or [(x, [0.0] * self._plan.problem.n_obj)]
            self._known = np.array([point for point, _ in pairs]), [f for _, f in pairs]
        points, values = self._known
        return values[(((points - x) / np.ptp(self._catalogue.bounds, axis=0)) ** 2).sum(axis=1).argmin()]
