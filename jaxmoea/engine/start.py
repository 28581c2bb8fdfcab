"""A user's starting points."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, untraced
from jaxmoea.core.evaluation import Evaluation, Values
from jaxmoea.core.problem import Problem


class Start(NamedTuple):
    """Points (k, D) and, if they are already evaluated, their `Values`, minimised."""

    x: Any
    f: Any = None
    violation: Any = None
    margins: Any = None

    @property
    def n_evaluated(self) -> int:
        return 0 if self.f is None else len(self.x)


def checked_start(problem: Problem, room: int, x: Any, values: Any) -> Start:
    """The arguments `start` and `start_values`, for a first population of `room` points."""
    if x is None:
        if values is not None:
            raise ValueError("start_values needs start, the points that the values belong to")
        return Start(np.zeros((0, problem.n_var)))
    x = x if checks.is_traced(x) else checks.numbers("start", x)
    if x.ndim != 2 or x.shape[1] != problem.n_var:
        raise ValueError(f"start must have shape (k, {problem.n_var}), a row per point, got {x.shape}")
    if len(x) > room:
        raise ValueError(f"start has {len(x)} points, but the first population has {room}; raise pop_size")
    if not any(map(checks.is_traced, (x, problem.lower))):
        _check_legal(problem, x)
    if values is None:
        return Start(x)

    parts = values if isinstance(values, Evaluation) else Evaluation(values)
    if parts.constraints is None and parts.equalities is None and _is_constrained(problem):
        raise ValueError(
            "this problem has constraints, so start_values must be jm.Evaluation(f, constraints=g)"
        )
    return Start(x, *told(problem, parts, len(x), "start_values"))


def told(problem: Problem, parts: Evaluation, count: int, name: str) -> Values:
    """Values with a row per point, checked and minimised."""
    rows = Evaluation(*(None if part is None else checks.numbers(name, part) for part in parts))
    values = untraced.measured(problem, rows, (count,))
    return values._replace(f=values.f * problem.signs)


def _check_legal(problem: Problem, x: np.ndarray) -> None:
    space = problem.space
    low, high = np.minimum(problem.lower, space.lower), np.maximum(problem.upper, space.upper)
    illegal = ~((low <= x) & (x <= high))
    if space.discrete is not None:
        illegal |= space.discrete & ((x != np.round(x)) | (x < space.lower) | (x > space.upper))
    for row, i in np.argwhere(illegal):
        whole = space.discrete is not None and space.discrete[i]
        raise ValueError(
            f"start[{row}, {i}] is {x[row, i]}, but {problem.variable_names[i]} must be a "
            f"{'whole ' if whole else ''}number from {space.lower[i]:g} to {space.upper[i]:g}"
        )


def _is_constrained(problem: Problem) -> bool:
    if not problem.traceable:
        return problem.model.constraints is not None or problem.model.equalities is not None
    point = jax.ShapeDtypeStruct((1, problem.n_var), jnp.result_type(float))
    seed = jax.ShapeDtypeStruct((2,), jnp.uint32)
    return jax.eval_shape(Problem._population, problem, point, seed).violation is not None
