"""A set of 32-bit words in fixed memory, which may claim a word that it lacks but never misses one.

A Bloom filter whose three bits for a key lie in one word. A key below `BITS` can instead be its own bit.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.xla.forms import by_single_writes_on_cpu
from jaxmoea_kernels.xla.indexing import gathered, get, put, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked
from jaxmoea_kernels.xla.reductions import union
from jaxmoea_kernels.xla.tiles import computed

_WORD_BITS = 15
BITS = 32 << _WORD_BITS
# With this many keys, about one absent key in 25 is claimed.
CAPACITY = BITS // 8
# A CPU compares all pairs of so many keys sooner than it copies the table.
_FEW = 128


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
    def at_once() -> jax.Array:
        # Keys that share a word all write the same value, so the order of writing does not matter.
        words = gathered(table, places.word) | _bits_in_the_same_word(places, mask)
        return table.at[places.word].set(words, mode="promise_in_bounds")

    return by_single_writes_on_cpu(cpu=lambda: _one_by_one(table, places, mask)[0], default=at_once)


def holds_in_turn(table: jax.Array, places: Places) -> jax.Array:
    """Whether it would hold each key once the earlier ones were added."""
    rows = rows_of(places.word)

    def at_once() -> jax.Array:
        return gathered(table, places.word) | _bits_in_the_same_word(places, rows < rows[:, None])

    def in_turn() -> jax.Array:
        return _one_by_one(table, places, rows >= 0)[1]

    words = at_once() if len(rows) <= _FEW else by_single_writes_on_cpu(cpu=in_turn, default=at_once)
    return words & places.bits == places.bits


def _bits_in_the_same_word(places: Places, mask: jax.Array) -> jax.Array:
    shared = jnp.where((places.word[:, None] == places.word) & mask, places.bits, np.uint32(0))
    return union(shared)


def _one_by_one(table: jax.Array, places: Places, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The table with the marked keys, and each key's word as it was just before."""

    def add(table: jax.Array, key: Places) -> tuple[jax.Array, jax.Array]:
        before = computed(get(table, key.word))
        return put(table, key.word, before | key.bits), before

    keys = Places(places.word, jnp.where(mask, places.bits, np.uint32(0)))
    return as_one_kernel(lambda: lax.scan(add, table, keys))


def first_absent(table: jax.Array) -> jax.Array:
    """The least number that the table lacks."""
    word = first_marked(~table != 0)
    free = ~gathered(table, word)
    return 32 * word + lax.population_count((free & -free) - 1).astype(jnp.int32)
