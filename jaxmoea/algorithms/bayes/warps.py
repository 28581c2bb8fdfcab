"""Increasing maps of one output. A Gaussian process takes the one under which its values are likeliest."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

# Beyond this, even a difference would overflow in float32.
_HUGE = 1e30
# A worst value that is so many times as far from the best as any other is an outlier. It is a penalty, and no
# measurement, if several points have it or if it is beyond the second.
_OUTLYING, _ABSURD = 100, 1e6
# Differences below this share of the range may be rounding.
TIE = 1e-7
# The widths of the maps that are logarithms far above the best value, far below the worst, and on both sides.
_FROM_BEST, _FROM_WORST, _FROM_MIDDLE = (0.03, 0.1, 0.3, 1, 3, 10), (0.1, 0.3, 1, 3), (0.3, 1)
_STRAIGHT = 30  # so wide a map is as good as none
IS_CURVED = np.arange(1 + len(_FROM_BEST + _FROM_WORST + _FROM_MIDDLE)) > 0


class Warp(NamedTuple):
    """asinh((y − centre)/width). The values that were observed lie from `low` to `high` after it."""

    centre: jax.Array
    width: jax.Array
    low: jax.Array
    high: jax.Array

    def applied(self, y: jax.Array) -> jax.Array:
        return jnp.arcsinh((y - self.centre) / self.width)

    def mean_log_slope(self, y: jax.Array, mask: jax.Array) -> jax.Array:
        """Of values (n, 1), for each map. Ties on its centre are left out, or the steepest would win."""
        t = (y - self.centre) / self.width
        counts = mask & (abs(t) > TIE)
        flattening = jnp.where(counts, jnp.log1p(t**2), 0).sum(axis=0)
        return -jnp.log(self.width) - flattening / jnp.maximum(2 * counts.sum(axis=0), 1)

    @property
    def curvature(self) -> jax.Array:
        """About the logarithm of its greatest slope over its least."""
        return jnp.maximum(-self.low, self.high)

    def undone(self, z: jax.Array) -> jax.Array:
        """Straight beyond the values observed, where growing exponentially would promise too much."""
        inside = jnp.clip(z, self.low, self.high)
        return self.centre + self.width * (jnp.sinh(inside) + jnp.cosh(inside) * (z - inside))


def _ends(y: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The best, the next worst and the worst marked value. The last two are one if the values are few."""
    best, worst = jnp.where(mask, y, _HUGE).min(), jnp.where(mask, y, -_HUGE).max()
    has_others = (mask & (y > best) & (y < worst)).sum() >= 2
    return best, jnp.where(mask & ((y < worst) | ~has_others), y, best).max(), worst


def penalties(y: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the values that stand for a failure. As values, their cliff would spoil the model of the rest."""
    y = jnp.clip(y, -_HUGE, _HUGE)
    best, next_worst, worst = _ends(y, mask)
    is_worst = mask & (y == worst)
    gap = jnp.where(is_worst.sum() > 1, _OUTLYING, _ABSURD)
    return is_worst & ((worst - best) / gap > next_worst - best)


def tamed(y: jax.Array, mask: jax.Array) -> jax.Array:
    """The marked values, with an outlier brought down to a little above the others; elsewhere the least."""
    y = jnp.clip(y, -_HUGE, _HUGE)
    best, next_worst, worst = _ends(y, mask)
    is_outlying = worst - best > _OUTLYING * (next_worst - best)
    # A constraint's value stays above 0.
    ceiling = jnp.maximum(next_worst, jnp.where(worst > 0, 0, best)) + (next_worst - best) / 2
    return jnp.where(mask, jnp.where(is_outlying, jnp.minimum(y, ceiling), y), best)


def typical_distance(y: jax.Array, centres: jax.Array, mask: jax.Array) -> jax.Array:
    """From each centre, the median over the marked values in its row that differ from it; 1 if none does."""
    distances = jnp.where(mask, abs(y - centres[:, None]), 0)
    is_apart = distances > TIE * distances.max(axis=1, keepdims=True)
    ordered = jnp.sort(jnp.where(is_apart, distances, jnp.inf))
    return jnp.where(is_apart.any(axis=1), ordered[np.arange(len(centres)), is_apart.sum(axis=1) // 2], 1)


def candidates(y: jax.Array, mask: jax.Array, is_limit: jax.Array) -> Warp:
    """Each field has an entry for each map. For a limit, the middle is 0, where detail matters most."""
    best, worst = y.min(), y.max()
    span = jnp.where(worst > best, worst - best, 1)
    ordered = jnp.sort(jnp.where(mask, y, worst))
    middle = jnp.where(is_limit, jnp.clip(0, best, worst), ordered[mask.sum() // 2])
    centres = jnp.stack([best, worst, middle])
    typical = typical_distance(y[None], centres, mask)
    families = _FROM_BEST, _FROM_WORST, _FROM_MIDDLE
    family = np.repeat(np.arange(3), list(map(len, families)))
    centre = jnp.r_[best, centres[family]]
    width = jnp.r_[_STRAIGHT * span, typical[family] * jnp.array(sum(families, ()), y.dtype)]
    width = jnp.maximum(width, jnp.finfo(y.dtype).tiny)
    return Warp(centre, width, *jnp.arcsinh((centres[:2, None] - centre) / width))
