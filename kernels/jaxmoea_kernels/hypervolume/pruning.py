"""Greedy removal of the points that contribute least hypervolume along a fixed set of rays."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxmoea_kernels.hypervolume._boxes import box_sides, check_traced_count, count, reciprocal
from jaxmoea_kernels.hypervolume._eager_pruning import AT_ONCE, WORD, eagerly_pruned, measuring_the_stale
from jaxmoea_kernels.hypervolume._lazy_pruning import lazily_pruned
from jaxmoea_kernels.xla.digits import keeping_digits, standard_promotion
from jaxmoea_kernels.xla.forms import WRITES_IN_PLACE, by_device

__all__ = ["polar_prune", "polar_rays"]


@standard_promotion()
def polar_rays(key: Array, n: int, n_obj: int) -> Array:
    """(n, n_obj) unit vectors |x| / ‖x‖ with x ~ N(0, I): uniform on the sphere's positive part.

    Example:
        >>> polar_rays(jax.random.key(0), 1000, 3).shape
        (1000, 3)
    """
    x = jnp.abs(jax.random.normal(key, (count("n", n, 1), count("n_obj", n_obj, 1))))
    return x / jnp.linalg.norm(x, axis=1, keepdims=True)


@keeping_digits(0, 1)
def polar_prune(
    f: ArrayLike, ref: ArrayLike, rays: ArrayLike, keep: ArrayLike, *, mask: ArrayLike | None = None
) -> Array:
    """Remove the point of least estimated hypervolume contribution, again and again, until `keep` are left.

    Ray θ runs for lᵢ = max(0, min_m (ref_m − f_im) / θ_m) inside the box of point i, and credits the point
    with the greatest length l₁ with l₁^M − l₂^M, where l₂ is the runner-up's. Of equal contributions, the
    first goes. These are Algorithms 6 to 8 (MOEA-LAPCO) of Valencia Rodríguez's thesis (2023), which takes
    `ref` as 1.5 times the greatest value of each normalised objective among the candidates. After a removal
    only the rays that can affect the next are measured again; the survivors are the same.

    Args:
        f: (n, M) points, minimised. A row that is not finite is absent.
        ref: (M,) reference point, or one number for every objective.
        rays: (R, M) non-negative unit vectors, as from `polar_rays`.
        keep: how many points survive; may be traced. With no more candidates than that, all do.
        mask: (n,) booleans; only True rows are candidates.

    Returns:
        (n,) booleans, True for the survivors. Memory is O((n + R) M).

    Example:
        >>> f = [[0.0, 3.0], [1.0, 1.0], [1.1, 0.95], [3.0, 0.0]]
        >>> polar_prune(f, 4.0, polar_rays(jax.random.key(0), 1000, 2), 3).tolist()
        [True, True, False, True]
    """
    sides, alive = box_sides(f, ref, mask)
    n_obj = sides.shape[1]
    rays = jnp.asarray(rays, sides.dtype)
    if rays.ndim != 2 or rays.shape[1] != n_obj or not len(rays):
        raise ValueError(f"rays must have shape (R, {n_obj}) with R at least 1, got {rays.shape}")
    check_traced_count("keep", keep, 0)
    return prune_boxes(sides, alive, rays, keep) if len(sides) else alive


def pruning_floats(n: int, n_rays: int, n_obj: int) -> int:
    """About how many floats pruning holds: copies of the rays, a tally for each, and a block of lengths."""
    return n_rays * (4 * n_obj + 6) + 2 * AT_ONCE * n


def near_one(sides: Array) -> Array:
    """Scaling by a power of two rounds nothing, and keeps the M-th powers in range."""
    return jnp.ldexp(sides, -jnp.frexp(sides.max())[1])


@jax.jit
def prune_boxes(sides: Array, alive: Array, rays: Array, keep: Array) -> Array:
    """`polar_prune`, unchecked. A box that is not `alive` still covers its volume, but is never removed."""
    sides = near_one(sides)
    # Padding rays have length 0 in every box.
    inverse_rays = jnp.pad(reciprocal(rays).T, ((0, 0), (0, -len(rays) % WORD)))
    removals = jnp.clip(alive.sum() - keep, 0, alive.sum()).astype(jnp.int32)
    on_cpu = lazily_pruned if WRITES_IN_PLACE else measuring_the_stale
    return by_device(sides, alive, inverse_rays, removals, cpu=on_cpu, default=eagerly_pruned)
