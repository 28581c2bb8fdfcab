"""Trust-region steps on a local quadratic surrogate of the objectives, and Newton steps onto the constraints.

The surrogate is kernel ridge regression with a polynomial kernel of degree 2, which needs one weight for each
point, however many variables there are:

    model(z) = mean + Σᵢ wᵢ·(1 + sᵢ + sᵢ²),  sᵢ = (z − centre)ᵀS⁻¹(zᵢ − centre)

Saunders, Gammerman and Vovk, "Ridge regression learning algorithm in dual variables", 1998.

A random weighted sum of the objectives is minimised by conjugate gradients, projected onto the bounds:

Fletcher and Reeves, "Function minimization by conjugate gradients", 1964.

The rest is ours, with constants chosen by experiment. S is the covariance of the training points, and shapes
the trust region too, so that steps follow a narrow valley. The radius is random and not adapted, since each
fit is around another member and serves many children. Under constraints, a fit follows their
`nonlinearity`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.linalg import cho_solve, solve_triangular

from jaxmoea.operators.adaptive import nonlinearity
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.loops import repeated
from jaxmoea_kernels.xla.ordering import smallest
from jaxmoea_kernels.xla.reductions import dot

N_TRAINING_POINTS = 128
# With more variables so few points cannot show their covariance, and S is a multiple of I.
_MAX_FULL_COVARIANCE = 40
# The least multiple of I in S, so that no direction is shut.
_MIN_SHRINKAGE = 0.05
# A point's ridge is scale·(floor + d²)^exponent at the relative distance d: far points fit a quadratic worse.
_RIDGE_SCALE, _RIDGE_FLOOR, _RIDGE_EXPONENT = 1e-3, 0.1, 1.5
# At the greatest nonlinearity the ridge is so many times as large, and has this exponent. And S loses this
# share of its correlations, which would keep the steps in the span of the earlier ones.
_NONLINEAR_RIDGE_FACTOR, _NONLINEAR_RIDGE_EXPONENT, _NONLINEAR_DECORRELATION = 200.0, 0.7, 0.7
# This share of the diagonal keeps the Gram matrix positive definite in float32.
_JITTER = 1e-5

_CONJUGATE_GRADIENT_STEPS = 8
# The trust region's radius, where the training points lie at about 1.
_MIN_RADIUS, _MAX_RADIUS = 0.4, 2.0
# An exponent of 1 would draw weights uniformly from the simplex. More favours the ends of the front.
_WEIGHT_EXPONENT = 1.8

_NEWTON_STEPS = 4
# A Newton step goes a little beyond the boundary, or half of all points would end just outside it.
_OVERSHOOT = 1.01
_TINY = 1e-30  # keeps a divisor from 0


class Box(NamedTuple):
    """The bounds: each (D,), or (n, D) for n steps."""

    lower: jax.Array
    upper: jax.Array


class QuadraticModel(NamedTuple):
    """The surrogate of K outputs, each divided by its `scale` (K,), from P training points.

    `basis` (P, D) has the rows S⁻¹(zᵢ − centre), and `weights` is (P, K). `covariance` is S and `precision`
    is S⁻¹: each (D, D), or a scalar for a multiple of I. `nonlinearity` is None where it is not measured.
    """

    centre: jax.Array
    basis: jax.Array
    weights: jax.Array
    mean: jax.Array
    scale: jax.Array
    covariance: jax.Array
    precision: jax.Array
    nonlinearity: jax.Array | None = None

    def predict(self, z: jax.Array) -> jax.Array:
        """Returns the scaled outputs (n, K) at the points (n, D)."""
        s = self._inner_products(z)
        return self.mean + dot(1 + s + s * s, self.weights)

    def steepest_descent(
        self, z: jax.Array, weights: jax.Array, box: Box
    ) -> tuple[jax.Array, jax.Array, jax.Array]:
        """Returns the gradient, the descent direction −S·gradient, and the variables that are free to move.

        Each is (n, D), for the points (n, D), of which each has its own model's `weights` (n, P).
        """
        gradient = dot(weights * (1 + 2 * self._inner_products(z)), self.basis)
        is_blocked = ((z <= box.lower) & (gradient > 0)) | ((z >= box.upper) & (gradient < 0))
        is_free = ~is_blocked
        return gradient, -dot(gradient * is_free, self.covariance) * is_free, is_free

    def norm(self, step: jax.Array) -> jax.Array:
        """Returns (n, 1): the Mahalanobis length of each step (n, D), which is never 0."""
        return jnp.sqrt(_row_dot(step, dot(step, self.precision))) + _TINY

    def _inner_products(self, z: jax.Array) -> jax.Array:
        return dot(z - self.centre, self.basis.T)


def fit(
    z: jax.Array, outputs: jax.Array, mask: jax.Array, centre: jax.Array, n_obj: int | None = None
) -> QuadraticModel:
    """Returns the model of the outputs (n, K) at the marked points (n, D) nearest to the centre (D,).

    If `n_obj` is given, the outputs after so many are constraints.
    """
    squared_distances = jnp.square(z - centre).sum(axis=1)
    rows, is_present = smallest(squared_distances, N_TRAINING_POINTS, mask, may_count=False)
    squared = squared_distances[rows]
    is_apart = is_present & (squared_distances[rows] > 0)
    # Distances are relative to their geometric mean.
    typical = jnp.exp(jnp.where(is_apart, jnp.log(squared), 0).sum() / jnp.maximum(is_apart.sum(), 1))
    offsets = jnp.where(is_present[:, None], z[rows] - centre, 0) / jnp.sqrt(typical)
    relative = squared / typical
    point_weights = jnp.where(is_present, 1 / (1 + relative), 0)
    point_weights /= point_weights.sum()

    outputs, level = outputs[rows], None
    ridge_scale: jax.Array | float = _RIDGE_SCALE
    ridge_exponent: jax.Array | float = _RIDGE_EXPONENT
    if n_obj is not None and outputs.shape[1] > n_obj and z.shape[1] <= _MAX_FULL_COVARIANCE:
        level = nonlinearity.of_constraints(offsets, outputs[:, n_obj:], point_weights)
        nearest = point_weights.argmax()
        outputs = nonlinearity.with_compressed_tails(outputs, nearest, n_obj, point_weights, level)
        ridge_scale *= _NONLINEAR_RIDGE_FACTOR**level
        ridge_exponent += level * (_NONLINEAR_RIDGE_EXPONENT - _RIDGE_EXPONENT)

    covariance, precision = _covariance_and_precision(offsets, point_weights, is_present.sum(), level)
    basis = dot(offsets, precision)
    s = dot(basis, offsets.T)
    gram = jnp.where(is_present & is_present[:, None], 1 + s + s * s, 0)
    ridge = ridge_scale * (_RIDGE_FLOOR + relative) ** ridge_exponent + _JITTER * jnp.diag(gram)
    cholesky = lax.linalg.cholesky(gram + jnp.diag(jnp.where(is_present, ridge, 1)), symmetrize_input=False)

    mean = dot(point_weights, outputs)
    residuals = jnp.where(is_present[:, None], outputs - mean, 0)
    scale = dot(point_weights, jnp.abs(residuals))
    divisor = jnp.where(scale > 0, scale, 1)
    weights = cho_solve((cholesky, True), residuals / divisor)
    return QuadraticModel(
        centre=centre,
        basis=basis / jnp.sqrt(typical),
        weights=weights,
        mean=mean / divisor,
        scale=scale,
        covariance=covariance * typical,
        precision=precision / typical,
        nonlinearity=level,
    )


def _covariance_and_precision(
    offsets: jax.Array, point_weights: jax.Array, count: jax.Array, level: jax.Array | None
) -> tuple[jax.Array, jax.Array]:
    """S and S⁻¹, sized to put the points at about length 1, and shrunk further towards I if they are few."""
    n_var = offsets.shape[1]
    trace = dot(point_weights, jnp.square(offsets).sum(axis=1))
    if n_var > _MAX_FULL_COVARIANCE:
        return trace, 1 / trace
    covariance = n_var * dot(offsets.T * point_weights, offsets)
    covariance += (_MIN_SHRINKAGE + n_var / count) * trace * jnp.eye(n_var)
    if level is not None:
        covariance *= jnp.where(jnp.eye(n_var, dtype=bool), 1, 1 - _NONLINEAR_DECORRELATION * level)
    cholesky = lax.linalg.cholesky(covariance, symmetrize_input=False)
    inverse = solve_triangular(cholesky, jnp.eye(n_var), lower=True)
    return covariance, dot(inverse.T, inverse)


def minimize_in_trust_region(
    model: QuadraticModel, starts: jax.Array, n_obj: int, box: Box, seed: jax.Array
) -> jax.Array:
    """Returns (n, D): from each start (n, D), the minimum of a random weighted sum in a random radius."""
    weight_seed, radius_seed = draws.split(seed, 2)
    objective_weights = (-jnp.log(draws.uniform(weight_seed, (len(starts), n_obj)))) ** _WEIGHT_EXPONENT
    objective_weights /= objective_weights.sum(axis=1, keepdims=True)
    weights = dot(objective_weights, model.weights[:, :n_obj].T)
    radius = draws.log_uniform(radius_seed, (len(starts), 1), _MIN_RADIUS, _MAX_RADIUS)

    def conjugate_gradient_step(carry: tuple[Any, Any, Any]) -> tuple[Any, Any, Any]:
        z, direction, previous_squared_norm = carry
        gradient, steepest, is_free = model.steepest_descent(z, weights, box)
        squared_norm = -_row_dot(steepest, gradient)
        direction = steepest + squared_norm / previous_squared_norm * direction * is_free

        # An exact line search, as far as the radius.
        decrease = -_row_dot(direction, gradient)
        curvature = 2 * _row_dot(weights, jnp.square(dot(direction, model.basis.T)))
        max_length = radius / model.norm(direction)
        has_minimum = jnp.abs(decrease) < max_length * curvature
        length = jnp.where(has_minimum, decrease / curvature, jnp.sign(decrease) * max_length)

        step = jnp.clip(z + length * direction, box.lower, box.upper) - starts
        shrinkage = jnp.minimum(1, radius / model.norm(step))
        z = starts + shrinkage * step
        # After any other step, the next begins again with steepest descent.
        is_conjugate = has_minimum & (shrinkage == 1)
        return z, direction * is_conjugate, squared_norm + _TINY

    first = starts, jnp.zeros_like(starts), jnp.ones_like(radius)
    minima, _, _ = repeated(_CONJUGATE_GRADIENT_STEPS, conjugate_gradient_step, first)
    return minima


def project_onto_constraints(model: QuadraticModel, z: jax.Array, n_obj: int, box: Box) -> jax.Array:
    """Returns the points (n, D) after Newton steps, each onto the constraint that seems most violated.

    The constraints are the model's outputs after the objectives. One that has not varied is left out.
    """

    def newton_step(z: jax.Array) -> jax.Array:
        g = jnp.where(model.scale > 0, model.predict(z), -1)[:, n_obj:]
        gradient, direction, _ = model.steepest_descent(z, model.weights.T[n_obj + g.argmax(axis=1)], box)
        violation = _OVERSHOOT * jnp.maximum(g.max(axis=1, keepdims=True), 0)
        length = violation / (_TINY - _row_dot(direction, gradient))
        return jnp.clip(z + length * direction, box.lower, box.upper)

    return repeated(_NEWTON_STEPS, newton_step, z)


def _row_dot(a: jax.Array, b: jax.Array) -> jax.Array:
    return (a * b).sum(axis=1, keepdims=True)
