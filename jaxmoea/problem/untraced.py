"""Evaluating functions that JAX cannot trace. An exception costs its point, not the run."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.problem.definition import Definition, with_constants
from jaxmoea.problem.evaluation import (
    CONSTRAINT_KINDS,
    MARGINS,
    Evaluation,
    Model,
    Values,
    as_arrays,
    margins,
    violation,
)
from jaxmoea.problem.value_form import Form
from jaxmoea.workers.attempt import Failure, Outcome, attempt
from jaxmoea.workers.calls import Workers


class Errors:
    """Shows the first failure of each kind, as a warning with its traceback."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def report(self, failure: Failure | None, x: np.ndarray) -> None:
        if failure is not None and failure.kind not in self._seen:
            self._seen.add(failure.kind)
            where = (
                f"x = {np.array2string(x, threshold=20)}" if x.ndim == 1 else f"a batch of {len(x)} points"
            )
            message = f"the function {failure.summary} for {where}, which counts as failed"
            if failure.details:
                message += f":\n{failure.details}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)


def evaluate(problem: Definition, x: np.ndarray, seed: Any, errors: Errors, form: Form) -> Values:
    """Returns a row of values for each point, with NaN where a call failed."""
    values = failed(len(x), problem.n_obj)
    for place, parts in evaluations(problem, x, seed, errors, form):
        for column, new in zip(values, summed_up(problem, parts), strict=True):
            column[place] = new
    return values


def evaluations(
    problem: Definition, x: np.ndarray, seed: Any, errors: Errors, form: Form
) -> list[tuple[Any, Evaluation]]:
    """Returns the row, or for a batch the slice, and the values of each call that gave any."""
    x = x.astype(np.float64)
    places: list[Any] = [slice(None)] if problem.batched else list(range(len(x)))
    outcomes: dict[int, Outcome] = {}
    with contextlib.closing(Workers(problem.executor, problem.timeout, lambda *pair: pair)) as workers:
        for i, place in enumerate(places):
            workers.submit(i, bound(problem, x[place], seed, i))
        while len(outcomes) < len(places):
            outcomes.update(filter(None, [workers.finished(0.2)]))
    found = []
    for i, place in enumerate(places):
        errors.report(outcomes[i].failure, problem.search_space.to_numbers(x[place]))
        if (parts := returned(problem, form, outcomes[i].value, x[place].shape[:-1])) is not None:
            found.append((place, parts))
    return found


def returned(
    problem: Definition, form: Form, value: Evaluation | None, leading: tuple[int, ...]
) -> Evaluation | None:
    """Returns a call's values as checked arrays in the objectives' order; None if it gave no values."""
    if value is None or gave_up(value):
        return None
    parts = checked(problem, form.ordered(value), leading)
    if np.isfinite(parts.objectives).all(axis=-1).any():
        form.note(parts)
    return parts


def failed(count: int, n_obj: int) -> Values:
    """Returns the values of so many failed evaluations."""
    return Values(*(np.full((count, *shape), np.nan) for shape in ((n_obj,), (), (MARGINS,))))


def checked(problem: Definition, parts: Evaluation, leading: tuple[int, ...]) -> Evaluation:
    """Returns the parts as arrays with these leading axes, if they have the problem's objectives."""
    parts, extras = as_arrays(parts, leading, np), parts.extras
    if parts.objectives.shape[-1] != problem.n_obj:
        raise ValueError(
            f"the problem has {problem.n_obj} objectives, but got shape {parts.objectives.shape}"
        )
    return parts if extras is None else parts._replace(extras=extras)


def summed_up(problem: Definition, parts: Evaluation) -> Values:
    """Returns the objectives, with the constraints reduced to a violation and margins."""
    leading = parts.objectives.shape[:-1]
    if parts.constraints is None and parts.equalities is None:
        return Values(parts.objectives, np.zeros(leading), np.zeros((*leading, MARGINS)))
    with np.errstate(invalid="ignore", over="ignore"):
        return Values(
            parts.objectives, violation(parts, problem.tolerance, np), margins(parts, problem.tolerance, np)
        )


def bound(problem: Definition, x: np.ndarray, seed: Any, index: int) -> Callable[[], Evaluation]:
    """Returns the call for a point, or a batch, that is at this place in the round with this seed."""
    if problem.model.objectives is None:
        raise ValueError("this problem has no function; evaluate its points yourself, through jm.Optimizer")
    extras = [] if problem.data is None else [problem.data]
    if problem.noisy:
        extras.append(
            np.random.default_rng([*np.asarray(seed).tolist(), 0 if problem.shared_noise else index])
        )
    return functools.partial(problem.model, with_constants(x.copy(), problem.constants), *extras)


def limits(problem: Definition, point: np.ndarray, kinds: Sequence[str]) -> tuple[Evaluation, float]:
    """Returns one point's constraints of these kinds, by their own functions alone; and their seconds."""
    x, f = (one[None] if problem.batched else one for one in (point, np.zeros(problem.n_obj)))
    functions = (getattr(problem.model, kind) if kind in kinds else None for kind in CONSTRAINT_KINDS)
    limited = problem._replace(model=Model(lambda *_: f, *functions))
    outcome = attempt(bound(limited, x, (0, 0), 0), problem.timeout)
    if outcome.failure is not None:
        raise ValueError(f"for x = {point}, the constraints' function {outcome.failure.summary}")
    parts = checked(problem, outcome.value, x.shape[:-1])
    return Evaluation(*(None if part is None else part.ravel() for part in parts)), outcome.seconds or 0


def gave_up(parts: Evaluation) -> bool:
    """Returns whether the answer is None or a lone NaN, as for a point that a simulator cannot handle."""
    value = parts.objectives
    return checks.is_missing(value) or (isinstance(value, float | np.floating) and np.isinf(value))
