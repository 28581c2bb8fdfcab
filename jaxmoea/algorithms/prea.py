"""PREA: a ratio indicator finds the promising region, and parallel distances spread the population in it."""

import functools

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _archives, _greedy
from jaxmoea.algorithms._targets import targets
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.neighbours import Neighbours, find_neighbours, squared_distances
from jaxmoea_kernels.geometry.points import highest, lowest, scaled
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.indexing import get, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked, least_marked, total
from jaxmoea_kernels.xla.ordering import smallest

_ABOVE_ZERO, _NEIGHBOUR_RATE = 1e-6, 0.7


class PREA(Algorithm):
    """PREA: the promising-region based evolutionary algorithm.

    Yuan, Liu, Gu, Zhang and He, "Investigating the properties of indicators and an evolutionary
    many-objective algorithm using promising regions", 2021.

    Objectives are measured from just below the ideal point. The ratio indicator I(x | y) is max yₘ/xₘ − 1 if
    that is positive, and otherwise 1 − max xₘ/yₘ. The fitness of x is its least I, which is negative if it is
    dominated. If at most N of the parents and children are not, the N fittest survive. Otherwise:

    1. Deleting the least fit, one at a time, would leave N. Their worst values bound the promising region.
    2. The non-dominated solutions in the region are scaled to it, and projected along (1, …, 1). Of the
       nearest two, the less fit goes, until N are left.

    Every member has one child: at a rate of 0.7 with the member that sets its fitness, and else with any.
    The description rests on the code that its first author wrote for PlatEMO, not on the paper's text.

    >>> PREA().resolve(n_obj=5).pop_size
    100
    """

    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 3

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, jax.Array]:
        return population, lowest(population.f, population.feasible)

    def propose(self, population: Population, memory: jax.Array, space: Space, turn: Turn) -> jax.Array:
        coin_seed, mate_seed, variation_seed = draws.split(turn.seed, 3)
        f, mask, own = population.f, population.mask, targets(population.mask)
        nearest = _ratios(_positive(f, mask, jnp.minimum(memory, lowest(f, mask))), mask).argmin(axis=1)[own]
        mates = _archives.drawn(population, (self.variation.n_parents - 1, self.size), mate_seed)
        is_near = (draws.uniform(coin_seed, own.shape) < _NEIGHBOUR_RATE) & mask[nearest]
        parents = jnp.vstack([own, jnp.where(is_near, nearest, mates[0]), mates[1:]])
        return self.variation.vary(population.x[parents], self.size, space, variation_seed)

    def select(
        self, f: jax.Array, mask: jax.Array, memory: jax.Array, turn: Turn
    ) -> tuple[Selection, jax.Array]:
        ideal = jnp.minimum(memory, lowest(f, mask))
        f = _positive(f, mask, ideal)
        ratios = _ratios(f, mask)
        fitness = ratios.min(axis=1)
        front, ratios = mask & (fitness >= 0), tiles.computed(abs(ratios))
        bounds = highest(f, as_one_kernel(lambda: _fittest(ratios, front, self.size)))
        promising = front & (f <= bounds).all(axis=1)
        unit = scaled(f, promising, jnp.zeros_like(bounds), bounds)
        parallel = squared_distances(unit - unit.mean(axis=1, keepdims=True))
        spread = as_one_kernel(lambda: _spread(ratios, parallel, promising, self.size))
        return Selection(
            *smallest(-fitness, self.size, jnp.where(total(front) > self.size, spread, mask))
        ), ideal


def _positive(f: jax.Array, mask: jax.Array, ideal: jax.Array) -> jax.Array:
    return scaled(f, mask, ideal, 1.0) + _ABOVE_ZERO


def _ratios(f: jax.Array, mask: jax.Array) -> jax.Array:
    """[x, y]: I(x | y), and inf where y is x or absent."""
    # As a difference first, so that its sign is exact.
    lead = functools.reduce(jnp.maximum, ((m - m[:, None]) / m[:, None] for m in tiles.stored(f.T)))
    lead = tiles.computed(lead)
    return jnp.where(mask & (rows_of(f) != rows_of(f)[:, None]), jnp.where(lead > 0, lead, -lead.T), jnp.inf)


def _without(distances: jax.Array, nearest: Neighbours, alive: jax.Array, row: jax.Array) -> Neighbours:
    return find_neighbours(distances, alive & (nearest.row == row), alive, nearest)


def _fittest(ratios: jax.Array, front: jax.Array, size: int) -> jax.Array:
    def worst(nearest: Neighbours, alive: jax.Array) -> jax.Array:
        return first_marked(least_marked(nearest.distance, alive))

    start = find_neighbours(ratios, front, front)
    return _greedy.thin(front, size, start, worst, functools.partial(_without, ratios))[0]


def _spread(ratios: jax.Array, parallel: jax.Array, promising: jax.Array, size: int) -> jax.Array:
    def worst(nearest: list[Neighbours], alive: jax.Array) -> jax.Array:
        (fitness, _), (gap, neighbour) = nearest
        one = first_marked(least_marked(gap, alive))
        other = get(neighbour, one)
        return jnp.where(get(fitness, one) < get(fitness, other), one, other)

    def without(nearest: list[Neighbours], alive: jax.Array, row: jax.Array) -> list[Neighbours]:
        return [_without(*pair, alive, row) for pair in zip((ratios, parallel), nearest, strict=True)]

    start = [find_neighbours(table, promising, promising) for table in (ratios, parallel)]
    return _greedy.thin(promising, size, start, worst, without)[0]
