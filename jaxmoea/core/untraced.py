"""Evaluating functions that JAX cannot trace. An exception costs its point, not the run."""

import functools
import pickle
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor
from typing import Any, Protocol

import numpy as np

from jaxmoea.core.evaluation import MARGINS, Evaluation, Model, Values, as_arrays, keys_of, margins, violation
from jaxmoea.core.form import Form
from jaxmoea.core.space import Space

_PROBES = 5


class Source(Protocol):
    """What evaluation reads of a `Problem`."""

    @property
    def model(self) -> Model: ...
    @property
    def space(self) -> Space: ...
    @property
    def data(self) -> Any: ...
    @property
    def tolerance(self) -> Any: ...
    @property
    def n_obj(self) -> int: ...
    @property
    def noisy(self) -> bool: ...
    @property
    def batched(self) -> bool: ...
    @property
    def executor(self) -> Executor | None: ...


class Errors:
    """Shows the first exception of each type, as a warning with its traceback."""

    def __init__(self) -> None:
        self._seen: set[type] = set()

    def report(self, error: Exception, x: np.ndarray) -> None:
        if type(error) not in self._seen:
            self._seen.add(type(error))
            where = (
                f"x = {np.array2string(x, threshold=20)}" if x.ndim == 1 else f"a batch of {len(x)} points"
            )
            details = "".join(traceback.format_exception(error))
            message = f"the function raised {error!r} for {where}, which counts as failed:\n{details}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)


def evaluate(problem: Source, x: np.ndarray, seed: Any, errors: Errors, form: Form) -> Values:
    """A row for each point, with NaN where a call failed."""
    if problem.model.objectives is None:
        raise ValueError("this problem has no function; evaluate its points yourself, through jm.Optimizer")
    x = x.astype(np.float64)
    f, total, each = failed(len(x), problem.n_obj)
    places: list[Any] = [slice(None)] if problem.batched else list(range(len(x)))
    calls = [_bound(problem, x[place], seed, i) for i, place in enumerate(places)]
    futures = [problem.executor.submit(call) for call in calls] if problem.executor else []
    try:
        outcomes = [future.result for future in futures] or calls
        for place, call, outcome in zip(places, calls, outcomes, strict=True):
            try:
                parts = outcome()
            except BrokenExecutor:
                raise
            except Exception as error:
                if futures and _is_pickling_error(error, call):
                    raise TypeError(
                        f"the executor cannot send the function or its data to another process: {error}. "
                        "Define it with def at the top level of a module, or use a ThreadPoolExecutor"
                    ) from error
                errors.report(error, x[place])
                continue
            if not _gave_up(parts):
                f[place], total[place], each[place] = measured(
                    problem, form.ordered(parts), x[place].shape[:-1]
                )
                if np.isfinite(f[place]).all(axis=-1).any():
                    form.note(parts)
    finally:
        for future in futures:
            future.cancel()
    return Values(f, total, each)


def _is_pickling_error(error: Exception, call: Callable[[], Evaluation]) -> bool:
    """Whether the error came from sending the call, and not from the function."""
    if "pickl" not in repr(error).lower() and "local object" not in str(error):
        return False
    try:
        pickle.dumps(call)
    except Exception as again:
        return repr(again) == repr(error)
    return False


def failed(count: int, n_obj: int) -> Values:
    return Values(*(np.full((count, *shape), np.nan) for shape in ((n_obj,), (), (MARGINS,))))


def measured(problem: Source, parts: Evaluation, leading: tuple[int, ...]) -> Values:
    """Checks and sums up what was computed outside JAX."""
    parts = as_arrays(parts, leading, np)
    if parts.objectives.shape[-1] != problem.n_obj:
        raise ValueError(
            f"the problem has {problem.n_obj} objectives, but got shape {parts.objectives.shape}"
        )
    if parts.constraints is None and parts.equalities is None:
        return Values(parts.objectives, np.zeros(leading), np.zeros((*leading, MARGINS)))
    with np.errstate(invalid="ignore", over="ignore"):
        return Values(
            parts.objectives, violation(parts, problem.tolerance, np), margins(parts, problem.tolerance, np)
        )


def count_objectives(problem: Source) -> tuple[int, tuple[str, ...] | None]:
    """M and any names that the objectives come with, from the first of a few points that `fn` accepts."""
    space, cause = problem.space, None
    for attempt, share in enumerate(np.random.default_rng(0).random((_PROBES, len(space.lower)))):
        x = space.lower + share * (space.upper - space.lower)
        x = x if space.discrete is None else np.where(space.discrete, np.round(x), x)
        x = x[None] if problem.batched else x
        try:
            parts = _bound(problem, x, (0, 0), attempt)()
        except Exception as error:
            cause = error
            continue
        if not _gave_up(parts):
            keys = keys_of(parts.objectives)
            return as_arrays(parts, x.shape[:-1], np).objectives.shape[-1], keys
    raise ValueError(
        f"fn failed on all {_PROBES} points tried for counting its objectives"
        + (f", last with {cause!r}" if cause else "")
        + "; mend it, or give n_obj"
    ) from cause


def _bound(problem: Source, x: np.ndarray, seed: Any, index: int) -> Callable[[], Evaluation]:
    extras = [] if problem.data is None else [problem.data]
    if problem.noisy:
        extras.append(np.random.default_rng([*np.asarray(seed).tolist(), index]))
    return functools.partial(problem.model, x.copy(), *extras)


def _gave_up(parts: Evaluation) -> bool:
    """A simulator may answer None, or a lone NaN, for a point that it cannot handle."""
    value = parts.objectives
    return value is None or (isinstance(value, float | np.floating) and not np.isfinite(value))
