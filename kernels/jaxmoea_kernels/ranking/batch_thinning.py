"""Thinning a large front in a few turns, each of which deletes many members. The method is our own.

Greedy deletion takes a turn for each member that goes, and an accelerator waits for the host at every turn.
Here a member goes if it is among the k least useful, with k the number still to go, and its nearest rival is
more useful. So of two that cover for each other only the worse goes, and the other is measured again.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.bits import reinterpreted
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import gathered, rows_of
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import fold_marked, inverse
from jaxmoea_kernels.xla.sorting import order_by

# Once at most one in so many has to go, those that must wait are passed over, which ends it in that turn.
# They would seldom be among the least useful again.
LAST_TURN_AT = 8


class Measured(NamedTuple):
    """For each row: what it adds to the front, and the row that comes nearest to making up for it."""

    usefulness: jax.Array
    rival: jax.Array


def in_batches(
    front: jax.Array,
    keep: jax.Array | int,
    measure: Callable[[jax.Array, Measured], Measured],
    dtype: jnp.dtype,
) -> tuple[jax.Array, jax.Array]:
    """Marks the `keep` survivors of the marked rows, and gives each one's usefulness before the last turn.

    `measure` gets the rows that are left and its own last answer. At first, each row's rival there is n.
    """
    n, rows = len(front), rows_of(front)

    def turn(state: tuple[jax.Array, Measured, jax.Array]) -> tuple[jax.Array, Measured, jax.Array]:
        alive, measured, excess = state
        own, rival = measured = measure(alive, measured)
        theirs = gathered(own, rival)
        is_better = (own > theirs) | ((own == theirs) & (rows > rival))
        is_free = alive & ~(is_better & (rival < n) & (own > 0))
        is_ranked = jnp.where(excess * LAST_TURN_AT <= keep, is_free, alive)
        goes = is_free & (_places(own, is_ranked) < excess)
        return alive & ~goes, measured, excess - total(goes)

    unmeasured = Measured(jnp.zeros(n, dtype), jnp.full(n, n, jnp.int32))
    start = front, unmeasured, jnp.asarray(total(front) - keep, jnp.int32)
    # The least useful row never waits, so each turn deletes one at least.
    alive, measured, _ = lax.while_loop(lambda state: state[2] > 0, turn, start)
    return alive, measured.usefulness


def _places(values: jax.Array, mask: jax.Array) -> jax.Array:
    """For each marked row, how many marked rows come before it: by value, then in stored order."""

    def by_sorting() -> jax.Array:
        return inverse(order_by(values, ~mask, 2))

    def by_all_pairs() -> jax.Array:
        rows = rows_of(values)
        is_before = (values < values[:, None]) | ((values == values[:, None]) & (rows < rows[:, None]))
        return (mask & is_before).sum(axis=1, dtype=jnp.int32)

    return by_device(cpu=by_sorting, default=by_all_pairs)


def nearest_by_shift(f: jax.Array, alive: jax.Array, known: Measured) -> Measured:
    """For each row x that is alive, the least ‖(y − x)₊‖² over the others y, and that y."""
    n = len(f)

    def shifts(pairs: list[tuple[jax.Array, jax.Array]], is_other: jax.Array) -> jax.Array:
        return jnp.where(is_other, sum(jnp.square(jnp.where(y > x, y - x, 0)) for y, x in pairs), jnp.inf)

    def all_at_once() -> Measured:
        pairs = [(column, column[:, None]) for column in f.T]
        rival, bits = tiles.cheapest_in_rows(shifts(pairs, alive & (rows_of(f) != rows_of(f)[:, None])))
        return Measured(reinterpreted(bits, f.dtype), rival)

    def those_whose_rival_went() -> Measured:
        table = tiles.columns(f)
        numbers = jnp.pad(jnp.where(alive, rows_of(f), -1), (0, -n % tiles.LANES), constant_values=-1)
        numbers = tiles.stored(numbers).reshape(-1, 1, tiles.LANES)

        def visit(rows: jax.Array, _: jax.Array, known: Measured) -> Measured:
            pairs = tiles.pairs(table, tiles.stored(gathered(f, rows).T))
            rival, bits = tiles.cheapest(shifts(pairs, (numbers >= 0) & (numbers != rows[:, None])))
            found = Measured(reinterpreted(bits, f.dtype), rival)
            return jax.tree.map(lambda old, new: old.at[rows].set(new, mode="drop"), known, found)

        return fold_marked(alive & ((known.rival == n) | ~gathered(alive, known.rival)), visit, known)

    return by_device(cpu=those_whose_rival_went, default=all_at_once)


def by_shifted_distance(f: jax.Array, front: jax.Array, keep: jax.Array | int) -> tuple[jax.Array, jax.Array]:
    """Like `thinning.by_shifted_distance`."""
    return in_batches(front, keep, lambda alive, known: nearest_by_shift(f, alive, known), f.dtype)


def by_area(f: jax.Array, front: jax.Array, keep: jax.Array | int) -> tuple[jax.Array, jax.Array]:
    """Like `thinning.by_area`. A row's rival is the less useful of its two neighbours."""
    n, order = len(f), order_by(jnp.where(front, f[:, 0], jnp.inf))
    (x, y), place = gathered(f, order).T, rows_of(f)

    def measure(alive: jax.Array, _: Measured) -> Measured:
        left = jnp.append(-1, lax.cummax(jnp.where(alive, place, -1))[:-1]).astype(jnp.int32)
        right = jnp.append(lax.cummin(jnp.where(alive, place, n), reverse=True)[1:], n).astype(jnp.int32)
        inner = jnp.abs((gathered(x, right) - x) * (gathered(y, left) - y))
        area = tiles.computed(jnp.where((left < 0) | (right == n), jnp.inf, inner))
        is_left = (left >= 0) & ((right == n) | (gathered(area, left) <= gathered(area, right)))
        return Measured(area, jnp.where(is_left, left, right))

    alive, areas = in_batches(place < total(front), keep, measure, f.dtype)
    back = inverse(order)
    return gathered(alive, back), gathered(areas, back)
