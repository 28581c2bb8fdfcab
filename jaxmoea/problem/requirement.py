"""The argument `requires`: a cheap function that says where the costly one may be called.

When the problem is built, differential evolution on that function finds feasible points. An infeasible
proposal is repaired by a line search towards the nearest of them, so no budget is spent on it.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, precision
from jaxmoea.problem.definition import Definition, Requirement
from jaxmoea.problem.evaluation import Evaluation, as_arrays
from jaxmoea.programs.user_functions import Jit, UserCall
from jaxmoea.variables.repair import takes_two
from jaxmoea.variables.space import Space, marks

_FEASIBLE_POINTS, _SAMPLES = 128, 1024
# Differential evolution looks for so many generations, and then spreads what it has found for so many.
_SEARCHING, _SPREADING = 400, 40
# The shares of the way to a feasible point that are tried, in turn. A near miss stays near the boundary.
_STEP_LENGTHS = np.r_[0, 0.25 ** np.arange(7, 1, -1), 0.125, 0.25, 0.5, 1 - 0.5 ** np.arange(2, 9), 1]
_NUMBERS = int, float, np.int64, np.float64


def _with_data(requirement: Requirement, data: Any) -> Callable[[Any], Any]:
    fn = requirement.fn
    return (lambda given: fn(given, data)) if data is not None and takes_two(fn) else fn


def _excess(requirement: Requirement, x: Any, data: Any, xp: Any) -> Any:
    """The greatest entry of the function, for a point or a batch."""
    return _greatest(_with_data(requirement, data)(requirement.layout.unflattened(x)), x.shape[:-1], xp)


def _greatest(value: Any, leading: tuple[int, ...], xp: Any) -> Any:
    """A NaN counts as broken."""
    if value is None:
        raise TypeError("requires returned None; it must return numbers that are at most 0 where it is met")
    try:
        g = as_arrays(Evaluation(xp.zeros((*leading, 2)), value), leading, xp).constraints
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("constraints", "the values of requires", 1)) from None
    return xp.where(xp.isnan(g), np.inf, g).max(axis=-1, initial=-np.inf)


@UserCall
def _traced_call(requirement: Requirement, x: jax.Array, data: Any) -> jax.Array:
    return _excess(requirement, x, data, jnp)


@functools.partial(Jit, static_argnums=0)
def traced_excess(requirement: Requirement, x: jax.Array, data: Any) -> jax.Array:
    """Returns the greatest entry (n,) of the function for each row of codes (n, D)."""
    call = functools.partial(_traced_call, requirement)
    with precision.in_full():
        return call(x, data) if requirement.batched else jax.vmap(call, (0, None))(x, data)


def excess(problem: Definition, x: np.ndarray) -> np.ndarray:
    """Returns `traced_excess` in NumPy, for any problem. It is at most 0 where the requirement is met."""
    if (requirement := problem.requirement) is None or not len(x):
        return np.zeros(len(x))
    if problem.traceable:
        with jax.ensure_compile_time_eval():
            return np.asarray(traced_excess(requirement, x, precision.unshared(problem.data)), float)
    if requirement.batched:
        return _excess(requirement, x.copy(), problem.data, np)
    # Decoding each point, and checking a value that is a plain number, would take longer than the function.
    fn, layout = _with_data(requirement, problem.data), requirement.layout
    values = (fn(layout.variables(row)) for row in layout.numbers(x.copy()))
    found = np.array([one if type(one) in _NUMBERS else _greatest(one, (), np) for one in values], float)
    return np.where(np.isnan(found), np.inf, found)


def _line_search_points(problem: Definition, z: Any, xp: Any) -> Any:
    """Returns (steps, n, D) legal search points, from each of `z` (n, D) to its nearest feasible point."""
    space, feasible = problem.searched, xp.asarray(problem.feasible_points, z.dtype)
    gaps = (z[:, None] - feasible) / xp.where(space.upper > space.lower, space.upper - space.lower, 1)
    nearest = feasible[(gaps**2).sum(axis=2).argmin(axis=1)]
    shares = xp.asarray(_STEP_LENGTHS, z.dtype)[:, None, None]
    way = xp.where(shares == 1, nearest, z + shares * (nearest - z))
    if space.unordered is not None:
        # Labels have nothing between them, so they change one after another.
        turns = (np.arange(z.shape[1]) + 1) / (z.shape[1] + 1)
        way = xp.where(space.unordered, xp.where(shares > turns, nearest, z), way)
    if space.order is not None:
        way = xp.where(np.isin(np.arange(z.shape[1]), space.order), xp.where(shares > 0.5, nearest, z), way)
    return xp.where(shares == 0, z, _rounded(problem, way, xp))


def _rounded(problem: Definition, z: Any, xp: Any) -> Any:
    """Returns the search points clipped, rounded and imputed, as they would be kept."""
    space = problem.searched
    z = xp.clip(z, *space.limits)
    z = z if space.discrete is None else xp.where(space.discrete, xp.round(z), z)
    z = z if space.conditions is None else space.conditions.imputed(z, xp)
    return problem.search_space.to_search(problem.search_space.from_search(z, xp), xp)


def met_when_traced(problem: Definition, z: jax.Array) -> jax.Array:
    """Returns the search points (n, D), moved until they meet the requirement."""
    tried = _line_search_points(problem, z, jnp)
    codes = problem.search_space.from_search(tried.reshape(-1, z.shape[1]))
    is_met = traced_excess(problem.requirement, codes, problem.data) <= 0
    return tried[is_met.reshape(tried.shape[:2]).at[-1].set(True).argmax(axis=0), jnp.arange(len(z))]


def met_on_host(problem: Definition, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the points of `met_when_traced` with the fewest calls, and a mask of those that still fail.

    A point fails if the function no longer accepts the feasible point that it was moved to.
    """
    space = problem.search_space
    z, left = z.copy(), np.flatnonzero(excess(problem, space.from_search(z, np)) > 0)
    is_broken = np.ones(len(left), bool)
    if len(left):
        for tried in _line_search_points(problem, z[left], np)[1:]:
            # Whole values round many steps to the same point.
            moves = is_broken & (tried != z[left]).any(axis=1)
            z[left[moves]] = tried[moves]
            is_broken[moves] = excess(problem, space.from_search(tried[moves], np)) > 0
    return z, np.isin(np.arange(len(z)), left[is_broken])


def feasible_points(problem: Definition) -> np.ndarray:
    """Returns search points that meet the requirement; or else the nearest miss alone."""
    if any(map(checks.is_traced, jax.tree.leaves(problem.data))):
        raise TypeError("requires needs data that is known, to search for points that meet it; it is traced")
    rng, dtype = np.random.default_rng(0), precision.dtype(problem.traceable)

    def evaluated(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = _rounded(problem, z, np)
        return z, excess(problem, problem.search_space.from_search(z.astype(dtype).astype(float), np))

    tried = map(evaluated, np.split(problem.search_space.sample(_SAMPLES), _SAMPLES // _FEASIBLE_POINTS))
    z, found = map(np.concatenate, zip(*tried, strict=True))
    best = np.argsort(found.clip(0), kind="stable")[:_FEASIBLE_POINTS]
    if (found[best] > 0).any():
        return _searched(z[best], found[best], problem.searched, evaluated, rng)
    return z[best]


def _searched(
    z: np.ndarray, found: np.ndarray, space: Space, evaluated: Callable[..., Any], rng: Any
) -> np.ndarray:
    """A child replaces its parent unless it is further from meeting the requirement."""
    spread = 0
    for _ in range(_SEARCHING):
        children, theirs = evaluated(_children(z, found, space, rng))
        is_kept = theirs.clip(0) <= found.clip(0)
        z[is_kept], found[is_kept] = children[is_kept], theirs[is_kept]
        if (spread := spread + ((found <= 0).mean() > 0.5)) == _SPREADING:
            break
    if found.min() > 0:
        return z[[found.argmin()]]
    return z[np.resize(np.flatnonzero(found <= 0), _FEASIBLE_POINTS)]


def _children(z: np.ndarray, found: np.ndarray, space: Space, rng: Any) -> np.ndarray:
    """DE/current-to-pbest/1, with the best tenth. A child that breaks `linear` is its parent."""
    best = z[rng.choice(np.argsort(found.clip(0), kind="stable")[: len(z) // 10], len(z))]
    scale, (plus, minus) = rng.uniform(0.1, 0.9, (len(z), 1)), z[rng.integers(len(z), size=(2, len(z)))]
    children = z + scale * (plus - minus + (found > 0)[:, None] * (best - z))
    if (polytope := space.polytope) is None:
        children = np.where(rng.random(z.shape) < rng.choice([0.3, 1], (len(z), 1)), children, z)
    else:
        children = np.where(polytope.holds(children)[:, None], children, z)
    is_redrawn = marks(space)[0] & (rng.random(z.shape) < 0.5 / z.shape[1])
    children = np.where(is_redrawn, rng.uniform(space.lower - 0.5, space.upper + 0.5, z.shape), children)
    if space.order is not None:
        children[:, space.order] = space.lower[space.order[0]] + children[:, space.order].argsort().argsort()
    return children


def check_can_be_met(problem: Definition) -> None:
    """Raises if the search for feasible points found none."""
    if problem.requirement is not None and len(problem.feasible_points) == 1:
        x = problem.search_space.from_search(problem.feasible_points, np)
        shown = problem.search_space.layout.unflattened(x[0])
        count = _SAMPLES + _SEARCHING * _FEASIBLE_POINTS
        raise ValueError(
            f"no point was found that meets requires, among {count:,} tried, so nothing was evaluated. Its "
            f"value came down to {excess(problem, x)[0]:.3g}, at {shown}"
        )
