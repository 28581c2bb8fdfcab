"""Hypervolume as an integral over rays from the reference point."""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmoea_kernels.hypervolume._boxes import (
    Estimate,
    box_sides,
    count,
    credited,
    fold_boxes,
    larger,
    longest,
    reciprocal,
    two_longest,
    unit_boxes,
)
from jaxmoea_kernels.hypervolume._lattice import lattice, prime_at_most
from jaxmoea_kernels.ranking.niches import niche_sums
from jaxmoea_kernels.xla.digits import keeping_digits

__all__ = ["polar_contributions", "polar_hypervolume"]

_LEAST_REPLICATES = 16
_LARGEST_LATTICE = 2**14
# Beyond this share of the bounding box, measuring what is left had the smaller error on the fronts tried.
_NEARLY_FULL = 0.998
_TRIAL_RAYS = 1021


@keeping_digits(0, 1)
def polar_hypervolume(
    f: ArrayLike, ref: ArrayLike, key: Array, *, mask: ArrayLike | None = None, samples: int = 2**16
) -> Estimate:
    """An unbiased estimate of the volume that `f` dominates up to `ref`, from low-discrepancy rays.

    A ray θ from `ref` runs for lᵢ(θ) = min_m (ref_m − f_im) / θ_m inside the box of point i, and the
    hypervolume is the integral of max_i lᵢ(θ)^M / M over the unit sphere's positive part (Deng and Zhang,
    "Approximating hypervolume and hypervolume contributions using polar coordinate", 2019).

    They draw rays uniformly on the sphere. This variant draws them where the volume is, which has far less
    variance with many objectives. Of three bodies B that cover the boxes, it takes the least in volume: their
    bounding box, an ellipsoid about `ref`, or the boxes themselves, with overlaps counted each time. Rays
    aim at uniform points of B, and the estimate is vol(B) · mean(max_i lᵢ^M / l_B^M), where l_B^M = Σ_i lᵢ^M
    for the last. The points come from a lattice rule under 16 or more independent random shifts, whose
    scatter gives the standard error. If a trial finds the bounding box nearly full, as it is with many
    objectives and a distant `ref`, rays start at its other corner and measure the little that is left.

    Args:
        f: (n, M) points, minimised. A row that is not finite, or not below `ref`, adds nothing.
        ref: (M,) reference point, or one number for every objective.
        key: a random key.
        mask: (n,) booleans; False rows are absent.
        samples: at most this many rays are used (at least 32; static). Memory does not grow with it.

    Example:
        >>> estimate = polar_hypervolume([[1.0, 3.0], [3.0, 1.0]], 4.0, jax.random.key(0))
        >>> round(float(estimate.value), 2)
        5.0
    """
    return _hypervolume(box_sides(f, ref, mask)[0], key, count("samples", samples, 2 * _LEAST_REPLICATES))


@functools.partial(jax.jit, static_argnames="samples")
def _hypervolume(sides: Array, key: Array, samples: int) -> Estimate:
    sides, scale = unit_boxes(sides)
    n_obj = sides.shape[1]

    def through_bounding_box(points: Array) -> Array:
        return jnp.mean(longest(sides, reciprocal(_cube_rays(points))) ** n_obj)

    def through_ball(points: Array) -> Array:
        return unit_ball * jnp.mean(longest(sides, reciprocal(_sphere_rays(points))) ** n_obj)

    def through_own_boxes(points: Array) -> Array:
        def update(carry: Array, _: Array, lengths: Array) -> Array:
            return lax.complex(larger(carry.real, lengths), carry.imag + lengths**n_obj)

        zeros = jnp.zeros_like(points[0])
        found = fold_boxes(update, lax.complex(zeros, zeros), sides, _box_rays(sides, points))
        return own_boxes * jnp.mean(jnp.where(found.imag > 0, found.real**n_obj / found.imag, 0))

    def from_the_far_corner(points: Array) -> Array:
        def update(nearest: Array, index: Array, lengths: Array) -> Array:
            return jnp.where(index < len(sides), larger(nearest, lengths), nearest)

        # With negative sides, a length is minus the distance at which the ray enters the box.
        entry = fold_boxes(update, -jnp.ones_like(points[0]), sides - 1, reciprocal(_cube_rays(points)))
        return 1 - jnp.mean((-entry) ** n_obj)

    if not len(sides):
        return Estimate(scale, scale)
    unit_ball = math.exp(n_obj / 2 * math.log(math.pi / 4) - math.lgamma(n_obj / 2 + 1))
    ball = unit_ball * jnp.linalg.norm(sides, axis=1).max() ** n_obj
    own_boxes = sides.prod(axis=1).sum()
    trial = jnp.asarray((lattice(_TRIAL_RAYS, n_obj + 2) + 0.5) % 1, sides.dtype)
    is_full = through_bounding_box(trial) > _NEARLY_FULL
    chosen = jnp.where(is_full, 3, jnp.array([1, ball, own_boxes]).argmin())
    rules = [through_bounding_box, through_ball, through_own_boxes, from_the_far_corner]
    value, error = _integrate(lambda points: lax.switch(chosen, rules, points), sides, key, samples)
    return Estimate(scale * value, scale * error)


@keeping_digits(0, 1)
def polar_contributions(
    f: ArrayLike, ref: ArrayLike, key: Array, *, mask: ArrayLike | None = None, samples: int = 2**16
) -> Estimate:
    """An unbiased estimate of each point's exclusive volume HV(f) − HV(f without it), of shape (n,).

    A ray credits the point in whose box it runs farthest with l₁^M − l₂^M, where l₂ is the runner-up's
    length. Rays aim at uniform points of the points' own boxes; arguments and notation are those of
    `polar_hypervolume`. Absent, dominated and repeated points get exactly 0. So does, with an error of 0,
    a point whose share is too small for any ray to find.

    Example:
        >>> f = [[1.0, 3.0], [2.0, 1.0], [3.5, 3.5]]
        >>> [round(c, 2) for c in polar_contributions(f, 4.0, jax.random.key(0)).value.tolist()]
        [1.0, 4.0, 0.0]
    """
    return _contributions(box_sides(f, ref, mask)[0], key, count("samples", samples, 2 * _LEAST_REPLICATES))


@functools.partial(jax.jit, static_argnames="samples")
def _contributions(sides: Array, key: Array, samples: int) -> Estimate:
    sides, scale = unit_boxes(sides)
    n, n_obj = sides.shape

    def credit(points: Array) -> Array:
        inverse_rays, zeros = _box_rays(sides, points), jnp.zeros_like(points[0])
        density = fold_boxes(lambda total, _, lengths: total + lengths**n_obj, zeros, sides, inverse_rays)
        weight = jnp.where(density > 0, sides.prod(axis=1).sum() / density, 0) / len(density)
        owner, _, gain = credited(two_longest(sides, inverse_rays), n_obj)
        return niche_sums(weight * gain, owner, n)

    if not n:
        return Estimate(sides[:, 0], sides[:, 0])
    value, error = _integrate(credit, sides, key, samples)
    return Estimate(scale * value, scale * error)


def _integrate(rule: Callable[[Array], Array], sides: Array, key: Array, samples: int) -> Estimate:
    """The mean of `rule` over randomly shifted copies of one lattice of shape (M + 2, R)."""
    size = prime_at_most(min(samples // _LEAST_REPLICATES, _LARGEST_LATTICE))
    points = jnp.asarray(lattice(size, sides.shape[1] + 2), sides.dtype)
    replicates = samples // size

    def add_replicate(i: Array, moments: tuple[Array, Array]) -> tuple[Array, Array]:
        moved = points + jax.random.uniform(jax.random.fold_in(key, i), (len(points), 1), sides.dtype)
        mean, root_of_squares = moments
        change = rule(jnp.where(moved < 1, moved, moved - 1)) - mean
        weight = 1 / (i + 1).astype(sides.dtype)
        # Welford's update, through hypot because the squares of tiny volumes would underflow.
        return mean + weight * change, jnp.hypot(root_of_squares, jnp.sqrt(1 - weight) * change)

    zero = jnp.zeros_like(jax.eval_shape(rule, points))
    mean, root_of_squares = lax.fori_loop(0, replicates, add_replicate, (zero, zero))
    return Estimate(mean, root_of_squares / (replicates * (replicates - 1)) ** 0.5)


def _cube_rays(points: Array) -> Array:
    """(M, R) uniform points on the M far faces of the unit cube; the first coordinate picks the face."""
    n_obj = len(points) - 2
    face = jnp.minimum((points[0] * n_obj).astype(jnp.int32), n_obj - 1)
    return jnp.where(jnp.arange(n_obj)[:, None] == face, 1, points[1:-1])


def _sphere_rays(points: Array) -> Array:
    """(M, R) uniform points on the unit sphere's positive part, from the first M − 1 coordinates.

    With d components to go, the next two take all but u^(2 / (d − 2)) of the squared length that is left, and
    share it at a uniform angle (Fang and Wang, "Number-theoretic methods in statistics", 1994).
    """
    n_obj = len(points) - 2
    left = np.arange(n_obj, 1, -2)[:, None]
    angle, u = points[0 : 2 * len(left) : 2] * (math.pi / 2), points[1 : 2 * len(left) : 2]
    power = jnp.asarray(1 / np.maximum(left - 2, 1), points.dtype)
    rest = jnp.where(left > 2, jnp.exp(power * jnp.log(u)), 0)
    length = jnp.concatenate([jnp.ones_like(points[:1]), lax.associative_scan(jnp.multiply, rest)])
    radius = length[:-1] * jnp.sqrt(jnp.maximum(1 - rest**2, 0))
    return jnp.concatenate([radius * _sine(math.pi / 2 - angle), radius * _sine(angle), length[-1:]])[:n_obj]


def _sine(angle: Array) -> Array:
    """sin on [0, π/2] to 1e-15, by its series, which unlike jnp.sin is vectorised on a CPU."""
    series = jnp.ones_like(angle)
    for k in range(18, 0, -2):
        series = 1 - series * angle**2 * (1 / (k * (k + 1)))
    return angle * series


def _box_rays(sides: Array, points: Array) -> Array:
    """Reciprocal rays through boxes that the last coordinate draws in proportion to their volumes."""
    volume = jnp.cumsum(sides.prod(axis=1))
    box = jnp.searchsorted(volume, (1 - points[-1]) * volume[-1], method="scan")
    rays = _cube_rays(points) * jnp.take(sides.T, box, axis=1, mode="clip")
    # With its largest component at 1, no ray runs farther than 1, and no power overflows.
    return reciprocal(rays) * functools.reduce(larger, rays)
