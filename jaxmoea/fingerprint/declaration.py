"""What was declared, apart from functions, as the JSON that a checkpoint compares. No entry may change."""

import dataclasses
import hashlib
from typing import Any

import jax
import numpy as np

from jaxmoea.compat.old_problems import released_leaves
from jaxmoea.core import checks
from jaxmoea.core.pytree import Pytree
from jaxmoea.problem.problem import Problem


def of_problem(problem: Problem) -> dict[str, Any]:
    """Returns what a checkpoint knows its problem by. A file that is older than an entry has None for it."""
    return {
        "name": problem.name,
        "n_var": problem.n_var,
        "n_obj": problem.n_obj,
        "maximize": list(problem.maximize),
        **of_bounds(problem),
        "discrete": described(problem.space.discrete),
        "unordered": described(problem.space.unordered),
        "tolerance": problem.tolerance,
        "data": [described(leaf) for leaf in released_leaves(problem.data)],
        "permutation": described(problem.space.order),
        "log_scale": problem.log_scale and described(problem.log_scale.marked),
        "repair": problem.repair and True,
        "shared_noise": problem.shared_noise,
        "variables": problem.catalogue and problem.catalogue.described(),
        "linear": problem.polytope and described([part.round(9) for part in problem.polytope[:3]]),
        "requires": problem.requirement and described(problem.feasible_points.round(4)),
    }


def of_bounds(problem: Problem) -> dict[str, Any]:
    """Returns that part of `of_problem`."""
    bounds = {"lower": described(problem.lower), "upper": described(problem.upper)}
    return bounds if problem.space.centre is None else bounds | {"unbounded": True}


def of_data(data: Any) -> list[Any]:
    """Returns a description of each leaf. Unlike `of_problem`, it looks into a table."""
    leaves = released_leaves(data)
    return [described(np.asarray(leaf).tolist() if hasattr(leaf, "to_numpy") else leaf) for leaf in leaves]


def _is_numeric(dtype: Any) -> bool:
    return dtype.kind == "c" or checks.is_real(dtype)


def described(value: Any) -> Any:
    """Returns a setting as JSON. An array becomes a digest, and any other object the name of its type."""
    if isinstance(value, Pytree):
        fields = dataclasses.fields(value)  # type: ignore[arg-type]
        return {"name": type(value).__name__} | {f.name: described(getattr(value, f.name)) for f in fields}
    if isinstance(value, list | tuple):
        return [described(entry) for entry in value]
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        return described(jax.random.key_data(value))
    if isinstance(value, np.ndarray | np.generic | jax.Array) and _is_numeric(value.dtype):
        digest = hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()[:12]
        return f"array {value.shape} {digest}"
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return value if value is None or isinstance(value, bool | int | float | str) else type(value).__name__
