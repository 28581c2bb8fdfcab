"""Two moves that repeat what has paid: mutation by a learnt length, and transplanting a whole change."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.operators.adaptive.moves import some_variables
from jaxmoea.operators.ring import Ring
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws

# Step lengths run from a variable's range down to the last digit of float32.
OCTAVES = 24
# Untaught, nearly all steps are longer than 1/64 of the range.
_PRIOR = (1 / 6.9,) * 6 + (0.05 / 6.9,) * (OCTAVES - 6)
_LEARNT = 0.7  # the weight of what has paid, beside the prior's 1
_RECORD_FADING = 0.1  # a record lasts ten times as long as a gain
_JITTER = 0.1  # a best length is repeated to within this share, and mostly far closer
# With far more than 10 variables a fifth of the mutations move a group, of at least 3 % of them.
_GROUPED, _FEW_VARIABLES, _LEAST_RATE = 0.2, 10, 0.03
# A change is kept if it gains 0.7 of the kept ones' mean, which fades so that newer ones get in.
_CHANGES_KEPT, _NOTABLE, _CHANGE_FADING = 32, 0.7, 0.95


class Lengths(NamedTuple):
    """For each octave of step lengths: its `best` length, that one's fading `record`, and recent gains."""

    best: jax.Array
    record: jax.Array
    gains: jax.Array

    @classmethod
    def start(cls) -> "Lengths":
        zeros = jnp.zeros(OCTAVES)
        return cls(jnp.asarray(0.75 * 0.5 ** np.arange(OCTAVES), float), zeros, zeros)

    def after(self, steps: jax.Array, gain: jax.Array, fade: jax.Array) -> "Lengths":
        length = jnp.abs(steps).max(axis=1)
        octave = jnp.clip(jnp.floor(-jnp.log2(length)), 0, OCTAVES - 1)
        gains = jnp.where(octave[:, None] == jnp.arange(OCTAVES), gain[:, None], 0)
        # A record outlasts the slight gains that any length makes now and then. Later steps are more exact.
        is_new = gains.max(axis=0) > self.record / 2
        return Lengths(
            jnp.where(is_new, length[gains.argmax(axis=0)], self.best),
            jnp.maximum(gains.max(axis=0), self.record * fade**_RECORD_FADING),
            self.gains * fade + gains.sum(axis=0),
        )

    def drawn(self, count: int, seed: jax.Array) -> jax.Array:
        """(count, 1): any length of an octave, or about its best, which may be a gap between optima."""
        octave_seed, size_seed = draws.split(seed, 2)
        learnt = jnp.sqrt(self.gains) + self.record
        chances = _LEARNT * learnt / (learnt.sum() + 1e-30) + jnp.array(_PRIOR)
        octave = draws.weighted(octave_seed, count, chances)[:, None]
        u, repeats, _ = draws.uniform_and_coins(size_seed, (count, 1))
        return jnp.where(
            repeats, self.best[octave] * jnp.exp(_JITTER * (2 * u - 1) ** 3), jnp.exp2(-octave - u)
        )


def mutated(x: jax.Array, lengths: Lengths, space: Space, seed: jax.Array) -> jax.Array:
    """A few variables move by one length. Among many, a large group sometimes moves the same way."""
    length_seed, sign_seed, group_seed, rate_seed, which_seed = draws.split(seed, 5)
    n, n_var = x.shape
    width = space.upper - space.lower
    step = lengths.drawn(n, length_seed) * width
    if space.discrete is not None:
        step = jnp.where(space.discrete, jnp.maximum(jnp.round(step), 1), step)
    u, upwards, _ = draws.uniform_and_coins(sign_seed, x.shape)
    v, all_upwards, _ = draws.uniform_and_coins(group_seed, (n, 1))
    together = v < _GROUPED * (1 - _FEW_VARIABLES / n_var)
    upwards = jnp.where(together, all_upwards, (upwards | (x <= space.lower)) & (x < space.upper))
    moved = x + jnp.where(upwards, step, -step)
    if space.unordered is not None:
        other = space.lower + jnp.floor(u * width)
        moved = jnp.where(space.unordered & ~together, other + (other >= x), moved)
    low = jnp.where(together, _LEAST_RATE, _LEAST_RATE / n_var)
    high = jnp.where(together, 1, max(math.sqrt(n_var) / 3, 1) / n_var)
    rate = draws.log_uniform(rate_seed, (n, 1), low, high)
    return jnp.where(some_variables(x.shape, rate, which_seed), moved, x)


class Changes(NamedTuple):
    """Children (k, D) that lately gained much, the steps from their parents, and their fading gains."""

    x: jax.Array
    step: jax.Array
    gain: jax.Array


def no_changes(x: jax.Array) -> Ring:
    return Ring.of_zeros(Changes(x, x, x[:, 0]), _CHANGES_KEPT)


def with_changes(kept: Ring, new: Changes) -> Ring:
    faded = kept._replace(rows=kept.rows._replace(gain=_CHANGE_FADING * kept.rows.gain))
    return faded.added(new, new.gain > _NOTABLE * kept.rows.gain.mean())


def transplanted(x: jax.Array, changes: Changes, seed: jax.Array) -> jax.Array:
    """Copies new values of a few variables, to spread them along the front; or repeats a step in most."""
    pick_seed, coin_seed = draws.split(seed, 2)
    pick = draws.weighted(pick_seed, len(x), changes.gain + 1e-30)
    point, step = changes.x[pick], changes.step[pick]
    is_sparse = (step != 0).mean(axis=1, keepdims=True) < 0.5
    doubled = ~is_sparse & (draws.uniform(coin_seed, (len(x), 1)) < 0.5)
    return jnp.where(is_sparse & (step != 0) & (point != x), point, x + jnp.where(doubled, 2, 1) * step)
