"""A candidate: a point that a run has proposed, on its way to a function outside JAX and back."""

import dataclasses
from typing import Any

import numpy as np

from jaxmoea.engine.record.trials import failure
from jaxmoea.problem import requirement
from jaxmoea.problem.definition import Definition, moves_points
from jaxmoea.tables.trial import Trial


@dataclasses.dataclass(slots=True, eq=False)
class Candidate:
    """It belongs to one run, whereas its trial may serve several runs that propose the same point.

    Attributes:
        x: its codes, in the terms of `SearchSpace`.
        searched: the same point as the algorithm sees it.
        number: its place among the candidates that its run has made.
        row: its place in its round, whose `notes` and `noise_seed` it has.
        values: its trial's, once that is finished. A point that cannot be repaired fails without a trial.
    """

    x: np.ndarray
    searched: np.ndarray
    number: int
    row: int = 0
    notes: Any = None
    noise_seed: Any = None
    values: np.ndarray | None = None
    trial: Trial | None = None

    def with_trial(self, trial: Trial) -> "Candidate":
        """Gives it a finished or a pending trial, and returns it."""
        self.trial, self.values = trial, trial.values
        return self


def of_round(
    problem: Definition, searched: Any, notes: Any, noise_seed: Any, first_number: int
) -> list[Candidate]:
    """Returns a candidate for each of a round's points (n, D), after any repair."""
    searched = np.asarray(searched, np.float64)
    is_legal = np.ones(len(searched), bool)
    if moves_points(problem) and len(searched):
        searched, is_legal = _repaired(problem, searched)
    x = problem.search_space.from_search(searched, np)
    candidates = [
        Candidate(point, own, first_number + row, row, notes, noise_seed)
        for row, (point, own) in enumerate(zip(x, searched, strict=True))
    ]
    for row in np.flatnonzero(~is_legal):
        candidates[row].values = failure(problem.n_obj)
    return candidates


def in_both_spaces(problem: Definition, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns points that a run did not propose as a candidate's `x` and `searched`."""
    lower, upper = problem.space.limits
    inside = np.minimum(np.maximum(x, lower), upper)
    searched = problem.search_space.to_search(inside, np)
    return problem.search_space.from_search(searched, np), searched


def _repaired(problem: Definition, searched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points after rounding, `repair` or `requires`, and whether each of them is now legal."""
    x, is_legal = problem.search_space.from_search(searched, np), np.ones(len(searched), bool)
    if problem.repair is not None:
        repaired = problem.repair.on_host(x, problem.data, problem.space, problem.variable_names)
        is_legal = ~np.isnan(repaired[:, 0])
        x = np.where(is_legal[:, None], repaired, x)
    searched = problem.search_space.to_search(x, np)
    if problem.requirement is not None:
        searched, is_broken = requirement.met_on_host(problem, searched)
        is_legal = ~is_broken
    return searched, is_legal
