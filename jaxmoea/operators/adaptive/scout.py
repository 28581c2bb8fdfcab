"""A search apart from the population, for the basins that it has missed: CMA-ES, restarted again and again.

Each trip tries to beat one member in every objective. It starts anywhere with few samples a step, which suits
scattered basins, or at that member with many, which sees through a rugged surface.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.core.population import Population
from jaxmoea.operators.adaptive.cma import Strategy
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import extent, scaled
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.loops import with_rows_from
from jaxmoea_kernels.xla.sorting import order_by

MOST_SAMPLES = 128
_FEWEST_SAMPLES = 15
# Trips begin after this many evaluations for each variable, counting up to 10 variables.
DELAY, _MANY_VARIABLES = 400, 10
FROM_ANYWHERE = 0.7
# A trip ends this near to its optimum, in units of the front. The other operators polish faster.
_ROUGHLY = 7e-3
_INFEASIBLE, _FAILED = 1e6, 1e30
_AUGMENTATION = 0.1  # the weight of the sum of shortfalls, without which only the worst would improve
# A trip is given up if it trails by 30 times its prospect, idles for 20 steps and 20 samples a variable, or
# has steps of 10 times the box.
_HOPELESS, _PATIENCE, _DIVERGED = 30, 20, 10
_STEPS_PER_VARIABLE = 30  # about what a trip takes
_SPARE_SAMPLES = 10  # a round may bring more than a step needs
# The first step size: one that covers the box, or from a member any up to its neighbouring basins.
_WIDE_SIGMA, _LOCAL_SIGMAS = 0.2, (0.03, 0.3)


class Trip(NamedTuple):
    """One run of CMA-ES with `size` samples a step. `idle` counts the steps since its `best` median cost."""

    strategy: Strategy
    size: jax.Array
    target: jax.Array
    ranges: jax.Array
    best: jax.Array
    idle: jax.Array


class Scout(NamedTuple):
    """The trip, whose size is 0 before the first, the samples `held` for its next step, and its number."""

    trip: Trip
    points: jax.Array
    costs: jax.Array
    held: jax.Array
    trips: jax.Array

    @classmethod
    def start(cls, n_var: int, n_obj: int) -> "Scout":
        one, none, ones = jnp.ones((), float), jnp.int32(0), jnp.ones(n_obj)
        trip = Trip(Strategy.around(jnp.zeros(n_var), one), none, ones, ones, one, none)
        return cls(trip, jnp.zeros((MOST_SAMPLES, n_var)), jnp.zeros(MOST_SAMPLES), none, none)

    def told(
        self,
        children: Population,
        own: jax.Array,
        population: Population,
        space: Space,
        spent: jax.Array,
        seed: jax.Array,
    ) -> "Scout":
        """After a round, of whose children those marked as its `own` were its samples."""
        samples = children.x / space.unit, _costs(self.trip, children)
        has_room = own & (self.held + jnp.cumsum(own) <= MOST_SAMPLES)
        points, costs = with_rows_from(self.held % MOST_SAMPLES, has_room, samples, (self.points, self.costs))
        count = jnp.minimum(self.held + own.sum(dtype=jnp.int32), MOST_SAMPLES)

        def advanced() -> tuple[Trip, jax.Array]:
            trip, is_promising = _stepped(self.trip, points, costs, count)
            trip = lax.cond(is_promising, lambda: trip, lambda: _new_trip(population, space, spent, seed))
            return trip, ~is_promising

        is_due = (count >= self.trip.size) & (spent >= DELAY * min(points.shape[1], _MANY_VARIABLES))
        trip, is_new = lax.cond(is_due, advanced, lambda: (self.trip, jnp.array(False)))
        return Scout(trip, points, costs, jnp.where(is_due, 0, count), self.trips + is_new)


def _costs(trip: Trip, children: Population) -> jax.Array:
    """The augmented Tchebycheff shortfall from the target. Any violation is worse, and failure worst."""
    shortfall = scaled(children.f, children.mask, trip.target, trip.ranges)
    cost = jnp.minimum(shortfall.max(axis=1) + _AUGMENTATION * shortfall.sum(axis=1), _INFEASIBLE)
    violation = children.infeasibility
    return jnp.where(violation > 0, jnp.minimum(2 * _INFEASIBLE * (1 + violation), _FAILED), cost)


def _stepped(trip: Trip, points: jax.Array, costs: jax.Array, count: jax.Array) -> tuple[Trip, jax.Array]:
    """The trip after a step, and whether it is worth going on with."""
    n_var = points.shape[1]
    order = order_by(jnp.where(jnp.arange(MOST_SAMPLES) < count, costs, jnp.inf))[: MOST_SAMPLES // 2]
    strategy = trip.strategy.updated(points[order], count)
    least, median = costs[order[0]], costs[order[count // 2 - 1]]
    idle = jnp.where(median < trip.best, 0, trip.idle + 1)
    # What is left to gain goes with the spread of the costs, times the number of variables.
    prospect = (median - least) * max(n_var / _MANY_VARIABLES, 1)
    is_promising = (prospect > _ROUGHLY) & ((_HOPELESS * prospect > least) | (least > _INFEASIBLE))
    is_promising &= (
        (trip.size > 0) & (idle < _PATIENCE + _PATIENCE * n_var / count) & (strategy.sigma < _DIVERGED)
    )
    is_promising &= (jnp.isfinite(strategy.factor) & jnp.isfinite(strategy.sigma_path)).all()
    return trip._replace(strategy=strategy, best=jnp.minimum(trip.best, median), idle=idle), is_promising


def _new_trip(population: Population, space: Space, spent: jax.Array, seed: jax.Array) -> Trip:
    member_seed, coin_seed, place_seed, size_seed, sigma_seed = draws.split(seed, 5)
    mask = jnp.where(population.feasible.any(), population.feasible, population.mask)
    row = draws.weighted(member_seed, 1, mask.astype(float))[0]
    ranges = jnp.clip(extent(population.f, mask)[1], 0, _FAILED)
    # No more samples than would let the trip end within as many evaluations as the run has had.
    affordable = spent / (_STEPS_PER_VARIABLE * len(space.lower))
    most = jnp.clip(affordable, _FEWEST_SAMPLES, MOST_SAMPLES - _SPARE_SAMPLES)
    from_anywhere = draws.uniform(coin_seed, ()) < FROM_ANYWHERE
    size = jnp.where(from_anywhere, _FEWEST_SAMPLES, draws.log_uniform(size_seed, (), _FEWEST_SAMPLES, most))
    sigma = jnp.where(from_anywhere, _WIDE_SIGMA, draws.log_uniform(sigma_seed, (), *_LOCAL_SIGMAS))
    origin = jnp.where(from_anywhere, space.sample(place_seed, 1)[0], population.x[row])
    strategy = Strategy.around(origin / space.unit, sigma)
    best, idle = jnp.full_like(sigma, _FAILED), jnp.int32(0)
    return Trip(strategy, size.astype(jnp.int32), population.f[row], ranges, best, idle)
