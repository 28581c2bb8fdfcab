"""Simulated binary crossover and polynomial mutation."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.core import checks
from jaxmoea.core.pytree import setting
from jaxmoea.operators import orders
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws, entrywise
from jaxmoea_kernels.random.entrywise import power, scaled_power


class Genetic(Variation):
    """Simulated binary crossover (SBX), then polynomial mutation.

    Deb and Agrawal, "Simulated binary crossover for continuous search space", 1995. A pair p, q is crossed
    with probability `crossover_rate`, and then each variable with probability ½. A crossed variable becomes
    (p + q)/2 ± β(p − q)/2, and either value goes to either child. With u uniform and e = `crossover_eta` + 1,

        β = (αu)^(1/e) if αu ≤ 1, else (2 − αu)^(−1/e).

    By default α = 2 and children are clipped to the box. They can land exactly on a bound, which finds a
    front's corners. With `bounded=True` (Deb's C code, pymoo), α = 2 − b^(−e), where b is the β that reaches
    the bound: the distribution is squeezed into the box.

    Each variable then mutates with probability `mutation_rate` (default 1/D), by δ·(upper − lower). With s
    its distance from the bound that it moves towards, as a share of the range, and e = `mutation_eta` + 1,

        |δ| = 1 − (v + (1 − v)(1 − s)^e)^(1/e), v uniform.

    With one variable that default would leave no child near its parent. There the default is ours: the rate
    is ½, and δ is multiplied by 10^(−6u), u uniform, so that a narrow front in a wide box is found.

    An integer variable is rounded, and a mutation moves it by at least 1. A binary or categorical one is only
    exchanged by crossover, and mutates to any other of its values. A permutation gets order crossover (Davis,
    "Applying adaptive algorithms to epistatic domains", 1985), and mutates by one reversal, shift or swap.

    >>> Genetic(crossover_rate=0.9, bounded=True)
    Genetic(crossover_rate=0.9, crossover_eta=20.0, mutation_eta=20.0, bounded=True)
    """

    n_parents = 2
    n_children = 2

    crossover_rate: Any = setting(1.0, checks.number, 0, 1)
    crossover_eta: Any = setting(20.0, checks.number, 0)
    mutation_rate: Any = setting(None, checks.number, 0, 1)
    mutation_eta: Any = setting(20.0, checks.number, 0)
    bounded: bool = setting(False, checks.flag, is_static=True)

    def vary(self, parents: jax.Array, count: int, space: Space, seed: jax.Array) -> jax.Array:
        if space.order is not None:
            return orders.varied(
                self.vary, parents, count, space, seed, self.crossover_rate, self.mutation_rate
            )
        crossover_seed, mutation_seed = draws.split(seed, 2)
        children = self._cross(parents, space, crossover_seed)[:count]
        if space.discrete is not None:
            children = space.legal(children)
        return mutated(children, space, self.mutation_rate, self.mutation_eta, mutation_seed)

    def _cross(self, parents: jax.Array, space: Space, seed: jax.Array) -> jax.Array:
        pair_seed, variable_seed = draws.split(seed, 2)
        paired = draws.uniform(pair_seed, (parents.shape[1], 1)) < self.crossover_rate

        def sbx(pair: jax.Array, paired: jax.Array, space: Space) -> jax.Array:
            p, q = pair
            u, crosses, first_goes_up = draws.uniform_and_coins(variable_seed, p.shape)
            upwards = first_goes_up ^ jnp.array([False, True]).reshape(2, *[1] * p.ndim)
            middle, half_gap = (p + q) / 2, jnp.abs(p - q) / 2

            e = self.crossover_eta + 1
            alpha: Any = 2.0
            if self.bounded and not space.is_open:
                room = jnp.where(upwards, space.upper - middle, middle - space.lower)
                alpha = 2 - power(jnp.where(room > half_gap, half_gap / room, 1), e)
            contracts = alpha * u <= 1
            base, exponent = jnp.where(contracts, alpha * u, 2 - alpha * u), jnp.where(contracts, 1, -1) / e
            spread = scaled_power(half_gap, base, exponent)
            if space.unordered is not None:
                spread = jnp.where(space.unordered, half_gap, spread)
            children = jnp.clip(middle + jnp.where(upwards, 1, -1) * spread, *space.limits)
            return jnp.where(paired & crosses & (p != q), children, pair)

        return entrywise.of_pairs(sbx, parents, paired, space)


def mutated(x: jax.Array, space: Space, rate: Any, eta: Any, seed: jax.Array) -> jax.Array:
    """Polynomial mutation, as `Genetic` describes it."""
    chance_seed, size_seed = draws.split(seed, 2)
    on_any_scale = x.shape[1] == 1 and rate is None

    def polynomial(x: jax.Array, space: Space) -> jax.Array:
        v, upwards, _ = draws.uniform_and_coins(size_seed, x.shape)
        width = space.upper - space.lower
        behind = jnp.where(upwards, x - space.lower, space.upper - x) / jnp.where(width > 0, width, 1)
        e = eta + 1
        step = (1 - power(v if space.is_open else v + (1 - v) * power(behind, e), 1 / e)) * width
        if on_any_scale:
            step *= 1e-6 ** draws.uniform(draws.fold_in(size_seed, jnp.int32(0)), x.shape)
        if space.discrete is not None:
            step = jnp.where(space.discrete, jnp.maximum(jnp.round(step), 1), step)
        moved = jnp.clip(x + jnp.where(upwards, step, -step), *space.limits)
        if space.unordered is None:
            return moved
        other = space.lower + jnp.floor(v * width)
        return jnp.where(space.unordered, jnp.minimum(other + (other >= x), space.upper), moved)

    return entrywise.at_random(polynomial, x, space, rate, chance_seed)
