"""The two phases of the assignment solver on a CPU: parallel bidding, then shortest augmenting paths.

Both take (n, m) costs that are not negative, as floats or unsigned integers, and keep one invariant: a
matched row holds a column with the least cost + price in that row, and a free column has price 0. By
linear-programming duality, a matching of every row with that property is optimal.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmoea_kernels.xla.bits import infinity, unsigned
from jaxmoea_kernels.xla.indexing import get, put
from jaxmoea_kernels.xla.reductions import least

FREE = -1
_LAST = np.uint32(2**32 - 1)
_TAKEN = np.uint32(2**31)


class Matching(NamedTuple):
    column: Array  # (n,) each row's column; FREE while it waits for one; m if the row is masked
    owner: Array  # (m,) each column's row, or FREE
    price: Array  # (m,)
    steps: Array  # loop iterations so far


def add(a: Array, b: Array) -> Array:
    """a + b, where integers stop at `infinity`. No sum that large lies on a shortest path."""
    return a + b if a.dtype.kind == "f" else a + jnp.minimum(b, ~a)


def excess(a: Array, b: Array) -> Array:
    """max(a − b, 0), which absorbs rounding in floats and cannot wrap in integers."""
    return jnp.where(a > b, a - b, 0)


@jax.jit
def bid(cost: Array, matching: Matching) -> Matching:
    """One round of an auction with ε = 0: every waiting row bids for its cheapest column, all at once.

    A row offers as much as leaves it indifferent to its second choice. The highest offer takes the column,
    from its owner if need be, and is added to the price.
    """
    n, m = cost.shape
    column, owner, price, steps = matching
    rows, columns = jnp.arange(n, dtype=jnp.int32), jnp.arange(m, dtype=jnp.int32)
    never = infinity(cost.dtype)
    value = add(cost, price)
    best = least(value)
    bidding = (column == FREE) & (best < never)
    # Row i breaks ties from column i onwards, so that equal rows do not all want the same column. Were the
    # order constant, XLA would store it as an n × m array outside the caller's loop.
    first = jnp.where(bidding, rows, 0)
    turn = unsigned(columns - first[:, None])
    wanted = least(jnp.where(value == best[:, None], turn, _LAST)).astype(jnp.int32) + first
    second = least(jnp.where(columns == wanted[:, None], never, value))
    offer = jnp.where(second < never, second - best, 0)

    wanted = jnp.where(bidding, wanted, m)
    rise = jnp.zeros_like(price).at[wanted].max(offer, mode="drop")
    wanted = jnp.where(offer == rise.at[wanted].get(mode="clip"), wanted, m)
    winner = jnp.full_like(owner, FREE).at[wanted].max(rows, mode="drop")
    owner = jnp.where(winner == FREE, owner, winner)
    claim = jnp.where(column == FREE, wanted, column)
    holds = (column == m) | ((claim < m) & (owner.at[claim].get(mode="clip") == rows))
    return Matching(jnp.where(holds, claim, FREE), owner, add(price, rise), steps + 1)


class _Search(NamedTuple):
    distance: Array  # (m,) the shortest known path from the root to each column
    parent: Array  # (m,) the row before each column on that path
    rank: Array  # (m,) the order among equally near columns, free ones first; _LAST once settled
    nearest: Array  # the column settled last
    radius: Array  # its distance
    row: Array  # its owner, to be scanned next; FREE ends the search
    level: Array  # the least cost + price in that row
    scans: Array


def _shortest_path(cost: Array, matching: Matching, root: Array) -> _Search:
    """Dijkstra's search from a waiting row to the nearest free column. An infinite radius means none."""
    n, m = cost.shape
    _, owner, price, _ = matching
    never = infinity(cost.dtype)

    def scan(search: _Search) -> _Search:
        through = add(excess(add(get(cost, search.row), price), search.level), search.radius)
        parent = jnp.where(through < search.distance, search.row, search.parent)
        # Reading the new parents orders the two updates, which lets XLA do both in place.
        distance = jnp.where(parent == search.row, through, search.distance)
        radius = least(jnp.where(search.rank == _LAST, never, distance))
        nearest = (least(jnp.where(distance == radius, search.rank, _LAST)) & ~_TAKEN).astype(jnp.int32)
        row = jnp.where(radius < never, get(owner, nearest), FREE)
        held = lax.dynamic_slice(cost, (row, nearest), (1, 1), allow_negative_indices=False).reshape(())
        level = add(held, get(price, nearest))
        rank = put(search.rank, nearest, _LAST)
        return _Search(distance, parent, rank, nearest, radius, row, level, search.scans + 1)

    rank = jnp.arange(m, dtype=jnp.uint32) + _TAKEN * (owner != FREE)
    unreached = jnp.full_like(price, never), jnp.full_like(owner, FREE)
    zero = jnp.zeros_like(price, shape=())
    start = _Search(*unreached, rank, jnp.full_like(root, FREE), zero, root, zero, jnp.zeros_like(root))
    return lax.while_loop(lambda search: (search.row != FREE) & (search.scans < n), scan, start)


def _flip_path(matching: Matching, parent: Array, end: Array) -> Matching:
    """Gives each column on the path to its parent row, from the free end back to the root."""
    limit = matching.steps + len(matching.column)

    def flip(state: tuple[Matching, Array]) -> tuple[Matching, Array]:
        (column, owner, price, steps), end = state
        row = get(parent, end)
        flipped = Matching(put(column, row, end), put(owner, end, row), price, steps + 1)
        return flipped, get(matching.column, row)

    start = matching, end
    return lax.while_loop(lambda state: (state[1] != FREE) & (state[0].steps < limit), flip, start)[0]


@jax.jit
def augment(cost: Array, matching: Matching) -> Matching:
    """Matches the waiting rows one by one along shortest paths, and stops at the first that has no path.

    This holds no scatter, sort or matrix product, so that XLA can compile it as one CPU kernel.
    """
    n = len(cost)

    def first_waiting(matching: Matching) -> Array:
        rows = jnp.arange(n, dtype=jnp.uint32)
        return lax.bitcast_convert_type(least(jnp.where(matching.column == FREE, rows, _LAST)), jnp.int32)

    def match_root(state: tuple[Matching, Array, Array]) -> tuple[Matching, Array, Array]:
        matching, root, searches = state
        search = _shortest_path(cost, matching, root)
        found = search.radius < infinity(cost.dtype)
        price = add(matching.price, excess(search.radius, search.distance))
        matching = matching._replace(price=price, steps=matching.steps + search.scans)
        matching = _flip_path(matching, search.parent, jnp.where(found, search.nearest, FREE))
        return matching, jnp.where(found, first_waiting(matching), FREE), searches + 1

    start = matching, first_waiting(matching), jnp.zeros_like(matching.steps)
    return lax.while_loop(lambda state: (state[1] != FREE) & (state[2] < n), match_root, start)[0]
