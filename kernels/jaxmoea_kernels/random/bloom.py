"""A set of 32-bit words in fixed memory, which may claim a word that it lacks but never misses one.

A Bloom filter whose three bits for a key lie in one word. A key below `BITS` can instead be its own bit.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.xla.indexing import gathered
from jaxmoea_kernels.xla.marks import first_marked

_WORD_BITS = 15
BITS = 32 << _WORD_BITS
# With this many keys, about one absent key in 25 is claimed.
CAPACITY = BITS // 8


class Places(NamedTuple):
    word: jax.Array
    bits: jax.Array


def empty() -> jax.Array:
    return jnp.zeros(1 << _WORD_BITS, jnp.uint32)


def hashed(keys: jax.Array) -> Places:
    a, b, c = (np.uint32(1) << (keys >> shift & 31) for shift in (0, 5, 10))
    return Places((keys >> 32 - _WORD_BITS).astype(jnp.int32), a | b | c)


def numbered(numbers: jax.Array) -> Places:
    return Places(numbers >> 5, np.uint32(1) << (numbers & 31).astype(jnp.uint32))


def holds(table: jax.Array, places: Places) -> jax.Array:
    return gathered(table, places.word) & places.bits == places.bits


def added(table: jax.Array, places: Places, mask: jax.Array) -> jax.Array:
    """Keys that share a word all write the same value, so the order of writing does not matter."""
    shared = jnp.where((places.word[:, None] == places.word) & mask, places.bits, np.uint32(0))
    bits = lax.reduce(shared, np.uint32(0), lax.bitwise_or, (1,))
    return table.at[places.word].set(gathered(table, places.word) | bits, mode="promise_in_bounds")


def first_absent(table: jax.Array) -> jax.Array:
    """The least number that the table lacks."""
    word = first_marked(~table != 0)
    free = ~gathered(table, word)
    return 32 * word + lax.population_count((free & -free) - 1).astype(jnp.int32)
