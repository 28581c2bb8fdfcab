"""HypE: selection by the hypervolume that a solution is expected to take with it."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.algorithms import _greedy, _hypervolume
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import static
from jaxmoea.core.space import Space
from jaxmoea.operators.mating import breed
from jaxmoea_kernels import draws
from jaxmoea_kernels.dominance import peel_fronts
from jaxmoea_kernels.hypervolume.coverage import shared_hits
from jaxmoea_kernels.hypervolume.sweeps import shared_areas
from jaxmoea_kernels.points import highest, lowest
from jaxmoea_kernels.sequential import as_one_kernel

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
    With two objectives that is exact. With more it is estimated from `samples` fresh, uniform points between
    the set's least values and the reference point, on a grid of 2¹⁸ steps per objective.

    Parents win binary tournaments on the population's fitness with k = N. Of parents and children, whole
    fronts survive while they fit. The next front loses its least fit member, with k the number that still
    have to go, and is then evaluated anew, until N are left. Ties are broken at random.

    `reference` is one number or one per objective, for objectives as they are minimised: negate it for a
    maximised one. A solution that is not below it has no fitness. Samples are spread over the whole box, so
    give a reference a little beyond the front if you know one. The default is our choice: the first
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
    samples: int = static(default=10_000)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(samples=_hypervolume.checked_samples(self.samples))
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

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Reference | None]:
        return population, self._beyond(population.f, population.feasible) if self.reference is None else None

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
        if (known := memory) is not None:
            memory = jax.tree.map(lambda *pair: jnp.where(known.settled, *pair), known, self._beyond(f, mask))
        rank, last = peel_fronts(f, mask, self.size)
        places = self.size - (rank < last).sum(dtype=jnp.int32)

        def worst(_: None, alive: jax.Array) -> jax.Array:
            surplus = alive.sum(dtype=jnp.int32) - places
            sample_seed, tie_seed = draws.split(draws.fold_in(turn.seed, surplus), 2)
            fitness = self._fitness(f, alive, surplus, memory, sample_seed)
            return _hypervolume.least_at_random(fitness, alive, tie_seed)

        kept, _ = _greedy.thin(rank == last, places, None, worst, lambda *_: None)
        return _greedy.marked((rank < last) | kept, self.size), memory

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
        reference = jnp.asarray(self.reference, f.dtype) if memory is None else memory.point
        points = _hypervolume.in_unit_box(f, mask, reference)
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
    chances = lax.platform_dependent(
        cpu=lambda: as_one_kernel(lambda: lax.scan(step, jnp.ones_like(members), factors)[1]),
        default=lambda: jnp.cumprod(jnp.append(1, factors[:-1])),
    )
    return jnp.pad(chances / counts, (1, 0))
