"""The populations that search. They are selected after every round, and grow as the run goes on."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms._thresholds import Thresholds
from jaxmoea.core.population import Population
from jaxmoea_kernels.geometry.points import extent, scaled
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking import batch_thinning, thinning
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import smallest, true_first

_LARGEST_TOURNAMENT = 4
# A relaxed cycle lasts twice as long as all before it, and the first twice this many evaluations.
_CYCLE, _CYCLE_GROWTH = 200, 3
_TIGHTENING = 20  # the tolerance falls by a factor e whenever the run grows by a twentieth
_BEHIND = 1000  # more than any logarithm of a violation is below 0, so that it costs more than any rank


def selected(
    candidates: Population,
    slots: int,
    size: jax.Array,
    tolerance: jax.Array | float,
    thresholds: Thresholds | None = None,
    in_batches: bool = False,
) -> Population:
    """The best `size` candidates in so many slots. Each one's note is its cost in a tournament.

    Those within the `tolerance` for violation compete by fronts, and the last is thinned: by hypervolume with
    two objectives, and by shifted distance with more. Any places that are left go to those that miss the
    `thresholds` least, and then to the least violation.
    """
    f, violation = candidates.f, candidates.infeasibility
    admitted = is_tolerated = candidates.mask & (violation <= tolerance)
    if thresholds is not None:
        admitted &= (excess := thresholds.excess(f)) == 0
    rank, last = peel_fronts(f, admitted, size)
    method = batch_thinning if in_batches else thinning
    thin = method.by_area if f.shape[1] == 2 else method.by_shifted_distance
    is_last = rank == last
    kept, room = thin(scaled(f, is_last, *extent(f, is_last)), is_last, size - total(rank < last))
    kept |= rank < last
    cost = jnp.where(is_last, last + 1 / (1 + jnp.sqrt(jnp.sqrt(room))), rank)
    if candidates.violation is None and thresholds is None:
        rows = true_first(kept)[:slots]
        return candidates._replace(notes=cost).take(rows, kept[rows])
    cost = jnp.where(admitted | ~candidates.mask, cost, len(f) + _BEHIND + jnp.log(violation))
    eligible = kept | (candidates.mask & ~admitted)
    key = jnp.where(admitted, 0, violation)
    if thresholds is not None:
        cost = jnp.where(is_tolerated & ~admitted, len(f) + _BEHIND / 10 + jnp.log(excess), cost)
        key = jnp.where(is_tolerated, -1 / excess, violation)
    rows, filled = smallest(key, slots, eligible, size)
    return candidates._replace(notes=cost).take(rows, filled)


def winners(members: Population, count: int, seed: jax.Array) -> jax.Array:
    """(count, D) parents, each the best of two to four members. Those fill the first slots."""
    entrant_seed, size_seed = draws.split(seed, 2)
    words = draws.words(entrant_seed, (count, _LARGEST_TOURNAMENT))
    rows = draws.below(words, total(members.mask))
    size = draws.log_uniform(size_seed, (count, 1), 1, _LARGEST_TOURNAMENT)
    costs = jnp.where(jnp.arange(_LARGEST_TOURNAMENT) < size, members.notes[rows], jnp.inf)
    return members.x[rows[jnp.arange(count), costs.argmin(axis=1)]]


class Relaxed(NamedTuple):
    """A second population, which crosses infeasible regions and approaches the constraints from outside.

    For half of each cycle it ignores the constraints. Then its `tolerance` for violation shrinks towards 0.
    It stays empty until some point has violated one.
    """

    members: Population
    tolerance: jax.Array

    def after(
        self,
        children: Population,
        count: jax.Array,
        size: jax.Array,
        spent: jax.Array,
        thresholds: Thresholds | None,
        in_batches: bool,
    ) -> "Relaxed":
        """After `count` children have been evaluated."""
        members, slots = self.members, len(self.members.mask)
        is_free = jnp.log(1 + spent / _CYCLE) / jnp.log(_CYCLE_GROWTH) % 1 < 0.5
        shrunk = self.tolerance * jnp.exp(-_TIGHTENING * count / (spent + _CYCLE))
        tolerance = jnp.where(is_free, jnp.where(members.mask, members.infeasibility, 0).max(), shrunk)

        def renewed() -> Population:
            allowed = jnp.where(is_free, jnp.inf, tolerance)
            candidates = members.joined(children)
            return selected(candidates, slots, jnp.minimum(size, slots), allowed, thresholds, in_batches)

        is_needed = members.mask.any() | (children.feasible != children.mask).any()
        return Relaxed(lax.cond(is_needed, renewed, lambda: members), tolerance)
