"""`convergence`: the hypervolume of all that a search had found, against its evaluations."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import moocore
import numpy as np

from jaxmoea.core import checks
from jaxmoea.indicators import hypervolume
from jaxmoea.loading import load
from jaxmoea.results.result import Result
from jaxmoea.review.evaluations import result_or_log
from jaxmoea.tables.names import per_objective

MIN_EVALUATIONS = 4
# The curve has at most so many points, and one more where the last quarter begins.
_MOST_POINTS = 100
# In ranges of the last front, beyond its worst values.
_REFERENCE_MARGIN = 0.1
# With more objectives, each hypervolume is estimated along the same rays.
_MOST_EXACT, _RAYS = 4, 2**13
# The algorithm of a result that `load` has made from a log.
_FROM_A_LOG = "a log"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Convergence:
    """The `hypervolume` (T,) of the feasible designs that had been found after so many `evaluations` (T,).

    Attributes:
        gain: the share of the last hypervolume that came after `since` evaluations; NaN if that is 0.
        since: where the last quarter begins; for a history, the last snapshot up to there.
        reference: the reference point (M,), in the objectives' own units and signs.
        failures: how many failed evaluations of a log are left out of those counts.
    """

    evaluations: np.ndarray
    hypervolume: np.ndarray
    gain: float
    since: int
    reference: np.ndarray
    failures: int = 0

    # Set by `jaxmoea.plot`, which builds on this module.
    _draw: ClassVar[Callable[..., Any]]

    def plot(self, *, ax: Any = None) -> Any:
        """Draws the curve with its last quarter shaded, and returns the Axes."""
        return type(self)._draw(self, ax)

    def __repr__(self) -> str:
        total = self.evaluations[-1]
        counted = f"{total:,} evaluations"
        if self.failures:
            counted = f"{total:,} successful evaluations ({self.failures:,} more failed)"
        if np.isnan(self.gain):
            return f"No hypervolume after {counted}"
        return (
            f"Hypervolume {self.hypervolume[-1]:.4g} after {counted}; {self.gain:.1%} of it came in the last "
            f"{total - self.since:,}"
        )


def convergence(
    source: Result | str | os.PathLike[str],
    *,
    reference: Sequence[float] | Mapping[str, float] | None = None,
    run: int = 0,
) -> Convergence:
    """Returns the hypervolume against evaluations, and how much of it came in their last quarter.

    A small gain shows that this search has slowed down, and not that there is no better design. Beyond four
    objectives, the hypervolume is an estimate.

    Args:
        source: the path of a log, or what `jm.load` made of one; or a result of `minimize(..., history=k)`.
            Any other result does not know the order of its evaluations.
        reference: the reference point, in the objectives' own units and signs, which the hypervolume then has
            too. By default each objective is scaled from 0 to 1 over the last front, and it is at 1.1.
        run: which run of a history. A log counts as one.
    """
    found = result_or_log(source)
    result: Result = found if isinstance(found, Result) else load(found)
    run = checks.integer("run", run, -len(result.f), len(result.f) - 1)
    f, found_at, counts = _in_order(result, run)
    if (total := counts.max(initial=0)) < MIN_EVALUATIONS:
        raise ValueError(
            f"convergence needs {MIN_EVALUATIONS} or more successful evaluations, but has {total}"
        )
    if not len(earlier := counts[4 * counts <= 3 * total]):
        raise ValueError(
            f"the history's first snapshot is at {counts[0]:,} of {total:,} evaluations, within the last "
            "quarter; run for longer, or give the log"
        )
    chosen = np.linspace(0, len(counts) - 1, min(len(counts), _MOST_POINTS)).round().astype(int)
    counts = np.union1d(counts[chosen], earlier[-1:])

    f = f.astype(float) * result.signs
    corner, unit = _reference_and_unit(result, f, reference)
    volumes = _hypervolumes((f - corner) / unit, found_at, counts)
    if volumes[-1] > 0:
        gain = float(1 - volumes[counts == earlier[-1]][0] / volumes[-1])
    else:
        cause = "is better than the reference point in every objective" if len(f) else "is feasible"
        warnings.warn(f"no design {cause}, so the hypervolume is 0", RuntimeWarning, stacklevel=2)
        gain = np.nan
    return Convergence(
        evaluations=counts,
        hypervolume=volumes,
        gain=gain,
        since=int(earlier[-1]),
        reference=corner * result.signs,
        failures=int(result.failures[run]) if result.history is None else 0,
    )


def _in_order(result: Result, run: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The feasible objectives (n, M), the evaluations (n,) by which each was found, and all such counts."""
    if result.algorithm == _FROM_A_LOG:
        counts, is_feasible = np.arange(1, result.f.shape[1] + 1), result.feasible[run]
        return result.f[run][is_feasible], counts[is_feasible], counts
    history = result.history
    if history is None or history.evaluations is None:
        raise ValueError(
            "this result does not say in which order its designs were evaluated. Give the path of its log, "
            "or run it with jm.minimize(..., history=1)"
        )
    spent, is_feasible = history.evaluations[run], history.mask[run] & (history.violation[run] <= 0)
    return history.f[run][is_feasible], spent[np.nonzero(is_feasible)[0]], np.unique(spent)


def _reference_and_unit(result: Result, f: np.ndarray, reference: Any) -> tuple[np.ndarray, np.ndarray]:
    """Both (M,), for minimised objectives. Where the front has no range, all feasible designs lend theirs."""
    ones = np.ones(f.shape[1])
    if reference is not None:
        point, is_given = per_objective("reference", reference, result.objective_names)
        if not is_given.all():
            raise ValueError(f"reference needs a value for each of {', '.join(result.objective_names)}")
        return point * result.signs, ones
    if not len(f):
        return np.nan * ones, ones
    front = moocore.filter_dominated(f)
    unit = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.ptp(f, axis=0))
    unit = np.where(unit > 0, unit, np.maximum(abs(f[0]), 1))
    return front.min(axis=0) + (1 + _REFERENCE_MARGIN) * unit, unit


def _hypervolumes(f: np.ndarray, found_at: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """(T,): that of the points which were found by each count, with the reference point at 0."""
    is_inside = (f < 0).all(axis=1)
    f, found_at = f[is_inside], found_at[is_inside]
    if not len(f):
        return np.zeros(len(counts))
    fronts, front = [], f[:0]
    for new in np.split(f, np.searchsorted(found_at, counts[:-1], side="right")):
        if len(new):
            front = moocore.filter_dominated(np.vstack([front, new]))
        fronts.append(front)
    if f.shape[1] <= _MOST_EXACT:
        return np.array([moocore.hypervolume(front, ref=0) if len(front) else 0.0 for front in fronts])
    stacked = np.full((len(fronts), max(map(len, fronts)), f.shape[1]), np.nan)
    for rows, front in zip(stacked, fronts, strict=True):
        rows[: len(front)] = front
    # The true curve never falls, though its estimates may.
    return np.maximum.accumulate(hypervolume(stacked, 0, method="polar", samples=_RAYS))
