"""MOEA/DD: dominance and decomposition, one insertion and one deletion at a time."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms._neighbourhood import NeighbourhoodAlgorithm, placed
from jaxmoea.algorithms.base import Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import setting
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import FAR, lowest
from jaxmoea_kernels.geometry.spacing import neighbourhoods
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.ranking.updated_ranks import rank_after_insertion, rank_after_removal
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import gathered, get, get_column, rows_of
from jaxmoea_kernels.xla.marks import first_marked, greatest_marked, least_marked, total
from jaxmoea_kernels.xla.tiles import computed


class Members(NamedTuple):
    """The N slots, then one for the child. `f` and each one's region's `axis` have a row per objective."""

    f: jax.Array
    axis: jax.Array
    region: jax.Array
    rank: jax.Array


class Memory(NamedTuple):
    """`sizes` counts each region's members. `axes` are the unit weights, with a row per objective."""

    ideal: jax.Array
    members: Members
    sizes: jax.Array
    unvisited: jax.Array
    axes: jax.Array
    neighbours: jax.Array


class MOEADD(NeighbourhoodAlgorithm):
    """MOEA/DD: the worst front loses a member, but a solution alone in its region is spared.

    Li, Deb, Zhang and Kwong, "An evolutionary many-objective optimization algorithm based on dominance and
    decomposition", 2015.

    Each solution belongs to a weight's region, at first that of its slot, and costs g = d₁ + `theta`·d₂
    there, measured from the ideal point and not rescaled. The fuller of two regions has more members or, with
    equally many, the larger total g. A generation visits the weights in random order:

    1. Parents come from different occupied regions: with probability `neighbour_rate` among the weight's
       `n_neighbours` (by default 20, or about N/4 if less), if enough of those are occupied, and otherwise
       among all.
    2. Their child updates the ideal point, and joins the region of least d₂ for good. Ranks are updated.
    3. Take the fullest region with a member of the worst front. If it has one member only, take the fullest
       of all instead. Of that region's worst-ranked members, the one of largest g is deleted.

    The description rests on Li's code and PlatEMO. Li's code keeps both children of a mating; here, as in
    PlatEMO, a mating has one, so that a generation is N evaluations. Our choices: ties go against the earlier
    region or slot, and while any solution is infeasible the greatest violation is deleted, which is not the
    paper's constrained variant. η = 30 is the setting of Valencia Rodríguez's thesis (2023). `pop_size`
    equals the number of `directions`.

    >>> MOEADD().resolve(n_obj=3).rounds
    91
    """

    takes_units_as_given = True
    steady_state = True

    variation: Variation = Genetic(crossover_eta=30)
    neighbour_rate: Any = 0.9
    theta: Any = setting(5.0, checks.number, 0)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Memory]:
        slots, feasible = rows_of(population.mask), population.feasible
        region = jnp.pad(slots, (0, 1))
        f, axes = population.f[region], self.axes
        rank, _ = peel_fronts(f, jnp.pad(feasible, (0, 1)), self.size)
        return population, Memory(
            ideal=lowest(population.f, feasible),
            members=Members(f.T, axes[region].T, region, rank),
            sizes=jnp.ones_like(slots),
            unvisited=jnp.ones_like(feasible),
            axes=axes.T,
            neighbours=neighbourhoods(jnp.asarray(self.directions), self._width)[0],
        )

    def propose(self, population: Population, memory: Memory, space: Space, turn: Turn) -> jax.Array:
        parent_seed, variation_seed = draws.split(turn.seed, 2)
        parents = self._parents(memory, _visited_now(memory, turn), parent_seed)
        return self.variation.vary(gathered(population.x, parents[:, None]), 1, space, variation_seed)

    def _parents(self, memory: Memory, weight: jax.Array, seed: jax.Array) -> jax.Array:
        """A random member of each of some random regions; a region serves twice only if all others have."""
        n_parents, labels = self.variation.n_parents, memory.members.region[:-1]
        coin_seed, *seeds = draws.split(seed, 1 + 2 * n_parents)
        nearby = get(memory.neighbours, weight)
        open_nearby = gathered(memory.sizes, nearby) > 0
        local = (draws.uniform(coin_seed, ()) < self.neighbour_rate) & (total(open_nearby) >= n_parents)
        open_anywhere, parents = memory.sizes > 0, []
        for region_seed, member_seed in zip(seeds[::2], seeds[1::2], strict=True):
            far = _random_marked(open_anywhere, region_seed)
            region = jnp.where(local, get(nearby, _random_marked(open_nearby, region_seed)), far)
            parents.append(_random_marked(labels == region, member_seed))
            open_nearby &= nearby != region
            open_anywhere &= rows_of(labels) != region
        return jnp.stack(parents)

    def survive(
        self, population: Population, children: Population, memory: Memory, turn: Turn
    ) -> tuple[Population, Memory]:
        spare, regions = jnp.int32(self.size), rows_of(memory.sizes)
        ideal = jnp.minimum(memory.ideal, lowest(children.f, children.feasible))
        infeasibility = jnp.concatenate([population.infeasibility, children.infeasibility])
        feasible = infeasibility == 0

        _, across = _along_and_across(children.f.T, ideal, memory.axes)
        region = first_marked(least_marked(across, regions >= 0))
        newcomer = Members(children.f[0], get_column(memory.axes, region), region, spare + 1)
        members = _with_column(memory.members, spare, newcomer)
        rank = rank_after_insertion(members.f.T, members.rank, feasible, spare)
        sizes = memory.sizes + (regions == region)

        along, across = _along_and_across(members.f, ideal, members.axis)
        cost = computed(along + self.theta * across)
        loser = _loser(rank, members.region, gathered(sizes, members.region), cost)
        # Among equal infeasibilities the child goes, so that a failed evaluation takes no slot.
        worst = greatest_marked(infeasibility, infeasibility >= 0)
        loser = jnp.where(total(~feasible) == 0, loser, jnp.where(worst[-1], spare, first_marked(worst)))

        rank = rank_after_removal(members.f.T, rank, feasible, loser)
        memory = memory._replace(
            ideal=ideal,
            members=_with_column(members._replace(rank=rank), loser, newcomer._replace(rank=rank[-1])),
            sizes=sizes - (regions == get(members.region, loser)),
            unvisited=(memory.unvisited & (regions != _visited_now(memory, turn)))
            | (turn.round == spare - 1),
        )
        # A loop of no or one pass writes in place, where a conditional would copy the population.
        passes = (loser < spare).astype(int)
        return lax.fori_loop(0, passes, lambda _, rest: placed(children, loser, rest), population), memory


def _loser(rank: jax.Array, region: jax.Array, crowd: jax.Array, cost: jax.Array) -> jax.Array:
    """Step 3. `crowd` is the size of each member's region."""
    everyone = rank >= 0
    exposed = greatest_marked(rank, everyone) & (crowd > 1)
    tied = greatest_marked(crowd, exposed | (total(exposed) == 0))

    def next_region(after: jax.Array) -> jax.Array:
        return jnp.where(tied & (region > after), region, len(rank)).min()

    def weigh(carry: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        current, fullest, most = carry
        load = total(jnp.where(region == current, cost, 0))
        return next_region(current), jnp.where(load > most, current, fullest), jnp.maximum(load, most)

    def region_by_region() -> jax.Array:
        first = next_region(jnp.int32(-1))
        return lax.while_loop(lambda c: c[0] < len(rank), weigh, (first, first, jnp.zeros((), cost.dtype)))[1]

    def at_once() -> jax.Array:
        load = total(jnp.where(region == region[:, None], cost, 0))
        return jnp.where(greatest_marked(load, tied), region, len(rank)).min()

    fullest = by_device(cpu=region_by_region, default=at_once)
    return first_marked(greatest_marked(cost, greatest_marked(rank, region == fullest)))


def _along_and_across(f: jax.Array, ideal: jax.Array, axes: jax.Array) -> tuple[jax.Array, jax.Array]:
    """d₁ and d₂ for columns of objectives and of unit weights."""
    pairs = [
        (jnp.where(jnp.abs(row - z) < FAR, row - z, FAR), axis)
        for row, z, axis in zip(f, ideal, axes, strict=True)
    ]
    along = sum(u * axis for u, axis in pairs)
    return jnp.abs(along), jnp.sqrt(sum(jnp.square(u - along * axis) for u, axis in pairs))


def _visited_now(memory: Memory, turn: Turn) -> jax.Array:
    return _random_marked(memory.unvisited, turn.shared_seed)


def _random_marked(mask: jax.Array, seed: jax.Array) -> jax.Array:
    """A random marked row, or any row if none is marked."""
    lots = draws.words(seed, mask.shape) >> 1 | (~mask).astype(jnp.uint32) << 31
    return first_marked(least_marked(lots, lots >= 0))


def _with_column(members: Members, column: jax.Array, values: Members) -> Members:
    def written(table: jax.Array, value: jax.Array) -> jax.Array:
        return lax.dynamic_update_index_in_dim(
            table, value, column, table.ndim - 1, allow_negative_indices=False
        )

    return jax.tree.map(written, members, values)
