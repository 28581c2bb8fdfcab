"""SPEA2 with shift-based density estimation."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _greedy
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.neighbours import (
    Neighbours,
    find_neighbours,
    kth_least,
    sorts_before,
    squared_shifts,
)
from jaxmoea_kernels.geometry.points import FAR
from jaxmoea_kernels.ranking.strength import raw_fitness
from jaxmoea_kernels.xla.indexing import get, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel, for_each_marked, with_marked_rows
from jaxmoea_kernels.xla.marks import first_marked, least_marked
from jaxmoea_kernels.xla.ordering import smallest


class Fitness(NamedTuple):
    """raw + 1/(σ + 2) orders as (raw, −σ²) does. Kept apart, neither rounds the other away."""

    raw: jax.Array
    crowding: jax.Array


class SPEA2SDE(Algorithm):
    """SPEA2+SDE: strength Pareto selection, with distances that also reward convergence.

    Li, Yang and Liu, "Shift-based density estimation for Pareto-based algorithms in many-objective
    optimization", 2014.

    The distance from x to y is s(x, y) = ‖(y − x)₊‖: y is first shifted to be no better than x. Among n
    parents and children, the fitness of x is raw(x) + 1/(σ(x) + 2), smaller being better. Here raw(x) adds up
    how many solutions each dominator of x dominates, and σ(x) is the ⌊√n⌋-th least distance from x.

    If at most N solutions are non-dominated, the N fittest survive. Otherwise the non-dominated solution
    whose sorted distances to the others come lexicographically first is deleted, until N are left. Parents
    win binary tournaments on the fitness that they had before the deletions.

    The description rests on PlatEMO, not on the paper's text. As there, objectives are not rescaled, so they
    should have similar ranges. The population is SPEA2's archive.

    >>> SPEA2SDE().resolve(n_obj=5).pop_size
    100
    """

    takes_units_as_given = True
    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 2

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, None]:
        f, mask = population.f, population.feasible
        shifts = _shifts(f)
        crowding = as_one_kernel(lambda: _crowding(shifts, mask, mask))
        return population._replace(notes=Fitness(raw_fitness(f, mask), crowding)), None

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        return breed(population, self.variation, self.size, space, turn.seed, costs=population.notes)

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        raw, shifts = raw_fitness(f, mask), _shifts(f)
        ranked = jnp.where(mask, raw, jnp.iinfo(raw.dtype).max)
        last = lax.sort(ranked, is_stable=False)[self.size - 1]

        def contest() -> tuple[jax.Array, jax.Array]:
            front = mask & (raw == 0)
            contenders = _truncated(shifts, front, self.size) | (mask & ~front & (raw <= last))
            return contenders, _crowding(shifts, contenders, mask)

        contenders, crowding = as_one_kernel(contest)
        cost = jnp.where(raw < last, -jnp.inf, crowding)
        return Selection(*smallest(cost, self.size, contenders), Fitness(raw, crowding)), None


def _shifts(f: jax.Array) -> jax.Array:
    return squared_shifts(jnp.clip(f, -FAR, FAR))


def _crowding(shifts: jax.Array, wanted: jax.Array, mask: jax.Array) -> jax.Array:
    """−σ² for the wanted rows."""
    count = mask.sum(dtype=jnp.int32)
    # A row's distance to itself, 0, takes the first place in its list.
    place = jnp.minimum((jnp.square(rows_of(mask) + 1) <= count).sum(dtype=jnp.int32) + 1, count)

    def crowding(row: jax.Array) -> jax.Array:
        return -kth_least(jnp.where(mask, get(shifts, row), jnp.inf), place)

    return with_marked_rows(wanted, crowding, jnp.zeros_like(shifts[0]))


def _truncated(shifts: jax.Array, front: jax.Array, size: int) -> jax.Array:
    """SPEA2's truncation. Whole lists are compared only where their first entries tie."""

    def worst(nearest: Neighbours, alive: jax.Array) -> jax.Array:
        def challenge(row: jax.Array, leader: jax.Array) -> jax.Array:
            return jnp.where(sorts_before(get(shifts, row), get(shifts, leader), alive), row, leader)

        tied = least_marked(nearest.distance, alive)
        first = first_marked(tied)
        return for_each_marked(tied & (rows_of(tied) > first), challenge, first)

    def without(nearest: Neighbours, alive: jax.Array, row: jax.Array) -> Neighbours:
        return find_neighbours(shifts, alive & (nearest.row == row), alive, nearest)

    return _greedy.thin(front, size, find_neighbours(shifts, front, front), worst, without)[0]
