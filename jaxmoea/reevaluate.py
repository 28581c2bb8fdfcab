"""Averaging the solutions of a noisy problem over new evaluations."""

import dataclasses
import warnings
from typing import Any

import jax
import numpy as np

from jaxmoea.core import checks
from jaxmoea.problem import untraced
from jaxmoea.problem.evaluation import Evaluation, violation
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.traced import evaluated_points
from jaxmoea.problem.value_form import Form
from jaxmoea.results.front import Front
from jaxmoea.results.labels import labels_of
from jaxmoea.results.result import Result, Solutions, shown_slots, with_empty_slots_filled
from jaxmoea.tables.extras import picked

MAX_REPEATS = 1_000_000


def reevaluate(problem: Problem, found: Front | Result, *, repeats: int = 30, seed: int = 0) -> Any:
    """Evaluate each solution `repeats` times more, and give it the mean of its objectives and constraints.

    A run on a noisy problem keeps the points that were lucky, so its values are too good. The means leave out
    that first value, and any evaluation that fails. If some do, a warning counts them, and the extra
    "failure_rate" has each solution's share of them.

    Args:
        found: a front, or a result. Extras, an archive and a history are left as they are.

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
    seeds = np.random.SeedSequence(checks.integer("seed", seed, 0)).generate_state(2 * repeats).reshape(-1, 2)
    if isinstance(found, Front):
        if not len(found):
            return found
        f, excess, successes = _means(problem, found.x, seeds)
        members: dict[str, Any] = {"x": found.x, "f": f, "violation": excess, "mask": successes > 0}
        members = {name: rows[None] for name, rows in members.items()} | {
            "extras": picked(found.extras | _failure_rates(successes, repeats, successes >= 0), None)
        }
        return Solutions(**members, **labels_of(found)).front()
    if not found.mask.any():
        return found
    f, excess, successes = found.f.copy(), found.violation.copy(), np.zeros(found.mask.shape, int)
    f[found.mask], excess[found.mask], successes[found.mask] = _means(problem, found.x[found.mask], seeds)
    spent = repeats * found.mask.sum(axis=1)
    return dataclasses.replace(
        found,
        **with_empty_slots_filled(successes > 0, x=found.x, f=f, violation=excess),
        extras=picked(
            found.extras | _failure_rates(successes, repeats, found.mask), shown_slots(successes > 0)
        ),
        evaluations=found.evaluations + spent,
        failures=found.failures + spent - successes.sum(axis=1),
    )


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
    return {"failure_rate": 1 - successes / repeats}


def _means(problem: Problem, x: np.ndarray, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's mean objectives, the violation of its mean constraints, and how many evaluations count."""
    x = problem.search_space.from_numbers(x)
    sums: dict[str, np.ndarray] = {"objectives": np.zeros((len(x), problem.n_obj))}
    successes, errors, form = np.zeros(len(x), int), untraced.Errors(), Form.of(problem)
    for seed in seeds:
        calls: list[tuple[Any, Evaluation]]
        if problem.traceable:
            calls = [(slice(None), jax.device_get(evaluated_points(problem, x, seed)))]
        else:
            calls = untraced.evaluations(problem, x, seed, errors, form)
        for place, parts in calls:
            given = {name: part for name, part in parts._asdict().items() if part is not None}
            is_finite = np.isfinite(np.concatenate(list(given.values()), axis=-1)).all(axis=-1)
            successes[place] += is_finite
            for name, part in given.items():
                total = sums.setdefault(name, np.zeros((len(x), part.shape[-1])))
                total[place] += np.where(is_finite[..., None], part, 0)
    means = Evaluation(**{name: total / np.maximum(successes, 1)[:, None] for name, total in sums.items()})
    excess = violation(means, problem.tolerance, np)
    return means.objectives, np.zeros(len(x)) if excess is None else excess, successes
