"""What the record adds to a result: extras, constraints, the mean of a design's replicates, and estimates."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import moocore
import numpy as np

from jaxmoea.algorithms.validation import Validating
from jaxmoea.core.limits import names_of
from jaxmoea.engine.host.estimates import Estimates, Estimator
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.sampling.run_record import Replicates
from jaxmoea.engine.thresholds import worst_values
from jaxmoea.problem import untraced
from jaxmoea.problem.evaluation import CONSTRAINT_KINDS, Evaluation, violation
from jaxmoea.results import std_errors
from jaxmoea.results.constraints import outputs_of_trials
from jaxmoea.results.result import Result, Solutions, with_empty_slots_filled
from jaxmoea.results.spreading import spread_rows
from jaxmoea.tables.log_table import key_of
from jaxmoea.tables.trial import Trial

Found = TypeVar("Found", bound=Solutions)


def completed(
    plan: Plan, result: Result, replicates: Sequence[Replicates], estimators: Sequence[Estimator] = ()
) -> Result:
    """Returns the result with the extras and means of each run's replicates, or with its estimates."""
    estimates = [_estimates(plan, *pair) for pair in zip(estimators, replicates, strict=False)]
    estimates = estimates or [None] * len(replicates)
    archive = result.archive and _completed(plan, result.archive, replicates, estimates)
    return dataclasses.replace(_completed(plan, result, replicates, estimates), archive=archive)


def _estimates(plan: Plan, estimator: Estimator, replicates: Replicates) -> Estimates | None:
    # A trial may be there under two keys.
    trials = list(dict.fromkeys(trial for own in replicates.at.values() for trial in own))
    if trials != estimator.latest[0]:
        designs: dict[bytes, list[Trial]] = {}
        for trial in trials:
            designs.setdefault(key_of(trial.x), []).append(trial)
        means = [_mean(plan, own) for own in designs.values()]
        estimator.latest = trials, estimator.estimates(list(designs.values()), means)
    return estimator.latest[1]


def _completed(
    plan: Plan, found: Found, replicates: Sequence[Replicates], estimates: Sequence[Estimates | None]
) -> Found:
    shown: dict[int, list[Trial]] = {}
    # A published algorithm's population stays its own.
    if any(estimates) or (plan.algorithm.anytime and any(one.disagree for one in replicates)):
        runs = []
        for run, (own, estimated) in enumerate(zip(replicates, estimates, strict=True)):
            if estimated is None:
                runs.append(_by_means(plan, found, run, own))
            else:
                slots, shown[run] = _by_estimates(plan, estimated, found.mask.shape[1])
                runs.append(slots)
        arrays = dict(
            zip(("x", "f", "violation", "mask"), map(np.stack, zip(*runs, strict=True)), strict=True)
        )
        arrays["x"] = plan.problem.search_space.to_numbers(arrays["x"])
        found = dataclasses.replace(found, **with_empty_slots_filled(**arrays))
    if plan.problem.limits is None and not shown and not any(one.have_outputs for one in replicates):
        return found
    points, trials = plan.problem.search_space.from_numbers(found.x), list[Trial | None]()
    for run, own in enumerate(replicates):
        pairs = zip(points[run], found.f[run], strict=True)
        trials += shown.get(run) or (_shown_trial(plan, own.at.get(key_of(x), []), f) for x, f in pairs)
    outputs = outputs_of_trials(plan.problem.limits, found.objective_names, found.f, trials)
    if isinstance(plan.algorithm, Validating):  # its own errors and failure rates, which no trial has
        outputs["extras"] = outputs["extras"] | found.extras
    return dataclasses.replace(found, **outputs)


def _shown_trial(plan: Plan, trials: list[Trial], f: np.ndarray) -> Trial | None:
    """The one whose outputs go with these objectives."""
    if (plan.algorithm.anytime or isinstance(plan.algorithm, Validating)) and trials[1:]:
        return _mean(plan, trials)
    chosen = [trial for trial in trials if np.array_equal(trial.f, f)] or trials  # type: ignore[arg-type]
    return chosen[-1] if chosen else None


def _by_means(plan: Plan, found: Solutions, run: int, replicates: Replicates) -> tuple[np.ndarray, ...]:
    """One run's slots anew from all its designs, since one noisy value may have displaced a better design."""
    x, f, excess, mask = (part[run] for part in (found.x, found.f, found.violation, found.mask))
    x = plan.problem.search_space.from_numbers(x)
    if not replicates.disagree:
        return x, f, excess, mask
    # Its members come first, so that they keep their places if there are too many.
    designs = {key_of(x[i]): (f[i], excess[i]) for i in np.flatnonzero(mask)}
    means = {key: _mean(plan, trials) for key, trials in replicates.at.items()}
    designs |= {key: (mean.f, mean.violation) for key, mean in means.items()}
    x = np.frombuffer(b"".join(designs)).reshape(len(designs), -1)
    f, excess = map(np.array, zip(*designs.values(), strict=True))
    rows = _best_rows(plan, f, excess)
    slots = np.resize(rows, len(mask))
    return x[slots], f[slots], excess[slots], np.arange(len(mask)) < len(rows)


def _by_estimates(plan: Plan, estimates: Estimates, size: int) -> tuple[tuple[np.ndarray, ...], list[Trial]]:
    """So many slots of one run, chosen among all its designs by their posterior means; and their trials."""
    f, excess = estimates.f, estimates.violation
    # A design that kept a constraint by luck is left out, unless that leaves none.
    is_trusted = (excess <= 0) & ~estimates.is_doubtful
    rows = _best_rows(plan, f, np.where(is_trusted, 0, np.inf) if is_trusted.any() else excess)
    if len(rows) > size and excess[rows[0]] <= 0:
        ranges = np.ptp(f[rows], axis=0)
        rows = rows[np.sort(spread_rows(f[rows] / np.where(ranges > 0, ranges, 1), size))]
    trials = [estimates.trial(row, plan.form.objective_names) for row in rows[:size]]
    mask = np.arange(size) < len(rows)
    places = np.where(mask, np.arange(size), 0)
    trials, slots = [trials[place] for place in places], rows[places]
    return (np.array([trial.x for trial in trials]), f[slots], excess[slots], mask), trials


def _best_rows(plan: Plan, f: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The non-dominated feasible ones, inside any thresholds if some are; or else all, by their violation."""
    if not len(rows := np.flatnonzero(excess <= 0)):
        return np.argsort(excess, kind="stable")
    minimised = f * plan.problem.signs
    rows = rows[moocore.is_nondominated(minimised[rows], keep_weakly=False)]
    if (worst := worst_values(plan.algorithm)) is not None:
        is_inside = (minimised[rows] <= worst).all(axis=1)
        rows = rows[is_inside] if is_inside.any() else rows
    return rows


def _mean(plan: Plan, trials: list[Trial]) -> Trial:
    """A trial with the means of these replicates, and with the latest of any extra that has no limit.

    As in `reevaluate`, a design is feasible if its mean constraints are kept.
    """
    problem, names, latest = plan.problem, plan.form.objective_names, trials[-1]
    values = np.array([trial.values for trial in trials])
    mean = dataclasses.replace(latest, extras=dict(latest.extras or {}), violation=values[-1, problem.n_obj])
    if not trials[1:]:
        return mean
    assert mean.extras is not None
    errors = [std_errors.in_extras(trial.extras or {}, names) for trial in trials]
    known = np.array([np.full(problem.n_obj, np.nan) if row is None else row for row in errors])
    f, error = std_errors.pooled(values[:, : problem.n_obj] * problem.signs, known)
    if (values != values[0]).any():
        mean.f = f
    for name in std_errors.extra_names(names):
        mean.extras.pop(name, None)
    mean.extras |= std_errors.as_extras(error, names)

    parts = {kind: [getattr(trial, kind) for trial in trials] for kind in CONSTRAINT_KINDS}
    limited = [name for name in names_of(problem.limits) if name not in names]
    extras = {name: [(trial.extras or {})[name] for trial in trials] for name in limited}
    if any(len(set(map(np.shape, rows))) > 1 for rows in (*parts.values(), *extras.values())):
        mean.violation = values[:, problem.n_obj].mean()
        return mean
    mean.constraints, mean.equalities = (
        None if rows[0] is None else np.mean(rows, axis=0) for rows in parts.values()
    )
    mean.extras |= {name: np.mean(rows, axis=0).tolist() for name, rows in extras.items()}
    means = Evaluation(mean.f, mean.constraints, mean.equalities)
    means = untraced.with_limits(problem, plan.form, means, [mean.extras])
    mean.violation = violation(means, problem.tolerance, np) or 0.0
    return mean
