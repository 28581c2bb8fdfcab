"""What each operator's children have lately achieved, and what that makes it worth."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population
from jaxmoea_kernels.points import highest, lowest, scaled

# How much of an operator's worth comes from its gains. The rest comes from survival, which also rewards
# filling the front, but favours timid steps.
BY_GAIN = 0.7
# A mean gain far below this is only polishing, and the operators that explore take over.
_SLIGHT_GAIN = 3e-5
# Gains count to this power, which keeps one lucky child from deciding everything.
_DAMPING = 0.7


def gains(children: Population, survived: jax.Array, population: Population) -> jax.Array:
    """For each survivor, its widest mean lead over a member that it dominates, in units of the ranges.

    While no member is feasible, it is the share by which the child lowers the least violation.
    """
    low, span = _extent(population)
    theirs, ours = (scaled(side.f, side.mask, low, span) for side in (population, children))
    lead = jnp.minimum(theirs - ours[:, None], 1)
    violates_no_more = children.infeasibility[:, None] <= population.infeasibility
    beats = population.mask & (lead >= 0).all(axis=2) & violates_no_more
    gain = jnp.where(beats, lead.mean(axis=2), 0).max(axis=1)
    if children.violation is not None:
        least = population.infeasibility.min()
        relief = jnp.maximum(1 - children.violation / least, 0)
        gain = jnp.where((least > 0) & (least < jnp.inf), relief, gain)
    return jnp.where(survived, gain, 0) ** _DAMPING


def leads(children: Population, parents_f: jax.Array, population: Population) -> jax.Array:
    """Like `gains`, but over each child's own parent, so that a move along the front has none."""
    low, span = _extent(population)
    theirs, ours = (scaled(f, children.mask, low, span) for f in (parents_f, children.f))
    lead = jnp.minimum(theirs - ours, 1)
    return jnp.where((lead >= 0).all(axis=1), lead.mean(axis=1), 0) ** _DAMPING


def _extent(population: Population) -> tuple[jax.Array, jax.Array]:
    low = lowest(population.f, population.mask)
    return low, highest(population.f, population.mask) - low


class Credit(NamedTuple):
    """Fading sums for each operator. Gains are rare, so they are remembered for longer than survival."""

    recent_children: jax.Array
    survivors: jax.Array
    children: jax.Array
    gains: jax.Array

    @classmethod
    def start(cls, n_operators: int) -> "Credit":
        ones = jnp.ones(n_operators)
        return cls(5 * ones, 2 * ones, ones, 0 * ones)

    def after(self, operator: jax.Array, survived: jax.Array, gain: jax.Array, spent: jax.Array) -> "Credit":
        used = operator[:, None] == jnp.arange(len(self.gains))
        quick = jnp.exp(-len(operator) * jnp.maximum(0.003, 2 / (spent + 50)))
        slow = fading(len(operator), spent)
        return Credit(
            self.recent_children * quick + used.sum(axis=0),
            self.survivors * quick + (used & survived[:, None]).sum(axis=0),
            self.children * slow + used.sum(axis=0),
            self.gains * slow + (used * gain[:, None]).sum(axis=0),
        )

    def worth(self, exploration: jax.Array, among: Any) -> tuple[jax.Array, jax.Array]:
        """Each operator's worth, and its gain alone, on scales where those marked as `among` sum to 1."""
        survival = ((self.survivors + 0.01) / (self.recent_children + 0.1)) ** 1.5
        gain = self.gains / (self.children + 1e-3) + _SLIGHT_GAIN * exploration
        survival, gain = (rate / (rate * among).sum() for rate in (survival, gain))
        return (1 - BY_GAIN) * survival + BY_GAIN * gain, gain


def fading(count: int, spent: jax.Array) -> jax.Array:
    """What `count` more evaluations leave of a gain: it lasts for a tenth of the run so far."""
    return jnp.exp(-10 * count / (spent + 100))
