"""NSGA-III's association and niche preservation: Algorithms 3 and 4 of Deb and Jain (2014)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Selection
from jaxmoea_kernels.geometry.distance import nearest_axis
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.niches import best_per_niche, is_best, niche_sums, place_in_niche
from jaxmoea_kernels.xla.ordering import smallest, with_ties_broken


class Niches(NamedTuple):
    """The n parents and children of a generation, each associated with the nearest of H directions.

    `NSGA3.niching` gets it. Only the rows that are `admitted` or `waiting` count, and there may be none.

    Attributes:
        f: (n, M), the normalised objectives.
        admitted: (n,), marks the fronts before the last one, which survive whole.
        waiting: (n,), marks the last front, whose members compete for the remaining places.
        niche: (n,), the index of each row's direction.
        distance: (n,), the perpendicular distance from that direction's line.
        counts: (H,), the niche counts ρ: how many admitted rows each direction has.
    """

    f: jax.Array
    admitted: jax.Array
    waiting: jax.Array
    niche: jax.Array
    distance: jax.Array
    counts: jax.Array

    def fill(self, size: int, seed: jax.Array, cost: jax.Array | None = None) -> Selection:
        """Returns `size` survivors: the admitted rows, then a waiting one for each least crowded direction.

        With no `cost`, a direction takes its nearest member if it has none yet, and else a random one, as in
        the paper. With a `cost` (n,), it always takes the one of least cost. A NaN is the highest cost.
        """
        niche, n, n_niches = self.niche, len(self.niche), len(self.counts)
        queue_seed, tie_seed = draws.split(seed, 2)
        count = self.counts[niche]
        # A row's level is its direction's count when its turn comes, so one sort replaces the paper's loop.
        if cost is None:
            is_first = is_best(
                best_per_niche(self.distance, niche, n_niches, self.waiting & (count == 0)), niche
            )
            place = place_in_niche(
                draws.permutation(queue_seed, n), niche, n_niches, self.waiting & ~is_first
            )
            level = jnp.where(is_first, 0, jnp.maximum(count, 1) + place)
        elif jnp.shape(cost) == (n,):
            order = jnp.argsort(cost).astype(jnp.int32)
            level = count + place_in_niche(order, niche, n_niches, self.waiting)
        else:
            raise ValueError(f"cost must have shape ({n},), one per row, got {jnp.shape(cost)}")
        # Equally crowded directions go at random.
        key = with_ties_broken(level + 1, draws.words(tie_seed, (n,)) >> 16)
        return Selection(*smallest(jnp.where(self.admitted, 0, key), size, self.admitted | self.waiting))


def associated(f: jax.Array, axes: jax.Array, admitted: jax.Array, waiting: jax.Array) -> Niches:
    """Returns the niches of normalised objectives (n, M), for directions (H, M) of unit length."""
    niche, distance, _ = nearest_axis(f, axes)
    return Niches(f, admitted, waiting, niche, distance, niche_sums(admitted, niche, len(axes)))
