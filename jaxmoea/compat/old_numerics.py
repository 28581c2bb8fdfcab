"""How releases up to 0.3.0 computed directions. Their files rest on every bit, so this must never change.

The results depend on the default device, the processor, and the versions of JAX and NumPy, as they did then.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.precision import enable_x64


def root(value: np.ndarray, degree: int) -> np.ndarray:
    return value ** (1 / degree)


@functools.lru_cache(maxsize=64)
def minimized_energy(n_obj: int, n: int) -> np.ndarray:
    points = _scattered(n_obj, n)
    steps = int(np.clip(1e9 // (n * n * (1 + n_obj / 10)), 2, 1000))
    # A program compiled ahead of time runs at once, even while a caller's function is being traced.
    with enable_x64(False), jax.disable_jit(False):
        points = np.asarray(jax.jit(_descend, static_argnums=1).lower(points, steps).compile()(points))
    directions = points.astype(np.float64)
    return directions / directions.sum(axis=1, keepdims=True)


def _scattered(n_obj: int, n: int) -> np.ndarray:
    """The axes, then each time the random candidate that lies farthest from all points so far."""
    size = int(np.clip(5e8 // (n * n_obj), 2 * n, 20 * n + 200))
    pool = np.random.default_rng(0).dirichlet(np.ones(n_obj), size)
    pool = np.concatenate([np.eye(n_obj), pool]).astype(np.float32)
    centred = np.ascontiguousarray(pool.T) - np.float32(1 / n_obj)
    half_norm = (centred**2).sum(axis=0) / 2
    gap, chosen = np.full(len(pool), np.inf, np.float32), np.arange(n)
    for i in range(n):
        pick = chosen[i] = i if i < n_obj else gap.argmax()
        np.minimum(gap, half_norm - centred[:, pick] @ centred + half_norm[pick], out=gap)
        gap[pick] = -1
    return pool[chosen]


def _descend(points: jax.Array, steps: int) -> jax.Array:
    import optax

    n, n_obj = points.shape
    optimizer = optax.sgd(optax.cosine_decay_schedule(3 / n_obj, steps, 0.01), momentum=0.8)
    index = jnp.arange(n)

    def step(_: int, carry: tuple[jax.Array, optax.OptState]) -> tuple[jax.Array, optax.OptState]:
        current, state = carry
        norm = (current**2).sum(axis=1)

        def repulsion(i: jax.Array) -> tuple[jax.Array, jax.Array]:
            squared = norm + norm[i] - 2 * jnp.dot(current, current[i], precision="highest")
            squared = jnp.where(index == i, jnp.inf, jnp.maximum(squared, 1e-7))
            # Each point's gradient is scaled to its own spacing: the same fixed points, and no overflow.
            push = (squared.min() / squared) ** (n_obj + 1)
            return jnp.dot(push, current, precision="highest") / push.sum() - current[i], squared.min()

        gradient, nearest = jax.lax.map(repulsion, index, batch_size=block)
        update, state = optimizer.update(gradient, state)
        # No point moves more than a fifth of the way to its neighbour, so two never meet.
        update *= jnp.minimum(1, 0.2 * jnp.sqrt(nearest / (update**2).sum(axis=1)))[:, None]
        moved = jax.vmap(optax.projections.projection_simplex)(current + update)
        return jnp.where(index[:, None] < n_obj, current, moved), state

    block = min(n, 2**19 // n)
    return jax.lax.fori_loop(0, steps, step, (points, optimizer.init(points)))[0]
