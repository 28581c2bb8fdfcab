"""What a point is worth: its expected gain in hypervolume, times the chance that it is feasible."""

import statistics
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms._thresholds import Thresholds
from jaxmoea.algorithms.bayes.aim import Aim, Temper
from jaxmoea.algorithms.bayes.anchors import Anchors
from jaxmoea.algorithms.bayes.gaussian_process import Prediction
from jaxmoea.algorithms.bayes.rays import Rays
from jaxmoea.algorithms.bayes.surrogate import Surrogate
from jaxmoea.algorithms.bayes.warps import TIE, Warp, typical_distance
from jaxmoea_kernels.geometry.points import extent, highest, lowest, scaled
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import first_front

_DRAWS = 7
_NORMALS = np.array([statistics.NormalDist().inv_cdf((i + 0.5) / _DRAWS) for i in range(_DRAWS)])
# A lucky outcome is so many deviations better than expected. It counts once the likely gains have dwindled.
_LUCKY_DISTANCE = 4.4
# A point that gains less than this share of what it loses does not stretch the front.
_LEAST_TRADE = 0.05
_FADING, _ABOVE_A_FLOOR = 1.5, 1.5
# A best value that so many points share is probably a floor, which a smooth model would dip under.
_ON_A_FLOOR = 3
_LEAST_VIOLATING, _SCATTERED = 3, 10
# The chance that a call succeeds counts to this power, since a failed one teaches nothing else.
_FEAR_OF_FAILURE = 2


class Acquisition(NamedTuple):
    """The front spans 0 to 1 after `ideal` and `span`, and `leaders` marks its points in the table.

    `normals` (M, draws) are the outcomes that are tried, in standard deviations. Like the `noise` of
    each objective, those are in the units of its warp.
    """

    warps: Warp
    is_limit: jax.Array
    floors: jax.Array
    ideal: jax.Array
    span: jax.Array
    rays: Rays
    normals: jax.Array
    has_front: jax.Array
    leaders: jax.Array
    noise: jax.Array
    temper: Temper
    anchors: Anchors | None
    thresholds: Thresholds | None

    @classmethod
    def of(
        cls, surrogate: Surrogate, number: jax.Array, thresholds: Thresholds | None, seed: jax.Array
    ) -> "Acquisition":
        """The front is of the values without their noise. A pending point joins it if it seems feasible."""
        ray_seed, draw_seed, aim_seed = draws.split(seed, 3)
        table, points = surrogate.table, surrogate.table.points
        n_obj, is_useful, shortfall = points.f.shape[1], points.feasible, points.infeasibility
        floors, is_on_floor = _floors(points.f, points.mask)
        f = jnp.where(is_on_floor, floors, jnp.maximum(surrogate.believed[:n_obj].T, floors))
        limits = surrogate.believed[n_obj:]
        is_pending = table.first(table.n_present) & ~table.first(table.n_evaluated)
        is_pending &= (limits <= 0).all(axis=0)
        if thresholds is not None:
            is_useful &= thresholds.excess(points.f) == 0
            is_pending &= thresholds.excess(f) == 0
            shortfall = jnp.where(points.feasible, -1 / thresholds.excess(points.f), shortfall)
        has_front, front = is_useful.any(), first_front(f, is_useful | is_pending)
        ideal, span = _extent(f, front, points.mask, jnp.isfinite(floors))
        if thresholds is not None:
            ideal = jnp.minimum(ideal, thresholds.worst - span)  # so that there is room inside them
        may_fall = jnp.isinf(floors) & surrogate.varies[:n_obj]
        aim = Aim.of(number, (highest(f, points.mask) - ideal) / span, may_fall, aim_seed)
        if thresholds is not None:
            aim = aim.within((thresholds.worst - ideal) / span)
        unit = scaled(f, front, ideal, span)
        rays = Rays.of(unit, front, aim.references, ray_seed)
        n_less_violating = (shortfall[:, None] > shortfall).sum(axis=1)
        leaders = jnp.where(has_front, front, points.mask & (n_less_violating < _LEAST_VIOLATING))
        anchors = None
        if n_obj > 2:
            lengths = surrogate.kernels.log_lengths[:n_obj]
            anchors = Anchors.of(table.x, leaders, rays.shares(unit, front), lengths, aim.temper.pull)
        strata = jnp.asarray(_NORMALS, f.dtype)[jnp.argsort(draws.uniform(draw_seed, (n_obj, _DRAWS)))]
        return cls(
            warps=surrogate.posteriors.warp,
            is_limit=surrogate.varies[n_obj:],
            floors=floors,
            ideal=ideal,
            span=span,
            rays=rays,
            normals=aim.temper.hope
            * jnp.pad(strata, ((0, 0), (0, 1)), constant_values=-_LUCKY_DISTANCE / n_obj**0.5),
            has_front=has_front,
            leaders=leaders,
            noise=(surrogate.posteriors.deviation * jnp.exp(surrogate.kernels.log_noise / 2))[:n_obj],
            temper=aim.temper,
            anchors=anchors,
            thresholds=thresholds,
        )

    def worth(self, prediction: Prediction, x: jax.Array) -> jax.Array:
        """The log worth of each point x of the unit box. Until one is feasible, no gain counts."""
        n_obj = len(self.span)
        mean, deviation = (part[:n_obj, :, None] for part in prediction)
        # One call moves the belief by only this much, or the search would go on measuring noise.
        deviation *= deviation / jnp.hypot(deviation, self.noise[:, None, None] + jnp.finfo(jnp.float32).eps)
        own = jax.tree.map(lambda field: field[:n_obj, None, None], self.warps)
        f = own.undone(mean + deviation * self.normals[:, None]).reshape(n_obj, -1)
        f += (1 - self.temper.dip) * jnp.maximum(self.floors[:, None] - f, 0)
        gains = self.rays.gain((f - self.ideal[:, None]) / self.span[:, None]).reshape(-1, _DRAWS + 1)
        gain = (gains * jnp.where(np.arange(_DRAWS + 1) < _DRAWS, 1 / _DRAWS, self.temper.luck)).sum(axis=1)
        worth = jnp.log(gain + jnp.finfo(jnp.float32).tiny)
        worth = jnp.where(self.has_front, worth, self._log_usefulness(prediction))
        worth += self._log_feasibility(prediction)
        return worth if self.anchors is None else worth + self.anchors.log_preference(x)

    def _log_usefulness(self, prediction: Prediction) -> jax.Array | float:
        """Of the chance to be inside the thresholds."""
        if self.thresholds is None:
            return 0
        n_obj, is_set = len(self.span), jnp.isfinite(self.thresholds.worst)
        own = jax.tree.map(lambda field: field[:n_obj], self.warps)
        room = own.applied(jnp.where(is_set, self.thresholds.worst, 0))[:, None] - prediction.mean[:n_obj]
        z = room / jnp.maximum(prediction.deviation[:n_obj], jnp.finfo(room.dtype).eps)
        return jnp.where(is_set[:, None], _log_normal_cdf(z), 0).sum(axis=0)

    def _log_feasibility(self, prediction: Prediction) -> jax.Array:
        n_obj, is_limit = len(self.span), self.is_limit[:, None]
        room = self.warps.applied(jnp.zeros(()))[n_obj:, None] - prediction.mean[n_obj:]
        z = room / jnp.where(is_limit, prediction.deviation[n_obj:], 1)
        logs = jnp.where(is_limit, _log_normal_cdf(z), 0)
        return logs[:-1].sum(axis=0) + _FEAR_OF_FAILURE * logs[-1]


def _log_normal_cdf(z: jax.Array) -> jax.Array:
    """By the logistic curve of Bowling and others (2009), within 0.0002 of Φ. Its tail keeps a slope."""
    z = jnp.clip(z, -1e6, 1e6)
    return jax.nn.log_sigmoid(1.5976 * z + 0.07056 * z**3)


def _floors(f: jax.Array, is_sound: jax.Array) -> tuple[jax.Array, jax.Array]:
    """−∞ for an objective that shows none; and which values lie on them."""
    best = lowest(f, is_sound)
    # By the first points' scale, which neither a penalty nor a converged search distorts.
    scale = typical_distance(f[:_SCATTERED].T, best, is_sound[:_SCATTERED])
    is_on_it = is_sound[:, None] & (f - best <= TIE * scale)
    has_one = is_on_it.sum(axis=0) >= _ON_A_FLOOR
    return jnp.where(has_one, best, -jnp.inf), is_on_it & has_one


def _extent(
    f: jax.Array, front: jax.Array, is_sound: jax.Array, has_floor: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The front's ideal point and span."""
    ideal, span = extent(f, front)
    unit = scaled(f, front, ideal, span)
    span = highest(f, first_front(unit + _LEAST_TRADE * unit.sum(axis=1, keepdims=True), front)) - ideal
    # A front of a few points says little of the true one's extent. The first points are scattered, and
    # give the scale; later ones would shrink it, and make every small gain in one corner seem large.
    typical = typical_distance(f[:_SCATTERED].T, lowest(f, is_sound), is_sound[:_SCATTERED])
    # On a floor, many points say no more than a few: they beat all that leave it, until one is very good.
    least = jnp.where(has_floor, _ABOVE_A_FLOOR, jnp.maximum(front.sum(), 1) ** -_FADING)
    span = jnp.maximum(span, least * typical)
    return jnp.where(front.any(), ideal, 0), jnp.where(front.any(), span, 1)
