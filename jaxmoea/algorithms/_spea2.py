"""SPEA2's selection, for any distance: Zitzler, Laumanns and Thiele, "SPEA2: improving the strength Pareto
evolutionary algorithm", 2001."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _greedy
from jaxmoea.core.population import Selection
from jaxmoea_kernels.geometry.neighbours import Neighbours, find_neighbours, kth_least, sorts_before
from jaxmoea_kernels.xla.indexing import get, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel, for_each_marked, with_marked_rows
from jaxmoea_kernels.xla.marks import first_marked, least_marked
from jaxmoea_kernels.xla.ordering import smallest


class Fitness(NamedTuple):
    """raw + 1/(σ + 2) orders as (raw, −σ²) does. Kept apart, neither rounds the other away."""

    raw: jax.Array
    crowding: jax.Array


def fitness(raw: jax.Array, squared: jax.Array, mask: jax.Array) -> Fitness:
    """From the raw fitness (n,) and the `squared` distances (n, n)."""
    return Fitness(raw, as_one_kernel(lambda: _crowding(squared, mask, mask)))


def selection(raw: jax.Array, squared: jax.Array, mask: jax.Array, size: int) -> Selection:
    """The fittest; or, if more than `size` have a raw fitness of 0, what the truncation leaves of those."""
    ranked = jnp.where(mask, raw, jnp.iinfo(raw.dtype).max)
    last = lax.sort(ranked, is_stable=False)[size - 1]

    def contest() -> tuple[jax.Array, jax.Array]:
        front = mask & (raw == 0)
        contenders = _truncated(squared, front, size) | (mask & ~front & (raw <= last))
        return contenders, _crowding(squared, contenders, mask)

    contenders, crowding = as_one_kernel(contest)
    cost = jnp.where(raw < last, -jnp.inf, crowding)
    return Selection(*smallest(cost, size, contenders), Fitness(raw, crowding))


def _crowding(squared: jax.Array, wanted: jax.Array, mask: jax.Array) -> jax.Array:
    """−σ² for the wanted rows."""
    count = mask.sum(dtype=jnp.int32)
    # A row's distance to itself, 0, takes the first place in its list.
    place = jnp.minimum((jnp.square(rows_of(mask) + 1) <= count).sum(dtype=jnp.int32) + 1, count)

    def crowding(row: jax.Array) -> jax.Array:
        return -kth_least(jnp.where(mask, get(squared, row), jnp.inf), place)

    return with_marked_rows(wanted, crowding, jnp.zeros_like(squared[0]))


def _truncated(squared: jax.Array, front: jax.Array, size: int) -> jax.Array:
    """SPEA2's truncation. Whole lists are compared only where their first entries tie."""

    def worst(nearest: Neighbours, alive: jax.Array) -> jax.Array:
        def challenge(row: jax.Array, leader: jax.Array) -> jax.Array:
            return jnp.where(sorts_before(get(squared, row), get(squared, leader), alive), row, leader)

        tied = least_marked(nearest.distance, alive)
        first = first_marked(tied)
        return for_each_marked(tied & (rows_of(tied) > first), challenge, first)

    def without(nearest: Neighbours, alive: jax.Array, row: jax.Array) -> Neighbours:
        return find_neighbours(squared, alive & (nearest.row == row), alive, nearest)

    return _greedy.thin(front, size, find_neighbours(squared, front, front), worst, without)[0]
