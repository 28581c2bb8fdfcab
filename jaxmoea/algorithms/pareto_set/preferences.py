"""Preferences: points t on the unit simplex, where a greater entry makes an objective more important."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea_kernels.random import draws

# Below 1, it draws more preferences near the simplex's faces than a uniform distribution does.
_CONCENTRATION = 0.6
_POOL = 4096


def _on_the_simplex(uniforms: Any, xp: Any) -> Any:
    powers = xp.exp(xp.log(-xp.log(uniforms)) / _CONCENTRATION)
    return powers / powers.sum(axis=1, keepdims=True)


def sampled(seed: jax.Array, count: int, n_obj: int) -> jax.Array:
    """Returns (count, M) random preferences: powers of exponential numbers, over their sum."""
    return _on_the_simplex(draws.uniform(seed, (count, n_obj)), jnp)


def typical(count: int, n_obj: int) -> np.ndarray:
    """Returns a fixed sample from the same distribution."""
    return _on_the_simplex(np.random.default_rng(0).uniform(size=(count, n_obj)), np)


@functools.cache
def _farthest_first(count: int, n_obj: int) -> np.ndarray:
    corners = np.eye(n_obj)
    pool = np.vstack([np.full(n_obj, 1 / n_obj), corners, typical(max(_POOL, 2 * count), n_obj)])
    distances, rows = np.full(len(pool), np.inf), [0]
    while len(rows) < count:
        distances = np.minimum(distances, ((pool - pool[rows[-1]]) ** 2).sum(axis=1))
        rows.append(int(distances.argmax()))
    return pool[rows]


def spread(places: jax.Array, count: jax.Array | int, most: int, n_obj: int) -> jax.Array:
    """Returns those at these places among `count` evenly spread preferences, where `count` ≤ `most`."""
    if n_obj == 2:
        first = places.astype(float) / jnp.maximum(count - 1, 1)
        return jnp.column_stack([first, 1 - first])
    return jnp.asarray(_farthest_first(most, n_obj).copy(), float)[places]
