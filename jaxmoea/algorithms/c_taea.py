"""C-TAEA: an archive that keeps the constraints, and one that explores where the first is thin."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _archives, _greedy
from jaxmoea.algorithms.base import DirectedAlgorithm, Turn
from jaxmoea.core.population import Population
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.selection import keep_best
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.distance import nearest_axis
from jaxmoea_kernels.geometry.neighbours import Neighbours, find_neighbours, squared_distances
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.geometry.scalarize import scalarize_pairs
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import first_front, peel_fronts
from jaxmoea_kernels.ranking.niches import niche_sums, place_in_niche
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.indexing import get
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked, greatest_marked, least_marked, total


class _Placed(NamedTuple):
    """Scaled objectives, each one's subregion, and its Tchebycheff value there."""

    f: jax.Array
    region: jax.Array
    cost: jax.Array


class CTAEA(DirectedAlgorithm):
    """C-TAEA: two archives of N, for constrained problems. The convergence archive is the result.

    Li, Chen, Fu and Yao, "Two-archive evolutionary algorithm for constrained multiobjective optimization",
    2019.

    A solution belongs to the subregion of its nearest direction w, where its cost is max fₘ/wₘ.

    1. The convergence archive takes whole fronts of the feasible solutions, until it has N or more. Then the
       most crowded subregion loses the costlier of its nearest two, again and again. If too few are feasible,
       the others fill it by fronts in violation and cost, and then by least violation.
    2. The diversity archive ignores the constraints. In pass t = 1, 2, … each subregion in which the first
       archive has c < t members gives it its t − c cheapest solutions, until it has N.
    3. A first parent comes from the archive with more non-dominated members among both. The second comes from
       the convergence archive at the rate of its non-dominated members among both. Each wins a tournament.

    The description rests on PlatEMO and pymoo, not on the paper's text. They differ in scaling: pymoo has
    none, and PlatEMO scales in step 1 alone. Here each set that is placed in subregions is min–max scaled,
    once. The rate in step 3 is pymoo's, and equally crowded subregions come in a random order.
    `pop_size` equals the number of `directions`.

    >>> CTAEA().resolve(n_obj=3).pop_size
    91
    """

    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 2

    variation: Variation = Genetic(crossover_eta=30)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Population]:
        return population, population

    def breeders(self, population: Population, memory: Population) -> Population:
        return population.joined(memory)

    def propose(self, population: Population, memory: Population, space: Space, turn: Turn) -> jax.Array:
        own_seed, other_seed, coin_seed, variation_seed = draws.split(turn.seed, 4)
        both, shape = population.joined(memory), (self.variation.n_parents, self.size)
        ours, theirs = total(first_front(both.f, both.mask).reshape(2, -1))
        is_ours = (draws.uniform(coin_seed, shape) * total(both.mask) < ours).at[0].set(ours > theirs)
        rows = jnp.where(
            is_ours,
            _archives.undominated(population, shape, own_seed),
            self.size + _archives.undominated(memory, shape, other_seed),
        )
        return self.variation.vary(both.x[rows], self.size, space, variation_seed)

    def survive(
        self, population: Population, children: Population, memory: Population, turn: Turn
    ) -> tuple[Population, Population]:
        converging = self._converging(population.joined(children), draws.permutation(turn.seed, self.size))
        return converging, self._diverse(memory.joined(children), converging)

    def _placed(self, f: jax.Array, mask: jax.Array) -> _Placed:
        f = min_max_scaled(f, mask)
        region = nearest_axis(f, self.axes).niche
        return _Placed(f, region, scalarize_pairs(f, jnp.asarray(self.directions)[region], "asf"))

    def _converging(self, candidates: Population, priority: jax.Array) -> Population:
        """Of equally crowded subregions, the one of greater `priority`, from 0 to N − 1, comes first."""
        feasible = candidates.feasible
        rank, last = peel_fronts(candidates.f, feasible, self.size)
        kept = self._thinned(self._placed(candidates.f, rank <= last), rank <= last, priority)
        if candidates.violation is None:
            return candidates.take(*_greedy.marked(kept, self.size)[:2])
        infeasible, violation = candidates.mask & ~feasible, candidates.violation
        both = jnp.column_stack([violation, self._placed(candidates.f, infeasible).cost])
        rank, _ = peel_fronts(both, infeasible, self.size)
        return candidates.take(
            *keep_best(self.size, kept | infeasible, jnp.where(kept, -1, rank), violation)[:2]
        )

    def _thinned(self, placed: _Placed, alive: jax.Array, priority: jax.Array) -> jax.Array:
        region, cost = placed.region, tiles.computed(placed.cost)
        is_fellow = region[:, None] == region
        squared = tiles.computed(jnp.where(is_fellow, squared_distances(placed.f), jnp.inf))
        crowding = (total(is_fellow & alive) * self.size + priority[region]).astype(cost.dtype)

        def worst(scores: tuple[Neighbours, jax.Array], alive: jax.Array) -> jax.Array:
            nearest, crowding = scores
            closest = least_marked(nearest.distance, greatest_marked(crowding, alive))
            return first_marked(greatest_marked(cost, closest))

        def without(
            scores: tuple[Neighbours, jax.Array], alive: jax.Array, row: jax.Array
        ) -> tuple[Neighbours, jax.Array]:
            nearest, crowding = scores
            nearest = find_neighbours(squared, alive & (nearest.row == row), alive, nearest)
            return nearest, jnp.where(region == get(region, row), crowding - self.size, crowding)

        def thinned() -> jax.Array:
            return _greedy.thin(
                alive, self.size, (find_neighbours(squared, alive, alive), crowding), worst, without
            )[0]

        return as_one_kernel(thinned)

    def _diverse(self, candidates: Population, converging: Population) -> Population:
        both, n = candidates.joined(converging), len(candidates.mask)
        f, region, cost = self._placed(both.f, both.mask)
        held = niche_sums(converging.mask, region[n:], self.size)[region[:n]]
        # Of two with one cost, a dominated one has the greater sum.
        order = jnp.lexsort((f[:n].sum(axis=1), cost[:n])).astype(jnp.int32)
        place = place_in_niche(order, region[:n], self.size, candidates.mask)
        # A subregion gives 1, 2, 3, … solutions in its successive passes.
        passes = held + jnp.floor((jnp.sqrt(8.0 * place + 2) - 1) / 2)
        return candidates.take(*keep_best(self.size, candidates.mask, passes, region[:n], place)[:2])
