"""The outputs by which designs are judged, and whether they keep their bounds."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.core import limits
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.traced import evaluated_in_full
from jaxmoea.results import constraints as columns
from jaxmoea.tables.trial import Trial, constraint_names


class Outputs(NamedTuple):
    """Those of n evaluations: `f` (n, M), and `constraints` (n, ...) by name as in a result.

    Only the rows that `succeeded` have any meaning.
    """

    objective_names: tuple[str, ...]
    f: np.ndarray
    constraints: dict[str, np.ndarray]
    succeeded: np.ndarray

    @classmethod
    def of_trials(cls, problem: Problem, names: tuple[str, ...], trials: Sequence[Trial]) -> "Outputs":
        """Returns those of finished trials. A constraint that a call did not return counts as kept."""
        succeeded = np.array([trial.is_complete for trial in trials], bool)
        f = np.full((len(trials), len(names)), np.nan)
        for row in np.flatnonzero(succeeded).tolist():
            f[row] = trials[row].f
        own = columns.of_rows([(trial.constraints, trial.equalities) for trial in trials], (len(trials),))
        own = {name: np.where(np.isnan(column), 0, column) for name, column in own.items()}
        extras = {name: _extra(name, trials) for name in limits.names_of(problem.limits)}
        return cls(names, f, own | columns.of_limits(problem.limits, names, f, extras), succeeded)

    @classmethod
    def of_traced(cls, problem: Problem, x: np.ndarray, seed: np.ndarray) -> "Outputs":
        """Returns those of a traced function at the codes (n, D), from one vmapped call."""
        parts, keys = jax.device_get(evaluated_in_full(problem, x, seed))
        names, f = problem.objective_names, parts.objectives
        found = columns.of_arrays(parts.constraints, parts.equalities)
        found |= columns.of_limits(problem.limits, names, f, keys.numeric_extras)
        succeeded = np.isfinite(f).all(axis=1) & np.isfinite(violation(problem, found, len(x)))
        return cls(names, f, found, succeeded)

    @classmethod
    def joined(cls, parts: Sequence["Outputs"]) -> "Outputs":
        """Returns the rows of all the parts. Where one has no success, it may lack a constraint's column."""
        shapes = {
            name: column.shape[1:]
            for one in parts
            if one.succeeded.any()
            for name, column in one.constraints.items()
        }
        constraints = {
            name: np.concatenate([one._column(name, shape) for one in parts])
            for name, shape in shapes.items()
        }
        f, succeeded = (np.concatenate([getattr(one, name) for one in parts]) for name in ("f", "succeeded"))
        return cls(parts[-1].objective_names, f, constraints, succeeded)

    def _column(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        if self.succeeded.any() and name in self.constraints:
            return self.constraints[name]
        return np.zeros((len(self.f), *shape))

    def take(self, rows: np.ndarray) -> "Outputs":
        """Returns these rows."""
        constraints = {name: column[rows] for name, column in self.constraints.items()}
        return Outputs(self.objective_names, self.f[rows], constraints, self.succeeded[rows])


def bounds(problem: Problem, names: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Returns the least and the greatest feasible value of each of these constraints."""
    names, tolerance = list(names), float(problem.tolerance)
    known = dict.fromkeys(constraint_names(len(names), 0), (-math.inf, 0.0))
    known |= dict.fromkeys(constraint_names(0, len(names)), (-tolerance, tolerance))
    known |= {name: (low, high) for name, low, high in problem.limits or ()}
    return {name: known[name] for name in names if name in known}


def excesses(problem: Problem, constraints: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Returns how far (n,) each constraint is outside its bounds: 0 where it is kept."""
    with np.errstate(invalid="ignore"):
        margins = {
            name: limits.margins(((name, low, high),), constraints, 1, np)
            for name, (low, high) in bounds(problem, constraints).items()
        }
    return {name: np.maximum(margin, 0).sum(axis=1) for name, margin in margins.items()}


def violation(problem: Problem, constraints: Mapping[str, np.ndarray], count: int) -> np.ndarray:
    """Returns the sum of the `excesses` of so many evaluations."""
    return sum(excesses(problem, constraints).values(), np.zeros(count))


def _extra(name: str, trials: Sequence[Trial]) -> np.ndarray:
    """(n, ...), with NaN for a trial that has failed or lacks it."""
    values = [limits.as_numbers((one.extras or {}).get(name)) if one.is_complete else None for one in trials]
    shapes = {value.shape for value in values if value is not None} or {()}
    if len(shapes) > 1:
        raise ValueError(f"the limited extra {name!r} must keep its shape, but has {sorted(shapes)}")
    missing = np.full(shapes.pop(), np.nan)
    return np.array([missing if value is None else value for value in values])
