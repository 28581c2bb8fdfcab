"""The ends of a front, and how far it reaches, which sets the reference point of its hypervolume."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.core.population import Population
from jaxmoea.operators.adaptive.moves import MANY_OBJECTIVES
from jaxmoea.operators.ring import Ring
from jaxmoea_kernels.geometry.points import extent, highest, scaled
from jaxmoea_kernels.ranking.dominance import dominated_by
from jaxmoea_kernels.xla.reductions import place_of_least

# Small weights on the rest, which pass over an end or a corner that gains next to nothing at a great cost.
# With many objectives such points are common, so the weights are this much greater.
_BESIDE_AN_END, _BESIDE_A_CORNER, _AMONG_MANY = 1e-4, 1e-2, 10
# The latest points dropped are dealt into so many hands of so many.
_HANDS, _HAND = 8, 64
# A point is no trade-off if a member is nowhere worse than it by more than this share of the range.
_SLIGHT = 0.05


def ends(f: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Marks the best row in each objective and the best in all the others, its corner; and the corners."""
    f, n_obj = scaled(f, mask, *extent(f, mask)), f.shape[1]
    others, weight = f.sum(axis=1, keepdims=True) - f, _AMONG_MANY if n_obj >= MANY_OBJECTIVES else 1
    costs = jnp.hstack([f + weight * _BESIDE_AN_END * others, others + weight * _BESIDE_A_CORNER * f])
    is_chosen = jnp.arange(len(f))[:, None] == place_of_least(jnp.where(mask, costs.T, jnp.inf))
    return mask & is_chosen.any(axis=1), mask & is_chosen[:, n_obj:].any(axis=1)


def reach_of(searching: Population) -> jax.Array:
    """The second highest value of each objective on the population's first front; the highest may be a stray.

    Points near the reference point add little volume and are dropped, so a front that set its own reference
    point would shrink, and lose its edges.
    """
    is_first = searching.feasible & (searching.notes <= 1)
    return lax.top_k(jnp.where(is_first, searching.f.T, jnp.finfo(searching.f.dtype).min), 2)[0][:, 1]


def reach_of_dropped(dropped: Ring, members: Population, ranges: jax.Array) -> jax.Array:
    """About the 99th percentile of each objective, among the trade-offs that a front has lately dropped.

    With many objectives a population may give one up, and lie at its best value. Its children still show
    that there is more to that objective. The highest of each hand is found, and then their median.
    """
    f, mask = dropped.latest(_HANDS * _HAND)
    mask &= ~dominated_by(f + _SLIGHT * ranges, members.f, members.feasible)
    hands = jax.vmap(highest, 1)(f.reshape(_HAND, _HANDS, -1), mask.reshape(_HAND, _HANDS))
    return jnp.sort(hands, axis=0)[_HANDS // 2 - 1]
