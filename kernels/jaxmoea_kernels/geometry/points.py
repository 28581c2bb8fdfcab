"""Sets of objective vectors, some of them absent: checks, extents and scaling."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike

from jaxmoea_kernels.xla.digits import keeping_digits

# Scaled objectives stop here, so that their squares stay finite in float32.
FAR = 1e15


def checked(f: ArrayLike, mask: ArrayLike | None = None) -> tuple[jax.Array, jax.Array]:
    """`f` as finite floats, and the mask of its rows that are present: marked, with no NaN or infinity."""
    f = jnp.asarray(f)
    if f.ndim != 2 or f.shape[1] == 0:
        raise ValueError(f"expected points of shape (n, M), got {f.shape}; use jax.vmap for a batch")
    f = f.astype(jnp.promote_types(f.dtype, jnp.float32) if jnp.issubdtype(f.dtype, jnp.floating) else float)
    present = jnp.isfinite(f).all(axis=1)
    if mask is not None:
        mask = jnp.asarray(mask, bool)
        if mask.shape != present.shape:
            raise ValueError(f"mask must have shape {present.shape}, one entry per row, got {mask.shape}")
        present &= mask
    return jnp.where(present[:, None], f, 0), present


def lowest(f: jax.Array, mask: jax.Array) -> jax.Array:
    """The componentwise minimum of the marked rows. Without any, the largest float: a later one beats it."""
    return jnp.where(mask[:, None], f, jnp.finfo(f.dtype).max).min(axis=0)


def highest(f: jax.Array, mask: jax.Array) -> jax.Array:
    """The componentwise maximum of the marked rows. Without any, the most negative float."""
    return jnp.where(mask[:, None], f, jnp.finfo(f.dtype).min).max(axis=0)


def extent(f: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
    """`lowest`, and the way from there to `highest`. In one kernel, which suits a few rows."""
    top = jnp.finfo(f.dtype).max

    def wider(ours: tuple[jax.Array, ...], theirs: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        return lax.min(ours[0], theirs[0]), lax.max(ours[1], theirs[1])

    ends = top, -top
    low, high = lax.reduce(tuple(jnp.where(mask[:, None], f, end) for end in ends), ends, wider, [0])
    return low, high - low


def scaled(f: jax.Array, mask: jax.Array, origin: jax.Array, span: ArrayLike) -> jax.Array:
    """(f − origin)/span, always finite. A span that is not positive counts as 1; unmarked rows become 0."""
    # Halved, since the difference of two finite floats can overflow.
    half_span = jnp.where(jnp.greater(span, 0), jnp.minimum(span, jnp.finfo(f.dtype).max), 1) / 2
    ratio = (f / 2 - origin / 2) / jnp.maximum(half_span, jnp.finfo(f.dtype).tiny)
    return jnp.where(mask[:, None], jnp.clip(ratio, -FAR, FAR), 0)


@keeping_digits(0)
def min_max_scaled(f: ArrayLike, mask: jax.Array) -> jax.Array:
    """`f` scaled so that the marked rows span [0, 1] in each objective that varies."""
    f = jnp.asarray(f)
    f = f if jnp.issubdtype(f.dtype, jnp.floating) else f.astype(float)
    low = lowest(f, mask)
    return scaled(f, mask, low, highest(f, mask) - low)
