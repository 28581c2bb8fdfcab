"""VaEA: diversity from the angles between solutions, without reference directions."""

import math

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _greedy
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core.population import Selection
from jaxmoea_kernels.geometry.distance import unit
from jaxmoea_kernels.geometry.neighbours import (
    Neighbours,
    find_neighbours,
    separations,
    squared_axis_distances,
)
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.indexing import get, put, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked, greatest_marked, least_marked, total
from jaxmoea_kernels.xla.ordering import first_least, smallest

# Marks the chosen solutions, and gives every candidate its nearest among them.
_Choice = tuple[jax.Array, Neighbours]


class VaEA(Algorithm):
    """VaEA: the solution at the widest angle to those chosen comes next.

    Xiang, Zhou, Li and Chen, "A vector angle-based evolutionary algorithm for unconstrained many-objective
    optimization", 2017.

    Parents mate at random. The fronts needed to reach N solutions are min–max scaled, and all but the last
    are chosen. If there is only one, the choice starts with the solution at the smallest angle to each axis
    and the M of least sum. Then, until N are chosen:

    1. The candidate at the largest angle to its nearest chosen solution is chosen.
    2. The candidate at the smallest such angle changes places with that solution, if the angle is below
       π/(2(N + 1)) and its own sum of objectives is smaller.

    The description rests on PlatEMO, not on the paper's text. Our choices: a solution at the origin is at
    angle 0 to all others; if the start alone exceeds N, the solutions by the axes come first, then those of
    least sum.

    >>> VaEA().resolve(n_obj=10).pop_size
    100
    """

    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 1

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        rank, last = peel_fronts(f, mask, self.size)
        competing = rank <= last
        f = min_max_scaled(f, competing)
        sums, separation = f.sum(axis=1), separations(f)
        first = jnp.where(last > 0, rank < last, self._openers(f, sums, competing))
        narrow = 2 * math.sin(math.pi / (4 * (self.size + 1))) ** 2  # 1 − cos of the paper's angle

        def admitted(choice: _Choice, row: jax.Array) -> _Choice:
            chosen, nearest = choice
            ours = get(separation, row)
            closer = (ours < nearest.distance) | ((ours == nearest.distance) & (row < nearest.row))
            nearest = Neighbours(
                jnp.where(closer, ours, nearest.distance), jnp.where(closer, row, nearest.row)
            )
            return put(chosen, row, True), nearest

        def exchanged(choice: _Choice, leaving: jax.Array, entering: jax.Array) -> _Choice:
            chosen, nearest = admitted(choice, entering)
            chosen = put(chosen, leaving, False)
            stale = competing & ~chosen & ((nearest.row == leaving) | (rows_of(f) == leaving))
            return chosen, find_neighbours(separation, stale, chosen, nearest)

        def step(_: jax.Array, choice: _Choice) -> _Choice:
            widest = first_marked(greatest_marked(choice[1].distance, competing & ~choice[0]))
            chosen, nearest = choice = admitted(choice, widest)
            rival = first_marked(least_marked(nearest.distance, competing & ~chosen))
            holder = get(nearest.row, rival)
            close = (rival < len(f)) & (get(nearest.distance, rival) < narrow)
            better = get(sums, rival) < get(sums, holder)
            return lax.cond(close & better, lambda: exchanged(choice, holder, rival), lambda: choice)

        def filled() -> jax.Array:
            places = jnp.minimum(total(competing), self.size) - total(first)
            nearest = find_neighbours(separation, competing & ~first, first)
            return lax.fori_loop(0, places, step, (first, nearest))[0]

        return _greedy.marked(as_one_kernel(filled), self.size), None

    def _openers(self, f: jax.Array, sums: jax.Array, front: jax.Array) -> jax.Array:
        def marks(rows: jax.Array) -> jax.Array:
            return front & (rows[:, None] == rows_of(f)).any(axis=0)

        n, n_obj = f.shape
        extreme = marks(first_least(jnp.where(front, squared_axis_distances(unit(f)), jnp.inf)))
        openers = extreme | marks(smallest(sums, min(n_obj, n), front)[0])
        if self.size < 2 * n_obj:
            openers &= marks(smallest(jnp.where(extreme, -1, sums), self.size, openers)[0])
        return openers
