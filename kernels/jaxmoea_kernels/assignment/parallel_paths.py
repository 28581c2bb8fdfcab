"""Shortest augmenting paths for all waiting rows at once, in few and wide steps, for an accelerator.

It keeps the invariant of `_matching`. Each phase finds every row's way to the nearest free column by
Bellman and Ford's relaxation, raises the prices until those ways cost nothing, and moves the rows along them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea_kernels.assignment.matching import FREE, Matching, add, excess
from jaxmoea_kernels.xla.bits import infinity
from jaxmoea_kernels.xla.indexing import gathered, rows_of
from jaxmoea_kernels.xla.reductions import tagged_minimum

# Relaxations between two tests for the end, each of which waits for the host.
_UNROLLED = 6


class _Ways(NamedTuple):
    distance: Array  # (n,) from each row to a free column
    first: Array  # (n,) the first column on the way; less m if the last relaxation did not change it
    steps: Array


def _reduced_costs(cost: Array, matching: Matching) -> Array:
    """What each column would cost a row beyond the one it holds, or beyond its cheapest if it waits."""
    never, value = infinity(cost.dtype), add(cost, matching.price)
    counts = (matching.column == FREE)[:, None] | (matching.column[:, None] == rows_of(matching.owner))
    level = jnp.where(counts, value, never).min(axis=1, keepdims=True)
    return jnp.where((value < never) & (level < never), excess(value, level), never)


def _ways_to_free_columns(reduced: Array, matching: Matching) -> _Ways:
    (n, m), never = reduced.shape, infinity(reduced.dtype)
    column, owner, _, steps = matching
    rows, holds = rows_of(column), (column != FREE) & (column < m)
    # Row i breaks ties from column i onwards, so that equal rows do not all want the same column.
    turn = (rows_of(owner) - rows[:, None]) % m
    distance, turn = tagged_minimum(jnp.where(owner == FREE, reduced, never), turn)
    itself = rows == rows[:, None]
    displacing = jnp.where(itself, 0, jnp.where(holds, gathered(reduced.T, column).T, never))

    def relax(ways: _Ways) -> _Ways:
        for _ in range(_UNROLLED):
            # The present way wins ties, which keeps the ways free of circles.
            firsts = jnp.where(itself, _first_column(ways, m)[:, None] - m, column)
            ways = _Ways(
                *tagged_minimum(add(displacing, ways.distance), jnp.where(holds | itself, firsts, m)),
                ways.steps,
            )
        return ways._replace(steps=ways.steps + _UNROLLED)

    start = _Ways(distance, (turn + rows) % m, steps)
    return lax.while_loop(lambda ways: (ways.first >= 0).any() & (ways.steps < steps + n), relax, start)


def _first_column(ways: _Ways, m: int) -> Array:
    return jnp.where(ways.first < 0, ways.first + m, ways.first)


def _displaced(waiting: Array, following: Array) -> Array:
    """Marks the waiting rows and all that follow them, by pointer doubling. A way ends with the row n."""
    n = len(waiting)
    for _ in range(n.bit_length()):
        waiting |= (waiting & (following == rows_of(waiting)[:, None])).any(axis=1)
        following = jnp.where(following < n, gathered(following, following), n)
    return waiting


def _phase(cost: Array, matching: Matching) -> tuple[Matching, Array]:
    """Also says whether to go on: rows still wait, and all had a way. At least one free column is taken."""
    n, m = cost.shape
    column, owner, price, _ = matching
    ways = _ways_to_free_columns(_reduced_costs(cost, matching), matching)
    waiting, first = column == FREE, _first_column(ways, m)
    radius = jnp.where(waiting, ways.distance, 0).max()
    price = add(price, jnp.where(owner == FREE, 0, jnp.minimum(gathered(ways.distance, owner), radius)))

    is_solvable = radius < infinity(cost.dtype)
    moves = _displaced(waiting & is_solvable, gathered(jnp.where(owner == FREE, n, owner), first))
    # Where ways meet, one row gets the column, and the others wait.
    winner = jnp.where(moves & (first == rows_of(owner)[:, None]), rows_of(column), FREE).max(axis=1)
    column = jnp.where(moves, jnp.where(gathered(winner, first) == rows_of(column), first, FREE), column)
    after = Matching(column, jnp.where(winner == FREE, owner, winner), price, ways.steps + 1)
    return after, is_solvable & (column == FREE).any()


@jax.jit
def augment_in_parallel(cost: Array, matching: Matching) -> Matching:
    """Matches all waiting rows, or stops when one of them has no way to a free column."""

    def phase(state: tuple[Matching, Array, Array]) -> tuple[Matching, Array, Array]:
        matching, goes_on = _phase(cost, state[0])
        return matching, goes_on & (state[2] < len(cost)), state[2] + 1

    start = matching, (matching.column == FREE).any(), jnp.ones_like(matching.steps)
    return lax.while_loop(lambda state: state[1], phase, start)[0]
