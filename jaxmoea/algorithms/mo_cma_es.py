"""MO-CMA-ES: a (1+1)-CMA-ES for each member, and selection by hypervolume contribution."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _greedy, _hypervolume
from jaxmoea.algorithms._covariance import Strategy
from jaxmoea.algorithms._targets import breed_each, targets
from jaxmoea.algorithms.base import Algorithm, Turn, survivors
from jaxmoea.core import checks
from jaxmoea.core.population import Offspring, Population, Selection
from jaxmoea.core.pytree import setting
from jaxmoea.operators.gaussian import Gaussian, widths
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.distance import unit
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.hypervolume.pruning import polar_prune, pruning_floats
from jaxmoea_kernels.hypervolume.sweeps import exclusive_volumes, neighbour_areas
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.indexing import rows_of
from jaxmoea_kernels.xla.marks import first_marked, least_marked
from jaxmoea_kernels.xla.ordering import first_least

# Several copies are alive at once, so this is beyond any one device.
_MOST_ENTRIES = 2**31


class Overhang(NamedTuple):
    """A search point less its legal point, and its squared distance from the box, in units of the ranges."""

    offset: jax.Array
    excess: jax.Array


class MOCMAES(Algorithm):
    """MO-CMA-ES: every member adapts its own step size and covariance matrix, and hypervolume selects.

    Igel, Hansen and Roth, "Covariance matrix adaptation for multi-objective optimization", 2007, with the
    success rule of Voß, Hansen and Igel, "Improved step size adaptation for the MO-CMA-ES", 2010.

    1. Each member x has one child x + σy, with y ~ N(0, C), which inherits its σ, C, path p and success rate
       s. A point outside the box is evaluated at the nearest point inside, and for selection each objective
       gains `penalty` times the squared distance between the two. Results hold the evaluated points,
       without the penalty, so one of them may dominate another.
    2. Whole fronts survive while they fit. The next loses its least hypervolume contributor, again and again.
    3. A child succeeds if it survives. For it and its parent, s ← (1 − c_s)s + c_s·[success], and then
       σ ← σ·exp((s − t)/(d(1 − t))), with t = 2/11, c_s = t/(2 + t) and d = 1 + D/2.
    4. For the child, p ← (1 − c)p + √(c(2 − c))·y and C ← (1 − k)C + k·ppᵀ, with c = 2/(D + 2) and
       k = 2/(D² + 6). If s ≥ 0.44, y is left out of p, and C gains k·c(2 − c)·C instead.

    With two or three objectives the contributions are exact, and the best solution in each objective goes
    last. With more they are measured along `n_rays` fixed random rays, as in `MOEALAPCO`; that is ours.

    The description rests on Shark, which is the authors' library, and DEAP; we could not check it against the
    papers' text, nor confirm the default `penalty`. In step 4 we depart from both: their C gains c(2 − c)·C,
    without k, which is more than the path has lost. Our other choices: lengths are shares of each range;
    σ starts at the `step_size` of `variation`, 0.1, where the first paper is believed to use 0.6; the
    reference point lies `reference_offset` ranges beyond the front's worst values, by default as in
    `SMSEMOA`, but 0.1 along rays; copies go first, those farther outside the box and then children before
    others; discrete variables are rounded for evaluation only, and categories count as numbers.

    The matrices take N·D² floats, so some hundreds of variables are the practical limit. With any `variation`
    but `Gaussian` there are none: only step 2 remains, and each member mates with random others.

    >>> MOCMAES(variation=Gaussian(step_size=0.6)).resolve(n_obj=2).pop_size
    100
    """

    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 4  # for an accelerator's exact sweeps

    variation: Variation = Gaussian()
    penalty: Any = setting(1e-6, checks.number, 0)
    reference_offset: Any = setting(None, checks.number, 0, 1000, above=True)
    n_rays: int = setting(10_000, checks.integer, 1, 1_000_000, is_static=True)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        resolved = super().resolve(n_obj)
        offset = _hypervolume.resolved_offset(
            self.reference_offset, n_obj, resolved.size, is_coarse=n_obj > 3
        )
        return resolved._replace(reference_offset=offset)

    @property
    def _adapts(self) -> bool:
        # A subclass has a `vary` of its own, which adaptation would bypass.
        return type(self.variation) is Gaussian

    def memory_floats(self, n_var: int, n_obj: int) -> int:
        """The factors, the copies of them that an update makes, and the rays."""
        factors = 5 * self.size * n_var**2 if self._adapts else 0
        return factors + (pruning_floats(2 * self.size, self.n_rays, n_obj) if n_obj > 3 else 0)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, jax.Array | None]:
        """A member's notes are its `Strategy` and its `Overhang`. The memory is the rays, if any."""
        x, n_obj = population.x, population.f.shape[1]
        rays = unit(jnp.abs(draws.normal(seed, (self.n_rays, n_obj)))) if n_obj > 3 else None
        if not self._adapts:
            return population, rays
        if x.size * x.shape[1] > _MOST_ENTRIES:
            raise ValueError(
                f"MOCMAES cannot hold pop_size={len(x):,} covariance matrices for {x.shape[1]:,} variables; "
                "lower pop_size, or choose an algorithm without them, such as 'gde3'"
            )
        assert isinstance(self.variation, Gaussian)
        strategies = jax.vmap(Strategy.first, (0, None))(x, self.variation.step_size)
        inside = Overhang(jnp.zeros_like(x), jnp.zeros_like(x[:, 0]))
        return population._replace(notes=(strategies, inside)), rays

    def propose(self, population: Population, memory: Any, space: Space, turn: Turn) -> jax.Array | Offspring:
        if not self._adapts:
            return breed_each(population, self.variation, space, turn.seed)
        parents = population.take(targets(population.mask))
        (strategy, overhang), width = parents.notes, widths(space)
        step = (draws.normal(turn.seed, parents.x.shape)[:, :, None] * strategy.factor).sum(axis=1)
        # Without a parent the child is replaced by a random point, which took no step.
        step = jnp.where(parents.mask[:, None], step, 0)
        move = overhang.offset + strategy.step_size[:, None] * step
        wanted = parents.x + move * width
        x = space.legal(wanted)
        offset = jnp.where(x == wanted, 0, move - (x - parents.x) / jnp.where(width > 0, width, 1))
        rounding = 0 if space.discrete is None else jnp.where(space.discrete, 0.5 / width, 0)
        excess = (jnp.maximum(jnp.abs(offset) - rounding, 0) ** 2).sum(axis=1)
        return Offspring(x, (step, Overhang(offset, excess)))

    def survive(
        self, population: Population, children: Population, memory: Any, turn: Turn
    ) -> tuple[Population, Any]:
        if not self._adapts:
            return super().survive(population, children, memory, turn)
        (strategies, ours), (steps, theirs) = population.notes, children.notes
        overhang = jax.tree.map(lambda *halves: jnp.concatenate(halves), ours, theirs)
        candidates = population.joined(children)
        penalized = candidates.f + self.penalty * overhang.excess[:, None]
        penalized = jnp.minimum(penalized, jnp.finfo(penalized.dtype).max)
        selection = self._choose(penalized, candidates.feasible, overhang.excess, memory)
        # Under constraints the selection may be overruled, so the rows are read from its outcome.
        kept = survivors(candidates, selection._replace(notes=(rows_of(penalized), overhang)))
        rows, overhang = kept.notes

        slot, is_child = rows % self.size, kept.mask & (rows >= self.size)
        succeeded = jnp.zeros_like(is_child).at[slot].max(is_child)[slot]
        inherited = jax.tree.map(lambda leaf: leaf[targets(population.mask)[slot]], strategies)
        tried = jax.vmap(Strategy.after_trial)(inherited, succeeded)
        tried = _where(kept.mask & population.mask.any(), tried, inherited)
        adapted = _where(is_child, jax.vmap(Strategy.after_step)(tried, steps[slot]), tried)
        return kept._replace(notes=(adapted, overhang)), memory

    def select(self, f: jax.Array, mask: jax.Array, memory: Any, turn: Turn) -> tuple[Selection, Any]:
        return self._choose(f, mask, jnp.zeros_like(f[:, 0]), memory), memory

    def _choose(self, f: jax.Array, mask: jax.Array, excess: jax.Array, rays: jax.Array | None) -> Selection:
        rank, last = peel_fronts(f, mask, self.size)
        safe, front = rank < last, rank == last
        room = self.size - safe.sum()
        points = min_max_scaled(f, front) / (1 + self.reference_offset)

        # A copy contributes nothing. In float32 the penalty may be rounded away, so it is consulted here.
        row = rows_of(f)
        is_preferred = (excess < excess[:, None]) | ((excess == excess[:, None]) & (row < row[:, None]))
        is_copy = front & (front & is_preferred & (f == f[:, None]).all(axis=2)).any(axis=1)
        front &= ~is_copy | (jnp.cumsum(is_copy) <= room - (front & ~is_copy).sum())
        if rays is not None:
            # Backwards: of those that no ray credits, the children must go first, or they count as successes.
            kept = polar_prune(points[::-1], 1.0, rays, room, mask=front[::-1])[::-1]
            return _greedy.marked(safe | kept, self.size)
        return _greedy.marked(safe | _exact_prune(f, points, front, room), self.size)


def _where(mask: jax.Array, chosen: Strategy, other: Strategy) -> Strategy:
    return jax.tree.map(jax.vmap(jnp.where), Strategy(mask, mask, mask, mask), chosen, other)


def _exact_prune(f: jax.Array, points: jax.Array, front: jax.Array, keep: jax.Array) -> jax.Array:
    """Thin a front of two or three objectives. `points` are `f` in the unit box."""
    is_end = jnp.zeros_like(front).at[first_least(jnp.where(front, f.T, jnp.inf))].set(True)

    def least_contributor(_: None, alive: jax.Array) -> jax.Array:
        inside = jnp.where(alive[:, None], points, 1)
        share = neighbour_areas(inside, f[:, 0], alive) if f.shape[1] == 2 else exclusive_volumes(inside)
        return first_marked(least_marked(jnp.where(is_end, jnp.inf, jnp.abs(share)), alive))

    return _greedy.thin(front, keep, None, least_contributor, lambda *_: None)[0]
