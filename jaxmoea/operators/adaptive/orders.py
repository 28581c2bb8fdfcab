"""The portfolio for a space with a permutation: moves made for orders, drawn by how well each has done."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.core.population import Offspring, Population
from jaxmoea.operators import orders as plain
from jaxmoea.operators.adaptive import credit, moves
from jaxmoea.operators.adaptive.credit import Credit
from jaxmoea.operators.variation import LearningVariation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws, permutations


def link_by_reversal(orders: jax.Array, mates: jax.Array, seed: jax.Array) -> jax.Array:
    """Makes two items neighbours, as they are in the mate (Tao and Michalewicz's inver-over, 1998)."""
    link_seed, coin_seed = draws.split(seed, 2)
    i, j = permutations.missing_link(orders, mates, link_seed)
    keeps_first = draws.uniform(coin_seed, i.shape) < 0.5
    return permutations.reversed_between(orders, i + keeps_first, j - ~keeps_first)


def link_by_shift(orders: jax.Array, mates: jax.Array, seed: jax.Array) -> jax.Array:
    """The same, by moving one of the two with up to two of its neighbours."""
    link_seed, size_seed = draws.split(seed, 2)
    i, j = permutations.missing_link(orders, mates, link_seed)
    u, keeps_first, _ = draws.uniform_and_coins(size_seed, i.shape)
    more = (3 * u**2).astype(jnp.int32)
    start = jnp.where(keeps_first, i + 1, jnp.maximum(i - more, 0))
    end = jnp.where(keeps_first, jnp.minimum(j + more, orders.shape[1] - 1), j - 1)
    return permutations.rotated_between(orders, start, end, j - start - jnp.where(keeps_first, 0, j - i - 1))


def place_by_swap(orders: jax.Array, mates: jax.Array, seed: jax.Array) -> jax.Array:
    """Puts an item where the mate has it."""
    return permutations.swapped(orders, *permutations.misplaced(orders, mates, seed))


_WITH_A_MATE = plain.order_crossover, link_by_reversal, link_by_shift, place_by_swap
_ALONE = plain.reversal, plain.shift, plain.swap
# The last choice leaves the order alone.
_STAYS = len(_WITH_A_MATE) + len(_ALONE)
_LEAST_WEIGHT, _LEAST_WEIGHT_OF_STAYING = 0.02, 0.3
# How often a child whose order moves has its other variables varied too.
_BOTH = 0.2


class Memory(NamedTuple):
    credit: Credit
    spent: jax.Array
    others: Any


class Origin(NamedTuple):
    is_proposed: jax.Array
    move: jax.Array
    others: Any


class WithOrder(LearningVariation):
    """Each child's permutation gets one move, or its other variables go to `others`, or both."""

    others: LearningVariation

    def start(self, population: Population, space: Space) -> Memory:
        others = None
        if len(space.others):
            others = self.others.start(_without_order(population, space), space.without_order())
        return Memory(Credit.start(_STAYS + 1), jnp.asarray(len(population.mask), float), others)

    def propose(
        self, parents: jax.Array, population: Population, memory: Memory, space: Space, seed: jax.Array
    ) -> Offspring:
        choice_seed, mates_seed, coin_seed, others_seed, *seeds = draws.split(seed, 4 + _STAYS)
        least = np.append(np.full(_STAYS, _LEAST_WEIGHT), _LEAST_WEIGHT_OF_STAYING * bool(len(space.others)))
        worth, _ = memory.credit.worth(jnp.ones(_STAYS + 1), least > 0)
        move = draws.weighted(choice_seed, len(parents), (worth + least) * (least > 0)).astype(jnp.int32)
        u, is_near, _ = draws.uniform_and_coins(coin_seed, (len(parents), 1))
        drawn = moves.mates(population, moves.rows_of(parents, population), mates_seed)
        orders = space.orders(parents)
        mates = space.orders(jnp.where(is_near, drawn.nearby[0], drawn.anywhere[0]))
        orders = lax.select_n(
            jnp.broadcast_to(move[:, None], orders.shape),
            *(one(orders, mates, seeds.pop()) for one in _WITH_A_MATE),
            *(one(orders, seeds.pop()) for one in _ALONE),
            orders,
        )
        x, notes = space.with_orders(parents, orders), None
        if len(space.others):
            own, is_varied = parents[:, space.others], (move == _STAYS) | (u[:, 0] < _BOTH)
            members, rest = _without_order(population, space), space.without_order()
            varied, notes = self.others.propose(own, members, memory.others, rest, others_seed)
            x = x.at[:, space.others].set(jnp.where(is_varied[:, None], varied, own))
            notes = notes._replace(is_proposed=is_varied)
        return Offspring(x, Origin(jnp.ones(len(x), bool), move, notes))

    def learn(
        self, children: Population, survived: jax.Array, population: Population, memory: Memory, space: Space
    ) -> Memory:
        is_proposed, move, notes = children.notes
        gain, others = credit.gains(children, survived, population), None
        if len(space.others):
            theirs = _without_order(children._replace(notes=notes), space)
            members = _without_order(population, space)
            others = self.others.learn(theirs, survived, members, memory.others, space.without_order())
        after = memory.credit.after(jnp.where(is_proposed, move, -1), survived, gain, memory.spent)
        return Memory(after, memory.spent + len(move), others)


def _without_order(population: Population, space: Space) -> Population:
    return population._replace(x=population.x[:, space.others])
