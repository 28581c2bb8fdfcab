"""Counting and finding marked rows, in forms that fit in a one-kernel loop."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.bits import infinity, unsigned
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import rows_of
from jaxmoea_kernels.xla.reductions import least
from jaxmoea_kernels.xla.tiles import MOST_AT_ONCE


def total(values: jax.Array) -> jax.Array:
    """The sum over the last axis; booleans are counted. As in `least`, two operands make it one pass."""
    values = values.astype(jnp.int32) if values.dtype == bool else values
    zero, last = values.dtype.type(0), [values.ndim - 1]

    def in_one_pass() -> jax.Array:
        # Both sums are used, or XLA would drop one and be left with a plain reduction.
        sums = lax.reduce((values, values), (zero, zero), lambda a, b: (a[0] + b[0], a[1] + b[1]), last)
        return lax.max(*sums)

    return by_device(cpu=in_one_pass, default=lambda: values.sum(axis=-1, dtype=values.dtype))


def any_marked(mask: jax.Array) -> jax.Array:
    """`mask.any()`. Of very many rows the first is tried alone, so that a single child costs no pass."""
    if len(mask) <= MOST_AT_ONCE:
        return total(mask) > 0
    return lax.cond(mask[0], lambda: mask[0], lambda: total(mask) > 0)


def first_marked(mask: jax.Array) -> jax.Array:
    """The first marked row, or len(mask)."""
    return least(jnp.where(mask, rows_of(mask), len(mask)))


def least_marked(cost: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the marked rows of least cost. No cost is negative."""
    bits = lax.optimization_barrier(unsigned(cost))  # for an accelerator; see `tiles.computed`
    return mask & (bits == least(jnp.where(mask, bits, infinity(bits.dtype))))


def greatest_marked(merit: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the marked rows of greatest merit. No merit is negative."""
    return least_marked(~unsigned(merit), mask)
