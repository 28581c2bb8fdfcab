"""Minima and maxima over the last axis, in the forms that XLA computes fastest."""

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea_kernels.xla.bits import infinity, reinterpreted, unsigned
from jaxmoea_kernels.xla.forms import by_all_pairs_if_few, by_device


def minima(a: Array, b: Array) -> tuple[Array, Array]:
    """The minimum of each of two unsigned arrays over its last axis. A CPU finds both in one pass."""
    top = infinity(a.dtype)
    return by_device(
        cpu=lambda: lax.reduce((a, b), (top, top), lambda x, y: tuple(map(lax.min, x, y)), [a.ndim - 1]),
        default=lambda: (a.min(axis=-1, initial=top), b.min(axis=-1, initial=top)),
    )


def least(values: Array) -> Array:
    """The minimum over the last axis, of values that are not negative.

    On a CPU, XLA rewrites a plain `min` as a tree of windows that runs at under half this speed. It
    leaves a reduction of two arrays alone, and LLVM vectorises that if they hold integers.
    """
    bits = unsigned(values)
    return reinterpreted(lax.min(*minima(bits, bits)), values.dtype)


def greatest(values: Array) -> Array:
    """The maximum over the last axis, of values that are not negative; see `least`."""
    return reinterpreted(~least(~unsigned(values)), values.dtype)


def union(words: Array) -> Array:
    """The bitwise or over the last axis, of unsigned integers; see `least`."""
    zero, last = words.dtype.type(0), [words.ndim - 1]

    def in_one_pass() -> Array:
        both = lax.reduce((words, words), (zero, zero), lambda a, b: (a[0] | b[0], a[1] | b[1]), last)
        return both[0] | both[1]

    return by_device(cpu=in_one_pass, default=lambda: lax.reduce(words, zero, lax.bitwise_or, last))


def dot(a: Array, b: Array) -> Array:
    """`jnp.dot` with all its digits, of numbers, vectors and matrices.

    On an accelerator a small one is a sum, which fuses with its operands. A library's is a launch of its own.
    """

    def by_the_library() -> Array:
        return jnp.dot(a, b, precision="highest")

    def as_a_sum() -> Array:
        if jnp.ndim(a) == 0 or jnp.ndim(b) == 0:
            return a * b
        return (a * b).sum(axis=-1) if b.ndim == 1 else (a[..., None] * b).sum(axis=-2)

    terms = jnp.size(a) * (b.shape[1] if jnp.ndim(b) == 2 else 1)
    return by_all_pairs_if_few(terms, as_a_sum, by_the_library)


def lesser_tagged(ours: tuple[Array, ...], theirs: tuple[Array, ...]) -> tuple[Array, Array]:
    """Of two pairs of a value and a tag, the one of lesser value, or else of lesser tag."""
    stays = (ours[0] < theirs[0]) | ((ours[0] == theirs[0]) & (ours[1] < theirs[1]))
    return lax.select(stays, ours[0], theirs[0]), lax.select(stays, ours[1], theirs[1])


def tagged_minimum(values: Array, tags: Array) -> tuple[Array, Array]:
    """The least of values with no NaN in the last axis, and the least tag that it has, in one kernel."""
    worst, tags = (infinity(values.dtype), infinity(tags.dtype)), jnp.broadcast_to(tags, values.shape)
    return lax.reduce((values, tags), worst, lesser_tagged, [values.ndim - 1])


def place_of_least(values: Array) -> Array:
    """`argmin` over the last axis of a small array, for which `first_least` is not worth its kernels."""
    return tagged_minimum(values, lax.iota(jnp.int32, values.shape[-1]))[1]
