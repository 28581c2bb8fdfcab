"""Cholesky factors: updating one, and inverting one of which only the first rows are needed."""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import solve_triangular

from jaxmoea_kernels.xla.indexing import rows_of

BLOCK = 16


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


def inverse_factor(matrix: jax.Array, count: jax.Array) -> jax.Array:
    """L⁻¹, where LLᵀ is the matrix, in at least its first `count` rows; NaN from where it is not definite.

    Its size is a multiple of `BLOCK`. The work is done in matrix products, a block of rows at a time: LAPACK
    would start threads for anything larger, and is then up to a hundred times as slow on a busy machine.

    >>> inverse_factor(4 * jnp.eye(BLOCK), jnp.int32(1))[0, :2].tolist()
    [0.5, 0.0]
    """
    size = len(matrix)
    product = functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST)

    def next_rows(block: jax.Array, done: jax.Array) -> jax.Array:
        """Of [Lᵀ, L⁻¹], which is L⁻¹ [matrix, I]."""
        first = block * BLOCK
        ones = jnp.arange(size) == first + jnp.arange(BLOCK)[:, None]
        rows = jnp.hstack([lax.dynamic_slice_in_dim(matrix, first, BLOCK), ones.astype(matrix.dtype)])
        rows -= product(lax.dynamic_slice_in_dim(done, first, BLOCK, axis=1).T, done)
        pivot = lax.linalg.cholesky(
            lax.dynamic_slice_in_dim(rows, first, BLOCK, axis=1), symmetrize_input=False
        )
        inverse = solve_triangular(pivot, jnp.eye(BLOCK, dtype=matrix.dtype), lower=True)
        return lax.dynamic_update_slice_in_dim(done, product(inverse, rows), first, axis=0)

    blocks = ((count + BLOCK - 1) // BLOCK).astype(jnp.int32)
    return lax.fori_loop(jnp.int32(0), blocks, next_rows, jnp.zeros((size, 2 * size), matrix.dtype))[:, size:]
