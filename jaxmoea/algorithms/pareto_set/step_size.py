"""The adaptation of the perturbations' size σ and of the learning rate, which is ours.

A mirrored pair x ± σε gives a difference, which carries the gradient, and a mean, which lies above the value
at x by the *curvature cost* σ²·tr(H)/2. Half of the pairs have a larger σ and half a smaller one, which
measures that cost. One pair in 25 has almost none, and measures the noise that a shared key does not cancel.

σ grows while the cost is small beside the differences, or noise makes up much of them, or nearly all are 0.
Otherwise it shrinks. These ratios depend on neither the objectives' units nor the variables'. On a sphere the
first rule holds σ in proportion to the distance from the optimum over D, as the 1/5th success rule does.

A variable that alone causes much of the differences' variance hides the others' gradient. Its own σ shrinks
until it no longer does. Its share of that variance is the covariance of a squared difference with its ε².

The learning rate is σ·√n / (a + b·cost ratio) for n pairs, where the second term is a Newton step's. If a
large σ still has little cost, the differences come from a rugged surface and not from its slope. Long steps
would then be a random walk of the weights, so the rate falls sooner.
The constants were chosen on the tuning tasks of `python -m bench quality networks`.
"""

import enum
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core.precision import dot
from jaxmoea.variables.space import Space

# A bounded variable's scale is this share of its range.
_SCALE_OF_RANGE = 0.05
# With less, rounding would undo every perturbation of a whole number.
_LEAST_WHOLE_SIGMA = 0.45
_LEVEL_FACTOR, _NULL_FACTOR, _PERIOD = 1.5, 0.01, 25
_TARGET_COST, _MOST_NOISE, _MOST_TIES = 0.75, 0.22, 0.9
# The change of log σ in a round of so many pairs. It grows as their root, up to a limit.
_CHANGE, _USUAL_PAIRS, _MOST_CHANGE = 0.03, 50, 0.2
# For about so many steps, it changes faster by this much.
_EARLY_STEPS, _EARLY_SPEED = 20, 3.0
# Without bounds, a small cost raises σ only to so many scales, or to this share of the distance travelled.
_LEAST_RADIUS, _RADIUS_PER_DISTANCE = 2.0, 0.1
_NOISE_RATE, _MOST_NOISE_OF_A_PAIR = 0.05, 10.0
_BASE_DIVISOR, _COST_DIVISOR = 9.0, 3.0
# With more pairs than this, steps are more exact but no longer.
_MOST_PAIRS_FOR_THE_RATE = 200
# The learning rate rises over so many steps, and after so many pairs falls as their root.
_WARM_UP_STEPS, _PAIRS_AT_FULL_RATE = 8, 10_000
# It falls this much sooner in a box. Without bounds, up to this much sooner while σ is near its limit.
_DECAY_IN_A_BOX, _DECAY_WHEN_RUGGED, _RUGGED_SIGMA = 2.5, 40.0, 0.85 * _LEAST_RADIUS
# Every search begins with little cost, so that counts fully only after this share of those pairs.
_RUGGED_AGE = 0.5
# A variable's own σ shrinks if its running share is above this, and above so many fair shares.
_MOST_SHARE, _MOST_FAIR_SHARES, _PAIRS_FOR_A_SHARE = 0.15, 2.0, 500
# The changes of its logarithm for each pair: then, and otherwise towards 0.
_SHRINKING, _RELAXING = 0.001, 0.0003
_LEAST_LOG_FACTOR = -5.0
# Of ε², for uniform numbers.
_VARIANCE_OF_SQUARES = 0.8
_LEAST_SIGMA, _MOST_SIGMA_BOUNDED, _MOST_SIGMA_OPEN = 1e-6, 4.0, 1000.0
_MOST_COST_BOUNDED, _MOST_COST = 3.0, 100.0


class Kind(enum.IntEnum):
    """A pair's σ."""

    LARGER = 0
    SMALLER = 1
    NULL = 2


def kinds_of(n_steps: jax.Array, count: int) -> jax.Array:
    """Returns the `Kind` of each of a round's pairs."""
    numbers = n_steps % (2 * _PERIOD) * count + jnp.arange(count, dtype=jnp.int32)
    return jnp.where(numbers % _PERIOD == _PERIOD - 1, int(Kind.NULL), numbers % 2)


def factors_of(kinds: jax.Array) -> jax.Array:
    """Returns the multiple of σ by which each pair is perturbed."""
    return jnp.array([_LEVEL_FACTOR, 1 / _LEVEL_FACTOR, _NULL_FACTOR])[kinds]


def scales_of(space: Space) -> jax.Array:
    """Returns (D,): the variables' scales, in which σ is measured."""
    return _SCALE_OF_RANGE * (space.upper - space.lower)


def distance_travelled(points: jax.Array, space: Space) -> jax.Array | None:
    """Returns the root mean square distance of their mean from the centre, in scales; None in a box."""
    if not space.is_open:
        return None
    return jnp.sqrt(jnp.mean(((points.mean(axis=0) - space.centre) / space.unit) ** 2)) / _SCALE_OF_RANGE


class Pairs(NamedTuple):
    """The half differences and means of the scalarised values, which count where there is a `mask`."""

    differences: jax.Array
    means: jax.Array
    mask: jax.Array
    kinds: jax.Array

    def of_kind(self, kind: Kind) -> jax.Array:
        return self.mask & (self.kinds == int(kind))

    @property
    def are_used(self) -> jax.Array:
        """Marks those that estimate the gradient."""
        return self.mask & (self.kinds != int(Kind.NULL))

    @property
    def tie_share(self) -> jax.Array:
        """The share of those whose two values are equal, as with discrete actions."""
        return _mean(jnp.where(self.differences == 0, 1.0, 0), self.are_used)


class StepSize(NamedTuple):
    """σ, in the variables' scales, and the logarithm of each variable's own factor on it.

    The others are running means: of the cost ratio, of the noise's share, and of each variable's.
    """

    sigma: jax.Array
    log_factors: jax.Array
    cost: jax.Array
    noise: jax.Array
    shares: jax.Array

    @classmethod
    def initial(cls, n_var: int) -> "StepSize":
        zero = jnp.zeros((), float)
        return cls(zero + 1, jnp.zeros(n_var), zero, zero, jnp.zeros(n_var))

    @property
    def sigmas(self) -> jax.Array:
        return self.sigma * jnp.exp(self.log_factors)

    def in_units_of(self, space: Space) -> jax.Array:
        """Returns (D,): each variable's σ in its own units."""
        sigmas = self.sigmas * scales_of(space)
        return sigmas if space.discrete is None else jnp.maximum(sigmas, _LEAST_WHOLE_SIGMA * space.discrete)

    def relative_rate(self, n_pairs: int, n_steps: jax.Array, is_open: bool) -> jax.Array:
        """Returns the learning rate over σ."""
        age = n_steps.astype(float) * n_pairs / _PAIRS_AT_FULL_RATE
        speed: jax.Array | float = _DECAY_IN_A_BOX
        if is_open:
            shortfall = jnp.clip(1 - self.cost / _TARGET_COST, 0, 1) * (self.sigma > _RUGGED_SIGMA)
            speed = 1 + _DECAY_WHEN_RUGGED * (shortfall * jnp.minimum(age / _RUGGED_AGE, 1)) ** 2
        decay = jnp.sqrt(1 + speed * age)
        decay *= 1 + _WARM_UP_STEPS / (n_steps.astype(float) + 1)
        divisor = _BASE_DIVISOR + _COST_DIVISOR * jnp.maximum(self.cost, 0)
        return math.sqrt(min(n_pairs, _MOST_PAIRS_FOR_THE_RATE)) / (divisor * decay)

    def with_new_sigma(
        self, pairs: Pairs, n_steps: jax.Array, rate: float, travelled: jax.Array | None
    ) -> "StepSize":
        """`rate` is that of the running means. The distance `travelled` is in scales, and None in a box."""
        is_used, is_null = pairs.are_used, pairs.of_kind(Kind.NULL)
        typical = _mean(abs(pairs.differences), is_used)
        differences, means = (one / jnp.where(typical > 0, typical, 1) for one in pairs[:2])

        are_larger, are_smaller = pairs.of_kind(Kind.LARGER), pairs.of_kind(Kind.SMALLER)
        cost = (_mean(means, are_larger) - _mean(means, are_smaller)) / (_LEVEL_FACTOR**2 - _LEVEL_FACTOR**-2)
        is_measured = (typical > 0) & are_larger.any() & are_smaller.any()
        cost = self.cost + jnp.where(is_measured, rate * (cost.clip(-_MOST_COST, _MOST_COST) - self.cost), 0)

        shares = differences**2 / jnp.maximum(_mean(differences**2, is_used), 1)
        share = _mean(jnp.minimum(shares, _MOST_NOISE_OF_A_PAIR), is_null)
        noise_rate = jnp.minimum(_NOISE_RATE * is_null.sum(dtype=cost.dtype), 0.5)
        noise = self.noise + noise_rate * (share - self.noise)

        for_the_cost, for_the_noise, most = 1 - cost / _TARGET_COST, noise / _MOST_NOISE - 1, _MOST_SIGMA_OPEN
        if travelled is None:  # perturbations that are clipped bias the gradient
            for_the_noise, most = (
                jnp.minimum(for_the_noise, 1 - cost / _MOST_COST_BOUNDED),
                _MOST_SIGMA_BOUNDED,
            )
        else:  # or σ, the steps and the weights could grow together until a network saturates
            radius = jnp.hypot(_LEAST_RADIUS, _RADIUS_PER_DISTANCE * travelled)
            for_the_cost = jnp.minimum(for_the_cost, jnp.where(self.sigma < radius, 1, -1))
        change = jnp.clip(jnp.maximum(for_the_cost, for_the_noise), -1, 1)
        change = jnp.where(pairs.tie_share > _MOST_TIES, 1, change)
        speed = (
            _CHANGE * math.sqrt(len(means) / _USUAL_PAIRS) * (1 + _EARLY_SPEED / (1 + n_steps / _EARLY_STEPS))
        )
        change = jnp.where(is_used.any(), change, -1) * jnp.minimum(speed, _MOST_CHANGE)
        sigma = jnp.clip(self.sigma * jnp.exp(change), _LEAST_SIGMA, most)
        return self._replace(sigma=sigma, cost=cost, noise=noise)

    def with_new_factors(self, utilities: jax.Array, perturbations: jax.Array) -> "StepSize":
        """`utilities` (n,) have a root mean square near 1, and `perturbations` are (n, D)."""
        (count, n_var), squares = perturbations.shape, utilities**2
        shares = dot((squares - squares.mean()) / (count * _VARIANCE_OF_SQUARES), perturbations**2)
        shares = self.shares + min(count / _PAIRS_FOR_A_SHARE, 1) * (shares - self.shares)
        is_dominant = shares > jnp.maximum(_MOST_SHARE, _MOST_FAIR_SHARES / n_var)
        change = min(count, _PAIRS_FOR_A_SHARE) * jnp.where(
            is_dominant, _SHRINKING, _RELAXING * self.log_factors
        )
        return self._replace(
            log_factors=jnp.maximum(self.log_factors - change, _LEAST_LOG_FACTOR), shares=shares
        )


def _mean(values: jax.Array, mask: jax.Array) -> jax.Array:
    return jnp.where(mask, values, 0).sum() / jnp.maximum(mask.sum(), 1).astype(values.dtype)
