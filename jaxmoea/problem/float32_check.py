"""Tells the user where float32 could not resolve a traced problem.

Signs of trouble are sought in the result and in the function's program, which compiles nothing. Only if there
are any is the function evaluated again, in both precisions, to see whether float32 is the cause.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, precision
from jaxmoea.problem import cancellation, jaxprs
from jaxmoea.problem.evaluation import Evaluation
from jaxmoea.problem.probing import scattered
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.traced import evaluated_points, program

_FLOAT32 = np.finfo(np.float32)
# A quantity needs so many distinct values over the box, and a tenth of that over a population.
_STEPS = 1000
# From here on, neighbouring floats are more than 1 / _STEPS apart.
_LARGE = 2.0**14
_SMALL = 1e-18
_MEMBERS, _PROBES = 128, 32
_SEED = np.zeros(2, np.uint32)


def warn(problem: Problem, result: Any = None, stacklevel: int = 3) -> None:
    """Without a `Result`, only the box and the data are checked."""
    if precision.dtype(problem.traceable) != np.float32 or problem.is_published:
        return
    if any(map(checks.is_traced, jax.tree.leaves(problem))):
        return
    problem = jax.device_get(problem._replace(name="", data=None))._replace(data=problem.data)
    with np.errstate(all="ignore"):
        found = dict([*_in_box(problem), *_in_data(problem), *(_in_run(problem, result) if result else ())])
    if found:
        # Sorted, constraints come before objectives and variables, which may be many.
        listed = "; ".join(f"{what} ({why})" for what, why in sorted(found.items())[:6])
        message = f"float32 cannot resolve {listed}. Shift or scale that towards 1, or {precision.X64}"
        warnings.warn(message, RuntimeWarning, stacklevel=stacklevel)


def is_coarse(problem: Problem, result: Any) -> bool:
    """Returns whether a float32 result has a variable or an objective with only a few values in its range."""
    f = result.f[result.mask].astype(float)
    return (
        any(_in_box(problem))
        or any(_in_members(problem, problem.search_space.from_numbers(result.x[result.mask])))
        or _has_few_steps(f)
    )


def _gap(values: Any) -> Any:
    """From each value to the next float32. XLA takes anything below the least normal one for 0."""
    return np.maximum(np.spacing(np.abs(values).astype(np.float32)), _FLOAT32.tiny).astype(float)


def _has_few_steps(f: np.ndarray) -> bool:
    return len(f) > 1 and bool((np.ptp(f, axis=0) < _STEPS * _gap(np.abs(f).max(axis=0))).any())


def _continuous(problem: Problem) -> np.ndarray:
    discrete = problem.space.discrete
    return np.asarray((problem.lower < problem.upper) & (True if discrete is None else ~discrete))


def _in_box(problem: Problem) -> Iterator[tuple[str, str]]:
    width, gap = problem.upper - problem.lower, _gap(np.maximum(-problem.lower, problem.upper))
    for i in np.flatnonzero(_continuous(problem) & (width < _STEPS * gap)):
        yield (
            f"the variable {problem.variable_names[i]!r}",
            f"steps of {gap[i]:.2g} in a range of {width[i]:.3g}",
        )


def _in_data(problem: Problem) -> Iterator[tuple[str, str]]:
    for path, leaf in jax.tree.leaves_with_path(problem.data):
        if isinstance(leaf, np.ndarray) and leaf.dtype.itemsize == 8:
            narrow = jax.dtypes.canonicalize_dtype(leaf.dtype)
            limit = (np.iinfo if narrow.kind in "iu" else np.finfo)(narrow).max
            if (size := jaxprs.sizes(leaf).max(initial=0)) > limit:
                yield f"data{jax.tree_util.keystr(path)}", f"{size:.3g} is too large for {narrow}"


def _in_members(problem: Problem, x: np.ndarray) -> Iterator[tuple[str, str]]:
    """The box may be wide, and still the whole population lie within a few large steps."""
    if len(x) < 2:
        return
    size, span, free = np.abs(x).max(axis=0), np.ptp(x.astype(float), axis=0), _continuous(problem)
    if (span < _STEPS / 10 * _gap(size))[free].all():
        is_inside = (problem.space.lower < x.max(axis=0)) & (x.min(axis=0) < problem.space.upper)
        for i in np.flatnonzero(free & is_inside & (size >= _LARGE)):
            why = f"steps of {_gap(size[i]):.2g}, where the solutions span {span[i]:.3g}"
            yield f"the variable {problem.variable_names[i]!r}", why


def _in_run(problem: Problem, result: Any) -> Iterator[tuple[str, str]]:
    """The members are those of one run: the feasible ones, or else all."""
    is_feasible = bool(result.feasible.any())
    kept = result.feasible if is_feasible else result.mask
    run = kept.sum(axis=1).argmax()
    members = problem.search_space.from_numbers(result.x[run])
    x, f = members[kept[run]], result.f[run][kept[run]].astype(float)
    yield from _in_members(problem, members[result.mask[run]])

    # The population's size, at which a batched function has been traced already.
    batch = min(result.x.shape[1], _PROBES + _MEMBERS)
    traced = program(problem, batch)
    if not (result.failures.any() or _is_suspect(problem, traced, x, f)):
        return
    # Random numbers differ between the precisions, and a callback may be costly or count its calls.
    used = {step.primitive.name for step in jaxprs.steps(traced.jaxpr)}
    is_repeatable = not any("random" in name or "callback" in name for name in used)
    if is_repeatable and (values := _in_both_precisions(problem, _points(problem, x), batch)):
        yield from _compared(problem, values[0], values[1], is_feasible)
        return
    if traced.out_info.equalities is not None:
        size = jaxprs.sizes(x, *jaxprs.constants(traced.jaxpr)).max(initial=0)
        if _gap(size) > problem.tolerance:
            steps = f"steps of {_gap(size):.2g} beside a tolerance of {problem.tolerance:.2g}"
            yield "the equalities", f"{steps}, so feasibility is not known"
    for name, column in zip(problem.objective_names, f.T, strict=True):
        if len(column) and (why := _over_members(column, column)):
            yield f"the objective {name!r}", why


def _is_suspect(problem: Problem, traced: Any, x: np.ndarray, f: np.ndarray) -> bool:
    if _has_few_steps(f):
        return True
    distinct = len({row.tobytes() for row in x})
    if problem.space.discrete is None and any(4 * len(np.unique(column)) < distinct for column in f.T):
        return True
    if cancellation.is_possible(traced.jaxpr, [*jax.tree.leaves(problem), None, _SEED], _LARGE):
        return True
    parts = traced.out_info
    if parts.constraints is None and parts.equalities is None:
        return False
    sizes = jaxprs.sizes(x, *jax.tree.leaves(problem.data), *jaxprs.constants(traced.jaxpr))
    if ((sizes > 0) & (sizes < _SMALL)).any() or jaxprs.multiplies_by_zero(traced.jaxpr):
        return True
    # Squared, for a product of two of them.
    return parts.equalities is not None and 4 * _FLOAT32.eps * sizes.max(initial=1) ** 2 > problem.tolerance


def _points(problem: Problem, x: np.ndarray) -> np.ndarray:
    """Random legal points, then some of the members."""
    probes = scattered(problem, _PROBES)
    return np.concatenate([probes.astype(np.float32), x[:: len(x) // _MEMBERS + 1].astype(np.float32)])


def _in_both_precisions(problem: Problem, points: np.ndarray, batch: int) -> list[Evaluation] | None:
    """None for a function that works only in float32, as one that closes over a NumPy array may."""
    on_host = precision.unshared(jax.device_get(problem))
    batches = np.minimum(np.arange(len(points) + -len(points) % batch), len(points) - 1).reshape(-1, batch)

    def evaluated() -> Evaluation:
        parts = [
            evaluated_points(on_host, points[rows].astype(jnp.result_type(float)), _SEED) for rows in batches
        ]
        return jax.tree.map(lambda *rows: np.concatenate(rows, dtype=float)[: len(points)], *parts)

    narrow = evaluated()
    try:
        with precision.float64(), warnings.catch_warnings(action="ignore"):
            return [narrow, evaluated()]
    except Exception:
        return None


def _compared(
    problem: Problem, narrow: Evaluation, wide: Evaluation, is_feasible: bool
) -> Iterator[tuple[str, str]]:
    for kind, roughly, exactly in zip(Evaluation._fields, narrow, wide, strict=True):
        for i in range(0 if exactly is None else exactly.shape[1]):
            rough, exact = roughly[_PROBES:, i], exactly[_PROBES:, i]
            why = _over_the_box(roughly[:_PROBES, i], exactly[:_PROBES, i])
            if why is None and len(exact):
                if kind == "objectives":
                    why = _over_members(rough, exact)
                elif kind == "equalities":
                    why = _beside_the_tolerance(rough, exact, problem.tolerance, is_feasible)
                elif is_feasible:
                    why = _beyond_the_limit(rough, exact, problem.tolerance)
            if why:
                is_named = kind == "objectives"
                yield f"the objective {problem.objective_names[i]!r}" if is_named else f"{kind}[{i}]", why


def _error(rough: np.ndarray, exact: np.ndarray) -> float:
    """The median, since a point beside a jump in the function may fall on either side of it."""
    return max(np.median(np.abs(rough - exact)), _gap(np.median(np.abs(exact))) / 2)


def _over_the_box(rough: np.ndarray, exact: np.ndarray) -> str | None:
    rough, exact = rough[np.isfinite(exact)], exact[np.isfinite(exact)]
    if not np.isfinite(rough).all():
        return f"it overflows or fails where float64 gives {exact[~np.isfinite(rough)][0]:.3g}"
    is_constant = not len(exact) or np.ptp(exact) <= 1e-14 * np.abs(exact).max()
    if is_constant or _STEPS * _error(rough, exact) <= np.ptp(exact):
        return None
    return f"errors of {_error(rough, exact):.2g}, where it varies by {np.ptp(exact):.3g}"


def _over_members(rough: np.ndarray, exact: np.ndarray) -> str | None:
    """An objective of moderate size that has converged to its last digits is no fault."""
    error, span = _error(rough, exact), np.ptp(exact)
    if error >= _gap(_LARGE) / 2 and 0 < span < _STEPS / 5 * error:
        return f"errors of {error:.2g}, where the solutions span {span:.3g}"
    return None


def _beside_the_tolerance(
    rough: np.ndarray, exact: np.ndarray, tolerance: float, is_feasible: bool
) -> str | None:
    error = np.abs(rough - exact)
    if is_feasible:
        error = np.maximum(error, np.abs(exact) - tolerance).max()
    else:
        error = error[np.abs(rough).argmin()]
    if error > tolerance / 10:
        return f"errors of {error:.2g} beside a tolerance of {tolerance:.2g}, so feasibility is not known"
    return None


def _beyond_the_limit(rough: np.ndarray, exact: np.ndarray, tolerance: float) -> str | None:
    """A solution on a constraint's edge may cross it by a rounding error, but not by much of its room."""
    excess = exact.max()
    if excess > tolerance and excess > -exact.min() / 100:
        return f"a solution that counts as feasible breaks it by {excess:.2g}"
    return None
