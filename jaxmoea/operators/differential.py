"""Differential evolution."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.core import checks
from jaxmoea.core.pytree import setting
from jaxmoea.operators import genetic, orders
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws, entrywise


class Differential(Variation):
    """Differential evolution, DE/rand/1/bin.

    Storn and Price, "Differential evolution — a simple and efficient heuristic for global optimization over
    continuous spaces", 1997. A child takes a + `scale`·(b − c) in one random variable and, with probability
    `crossover_rate`, in each other; elsewhere it takes its target's value. The target, a, b and c are four
    different members. Children are clipped to the box.

    An integer variable is rounded. A binary or categorical one takes a random value if b and c differ, or
    with probability 1/D (at most ½), so that a lost value can return; otherwise it takes a's. A permutation
    is varied as by `Genetic`, with the target and a as its parents.

    >>> Differential(scale=0.5)
    Differential(scale=0.5, crossover_rate=0.4)
    """

    n_parents = 4
    n_children = 1
    targets_each_member = True

    scale: Any = setting(1.0, checks.number, 0, above=True)
    crossover_rate: Any = setting(0.4, checks.number, 0, 1)

    def vary(self, parents: jax.Array, count: int, space: Space, seed: jax.Array) -> jax.Array:
        if space.order is not None:
            return orders.varied(self.vary, parents, count, space, seed, self.crossover_rate)
        target, base, plus, minus = parents[:, :count]
        n_var = target.shape[1]
        chance_seed, forced_seed, label_seed, relabel_seed = draws.split(seed, 4)
        forced = draws.below(draws.words(forced_seed, (count, 1)), n_var) == jnp.arange(n_var)
        crossed = forced | (draws.uniform(chance_seed, target.shape) < self.crossover_rate)
        donor = space.legal(base + self.scale * (plus - minus))
        if space.unordered is not None:
            relabelled = (plus != minus) | (draws.uniform(relabel_seed, target.shape) < 1 / max(n_var, 2))
            donor = jnp.where(space.unordered & relabelled, space.sample(label_seed, count), donor)
        return entrywise.chosen(crossed, donor, target)


class MutatedDifferential(Variation):
    """A differential step from the target itself, then polynomial mutation: the operator of MOEA/D-DE.

    Li and Zhang, "Multiobjective optimization problems with complicated Pareto sets, MOEA/D and NSGA-II",
    2009. It is `Differential` with the target for a, followed by the mutation of `Genetic`. As in pygmo, a
    real variable that leaves the box lands at random between the bound and the target; PlatEMO clips it.

    >>> MutatedDifferential(scale=0.7).n_parents
    3
    """

    n_parents = 3
    n_children = 1
    targets_each_member = True

    scale: Any = setting(0.5, checks.number, 0, above=True)
    crossover_rate: Any = setting(1.0, checks.number, 0, 1)
    mutation_rate: Any = setting(None, checks.number, 0, 1)
    mutation_eta: Any = setting(20.0, checks.number, 0)

    def vary(self, parents: jax.Array, count: int, space: Space, seed: jax.Array) -> jax.Array:
        if space.order is not None:
            return orders.varied(
                self.vary, parents, count, space, seed, self.crossover_rate, self.mutation_rate
            )
        step_seed, return_seed, mutation_seed = draws.split(seed, 3)
        target, plus, minus = parents[:, :count]
        stepping = Differential(scale=self.scale, crossover_rate=self.crossover_rate)
        trial = stepping.vary(jnp.stack([target, target, plus, minus]), count, space, step_seed)
        donor = target + self.scale * (plus - minus)
        lower, upper = space.limits
        has_left = ((donor < lower) | (donor > upper)) & (space.discrete is None or ~space.discrete)
        returned = space.legal(trial + draws.uniform(return_seed, trial.shape) * (target - trial))
        trial = jnp.where(has_left, returned, trial)
        return genetic.mutated(trial, space, self.mutation_rate, self.mutation_eta, mutation_seed)
