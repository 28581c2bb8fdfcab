"""Averaging the solutions of a noisy problem over new evaluations."""

import dataclasses
import os
import warnings
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.problem.problem import Problem
from jaxmoea.reevaluate.calls import Calls
from jaxmoea.reevaluate.outputs import Outputs, violation
from jaxmoea.results import std_errors
from jaxmoea.results.front import Front
from jaxmoea.results.labels import labels_of
from jaxmoea.results.result import Result, Solutions, shown_slots, with_empty_slots_filled
from jaxmoea.tables.extras import FAILURE_RATE, picked

MAX_REPEATS = 1_000_000


def reevaluate(
    problem: Problem,
    found: Front | Result,
    *,
    repeats: int = 30,
    seed: int = 0,
    workers: int | None = None,
    log: str | os.PathLike[str] | None = None,
) -> Any:
    """Evaluate each solution `repeats` times more, and give it the mean of its objectives and constraints.

    A run on a noisy problem keeps the points that were lucky, so its values are too good. The means leave out
    that first value, and any evaluation that fails. If some do, a warning counts them, and the extra
    "failure_rate" has each solution's share of them. For a `noisy` problem, each mean has its `std_error`:
    the sample standard deviation over the root of the count, or NaN after a single success.

    Args:
        found: a front, or a result. Extras with no limit, an archive and a history are left as they are.
        workers: keep so many calls of an untraceable function under way, as in `minimize`.
        log: a CSV file to which each of those calls is added as it ends; not a search's own log. With the
            same `seed`, a later call pays only for what it lacks, as after Ctrl-C or for more `repeats`.

    Returns:
        For a front, those of its solutions that are still feasible and not dominated. For a result, the same
        members with their means, and with these evaluations counted.

    >>> import jaxmoea as jm
    >>> problem = Problem(lambda x, rng: x + rng.normal(size=2), [0, 0], 9, noisy=True, traceable=False)
    >>> lucky = Front(x=np.array([[1.0, 1], [5, 5]]), f=np.array([[1.0, 2], [2, 1]]), **labels_of(problem))
    >>> jm.reevaluate(problem, lucky, repeats=400).f.round()
    array([[1., 1.]])
    """
    if not isinstance(problem, Problem) or not isinstance(found, Front | Result):
        raise TypeError(
            f"call reevaluate(problem, a front or a result), not with {type(problem).__name__} and "
            f"{type(found).__name__}"
        )
    theirs, ours = (found.x.shape[-1], found.maximize), (problem.n_var, problem.maximize)
    if theirs != ours:
        raise ValueError(f"these solutions are not of {problem!r}: they have (n_var, maximize) = {theirs}")
    repeats = checks.integer("repeats", repeats, 1, MAX_REPEATS)
    calls = Calls.checked(problem, seed, workers, log)
    mask = np.ones((1, len(found)), bool) if isinstance(found, Front) else found.mask
    if not mask.any():
        return found
    slots = _as_one_run(found) if isinstance(found, Front) else found

    means, errors, counts = _means(calls, slots.x[mask], repeats)
    successes = _in_slots(counts, mask)
    arrays = {"x": slots.x, "f": slots.f.copy(), "violation": slots.violation.copy()}
    arrays["f"][mask] = means.f
    arrays["violation"][mask] = violation(problem, means.constraints, len(counts))
    constraints = {name: _in_slots(column, mask) for name, column in means.constraints.items()}
    # These go with the earlier values, and not with the means.
    outdated = std_errors.accompanying_names(slots.objective_names)
    extras = {name: constraints.get(name, old) for name, old in slots.extras.items() if name not in outdated}
    if problem.noisy:
        columns = (_in_slots(column, mask) for column in errors.T)
        extras |= zip(std_errors.extra_names(slots.objective_names), columns, strict=True)
    extras |= _failure_rates(successes, repeats, mask)

    rows = shown_slots(successes > 0)
    changes = with_empty_slots_filled(successes > 0, **arrays)
    changes |= {"extras": picked(extras, rows), "constraints": picked(constraints, rows)}
    if isinstance(found, Front):
        return dataclasses.replace(slots, **changes).front()
    spent = repeats * mask.sum(axis=1)
    return dataclasses.replace(
        found,
        **changes,
        evaluations=found.evaluations + spent,
        failures=found.failures + spent - successes.sum(axis=1),
    )


def _as_one_run(front: Front) -> Solutions:
    """With float64 for the means."""
    return Solutions(
        x=front.x[None],
        f=front.f[None].astype(float),
        violation=np.zeros((1, len(front))),
        mask=np.ones((1, len(front)), bool),
        extras=picked(front.extras, None),
        **labels_of(front),
    )


def _in_slots(rows: np.ndarray, mask: np.ndarray) -> np.ndarray:
    slots = np.zeros((*mask.shape, *rows.shape[1:]), rows.dtype)
    slots[mask] = rows
    return slots


def _failure_rates(successes: np.ndarray, repeats: int, were_evaluated: np.ndarray) -> dict[str, np.ndarray]:
    """The extra that shows failures, if there were any."""
    failures = repeats - successes[were_evaluated]
    if not failures.any():
        return {}
    warnings.warn(
        f"{failures.sum():,} of {repeats * len(failures):,} evaluations failed, at "
        f"{np.count_nonzero(failures):,} of {len(failures):,} solutions, and the means leave them out; "
        "see the extra 'failure_rate'",
        RuntimeWarning,
        stacklevel=3,
    )
    return {FAILURE_RATE: 1 - successes / repeats}


def _means(calls: Calls, x: np.ndarray, repeats: int) -> tuple[Outputs, np.ndarray, np.ndarray]:
    """Each point's mean outputs, its objectives' standard errors, and how many of its evaluations count."""
    problem = calls.problem
    f, constraints = np.zeros((len(x), problem.n_obj)), dict[str, np.ndarray]()
    successes = np.zeros(len(x), int)
    # Welford's updates, since a sum of squares would lose small noise on large values.
    running_mean, squared_deviations = np.zeros_like(f), np.zeros_like(f)

    def add(outputs: Outputs) -> None:
        rows = np.flatnonzero(outputs.succeeded)
        successes[rows] += 1
        f[rows] += outputs.f[rows]
        deviations = outputs.f[rows] - running_mean[rows]
        running_mean[rows] += deviations / successes[rows, None]
        squared_deviations[rows] += deviations * (outputs.f[rows] - running_mean[rows])
        for name, column in outputs.constraints.items() if len(rows) else ():
            constraints.setdefault(name, np.zeros(column.shape))[rows] += column[rows]

    def mean(total: np.ndarray) -> np.ndarray:
        return (total.T / np.maximum(successes, 1)).T

    calls.evaluate([problem.search_space.from_numbers(x)] * repeats, add)
    means = {name: mean(total) for name, total in constraints.items()}
    errors = np.sqrt(mean(squared_deviations) / np.where(successes > 1, successes - 1, np.nan)[:, None])
    return Outputs(problem.objective_names, mean(f), means, successes > 0), errors, successes
