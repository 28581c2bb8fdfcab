"""What the record adds to a result: extras, constraints, and the mean of a design's replicates."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import moocore
import numpy as np

from jaxmoea.core.limits import names_of
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.sampling.run_record import Replicates
from jaxmoea.engine.thresholds import worst_values
from jaxmoea.problem import untraced
from jaxmoea.problem.evaluation import CONSTRAINT_KINDS, Evaluation, violation
from jaxmoea.results import std_errors
from jaxmoea.results.constraints import outputs_of_trials
from jaxmoea.results.result import Result, Solutions, with_empty_slots_filled
from jaxmoea.tables.log_table import key_of
from jaxmoea.tables.trial import Trial

Found = TypeVar("Found", bound=Solutions)


def completed(plan: Plan, result: Result, replicates: Sequence[Replicates]) -> Result:
    """Returns the result with the extras and means of each run's replicates."""
    archive = result.archive and _completed(plan, result.archive, replicates)
    return dataclasses.replace(_completed(plan, result, replicates), archive=archive)


def _completed(plan: Plan, found: Found, replicates: Sequence[Replicates]) -> Found:
    # A published algorithm's population stays its own.
    if plan.algorithm.anytime and any(one.disagree for one in replicates):
        runs = [_by_means(plan, found, run, own) for run, own in enumerate(replicates)]
        arrays = dict(
            zip(("x", "f", "violation", "mask"), map(np.stack, zip(*runs, strict=True)), strict=True)
        )
        arrays["x"] = plan.problem.search_space.to_numbers(arrays["x"])
        found = dataclasses.replace(found, **with_empty_slots_filled(**arrays))
    if plan.problem.limits is None and not any(one.have_outputs for one in replicates):
        return found
    points = plan.problem.search_space.from_numbers(found.x)
    trials = [
        _shown_trial(plan, own.at.get(key_of(x), []), f)
        for own, rows, values in zip(replicates, points, found.f, strict=True)
        for x, f in zip(rows, values, strict=True)
    ]
    outputs = outputs_of_trials(plan.problem.limits, found.objective_names, found.f, trials)
    return dataclasses.replace(found, **outputs)


def _shown_trial(plan: Plan, trials: list[Trial], f: np.ndarray) -> Trial | None:
    """The one whose outputs go with these objectives."""
    if plan.algorithm.anytime and trials[1:]:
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
    rows = np.flatnonzero(excess <= 0)
    if len(rows):
        rows = rows[moocore.is_nondominated(f[rows] * found.signs, keep_weakly=False)]
        if (worst := worst_values(plan.algorithm)) is not None:
            is_inside = (f[rows] * found.signs <= worst).all(axis=1)
            rows = rows[is_inside] if is_inside.any() else rows
    else:
        rows = np.argsort(excess, kind="stable")
    slots = np.resize(rows, len(mask))
    return x[slots], f[slots], excess[slots], np.arange(len(mask)) < len(rows)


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
