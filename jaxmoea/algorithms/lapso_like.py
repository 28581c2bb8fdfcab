"""A reconstruction of LAPSO: a particle swarm whose survivors are chosen by an assignment."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.algorithms._targets import breed_each, targets
from jaxmoea.algorithms.base import Turn, survivors
from jaxmoea.algorithms.hde import HDE
from jaxmoea.core import checks
from jaxmoea.core.population import Offspring, Population
from jaxmoea.core.pytree import setting, static
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.geometry.scalarize import scalarize_pairs
from jaxmoea_kernels.random import draws


class LAPSOLike(HDE):
    """After LAPSO: a swarm with no archive, in which each weight vector keeps a particle of its own.

    Miguel Antonio and Coello Coello, "Particle swarm optimization based on linear assignment problem
    transformations", 2015. We have only its abstract, and Section 3.5 of the thesis that `HDE` cites. So this
    is a reconstruction, and its results are not LAPSO's.

    Published: there is no external archive. The particles before and after a move are pooled, and a linear
    assignment chooses the survivors.

    Ours: the assignment's costs and weights, which are `HDE`'s with "aasf", and the whole move.

    1. The leader g of the particle x in slot i is the better of two random particles: by violation, then by
       the cost for weight vector i.
    2. With r uniform in [0, 1] for each variable, v ← `inertia`·v + `acceleration`·r·(g − x), within half of
       each range. There is no pull to a personal best, since a move survives only if the assignment wants it.
    3. The particle goes to the legal point nearest x + v, and v, at first 0, becomes the step taken.
       A binary or categorical variable instead takes the leader's value if r > ½.
    4. With the chance `turbulence`, the `variation` then changes it, with other moved particles as its mates.
       The default is polynomial mutation alone.

    The swarm stalls on many local fronts, as on DTLZ1.

    >>> LAPSOLike(inertia=0.4).resolve(n_obj=3).pop_size
    120
    """

    variation: Variation = Genetic(crossover_rate=0)
    scalarizer: str = static(default="aasf")
    inertia: Any = setting(0.1, checks.number, 0, 1)
    acceleration: Any = setting(2.0, checks.number, 0, 4)
    turbulence: Any = setting(1 / 6, checks.number, 0, 1)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, None]:
        """A particle's notes are its velocity."""
        return population._replace(notes=jnp.zeros_like(population.x)), None

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> Offspring:
        leader_seed, pull_seed, chance_seed, variation_seed = draws.split(turn.seed, 4)
        swarm = population.take(targets(population.mask))
        leaders = swarm.x[self._leaders(swarm, leader_seed)]
        r = draws.uniform(pull_seed, swarm.x.shape)
        velocity = self.inertia * swarm.notes + self.acceleration * r * (leaders - swarm.x)
        x = swarm.x + jnp.clip(velocity, -space.unit / 2, space.unit / 2)
        if space.unordered is not None:
            x = jnp.where(space.unordered, jnp.where(r > 0.5, leaders, swarm.x), x)
        x = space.legal(x)

        varied = breed_each(swarm._replace(x=x), self.variation, space, variation_seed)
        is_disturbed = draws.uniform(chance_seed, (self.size, 1)) < self.turbulence
        return Offspring(jnp.where(is_disturbed, varied, x), x - swarm.x)

    def survive(
        self, population: Population, children: Population, memory: None, turn: Turn
    ) -> tuple[Population, None]:
        candidates = population.joined(children)
        selection, _ = self.select(candidates.f, candidates.feasible, memory, turn)
        velocities = jnp.concatenate([population.notes, children.notes])
        return survivors(candidates, selection._replace(notes=velocities)), None

    def _leaders(self, swarm: Population, seed: jax.Array) -> jax.Array:
        pair = draws.distinct(seed, 2, self.size, self.size)
        f, violation = min_max_scaled(swarm.f, swarm.feasible)[pair], swarm.infeasibility[pair]
        cost = scalarize_pairs(f, self.directions, self.scalarizer, theta=self.theta, alpha=self.alpha)
        second_wins = jnp.where(violation[0] == violation[1], cost[1] < cost[0], violation[1] < violation[0])
        return jnp.where(second_wins, pair[1], pair[0])
