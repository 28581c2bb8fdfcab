"""All-pairs computations in a form that XLA vectorises and never stores whole.

The candidates of a comparison are laid out in tiles of 32 lanes. A formula is unrolled over the objectives,
fused with a reduction over the lanes, and leaves an array 32 times smaller than the matrix of pairs.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from jaxmoea_kernels.xla.bits import as_integer, reinterpreted
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.reductions import tagged_minimum

LANES = 32
# Beyond so many rows, a table of all pairs is made for one block of them at a time.
BLOCK, MOST_AT_ONCE = 2048, 8192
# With these attributes, XLA's CPU backend compiles a call as one kernel. The first is undocumented, and
# aborts on a program that it cannot handle, so only the versions of JAX that it was tried with get it.
ONE_KERNEL = {"xla_cpu_small_call": "true"} if jax.__version_info__ < (0, 13) else {}
ONE_KERNEL["inlineable"] = "false"


@jax.jit
def _identity(x: jax.Array) -> jax.Array:
    return lax.optimization_barrier(x)


def _behind_a_call(x: jax.Array) -> jax.Array:
    with set_xla_metadata(inlineable="false"):
        return _identity(x)


@jax.jit
def computed(x: jax.Array) -> jax.Array:
    """`x` itself, written to memory once.

    XLA fuses a producer into each of its consumers. That repeats its work, can keep both from being
    vectorised, and may round each copy differently, so that no entry equals the least. A CPU drops
    optimisation barriers, but nothing fuses across a call that is not inlined.
    """
    return by_device(x, cpu=_behind_a_call, default=lax.optimization_barrier)


@jax.jit
def computed_on_cpu(x: jax.Array) -> jax.Array:
    """`computed` for speed alone. To an accelerator, one more kernel costs more than repeated arithmetic."""
    return by_device(x, cpu=_behind_a_call, default=lambda x: x)


def compiled_apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, which XLA neither fuses with nor simplifies by what surrounds it.

    So on a CPU it rounds as it would in a program of its own.
    """

    def behind_a_call() -> Any:
        return set_xla_metadata(jax.jit(function)(*arguments), inlineable="false")

    def between_barriers() -> Any:
        return lax.optimization_barrier(function(*lax.optimization_barrier(arguments)))

    return by_device(cpu=behind_a_call, default=between_barriers)


def stored(x: jax.Array) -> jax.Array:
    """`computed`, and on a CPU in row-major order, so that a transpose really happens."""
    return by_device(x, cpu=_in_row_major_order, default=lax.optimization_barrier)


def stored_on_cpu(x: jax.Array) -> jax.Array:
    """`stored` for speed alone."""
    return by_device(x, cpu=_in_row_major_order, default=lambda x: x)


def _in_row_major_order(x: jax.Array) -> jax.Array:
    return computed(x.ravel()).reshape(x.shape)


def columns(table: jax.Array, fill: float = 0.0) -> jax.Array:
    """(n, K) -> (K, n rounded up to whole tiles), each column contiguous."""
    return stored(jnp.pad(table, ((0, -len(table) % LANES), (0, 0)), constant_values=fill).T)


def pairs(candidates: jax.Array, queries: jax.Array) -> list[tuple[jax.Array, jax.Array]]:
    """For each of the `columns` of two tables, two arrays that broadcast to (tiles, queries, lanes)."""
    return [
        (candidates[k].reshape(-1, 1, LANES), queries[k].reshape(1, -1, 1)) for k in range(len(candidates))
    ]


def by_blocks(compute: Callable[[jax.Array], Any], queries: jax.Array) -> Any:
    """`compute(queries)`, which takes `columns` and gives vectors with an entry each, in bounded memory."""
    width, n = queries.shape
    if n <= MOST_AT_ONCE:
        return compute(queries)
    blocks = jnp.pad(queries, ((0, 0), (0, -n % BLOCK))).reshape(width, -1, BLOCK).swapaxes(0, 1)
    return jax.tree.map(lambda part: part.ravel()[:n], lax.map(lambda one: compute(stored(one)), blocks))


def _least_lane(bits: jax.Array) -> jax.Array:
    return lax.reduce(bits, np.array(jnp.iinfo(bits.dtype).max, bits.dtype), lax.min, (2,))


def least(cost: jax.Array) -> jax.Array:
    """Each query's least cost, from non-negative costs of shape (tiles, queries, lanes)."""
    return reinterpreted(_least_lane(as_integer(cost)).min(axis=0), cost.dtype)


def cheapest(cost: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Each query's cheapest candidate (the first on ties), and an integer that orders as its cost does.

    The lane's number rides in the cost's last five bits, so that one pass finds both. Costs within 32 units
    in the last place of each other may therefore tie.
    """
    bits = as_integer(cost)
    tagged = computed(_least_lane((bits & -LANES) | jnp.arange(LANES, dtype=bits.dtype)))
    best = tagged.min(axis=0) & -LANES
    index = (tagged & (LANES - 1)).astype(jnp.int32) + LANES * jnp.arange(len(cost), dtype=jnp.int32)[:, None]
    return jnp.where((tagged & -LANES) == best, index, len(cost) * LANES).min(axis=0), best


def cheapest_in_rows(cost: jax.Array) -> tuple[jax.Array, jax.Array]:
    """`cheapest`, from a plain matrix of (queries, candidates)."""
    return tagged_minimum(as_integer(cost) & -LANES, lax.iota(jnp.int32, cost.shape[1]))[::-1]
