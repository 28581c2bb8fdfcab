"""Reading and writing rows, without the arithmetic for negative indices."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.tiles import computed_on_cpu


def get(array: jax.Array, row: jax.Array | int) -> jax.Array:
    """`array[row]`, for a row that is not negative."""
    return lax.dynamic_index_in_dim(array, row, keepdims=False, allow_negative_indices=False)


def get_column(table: jax.Array, column: jax.Array | int, keepdims: bool = False) -> jax.Array:
    """`table[:, column]`, for a column that is not negative."""
    return lax.dynamic_index_in_dim(table, column, 1, keepdims=keepdims, allow_negative_indices=False)


def gathered(table: jax.Array, rows: jax.Array) -> jax.Array:
    """`table[rows]`."""
    return jnp.asarray(table).at[rows].get(mode="clip", wrap_negative_indices=False)


def gathered_points(x: jax.Array, rows: jax.Array) -> jax.Array:
    """`gathered`, with the rows computed once and not again for each variable."""
    return gathered(x, computed_on_cpu(rows))


def put(array: jax.Array, row: jax.Array, value: Any) -> jax.Array:
    """`array` with one row replaced."""
    value = jnp.asarray(value, array.dtype)
    return lax.dynamic_update_index_in_dim(array, value, row, 0, allow_negative_indices=False)


def rows_of(array: jax.Array) -> jax.Array:
    """0, 1, …, len(array) − 1."""
    return lax.iota(jnp.int32, len(array))
