"""Hypervolume along fixed rays that each stand for an equal share of the unit box.

A point is given by the sides of its box, which reaches from it to the reference point.

With many objectives a box can be so thin that no fixed ray runs along it. Pruning then takes some of its rays
from the boxes themselves, and weights all by the balance heuristic of multiple importance sampling:

Veach and Guibas, "Optimally combining sampling techniques for Monte Carlo rendering", 1995.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.hypervolume._boxes import (
    credited,
    fold_boxes,
    longest,
    ray_lengths,
    reciprocal,
    two_longest,
    two_longest_at_once,
)
from jaxmoea_kernels.hypervolume.pruning import near_one, prune_boxes
from jaxmoea_kernels.ranking.batch_thinning import Measured, in_batches, nearest_by_shift
from jaxmoea_kernels.ranking.niches import niche_sums
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import gathered
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import true_first

_COARSE = 512
# A box's thickness is its share of the least cube around it. The boxes supply up to this share of the rays,
# and half as many at this mean thickness. Rays that change add noise, so a smaller share is not worth it.
_MAX_OWN_SHARE, _HALVING_THICKNESS, _MIN_OWN_SHARE = 0.95, 1e-3, 0.15
_FEWEST_OBJECTIVES_FOR_OWN_RAYS = 4


@functools.cache
def _rays(n_obj: int, count: int) -> np.ndarray:
    """To evenly spread points on the far faces, by multiples of the generalised golden ratio."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / n_obj)
    spread = (0.5 + np.arange(-(-count // n_obj))[:, None] * ratio ** -np.arange(1.0, n_obj)) % 1
    on_each_face = np.stack([np.insert(spread, m, 1, axis=1) for m in range(n_obj)], axis=1)
    return on_each_face.reshape(-1, n_obj)[:count]


def shifted(n_obj: int, count: int, shift: jax.Array) -> jax.Array:
    """(count, M) rays, moved round their faces by `shift` (M,). A uniform one makes an estimate unbiased."""
    rays = jnp.asarray(_rays(n_obj, count), shift.dtype)
    return jnp.where(rays == 1, 1, jnp.maximum((rays + shift) % 1, jnp.finfo(shift.dtype).eps))


def _present(sides: jax.Array, mask: jax.Array) -> jax.Array:
    return jnp.where((mask & (sides > 0).all(axis=1))[:, None], sides, 0)


def volume(sides: jax.Array, mask: jax.Array) -> jax.Array:
    """A coarse estimate of the volume of the marked boxes.

    >>> round(float(volume(jnp.array([[1.0, 0.5], [0.5, 1.0]]), jnp.array([True, True]))), 2)
    0.75
    """
    rays = jnp.asarray(_rays(sides.shape[1], _COARSE), sides.dtype)
    boxes = _present(sides, mask), reciprocal(rays).T
    lengths = by_device(*boxes, cpu=longest, default=lambda *given: ray_lengths(*given).max(axis=0))
    return (lengths ** sides.shape[1]).mean()


def rays_for(boxes: jax.Array, count: int) -> jax.Array:
    """(count, M) rays, along which the mean of length^M estimates a volume inside these boxes (n, M).

    An absent box has sides of 0.
    """
    n_obj = boxes.shape[1]
    fixed = jnp.asarray(_rays(n_obj, count), boxes.dtype)
    if n_obj < _FEWEST_OBJECTIVES_FOR_OWN_RAYS:
        return fixed
    is_present = boxes[:, 0] > 0
    n_boxes = total(is_present)
    thickness = jnp.where(is_present, (boxes / boxes.max(axis=1, keepdims=True)).prod(axis=1), 0).sum()
    share = _MAX_OWN_SHARE / (1 + thickness / jnp.maximum(n_boxes, 1) / _HALVING_THICKNESS)

    def mixed() -> jax.Array:
        sizes = jnp.exp(jnp.log(jnp.where(is_present[:, None], boxes, 1)).mean(axis=1, keepdims=True))
        shapes = gathered(boxes / sizes, true_first(is_present))  # each of volume 1
        places, n_own = lax.iota(jnp.int32, count), (share * count).astype(jnp.int32)
        rays = fixed * jnp.where((places < n_own)[:, None], gathered(shapes, places % n_boxes), 1)
        inverse_rays = reciprocal(rays).T
        # Among the rays of a box of volume 1, a direction has the density length^M.
        sums = by_device(
            cpu=lambda: fold_boxes(
                lambda sums, _, lengths: sums + lengths**n_obj, 0 * rays[:, 0], shapes, inverse_rays, n_boxes
            ),
            default=lambda: (ray_lengths(shapes, inverse_rays) ** n_obj).sum(axis=0),
        )
        density = share * sums / n_boxes + (1 - share) * inverse_rays.min(axis=0) ** n_obj
        return rays * density[:, None] ** (1 / n_obj)

    return lax.cond((share > _MIN_OWN_SHARE) & (n_boxes > 0), mixed, lambda: fixed)


def pruned(sides: jax.Array, mask: jax.Array, pinned: jax.Array, keep: int, n_rays: int) -> jax.Array:
    """Drops the least contributor among the marked boxes until `keep` are left. The `pinned` stay."""
    boxes = _present(sides, mask)
    return prune_boxes(boxes, mask & ~pinned, rays_for(boxes, n_rays), keep - pinned.sum()) | pinned


def pruned_in_batches(
    sides: jax.Array, mask: jax.Array, pinned: jax.Array, keep: int, n_rays: int
) -> jax.Array:
    """Like `pruned`, by `batch_thinning`. A box's rival is the one that comes nearest to containing it."""
    n, n_obj = sides.shape
    boxes = near_one(_present(sides, mask))
    inverse_rays = reciprocal(rays_for(boxes, n_rays)).T

    def of_those_left(alive: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        order = true_first(alive)
        left = gathered(jnp.where(alive[:, None], boxes, 0), order)
        owner, best, second = two_longest(left, inverse_rays, total(alive))
        return gathered(order, owner), best, second

    def of_all(alive: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        return two_longest_at_once(jnp.where(alive[:, None], boxes, 0), inverse_rays)

    def measure(alive: jax.Array, known: Measured) -> Measured:
        owner, _, gain = credited(by_device(alive, cpu=of_those_left, default=of_all), n_obj)
        contribution = jnp.where(pinned, jnp.inf, niche_sums(gain, owner, n))
        return Measured(contribution, nearest_by_shift(-sides, alive, known).rival)

    return in_batches(mask, keep, measure, sides.dtype)[0]
