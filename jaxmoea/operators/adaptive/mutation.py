"""Mutation with step sizes drawn from a success history, and the repetition of successful steps.

A mutation moves a few variables by ±s. Step sizes are binned by octave, and

    P(octave) ∝ prior + 0.7·share of (√(recent rewards) + peak reward).

Then s is log-uniform in the octave, or close to the octave's most successful size.

Both operators are ours, and their constants were chosen by experiment. One adapted σ would shrink to the
scale of the present basin. A histogram also keeps the distance between local optima, once a step finds it.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.operators.adaptive.moves import binomial_mask
from jaxmoea.operators.ring import Ring
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws

# Step sizes run from a variable's range down to the last bit of float32.
OCTAVES = 24
# The prior puts nearly all its weight on the first octaves: steps longer than 1/64 of the range.
_LARGE_OCTAVES, _SMALL_OCTAVE_WEIGHT = 6, 0.05
_PRIOR_WEIGHTS = (1,) * _LARGE_OCTAVES + (_SMALL_OCTAVE_WEIGHT,) * (OCTAVES - _LARGE_OCTAVES)
_PRIOR = tuple(weight / math.fsum(_PRIOR_WEIGHTS) for weight in _PRIOR_WEIGHTS)
_HISTORY_WEIGHT = 0.7  # beside the prior's 1
_PEAK_DISCOUNT_EXPONENT = 0.1  # a peak lasts ten times as long as a reward
_JITTER = 0.1  # a best size is repeated to within this share, and mostly far closer

# With D variables, probability·(1 − threshold/D) of the mutations move a large group in one direction.
_GROUP_PROBABILITY, _GROUP_THRESHOLD = 0.2, 10
# The mutation rate is log-uniform: from this to 1 for a group, else from this over D to max(√D/3, 1)/D.
_MIN_RATE = 0.03

_STEPS_KEPT = 32
# A step is kept if its reward exceeds this share of the kept ones' mean, which decays in every round.
_ADMISSION_RATIO, _STEP_DISCOUNT = 0.7, 0.95
_TINY = 1e-30  # keeps a sum of weights from 0


class StepSizeHistory(NamedTuple):
    """Each (OCTAVES,): the most successful size, the discounted peak reward, and the discounted sum."""

    best_sizes: jax.Array
    peak_rewards: jax.Array
    reward_sums: jax.Array

    @classmethod
    def start(cls) -> "StepSizeHistory":
        """Returns a history without rewards, whose best sizes are the middles of their octaves."""
        zeros = jnp.zeros(OCTAVES)
        return cls(jnp.asarray(0.75 * 0.5 ** np.arange(OCTAVES), float), zeros, zeros)

    def updated(self, steps: jax.Array, reward: jax.Array, discount: jax.Array) -> "StepSizeHistory":
        """Returns the history after these steps (n, D) have earned their rewards (n,)."""
        size = jnp.abs(steps).max(axis=1)
        octave = jnp.clip(jnp.floor(-jnp.log2(size)), 0, OCTAVES - 1)
        rewards = jnp.where(octave[:, None] == jnp.arange(OCTAVES), reward[:, None], 0)
        # Half of the peak is enough, since later steps are more exact. Any size earns less now and then.
        has_new_best = rewards.max(axis=0) > self.peak_rewards / 2
        return StepSizeHistory(
            best_sizes=jnp.where(has_new_best, size[rewards.argmax(axis=0)], self.best_sizes),
            peak_rewards=jnp.maximum(
                rewards.max(axis=0), self.peak_rewards * discount**_PEAK_DISCOUNT_EXPONENT
            ),
            reward_sums=self.reward_sums * discount + rewards.sum(axis=0),
        )

    def sample(self, count: int, seed: jax.Array) -> jax.Array:
        """Returns (count, 1) step sizes, as shares of a variable's range."""
        octave_seed, size_seed = draws.split(seed, 2)
        success = jnp.sqrt(self.reward_sums) + self.peak_rewards
        weights = _HISTORY_WEIGHT * success / (success.sum() + _TINY) + jnp.array(_PRIOR)
        octave = draws.weighted(octave_seed, count, weights)[:, None]
        u, repeats_best, _ = draws.uniform_and_coins(size_seed, (count, 1))
        near_best = self.best_sizes[octave] * jnp.exp(_JITTER * (2 * u - 1) ** 3)
        return jnp.where(repeats_best, near_best, jnp.exp2(-octave - u))


def mutate(x: jax.Array, step_sizes: StepSizeHistory, space: Space, seed: jax.Array) -> jax.Array:
    """Returns children (n, D) of the parents (n, D), each with some variables moved by one step size."""
    size_seed, sign_seed, group_seed, rate_seed, mask_seed = draws.split(seed, 5)
    count, n_var = x.shape
    width = space.upper - space.lower
    step = step_sizes.sample(count, size_seed) * width
    if space.discrete is not None:
        step = jnp.where(space.discrete, jnp.maximum(jnp.round(step), 1), step)

    category_draw, goes_up, _ = draws.uniform_and_coins(sign_seed, x.shape)
    group_draw, group_goes_up, _ = draws.uniform_and_coins(group_seed, (count, 1))
    is_group = group_draw < _GROUP_PROBABILITY * (1 - _GROUP_THRESHOLD / n_var)
    lower, upper = space.limits
    goes_up = (goes_up | (x <= lower)) & (x < upper)  # away from a bound
    goes_up = jnp.where(is_group, group_goes_up, goes_up)
    moved = x + jnp.where(goes_up, step, -step)
    if space.unordered is not None:
        # A uniform draw among the other categories.
        category = space.lower + jnp.floor(category_draw * width)
        moved = jnp.where(space.unordered & ~is_group, category + (category >= x), moved)

    min_rate = jnp.where(is_group, _MIN_RATE, _MIN_RATE / n_var)
    max_rate = jnp.where(is_group, 1, max(math.sqrt(n_var) / 3, 1) / n_var)
    rate = draws.log_uniform(rate_seed, (count, 1), min_rate, max_rate)
    return jnp.where(binomial_mask(x.shape, rate, mask_seed), moved, x)


class Steps(NamedTuple):
    """Children (k, D), the steps (k, D) that led to them from their parents, and their rewards (k,)."""

    x: jax.Array
    step: jax.Array
    reward: jax.Array


def no_successful_steps(x: jax.Array) -> Ring:
    """Returns an empty ring of `Steps`, for points like x (n, D)."""
    return Ring.of_zeros(Steps(x, x, x[:, 0]), _STEPS_KEPT)


def add_successful_steps(kept: Ring, new: Steps) -> Ring:
    """Returns the ring with its rewards discounted, and with those of the new steps that earned enough."""
    discounted = kept._replace(rows=kept.rows._replace(reward=_STEP_DISCOUNT * kept.rows.reward))
    return discounted.added(new, new.reward > _ADMISSION_RATIO * kept.rows.reward.mean())


def repeat_step(x: jax.Array, successful: Steps, seed: jax.Array) -> jax.Array:
    """Returns children (n, D) that each repeat a successful step, drawn in proportion to its reward.

    Of a step in few variables, the new values are copied, which spreads them along the front. Any other step
    is added once or twice.
    """
    pick_seed, coin_seed = draws.split(seed, 2)
    pick = draws.weighted(pick_seed, len(x), successful.reward + _TINY)
    end, step = successful.x[pick], successful.step[pick]
    is_sparse = (step != 0).mean(axis=1, keepdims=True) < 0.5
    is_doubled = ~is_sparse & (draws.uniform(coin_seed, (len(x), 1)) < 0.5)
    is_copied = is_sparse & (step != 0) & (end != x)
    return jnp.where(is_copied, end, x + jnp.where(is_doubled, 2, 1) * step)
