"""The latest so many rows of something, in fixed memory."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea_kernels.xla.loops import with_rows_from
from jaxmoea_kernels.xla.marks import total


class Ring(NamedTuple):
    """`rows` is a pytree of arrays of one length, and `next` is the place of the oldest row."""

    rows: Any
    next: jax.Array

    @classmethod
    def of_zeros(cls, like: Any, size: int) -> "Ring":
        rows = jax.tree.map(lambda leaf: jnp.zeros((size, *leaf.shape[1:]), leaf.dtype), like)
        return cls(rows, jnp.int32(0))

    def added(self, rows: Any, mask: jax.Array) -> "Ring":
        """With the marked rows in place of the oldest; if they are too many, the last of them."""
        size = len(jax.tree.leaves(self.rows)[0])
        return Ring(with_rows_from(self.next, mask, rows, self.rows), (self.next + total(mask)) % size)

    def latest(self, count: int) -> Any:
        """So many rows, the newest first."""
        return jax.tree.map(lambda leaf: leaf[(self.next - 1 - jnp.arange(count)) % len(leaf)], self.rows)
