"""Updating a Cholesky factor without factorising again."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.indexing import rows_of


def rank_one_update(factor: jax.Array, vector: jax.Array) -> jax.Array:
    """An upper triangular R (D, D) and v (D,) -> the upper triangular factor of RᵀR + vvᵀ, in O(D²).

    Each row in turn is rotated with v so that v loses an entry. Rotations need no inverse, so the result is
    finite however ill-conditioned R is.

    >>> rank_one_update(3 * jnp.eye(2), jnp.array([4.0, 0.0])).round().tolist()
    [[5.0, 0.0], [0.0, 3.0]]
    """

    def rotate(v: jax.Array, numbered: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        i, row = numbered
        length = jnp.hypot(row[i], v[i])
        cos, sin = jnp.where(length > 0, row[i] / length, 1), jnp.where(length > 0, v[i] / length, 0)
        return jnp.where(rows_of(v) > i, cos * v - sin * row, 0), cos * row + sin * v

    return lax.scan(rotate, vector, (rows_of(factor), factor))[1]
