"""The moves that need only the population. Each turns all the parents (n, D) into children (n, D)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population
from jaxmoea.operators.genetic import Genetic
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.neighbours import random_neighbours
from jaxmoea_kernels.geometry.points import extent, scaled
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.random.fingerprints import places_among
from jaxmoea_kernels.xla.indexing import gathered_points
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import true_first

# From here on a child seldom dominates a member, so gains no longer show which operator is best.
MANY_OBJECTIVES = 4
# A neighbour is typically among the 1 to this many nearest members, with every scale as likely.
REACH = 30.0
# A sparse difference moves, beside one variable, from a tenth of another to 30 % of all.
_FEWEST_MOVED, _GREATEST_RATE = 0.1, 0.3
# Differential evolution's F: the least and the range for neighbours, and shorter ones for any two members.
_NEAR_SCALE, _NEAR_RANGE, _FAR_SCALES = 0.2, 0.7, (0.1, 1.0)
# The share of blends that extend the front. The others go at most so far to each of two neighbours.
_OUTWARDS, _TO_FIRST, _TO_SECOND = 0.3, 0.6, 0.4
# With many objectives, the share of blends that are with all members. They agree on a variable if its spread
# is below a random limit: 0.3 to 0.9 of the way from the least spread to the greatest, on a log scale.
_WITH_ALL, _LOWEST_LIMIT, _LIMITS = 0.8, 0.3, 0.6


class Consensus(NamedTuple):
    """Each variable's mean over the members, and their mean distance from it."""

    mean: jax.Array
    spread: jax.Array

    @classmethod
    def of(cls, population: Population) -> "Consensus":
        weights = (population.mask / jnp.maximum(total(population.mask), 1))[:, None]
        mean = (weights * population.x).sum(axis=0)
        return cls(mean, (weights * abs(population.x - mean)).sum(axis=0))


class Mates(NamedTuple):
    """For each parent, two members from anywhere and two from near it in objective space: each (2, n, D).

    Among many objectives the second kind is hardly nearer, and there is a `consensus` instead.
    """

    anywhere: jax.Array
    nearby: jax.Array
    consensus: Consensus | None


def rows_of(parents: jax.Array, population: Population) -> jax.Array:
    """Where each parent is in the population, or 0 if it is not."""
    return places_among(parents, population.x, population.mask) % len(population.x)


def neighbours(population: Population, rows: jax.Array, seed: jax.Array) -> jax.Array:
    f = scaled(population.f, population.mask, *extent(population.f, population.mask))
    return random_neighbours(f, population.mask, rows, REACH, seed)


class MateRows(NamedTuple):
    """`Mates` by their `rows` (2, 2, n) in the population."""

    rows: jax.Array
    consensus: Consensus | None

    @classmethod
    def drawn(cls, population: Population, parents_rows: jax.Array, seed: jax.Array) -> "MateRows":
        far_seed, near_seed = draws.split(seed, 2)
        picks = draws.distinct(far_seed, 2, len(parents_rows), total(population.mask))
        near = neighbours(population, jnp.tile(parents_rows, 2), near_seed).reshape(2, -1)
        consensus = Consensus.of(population) if population.f.shape[1] >= MANY_OBJECTIVES else None
        return cls(jnp.stack([true_first(population.mask)[picks], near]), consensus)

    def points(self, population: Population) -> Mates:
        anywhere, nearby = gathered_points(population.x, self.rows)
        return Mates(anywhere, nearby, self.consensus)


def mates(population: Population, rows: jax.Array, seed: jax.Array) -> Mates:
    return MateRows.drawn(population, rows, seed).points(population)


def some_variables(shape: tuple[int, ...], rate: jax.Array, seed: jax.Array) -> jax.Array:
    """Marks one variable of each row, and each other with that row's probability."""
    chance_seed, forced_seed = draws.split(seed, 2)
    forced = draws.below(draws.words(forced_seed, (shape[0], 1)), shape[1]) == jnp.arange(shape[1])
    return forced | (draws.uniform(chance_seed, shape) < rate)


def genetic(x: jax.Array, mates: Mates, space: Space, seed: jax.Array) -> jax.Array:
    """SBX with either kind of mate, then polynomial mutation."""
    coin_seed, seed = draws.split(seed, 2)
    mate = mates.anywhere[0]
    if mates.consensus is None:
        mate = jnp.where(draws.uniform(coin_seed, (len(x), 1)) < 0.5, mate, mates.nearby[0])
    return Genetic().vary(jnp.stack([x, mate]), len(x), space, seed)


def sparse_difference(x: jax.Array, mates: Mates, space: Space, seed: jax.Array) -> jax.Array:
    """Differential evolution in a few variables. A whole difference can join two local optima."""
    coin_seed, rate_seed, which_seed = draws.split(seed, 3)
    u, from_neighbour, _ = draws.uniform_and_coins(coin_seed, (len(x), 1))
    a, b = mates.anywhere
    donor = jnp.where(from_neighbour, mates.nearby[0], x) + jnp.where(u < 0.5, 1, u) * (a - b)
    rate = draws.log_uniform(rate_seed, (len(x), 1), _FEWEST_MOVED / x.shape[1], _GREATEST_RATE)
    return jnp.where(some_variables(x.shape, rate, which_seed), donor, x)


def near_difference(x: jax.Array, mates: Mates, space: Space, seed: jax.Array) -> jax.Array:
    """Along the difference of two neighbours, which follows a curved front."""
    a, b = mates.nearby
    u, v = draws.uniform(seed, (2, len(x), 1))
    return x + u / 2 * (a - x) + (_NEAR_SCALE + _NEAR_RANGE * v) * (a - b)


def far_difference(x: jax.Array, mates: Mates, space: Space, seed: jax.Array) -> jax.Array:
    """Along the difference of any two members. It keeps any linear equality that they keep."""
    a, b = mates.anywhere
    return x + draws.log_uniform(seed, (len(x), 1), *_FAR_SCALES) * (a - b)


def blend(x: jax.Array, mates: Mates, space: Space, seed: jax.Array) -> jax.Array:
    """Between neighbours, which fills gaps and averages errors; or away from one, which extends the front."""
    a, b = mates.nearby
    u, v = draws.uniform(seed, (2, len(x), 1))
    blended = x + jnp.where(
        u < _OUTWARDS, 2 * v * (x - a), _TO_FIRST * v * (a - x) + _TO_SECOND * (1 - v) * (b - x)
    )
    if mates.consensus is None:
        return blended
    coin, place = draws.uniform(draws.fold_in(seed, jnp.int32(0)), (2, len(x), 1))
    # A little noise keeps the spread, so that the mean can still move.
    near_the_mean = mates.consensus.mean + v / 2 * (mates.anywhere[0] - mates.anywhere[1])
    agreed = jnp.where(_is_agreed(mates.consensus, space, place), near_the_mean, x)
    return jnp.where(coin < _WITH_ALL, agreed, blended)


def _is_agreed(consensus: Consensus, space: Space, place: jax.Array) -> jax.Array:
    """The variables that differ least. They set the distance from the front, and the rest the place on it."""
    spread = consensus.spread / space.unit
    is_free = (spread > 0) & (space.upper > space.lower)
    if space.unordered is not None:
        is_free &= ~space.unordered
    logs = jnp.log(jnp.where(is_free, spread, 1))
    least, most = jnp.where(is_free, logs, 0).min(), jnp.where(is_free, logs, logs.min()).max()
    return is_free & (logs <= least + (most - least) * (_LOWEST_LIMIT + _LIMITS * place))
