"""Counter-based random numbers that fuse into the arithmetic that uses them.

A seed is two uint32 words. Word i of its stream is mix(mix(i xor seed₀) + seed₁), where mix is a bijective
multiply-xorshift hash. Threefry, which `jax.random` uses, costs a CPU more than the crossover that it feeds,
and compiles a loop at each use. A run's first seed comes from NumPy's `SeedSequence`, or the key of `init`.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.ordering import prefix_sums, sort_rows
from jaxmoea_kernels.xla.tiles import stored_on_cpu


def _mix(word: jax.Array) -> jax.Array:
    # The constants of Wellons's low-bias 32-bit hash.
    word = (word ^ word >> 16) * np.uint32(0x7FEB352D)
    word = (word ^ word >> 15) * np.uint32(0x846CA68B)
    return word ^ word >> 16


@jax.jit
def words_at(seed: jax.Array, counter: jax.Array) -> jax.Array:
    """The words at the given places of the seed's stream."""
    return _mix(_mix(counter.astype(jnp.uint32) ^ seed[0]) + seed[1])


def words(seed: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Uniform uint32 words. Use a seed for one draw only."""
    return words_at(seed, lax.iota(jnp.uint32, math.prod(shape))).reshape(shape)


def split(seed: jax.Array, count: int) -> list[jax.Array]:
    """`count` seeds for separate draws. Both words differ between any two, by unrelated amounts."""
    constants = np.random.SeedSequence(count).generate_state(4 * count).reshape(count, 2, 2)
    return [seed * (factor | np.uint32(1)) + offset for factor, offset in constants]


def fold_in(seed: jax.Array, number: jax.Array) -> jax.Array:
    """A new seed for each value of a traced counter below 2³¹."""
    return stored_on_cpu(words_at(seed, 2 * number.astype(jnp.uint32) + lax.iota(jnp.uint32, 2)))


def fraction(word: jax.Array) -> jax.Array:
    """A float in the open interval (0, 1), which leaves the word's last two bits free for coin flips."""
    dtype = jnp.result_type(float)
    digits = min(jnp.finfo(dtype).nmant, 30)
    return ((word >> (32 - digits)).astype(jnp.int32).astype(dtype) + 0.5) * 2.0**-digits


def uniform(seed: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Uniform floats in (0, 1)."""
    return fraction(words(seed, shape))


def log_uniform(seed: jax.Array, shape: tuple[int, ...], low: Any, high: Any) -> jax.Array:
    """Floats from `low` to `high`, with every order of magnitude as likely."""
    return low * jnp.exp(uniform(seed, shape) * jnp.log(high / low))


def weighted(seed: jax.Array, count: int, weights: jax.Array) -> jax.Array:
    """`count` places, each with a chance in proportion to its weight; 0 if all weights are 0."""
    edges = prefix_sums(weights)
    return (uniform(seed, (count, 1)) * edges[-1] > edges).sum(axis=1, dtype=jnp.int32)


def normal(seed: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """Standard normal floats. The tails end at 5.3 in float32."""
    return math.sqrt(2) * lax.erf_inv(2 * uniform(seed, shape) - 1)


def uniform_and_coins(seed: jax.Array, shape: tuple[int, ...]) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Uniform floats in (0, 1), and two fair coins for each, all from one word."""
    word = words(seed, shape)
    if word.size > 512:
        word = stored_on_cpu(word)  # or each use would hash again
    return fraction(word), word & 1 == 1, word & 2 == 2


def as_key(seed: jax.Array) -> jax.Array:
    """An ordinary `jax.random` key, from the seed that a method is given. Use either of them once."""
    return jax.random.wrap_key_data(seed, impl="threefry2x32")


def below(word: jax.Array, limit: jax.Array | int) -> jax.Array:
    """An integer in [0, limit); 0 if the limit is not positive."""
    divisor = jnp.broadcast_to(jnp.maximum(limit, 1), word.shape).astype(jnp.uint32)
    return lax.rem(word, divisor).astype(jnp.int32)


def evenly_below(seed: jax.Array, shape: tuple[int, ...], limit: jax.Array) -> jax.Array:
    """`below` of the seed's words, without its bias towards low values, which grows as limit / 2³².

    A word in the last, incomplete run of `limit` words gives way to a fraction made of two later ones.
    """
    word, high, low = words(seed, (3, *shape))
    drawn, dtype = below(word, limit), jnp.result_type(float)
    is_incomplete = word - drawn.astype(jnp.uint32) > -limit.astype(jnp.uint32)
    share = (high.astype(dtype) + low.astype(dtype) * 2.0**-32) * 2.0**-32
    return jnp.where(is_incomplete, jnp.minimum((share * limit).astype(jnp.int32), limit - 1), drawn)


def distinct(
    seed: jax.Array, count: int, size: int, limit: jax.Array | int, first: jax.Array | None = None
) -> jax.Array:
    """(count, size) integers in [0, limit), different within each column as far as the limit allows.

    `first`, if given, is the first row.
    """
    # The same words row by row, since a TPU takes long to compile a division of slices.
    draws = by_device(
        cpu=lambda: list(words(seed, (count, size))),
        default=lambda: [words_at(seed, lax.iota(jnp.uint32, size) + row * size) for row in range(count)],
    )
    rows = [below(draws[0], limit) if first is None else first]
    ascending = list(rows)
    for taken in range(1, count):
        pick = below(draws[taken], limit - taken)
        for earlier in ascending:
            pick += pick >= earlier
        rows.append(jnp.where(taken < limit, pick, below(draws[taken], limit)))
        for i, earlier in enumerate(ascending):
            ascending[i], pick = jnp.minimum(earlier, pick), jnp.maximum(earlier, pick)
        ascending.append(pick)
    return jnp.stack(rows)


def permutation(seed: jax.Array, n: int) -> jax.Array:
    """A random order of n rows. Of any two, the earlier comes first with probability ½ + 2⁻¹⁷."""
    return sort_rows(words(seed, (n,)) >> 16, 2**16)
