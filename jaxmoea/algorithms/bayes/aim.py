"""What one point is to do for the front: most points fill it, and some try to stretch it.

The two take turns. In one score, the many small gains inside a front that has shrunk would hide the large one
outside it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.pytree import tree_where
from jaxmoea_kernels.random import draws

_RAYS = 256
# Every so many points, one stretches. For the other objectives its reference is so many times the worst seen.
_PERIOD, _BEYOND_THE_WORST, _WIDEST = 5, 6, 1e4
_FAR, _BINDING = (2, 30), 5


class Temper(NamedTuple):
    """How boldly a point is chosen.

    Attributes:
        hope: scales the predicted deviations.
        luck: the chance of one more outcome, which is far better than expected in all objectives.
        dip: the share that counts of what is predicted under an objective's floor.
        pull: the most that it costs, in log worth, to move a variable over its range from an anchor.
    """

    hope: float | jax.Array
    luck: float | jax.Array
    dip: float | jax.Array
    pull: float | jax.Array


class _Filling(NamedTuple):
    """The near reference points lie from `nearest` to `near`, where the front spans 0 to 1."""

    nearest: float
    near: float
    far_share: float
    temper: Temper


# Another piece of the front lies where little is known.
_STRETCHING = Temper(hope=1.6, luck=1e-3, dip=0.02, pull=0.0)
# By the number of objectives. A short run has more to gain from what it knows than from the corners of the
# box. With many objectives nearly any point promises something, and those on the front's edges most.
_FILLING = {
    2: _Filling(1.05, 1.4, 0.75, Temper(hope=0.8, luck=2e-3, dip=0.02, pull=0.0)),
    3: _Filling(1.0, 1.35, 0.35, Temper(hope=0.7, luck=1e-3, dip=0.0, pull=1.5)),
    4: _Filling(0.9, 1.3, 0.1, Temper(hope=0.6, luck=1e-4, dip=0.0, pull=3.5)),
    5: _Filling(0.8, 1.25, 0.0, Temper(hope=0.5, luck=1e-5, dip=0.0, pull=6.0)),
}


class Aim(NamedTuple):
    """`references` (M, rays) are where the rays begin."""

    references: jax.Array
    temper: Temper

    @classmethod
    def of(cls, number: jax.Array, worst: jax.Array, may_fall: jax.Array, seed: jax.Array) -> "Aim":
        """For the point of this `number`.

        The objectives that `may_fall` are stretched in turn. After them comes a turn that looks for any gain
        up to the `worst` values seen, which is all that can widen a front that lies on its floors.
        """
        filling = _FILLING[min(len(worst), max(_FILLING))]
        is_chosen = may_fall & (jnp.cumsum(may_fall) - 1 == number // _PERIOD % (may_fall.sum() + 1))
        wide = jnp.where(
            is_chosen.any(),
            jnp.where(is_chosen, 1, jnp.clip(_BEYOND_THE_WORST * worst, _FAR[0], _WIDEST)),
            jnp.clip(worst, filling.near, _WIDEST),
        )
        return tree_where(
            number % _PERIOD == _PERIOD - 1,
            cls(wide[:, None], _STRETCHING),
            cls(_references(filling, worst, seed), filling.temper),
        )

    def within(self, thresholds: jax.Array) -> "Aim":
        """A threshold near the front is the reference itself, and no reference lies beyond one."""
        limits = thresholds[:, None]
        return self._replace(
            references=jnp.where(limits < _BINDING, limits, jnp.minimum(self.references, limits))
        )


def _references(filling: _Filling, worst: jax.Array, seed: jax.Array) -> jax.Array:
    """Near ones make the front fill. Far ones make it grow: they reach the `worst`, most of them nearly."""
    u, (nearest, near, far_share, _) = draws.uniform(seed, (len(worst), _RAYS)), filling
    far = near * (jnp.clip(worst, *_FAR)[:, None] / near) ** jnp.sqrt(u)
    return jnp.where(np.arange(_RAYS) < far_share * _RAYS, far, nearest * (near / nearest) ** u)
