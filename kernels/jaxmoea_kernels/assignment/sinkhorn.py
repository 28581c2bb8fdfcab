"""Prices near the optimal ones, from which the exact search needs few phases.

This is Sinkhorn's iteration in the log domain, with ε-scaling and over-relaxation. At the temperature T, row
i sends column j the mass exp((levelᵢ − costᵢⱼ − priceⱼ) / T). A round moves the levels so that each row
sends 1, and then the prices so that each column receives at most 1.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea_kernels.assignment.matching import FREE, Matching
from jaxmoea_kernels.xla.forms import by_device

# Chosen for the fewest launches on matrices of HDE, MOEA-LAPS and GS-NSGA-III, from early runs on DTLZ2.
_ROUNDS, _OVER_RELAXATION = 48, 1.65
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 2.5, 0.015  # in units of the prices' scale
_UNROLLED = 8


def with_estimated_prices(cost: Array, empty: Matching) -> Matching:
    """The empty matching with prices from 0 to the optimal total, for floats whose least in a row is 0."""
    takes_part = empty.column == FREE
    count = takes_part.sum()
    # The prices' scale: some row must take a column whose least cost is this high, or higher.
    scale = _order_statistic(jnp.where(takes_part[:, None], cost, jnp.inf).min(axis=0), count)

    def estimated() -> Matching:
        price = scale * _annealed_prices((cost / scale).astype(jnp.float32), takes_part)
        # No more columns can be taken than there are rows, and the others must have no price.
        price = jnp.maximum(price - _order_statistic(price, len(price) - count), 0)
        # The dual objective is at most the optimal total. A price beyond it could round small costs away.
        dual = jnp.where(takes_part, (cost + price).min(axis=1), 0).sum() - price.sum()
        return empty._replace(price=jnp.where(price.max() <= dual, price, 0), steps=empty.steps + _ROUNDS)

    return lax.cond((scale > 0) & (scale < jnp.inf), estimated, lambda: empty)


def _order_statistic(values: Array, k: Array) -> Array:
    """The k-th least of values that are not negative, or 0 for k = 0."""
    return jnp.where((values < values[:, None]).sum(axis=1) < k, values, 0).max()


def _soft_minimum(values: Array, axis: int) -> Array:
    """−log Σ exp(−values)."""

    def in_stages() -> Array:
        return -jax.nn.logsumexp(-values, axis)

    return by_device(cpu=in_stages, cuda=lambda: _soft_minimum_in_one_kernel(values, axis), default=in_stages)


def _soft_minimum_in_one_kernel(values: Array, axis: int) -> Array:
    """It takes a logarithm for each entry, which costs a GPU less than the launches of the stages."""

    def of_two(a: Array, b: Array) -> Array:
        gap = jnp.where(a == b, 0, jnp.abs(a - b))  # two infinities have no difference
        return jnp.minimum(a, b) - jnp.log(1 + jnp.exp(-gap))

    return lax.reduce(values, np.float32(np.inf), of_two, [axis])


def _annealed_prices(cost: Array, takes_part: Array) -> Array:
    """With ω the over-relaxation, levels and prices are held in units of ωT. Each update is one reduction."""
    omega, cooling = _OVER_RELAXATION, (_FIRST_TEMPERATURE / _LAST_TEMPERATURE) ** (1 / (_ROUNDS - 1))

    def one_round(duals: tuple[Array, Array], coldness: Array) -> tuple[tuple[Array, Array], None]:
        level, price = cooling * duals[0][:, None], cooling * jnp.maximum(duals[1], 0)
        level = _soft_minimum(coldness * cost + omega * price + (1 - omega) * level, axis=1)
        slack = coldness * cost - omega * level[:, None] - (1 - omega) * price
        return (level, -_soft_minimum(jnp.where(takes_part[:, None], slack, jnp.inf), axis=0)), None

    temperatures = np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _ROUNDS, dtype=np.float32)
    start = jnp.zeros_like(cost[:, 0]), jnp.zeros_like(cost[0])
    (_, price), _ = lax.scan(one_round, start, jnp.asarray(1 / temperatures), unroll=_UNROLLED)
    return omega * _LAST_TEMPERATURE * jnp.maximum(price, 0)
