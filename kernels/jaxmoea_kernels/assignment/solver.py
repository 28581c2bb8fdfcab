"""The linear assignment problem, solved exactly."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata
from jax.typing import ArrayLike

from jaxmoea_kernels.assignment import block_trial
from jaxmoea_kernels.assignment.matching import FREE, Matching, augment, bid
from jaxmoea_kernels.assignment.parallel_paths import augment_in_parallel
from jaxmoea_kernels.xla.bits import infinity, reinterpreted, unsigned
from jaxmoea_kernels.xla.digits import keeping_digits, standard_promotion
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.reductions import least, minima
from jaxmoea_kernels.xla.tiles import ONE_KERNEL

__all__ = ["Assignment", "assign"]

Solver = Callable[[Array, Array | None, Array | None], Matching]


class Assignment(NamedTuple):
    """The result of `assign`.

    Attributes:
        columns: (n,) int32, each row's column. -1 for a row that is masked or left out, and for every
            row if the problem is not solved.
        cost: the sum of the chosen costs, as a float; +inf if the problem is not solved.
        solved: False if the forbidden pairs leave no complete assignment.
        steps: the loop iterations that ran one after another. It depends on the backend.
    """

    columns: Array
    cost: Array
    solved: Array
    steps: Array


@standard_promotion()
def assign(
    cost: ArrayLike, *, row_mask: ArrayLike | None = None, column_mask: ArrayLike | None = None
) -> Assignment:
    """Gives rows distinct columns, so that Σᵢ cost[i, columns[i]] is least.

    With r rows and c columns unmasked, min(r, c) pairs are made; if r > c, the solver also chooses which
    rows to leave out. To maximise, negate the costs. It works under `jit` and `vmap`, every loop is
    bounded, and the gradient of `.cost` is 1 at the chosen pairs.

    It follows shortest augmenting paths, as Jonker and Volgenant's method does. On a CPU, a round of bidding
    (Bertsekas's auction algorithm, with ε = 0) settles most rows first. Integer costs are compared in integer
    arithmetic. Float costs end within n ε Δ of the optimum, where ε is the dtype's precision and Δ is the
    optimum less the sum of the row minima.

    Args:
        cost: (n, m) integers or floats of any scale and sign. +inf or NaN forbids a pair. With an
            unmasked -inf there is no least sum, and the problem is not solved.
        row_mask: (n,) booleans. A row that is False takes no part, whatever it holds.
        column_mask: (m,) booleans, likewise.

    Example:
        >>> result = assign([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
        >>> result.columns.tolist(), float(result.cost), bool(result.solved)
        ([1, 0, 2], 5.0, True)
        >>> assign([[4, 1, 3], [2, 0, 5], [3, 2, 2]], column_mask=[True, True, False]).columns.tolist()
        [1, 0, -1]
    """
    checked = _checked_cost(cost)
    row_mask = _checked_mask("row_mask", row_mask, checked.shape[0])
    column_mask = _checked_mask("column_mask", column_mask, checked.shape[1])
    # Integers that pass the check are exact as they are.
    return _assign(cost if jnp.issubdtype(checked.dtype, jnp.floating) else checked, row_mask, column_mask)


@keeping_digits(0)
def _assign(cost: ArrayLike, row_mask: Any, column_mask: Any) -> Assignment:
    return assign_with(_solve, jnp.asarray(cost), row_mask, column_mask)


def _checked_cost(cost: ArrayLike) -> Array:
    given = np.asarray(cost) if isinstance(cost, np.ndarray) or _is_plain(cost) else jnp.asarray(cost)
    if not any(jnp.issubdtype(given.dtype, kind) for kind in (jnp.floating, jnp.integer, jnp.bool_)):
        raise TypeError(f"cost must hold integers or floats, got {given.dtype}")
    if given.ndim != 2:
        raise ValueError(f"cost must have shape (n, m), got {given.shape}; for a batch, use jax.vmap(assign)")
    dtype = jax.dtypes.canonicalize_dtype(given.dtype)
    if dtype != given.dtype:
        # JAX would wrap these integers, or turn these floats into infinities or zeros, without a word.
        finite = given[np.isfinite(given)]
        low, high = finite.min(initial=0).item(), finite.max(initial=0).item()
        info = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
        vanishes = isinstance(info, np.finfo) and 0 < max(-low, high) < float(info.tiny)
        if low < float(info.min) or high > float(info.max) or vanishes:
            raise ValueError(
                f"cost has values from {low:g} to {high:g}, which {dtype} cannot hold; "
                "rescale them, or call jax.config.update('jax_enable_x64', True)"
            )
    return jnp.asarray(given)


def _is_plain(value: object) -> bool:
    return not any(isinstance(leaf, Array) for leaf in jax.tree.leaves(value))


def _checked_mask(name: str, mask: ArrayLike | None, length: int) -> Array | None:
    if mask is None:
        return None
    mask = jnp.asarray(mask)
    if mask.dtype != bool:
        raise TypeError(f"{name} must hold booleans, got {mask.dtype}")
    if mask.shape != (length,):
        raise ValueError(f"{name} must have shape ({length},) to match cost, got {mask.shape}")
    return mask


@partial(jax.jit, static_argnums=0)
def assign_with(
    solve: Solver, cost: Array, row_mask: Array | None = None, column_mask: Array | None = None
) -> Assignment:
    """`assign` through a given backend's solver, which lets a CPU test and count the accelerator's."""
    n, m = cost.shape
    if cost.dtype.itemsize < 4:
        cost = cost.astype(jnp.float32 if jnp.issubdtype(cost.dtype, jnp.floating) else jnp.int32)
    total_dtype = cost.dtype if cost.dtype.kind == "f" else jnp.result_type(float)
    if cost.size == 0:
        nobody = jnp.full(n, FREE, jnp.int32)
        return Assignment(nobody, jnp.zeros((), total_dtype), jnp.array(True), jnp.int32(0))
    if n <= m:
        matching = solve(lax.stop_gradient(cost), row_mask, column_mask)
        columns = matching.column
    else:
        matching = solve(lax.stop_gradient(cost).T, column_mask, row_mask)
        columns = matching.owner
    solved = jnp.all(matching.column != FREE)
    paired = solved & (columns != FREE) & (columns < m)
    if row_mask is not None:
        paired &= row_mask
    if column_mask is not None:
        paired &= column_mask.at[columns].get(mode="clip")
    chosen = cost.at[jnp.arange(n), columns].get(mode="clip").astype(total_dtype)
    total = jnp.where(solved, jnp.sum(jnp.where(paired, chosen, 0)), jnp.inf)
    return Assignment(jnp.where(paired, columns, FREE), total, solved, matching.steps)


def _solve(cost: Array, row_mask: Array | None, column_mask: Array | None) -> Matching:
    forms = {}
    if (platform := block_trial.platform_for(cost)) and _blocks_work(platform, cost.shape):
        forms[platform] = solver_in_blocks(platform)
    return _solve_plainly(cost, row_mask, column_mask, **forms)


def _solve_plainly(*arguments: Array | None, **other_forms: Solver) -> Matching:
    return by_device(*arguments, cpu=solve_on_cpu, default=solve_on_accelerator, **other_forms)


@cache
def _blocks_work(platform: str, shape: tuple[int, int]) -> bool:
    kernel, plain = (partial(assign_with, solve) for solve in (solver_in_blocks(platform), _solve_plainly))
    return block_trial.passes(kernel, plain, shape)


@cache
def solver_in_blocks(platform: str) -> Solver:
    """Paths alone, in one launch for a whole batch."""
    from jaxmoea_kernels.assignment.block_paths import augment_in_blocks  # Pallas takes long to import

    return lambda *arguments: augment_in_blocks(*_prepare(*arguments), platform)


@sequential_vmap
def solve_on_cpu(cost: Array, row_mask: Array | None, column_mask: Array | None) -> Matching:
    """One round of bids, then paths: a second round costs a CPU more than the scans that it saves.

    A batch is solved one matrix after another. In lockstep, each would wait for the slowest at every
    search, and `augment` would hold scatters.
    """
    # Inlined, each pass over the matrix would compute the caller's costs anew.
    cost, matching = set_xla_metadata(_prepare(cost, row_mask, column_mask), inlineable="false")
    matching = augment(cost, bid(cost, matching))
    return set_xla_metadata(matching, **ONE_KERNEL)


def solve_on_accelerator(cost: Array, row_mask: Array | None, column_mask: Array | None) -> Matching:
    """Paths for all rows at once: a wide step costs about as much as a narrow one here."""
    return augment_in_parallel(*_prepare(cost, row_mask, column_mask))


@jax.jit
def _prepare(cost: Array, row_mask: Array | None, column_mask: Array | None) -> tuple[Array, Matching]:
    """For n ≤ m: costs whose least in each row is 0, with the masks applied, and an empty matching."""
    n, m = cost.shape
    rows = jnp.ones(n, bool) if row_mask is None else row_mask
    usable = jnp.ones(m, bool)
    if column_mask is not None:
        # If columns run short, masked ones at cost 0 make up the number; a row that takes one is left out.
        usable = column_mask | (jnp.cumsum(~column_mask) <= rows.sum() - column_mask.sum())
        cost = jnp.where(column_mask, cost, 0)
    reduced = _reduce_floats(cost, rows, usable) if cost.dtype.kind == "f" else _reduce_integers(cost, usable)
    # Made "like" the costs, so that under shard_map the loops' carries vary over the same devices.
    price = jnp.zeros_like(reduced, shape=(m,))
    owner = jnp.full_like(price, FREE, jnp.int32)
    column = jnp.where(rows, jnp.full_like(owner, FREE, shape=(n,)), m)
    return reduced, Matching(column, owner, price, jnp.zeros_like(owner, shape=()))


def _reduce_integers(cost: Array, usable: Array) -> Array:
    """Unsigned, so that the difference of any two costs fits."""
    ordered = unsigned(cost - np.iinfo(cost.dtype).min)
    never = infinity(ordered.dtype)
    spread = ordered - least(jnp.where(usable, ordered, never))[:, None]
    return jnp.where(usable, jnp.minimum(spread, never - 1), never)


def _reduce_floats(cost: Array, rows: Array, usable: Array) -> Array:
    """Scaled by a power of two if need be, so that sums cannot overflow nor differences underflow."""
    allowed = usable & (cost < jnp.inf)
    low, size = jnp.where(allowed, cost, jnp.inf), jnp.where(allowed, jnp.abs(cost), 0)
    lowest, peak = by_device(low, size, cpu=_extremes_as_integers, default=lambda a, b: (a.min(1), b.max(1)))
    largest = jnp.max(jnp.where(rows, peak, 0))
    info = np.finfo(cost.dtype)
    scale = jnp.where(largest > info.max / 2**24, 2.0**-24, jnp.where(largest < 1, 2.0**64, 1.0))
    scale = scale.astype(cost.dtype)
    reduced = jnp.abs(cost * scale - (lowest * scale)[:, None])
    return jnp.where(allowed & (lowest > -jnp.inf)[:, None], reduced, jnp.inf)


def _extremes_as_integers(values: Array, sizes: Array) -> tuple[Array, Array]:
    """Each row's least value and greatest size, in one pass."""
    # The least float is the negative one with the highest bits, or else the one with the lowest.
    bits = unsigned(values)
    sign = bits.dtype.type(1 << (8 * bits.dtype.itemsize - 1))
    order, inverted_size = minima(jnp.where(bits >= sign, ~bits, bits | sign), ~unsigned(sizes))
    lowest = jnp.where(order >= sign, order ^ sign, ~order)
    return reinterpreted(lowest, values.dtype), reinterpreted(~inverted_size, values.dtype)
