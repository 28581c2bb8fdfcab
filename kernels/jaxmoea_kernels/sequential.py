"""Loops that take one row at a time, and the few vector operations that their steps need."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata

from jaxmoea_kernels._elementary import is_elementary
from jaxmoea_kernels.bits import infinity, unsigned
from jaxmoea_kernels.forms import by_device
from jaxmoea_kernels.reductions import least
from jaxmoea_kernels.tiles import LANES, MOST_AT_ONCE, ONE_KERNEL, computed_on_cpu

Carry = TypeVar("Carry")
Pair = tuple[jax.Array, jax.Array]


def as_one_kernel(compute: Callable[[], Carry]) -> Carry:
    """`compute()`, which a CPU runs as one kernel instead of dispatching each small operation of its loops.

    It may use arrays of the caller. If it holds a scatter, a sort, a matrix product or a long plain
    reduction, it is compiled as usual. On a CPU, a batch of kernels is computed one member after another: in
    lockstep, the updates of single rows would become scatters.
    """
    traced, shapes = jax.make_jaxpr(compute, return_shape=True)()

    def run(*arrays: jax.Array) -> list[Any]:
        return jax.core.eval_jaxpr(traced.jaxpr, arrays)

    @jax.jit
    def kernel(*arrays: jax.Array) -> tuple[list[Any], list[jax.Array]]:
        # XLA aborts if such a kernel has an operand that it never reads, so each yields its first entry.
        return run(*arrays), [array[(slice(1),) * array.ndim].ravel() for array in arrays]

    @sequential_vmap
    def run_on_cpu(*arrays: jax.Array) -> list[Any]:
        # It also aborts on a large constant in the kernel, which a caller's `jit` may make of any operand.
        operands = (lax.optimization_barrier(array) if array.size > LANES else array for array in arrays)
        results = set_xla_metadata(kernel(*operands), **ONE_KERNEL)
        return lax.optimization_barrier(results)[0]

    arrays = map(jnp.asarray, traced.consts)
    leaves = by_device(*arrays, cpu=run_on_cpu, default=run) if is_elementary(traced.jaxpr) else run(*arrays)
    return jax.tree.unflatten(jax.tree.structure(shapes), leaves)


def get(array: jax.Array, row: jax.Array | int) -> jax.Array:
    """`array[row]`, for a row that is not negative."""
    return lax.dynamic_index_in_dim(array, row, keepdims=False, allow_negative_indices=False)


def get_column(table: jax.Array, column: jax.Array | int, keepdims: bool = False) -> jax.Array:
    """`table[:, column]`, for a column that is not negative."""
    return lax.dynamic_index_in_dim(table, column, 1, keepdims=keepdims, allow_negative_indices=False)


def gathered(table: jax.Array, rows: jax.Array) -> jax.Array:
    """`table[rows]`, without the arithmetic for negative indices."""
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


def running_totals(values: jax.Array) -> jax.Array:
    """`jnp.cumsum` of a vector of integers, for which a CPU would compile five kernels."""

    def one_by_one() -> jax.Array:
        return lax.scan(lambda before, value: (before + value,) * 2, values.dtype.type(0), values)[1]

    return by_device(cpu=lambda: as_one_kernel(one_by_one), default=lambda: jnp.cumsum(values))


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


def for_each_row(count: int, visit: Callable[[jax.Array, Carry], Carry], carry: Carry) -> Carry:
    """Fold `visit(row, carry)` over the rows 0 to `count` − 1, which are int32 in either precision."""
    return lax.fori_loop(np.int32(0), np.int32(count), visit, carry)


def for_each_marked(mask: jax.Array, visit: Callable[[jax.Array, Carry], Carry], carry: Carry) -> Carry:
    """Fold `visit(row, carry)` over the marked rows in order."""

    def step(state: tuple[jax.Array, Carry]) -> tuple[jax.Array, Carry]:
        row, carry = state
        return first_marked(mask & (rows_of(mask) > row)), visit(row, carry)

    return lax.while_loop(lambda state: state[0] < len(mask), step, (first_marked(mask), carry))[1]


def with_marked_rows(mask: jax.Array, compute: Callable[[jax.Array], Any], tables: Carry) -> Carry:
    """`tables` with each marked row replaced by `compute(row)`. An accelerator computes all rows at once."""

    def visit(row: jax.Array, tables: Carry) -> Carry:
        return jax.tree.map(lambda table, value: put(table, row, value), tables, compute(row))

    def at_once() -> Carry:
        def merged(table: jax.Array, values: jax.Array) -> jax.Array:
            return jnp.where(mask, values.astype(table.dtype).T, table.T).T

        return jax.tree.map(merged, tables, jax.vmap(compute)(rows_of(mask)))

    return by_device(cpu=lambda: for_each_marked(mask, visit, tables), default=at_once)
