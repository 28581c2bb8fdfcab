"""The raw fitness of SPEA2: Zitzler, Laumanns and Thiele, "SPEA2: improving the strength Pareto evolutionary
algorithm", 2001."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.ranking.dominance import _dominator_bits, _packed
from jaxmoea_kernels.xla import tiles


def raw_fitness(f: jax.Array, mask: jax.Array, niche: jax.Array | None = None) -> jax.Array:
    """(n, M) -> (n,) int32: the total strength of the rows that dominate each row. `f` is finite.

    A row's strength is how many rows it dominates, so the result is 0 exactly for the non-dominated rows.
    Only marked rows count, and an unmarked row gets 0. Given `niche` (n,), each niche is a set of its own.

    >>> raw_fitness(jnp.array([[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]]), jnp.ones(3, bool)).tolist()
    [0, 2, 3]
    """
    n = len(f)
    if niche is None:
        peers = _packed(_by_tile(mask))
    else:
        peers = _packed(_by_tile(mask) & (_by_tile(niche) == _by_tile(niche).reshape(-1, 1)))
    strength = lax.population_count(_dominator_bits(-f) & peers).sum(axis=0, dtype=jnp.int32)
    dominators = tiles.stored(_dominator_bits(f) & peers)
    dominates = dominators[:, :, None] & np.uint32(1) << np.arange(tiles.LANES, dtype=np.uint32) != 0
    per_tile = lax.reduce(jnp.where(dominates, _by_tile(strength), 0), np.int32(0), lax.add, (2,))
    return jnp.where(mask, per_tile.sum(axis=0, dtype=jnp.int32)[:n], 0)


def _by_tile(values: jax.Array) -> jax.Array:
    return tiles.stored(jnp.pad(values, (0, -len(values) % tiles.LANES))).reshape(-1, 1, tiles.LANES)
