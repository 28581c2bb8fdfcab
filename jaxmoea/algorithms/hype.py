"""HypE: selection by the hypervolume that a solution is expected to take with it."""

import functools
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.algorithms import _greedy, _hypervolume
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import optional, setting, tree_where
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import highest, lowest
from jaxmoea_kernels.hypervolume import conditional
from jaxmoea_kernels.hypervolume.coverage import shared_hits
from jaxmoea_kernels.hypervolume.sweeps import shared_areas
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import put
from jaxmoea_kernels.xla.loops import as_one_kernel, with_marked_rows
from jaxmoea_kernels.xla.marks import total

_MARGIN = 0.2


class Reference(NamedTuple):
    """The reference point, and whether it is final."""

    point: jax.Array
    settled: jax.Array


class HypE(Algorithm):
    """HypE: the hypervolume estimation algorithm.

    Bader and Zitzler, "HypE: an algorithm for fast hypervolume-based many-objective optimization", 2011.

    Of a set of n solutions, k are to go. A point below the reference point that c of them dominate credits
    each with ω_c = (1/c) Π_{j<c} (k − j)/(n − j), and a solution's fitness is the integral of its credit.

    Parents win binary tournaments on the population's fitness with k = N. Of parents and children, whole
    fronts survive while they fit. The next front loses its least fit member, with k the number that still
    have to go, and is then evaluated anew, until N are left. Ties are broken at random.

    With two objectives the fitness is exact. With more, the paper estimates it from `samples` fresh, uniform
    points between the set's least values and the reference point; ours lie on a grid of 2¹⁸ steps per
    objective. Too few of them fall near the front to find the least fit member, so by default they serve only
    the tournaments, and deletion is ours: each member is measured by conditional samples as in `SMSEMOA`,
    with ω_c = α^(c − 1)/c and α = (k − 1)/(n − 1). Before a deletion the least estimate is renewed, until the
    least is a new one. `estimator="uniform"`, in place of "conditional", deletes as release 0.1.0 does.

    `reference` is one number or one per objective, for objectives as they are minimised: negate it for a
    maximised one. A solution that is not below it has no fitness. The default is our choice. With conditional
    samples it follows the set that is evaluated, as in `SMSEMOA`. Otherwise it stays at the first
    population's worst values plus a fifth of its ranges, or those of the first candidates of which N are
    feasible. PlatEMO's is 1.2 times the worst values, which needs positive objectives.

    The description rests on PlatEMO, whose estimator comes from the authors' code. The paper is believed to
    compute exactly for three objectives too; that could not be confirmed, and here, as in PlatEMO, they are
    sampled.

    >>> HypE(reference=1.1).resolve(n_obj=3).reference.tolist()
    [1.1, 1.1, 1.1]
    """

    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 2  # for an accelerator's exact sweeps

    reference: Any = None
    samples: int = setting(10_000, checks.integer, 1, _hypervolume.MAX_SAMPLES, is_static=True)
    estimator: str | None = optional(is_static=True, check=_hypervolume.checked_estimator)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.reference is None or checks.is_traced(self.reference):
            return
        point = checks.numbers("reference", self.reference)
        if point.ndim > 1 or not np.isfinite(point).all():
            raise ValueError(
                f"reference must be a finite number, or one per objective, got {self.reference!r}"
            )
        self._set(reference=point)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        point = self.reference
        if point is not None:
            if np.shape(point) not in ((), (n_obj,)):
                raise ValueError(f"reference has {len(point)} values, but the problem has {n_obj} objectives")
            point = point + np.zeros(n_obj)
        return super().resolve(n_obj)._replace(reference=point)

    def memory_floats(self, n_var: int, n_obj: int) -> int:
        n = 2 * self.size
        if self.estimator == "uniform":
            return _hypervolume.uniform_floats(self.samples, n, n_obj)
        # An accelerator measures all members at once.
        return 3 * n * n_obj * _hypervolume.conditional_count(self.samples, n_obj)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Reference | None]:
        if self.reference is not None or self._is_conditional(population.f):
            return population, None
        return population, self._beyond(population.f, population.feasible)

    def propose(
        self, population: Population, memory: Reference | None, space: Space, turn: Turn
    ) -> jax.Array:
        sample_seed, seed = draws.split(turn.seed, 2)
        mask = population.feasible
        fitness = self._fitness(population.f, mask, mask.sum(), memory, sample_seed)
        return breed(population, self.variation, self.size, space, seed, costs=(-fitness,))

    def select(
        self, f: jax.Array, mask: jax.Array, memory: Reference | None, turn: Turn
    ) -> tuple[Selection, Reference | None]:
        if memory is not None:
            memory = tree_where(memory.settled, memory, self._beyond(f, mask))
        rank, last = peel_fronts(f, mask, self.size)
        places = self.size - (rank < last).sum(dtype=jnp.int32)
        if self._is_conditional(f):
            kept = self._thinned_lazily(f, rank == last, places, turn.seed)
            return _greedy.marked((rank < last) | kept, self.size), memory

        def worst(_: None, alive: jax.Array) -> jax.Array:
            surplus = alive.sum(dtype=jnp.int32) - places
            sample_seed, tie_seed = draws.split(draws.fold_in(turn.seed, surplus), 2)
            fitness = self._fitness(f, alive, surplus, memory, sample_seed)
            return _hypervolume.least_at_random(fitness, alive, tie_seed)

        kept, _ = _greedy.thin(rank == last, places, None, worst, lambda *_: None)
        return _greedy.marked((rank < last) | kept, self.size), memory

    def _is_conditional(self, f: jax.Array) -> bool:
        return f.shape[1] > 2 and self.estimator != "uniform"

    def _thinned_lazily(
        self, f: jax.Array, front: jax.Array, places: jax.Array, seed: jax.Array
    ) -> jax.Array:
        """Marks the members of the front that stay."""
        sample_seed, tie_seed = draws.split(seed, 2)
        points = self._in_unit_box(f, front, None)
        count = _hypervolume.conditional_count(self.samples, f.shape[1])
        samples = conditional.drawn(points, sample_seed, count)

        def fitness(alive: jax.Array, row: jax.Array) -> jax.Array:
            others = (total(alive) - 1).astype(f.dtype)
            return conditional.sole_volume(samples, alive, row, (others - places) / jnp.maximum(others, 1))

        def delete(_: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            alive, estimates = state
            measure = functools.partial(fitness, alive)
            loser, estimates = _hypervolume.least_confirmed(estimates, alive, measure, tie_seed)
            return put(alive, loser, False), estimates

        def thinned() -> jax.Array:
            first = with_marked_rows(front, functools.partial(fitness, front), jnp.zeros_like(f[:, 0]))
            return lax.fori_loop(0, total(front) - places, delete, (front, first))[0]

        return as_one_kernel(thinned)

    def _in_unit_box(self, f: jax.Array, mask: jax.Array, memory: Reference | None) -> jax.Array:
        if memory is not None:
            return _hypervolume.in_unit_box(f, mask, memory.point)
        if self.reference is not None:
            return _hypervolume.in_unit_box(f, mask, jnp.asarray(self.reference, f.dtype))
        return _hypervolume.offset_box(f, mask, _hypervolume.usual_offset(f.shape[1], self.size))

    def _beyond(self, f: jax.Array, mask: jax.Array) -> Reference:
        low, high = (jnp.where(mask.any(), extreme(f, mask), 0) for extreme in (lowest, highest))
        margin = jnp.where(high > low, _MARGIN * high - _MARGIN * low, 1)
        # Rounding must not put the point on the worst values, nor beyond the floats.
        margin = jnp.maximum(margin, jnp.abs(high) * jnp.finfo(f.dtype).eps)
        return Reference(jnp.minimum(high + margin, jnp.finfo(f.dtype).max), mask.sum() >= self.size)

    def _fitness(
        self, f: jax.Array, mask: jax.Array, removals: jax.Array, memory: Reference | None, seed: jax.Array
    ) -> jax.Array:
        """In proportion to the fitness of the marked rows."""
        points = self._in_unit_box(f, mask, memory)
        shares = _shares(mask.sum().astype(f.dtype), removals.astype(f.dtype), len(f))
        return (
            shared_areas(points, shares)
            if f.shape[1] == 2
            else shared_hits(points, shares, seed, self.samples)
        )


def _shares(members: jax.Array, removals: jax.Array, most: int) -> jax.Array:
    """ω_c for c = 0 to `most`."""

    def step(chance: jax.Array, factor: jax.Array) -> tuple[jax.Array, jax.Array]:
        return chance * factor, chance

    counts = jnp.arange(1, most + 1, dtype=members.dtype)
    factors = jnp.maximum(removals - counts, 0) / jnp.maximum(members - counts, 1)
    chances = by_device(
        cpu=lambda: as_one_kernel(lambda: lax.scan(step, jnp.ones_like(members), factors)[1]),
        default=lambda: jnp.cumprod(jnp.append(1, factors[:-1])),
    )
    return jnp.pad(chances / counts, (1, 0))
