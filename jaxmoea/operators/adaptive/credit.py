"""What each operator's children have lately achieved, and what that makes it worth."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population
from jaxmoea_kernels.geometry.points import extent, scaled
from jaxmoea_kernels.xla.reductions import greatest
from jaxmoea_kernels.xla.tiles import stored_on_cpu

# How much of an operator's worth comes from its gains. The rest comes from survival, which also rewards
# filling the front, but favours timid steps.
BY_GAIN = 0.7
# A mean gain far below this is only polishing, and the operators that explore take over.
_SLIGHT_GAIN = 3e-5
# Gains count to this power, which keeps one lucky child from deciding everything.
_DAMPING = 0.7
# Every operator starts as if 2 of its 5 children had survived, so that none is judged by its first.
_FIRST_SURVIVORS, _FIRST_CHILDREN = 2, 5
# Survival is remembered for half of the run so far and 50 evaluations, but fades at least at this rate.
_SURVIVAL_SPANS, _SURVIVAL_HEAD_START, _SLOWEST_FADING = 2, 50, 0.003
# A gain lasts for a tenth of the run so far and 100 evaluations.
_GAIN_SPANS, _GAIN_HEAD_START = 10, 100
# What an operator counts as once it has long been unused: one survivor in ten, and no gain.
_IDLE_SURVIVORS, _IDLE_CHILDREN, _IDLE_GAINERS = 0.01, 0.1, 1e-3
_SURVIVAL_POWER = 1.5  # widens the small differences between rates of survival


def gains(children: Population, survived: jax.Array, population: Population) -> jax.Array:
    """For each survivor, its widest mean lead over a member that it dominates, in units of the ranges.

    While no member is feasible, it is the share by which the child lowers the least violation.
    """
    low, span = extent(population.f, population.mask)
    theirs, ours = (scaled(side.f, side.mask, low, span) for side in (population, children))
    columns = zip(stored_on_cpu(theirs.T), stored_on_cpu(ours.T), strict=True)
    margins = [member - child[:, None] for member, child in columns]
    beats = population.mask & (children.infeasibility[:, None] <= population.infeasibility)
    for margin in margins:
        beats &= margin >= 0
    lead = sum(jnp.where(margin < 1, margin, 1) for margin in margins)
    gain = greatest(jnp.where(beats & (lead > 0), lead, 0)) / len(margins)
    if children.violation is not None:
        least = population.infeasibility.min()
        relief = jnp.maximum(1 - children.violation / least, 0)
        gain = jnp.where((least > 0) & (least < jnp.inf), relief, gain)
    return jnp.where(survived, gain, 0) ** _DAMPING


def leads(children: Population, parents_f: jax.Array, population: Population) -> jax.Array:
    """Like `gains`, but over each child's own parent, so that a move along the front has none."""
    low, span = extent(population.f, population.mask)
    theirs, ours = (scaled(f, children.mask, low, span) for f in (parents_f, children.f))
    lead = jnp.minimum(theirs - ours, 1)
    return jnp.where((lead >= 0).all(axis=1), lead.mean(axis=1), 0) ** _DAMPING


class Credit(NamedTuple):
    """Fading sums for each operator. Gains are rare, so they are remembered for longer than survival."""

    recent_children: jax.Array
    survivors: jax.Array
    children: jax.Array
    gains: jax.Array

    @classmethod
    def start(cls, n_operators: int) -> "Credit":
        ones = jnp.ones(n_operators)
        return cls(_FIRST_CHILDREN * ones, _FIRST_SURVIVORS * ones, ones, 0 * ones)

    def after(self, operator: jax.Array, survived: jax.Array, gain: jax.Array, spent: jax.Array) -> "Credit":
        used = operator[:, None] == jnp.arange(len(self.gains))
        rate = jnp.maximum(_SLOWEST_FADING, _SURVIVAL_SPANS / (spent + _SURVIVAL_HEAD_START))
        quick, slow = jnp.exp(-len(operator) * rate), fading(len(operator), spent)
        return Credit(
            self.recent_children * quick + used.sum(axis=0),
            self.survivors * quick + (used & survived[:, None]).sum(axis=0),
            self.children * slow + used.sum(axis=0),
            self.gains * slow + (used * gain[:, None]).sum(axis=0),
        )

    def worth(self, exploration: jax.Array, among: Any) -> tuple[jax.Array, jax.Array]:
        """Each operator's worth, and its gain alone, on scales where those marked as `among` sum to 1."""
        survival = (
            (self.survivors + _IDLE_SURVIVORS) / (self.recent_children + _IDLE_CHILDREN)
        ) ** _SURVIVAL_POWER
        gain = self.gains / (self.children + _IDLE_GAINERS) + _SLIGHT_GAIN * exploration
        survival, gain = (rate / (rate * among).sum() for rate in (survival, gain))
        return (1 - BY_GAIN) * survival + BY_GAIN * gain, gain


def fading(count: int, spent: jax.Array) -> jax.Array:
    """What `count` more evaluations leave of a gain."""
    return jnp.exp(-_GAIN_SPANS * count / (spent + _GAIN_HEAD_START))
