"""MOEA-LAPCO: an assignment, then pruning by approximate hypervolume."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _assignment
from jaxmoea.algorithms._greedy import marked
from jaxmoea.algorithms.base import Turn
from jaxmoea.algorithms.hde import HDE
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import setting, static
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.variation import Variation
from jaxmoea_kernels.assignment.solver import assign
from jaxmoea_kernels.geometry.distance import unit
from jaxmoea_kernels.geometry.points import highest, lowest, scaled
from jaxmoea_kernels.hypervolume.pruning import polar_prune, pruning_floats
from jaxmoea_kernels.random import draws


class MOEALAPCO(HDE):
    """MOEA-LAPCO: an assignment discards some candidates, and hypervolume contributions discard the rest.

    Valencia Rodríguez, "Novel Selection Schemes for Multi-Objective Evolutionary Algorithms" (PhD thesis,
    2023), Section 4.2 and Algorithms 5 to 9.

    Parents and children are scaled by the extent of the non-dominated ones; a later copy of a solution counts
    as dominated. If at most N are non-dominated, the N `directions` select as in `HDE`. Otherwise:

    1. A larger set of UDH weight vectors selects, and leaves out the share `discard` of the 2N candidates.
    2. If at least N of those selected are non-dominated among themselves, the others go too.
    3. The least hypervolume contribution goes, again and again, until N are left. Contributions are measured
       along `n_rays` random rays, drawn once for a run, from a reference point at `reference_factor` times
       the greatest values of the solutions that enter this step.

    Three misprints are mended: a ray is |x|/‖x‖ componentwise (Eq. 4.2), a ray's gain is the best length less
    the second best (Algorithm 7, line 6), and "δ = 1.5" in Section 4.2.3 is λ. The number of weights in
    step 1 is rounded. An objective that is 0 throughout step 3 gets the reference value λ.

    Args:
        discard: p/100, from 0 (hypervolume alone) to 0.5 (the assignment alone).
        n_rays: the thesis's n_hv. Time grows in proportion.
        reference_factor: λ, above 1.
        scalarizer, theta, alpha, directions, pop_size: as for `HDE`, but the function defaults to "aasf".

    >>> MOEALAPCO().resolve(n_obj=5).pop_size
    210
    """

    variation: Variation = Genetic(crossover_rate=0.9)
    scalarizer: str = static(default="aasf")
    discard: float = setting(0.25, checks.number, 0, 0.5, is_static=True)
    n_rays: int = setting(10_000, checks.integer, 1, 1_000_000, is_static=True)
    reference_factor: Any = setting(1.5, checks.number, 1, above=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if checks.is_traced(self.discard):
            raise TypeError("discard sets the size of an array, so it cannot be traced; give a plain number")

    def memory_floats(self, n_var: int, n_obj: int) -> int:
        return pruning_floats(2 * self.size, self.n_rays, n_obj)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, jax.Array]:
        # erf⁻¹ of a uniform number is a multiple of |x|, for a normal x.
        rays = unit(lax.erf_inv(draws.uniform(seed, (self.n_rays, population.f.shape[1]))))
        return population, rays.astype(population.f.dtype)

    def select(
        self, f: jax.Array, mask: jax.Array, memory: jax.Array, turn: Turn
    ) -> tuple[Selection, jax.Array]:
        front = _assignment.distinct_front(f, mask)
        ideal = lowest(f, front)
        normalized = scaled(f, mask, ideal, highest(f, front) - ideal)
        two_phases = front.sum() > self.size

        # The smaller set of weights is padded, so that one solver is compiled.
        count = round(2 * self.size * (1 - self.discard))
        narrow = jnp.pad(jnp.asarray(self.directions, f.dtype), ((0, count - self.size), (0, 0)))
        wide = jnp.asarray(_assignment.udh(f.shape[1], count), f.dtype)
        cost = self._costs(normalized, jnp.where(two_phases, wide, narrow))
        chosen = assign(cost, row_mask=two_phases | (jnp.arange(count) < self.size), column_mask=mask).columns
        # In stored order, which decides between copies and between equal contributions.
        rows = jnp.sort(jnp.where(chosen < 0, len(f), chosen))
        assigned, rows = rows < len(f), jnp.minimum(rows, len(f) - 1)

        def pruned() -> jax.Array:
            best = _assignment.distinct_front(f[rows], assigned)
            entering = jnp.where(best.sum() < self.size, assigned, best)
            top = highest(normalized[rows], entering)
            reference = self.reference_factor * jnp.where(top > 0, top, 1)
            return polar_prune(normalized[rows], reference, memory, self.size, mask=entering)

        kept = marked(lax.cond(two_phases, pruned, lambda: assigned), self.size)
        return Selection(rows[kept.rows], kept.filled), memory
