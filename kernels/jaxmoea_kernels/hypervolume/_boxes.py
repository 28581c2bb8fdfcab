"""The boxes between points and a reference point, and how far a ray from that point runs inside each."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmoea_kernels.geometry.points import checked
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import get, rows_of
from jaxmoea_kernels.xla.loops import Carry
from jaxmoea_kernels.xla.reductions import greatest, least
from jaxmoea_kernels.xla.tiles import computed, stored

_UNROLL = 8


class Estimate(NamedTuple):
    """A sampled quantity and its standard error, of equal shapes."""

    value: Array
    standard_error: Array


def count(name: str, value: int, low: int) -> int:
    """A static whole number in [low, 2³⁰]."""
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer that is static under jit, got {value!r}") from None
    if not low <= whole <= 2**30:
        raise ValueError(f"{name} must be between {low} and {2**30:,}, got {whole:,}")
    return whole


def check_traced_count(name: str, value: ArrayLike, low: int) -> None:
    """One whole number, whose range is checked unless it is traced."""
    if jnp.ndim(value) or not jnp.issubdtype(jnp.result_type(value), jnp.integer):
        raise TypeError(f"{name} must be one integer, got {value!r}")
    if not isinstance(value, jax.core.Tracer):
        count(name, int(value), low)  # type: ignore[arg-type]


def box_sides(f: ArrayLike, ref: ArrayLike, mask: ArrayLike | None) -> tuple[Array, Array]:
    """ref − f, with zeros for rows that are absent or not inside `ref`; and which rows are present."""
    f, present = checked(f, mask)
    ref = jnp.asarray(ref, f.dtype)
    if ref.shape not in ((), f.shape[1:]):
        raise ValueError(f"ref must be a number or have shape {f.shape[1:]}, got shape {ref.shape}")
    sides = ref - f
    return jnp.where((present & (sides > 0).all(axis=1))[:, None], sides, 0), present


def unit_boxes(sides: Array) -> tuple[Array, Array]:
    """The sides scaled so that the boxes' bounding box is the unit cube, and that box's true volume."""
    extent = sides.max(axis=0, initial=0)
    return sides / jnp.where(extent > 0, extent, 1), extent.prod()


def reciprocal(rays: Array) -> Array:
    """1 / rays, kept finite so that an empty box never gives 0 × ∞."""
    return 1 / jnp.maximum(rays, 1e-30)


# A comparison and a select make one vector instruction; jnp.maximum also has to propagate NaN.
def larger(a: Array, b: Array) -> Array:
    return jnp.where(a > b, a, b)


def smaller(a: Array, b: Array) -> Array:
    return jnp.where(a < b, a, b)


def ray_lengths(sides: Array, inverse_rays: Array) -> Array:
    """min_m sides_m / ray_m: sides (..., M) and reciprocal rays (M, R) give (..., R)."""
    return reduce(smaller, [sides[..., m, None] * inverse for m, inverse in enumerate(inverse_rays)])


def fold_boxes(
    update: Callable[[Carry, Array, Array], Carry],
    start: Carry,
    sides: Array,
    inverse_rays: Array,
    n_filled: Array | None = None,
) -> Carry:
    """Apply `update(carry, index, lengths)` to each box in turn, and to a few empty ones after them.

    Boxes after the first `n_filled` must be empty, and may be left out.

    The rays lie along the vector axis and no n × R array is built, which on a CPU is several times as fast
    as reducing that array. XLA computes the lengths anew for each array of the carry, so callers carry two
    numbers as one complex number.
    """
    blocks = jnp.pad(sides, ((0, -len(sides) % _UNROLL), (0, 0))).reshape(-1, _UNROLL, sides.shape[1])

    def step(carry: Carry, block: tuple[Array, Array]) -> tuple[Carry, None]:
        first, rows = block
        for offset, lengths in enumerate(ray_lengths(rows, inverse_rays)):
            carry = update(carry, first + offset, lengths)
        return carry, None

    if n_filled is not None:
        n_blocks = (n_filled + _UNROLL - 1) // _UNROLL
        return lax.fori_loop(
            jnp.int32(0), n_blocks, lambda i, carry: step(carry, (i * _UNROLL, get(blocks, i)))[0], start
        )
    return lax.scan(step, start, (jnp.arange(len(blocks), dtype=jnp.int32) * _UNROLL, blocks))[0]


def longest(sides: Array, inverse_rays: Array) -> Array:
    """For each ray, its length inside the union of the boxes."""
    start = jnp.zeros_like(inverse_rays[0])
    return fold_boxes(lambda best, _, lengths: larger(best, lengths), start, sides, inverse_rays)


def two_longest(
    sides: Array, inverse_rays: Array, n_filled: Array | None = None
) -> tuple[Array, Array, Array]:
    """For each ray: the first box in which it runs farthest, that length, and the runner-up's."""

    def update(carry: tuple[Array, Array], index: Array, lengths: Array) -> tuple[Array, Array]:
        owner, best, second = carry[0], carry[1].real, carry[1].imag
        pair = lax.complex(larger(best, lengths), larger(second, smaller(best, lengths)))
        return jnp.where(lengths > best, index, owner), pair

    zeros = jnp.zeros_like(inverse_rays[0])
    owner, pair = fold_boxes(
        update, (zeros.astype(jnp.int32), lax.complex(zeros, zeros)), sides, inverse_rays, n_filled
    )
    return owner, pair.real, pair.imag


def two_longest_at_once(sides: Array, inverse_rays: Array) -> tuple[Array, Array, Array]:
    """`two_longest` with the boxes along the vector axis: no loop, and on an accelerator one kernel."""

    def in_three_passes() -> tuple[Array, Array, Array]:
        lengths, boxes = computed(ray_lengths(inverse_rays.T, stored(sides.T))), rows_of(sides)
        best = greatest(lengths)
        owner = least(jnp.where(lengths == best[:, None], boxes, len(sides)))
        return owner, best, greatest(jnp.where(boxes == owner[:, None], 0, lengths))

    def merged(ours: tuple[Array, ...], theirs: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        stays = (ours[1] > theirs[1]) | ((ours[1] == theirs[1]) & (ours[0] < theirs[0]))
        second = lax.max(lax.min(ours[1], theirs[1]), lax.max(ours[2], theirs[2]))
        return lax.select(stays, ours[0], theirs[0]), lax.max(ours[1], theirs[1]), second

    def in_one_reduction() -> tuple[Array, Array, Array]:
        lengths = ray_lengths(inverse_rays.T, sides.T)
        boxes, zero = lax.broadcasted_iota(jnp.int32, lengths.shape, 1), lengths.dtype.type(0)
        nobody = jnp.int32(len(sides)), zero, zero
        return tuple(lax.reduce((boxes, lengths, jnp.zeros_like(lengths)), nobody, merged, [1]))

    return by_device(cpu=in_three_passes, default=in_one_reduction)


def credited(found: tuple[Array, Array, Array], n_obj: int) -> tuple[Array, Array, Array]:
    """Each ray's owner, the runner-up's length, and the owner's gain."""
    owner, best, second = found
    # A fused multiply-add would leave a rounding error where two equal powers should cancel.
    return owner, second, jnp.where(best > second, best**n_obj - second**n_obj, 0)
