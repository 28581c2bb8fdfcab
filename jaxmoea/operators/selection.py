"""Environmental selection by sorting."""

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population, Selection
from jaxmoea_kernels.ranking.crowding import crowding_distance
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.digits import keeping_digits


@keeping_digits(slice(2, None))
def keep_best(count: int, mask: jax.Array, *costs: jax.Array) -> Selection:
    """The `count` marked rows of least cost. Ties go to each further cost in turn, then to the earlier row.

    With too few marked rows, the last slots are empty. A NaN is the highest cost.

    >>> rank, crowding = jnp.array([1, 0, 1, 0]), jnp.array([0.2, 0.1, 0.9, 0.5])
    >>> keep_best(3, jnp.array([True, True, True, False]), rank, -crowding).rows.tolist()
    [1, 2, 0]
    """
    for cost in costs:
        if jnp.shape(cost) != mask.shape:
            raise ValueError(f"each cost must have shape {mask.shape}, one per row, got {jnp.shape(cost)}")
    rows = jnp.lexsort((*reversed(costs), ~mask))[:count].astype(jnp.int32)
    return Selection(rows, mask[rows])


def fittest(population: Population, count: int) -> Population:
    """The `count` best members: by least violation, then by non-dominated front, then the least crowded."""
    rank, _ = peel_fronts(population.f, population.feasible, count)
    crowding = crowding_distance(population.f, rank)
    rows, filled, _ = keep_best(count, population.mask, population.infeasibility, rank, -crowding)
    return population.take(rows, filled)
