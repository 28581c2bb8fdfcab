"""GrEA: convergence and diversity read from a grid over the objectives."""

import functools
import operator
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _greedy
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import setting
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import get
from jaxmoea_kernels.xla.loops import as_one_kernel, for_each_marked
from jaxmoea_kernels.xla.marks import first_marked, least_marked, total
from jaxmoea_kernels.xla.tiles import stored

_DIVISIONS = {2: 45, 3: 15, 4: 10, 5: 9, 6: 9, 7: 8, 8: 8, 9: 10}


class _Scores(NamedTuple):
    rank: jax.Array  # GR
    crowding: jax.Array  # GCD


class GrEA(Algorithm):
    """GrEA: a grid-based evolutionary algorithm.

    Yang, Li, Liu and Zheng, "A grid-based evolutionary algorithm for many-objective optimization", 2013.

    A grid of `divisions` cells per objective covers a set, with a margin of range/(2·`divisions`) on each
    side. x grid-dominates y if its cell dominates y's, and near(x, y) = max(M − the cells' Manhattan
    distance, 0). In a tournament, a member that dominates or grid-dominates the other wins, else the smaller
    Σ near.

    Whole fronts survive while they fit. The next gets a grid of its own, in which a candidate has a rank GR,
    at first the sum of its cell's coordinates; a crowding GCD, at first 0; and a distance GCPD from its
    cell's best corner. The candidate q that is least in (GR, GCD, GCPD) is admitted, until N survive. Each
    time, for every other candidate x, GCD grows by near(q, x), and GR grows

    - by M + 2 if x shares q's cell,
    - by M if q grid-dominates x,
    - otherwise by the largest near(q, p), where p is x or a candidate of this third kind that grid-dominates
      x.

    The description rests on PlatEMO, not on the paper's text, and so do the default `divisions`: 45, 15, 10,
    9, 9, 8, 8 and 10 for M = 2 to 9, and 12 above. Results depend strongly on this setting.

    >>> GrEA().resolve(n_obj=3).divisions
    15
    """

    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 1.25

    divisions: int | None = setting(None, checks.integer, 1, 10_000, is_static=True)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        return super().resolve(n_obj)._replace(divisions=self.divisions or _DIVISIONS.get(n_obj, 12))

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        wins = functools.partial(self._wins, population)
        return breed(population, self.variation, self.size, space, turn.seed, wins=wins)

    def _wins(self, population: Population, ours: jax.Array, theirs: jax.Array) -> jax.Array:
        """Whether the first of each pair of members wins their tournament outright."""
        f, mask, infeasibility = population.f, population.feasible, population.infeasibility
        cells, _ = self._located(f, mask)
        crowding = total(jnp.where(mask, _relations(cells)[0], 0))
        verdict = jnp.sign(crowding[theirs] - crowding[ours])
        for table in (cells, f, infeasibility[:, None]):
            a, b = table[ours], table[theirs]
            dominance = (a < b).any(axis=-1).astype(jnp.int32) - (a > b).any(axis=-1)
            verdict = jnp.where(dominance != 0, dominance, verdict)
        return verdict > 0

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        rank, last = peel_fronts(f, mask, self.size)
        front, n_obj = rank == last, f.shape[1]
        cells, offset = self._located(f, front)
        near, grid_dominates = _relations(cells)

        def best(scores: _Scores, waiting: jax.Array) -> jax.Array:
            for cost in (scores.rank, scores.crowding, offset):
                waiting = least_marked(cost, waiting)
            return first_marked(waiting)

        def punished(scores: _Scores, waiting: jax.Array, admitted: jax.Array) -> _Scores:
            nearness, beaten = get(near, admitted).astype(jnp.int32), get(grid_dominates, admitted)
            same_cell = nearness == n_obj

            def pass_on(neighbour: jax.Array, penalty: jax.Array) -> jax.Array:
                return jnp.maximum(penalty, get(grid_dominates, neighbour) * get(nearness, neighbour))

            passing = waiting & ~same_cell & ~beaten & (nearness > 0)
            penalty = by_device(
                cpu=lambda: for_each_marked(passing, pass_on, nearness),
                default=lambda: jnp.maximum(nearness, (grid_dominates.T * (passing * nearness)).max(axis=1)),
            )
            penalty = jnp.where(same_cell, n_obj + 2, jnp.where(beaten, n_obj, penalty))
            return _Scores(scores.rank + penalty, scores.crowding + nearness)

        # Each admission takes a candidate off the waiting list, until only the surplus is left.
        surplus = jnp.maximum((rank <= last).sum(dtype=jnp.int32) - self.size, 0)
        scores = _Scores(cells.sum(axis=1, dtype=jnp.int32), jnp.zeros_like(rank))
        rejected = as_one_kernel(lambda: _greedy.thin(front, surplus, scores, best, punished)[0])
        return _greedy.marked((rank <= last) & ~rejected, self.size), None

    def _located(self, f: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Each row's cell in the grid over the marked rows, and its squared distance from the best corner."""
        assert self.divisions is not None
        position = stored(
            (min_max_scaled(f, mask) * self.divisions + 0.5) * (self.divisions / (self.divisions + 1))
        )
        cells = jnp.floor(position)
        return cells.astype(jnp.int32), jnp.square(position - cells).sum(axis=1)


def _relations(cells: jax.Array) -> tuple[jax.Array, jax.Array]:
    """(n, n) each: near(x, y), and whether x grid-dominates y."""
    gap = functools.reduce(operator.add, (jnp.abs(m - m[:, None]) for m in stored(cells.T)))
    sums = stored(cells.sum(axis=1, dtype=jnp.int32))
    # The distance equals the difference of the sums exactly if no coordinate of y is smaller.
    return jnp.maximum(cells.shape[1] - gap, 0), (gap > 0) & (gap == sums - sums[:, None])
