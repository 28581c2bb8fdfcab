"""`polar_prune` for an accelerator, which takes rays in blocks."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea_kernels.hypervolume._boxes import credited, ray_lengths, two_longest_at_once
from jaxmoea_kernels.ranking.niches import niche_sums
from jaxmoea_kernels.xla.indexing import rows_of
from jaxmoea_kernels.xla.reductions import tagged_minimum

WORD, AT_ONCE = 32, 512
# Points times rays times objectives.
_SMALL = 2**22


class _Tally(NamedTuple):
    """What each ray gives to whom, and each point's sum."""

    owner: Array
    second: Array
    gain: Array
    contribution: Array


def eagerly_pruned(sides: Array, alive: Array, inverse_rays: Array, removals: Array) -> Array:
    """Marks the survivors. Finding the stale rays takes 40 launches, which only a large problem repays."""
    prune = _measuring_all if len(sides) * inverse_rays.size <= _SMALL else measuring_the_stale
    return prune(sides, alive, inverse_rays, removals)


def _measuring_all(sides: Array, alive: Array, inverse_rays: Array, removals: Array) -> Array:
    n, n_obj = sides.shape

    def remove_least(_: Array, removed: Array) -> Array:
        owner, _, gain = credited(
            two_longest_at_once(jnp.where(removed[:, None], 0, sides), inverse_rays), n_obj
        )
        is_candidate, contribution = alive & ~removed, jnp.nan_to_num(niche_sums(gain, owner, n))
        rows = jnp.where(is_candidate, rows_of(sides), n)
        return removed | (
            rows_of(sides) == tagged_minimum(jnp.where(is_candidate, contribution, jnp.inf), rows)[1]
        )

    return alive & ~lax.fori_loop(jnp.int32(0), removals, remove_least, jnp.zeros(n, bool))


def measuring_the_stale(sides: Array, alive: Array, inverse_rays: Array, removals: Array) -> Array:
    """After each removal, the rays on which that point was best or runner-up are measured again together."""
    n = len(sides)

    def remove_least(_: Array, carry: tuple[Array, Array, _Tally]) -> tuple[Array, Array, _Tally]:
        alive, sides, tally = carry
        contribution = jnp.where(alive, tally.contribution, jnp.inf)
        loser = jnp.where(contribution == contribution.min(), jnp.arange(n), n).min()
        lengths = ray_lengths(sides[loser], inverse_rays)
        sides = sides.at[loser].set(0)
        is_stale = (lengths >= tally.second) & (lengths > 0)
        return alive.at[loser].set(False), sides, _measure_again(tally, is_stale, sides, inverse_rays)

    zeros = jnp.zeros_like(inverse_rays[0])
    blank = _Tally(zeros.astype(jnp.int32), zeros, zeros, jnp.zeros_like(sides[:, 0]))
    tally = _measure_again(blank, zeros == 0, sides, inverse_rays)
    return lax.fori_loop(jnp.int32(0), removals, remove_least, (alive, sides, tally))[0]


def _measure_again(tally: _Tally, is_stale: Array, sides: Array, inverse_rays: Array) -> _Tally:
    """Bring the stale rays up to date, a fixed number at a time."""
    # Listing the stale rays with jnp.nonzero would cost more than measuring them, so they are packed in
    # words: bit b of word w stands for ray b × words + w.
    flags = is_stale.reshape(WORD, -1)
    words = reduce(jnp.bitwise_or, [row.astype(jnp.uint32) << bit for bit, row in enumerate(flags)])
    ends = jnp.cumsum(lax.population_count(words).astype(jnp.int32))

    def update(batch: Array, tally: _Tally) -> _Tally:
        wanted = batch * AT_ONCE + jnp.arange(AT_ONCE, dtype=jnp.int32)
        word = jnp.searchsorted(ends, wanted, side="right", method="scan_unrolled")
        bit = _set_bit_from_top(words[word], ends[word] - 1 - wanted)
        is_used = wanted < ends[-1]
        ray = jnp.where(is_used, bit * len(words) + word, len(is_stale))
        owner, second, gain = credited(two_longest_at_once(sides, inverse_rays[:, ray]), sides.shape[1])
        # A ray changes owner only when the owner is removed, so a survivor's sum only ever grows.
        growth = jnp.where(is_used, gain - jnp.where(owner == tally.owner[ray], tally.gain[ray], 0), 0)
        return _Tally(
            tally.owner.at[ray].set(owner, mode="drop"),
            tally.second.at[ray].set(second, mode="drop"),
            tally.gain.at[ray].set(gain, mode="drop"),
            tally.contribution + niche_sums(growth, owner, len(sides)),
        )

    return lax.fori_loop(0, -(-ends[-1] // AT_ONCE), update, tally)


def _set_bit_from_top(word: Array, skipped: Array) -> Array:
    """The position of the set bit that has `skipped` set bits above it, by bisection."""
    position = jnp.zeros_like(word)
    for step in (16, 8, 4, 2, 1):
        above = lax.population_count(word >> (position + step)).astype(jnp.int32)
        position = jnp.where(above > skipped, position + step, position)
    return position.astype(jnp.int32)
