"""Differential evolution."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.core import checks
from jaxmoea.core.pytree import setting
from jaxmoea.operators import orders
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
