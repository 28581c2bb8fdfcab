"""Loops that take one row at a time, and compiling them as one kernel."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata

from jaxmoea_kernels.xla.elementary import is_elementary, opened
from jaxmoea_kernels.xla.forms import WRITES_IN_PLACE, by_device
from jaxmoea_kernels.xla.indexing import gathered, get, put, rows_of
from jaxmoea_kernels.xla.marks import first_marked
from jaxmoea_kernels.xla.tiles import LANES, ONE_KERNEL

Carry = TypeVar("Carry")
Pair = tuple[jax.Array, jax.Array]


def as_one_kernel(compute: Callable[[], Carry]) -> Carry:
    """`compute()`, which a CPU runs as one kernel instead of dispatching each small operation of its loops.

    It may use arrays of the caller. If it holds a scatter, a sort, a matrix product or a long plain
    reduction, it is compiled as usual. On a CPU, a batch of kernels is computed one member after another: in
    lockstep, the updates of single rows would become scatters.
    """
    traced, shapes = jax.make_jaxpr(compute, return_shape=True)()
    # Without the caller's tracers, through which JAX's caches would keep all of the caller's constants.
    jaxpr = opened(traced)

    def run(*arrays: jax.Array) -> list[Any]:
        return jax.core.eval_jaxpr(jaxpr, arrays)

    @jax.jit
    def kernel(*arrays: jax.Array) -> tuple[list[Any], list[jax.Array]]:
        # XLA aborts if such a kernel has an operand that it never reads, so each yields its first entry.
        return run(*arrays), [array[(slice(1),) * array.ndim].ravel() for array in arrays]

    @sequential_vmap
    def run_on_cpu(*arrays: jax.Array) -> list[Any]:
        operands = (lax.optimization_barrier(array) if _must_not_fold(array) else array for array in arrays)
        results = set_xla_metadata(kernel(*operands), **ONE_KERNEL)
        return lax.optimization_barrier(results)[0]

    arrays = map(jnp.asarray, traced.consts)
    leaves = by_device(*arrays, cpu=run_on_cpu, default=run) if is_elementary(jaxpr) else run(*arrays)
    return jax.tree.unflatten(jax.tree.structure(shapes), leaves)


def _must_not_fold(operand: jax.Array) -> bool:
    """A caller's `jit` may make a constant of any operand, which XLA then moves into the kernel.

    It aborts on a large one there, and on a counter that it has moved in but still passes.
    """
    return operand.size > LANES or (operand.ndim == 0 and operand.dtype.kind == "i")


def running_totals(values: jax.Array) -> jax.Array:
    """`jnp.cumsum` of a vector of integers, for which a CPU would compile five kernels."""

    def one_by_one() -> jax.Array:
        return lax.scan(lambda before, value: (before + value,) * 2, values.dtype.type(0), values)[1]

    return by_device(cpu=lambda: as_one_kernel(one_by_one), default=lambda: jnp.cumsum(values))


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


def with_rows_from(first: jax.Array, mask: jax.Array, new: Any, tables: Carry) -> Carry:
    """`tables` with the marked rows of `new` written in order from the row `first`, as in a ring."""
    size = len(jax.tree.leaves(tables)[0])

    def in_place() -> Carry:
        def write(row: jax.Array, carry: tuple[jax.Array, Carry]) -> tuple[jax.Array, Carry]:
            place, tables = carry

            def written(table: jax.Array, rows: jax.Array) -> jax.Array:
                return put(table, place, jnp.where(get(mask, row), get(rows, row), get(table, place)))

            return (place + get(mask, row)) % size, jax.tree.map(written, tables, new)

        return as_one_kernel(lambda: for_each_row(len(mask), write, (first, tables))[1])

    def by_scattering() -> Carry:
        counts = jnp.cumsum(mask, dtype=jnp.int32)
        places = jnp.where(mask & (counts > counts[-1] - size), (first + counts - 1) % size, size)
        return jax.tree.map(lambda table, rows: table.at[places].set(rows, mode="drop"), tables, new)

    def by_gathering() -> Carry:
        # Unlike a scatter, this fuses with what reads the tables.
        rows = rows_of(mask)
        counts = (mask & (rows <= rows[:, None])).sum(axis=1, dtype=jnp.int32)
        later = (first + counts[-1] - 1 - lax.iota(jnp.int32, size)) % size
        source = (counts < (counts[-1] - later)[:, None]).sum(axis=1, dtype=jnp.int32)

        def written(table: jax.Array, rows: jax.Array) -> jax.Array:
            return jnp.where(later < counts[-1], gathered(rows, source).astype(table.dtype).T, table.T).T

        return jax.tree.map(written, tables, new)

    return by_device(cpu=in_place if WRITES_IN_PLACE else by_scattering, default=by_gathering)


def repeated(count: int, step: Callable[[Carry], Carry], carry: Carry) -> Carry:
    """`step`, a few times over. An accelerator has them unrolled, so that one's end fuses with the next."""

    def loop(carry: Carry, unroll: bool) -> Carry:
        return lax.scan(lambda carry, _: (step(carry), None), carry, length=count, unroll=unroll)[0]

    return by_device(carry, cpu=lambda carry: loop(carry, False), default=lambda carry: loop(carry, True))
