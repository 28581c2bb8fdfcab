"""One search for each weight vector, on the weighted sum: OpenES (Salimans and others, 2017), and Adam.

Both are given what ours is not: the budget, for a cosine schedule, and objectives that are scaled already.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jax.flatten_util import ravel_pytree

import jaxmoea as jm
from bench.quality.networks.tasks import Task

# (σ, learning rate) for OpenES, and learning rates for Adam.
ES_SETTINGS = (0.01, 0.003), (0.03, 0.01), (0.1, 0.03), (0.3, 0.1)
ADAM_SETTINGS = (0.003,), (0.01,), (0.03,), (0.1,)
_PAIRS = 16
# 8, 10 and 10 weight vectors for 2, 3 and 4 objectives.
_DIVISIONS = {2: 7, 3: 3, 4: 2}

Search = Callable[..., Any]


def _for_each_weight(task: Task, gradient: Callable[..., jax.Array], cost: int) -> Search:
    """Returns search(evaluations, seed, *setting), which gives a batch of weights."""
    start, unravel = ravel_pytree(task.start)
    n_obj = len(task.fn(task.start, jax.random.key(0)))
    vectors = np.float32(jm.directions.das_dennis(n_obj, _DIVISIONS[n_obj]))
    adam = optax.scale_by_adam()

    def inside(x: jax.Array) -> jax.Array:
        return x if task.bounds is None else jnp.clip(x, *task.bounds)

    @jax.jit
    def search(evaluations: int, seed: int, *setting: float) -> Any:
        steps = evaluations // (cost * len(vectors))

        def one_search(vector: jax.Array, key: jax.Array) -> Any:
            def loss(x: jax.Array, key: jax.Array) -> jax.Array:
                return vector @ task.fn(unravel(inside(x)), key)

            def step(i: jax.Array, carry: Any) -> Any:
                x, moments = carry
                slope = gradient(loss, x, jax.random.fold_in(key, i), *setting[:-1])
                direction, moments = adam.update(slope, moments)
                return inside(x - setting[-1] * (1 + jnp.cos(jnp.pi * i / steps)) / 2 * direction), moments

            return unravel(lax.fori_loop(0, steps, step, (start, adam.init(start)))[0])

        return jax.vmap(one_search)(vectors, jax.random.split(jax.random.key(seed), len(vectors)))

    return search


def _estimated_gradient(loss: Callable[..., Any], x: jax.Array, key: jax.Array, sigma: float) -> jax.Array:
    """Mirrored samples that share a key, and centred ranks."""
    noise_key, key = jax.random.split(key)
    noise, keys = jax.random.normal(noise_key, (_PAIRS, len(x))), jax.random.split(key, _PAIRS)
    losses = jax.vmap(loss)(x + sigma * jnp.vstack([noise, -noise]), jnp.concatenate([keys, keys]))
    ranks = (losses[:, None] > losses).mean(axis=1)
    return (ranks[:_PAIRS] - ranks[_PAIRS:]) @ noise


open_es = functools.partial(_for_each_weight, gradient=_estimated_gradient, cost=2 * _PAIRS)
adam = functools.partial(_for_each_weight, gradient=lambda loss, x, key: jax.grad(loss)(x, key), cost=1)
