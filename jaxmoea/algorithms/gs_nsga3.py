"""GS-NSGA-III: NSGA-III with an assignment in place of niching."""

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _assignment
from jaxmoea.algorithms.base import DirectedAlgorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.normalization import HyperplaneScale
from jaxmoea.operators.variation import Variation
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.reductions import greatest, least
from jaxmoea_kernels.xla.tiles import stored


class GSNSGA3(DirectedAlgorithm):
    """GS-NSGA-III: global view-based selection, which fills all reference directions at once.

    Sun et al., 2017, as described in Algorithm 3 of Valencia Rodríguez, "Novel Selection Schemes for
    Multi-Objective Evolutionary Algorithms" (PhD thesis, 2023).

    With dᵢⱼ the distance of solution j from line i, and aᵢ and bᵢ the least and greatest of these,

        cᵢⱼ = rank(j) + 0.9 (dᵢⱼ − aᵢ)/(bᵢ − aᵢ),

    and the assignment of least total cost survives. A rank outweighs any distance, so whole fronts survive
    while they fit, and fronts beyond those that reach N solutions need no rank.

    The thesis gives the selection alone. The objectives' normalisation, the directions and the variation
    are those of `NSGA3`. If bᵢ = aᵢ, the rank alone counts. `pop_size` equals the number of `directions`.

    >>> GSNSGA3().resolve(n_obj=3).pop_size
    91
    """

    max_pop_size = _assignment.MAX_POP_SIZE
    floats_per_pair = 1

    variation: Variation = Genetic(crossover_eta=30)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, HyperplaneScale]:
        return population, HyperplaneScale.start(population.f, population.feasible)

    def select(
        self, f: jax.Array, mask: jax.Array, memory: HyperplaneScale, turn: Turn
    ) -> tuple[Selection, HyperplaneScale]:
        rank, last = peel_fronts(f, mask, self.size)
        f, memory = memory.normalize(f, mask, rank == 0)
        distance = self._distances(f)
        nearest = least(jnp.where(mask, distance, jnp.inf))[:, None]
        # An unmarked row was scaled to the origin, which lies on every line and so is never the farthest.
        span = greatest(distance)[:, None] - nearest
        cost = rank.astype(f.dtype) + (distance - nearest) * stored(0.9 / jnp.where(span > 0, span, 1))
        return _assignment.cheapest_assignment(cost, rank <= last), memory

    def _distances(self, f: jax.Array) -> jax.Array:
        """(H, n), with the solutions along the last axis, where the solver wants them."""
        pairs = list(zip(stored(f.T), stored(self.axes.astype(f.dtype).T)[:, :, None], strict=True))
        along = sum(objective * axis for objective, axis in pairs)
        return jnp.sqrt(sum(jnp.square(objective - along * axis) for objective, axis in pairs))
