"""`polar_prune` for a CPU, which takes one ray at a time."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxmoea_kernels.hypervolume._boxes import credited, fold_boxes, larger, ray_lengths, smaller
from jaxmoea_kernels.xla.bits import reinterpreted, unsigned
from jaxmoea_kernels.xla.indexing import get, put, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel, for_each_row
from jaxmoea_kernels.xla.marks import first_marked, least_marked
from jaxmoea_kernels.xla.reductions import greatest
from jaxmoea_kernels.xla.tiles import computed, stored


class _Lists(NamedTuple):
    """The rays that each point owns, and each point's sum.

    `links` holds each point's first ray, then each ray's successor; −1 ends a list.
    """

    links: Array
    contribution: Array

    def giving(self, ray: Array, point: Array, gain: Array) -> tuple[Array, "_Lists"]:
        """The ray's successor so far, and the lists with the ray at the head of the point's."""
        slot = len(self.contribution) + ray
        # Both are read before either is written, or XLA would copy the array.
        successor, head = computed(jnp.stack([get(self.links, slot), get(self.links, point)]))
        links = put(put(self.links, slot, head), point, ray)
        return successor, _Lists(links, put(self.contribution, point, get(self.contribution, point) + gain))

    def emptied(self, point: Array) -> tuple[Array, "_Lists"]:
        """The point's first ray, and the lists with none of its own."""
        head, point = computed(jnp.stack([get(self.links, point), point]))
        return head, _Lists(put(self.links, point, -1), put(self.contribution, point, 0))


def _two_longest_roughly(sides: Array, inverse_rays: Array) -> tuple[Array, Array, Array]:
    """`two_longest` with the runner-up's length rounded up, so that the gains are lower bounds.

    Its last bits carry the owner. One array is then folded instead of two, in three fifths of the time.
    """
    zeros = jnp.zeros_like(inverse_rays[0])
    last_bits = unsigned(zeros).dtype.type(2 ** len(sides).bit_length() - 1)

    def update(pair: Array, index: Array, lengths: Array) -> Array:
        best, second = pair.real, larger(pair.imag, smaller(pair.real, lengths))
        owner = jnp.where(lengths > best, index.astype(last_bits.dtype), unsigned(pair.imag) & last_bits)
        return lax.complex(
            larger(best, lengths), reinterpreted(unsigned(second) & ~last_bits | owner, best.dtype)
        )

    pair = fold_boxes(update, lax.complex(zeros, zeros), sides, inverse_rays)
    bits = unsigned(pair.imag)
    return (bits & last_bits).astype(jnp.int32), pair.real, reinterpreted(bits | last_bits, zeros.dtype)


def lazily_pruned(sides: Array, alive: Array, inverse_rays: Array, removals: Array) -> Array:
    """A removal can only raise the others' contributions, so an old one is a lower bound.

    The point of least bound has its own rays measured again. If it then still has the least, it goes.
    """
    n, n_obj = sides.shape
    owners, _, gains = credited(_two_longest_roughly(sides, inverse_rays), n_obj)
    table, by_ray, boxes = stored(sides.T), stored(inverse_rays.T), rows_of(sides)

    def measured_again(point: Array, lists: _Lists, covering: Array) -> _Lists:
        """With each of the point's rays taken from it, and given to whoever owns it now."""

        def hand_on(state: tuple[Array, _Lists]) -> tuple[Array, _Lists]:
            ray, lists = state
            lengths = computed(jnp.where(covering, ray_lengths(get(by_ray, ray), table), 0))
            best = greatest(lengths)
            # By bits, so that a NaN has an owner too.
            owner = first_marked(unsigned(lengths) == unsigned(best))
            _, _, gain = credited((owner, best, greatest(jnp.where(boxes == owner, 0, lengths))), n_obj)
            return lists.giving(ray, owner, gain)

        return lax.while_loop(lambda state: state[0] >= 0, hand_on, lists.emptied(point))[1]

    def turn(state: tuple[Array, Array, Array, _Lists]) -> tuple[Array, Array, Array, _Lists]:
        left, removed, is_exact, lists = state
        point = first_marked(least_marked(lists.contribution, alive & ~removed))
        goes = get(is_exact, point)
        removed |= goes & (boxes == point)
        is_exact = ~goes & (is_exact | (boxes == point))
        return left - goes, removed, is_exact, measured_again(point, lists, ~removed)

    def pruned() -> Array:
        empty = _Lists(jnp.full(n + len(owners), -1, jnp.int32), jnp.zeros(n, sides.dtype))
        lists = for_each_row(
            len(owners), lambda ray, lists: lists.giving(ray, get(owners, ray), get(gains, ray))[1], empty
        )
        state = removals, jnp.zeros(n, bool), jnp.zeros(n, bool), lists
        return alive & ~lax.while_loop(lambda state: state[0] > 0, turn, state)[1]

    return as_one_kernel(pruned)
