"""Shortest augmenting paths as one Pallas kernel, which solves a matrix in each block of a GPU or TPU.

It keeps the invariant of `_matching`. All it holds are vectors with an entry for each column, and it reads
one row of costs at a time, so neither compiler meets a scatter or a gather.
"""

import contextlib
import functools
import re
import warnings
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental import pallas
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir

from jaxmoea_kernels.assignment.matching import FREE, Matching
from jaxmoea_kernels.xla.digits import enable_x64

_SETTLED = np.int32(2**31 - 1)


class _Search(NamedTuple):
    distance: Array  # the shortest known path from the root to each column
    before: Array  # the column before each on that path; FREE next to the root
    rank: Array  # (owner + 1)·width + column, which puts free columns first; _SETTLED once settled
    nearest: Array  # the column settled last
    radius: Array  # its distance
    row: Array  # its owner, to be scanned next; FREE ends the search
    scans: Array


def _columns(vector: Array) -> Array:
    return lax.broadcasted_iota(jnp.int32, vector.shape, 1)


def _entry(vector: Array, column: Array) -> Array:
    """0 for the column FREE."""
    return jnp.sum(jnp.where(_columns(vector) == column, vector, 0))


def _shortest_path(cost: Any, owner: Array, price: Array, root: Array) -> _Search:
    column, width = _columns(owner), owner.shape[1]

    def scan(search: _Search) -> _Search:
        value = cost[pallas.ds(search.row, 1), :] + price
        through = jnp.maximum(value - _entry(value, search.nearest), 0) + search.radius
        before = jnp.where(through < search.distance, search.nearest, search.before)
        distance = jnp.minimum(through, search.distance)
        radius = jnp.min(jnp.where(search.rank == _SETTLED, jnp.inf, distance))
        first = jnp.min(jnp.where(distance == radius, search.rank, _SETTLED))
        nearest = first & width - 1
        row = jnp.where(radius < jnp.inf, (first >> width.bit_length() - 1) - 1, FREE)
        rank = jnp.where(column == nearest, _SETTLED, search.rank)
        return _Search(distance, before, rank, nearest, radius, row, search.scans + 1)

    unreached = price + jnp.inf, owner | FREE, (owner + 1) * width + column
    start = _Search(*unreached, jnp.int32(FREE), jnp.float32(0), root, jnp.int32(0))
    return lax.while_loop(lambda search: (search.row != FREE) & (search.scans < width), scan, start)


def _flipped(owner: Array, search: _Search, root: Array) -> Array:
    """Each column on the path goes to the owner of the one before it. A path has a column for each scan."""

    def flip(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        flipped, end, left = state
        before = _entry(search.before, end)
        row = jnp.where(before == FREE, root, _entry(owner, before))
        return jnp.where(_columns(owner) == end, row, flipped), before, left - 1

    start = owner, jnp.where(search.radius < jnp.inf, search.nearest, FREE), search.scans
    return lax.while_loop(lambda state: (state[1] != FREE) & (state[2] > 0), flip, start)[0]


def _kernel(cost: Any, waiting: Any, owners: Any, steps: Any) -> None:
    """`waiting` lists each row that takes part in its own place, and holds the width elsewhere."""
    roots = waiting[...]
    width = roots.shape[1]

    def match(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        root, owner, price, scans = state
        search = _shortest_path(cost, owner, price, root)
        price += jnp.where(search.radius > search.distance, search.radius - search.distance, 0)
        following = jnp.min(jnp.where(roots > root, roots, width))
        following = jnp.where(search.radius < jnp.inf, following, width)
        return following, _flipped(owner, search, root), price, scans + search.scans

    # Made from a loaded vector, since a TPU's loop cannot change the layout that a constant would have.
    start = jnp.min(roots), roots | FREE, (roots >> 31).astype(jnp.float32), jnp.int32(0)
    _, owner, _, scans = lax.while_loop(lambda state: state[0] < width, match, start)
    owners[...], steps[...] = owner, jnp.full_like(owner, scans)


def _launch(cost: Array, waiting: Array, **options: Any) -> tuple[Array, Array]:
    vector = jax.eval_shape(lambda: waiting)
    return pallas.pallas_call(_kernel, (vector, vector), **options)(cost, waiting)


def _launch_by_triton(cost: Array, waiting: Array) -> tuple[Array, Array]:
    """With any leading axes."""
    from jax.experimental.pallas import triton

    if cost.ndim > 2:
        return jax.vmap(_launch_by_triton)(cost, waiting)
    # Within one warp, a reduction needs no shared memory and no barrier.
    warps = max(cost.shape[1] // 512, 1)
    return _launch(cost, waiting, compiler_params=triton.CompilerParams(num_warps=warps))


def _lowered_quietly(context: Any, *operands: Any) -> Any:
    """It adds one filter and takes it out. `catch_warnings` would undo what other threads do meanwhile."""
    ignored = "ignore", re.compile("The Pallas Triton backend is deprecated"), DeprecationWarning, None, 0
    filters: Any = warnings.filters
    filters.insert(0, ignored)
    try:
        with enable_x64(False):  # as in the trace, whatever the mode is by now
            return mlir.lower_fun(_launch_by_triton, multiple_results=True)(context, *operands)
    finally:
        with contextlib.suppress(ValueError):  # another thread has reset the filters
            filters.remove(ignored)


def _batched(operands: Any, axes: Any) -> Any:
    size = next(one.shape[axis] for one, axis in zip(operands, axes, strict=True) if axis is not None)
    leading = (batching.bdim_at_front(one, axis, size) for one, axis in zip(operands, axes, strict=True))
    return _by_triton.bind(*leading), (0, 0)


# From 0.11, JAX warns that Triton is deprecated when it lowers the call, long after the trace. A primitive of
# our own is present then, and so can silence the warning for this kernel alone.
_by_triton = Primitive("assignment_by_triton")
_by_triton.multiple_results = True
_by_triton.def_impl(_launch_by_triton)
_by_triton.def_abstract_eval(lambda cost, waiting: (waiting, waiting))
batching.primitive_batchers[_by_triton] = _batched
mlir.register_lowering(_by_triton, _lowered_quietly)


@functools.partial(jax.jit, static_argnums=2)
def augment_in_blocks(cost: Array, empty: Matching, platform: str) -> Matching:
    """`augment` from an empty matching, in float32. `platform` is "cuda", "tpu" or "interpret"."""
    n, m = cost.shape
    width, rows = max(pallas.next_power_of_2(m), 128), jnp.arange(n, dtype=jnp.int32)
    padded = jnp.pad(cost, ((0, -n % 8), (0, width - m)), constant_values=jnp.inf)
    waiting = jnp.pad(jnp.where(empty.column == FREE, rows, width), (0, width - n), constant_values=width)
    if platform == "cuda":
        owner, steps = _by_triton.bind(padded, waiting[None])
    else:
        owner, steps = _launch(padded, waiting[None], interpret=platform == "interpret")
    owner = owner[0, :m]
    held = jnp.where(owner == rows[:, None], jnp.arange(m, dtype=jnp.int32), FREE).max(axis=1)
    return empty._replace(column=jnp.maximum(held, empty.column), owner=owner, steps=steps[0, 0])
