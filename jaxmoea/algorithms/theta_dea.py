"""θ-DEA: PBI ranks the solutions within each cluster."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.algorithms._levels import by_levels, matings_of_each
from jaxmoea.algorithms.base import LARGE_POP_SIZE, DirectedAlgorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import setting
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.normalization import Extremes
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry import hyperplane
from jaxmoea_kernels.geometry.distance import nearest_axis
from jaxmoea_kernels.geometry.points import highest, lowest, scaled
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.sorting import order_by


class Scale(NamedTuple):
    ideal: jax.Array
    nadir: jax.Array
    extremes: Extremes


class ThetaDEA(DirectedAlgorithm):
    """θ-DEA: the best of every cluster by PBI survives, then the second best of every cluster, and so on.

    Yuan, Xu, Wang and Yao, "A new dominance relation-based evolutionary algorithm for many-objective
    optimization", 2016.

    1. Each member has one child with a random other. The fronts needed to reach N solutions compete.
    2. Under the previous scale, axis i's extreme point is the one of least max(uᵢ, 10⁶·uₘ over m ≠ i) among
       its stored one and the first front. The plane through them gives the nadir point. If it is singular, or
       has an intercept that is not positive, the first front's maxima do.
    3. Scaled solutions cluster around their nearest direction, where they are ordered by d₁ + `theta`·d₂. On
       a coordinate axis, θ is 10⁶.
    4. Whole levels survive while they fit, then a random part of the next.

    With `normalize=False`, for objectives of like scale, they are only translated and the axes use `theta`
    too. The description rests on Yuan's code and PlatEMO. Our choice: equal costs count in stored order.
    `pop_size` may exceed the number of `directions`, and defaults to it.

    >>> ThetaDEA().resolve(n_obj=3).pop_size
    91
    """

    max_pop_size = LARGE_POP_SIZE
    floats_per_pair = 0
    pop_multiple = 1

    variation: Variation = Genetic(crossover_eta=30)
    theta: Any = setting(5.0, checks.number, 0)
    normalize: bool = setting(True, checks.flag, is_static=True)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Scale]:
        f, mask = population.f, population.feasible
        return population, Scale(lowest(f, mask), highest(f, mask), Extremes.none(f))

    def propose(self, population: Population, memory: Scale, space: Space, turn: Turn) -> jax.Array:
        parent_seed, variation_seed = draws.split(turn.seed, 2)
        parents = matings_of_each(population, self.variation.n_parents, parent_seed)
        return self.variation.vary(population.x[parents], self.size, space, variation_seed)

    def select(self, f: jax.Array, mask: jax.Array, memory: Scale, turn: Turn) -> tuple[Selection, Scale]:
        rank, last = peel_fronts(f, mask, self.size)
        memory = memory._replace(ideal=jnp.minimum(memory.ideal, lowest(f, mask)))
        theta, span = jnp.full(len(self.directions), self.theta, f.dtype), jnp.ones_like(memory.ideal)
        if self.normalize:
            memory = _rescaled(memory, f, rank == 0)
            span = memory.nadir - memory.ideal
            theta = jnp.where((jnp.asarray(self.directions) > 1e-6).sum(axis=1) == 1, 1e6, theta)

        cluster, across, along = nearest_axis(scaled(f, mask, memory.ideal, span), self.axes)
        order = order_by(along + theta[cluster] * across)
        lots = draws.words(turn.seed, (len(f),)) >> 16
        return by_levels(order, cluster, len(self.directions), rank <= last, lots, self.size), memory


def _rescaled(scale: Scale, f: jax.Array, front: jax.Array) -> Scale:
    ideal, nadir, (stored, known) = scale
    on_axis = jnp.eye(len(ideal), dtype=bool)

    def remoteness(extremes: jax.Array) -> jax.Array:
        u = scaled(extremes, jnp.ones(len(ideal), bool), ideal, nadir - ideal)
        return jnp.where(on_axis, u, 1e6 * u).max(axis=1)

    found = f[hyperplane.extreme_rows(scaled(f, front, ideal, nadir - ideal), front)]
    better = front.any() & (~known | (remoteness(found) < remoteness(stored)))
    extremes = Extremes(jnp.where(better[:, None], found, stored), known | front.any())
    span, regular = hyperplane.intercepts(extremes.points - ideal)
    usable = extremes.known & regular & ((span > 0) & jnp.isfinite(ideal + span)).all()
    return Scale(ideal, jnp.where(usable, ideal + span, highest(f, front)), extremes)
