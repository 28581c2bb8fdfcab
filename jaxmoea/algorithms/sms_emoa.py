"""SMS-EMOA: steady-state selection by hypervolume contribution."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _greedy, _hypervolume
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import static
from jaxmoea_kernels import draws
from jaxmoea_kernels.dominance import peel_fronts
from jaxmoea_kernels.hypervolume.coverage import exclusive_hits
from jaxmoea_kernels.hypervolume.splitting import least_exclusive_volumes
from jaxmoea_kernels.hypervolume.sweeps import exclusive_volumes, neighbour_areas
from jaxmoea_kernels.incremental import rank_after_insertion
from jaxmoea_kernels.points import min_max_scaled
from jaxmoea_kernels.sequential import get, greatest_marked, put, total


class SMSEMOA(Algorithm):
    """SMS-EMOA: each child displaces the solution that adds least to the worst front's hypervolume.

    Beume, Naujoks and Emmerich, "SMS-EMOA: multiobjective selection based on dominated hypervolume", 2007.

    Two random members make one child, and N such rounds are a generation. In each, the worst front L of the
    N + 1 solutions loses its member x of least HV(L) − HV(L without x). Ties are broken at random.

    - With two objectives the contributions are exact, and the two ends of L count as infinite.
    - With three they are exact.
    - With more they are HypE's estimate (Bader and Zitzler, 2011): of `samples` fresh, uniform points between
      L's least values and the reference point, on a grid of 2¹⁸ steps per objective, those that x alone
      dominates. A contribution that no sample finds counts as 0. Where most are that small, as on DTLZ1 with
      five objectives, deletion is close to random and the search stalls.

    `exact_up_to`, at most 6, extends exact contributions to that many objectives. That is the paper's
    algorithm, finds better fronts, and takes time that grows exponentially with M.

    The reference point is L's worst values plus `reference_offset` times its ranges, so that neither the sign
    nor the scale of an objective matters. The default offset is our choice. For exact contributions it is
    2/H, where H is the divisions of the finest lattice with at most N points: below about 1/H a linear front
    loses its corners and shrinks. For sampled ones it is 0.1, as PlatEMO's point is 1.1 times the worst
    values; pymoo's 10 would leave no sample near the front.

    The description rests on PlatEMO and pymoo. The paper is believed to put the reference point 1 beyond the
    unscaled worst values; that could not be confirmed.

    >>> sms = SMSEMOA().resolve(n_obj=3)
    >>> sms.pop_size, sms.rounds, sms.n_children
    (100, 100, 1)
    """

    steady_state = True
    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 4  # for an accelerator's exact sweeps

    reference_offset: Any = None
    samples: int = static(default=10_000)
    exact_up_to: int = static(default=3)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            samples=_hypervolume.checked_samples(self.samples),
            exact_up_to=checks.integer("exact_up_to", self.exact_up_to, 3, 6),
        )
        if self.reference_offset is not None:
            offset = checks.number("reference_offset", self.reference_offset, 0, 1000, above=True)
            self._set(reference_offset=offset)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        resolved = super().resolve(n_obj)
        if self.reference_offset is not None:
            return resolved
        offset = _hypervolume.usual_offset(n_obj, resolved.size) if n_obj <= self.exact_up_to else 0.1
        return resolved._replace(reference_offset=offset)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, jax.Array]:
        """The memory is the ranks of the feasible members."""
        return population, peel_fronts(population.f, population.feasible, self.size)[0]

    def survive(
        self, population: Population, children: Population, memory: jax.Array, turn: Turn
    ) -> tuple[Population, jax.Array]:
        sample_seed, tie_seed = draws.split(turn.seed, 2)
        f = jnp.concatenate([population.f, children.f])
        infeasibility = jnp.concatenate([population.infeasibility, children.infeasibility])
        feasible = infeasibility <= 0
        rank = rank_after_insertion(f, jnp.append(memory, memory[:1]), feasible, self.size)

        all_feasible = total(feasible) == len(f)
        worst = jnp.where(
            all_feasible, greatest_marked(rank, feasible), greatest_marked(infeasibility, ~feasible)
        )
        contribution = lax.cond(
            all_feasible & (total(worst) > 1),
            lambda: self._contributions(f, worst, sample_seed),
            lambda: jnp.zeros_like(f[:, 0]),
        )
        loser = _hypervolume.least_at_random(contribution, worst, tie_seed)

        # No other rank depends on a member of the worst front.
        def replaced(members: jax.Array, child: jax.Array) -> jax.Array:
            return put(members, loser, jnp.where(loser < self.size, child[0], get(members, loser)))

        rank = jnp.minimum(replaced(rank[:-1], rank[-1:]), self.size)
        return jax.tree.map(replaced, population, children), rank

    def _contributions(self, f: jax.Array, front: jax.Array, seed: jax.Array) -> jax.Array:
        """In proportion to the exclusive volumes of the front's members."""
        points = jnp.where(front[:, None], min_max_scaled(f, front) / (1 + self.reference_offset), 1)
        if f.shape[1] == 2:
            return neighbour_areas(points, f[:, 0], front)
        if f.shape[1] == 3:
            return exclusive_volumes(points)
        if f.shape[1] <= self.exact_up_to:
            return least_exclusive_volumes(points, front)
        return exclusive_hits(points, seed, self.samples)
