"""1by1EA: pick the best-converged solution, set its neighbours aside, and repeat."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _greedy
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.neighbours import separations, squared_axis_distances, sum_of_least
from jaxmoea_kernels.geometry.points import lowest, scaled
from jaxmoea_kernels.ranking.dominance import dominates
from jaxmoea_kernels.xla.bits import as_integer
from jaxmoea_kernels.xla.indexing import get, put, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel, with_marked_rows
from jaxmoea_kernels.xla.marks import first_marked, least_marked
from jaxmoea_kernels.xla.ordering import first_least

# The threshold stays within this factor of 1, since it could never return from 0 or infinity.
_THRESHOLD_RANGE = 1e30
_AVAILABLE, _CLOSE, _DOMINATED, _OUT = range(4)


class _Picks(NamedTuple):
    status: jax.Array  # (n,)
    round_of: jax.Array  # (n,) the round that picked each of the first N picks; 0 for the other rows
    made: jax.Array
    upcoming: jax.Array  # the row to pick next; n if none is available


class OneByOneEA(Algorithm):
    """1by1EA: one-by-one selection by convergence, with a niche that adapts its angle.

    Liu, Gong, Sun and Jin, "A many-objective evolutionary algorithm using a one-by-one selection strategy",
    2017.

    Parents and children are translated by their least values. Two of them are close if 1 − cos of their angle
    is below a threshold ζ, at first 1. To pick a solution is to shelve those close to it, then those that it
    dominates.

    1. Round 1 picks the corners, the solutions nearest to each axis, which cannot shelve one another. It then
       picks the available solution of least norm until none is available.
    2. If that made n₁ picks and shelved fewer than N as dominated, ζ becomes ζ·exp((n₁/N − 1)/M) for the next
       generation.
    3. While there are fewer than N picks, the shelved solutions are released for another round. The first N
       picks survive.

    In a tournament the earlier round wins, then the larger sum of 1 − cos to the ⌊N/10⌋ nearest members.

    The description rests on Liu's own code, with its Euclidean measure of convergence, not on the paper's
    text. Objectives are not rescaled, so they should have similar ranges. Our choices: corners are picked in
    the order of their axes, and ζ stays as it is while no more than N candidates are feasible.

    >>> OneByOneEA().resolve(n_obj=8).pop_size
    100
    """

    takes_units_as_given = True
    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 1.25

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, jax.Array]:
        """The memory is ζ, and each member's note its round."""
        return population._replace(notes=jnp.ones(self.size, jnp.int32)), jnp.ones((), population.f.dtype)

    def propose(self, population: Population, memory: jax.Array, space: Space, turn: Turn) -> jax.Array:
        costs = population.notes, -_isolation(population.f, population.feasible, self.size // 10)
        return breed(population, self.variation, self.size, space, turn.seed, costs=costs)

    def select(
        self, f: jax.Array, mask: jax.Array, memory: jax.Array, turn: Turn
    ) -> tuple[Selection, jax.Array]:
        n, n_obj = f.shape
        u = _translated(f, mask)
        corners = first_least(jnp.where(mask, squared_axis_distances(u), jnp.inf))
        axis = jnp.where(corners[:, None] == rows_of(f), rows_of(corners)[:, None], n_obj).min(axis=0)
        is_corner = axis < n_obj
        priority = jnp.where(is_corner, axis, as_integer(jnp.square(u).sum(axis=1)) + n_obj)
        separation, dominance = separations(u), dominates(f)

        def resumed(picks: _Picks, status: jax.Array) -> _Picks:
            return picks._replace(
                status=status, upcoming=first_marked(least_marked(priority, status == _AVAILABLE))
            )

        def one_round(number: jax.Array, picks: _Picks) -> _Picks:
            def pick(picks: _Picks) -> _Picks:
                row = picks.upcoming
                shelf = jnp.where(get(dominance, row), _DOMINATED, _AVAILABLE)
                shelf = jnp.where(get(separation, row) < memory, _CLOSE, shelf)
                status = jnp.where((picks.status == _AVAILABLE) & ~is_corner, shelf, picks.status)
                round_of = put(picks.round_of, row, jnp.where(picks.made < self.size, number, 0))
                picks = picks._replace(round_of=round_of, made=picks.made + 1)
                return resumed(picks, jnp.where(rows_of(f) == row, _OUT, status))

            limit = jnp.where(number == 1, n, self.size)
            picks = resumed(picks, jnp.where(picks.status == _OUT, picks.status, _AVAILABLE))
            return lax.while_loop(lambda picks: (picks.upcoming < n) & (picks.made < limit), pick, picks)

        def all_rounds() -> tuple[jax.Array, jax.Array, jax.Array]:
            status = jnp.where(mask, _AVAILABLE, _OUT).astype(jnp.int32)
            first = one_round(jnp.int32(1), _Picks(status, 0 * status, jnp.int32(0), jnp.int32(0)))
            wanted = jnp.minimum(mask.sum(dtype=jnp.int32), self.size)
            _, last = lax.while_loop(
                lambda state: (state[1].made < wanted) & (state[0] <= n),
                lambda state: (state[0] + 1, one_round(*state)),
                (jnp.int32(2), first),
            )
            return last.round_of, first.made, (first.status == _DOMINATED).sum()

        round_of, picked, dominated = as_one_kernel(all_rounds)
        adapted = memory * jnp.exp((picked.astype(f.dtype) / self.size - 1) / n_obj)
        adapted = jnp.clip(adapted, 1 / _THRESHOLD_RANGE, _THRESHOLD_RANGE)
        threshold = jnp.where((dominated < self.size) & (mask.sum() > self.size), adapted, memory)
        return _greedy.marked(round_of > 0, self.size, round_of), threshold


def _translated(f: jax.Array, mask: jax.Array) -> jax.Array:
    return scaled(f, mask, lowest(f, mask), 1.0)


def _isolation(f: jax.Array, mask: jax.Array, neighbours: int) -> jax.Array:
    """Each marked row's sum of separations from its nearest marked neighbours."""
    separation = separations(_translated(f, mask))
    # A row's separation from itself, 0, is among its least.
    count = jnp.minimum(neighbours + 1, mask.sum(dtype=jnp.int32))

    def isolation(row: jax.Array) -> jax.Array:
        return sum_of_least(jnp.where(mask, get(separation, row), jnp.inf), count)

    return as_one_kernel(lambda: with_marked_rows(mask, isolation, jnp.zeros_like(f[:, 0])))
