"""HFiDEA: localised high-fidelity dominance."""

from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.algorithms.base import LARGE_POP_SIZE, DirectedAlgorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import optional, setting
from jaxmoea.operators import direction_sets, stability
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.normalization import Extremes
from jaxmoea.operators.stability import Stabilized, Tracker
from jaxmoea.operators.variation import Variation
from jaxmoea_kernels.geometry.distance import Association, nearest_axis, nearest_point
from jaxmoea_kernels.geometry.points import checked, lowest, min_max_scaled, scaled
from jaxmoea_kernels.ranking.dominance import first_front
from jaxmoea_kernels.ranking.niches import best_per_niche, is_best, niche_sums

_LEAST_WEIGHT = 1e-6
# Scaling would change little among objectives whose spans are within the first factor. A sound nadir point
# leaves them within the second.
_ALIKE, _ALIKE_ONCE_SCALED = 2, 20


class Nadir(NamedTuple):
    """The estimate, whether there is one yet, the generation that set it, and the extremes seen so far."""

    point: jax.Array
    known: jax.Array
    generation: jax.Array
    extremes: Extremes


class Memory(NamedTuple):
    ideal: jax.Array
    nadir: Nadir
    tracker: Tracker
    movement: jax.Array


class HFiDEA(DirectedAlgorithm):
    """HFiDEA: one solution per reference vector, chosen by localised high-fidelity (lhf) dominance.

    Saxena, Mittal, Kapoor and Deb, "A localized high fidelity dominance based many-objective evolutionary
    algorithm", 2021 (published later as LHFiD).

    Solutions cluster around their nearest vector w. Of a cluster's non-dominated members, α is the nearest to
    w. Unless w is an axis, the nearest member β that lhf-dominates α replaces it: β is better than α in at
    least as many objectives as it is worse, and Σ (βₘ − αₘ)/wₘ < 0. `preferences`, a weight per objective,
    replaces w in that sum, so a *smaller* weight makes its objective count for more. A vector with no cluster
    takes the nearest left-over solution, which may serve several.

    Objectives are only translated until the population is stable by `nadir_timing`. From then on they are
    scaled by a nadir estimate, which is renewed while stability holds, at least `nadir_timing.window`
    generations apart. For the paper's self-termination, pass `stop=jm.Stabilized()` to `minimize`.
    In unlike units that estimate can come late, be poor, or never come; a run that ends so warns.
    `ranges`, which is ours, are rough extents of the front by which to scale until then.

    A difference below `resolution` in a scaled objective counts as none. The default is that of the authors'
    released code. The paper has no such rule, and its Table II is reproduced with `resolution=0` in float64.

    As in the authors' code: a zero weight counts as 10⁻⁶; extreme points come from the stored ones and the
    non-dominated survivors; a singular plane, or an intercept up to 10⁻⁶, leaves the nadir as it was. Unlike
    there, duplicate children are not drawn again.
    `pop_size` equals the number of `directions`.

    >>> HFiDEA().resolve(n_obj=3).pop_size
    105
    """

    max_pop_size = LARGE_POP_SIZE
    floats_per_pair = 0
    lattices: ClassVar = {3: (13, 0)}

    variation: Variation = Genetic(crossover_rate=0.9)
    preferences: Any = None
    resolution: Any = setting(1e-6, checks.number, 0)
    nadir_timing: Stabilized = Stabilized(decimals=2, window=20)
    ranges: Any = optional()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.nadir_timing, Stabilized):
            raise TypeError(f"nadir_timing must be jm.Stabilized(...), got {self.nadir_timing!r}")
        if self.ranges is not None and not checks.is_traced(self.ranges):
            self._set(ranges=(ranges := checks.numbers("ranges", self.ranges)))
            if ranges.ndim != 1 or not (np.isfinite(ranges) & (ranges > 0)).all():
                raise ValueError(f"ranges must be one positive number per objective, got {ranges.tolist()}")
        if (weights := self.preferences) is not None:
            weights = weights if checks.is_traced(weights) else checks.numbers("preferences", weights)
            if np.ndim(weights) != 1:
                raise ValueError(f"preferences must be one weight per objective, got {self.preferences!r}")
            self._set(preferences=direction_sets.checked("preferences", weights[None])[0])

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        if self.preferences is not None and len(self.preferences) != n_obj:
            raise ValueError(
                f"preferences has {len(self.preferences)} weights, but the problem has {n_obj} objectives"
            )
        if self.ranges is not None and len(self.ranges) != n_obj:
            raise ValueError(f"ranges has {len(self.ranges)} numbers, but the problem has {n_obj} objectives")
        return super().resolve(n_obj)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Memory]:
        f = population.f
        nadir = Nadir(jnp.zeros_like(f[0]), jnp.array(False), jnp.int32(0), Extremes.none(f))
        ideal = lowest(f, population.feasible)
        return population, Memory(ideal, nadir, Tracker.start(), jnp.zeros((), f.dtype))

    def movement(self, memory: Memory) -> jax.Array:
        return memory.movement

    def _caveat(self, population: Population, memory: Memory) -> str | None:
        if self.ranges is not None:
            return None
        is_scaled, mask = np.asarray(memory.nadir.known), np.asarray(population.feasible)[..., None]
        f, estimated = np.asarray(population.f, float), np.asarray(memory.nadir.point, float) - memory.ideal
        spans = f.max(axis=1, where=mask, initial=-np.inf) - f.min(axis=1, where=mask, initial=np.inf)
        spans /= np.where(is_scaled[:, None] & (estimated > 0), estimated, 1)
        ratios = spans.max(axis=1, initial=0) / spans.min(axis=1, where=spans > 0, initial=np.inf)
        for runs, fault in (
            (~is_scaled & (ratios > _ALIKE), "never normalised its objectives"),
            (is_scaled & (ratios > _ALIKE_ONCE_SCALED), "normalised by a poor nadir point"),
        ):
            if runs.any():
                return (
                    f"HFiDEA {fault} in {runs.sum()} of {len(runs)} runs, since it waits for a stable "
                    f"population; as it sees them, their spans differ {ratios[runs].max():.3g}-fold. "
                    'Give the front\'s rough extents as HFiDEA(ranges=[...]), or use "auto"'
                )
        return None

    def select(self, f: jax.Array, mask: jax.Array, memory: Memory, turn: Turn) -> tuple[Selection, Memory]:
        ideal, nadir = jnp.minimum(memory.ideal, lowest(f, mask)), memory.nadir
        span = jnp.where(nadir.known, nadir.point - ideal, 1 if self.ranges is None else self.ranges)
        normalized = scaled(f, mask, ideal, span)
        found = nearest_axis(normalized, self.axes)
        # With a cluster's number and its negative as two more objectives, only its members can dominate.
        cluster = found.niche.astype(f.dtype)
        undominated = first_front(jnp.column_stack([f, cluster, -cluster]), mask)
        selection = self._representatives(normalized, mask, undominated, found)

        parents = mask & (jnp.arange(len(f)) < self.size)
        copies = niche_sums(selection.filled, selection.rows, len(f))
        moved = stability.movement(found, parents, copies, self.size)
        tracker = self.nadir_timing.record(memory.tracker, moved)
        waited = turn.generation - nadir.generation >= self.nadir_timing.window
        nadir = lax.cond(
            self.nadir_timing.reached(tracker) & waited,
            lambda: _renewed(nadir, f[selection.rows], selection.filled, ideal, turn.generation),
            lambda: nadir,
        )
        return selection, Memory(ideal, nadir, tracker, moved)

    def representatives(self, f: Any) -> np.ndarray:
        """The row of `f` (n, M), minimised, that each reference vector chooses, after min–max scaling.

        Section V of the paper applies this to an archive of every non-dominated point seen: pass the `f` of
        `minimize(..., archive=capacity).archive.front()`, with a capacity that is never reached.
        """
        f, mask = checked(f)
        if not mask.any():
            raise ValueError(f"f must hold at least one finite point, got shape {f.shape}")
        rows = np.asarray(_from_archive(self.resolve(f.shape[1]), f, mask))
        return rows[rows >= 0]

    def _representatives(
        self, f: jax.Array, mask: jax.Array, undominated: jax.Array, found: Association
    ) -> Selection:
        """Algorithm 2."""
        cluster, distance, _ = found
        alpha = best_per_niche(distance, cluster, self.size, undominated)

        directions = jnp.asarray(self.directions)
        weights = directions[cluster] if self.preferences is None else self.preferences
        change = f - f[alpha[cluster]]
        change = jnp.where(jnp.abs(change) < self.resolution, 0, change)
        wins_as_many = jnp.sign(change).sum(axis=1) <= 0
        gains_on_balance = (change / jnp.maximum(weights, _LEAST_WEIGHT)).sum(axis=1) < 0
        off_axis = (directions > _LEAST_WEIGHT).sum(axis=1) > 1
        challengers = undominated & wins_as_many & gains_on_balance & off_axis[cluster]
        beta = best_per_niche(distance, cluster, self.size, challengers)
        best = jnp.where(beta >= 0, beta, alpha)

        left_over = mask & ~is_best(best, cluster)
        stand_in = nearest_point(f, left_over, self.axes, best < 0)
        return Selection(jnp.where(best >= 0, best, stand_in), (best >= 0) | left_over.any())


@jax.jit
def _from_archive(algorithm: HFiDEA, f: jax.Array, mask: jax.Array) -> jax.Array:
    front = first_front(f, mask)
    f = min_max_scaled(f, front)
    found = nearest_axis(f, algorithm.axes)
    rows, filled, _ = algorithm._representatives(f, front, front, found)
    return jnp.where(filled, rows, -1)


def _renewed(nadir: Nadir, f: jax.Array, mask: jax.Array, ideal: jax.Array, generation: jax.Array) -> Nadir:
    """Algorithm 4."""
    extremes = nadir.extremes.updated(f, first_front(f, mask), ideal)
    span, usable = extremes.intercepts(ideal)
    point = jnp.where(usable, ideal + span, nadir.point)
    when = jnp.where(usable, generation, nadir.generation)
    return Nadir(point, nadir.known | usable, when, extremes)
