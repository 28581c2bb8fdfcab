"""Trying a user's functions while their `Problem` is built."""

import functools
import warnings
from typing import Any

import jax
import numpy as np

from jaxmoea.core import checks, precision, programs
from jaxmoea.core import repair as repairs
from jaxmoea.core.evaluation import Model
from jaxmoea.core.traced import ANY_SEED, advice_on_tracing, any_points, call_model
from jaxmoea_kernels.draws import as_key

_REPAIR_PROBES = 32


def points(problem: Any, count: int) -> np.ndarray:
    """Up to `count` scattered points, repaired. A repair that leaves the box for any of 32 is refused."""
    if problem.repair is None:
        return _scattered(problem, count) if count else np.zeros((0, problem.n_var))
    if problem.traceable and any(map(checks.is_traced, jax.tree.leaves(problem.data))):
        return np.zeros((0, problem.n_var))
    x = _repaired(problem, _scattered(problem, _REPAIR_PROBES))
    if np.isnan(x).all():
        raise ValueError(f"repair returned NaN or an infinity for all {len(x)} points that it was tried on")
    return x[~np.isnan(x[:, 0])][:count]


def _scattered(problem: Any, count: int) -> np.ndarray:
    return problem._to_user(problem.searched._probes(count), np)


def _repaired(problem: Any, x: np.ndarray) -> np.ndarray:
    if not problem.traceable:
        return problem.repair.on_host(x, problem.data, problem.space, problem.variable_names)
    with advice_on_tracing("repair"), jax.ensure_compile_time_eval():
        repaired, _ = repairs.compiled(problem.repair, x, *precision.unshared((problem.data, problem.space)))
    return repairs.checked(np.asarray(repaired), problem.space, problem.variable_names)


def warn_of_host_randomness(problem: Any, state_before_tracing: bytes) -> None:
    may_draw = programs.host_random_state() != state_before_tracing
    if (may_draw or programs.has_own_generator(*vars(problem.model).values())) and _varies(problem):
        warnings.warn(
            f"{problem.name} draws random numbers outside JAX. It is traced once, so every point gets the "
            "same draw. Give noisy=True and draw with jax.random from the key that it is passed, or give "
            "traceable=False",
            RuntimeWarning,
            stacklevel=5,
        )


def _varies(problem: Any) -> bool:
    x = any_points(3, problem.n_var) if problem.batched else any_points(problem.n_var)
    key = jax.eval_shape(as_key, ANY_SEED) if problem.noisy else None
    model = Model(*map(programs.unjitted, vars(problem.model).values()))
    return programs.varies(functools.partial(programs.unjitted(call_model), model), x, problem.data, key)
