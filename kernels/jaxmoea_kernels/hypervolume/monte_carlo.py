"""Hypervolume from independent uniform samples of the bounding box."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmoea_kernels.hypervolume._boxes import (
    Estimate,
    box_sides,
    check_traced_count,
    count,
    longest,
    ray_lengths,
    reciprocal,
    unit_boxes,
)
from jaxmoea_kernels.xla.digits import keeping_digits

__all__ = ["monte_carlo_contributions", "monte_carlo_hypervolume"]


@keeping_digits(0, 1)
def monte_carlo_hypervolume(
    f: ArrayLike, ref: ArrayLike, key: Array, *, mask: ArrayLike | None = None, samples: int = 2**16
) -> Estimate:
    """The volume V of the box [min f, ref], times the share of S uniform samples in it that `f` dominates.

    The standard error is V √(p (1 − p) / S) with p = (hits + 2) / (S + 4), so it is not 0 when no sample
    hits. `polar_hypervolume` is more accurate for the same work.

    Args:
        f: (n, M) points, minimised. A row that is not finite, or not below `ref`, adds nothing.
        ref: (M,) reference point, or one number for every objective.
        key: a random key.
        mask: (n,) booleans; False rows are absent.
        samples: S (static). Memory does not grow with it.

    Example:
        >>> estimate = monte_carlo_hypervolume([[1.0, 3.0], [3.0, 1.0]], 4.0, jax.random.key(0))
        >>> round(float(estimate.value), 1)
        5.0
    """
    return _hypervolume(box_sides(f, ref, mask)[0], key, count("samples", samples, 1))


@functools.partial(jax.jit, static_argnames="samples")
def _hypervolume(sides: Array, key: Array, samples: int) -> Estimate:
    sides, scale = unit_boxes(sides)

    def hits(inverse_samples: Array, is_used: Array) -> Array:
        return jnp.sum((longest(sides, inverse_samples) >= 1) & is_used)

    total = _sum_over_samples(hits, sides, key, samples, 4096).astype(sides.dtype)
    variance = (total + 2) / (samples + 4) * (samples - total + 2) / (samples + 4)
    return Estimate(scale * (total / samples), scale * jnp.sqrt(variance / samples))


@keeping_digits(0, 1)
def monte_carlo_contributions(
    f: ArrayLike,
    ref: ArrayLike,
    key: Array,
    *,
    mask: ArrayLike | None = None,
    samples: int = 2**16,
    removals: ArrayLike = 1,
) -> Estimate:
    """Each point's exclusive volume, or HypE's fitness if `removals` > 1, of shape (n,).

    A sample that c of the n present points dominate credits each of them with V/S · ω_c, where
    ω_c = (1/c) Π_{j<c} (k − j) / (n − j) and k = `removals`, which may be traced. This is the volume that a
    point is expected to lose when it goes with k − 1 others drawn at random (Bader and Zitzler, "HypE: an
    algorithm for fast hypervolume-based many-objective optimization", 2011). With k = 1 only samples that
    one point dominates count; with k = n the values sum to the hypervolume. Absent points get 0.
    The other arguments are those of `monte_carlo_hypervolume`.

    Example:
        >>> f, key = [[1.0, 3.0], [2.0, 1.0]], jax.random.key(0)
        >>> [round(c, 1) for c in monte_carlo_contributions(f, 4.0, key).value.tolist()]
        [1.0, 4.0]
        >>> [round(c, 1) for c in monte_carlo_contributions(f, 4.0, key, removals=2).value.tolist()]
        [2.0, 5.0]
    """
    check_traced_count("removals", removals, 1)
    return _contributions(*box_sides(f, ref, mask), key, removals, count("samples", samples, 1))


@functools.partial(jax.jit, static_argnames="samples")
def _contributions(sides: Array, present: Array, key: Array, removals: Array, samples: int) -> Estimate:
    sides, scale = unit_boxes(sides)
    others = jnp.arange(len(sides), dtype=sides.dtype)
    chance = jnp.clip((removals - others) / jnp.maximum(present.sum() - others, 1), 0, 1)
    shares = jnp.pad(jnp.cumprod(jnp.where(others > 0, chance, 1)) / (others + 1), (1, 0))

    def moments(inverse_samples: Array, is_used: Array) -> Array:
        covers = (ray_lengths(sides, inverse_samples) >= 1).astype(sides.dtype)
        covering = jnp.dot(jnp.ones_like(others), covers, precision=lax.Precision.HIGHEST)
        share = jnp.where(is_used, shares[covering.astype(jnp.int32)], 0)
        return jnp.dot(covers, jnp.stack([share, share**2], axis=1), precision=lax.Precision.HIGHEST)

    block = max(2**17 // max(len(sides), 32), 16)
    mean, mean_square = _sum_over_samples(moments, sides, key, samples, block).T / samples
    # As for the hypervolume, two imagined hits keep the error above 0 for a share that no sample found.
    variance = jnp.where(sides[:, 0] > 0, jnp.maximum(mean_square - mean**2, 0) + 2 / samples, 0)
    return Estimate(scale * mean, scale * jnp.sqrt(variance / samples))


def _sum_over_samples(
    measure: Callable[[Array, Array], Array], sides: Array, key: Array, samples: int, largest_block: int
) -> Array:
    """Add up `measure(1 / points, is_used)` over blocks of uniform points (M, block) of the unit cube."""
    blocks = -(-samples // largest_block)
    block = -(-samples // blocks)

    def measured(i: ArrayLike) -> Array:
        points = jax.random.uniform(jax.random.fold_in(key, i), (sides.shape[1], block), sides.dtype)
        return measure(reciprocal(points), i * block + jnp.arange(block) < samples)

    zero = jnp.zeros_like(jax.eval_shape(measured, 0))
    return lax.fori_loop(0, blocks, lambda i, total: total + measured(i), zero)
