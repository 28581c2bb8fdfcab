"""The argument `requires`: a cheap function that says where the costly one may be called.

When the problem is built, a search that follows its value finds *anchors*, points that meet it. A proposal
that does not is moved towards the nearest anchor until it does, so no budget is spent on it.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, precision
from jaxmoea.problem.definition import Definition, Requirement, to_search, to_user
from jaxmoea.problem.evaluation import Evaluation, as_arrays
from jaxmoea.variables.repair import takes_two
from jaxmoea.variables.space import Space, marks, probes

_ANCHORS, _SAMPLES = 128, 1024
# Differential evolution looks for so many generations, and then spreads what it has found for so many.
_SEARCHING, _SPREADING = 400, 40
# The shares of the way to an anchor that are tried, in turn. A near miss stays near the boundary.
_LADDER = np.r_[0, 0.25 ** np.arange(7, 1, -1), 0.125, 0.25, 0.5, 1 - 0.5 ** np.arange(2, 9), 1]


def _excess(requirement: Requirement, x: Any, data: Any, xp: Any) -> Any:
    """The greatest entry of the function, for a point or a batch. A NaN counts as broken."""
    given = x if requirement.form is None else requirement.form.unflattened(x)
    value = requirement.fn(given, *[data] * (data is not None and takes_two(requirement.fn)))
    if value is None:
        raise TypeError("requires returned None; it must return numbers that are at most 0 where it is met")
    try:
        g = as_arrays(Evaluation(xp.zeros((*x.shape[:-1], 2)), value), x.shape[:-1], xp).constraints
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("constraints", "the values of requires", 1)) from None
    return xp.where(xp.isnan(g), np.inf, g).max(axis=-1, initial=-np.inf)


@functools.partial(jax.jit, static_argnums=0)
def traced_excess(requirement: Requirement, x: jax.Array, data: Any) -> jax.Array:
    """(n, D) -> (n,), for points in the user's units."""
    call = functools.partial(_excess, requirement, data=data, xp=jnp)
    with precision.in_full():
        return call(x) if requirement.batched else jax.vmap(call)(x)


def excess(problem: Definition, x: np.ndarray) -> np.ndarray:
    """The same in NumPy, for any problem. It is at most 0 where the requirement is met."""
    if (requirement := problem.requirement) is None or not len(x):
        return np.zeros(len(x))
    if problem.traceable:
        with jax.ensure_compile_time_eval():
            return np.asarray(traced_excess(requirement, x, precision.unshared(problem.data)), float)
    call = functools.partial(_excess, requirement, data=problem.data, xp=np)
    return call(x.copy()) if requirement.batched else np.array([call(row) for row in x.copy()])


def _ladder(problem: Definition, z: Any, xp: Any) -> Any:
    """(n, D) -> (steps, n, D): legal points of the searched space, from each to its nearest anchor."""
    space, anchors = problem.searched, xp.asarray(problem.anchors, z.dtype)
    gaps = (z[:, None] - anchors) / xp.where(space.upper > space.lower, space.upper - space.lower, 1)
    nearest = anchors[(gaps**2).sum(axis=2).argmin(axis=1)]
    shares = xp.asarray(_LADDER, z.dtype)[:, None, None]
    way = xp.where(shares == 1, nearest, z + shares * (nearest - z))
    if space.unordered is not None:
        # Labels have nothing between them, so they change one after another.
        turns = (np.arange(z.shape[1]) + 1) / (z.shape[1] + 1)
        way = xp.where(space.unordered, xp.where(shares > turns, nearest, z), way)
    if space.order is not None:
        way = xp.where(np.isin(np.arange(z.shape[1]), space.order), xp.where(shares > 0.5, nearest, z), way)
    return xp.where(shares == 0, z, _settled(problem, way, xp))


def _settled(problem: Definition, z: Any, xp: Any) -> Any:
    space = problem.searched
    z = xp.clip(z, space.lower, space.upper)
    z = z if space.discrete is None else xp.where(space.discrete, xp.round(z), z)
    z = z if space.conditions is None else space.conditions.at_rest(z, xp)
    return to_search(problem, to_user(problem, z, xp), xp)


def met_when_traced(problem: Definition, z: jax.Array) -> jax.Array:
    """Points (n, D) of the searched space, moved until they meet the requirement."""
    ladder = _ladder(problem, z, jnp)
    is_met = (
        traced_excess(problem.requirement, to_user(problem, ladder.reshape(-1, z.shape[1])), problem.data)
        <= 0
    )
    return ladder[is_met.reshape(ladder.shape[:2]).at[-1].set(True).argmax(axis=0), jnp.arange(len(z))]


def met_on_host(problem: Definition, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same with the fewest calls; and marks any for which even the anchor has ceased to meet it."""
    z, left = z.copy(), np.flatnonzero(excess(problem, to_user(problem, z, np)) > 0)
    is_broken = np.ones(len(left), bool)
    for rung in _ladder(problem, z[left], np)[1:] if len(left) else ():
        z[left[is_broken]] = rung[is_broken]
        is_broken[is_broken] = excess(problem, to_user(problem, rung[is_broken], np)) > 0
    return z, np.isin(np.arange(len(z)), left[is_broken])


def anchors(problem: Definition) -> np.ndarray:
    """Points of the searched space that meet the requirement; or else the nearest miss alone."""
    if any(map(checks.is_traced, jax.tree.leaves(problem.data))):
        raise TypeError("requires needs data that is known, to search for points that meet it; it is traced")
    rng, dtype = np.random.default_rng(0), precision.dtype(problem.traceable)

    def judged(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = _settled(problem, z, np)
        return z, excess(problem, to_user(problem, z.astype(dtype).astype(float), np))

    tried = map(judged, np.split(probes(problem.searched, _SAMPLES), _SAMPLES // _ANCHORS))
    z, found = map(np.concatenate, zip(*tried, strict=True))
    best = np.argsort(found.clip(0), kind="stable")[:_ANCHORS]
    if (found[best] > 0).any():
        return _searched(z[best], found[best], problem.searched, judged, rng)
    return z[best]


def _searched(
    z: np.ndarray, found: np.ndarray, space: Space, judged: Callable[..., Any], rng: Any
) -> np.ndarray:
    """A child replaces its parent unless it is further from meeting the requirement."""
    spread = 0
    for _ in range(_SEARCHING):
        children, theirs = judged(_children(z, found, space, rng))
        is_kept = theirs.clip(0) <= found.clip(0)
        z[is_kept], found[is_kept] = children[is_kept], theirs[is_kept]
        if (spread := spread + ((found <= 0).mean() > 0.5)) == _SPREADING:
            break
    return z[np.resize(np.flatnonzero(found <= 0), _ANCHORS)] if found.min() <= 0 else z[[found.argmin()]]


def _children(z: np.ndarray, found: np.ndarray, space: Space, rng: Any) -> np.ndarray:
    """Differential evolution, towards the best tenth. A child that breaks `linear` is its parent."""
    leaders = z[rng.choice(np.argsort(found.clip(0), kind="stable")[: len(z) // 10], len(z))]
    scale, (plus, minus) = rng.uniform(0.1, 0.9, (len(z), 1)), z[rng.integers(len(z), size=(2, len(z)))]
    children = z + scale * (plus - minus + (found > 0)[:, None] * (leaders - z))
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
    if problem.requirement is not None and len(problem.anchors) == 1:
        x = to_user(problem, problem.anchors, np)
        shown = x[0] if problem.catalogue is None else problem.catalogue.unflattened(x[0])
        raise ValueError(
            f"no point was found that meets requires, among {_SAMPLES + _SEARCHING * _ANCHORS:,} tried, so "
            f"nothing was evaluated. Its value came down to {excess(problem, x)[0]:.3g}, at {shown}"
        )
