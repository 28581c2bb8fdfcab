"""How the vectors of one set lie to each other."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.reductions import least


def neighbourhoods(vectors: jax.Array, count: int) -> tuple[jax.Array, jax.Array]:
    """(H, M) -> (H, count) twice: each row itself, then the others nearest first; and their distances.

    >>> neighbourhoods(jnp.array([[0.0], [3.0], [1.0]]), 2)[0].tolist()
    [[0, 2], [1, 2], [2, 0]]
    """
    if len(vectors) > max(tiles.MOST_AT_ONCE, count * tiles.LANES):
        return _by_nearest_tiles(vectors, count)
    index = jnp.arange(len(vectors))

    def nearest(row: jax.Array) -> tuple[jax.Array, jax.Array]:
        distance = jnp.linalg.norm(vectors - vectors[row], axis=1)
        closeness, rows = lax.top_k(jnp.where(index == row, 1, -distance), count)
        return rows, jnp.maximum(-closeness, 0)

    return lax.map(nearest, index)


def _by_nearest_tiles(vectors: jax.Array, count: int) -> tuple[jax.Array, jax.Array]:
    """The nearest rows lie in as many nearest tiles, and finding those takes only vectorised minima."""
    table, lanes = tiles.columns(vectors, jnp.inf), jnp.arange(tiles.LANES)

    def nearest(row: jax.Array) -> tuple[jax.Array, jax.Array]:
        def squared(columns: jax.Array, rows: jax.Array) -> jax.Array:
            others = sum(jnp.square(column - own) for column, own in zip(columns, vectors[row], strict=True))
            return jnp.where(rows == row, 0, others + jnp.finfo(vectors.dtype).tiny)

        by_tile = least(squared(table, jnp.arange(table.shape[1])).reshape(-1, tiles.LANES))
        rows = (tiles.LANES * jnp.sort(lax.top_k(-by_tile, count)[1])[:, None] + lanes).ravel()
        closeness, places = lax.top_k(-squared(table[:, rows], rows), count)
        return rows[places].astype(jnp.int32), jnp.sqrt(-closeness)

    return lax.map(nearest, jnp.arange(len(vectors)))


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
