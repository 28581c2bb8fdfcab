"""Reductions within niches: each row carries the number of its niche."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmoea_kernels.xla.bits import infinity, sortable
from jaxmoea_kernels.xla.digits import keeping_digits
from jaxmoea_kernels.xla.forms import FEW_PAIRS, by_all_pairs_if_few, by_device
from jaxmoea_kernels.xla.indexing import gathered, get, put, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel, for_each_row
from jaxmoea_kernels.xla.ordering import inverse, sort_rows
from jaxmoea_kernels.xla.reductions import tagged_minimum
from jaxmoea_kernels.xla.tiles import computed


def _members(niche: jax.Array, n_niches: int) -> jax.Array:
    """(niches, rows)."""
    return niche == jnp.arange(n_niches, dtype=jnp.int32)[:, None]


def niche_sums(values: jax.Array, niche: jax.Array, n_niches: int) -> jax.Array:
    """The sum of `values` in each niche; booleans are counted."""
    values = values.astype(jnp.int32) if values.dtype == bool else values

    def scattered() -> jax.Array:
        return jnp.zeros((n_niches, *values.shape[1:]), values.dtype).at[niche].add(values, mode="drop")

    def by_all_pairs() -> jax.Array:
        return jnp.where(_members(niche, n_niches), values.T[..., None, :], 0).sum(-1, values.dtype).T

    if jnp.issubdtype(values.dtype, jnp.floating):
        # A GPU scatters in any order, and a sum of floats would then not repeat to the bit.
        return by_device(cpu=scattered, default=by_all_pairs)
    return by_all_pairs_if_few(n_niches * len(niche), by_all_pairs, scattered)


def least_in_niche(cost: jax.Array, niche: jax.Array, n_niches: int, mask: jax.Array) -> jax.Array:
    """Marks every marked row that has the least cost of its niche."""

    def by_all_pairs() -> jax.Array:
        key = computed(sortable(cost))
        return mask & ~(mask & (niche == niche[:, None]) & (key < key[:, None])).any(axis=1)

    return by_all_pairs_if_few(len(cost) ** 2, by_all_pairs, lambda: _at_floor(cost, niche, n_niches, mask))


def _at_floor(cost: jax.Array, niche: jax.Array, n_niches: int, mask: jax.Array) -> jax.Array:
    cost = sortable(cost)
    ceiling = jnp.array(jnp.iinfo(cost.dtype).max, cost.dtype)
    cost = computed(jnp.where(mask, cost, ceiling))
    floor = jnp.full(n_niches, ceiling).at[niche].min(cost, mode="drop")
    return mask & (cost == floor.at[niche].get(mode="clip"))


@keeping_digits(0)
def best_per_niche(
    cost: ArrayLike, niche: ArrayLike, n_niches: int, mask: ArrayLike | None = None
) -> jax.Array:
    """The row of least cost in each niche, the first on ties; -1 for an empty niche.

    `cost`, `niche` and `mask` have shape (n,), the result (n_niches,). A row is absent if it is masked, its
    cost is NaN or its niche is not in range(n_niches).

    >>> best_per_niche(jnp.array([3.0, 1.0, 2.0]), jnp.array([0, 0, 2]), 3).tolist()
    [1, -1, 2]
    """
    cost, niche = jnp.asarray(cost), jnp.asarray(niche)
    if cost.ndim != 1 or niche.shape != cost.shape:
        raise ValueError(f"cost and niche must be vectors of one length, got {cost.shape} and {niche.shape}")
    present = (niche >= 0) & ~jnp.isnan(cost)
    if mask is not None:
        present &= jnp.asarray(mask, bool)
    n = len(cost)

    def by_scattering() -> jax.Array:
        contender = jnp.where(_at_floor(cost, niche, n_niches, present), rows_of(cost), n)
        best = jnp.full(n_niches, n, jnp.int32).at[niche].min(contender, mode="drop")
        return jnp.where(best < n, best, -1)

    def by_all_pairs() -> jax.Array:
        key, competes = sortable(cost), present & _members(niche, n_niches)
        _, best = tagged_minimum(
            jnp.where(competes, key, infinity(key.dtype)), jnp.where(competes, rows_of(key), n)
        )
        return jnp.where(best < n, best, -1)

    return by_all_pairs_if_few(n_niches * n, by_all_pairs, by_scattering)


def is_best(best: jax.Array, niche: jax.Array) -> jax.Array:
    """Marks the rows that `best_per_niche` returned."""
    return best.at[niche].get(mode="clip") == jnp.arange(len(niche))


def place_in_niche(order: jax.Array, niche: jax.Array, n_niches: int, mask: jax.Array) -> jax.Array:
    """How many marked rows of its own niche come before each marked row in the permutation `order`."""
    n, listed = len(order), gathered(jnp.where(mask, niche, n_niches), order)

    def by_counting() -> jax.Array:
        def visit(i: jax.Array, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            (counts, places), group = carry, get(listed, i)
            place = computed(get(counts, group))
            return put(counts, group, place + 1), put(places, get(order, i), place)

        empty = jnp.zeros(n_niches + 1, jnp.int32), jnp.zeros(n, jnp.int32)
        return for_each_row(n, visit, empty)[1]

    def by_sorting() -> jax.Array:
        rows, index = sort_rows(listed, n_niches + 1), rows_of(order)
        group = gathered(listed, rows)
        start = jnp.full(n_niches + 1, n, jnp.int32).at[group].min(index, mode="promise_in_bounds")
        return gathered(index - gathered(start, group), inverse(gathered(order, rows)))

    def by_all_pairs() -> jax.Array:
        place = jnp.where(order == rows_of(order)[:, None], rows_of(order), 0).sum(axis=1, dtype=jnp.int32)
        group = jnp.where(mask, niche, n_niches)
        return ((group == group[:, None]) & (place < place[:, None])).sum(axis=1, dtype=jnp.int32)

    at_once = by_sorting if n * n > FEW_PAIRS else by_all_pairs
    return by_device(cpu=lambda: as_one_kernel(by_counting), default=at_once)
