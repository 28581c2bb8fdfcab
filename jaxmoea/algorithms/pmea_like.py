"""A reconstruction of PMEA: directions choose by a polar metric, and empty ones turn to a solution."""

from typing import Any, ClassVar

import jax

from jaxmoea.algorithms import _greedy
from jaxmoea.algorithms.base import DirectedAlgorithm, Turn
from jaxmoea.algorithms.hs_moea import HSMOEA, best_by_pbi
from jaxmoea.core import checks
from jaxmoea.core.population import Selection
from jaxmoea.core.pytree import setting
from jaxmoea_kernels.geometry.distance import claim_nearest


class PMEALike(DirectedAlgorithm):
    """After PMEA: each direction keeps its best solution, and an empty one turns to the nearest that is left.

    Xu, Zeng, Zeng and Yen, "A polar-metric-based evolutionary algorithm", 2021. We have only its abstract,
    and the outline in Dutta, Mallipeddi and Das, "Hybrid selection based multi/many-objective evolutionary
    algorithm", 2022. So this is a reconstruction, and its results are not PMEA's.

    Published: non-dominated sorting comes first. Evenly spread directions then select by the polar metric,
    which is inspired by PBI. A direction with no solution is turned to pass through the nearest one that is
    not yet selected, and selects it. Every generation starts from the even directions again.

    Ours:

    - Parents mate at random. They and their children are min–max scaled together.
    - All members of the fronts needed to reach N solutions compete, each for its nearest direction.
    - The metric is PBI itself, d₁ + `theta`·d₂. It comes close to PMEA's published hypervolumes on DTLZ2 and
      DTLZ4 with four and six objectives, which d₁ and the distance from the ideal point do not.
    - "Nearest" is by angle, and empty directions take their turns in stored order.
    - The default `directions` are `HSMOEA`'s. `pop_size` equals their number.

    >>> PMEALike().resolve(n_obj=4).pop_size
    165
    """

    lattices: ClassVar = HSMOEA.lattices

    theta: Any = setting(5.0, checks.number, 0)

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        f, competing, selected, best = best_by_pbi(f, mask, self.axes, self.theta)
        left = claim_nearest(f, competing & ~selected, self.axes, best < 0)
        return _greedy.marked(competing & ~left, self.size), None
