"""What a run's noisy measurements say of each of its designs, by a Gaussian process for each output.

Only results use this. The search, the record and the log never see it.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmoea.algorithms.auto import Auto
from jaxmoea.algorithms.bayes.algorithm import MAX_VARIABLES, Bayes
from jaxmoea.algorithms.bayes.regression import in_unit_box
from jaxmoea.core.limits import names_of
from jaxmoea.engine.host.smoothing import Measurements, Smoother
from jaxmoea.engine.plan import Plan
from jaxmoea.problem import untraced
from jaxmoea.problem.evaluation import Evaluation, violation
from jaxmoea.results import std_errors
from jaxmoea.tables.extras import apart_from
from jaxmoea.tables.trial import Trial

# With fewer designs, in all or for each variable, a model cannot tell noise from signal. Our choice.
_FEWEST_DESIGNS, _FEWEST_PER_VARIABLE = 20, 2
# Replicates show the noise once they have so many degrees of freedom in all. A design's own variance is then
# drawn towards the pooled one, which counts for so many.
_FEWEST_DEGREES, _POOLED_DEGREES = 10, 4


class Estimates(NamedTuple):
    """For each design: its `measured` trial, the posterior means `f` (n, M), and their `errors`.

    A design `is_doubtful` if the posterior mean of a constraint is violated, whatever was measured.
    """

    measured: Sequence[Trial]
    f: np.ndarray
    errors: np.ndarray
    violation: np.ndarray
    is_doubtful: np.ndarray

    def trial(self, row: int, objective_names: Sequence[str]) -> Trial:
        """Returns a design's trial with its means, and with its measurements among the extras."""
        trial, names = self.measured[row], std_errors.measured_names(objective_names)
        assert trial.f is not None
        extras = apart_from(trial.extras or {}, names) | dict(zip(names, trial.f.tolist(), strict=True))
        if (told := std_errors.in_extras(extras, objective_names)) is not None and told.ndim == 1:
            extras |= std_errors.as_extras(told, names)
        extras |= zip(std_errors.extra_names(objective_names), self.errors[row].tolist(), strict=True)
        return dataclasses.replace(trial, f=self.f[row], extras=extras)


class Estimator:
    """That of one run, whose models it keeps from one result to the next.

    Attributes:
        latest: the trials of the last result, and their estimates.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, box = plan, plan.problem.search_space.searched
        self._fewest = max(_FEWEST_DESIGNS, _FEWEST_PER_VARIABLE * len(box.lower))
        self._smoothers = defaultdict[int, Smoother](lambda: Smoother(box.unordered, self._fewest))
        self.latest: tuple[list[Trial], Estimates | None] = [], None

    @staticmethod
    def applies_to(plan: Plan) -> bool:
        """Returns whether its results have estimates. A published algorithm's population stays its own."""
        if not (plan.problem.noisy and isinstance(plan.algorithm, Auto | Bayes)):
            return False
        box = plan.problem.search_space.searched
        return box.order is None and len(box.lower) <= MAX_VARIABLES

    def estimates(self, replicates: Sequence[Sequence[Trial]], means: Sequence[Trial]) -> Estimates | None:
        """Takes each design's complete trials, and their mean. Returns None if there are too few."""
        if len(means) < self._fewest:
            return None
        problem, n_obj = self._plan.problem, self._plan.problem.n_obj
        x = in_unit_box(problem.search_space, np.array([trial.x for trial in means]))
        counts = np.array(list(map(len, replicates)))
        values = np.array([trial.values for trials in replicates for trial in trials])
        # Huge values overflow, and then stay as they were measured.
        with np.errstate(all="ignore"):
            y, errors = _means_and_errors(values, counts)
            y[:, :n_obj] = np.array([trial.f for trial in means]) * problem.signs
            told = self._told_errors(means)
            errors[:, :n_obj] = np.where(np.isnan(told), errors[:, :n_obj], told)

            def posterior(i: int) -> tuple[np.ndarray, np.ndarray]:
                return self._smoothers[i].posterior(x, Measurements(y[:, i], counts, errors[:, i]))

            f, stds = np.stack([posterior(i) for i in range(n_obj)], axis=-1)
            is_doubtful = np.zeros(len(x), bool)
            for i in range(n_obj + 1, y.shape[1]):
                if np.isfinite(y[:, i]).all() and y[:, i].min() <= 0 < y[:, i].max():
                    is_doubtful |= posterior(i)[0] > 0
        if not np.isfinite(f).all() or np.isinf(stds).any():
            return None
        f *= problem.signs
        return Estimates(means, f, stds, self._violation(means, f), is_doubtful)

    def _told_errors(self, means: Sequence[Trial]) -> np.ndarray:
        """(n, M), with NaN where none was told, or what the function returned is no standard error."""
        names = std_errors.extra_names(self._plan.form.objective_names)
        cells = [(trial.extras or {}).get(name) for trial in means for name in names]
        errors = np.array([cell if isinstance(cell, int | float) else np.nan for cell in cells], float)
        return np.where(np.isfinite(errors) & (errors >= 0), errors, np.nan).reshape(len(means), -1)

    def _violation(self, means: Sequence[Trial], f: np.ndarray) -> np.ndarray:
        """As measured, but a limit on an objective must hold for the value that is shown."""
        problem, form = self._plan.problem, self._plan.form
        if set(names_of(problem.limits)).isdisjoint(form.objective_names):
            return np.array([trial.violation for trial in means], float)
        parts = untraced.with_limits(problem, form, Evaluation(f), [trial.extras for trial in means])
        own = (Evaluation(trial.f, trial.constraints, trial.equalities) for trial in means)
        return violation(parts, 0, np) + [violation(one, problem.tolerance, np) or 0.0 for one in own]


def _means_and_errors(values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both (n, K), of values (Σ counts, K) that are in order of their designs. An unknown error is NaN."""
    starts, degrees = np.cumsum(counts) - counts, (counts - 1)[:, None]
    # From each design's first value, so that equal replicates have exactly no variance.
    offsets = values - np.repeat(values[starts], counts, axis=0)
    shifts = np.add.reduceat(offsets, starts) / counts[:, None]
    means = values[starts] + shifts
    if degrees.sum() < _FEWEST_DEGREES:
        return means, np.full(means.shape, np.nan)
    squares = np.add.reduceat((offsets - np.repeat(shifts, counts, axis=0)) ** 2, starts)
    pooled = squares.sum(axis=0) / degrees.sum()
    variances = (squares + _POOLED_DEGREES * pooled) / (degrees + _POOLED_DEGREES)
    return means, np.where((degrees > 0) | (pooled == 0), np.sqrt(variances / counts[:, None]), np.nan)
