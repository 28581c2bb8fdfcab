"""SPEA/R: strength Pareto fitness within the niches of reference directions."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.algorithms._levels import by_levels, matings_of_each
from jaxmoea.algorithms.base import DirectedAlgorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import setting
from jaxmoea.operators import direction_sets
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.distance import nearest_axis
from jaxmoea_kernels.geometry.points import highest, lowest, scaled
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.niches import niche_sums
from jaxmoea_kernels.ranking.strength import raw_fitness
from jaxmoea_kernels.xla.ordering import first_least, true_first
from jaxmoea_kernels.xla.sorting import order_by

_PUBLISHED_LAYERS = {3: 7, 5: 8, 8: 5, 10: 6, 15: 3}
# How many members each one considers as its mate.
_MATE_CANDIDATES = 20


class SPEAR(DirectedAlgorithm):
    """SPEA/R: every niche gets a place before any gets a second, and dominance decides within them.

    Jiang and Yang, "A strength Pareto evolutionary algorithm based on reference direction for multiobjective
    and many-objective optimization", 2017.

    1. Each member draws 20 members, and has one child with the nearest other in objective space.
    2. Parents and children are scaled by the extent of their first front, and join the direction at the
       smallest angle φ.
    3. Fitness is φ/(φ + φ₀) + SPEA2's raw fitness within the niche + that among all. Alone in its niche, a
       solution has the first term only. That term is below 1 and the others are whole, so φ₀ changes no
       order.
    4. The fittest of every niche survives, then the second fittest, and so on. The level that overflows goes
       by fitness.

    The default directions are the centre of the simplex and k `layers` around it. Layer r is the outline
    through the corners, shrunk to r/k, with each of its M sides cut into r + 1 parts: M·k(k + 3)/2 + 1
    directions in all. Sharma and Shukla (LEAF, 2019) give that count, η = 30, and k = 7, 8, 5, 6 and 3 for 3,
    5, 8, 10 and 15 objectives. The construction matches the count, but we could not confirm it from the paper
    or its code. The steps rest on PlatEMO, except that each solution has a raw fitness of its own within its
    niche.

    Our choices: other M take the k that comes nearest to the usual number of directions; two objectives take
    equal steps; ties count in stored order. `pop_size` may exceed the number of `directions`, and defaults to
    it rounded up to a multiple of 4. Given alone, it gets that many evenly spread directions instead of
    layers.

    >>> algorithm = SPEAR().resolve(n_obj=3)
    >>> len(algorithm.directions), algorithm.pop_size
    (106, 108)
    """

    pop_multiple = 4
    floats_per_pair = 1.25

    variation: Variation = Genetic(crossover_eta=30)
    layers: int | None = setting(None, checks.integer, 1, is_static=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.layers is not None and self.directions is not None:
            raise ValueError(f"layers={self.layers} makes the directions, so give only one of the two")

    def default_directions(self, n_obj: int) -> Any:
        layers = self.layers
        if layers is None:
            if self.pop_size is not None or n_obj == 2:
                return super().default_directions(n_obj)
            usual = len(direction_sets.customary(n_obj))
            nearest = min(range(1, 20), key=lambda k: abs(_layered_count(n_obj, k) - usual))
            layers = _PUBLISHED_LAYERS.get(n_obj, nearest)
        count, room = _layered_count(n_obj, layers), self.pop_size or self.max_pop_size
        if count > room:
            raise ValueError(
                f"layers={layers} gives {count:,} directions for {n_obj} objectives, but pop_size "
                f"{'is' if self.pop_size else 'can be at most'} {room:,}; use fewer layers"
            )
        return direction_sets.of_size(2, count) if n_obj == 2 else _layered(n_obj, layers)

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        parent_seed, mate_seed, variation_seed = draws.split(turn.seed, 3)
        parents = matings_of_each(population, self.variation.n_parents, parent_seed)
        mate = _nearest_mate(population, parents[0], mate_seed)
        # The mate becomes the second parent. Any further parents stay different from it.
        others = jnp.where(parents[2:] == mate, parents[1], parents[2:])
        parents = jnp.concatenate([parents[:1], mate[None], others])
        return self.variation.vary(population.x[parents], self.size, space, variation_seed)

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        n, n_niches = len(f), len(self.directions)
        overall = raw_fitness(f, mask)
        ideal = lowest(f, mask)
        normalized = scaled(f, mask, ideal, highest(f, mask & (overall == 0)) - ideal)
        niche, across, along = nearest_axis(normalized, self.axes)
        alone = niche_sums(mask, niche, n_niches)[niche] == 1
        raw = jnp.where(alone, 0, overall + raw_fitness(f, mask, niche))
        tangent = jnp.where(across > 0, across / along, 0)
        order = order_by(tangent, raw, n * n)
        place = jnp.zeros(n, jnp.int32).at[order].set(jnp.arange(n, dtype=jnp.int32))
        return by_levels(order, niche, n_niches, mask, place, self.size), None


def _nearest_mate(population: Population, rows: jax.Array, seed: jax.Array) -> jax.Array:
    """For each of the rows, the nearest other among members drawn without replacement, by Floyd's method."""
    present, count = population.mask.sum(dtype=jnp.int32), min(_MATE_CANDIDATES, len(population.mask))
    words = draws.words(seed, (count, len(rows)))

    def draw(i: jax.Array, drawn: jax.Array) -> jax.Array:
        newest = present - count + i
        pick = draws.below(words[i], newest + 1)
        return drawn.at[i].set(jnp.where((drawn == pick).any(axis=0), jnp.maximum(newest, 0), pick))

    drawn = lax.fori_loop(jnp.int32(0), jnp.int32(count), draw, jnp.full(words.shape, -1, jnp.int32))
    candidates = true_first(population.mask)[drawn]
    squared = sum(jnp.square(objective[candidates] - objective[rows]) for objective in population.f.T)
    distance = jnp.where(candidates == rows, jnp.inf, jnp.minimum(squared, jnp.finfo(population.f.dtype).max))
    return candidates[first_least(distance, axis=0), jnp.arange(len(rows))]


def _layered_count(n_obj: int, layers: int) -> int:
    return n_obj * layers * (layers + 3) // 2 + 1


@functools.lru_cache(maxsize=64)
def _layered(n_obj: int, layers: int) -> np.ndarray:
    corners = np.eye(n_obj)
    sides = np.roll(corners, -1, axis=0) - corners
    rings = [np.full((1, n_obj), 1 / n_obj)]
    for r in range(1, layers + 1):
        share = r / layers
        rings += [(1 - share) / n_obj + share * (corners + t / (r + 1) * sides) for t in range(r + 1)]
    directions = np.concatenate(rings)
    directions.flags.writeable = False
    return directions
