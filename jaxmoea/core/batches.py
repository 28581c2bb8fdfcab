"""Calling a traced function on other numbers of rows than there are."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax


def in_chunks(call: Callable[[Any, Any], Any], size: int, rows: Any) -> Any:
    """Returns `call(number, chunk)` for each chunk of the rows in turn, joined. The last may be shorter."""
    count = len(jax.tree.leaves(rows)[0])
    n_whole, covered = count // size, count - count % size
    whole = jax.tree.map(lambda leaf: leaf[:covered].reshape(n_whole, size, *leaf.shape[1:]), rows)
    found = lax.map(lambda pair: call(*pair), (jnp.arange(n_whole), whole))
    found = jax.tree.map(lambda leaf: leaf.reshape(covered, *leaf.shape[2:]), found)
    if covered == count:
        return found
    rest = call(n_whole, jax.tree.map(lambda leaf: leaf[covered:], rows))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), found, rest)


def in_two_halves(call: Callable[[jax.Array], Any], rows: jax.Array) -> Any:
    """Returns the results of `call` for the even rows and for the odd ones, in the rows' order."""
    found = lax.map(call, rows.reshape(-1, 2, *rows.shape[1:]).swapaxes(0, 1))
    return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1).reshape(len(rows), *leaf.shape[2:]), found)


def in_a_multiple(call: Callable[[jax.Array], Any], multiple: int, rows: jax.Array) -> Any:
    """Returns `call(rows)`, which sees the last row repeated until their number is such a multiple."""
    count = len(rows)
    if not count % multiple:
        return call(rows)
    padded = rows[np.minimum(np.arange(count + -count % multiple), count - 1)]
    return jax.tree.map(lambda leaf: leaf[:count], call(padded))
