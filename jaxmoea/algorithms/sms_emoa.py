"""SMS-EMOA: steady-state selection by hypervolume contribution."""

import functools
import operator
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _greedy, _hypervolume
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import optional, setting
from jaxmoea_kernels.hypervolume import conditional
from jaxmoea_kernels.hypervolume.coverage import exclusive_hits
from jaxmoea_kernels.hypervolume.splitting import least_exclusive_volumes
from jaxmoea_kernels.hypervolume.sweeps import exclusive_volumes, neighbour_areas
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.ranking.updated_ranks import rank_after_insertion
from jaxmoea_kernels.xla.indexing import get, put, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked, greatest_marked, total
from jaxmoea_kernels.xla.tiles import computed

_NEIGHBOURS = 2
# Enough for any rank up to `max_pop_size`.
_RANK_MASK = 2**11 - 1


class SMSEMOA(Algorithm):
    """SMS-EMOA: each child displaces the solution that adds least to the worst front's hypervolume.

    Beume, Naujoks and Emmerich, "SMS-EMOA: multiobjective selection based on dominated hypervolume", 2007.

    Two random members make one child, and N such rounds are a generation. In each, the worst front L of the
    N + 1 solutions loses its member x of least HV(L) − HV(L without x). Ties are broken at random.

    - With two objectives the contributions are exact, and the two ends of L count as infinite.
    - With three they are exact.
    - With more they are estimated, which is ours. A member is measured by samples drawn inside the region
      that it alone dominates, and keeps its last estimate. For every 10,000 of `samples` it gets 256 with up
      to five objectives, falling to 64 with nine. A round measures the child, the two members whose boxes it
      covers most, and one more in turn. Then the least estimate is renewed, until the least is a new one.

    `exact_up_to`, at most 6, extends exact contributions to that many objectives. That is the paper's
    algorithm, and takes time that grows exponentially with M.

    `estimator="uniform"`, in place of "conditional", is HypE's estimate (Bader and Zitzler, 2011) as PlatEMO
    and release 0.1.0 use it: of `samples` fresh, uniform points between L's least values and the reference
    point, on a grid of 2¹⁸ steps per objective, those that x alone dominates. Most contributions are too
    small for any sample to find, so deletion is close to random and the search stalls.

    The reference point is L's worst values plus `reference_offset` times its ranges, so that neither the sign
    nor the scale of an objective matters. The default offset is our choice. It is 2/H, where H is the
    divisions of the finest lattice with at most N points: below about 1/H a linear front loses its corners
    and shrinks. For uniform samples it is 0.1, as PlatEMO's point is 1.1 times the worst values; pymoo's 10
    would leave no sample near the front.

    The description rests on PlatEMO and pymoo. The paper is believed to put the reference point 1 beyond the
    unscaled worst values; that could not be confirmed.

    >>> sms = SMSEMOA().resolve(n_obj=3)
    >>> sms.pop_size, sms.rounds, sms.n_children
    (100, 100, 1)
    """

    steady_state = True
    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 4  # for an accelerator's exact sweeps

    reference_offset: Any = setting(None, checks.number, 0, 1000, above=True)
    samples: int = setting(10_000, checks.integer, 1, _hypervolume.MAX_SAMPLES, is_static=True)
    exact_up_to: int = setting(3, checks.integer, 3, 6, is_static=True)
    estimator: str | None = optional(is_static=True, check=_hypervolume.checked_estimator)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        resolved = super().resolve(n_obj)
        is_coarse = n_obj > self.exact_up_to and self.estimator == "uniform"
        offset = _hypervolume.resolved_offset(
            self.reference_offset, n_obj, resolved.size, is_coarse=is_coarse
        )
        return resolved._replace(reference_offset=offset)

    def memory_floats(self, n_var: int, n_obj: int) -> int:
        if n_obj <= self.exact_up_to:
            return 0
        if self.estimator == "uniform":
            return _hypervolume.uniform_floats(self.samples, self.size, n_obj)
        return self.size * _hypervolume.conditional_count(self.samples, n_obj)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, jax.Array]:
        """The memory is the ranks of the feasible members, `_packed` with their estimates, none as yet."""
        return population, peel_fronts(population.f, population.feasible, self.size)[0]

    def survive(
        self, population: Population, children: Population, memory: jax.Array, turn: Turn
    ) -> tuple[Population, jax.Array]:
        sample_seed, tie_seed = seeds = draws.split(turn.seed, 2)
        f = jnp.concatenate([population.f, children.f])
        infeasibility = jnp.concatenate([population.infeasibility, children.infeasibility])
        feasible = infeasibility <= 0
        old_rank, estimates = _unpacked(jnp.pad(memory, (0, 1)))
        rank = rank_after_insertion(f, old_rank, feasible, self.size)

        all_feasible = total(feasible) == len(f)
        worst = jnp.where(
            all_feasible, greatest_marked(rank, feasible), greatest_marked(infeasibility, ~feasible)
        )
        is_contested = all_feasible & (total(worst) > 1)
        if f.shape[1] > self.exact_up_to and self.estimator != "uniform":
            # An estimate of 0 is measured anew: here that of a member in a new front, and one more in turn.
            estimates = jnp.where((rank == old_rank) & (rows_of(rank) != turn.round), estimates, 0)
            loser, estimates = lax.cond(
                is_contested,
                lambda: as_one_kernel(lambda: self._least_estimated(f, worst, estimates, seeds)),
                lambda: (_hypervolume.least_at_random(jnp.zeros_like(estimates), worst, tie_seed), estimates),
            )
        else:
            contribution = lax.cond(
                is_contested,
                lambda: self._contributions(f, worst, sample_seed),
                lambda: jnp.zeros_like(f[:, 0]),
            )
            loser = _hypervolume.least_at_random(contribution, worst, tie_seed)

        # No other rank depends on a member of the worst front.
        def replaced(members: jax.Array, child: jax.Array) -> jax.Array:
            return put(members, loser, jnp.where(loser < self.size, child[0], get(members, loser)))

        memory = _packed(jnp.minimum(rank, self.size), estimates)
        return jax.tree.map(replaced, population, children), replaced(memory[:-1], memory[-1:])

    def _least_estimated(
        self, f: jax.Array, front: jax.Array, estimates: jax.Array, seeds: list[jax.Array]
    ) -> tuple[jax.Array, jax.Array]:
        """The row to delete, and the estimates. The last row is the child."""
        sample_seed, tie_seed = seeds
        points = _hypervolume.offset_box(f, front, self.reference_offset)
        count = _hypervolume.conditional_count(self.samples, f.shape[1])
        samples = conditional.drawn(points, sample_seed, count)
        measure = functools.partial(conditional.sole_volume, samples, front)
        estimates = jnp.where(_most_covered(points, front), 0, estimates)
        return _hypervolume.least_confirmed(estimates, front, measure, tie_seed)

    def _contributions(self, f: jax.Array, front: jax.Array, seed: jax.Array) -> jax.Array:
        """In proportion to the exclusive volumes of the front's members."""
        points = _hypervolume.offset_box(f, front, self.reference_offset)
        if f.shape[1] == 2:
            return neighbour_areas(points, f[:, 0], front)
        if f.shape[1] == 3:
            return exclusive_volumes(points)
        if f.shape[1] <= self.exact_up_to:
            return least_exclusive_volumes(points, front)
        return exclusive_hits(points, seed, self.samples)


def _most_covered(points: jax.Array, front: jax.Array) -> jax.Array:
    """Marks the members of whose boxes the last row covers the greatest shares, if it is in the front."""
    sides = 1 - points.T
    shares = functools.reduce(operator.mul, (jnp.where(s > s[-1], s[-1] / s, 1) for s in sides))
    members = others = front & front[-1] & (rows_of(front) < len(front) - 1)
    for _ in range(_NEIGHBOURS):
        others &= rows_of(front) != first_marked(greatest_marked(computed(shares), others))
    return members & ~others


def _packed(rank: jax.Array, estimates: jax.Array) -> jax.Array:
    """A rank in its estimate's last bits. Checkpoints of release 0.1.0 have this one array, of bare ranks."""
    return lax.bitcast_convert_type(estimates, jnp.int32) & ~_RANK_MASK | rank


def _unpacked(memory: jax.Array) -> tuple[jax.Array, jax.Array]:
    return memory & _RANK_MASK, lax.bitcast_convert_type(memory & ~_RANK_MASK, jnp.float32)
