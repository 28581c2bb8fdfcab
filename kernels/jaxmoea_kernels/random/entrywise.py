"""Formulas that act on each variable of each point, laid out so that XLA vectorises them.

Rows of a few variables are too short for a vector unit, so a formula sees those as flat vectors.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.loops import running_totals
from jaxmoea_kernels.xla.tiles import computed, computed_on_cpu, stored, stored_on_cpu

_LONG_ROW = 256


def power(base: jax.Array, exponent: Any) -> jax.Array:
    """base^exponent, for a base that is not negative. On a CPU, exp and log are vectorised and pow is not."""
    return jnp.exp(jnp.log(base) * exponent)


def scaled_power(factor: jax.Array, base: jax.Array, exponent: Any) -> jax.Array:
    """factor·base^exponent, computed once however many children use it."""
    return stored_on_cpu(power(base, exponent) * factor)


def of_pairs(formula: Callable[..., jax.Array], pairs: jax.Array, *arguments: Any) -> jax.Array:
    """(2, n, D) -> (2n, D): `formula(pairs, *arguments)`, which is entrywise but for the first axis.

    The leaves of `arguments` broadcast to (n, D).
    """
    if pairs.shape[2] >= _LONG_ROW:
        return formula(computed_on_cpu(pairs), *arguments).reshape(-1, pairs.shape[2])
    flat = _flat(arguments, pairs.shape[1:])
    return formula(computed_on_cpu(pairs).reshape(2, -1), *flat).reshape(-1, pairs.shape[2])


def at_random(
    formula: Callable[[jax.Array, Any], jax.Array], x: jax.Array, by_variable: Any, rate: Any, seed: jax.Array
) -> jax.Array:
    """`x` (n, D), each entry replaced by `formula(entry, by_variable)` with probability `rate`.

    That is 1/D by default, but at most ½, or no row of one variable would stay as it is. The formula gets a
    vector of entries, and the leaves of `by_variable` (D,) with a value for each.
    """
    count, n_var = x.shape
    # At the rate 1/D about `count` entries change, and more than this with probability below 10⁻¹⁵.
    most = count + 8 * math.isqrt(count) + 32
    if rate is None and x.size > 8 * most:
        # The gaps between changed entries are geometric, so only those entries need be visited.
        gaps = jnp.log(draws.uniform(seed, (most,))) / math.log1p(-1 / n_var)
        rows, columns = jnp.divmod(running_totals(gaps.astype(jnp.int32) + 1) - 1, n_var)
        by_entry = jax.tree.map(lambda leaf: jnp.asarray(leaf)[columns], by_variable)
        x = computed(x)
        return x.at[rows, columns].set(formula(x.at[rows, columns].get(mode="clip"), by_entry), mode="drop")
    flat, by_entry = _flat((x, by_variable), x.shape)
    changes = draws.uniform(seed, flat.shape) < (1 / max(n_var, 2) if rate is None else rate)
    return stored(jnp.where(changes, formula(flat, by_entry), flat)).reshape(x.shape)


def chosen(condition: jax.Array, one: jax.Array, other: jax.Array) -> jax.Array:
    """`jnp.where`, computed once, so that evaluation and selection see the same rounding."""
    return computed(jnp.where(condition, one, other))


def _flat(tree: Any, shape: tuple[int, ...]) -> Any:
    return jax.tree.map(
        lambda leaf: stored_on_cpu(jnp.broadcast_to(leaf, shape).reshape(math.prod(shape))), tree
    )
