"""How the vectors of one set lie to each other."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels import tiles


def neighbourhoods(vectors: jax.Array, count: int) -> tuple[jax.Array, jax.Array]:
    """(H, M) -> (H, count) twice: each row itself, then the others nearest first; and their distances.

    >>> neighbourhoods(jnp.array([[0.0], [3.0], [1.0]]), 2)[0].tolist()
    [[0, 2], [1, 2], [2, 0]]
    """
    index = jnp.arange(len(vectors))

    def nearest(row: jax.Array) -> tuple[jax.Array, jax.Array]:
        distance = jnp.linalg.norm(vectors - vectors[row], axis=1)
        closeness, rows = lax.top_k(jnp.where(index == row, 1, -distance), count)
        return rows, jnp.maximum(-closeness, 0)

    return lax.map(nearest, index)


def angle_of(chord: jax.Array) -> jax.Array:
    """The angle between two unit vectors that lie `chord` apart."""
    return 2 * jnp.arcsin(jnp.minimum(chord / 2, 1))


def least_angles(axes: jax.Array) -> jax.Array:
    """(H, M) unit vectors -> (H,): the angle from each to the nearest other."""
    table = tiles.columns(jnp.column_stack([axes, jnp.arange(len(axes), dtype=axes.dtype)]), -1)

    def nearest(block: jax.Array) -> jax.Array:
        *objectives, (theirs, ours) = tiles.pairs(table, block)
        squared = sum(jnp.square(a - b) for a, b in objectives)
        return tiles.least(jnp.where((theirs < 0) | (theirs == ours), jnp.inf, squared))

    return angle_of(jnp.sqrt(tiles.by_blocks(nearest, table)[: len(axes)]))
