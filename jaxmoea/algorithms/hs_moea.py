"""HS-MOEA: dominance, then decomposition, then an indicator."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.base import LARGE_POP_SIZE, DirectedAlgorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import setting
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.distance import nearest_axis
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.ranking.isde import isde_plus, shifted_gap
from jaxmoea_kernels.ranking.niches import best_per_niche, is_best
from jaxmoea_kernels.xla.ordering import first_least, smallest


class HSMOEA(DirectedAlgorithm):
    """HS-MOEA: weight vectors choose first, and ISDE+ fills the places that they leave.

    Dutta, Mallipeddi and Das, "Hybrid selection based multi/many-objective evolutionary algorithm", 2022.

    Parents win binary tournaments on ISDE+. Parents and children are min–max scaled together, and the fronts
    needed to reach N solutions are attached to the weight vectors by angle. Then (Algorithm 2):

    1. Each vector takes its solution of least PBI = d₁ + `theta`·d₂. These form S, the others U.
    2. The N − |S| members x of U with the largest min ‖(y − x)₊‖ join them (Eq. 8). Here y runs over S and
       the members of U with a smaller sum of objectives. The least sum in U ranks first.

    The paper gives no θ; 5 is PBI's usual value. Equal sums count in stored order, as in ISDE+ itself.
    `pop_size` equals the number of `directions`.

    >>> HSMOEA().resolve(n_obj=4).pop_size
    165
    """

    max_pop_size = LARGE_POP_SIZE
    floats_per_pair = 0
    lattices: ClassVar = {6: (4, 3), 8: (3, 3)}

    theta: Any = setting(5.0, checks.number, 0)

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        merit = isde_plus(population.f, population.feasible)
        return breed(population, self.variation, self.size, space, turn.seed, costs=(-merit,))

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        f, competing, selected, best = best_by_pbi(f, mask, self.axes, self.theta)
        gap = shifted_gap(f, competing & (best < 0).any(), selected)
        least_sum = first_least(jnp.where(competing & ~selected, f.sum(axis=1), jnp.inf))
        cost = jnp.where(selected, -jnp.inf, (-gap).at[least_sum].set(jnp.finfo(f.dtype).min))
        return Selection(*smallest(cost, self.size, competing)), None


def best_by_pbi(f: jax.Array, mask: jax.Array, axes: jax.Array, theta: Any) -> tuple[jax.Array, ...]:
    """The scaled `f`, the rows of the fronts needed, those that the axes take, and each axis's row or −1."""
    rank, last = peel_fronts(f, mask, len(axes))
    competing = rank <= last
    f = min_max_scaled(f, mask)

    niche, distance, projection = nearest_axis(f, axes)
    best = best_per_niche(projection + theta * distance, niche, len(axes), competing)
    return f, competing, is_best(best, niche), best
