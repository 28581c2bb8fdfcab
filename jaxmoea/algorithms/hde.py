"""HDE and MOEA-LAPS: survivors by an assignment of solutions to weight vectors."""

from typing import Any

import jax

from jaxmoea.algorithms import _assignment
from jaxmoea.algorithms.base import DirectedAlgorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Selection
from jaxmoea.core.pytree import setting, static
from jaxmoea.operators.differential import Differential
from jaxmoea.operators.variation import Variation
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.geometry.scalarize import SCALARIZERS, scalarize_pairs


class HDE(DirectedAlgorithm):
    """Hungarian differential evolution: each weight vector keeps its own solution, at the least total cost.

    Molinet Berenguer and Coello Coello, 2015, as described in Section 3.4 and Algorithm 2 of Valencia
    Rodríguez, "Novel Selection Schemes for Multi-Objective Evolutionary Algorithms" (PhD thesis, 2023).

    Parents and children are min–max scaled together. Solution j costs s(fⱼ, wᵢ) for weight vector i, and the
    N × 2N assignment problem is solved exactly. Slot i of the population holds the solution of vector i.
    Dominance plays no part, so a dominated solution or a copy can survive.

    Args:
        scalarizer: s, one of "tch", "atch", "asf", "aasf", "pbi", "agsf2" and "ws"; see
            `jaxmoea.kernels.scalarize`. The original is "tch". The thesis recommends "agsf2" or "aasf".
        theta: θ of "pbi".
        alpha: α of "atch" (default 0.005) and "aasf" (default 1e-4).
        directions: the weight vectors, one for each member. The default is the original's: M vectors 0.001
            off the axes and N − M from `directions.hammersley` (UDH). The thesis finds a lattice better on
            fronts shaped like a simplex, and UDH on inverted ones.
        pop_size: 120, 210, 210, 156 and 276 for M = 3, 5, 7, 8 and 10, as in the thesis.

    >>> HDE(scalarizer="agsf2").resolve(n_obj=3).pop_size
    120
    """

    max_pop_size = _assignment.MAX_POP_SIZE
    floats_per_pair = 1.5

    variation: Variation = Differential()
    scalarizer: str = setting("tch", checks.choice, SCALARIZERS, is_static=True)
    theta: Any = setting(5.0, checks.number, 0)
    alpha: Any = setting(None, checks.number, 0)

    def default_directions(self, n_obj: int) -> Any:
        return _assignment.udh(n_obj, self.pop_size or _assignment.default_size(n_obj))

    def select(self, f: jax.Array, mask: jax.Array, memory: Any, turn: Turn) -> tuple[Selection, Any]:
        cost = self._costs(min_max_scaled(f, mask), self.directions)
        return _assignment.cheapest_assignment(cost, mask), memory

    def _costs(self, f: jax.Array, weights: Any) -> jax.Array:
        return scalarize_pairs(f[None], weights[:, None], self.scalarizer, theta=self.theta, alpha=self.alpha)


class MOEALAPS(HDE):
    """MOEA-LAPS: `HDE` with the achievement scalarising function, maxₘ fₘ/wₘ.

    Miguel Antonio et al., 2018. This rests on Section 3.5 of the thesis that `HDE` cites, which names that
    function as the main difference between the two, and no other.

    >>> MOEALAPS().scalarizer
    'asf'
    """

    scalarizer: str = static(default="asf")
