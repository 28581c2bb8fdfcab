"""Steps to the minimum of a local quadratic model of the objectives, and onto models of the constraints."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import cho_solve, solve_triangular

from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.loops import repeated
from jaxmoea_kernels.xla.ordering import smallest
from jaxmoea_kernels.xla.reductions import dot

POINTS = 128
# With more variables, so few points cannot show the shape of their own cloud.
_SHAPED_UP_TO = 40
_DESCENT_STEPS, _NEWTON_STEPS = 8, 4
# A step's length, where the fitted points lie at about 1.
_TRUST = 0.4, 2.0
# A point's assumed squared error grows as the cube of its distance, as a quadratic's does, from a floor.
_ERROR, _ERROR_FLOOR, _ERROR_POWER = 1e-3, 0.1, 1.5
_DEFINITE = 1e-5  # this share of the diagonal keeps float32 from losing definiteness
_ROUNDNESS = 0.05  # the least share of a ball in the cloud's shape, so that no direction is shut
_LOPSIDED = 1.8  # a power that favours lopsided weightings, which reach for the ends of the front
_OVERSHOOT = 1.01  # a little beyond a boundary, or half of all points would end just outside it


class Quadratic(NamedTuple):
    """Each output over its `spread` is mean + Σᵢ weightᵢ·(1 + sᵢ + sᵢ²), with sᵢ = (z − centre)·anchorᵢ.

    This form needs one weight for each point, however many variables there are. `shape` is the covariance of
    the points, or one number for a ball, and `metric` its inverse.
    """

    centre: jax.Array
    anchors: jax.Array
    weights: jax.Array
    mean: jax.Array
    spread: jax.Array
    shape: jax.Array
    metric: jax.Array

    def projections(self, z: jax.Array) -> jax.Array:
        return dot(z - self.centre, self.anchors.T)

    def predicted(self, z: jax.Array) -> jax.Array:
        s = self.projections(z)
        return self.mean + dot(1 + s + s * s, self.weights)

    def downhill(
        self, z: jax.Array, weights: jax.Array, box: "Box"
    ) -> tuple[jax.Array, jax.Array, jax.Array]:
        """For each row's own weights: the gradient, the steepest way down, and the variables free to move."""
        gradient = dot(weights * (1 + 2 * self.projections(z)), self.anchors)
        free = ~(((z <= box.lower) & (gradient > 0)) | ((z >= box.upper) & (gradient < 0)))
        return gradient, -dot(gradient * free, self.shape) * free, free

    def length(self, step: jax.Array) -> jax.Array:
        return jnp.sqrt(_inner(step, dot(step, self.metric))) + 1e-30


class Box(NamedTuple):
    lower: jax.Array
    upper: jax.Array


def fitted(z: jax.Array, outputs: jax.Array, mask: jax.Array, centre: jax.Array) -> Quadratic:
    """Ridge regression on the marked points nearest to the centre, the farther ones counting for less."""
    squared = jnp.square(z - centre).sum(axis=1)
    rows, present = smallest(squared, POINTS, mask, may_count=False)
    squared, apart = squared[rows], present & (squared[rows] > 0)
    typical = jnp.exp(jnp.where(apart, jnp.log(squared), 0).sum() / jnp.maximum(apart.sum(), 1))
    offsets = jnp.where(present[:, None], z[rows] - centre, 0) / jnp.sqrt(typical)
    remoteness = squared / typical
    share = jnp.where(present, 1 / (1 + remoteness), 0)
    share /= share.sum()

    shape, metric = _shape(offsets, share, present.sum())
    anchors = dot(offsets, metric)
    s = dot(anchors, offsets.T)
    gram = jnp.where(present & present[:, None], 1 + s + s * s, 0)
    ridge = _ERROR * (_ERROR_FLOOR + remoteness) ** _ERROR_POWER + _DEFINITE * jnp.diag(gram)
    factor = lax.linalg.cholesky(gram + jnp.diag(jnp.where(present, ridge, 1)), symmetrize_input=False)

    mean = dot(share, outputs[rows])
    deviations = jnp.where(present[:, None], outputs[rows] - mean, 0)
    spread = dot(share, jnp.abs(deviations))
    unit = jnp.where(spread > 0, spread, 1)
    weights = cho_solve((factor, True), deviations / unit)
    return Quadratic(
        centre, anchors / jnp.sqrt(typical), weights, mean / unit, spread, shape * typical, metric / typical
    )


def _shape(offsets: jax.Array, share: jax.Array, count: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The points' covariance and its inverse: rounder if they are few, and sized to put them at length 1."""
    n_var = offsets.shape[1]
    size = dot(share, jnp.square(offsets).sum(axis=1))
    if n_var > _SHAPED_UP_TO:
        return size, 1 / size
    shape = n_var * dot(offsets.T * share, offsets) + (_ROUNDNESS + n_var / count) * size * jnp.eye(n_var)
    root = solve_triangular(lax.linalg.cholesky(shape, symmetrize_input=False), jnp.eye(n_var), lower=True)
    return shape, dot(root.T, root)


def minima(model: Quadratic, starts: jax.Array, n_obj: int, box: Box, seed: jax.Array) -> jax.Array:
    """From each start, conjugate gradients on a random weighting of the objectives, in a random radius."""
    weight_seed, radius_seed = draws.split(seed, 2)
    mix = (-jnp.log(draws.uniform(weight_seed, (len(starts), n_obj)))) ** _LOPSIDED
    weights = dot(mix / mix.sum(axis=1, keepdims=True), model.weights[:, :n_obj].T)
    radius = draws.log_uniform(radius_seed, (len(starts), 1), *_TRUST)

    def descend(carry: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        z, direction, last_slope = carry
        gradient, steepest, free = model.downhill(z, weights, box)
        slope = -_inner(steepest, gradient)
        direction = steepest + slope / last_slope * direction * free
        fall = -_inner(direction, gradient)
        curvature = 2 * _inner(weights, jnp.square(dot(direction, model.anchors.T)))
        farthest = radius / model.length(direction)
        has_minimum = jnp.abs(fall) < farthest * curvature
        distance = jnp.where(has_minimum, fall / curvature, jnp.sign(fall) * farthest)
        step = jnp.clip(z + distance * direction, *box) - starts
        shrink = jnp.minimum(1, radius / model.length(step))
        return starts + shrink * step, direction * (has_minimum & (shrink == 1)), slope + 1e-30

    start = starts, jnp.zeros_like(starts), jnp.ones_like(radius)
    return repeated(_DESCENT_STEPS, descend, start)[0]


def repaired(model: Quadratic, z: jax.Array, n_obj: int, box: Box) -> jax.Array:
    """Newton steps onto the most violated of the constraints, whose outputs follow the objectives."""

    def project(z: jax.Array) -> jax.Array:
        g = jnp.where(model.spread > 0, model.predicted(z), -1)[:, n_obj:]
        gradient, direction, _ = model.downhill(z, model.weights.T[n_obj + g.argmax(axis=1)], box)
        excess = _OVERSHOOT * jnp.maximum(g.max(axis=1, keepdims=True), 0)
        return jnp.clip(z + excess / (1e-30 - _inner(direction, gradient)) * direction, *box)

    return repeated(_NEWTON_STEPS, project, z)


def _inner(a: jax.Array, b: jax.Array) -> jax.Array:
    return (a * b).sum(axis=1, keepdims=True)
