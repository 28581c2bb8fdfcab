"""Gradient refinement of a result."""

import dataclasses
import functools
import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, jax_settings
from jaxmoea.polish import descent
from jaxmoea.polish.descent import Aim, Points
from jaxmoea.problem import float32_check, probing, traced
from jaxmoea.problem.definition import for_a_run
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.programs.user_functions import Jit
from jaxmoea.results import constraints
from jaxmoea.results.result import Result, Solutions, with_empty_slots_filled
from jaxmoea.tables.extras import apart_from

MAX_STEPS = 1_000_000
# The Jacobian entries that a batch of points may hold.
_BATCH_ENTRIES = 2**23
# How much of its share of a point's gain each objective must get.
_STRICTNESS = 0.98


def polish(problem: Problem | str, result: Result, *, optimizer: Any = None, steps: int = 100) -> Result:
    """Move each solution of a result towards the true front, by the gradients of a differentiable problem.

    No solution comes back worse in any objective or in violation; one that cannot be improved comes back as
    it was. Integer, binary and categorical variables keep their values. An archive is polished too. The
    result of a noisy problem may be polished on a version without the noise, whose values it then has.

    With the objectives divided by their ranges in the run, a solution f⁰ maximises its gain
    s = Σ (f⁰_m − f_m), subject to the bounds, the constraints and f⁰_m − f_m ≥ 0.98 · d_m · s. The shares d
    lead to the ideal point, which keeps the solutions spread. A last stage drops the shares, and so takes any
    gain that is left in single objectives.

    Args:
        optimizer: an optax optimiser without a line search, applied to each solution separately. It sees
            each variable scaled to [0, 1]. Its steps are lengthened while they succeed and shortened when
            they fail, so the learning rate matters little.
        steps: the most steps for a solution. Each costs one evaluation with its Jacobian.

    Returns:
        A `Result` with the same slots, whose `evaluations`, `failures` and `seconds` include the polishing.
        docs/polishing.md has an example, and what it gains.
    """
    problem = given_problem(problem)
    _check_arguments(problem, result)
    problem = for_a_run(problem, True)
    steps = checks.integer("steps", steps, 0, MAX_STEPS)
    probing.check_promotion(problem, jax_settings.Promotion.current())
    with jax_settings.lenient():
        return _polished(problem, result, optimizer, steps)


def _polished(problem: Problem, result: Result, optimizer: Any, steps: int) -> Result:
    optimizer = _default_optimizer() if optimizer is None else _checked_optimizer(optimizer, problem)
    jacobian = _jacobian(problem)
    parts: list[Solutions] = [result] if result.archive is None else [result, result.archive]
    x, f, violation, mask = (
        np.concatenate([getattr(part, name) for part in parts], axis=1)
        for name in ("x", "f", "violation", "mask")
    )
    if not mask.any():
        return result
    run = np.nonzero(mask)[0]
    given = Points(problem.search_space.from_numbers(x[mask]), f[mask] * problem.signs, violation[mask])
    polisher = _Polisher(problem, optimizer, jacobian, slots=mask.shape[1], runs=len(mask))
    given = _checked_values(problem, result, given, polisher.batch)
    if steps == 0 and not result.noisy:
        return result
    polished = polisher.polish(given, run, steps) if steps else given

    arrays = {"mask": mask}
    new = polished._replace(x=problem.search_space.to_numbers(polished.x), f=polished.f * problem.signs)
    for name, old, rows in zip(Points._fields, (x, f, violation), new, strict=True):
        arrays[name] = old.astype(rows.dtype)
        arrays[name][mask] = rows
    size = result.mask.shape[1]
    archive = result.archive
    if archive is not None:
        archive = dataclasses.replace(archive, **_slots(arrays, slice(size, None)))
    result = dataclasses.replace(
        result,
        **_slots(arrays, slice(size)),
        archive=archive,
        evaluations=result.evaluations + mask.sum(axis=1) + polisher.evaluations,
        failures=result.failures + polisher.failures,
        seconds=result.seconds + polisher.seconds,
        noisy=False,
    )
    if result.extras or result.constraints:
        result = dataclasses.replace(
            _with_new_outputs(problem, result),
            archive=archive and _with_new_outputs(problem, archive),
            evaluations=result.evaluations + mask.shape[1],
        )
    float32_check.warn(problem, result, stacklevel=4)
    return result


def _with_new_outputs(problem: Problem, moved: Any) -> Any:
    x = _working(problem.search_space.from_numbers(moved.x.reshape(-1, problem.n_var)))
    parts, keys = jax.tree.map(
        lambda rows: np.reshape(rows, (*moved.mask.shape, *rows.shape[1:])),
        jax.device_get(traced.evaluated_in_full(problem, x, None)),
    )
    numeric = keys.numeric_extras
    found = {
        name: numeric[name] if text is None else np.full(moved.mask.shape, text)
        for name, text in keys.extra_names
    }
    extras = apart_from(found, (*moved.objective_names, *moved.variable_names))
    columns = constraints.of_arrays(parts.constraints, parts.equalities)
    columns |= constraints.of_limits(problem.limits, moved.objective_names, moved.f, extras)
    return dataclasses.replace(moved, extras=extras, constraints=columns)


def _slots(arrays: dict[str, np.ndarray], part: slice) -> dict[str, Any]:
    """Some slots of every run. As in any result, an empty one repeats a member."""
    return with_empty_slots_filled(**{name: arrays[name][:, part] for name in ("mask", *Points._fields)})


class _Polisher:
    """Runs the stages of a polish, a batch of points at a time, and counts their cost for each run."""

    def __init__(
        self, problem: Problem, optimizer: Any, jacobian: Callable[..., Any], slots: int, runs: int
    ) -> None:
        self.descend = functools.partial(descent.descend, problem, optimizer, jacobian)
        rows = jax.eval_shape(functools.partial(descent.values, problem), _a_point(problem)).size
        self.batch = int(np.clip(_BATCH_ENTRIES // (rows * problem.n_var), 1, min(slots, 512)))
        self.evaluations, self.failures = np.zeros((2, runs), np.int64)
        self.seconds = 0.0

    def polish(self, points: Points, run: np.ndarray, steps: int) -> Points:
        n_obj = points.f.shape[1]
        # Each run's scale comes from its feasible members, or failing those from the least infeasible.
        best_members, least, span = [], np.empty(points.f.shape), np.empty(points.f.shape)
        runs, group = np.unique(run, return_inverse=True)
        for members in np.split(np.arange(len(run)), np.searchsorted(run, runs[1:])):
            best = members[points.violation[members] == points.violation[members].min()]
            best_members.extend(best[points.f[best].argmin(axis=0)])
            least[members], span[members] = points.f[best].min(axis=0), np.ptp(points.f[best], axis=0)

        # The best member in each objective goes ahead in that one alone, to find the ideal point.
        alone = np.tile(np.eye(n_obj), (len(runs), 1))
        aim = Aim(alone, span[best_members], 0 * alone, 0 * alone, *np.zeros((2, len(alone))))
        self._compile(points, aim)
        extremes = self._walk(_take(points, best_members), aim, run[best_members], steps // 4)
        shift = np.maximum(least - extremes.f[alone == 1].reshape(-1, n_obj)[group], 0)
        shift = np.where(shift > 0.02 * span, shift, 0)

        ones = np.ones(len(run))
        aim = Aim(np.ones_like(span), span, shift, np.maximum(points.f - least, 0), _STRICTNESS * ones, ones)
        points = self._walk(points, aim, run, steps - steps // 3)
        return self._walk(points, aim._replace(strictness=0 * ones), run, steps // 3)

    def _compile(self, points: Points, aim: Aim) -> None:
        """A call without steps, so that `seconds` leaves out compilation."""
        rows = np.zeros(self.batch, int)
        jax.block_until_ready(self.descend(*_working(_take((points, aim), rows)), rows.astype(np.int32)))

    def _walk(self, points: Points, aim: Aim, run: np.ndarray, steps: int) -> Points:
        if steps == 0:
            return points
        began, batches = time.perf_counter(), []
        for first in range(0, len(run), self.batch):
            rows = np.arange(first, first + self.batch)
            budget = np.where(rows < len(run), steps, 0).astype(np.int32)
            batch = _working(_take((points, aim), np.minimum(rows, len(run) - 1)))
            batches.append(jax.device_get(self.descend(*batch, budget)))
        found, evaluations, failures = jax.tree.map(
            lambda *parts: np.concatenate(parts)[: len(run)], *batches
        )
        np.add.at(self.evaluations, run, evaluations)
        np.add.at(self.failures, run, failures)
        self.seconds += time.perf_counter() - began
        # Compared again here, since a float64 result may have been rounded to float32 on its way in.
        better = (found.x != _working(points.x)).any(axis=1) & (found.violation <= points.violation)
        better &= (found.f <= points.f).all(axis=1) | (aim.guarded == 0)
        return jax.tree.map(lambda new, old: np.where(better, new.T, old.T).T, found, points)


def _take(arrays: Any, rows: Any) -> Any:
    return jax.tree.map(lambda array: array[rows], arrays)


def _working(arrays: Any) -> Any:
    return jax.tree.map(lambda array: array.astype(jnp.result_type(float)), arrays)


def _a_point(problem: Problem) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((problem.n_var,), jnp.result_type(float))


@functools.cache
def _default_optimizer() -> Any:
    import optax

    return optax.adam(0.01, b1=0.5, b2=0.9)


def _checked_optimizer(optimizer: Any, problem: Problem) -> Any:
    if not all(callable(getattr(optimizer, name, None)) for name in ("init", "update")):
        raise TypeError(f"optimizer must be an optax optimiser, such as optax.adam(0.01); got {optimizer!r}")
    try:
        jax.eval_shape(lambda x: optimizer.update(x, optimizer.init(x), x), _a_point(problem))
    except TypeError as error:
        raise TypeError(
            "optimizer must need only gradients and parameters, since polish chooses step lengths itself; "
            f"for L-BFGS use optax.lbfgs(linesearch=None). It raised: {error}"
        ) from error
    return optimizer


def _jacobian(problem: Problem) -> Callable[..., Any]:
    """Reverse mode, or forward mode for a function that allows only that, such as one with a while loop."""
    for mode in (jax.jacrev, jax.jacfwd):
        try:
            jax.eval_shape(mode(descent.values, argnums=1), problem, _a_point(problem))
        except (ValueError, TypeError, NotImplementedError) as error:
            cause = error
        else:
            return mode
    raise ValueError(
        f"polish needs gradients, but JAX cannot differentiate {problem.name}: {cause}"
    ) from cause


def _check_arguments(problem: Problem, result: Result) -> None:
    if not isinstance(result, Result):
        raise TypeError(f"result must be the Result that jm.minimize returned, got {type(result).__name__}")
    if not problem.traceable:
        raise ValueError(
            f"polish needs gradients, but {problem.name} is not traceable; write its functions with jax.numpy"
        )
    restrictions = {
        "repair": problem.repair,
        "linear": problem.polytope,
        "requires": problem.requirement,
        "conditions": problem.conditions,
    }
    for name, restriction in restrictions.items():
        if restriction is not None:
            raise ValueError(
                f"polish moves points freely, so it cannot keep the {name} of {problem.name}; state what "
                "that ensures as constraints or equalities instead"
            )
    if problem.noisy:
        raise ValueError(
            f"{problem.name} is noisy, so polish cannot tell whether a step is a gain; polish a version "
            "with the noise fixed or averaged"
        )
    theirs = (result.x.shape[2], result.f.shape[2], result.maximize)
    ours = (problem.n_var, problem.n_obj, problem.maximize)
    for name, their, our in zip(("n_var", "n_obj", "maximize"), theirs, ours, strict=True):
        if their != our:
            raise _another_problem(problem, result, f"its {name} is {their}, not {our}")


@Jit
def _evaluated(problem: Problem, x: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    value = jax.vmap(descent.values, (None, 0))(problem, x)
    return value[:, : problem.n_obj], value[:, problem.n_obj :], problem.space.legal(x)


def _checked_values(problem: Problem, result: Result, given: Points, batch: int) -> Points:
    """A name proves nothing, so evaluate the solutions again. Noisy values give way to the new ones."""
    count, x = len(given.x), _working(given.x)
    batches = np.minimum(np.arange(count + -count % batch), count - 1).reshape(-1, batch)
    evaluated = [_evaluated(problem, x[rows]) for rows in batches]
    f, limits, legal = (np.concatenate(parts)[:count] for parts in zip(*evaluated, strict=True))
    if len(illegal := np.flatnonzero(~np.isclose(legal, x, rtol=1e-6, atol=0).all(axis=0))):
        name = problem.variable_names[illegal[0]]
        raise _another_problem(
            problem, result, f"it has solutions outside the bounds, or not whole where due, in {name!r}"
        )
    violation = np.maximum(limits, 0).sum(axis=1)
    if result.noisy and np.isfinite(f).all() and np.isfinite(violation).all():
        return Points(given.x, f, violation)
    scale = np.abs(given.f).max(axis=0)
    for name, ours, theirs, tolerance in (
        ("objectives", f * problem.signs, given.f * problem.signs, 1e-3 * scale),
        ("violation", violation, given.violation, 1e-3 * np.abs(limits).max(initial=1)),
    ):
        if len(different := np.nonzero(~(np.abs(ours - theirs) <= tolerance))[0]):
            i = different[0]
            raise _another_problem(problem, result, f"a solution with {name} {theirs[i]} now gets {ours[i]}")
    return given


def _another_problem(problem: Problem, result: Result, evidence: str) -> ValueError:
    return ValueError(
        f"result (of {result.problem}) is from another problem than {problem!r}: {evidence}; pass the "
        "problem, with the data, that it was found on"
    )
