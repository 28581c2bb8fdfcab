"""Greedy removal of the points that contribute least hypervolume along a fixed set of rays."""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmoea_kernels._matching import greatest, least
from jaxmoea_kernels.hypervolume._boxes import (
    box_sides,
    check_traced_count,
    count,
    ray_lengths,
    reciprocal,
    two_longest,
)
from jaxmoea_kernels.tiles import computed, stored

__all__ = ["polar_prune", "polar_rays"]

_WORD = 32


class _Tally(NamedTuple):
    """What each ray gives to whom, and each point's sum."""

    owner: Array
    second: Array
    gain: Array
    contribution: Array


def polar_rays(key: Array, n: int, n_obj: int) -> Array:
    """(n, n_obj) unit vectors |x| / ‖x‖ with x ~ N(0, I): uniform on the sphere's positive part.

    Example:
        >>> polar_rays(jax.random.key(0), 1000, 3).shape
        (1000, 3)
    """
    x = jnp.abs(jax.random.normal(key, (count("n", n, 1), count("n_obj", n_obj, 1))))
    return x / jnp.linalg.norm(x, axis=1, keepdims=True)


def polar_prune(
    f: ArrayLike, ref: ArrayLike, rays: ArrayLike, keep: ArrayLike, *, mask: ArrayLike | None = None
) -> Array:
    """Remove the point of least estimated hypervolume contribution, again and again, until `keep` are left.

    Ray θ runs for lᵢ = max(0, min_m (ref_m − f_im) / θ_m) inside the box of point i, and credits the point
    with the greatest length l₁ with l₁^M − l₂^M, where l₂ is the runner-up's. Of equal contributions, the
    first goes. These are Algorithms 6 to 8 (MOEA-LAPCO) of Valencia Rodríguez's thesis (2023), which takes
    `ref` as 1.5 times the greatest value of each normalised objective among the candidates. After a removal
    only the rays on which that point was best or runner-up are measured again; the survivors are the same.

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


@jax.jit
def prune_boxes(sides: Array, alive: Array, rays: Array, keep: Array) -> Array:
    """`polar_prune`, unchecked. A box that is not `alive` still covers its volume, but is never removed."""
    n = len(sides)
    # Scaling by a power of two rounds nothing, and keeps the M-th powers in range.
    sides = jnp.ldexp(sides, -jnp.frexp(sides.max())[1])
    # Padding rays have length 0 in every box.
    inverse_rays = jnp.pad(reciprocal(rays).T, ((0, 0), (0, -len(rays) % _WORD)))
    narrow, wide = (partial(_measure_again, at_once) for at_once in (32, 512))

    def remove_least(_: Array, carry: tuple[Array, Array, _Tally]) -> tuple[Array, Array, _Tally]:
        alive, sides, tally = carry
        contribution = jnp.where(alive, tally.contribution, jnp.inf)
        loser = jnp.where(contribution == contribution.min(), jnp.arange(n), n).min()
        lengths = ray_lengths(sides[loser], inverse_rays)
        sides = sides.at[loser].set(0)
        is_stale = (lengths >= tally.second) & (lengths > 0)
        tally = lax.platform_dependent(tally, is_stale, sides, inverse_rays, cpu=narrow, default=wide)
        return alive.at[loser].set(False), sides, tally

    def box_by_box() -> _Tally:
        owner, second, gain = _credits(two_longest(sides, inverse_rays), sides.shape[1])
        return _Tally(owner, second, gain, jnp.zeros(n, sides.dtype).at[owner].add(gain))

    def in_blocks_of_rays() -> _Tally:
        zeros = jnp.zeros_like(inverse_rays[0])
        blank = _Tally(zeros.astype(jnp.int32), zeros, zeros, jnp.zeros_like(sides[:, 0]))
        return wide(blank, zeros == 0, sides, inverse_rays)

    tally = lax.platform_dependent(cpu=box_by_box, default=in_blocks_of_rays)
    removals = jnp.clip(alive.sum() - keep, 0, alive.sum())
    return lax.fori_loop(0, removals, remove_least, (alive, sides, tally))[0]


def _two_longest_at_once(sides: Array, inverse_rays: Array) -> tuple[Array, Array, Array]:
    """`two_longest` with the boxes along the vector axis: no loop, and faster for a few rays."""
    lengths = computed(ray_lengths(inverse_rays.T, stored(sides.T)))
    boxes = jnp.arange(len(sides), dtype=jnp.int32)
    best = greatest(lengths)
    owner = least(jnp.where(lengths == best[:, None], boxes, len(sides)))
    return owner, best, greatest(jnp.where(boxes == owner[:, None], 0, lengths))


def _credits(found: tuple[Array, Array, Array], n_obj: int) -> tuple[Array, Array, Array]:
    """Each ray's owner, the runner-up's length, and the owner's gain."""
    owner, best, second = found
    # A fused multiply-add would leave a rounding error where two equal powers should cancel.
    return owner, second, jnp.where(best > second, best**n_obj - second**n_obj, 0)


def _measure_again(at_once: int, tally: _Tally, is_stale: Array, sides: Array, inverse_rays: Array) -> _Tally:
    """Bring the stale rays up to date, a fixed number at a time."""
    # Listing the stale rays with jnp.nonzero would cost more than measuring them, so they are packed in
    # words: bit b of word w stands for ray b × words + w.
    flags = is_stale.reshape(_WORD, -1)
    words = reduce(jnp.bitwise_or, [row.astype(jnp.uint32) << bit for bit, row in enumerate(flags)])
    ends = jnp.cumsum(lax.population_count(words).astype(jnp.int32))

    def update(batch: Array, tally: _Tally) -> _Tally:
        wanted = batch * at_once + jnp.arange(at_once, dtype=jnp.int32)
        word = jnp.searchsorted(ends, wanted, side="right", method="scan_unrolled")
        bit = _set_bit_from_top(words[word], ends[word] - 1 - wanted)
        is_used = wanted < ends[-1]
        ray = jnp.where(is_used, bit * len(words) + word, len(is_stale))
        owner, second, gain = _credits(_two_longest_at_once(sides, inverse_rays[:, ray]), sides.shape[1])
        # A ray changes owner only when the owner is removed, so a survivor's sum only ever grows.
        growth = jnp.where(is_used, gain - jnp.where(owner == tally.owner[ray], tally.gain[ray], 0), 0)
        return _Tally(
            tally.owner.at[ray].set(owner, mode="drop"),
            tally.second.at[ray].set(second, mode="drop"),
            tally.gain.at[ray].set(gain, mode="drop"),
            tally.contribution.at[owner].add(growth),
        )

    return lax.fori_loop(0, -(-ends[-1] // at_once), update, tally)


def _set_bit_from_top(word: Array, skipped: Array) -> Array:
    """The position of the set bit that has `skipped` set bits above it, by bisection."""
    position = jnp.zeros_like(word)
    for step in (16, 8, 4, 2, 1):
        above = lax.population_count(word >> (position + step)).astype(jnp.int32)
        position = jnp.where(above > skipped, position + step, position)
    return position.astype(jnp.int32)
