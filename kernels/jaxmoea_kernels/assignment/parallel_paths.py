"""Shortest augmenting paths for all waiting rows at once, in few and wide steps, for an accelerator.

A phase finds every row's shortest path to a free column by Bellman and Ford's relaxation, raises the prices
until those paths cost nothing, and moves the rows along them. As in `matching`, a matched row always holds a
column with its least cost + price.

Float costs start from estimated prices. That spares most phases, but may leave a free column with a price.
In a reverse phase, such columns search for rows, and the prices fall until each is taken or has none.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmoea_kernels.assignment.matching import FREE, Matching, add, excess
from jaxmoea_kernels.assignment.sinkhorn import with_estimated_prices
from jaxmoea_kernels.xla.bits import infinity
from jaxmoea_kernels.xla.indexing import gathered, rows_of
from jaxmoea_kernels.xla.reductions import tagged_minimum

# Relaxations in a turn of a loop. Each turn waits for the host, and takes about as many other kernels.
_RELAXATIONS = 16
# Gathers in one kernel. Marking the paths compares this many times n² pairs.
_MOST_HOPS = 12


class _Paths(NamedTuple):
    """The shortest known path from each row. In a reverse phase, a row stands for the column it holds."""

    distance: Array  # (n,)
    following: Array  # (n,) the next row on the path; the row itself if it is the last


class _Search(NamedTuple):
    """A phase may take several turns. So under `vmap`, no run waits for another's phase to end."""

    matching: Matching
    paths: _Paths
    is_new_phase: Array
    goes_on: Array


@jax.jit
def augment_in_parallel(cost: Array, matching: Matching) -> Matching:
    """`augment` from an empty matching: it matches all rows, or stops when one has no path."""
    if cost.dtype.kind != "f":
        return _forward_phases(cost, matching)
    matching = _forward_phases(cost, with_estimated_prices(cost, matching))
    is_unfinished = (matching.column != FREE).all() & _is_overpriced(matching).any()
    return _phases(_reverse_turn, cost, matching, is_unfinished)


def _forward_phases(cost: Array, empty: Matching) -> Matching:
    """While all columns are free, a row's shortest path is its cheapest column."""
    value, wanted = _least_in_rows(add(cost, empty.price))
    moves = (empty.column == FREE) & (value < infinity(cost.dtype))
    column, owner = _moved(empty.column, empty.owner, wanted, moves)
    matching = Matching(column, owner, empty.price, empty.steps + 1)
    return _phases(_forward_turn, cost, matching, (column == FREE).any())


def _phases(
    turn: Callable[[Array, _Search], _Search], cost: Array, matching: Matching, goes_on: Array
) -> Matching:
    """Each phase settles a row or a column, and its paths are final after n + 1 relaxations."""
    n, m = cost.shape
    most_steps = min(m * (n // _RELAXATIONS + 1) * (_RELAXATIONS + 1), 2**30)
    limit = matching.steps + most_steps

    def bounded_turn(search: _Search) -> _Search:
        search = turn(cost, search)
        return search._replace(goes_on=search.goes_on & (search.matching.steps < limit))

    unset = _Paths(jnp.zeros_like(matching.column, cost.dtype), jnp.zeros_like(matching.column))
    start = _Search(matching, unset, jnp.ones_like(goes_on), goes_on)
    return lax.while_loop(lambda search: search.goes_on, bounded_turn, start).matching


def _forward_turn(cost: Array, search: _Search) -> _Search:
    """Relaxes the paths to free columns. If they are then final, and each waiting row has one, rows move."""
    column, owner, price, steps = search.matching
    reduced, waiting = _reduced_costs(cost, search.matching), column == FREE
    to_free, free_column = _least_in_rows(jnp.where(owner == FREE, reduced, infinity(cost.dtype)))
    paths, horizon = _relaxed(_displacing(reduced, column), to_free, search)
    radius = jnp.where(waiting, paths.distance, 0).max()
    is_final, has_paths = radius <= horizon, radius < infinity(cost.dtype)

    rise = jnp.where(is_final & (owner != FREE), jnp.minimum(gathered(paths.distance, owner), radius), 0)
    wanted = jnp.where(paths.following == rows_of(column), free_column, gathered(column, paths.following))
    moves = _on_paths(waiting, paths.following) & is_final & has_paths
    column, owner = _moved(column, owner, wanted, moves)
    matching = Matching(column, owner, add(price, rise), steps + _RELAXATIONS + 1)
    return _Search(matching, paths, is_final, ~is_final | (has_paths & (column == FREE).any()))


def _reverse_turn(cost: Array, search: _Search) -> _Search:
    """A column takes a row from another, which does the same, until one gives up its price and is free."""
    n, m = cost.shape
    column, owner, price, steps = search.matching
    reduced, waiting = _reduced_costs(cost, search.matching), _is_overpriced(search.matching)
    giving_up = jnp.where(column < m, gathered(price, column), jnp.inf)
    paths, horizon = _relaxed(_displacing(reduced, column).T, giving_up, search)
    by_a_row, first_row = _least_in_rows(reduced.T + paths.distance)
    distance = jnp.where(owner == FREE, jnp.minimum(by_a_row, price), gathered(paths.distance, owner))
    radius = jnp.where(waiting, distance, 0).max()
    is_final = radius <= horizon

    next_row = gathered(jnp.where(paths.following == rows_of(column), n, paths.following), owner)
    wanted = jnp.where(owner == FREE, jnp.where(by_a_row < price, first_row, n), next_row)
    taken = _on_paths((waiting & (wanted == rows_of(column)[:, None])).any(axis=1), paths.following)
    moves = jnp.where(owner == FREE, waiting, gathered(taken, owner)) & is_final
    owner, column = _moved(owner, column, wanted, moves)
    fall = jnp.where(is_final, jnp.minimum(distance, radius), 0)
    matching = Matching(column, owner, price - fall, steps + _RELAXATIONS + 1)
    return _Search(matching, paths, is_final, _is_overpriced(matching).any())


def _is_overpriced(matching: Matching) -> Array:
    return (matching.owner == FREE) & (matching.price > 0)


def _reduced_costs(cost: Array, matching: Matching) -> Array:
    """What each column would cost a row beyond the one it holds, or beyond its cheapest if it waits."""
    never, value = infinity(cost.dtype), add(cost, matching.price)
    counts = (matching.column == FREE)[:, None] | (matching.column[:, None] == rows_of(matching.owner))
    level = jnp.where(counts, value, never).min(axis=1, keepdims=True)
    return jnp.where((value < never) & (level < never), excess(value, level), never)


def _displacing(reduced: Array, column: Array) -> Array:
    """(n, n): the reduced cost to row i of the column that row k holds."""
    holds = (column != FREE) & (column < reduced.shape[1])
    return jnp.where(holds, gathered(reduced.T, column).T, infinity(reduced.dtype))


def _least_in_rows(values: Array) -> tuple[Array, Array]:
    """Each row's least value and its place. Row i breaks ties from place i on, so that equal rows differ."""
    places, width = rows_of(values.T), values.shape[1]
    least, tag = tagged_minimum(values, jnp.where(places < rows_of(values)[:, None], places + width, places))
    return least, jnp.where(tag < width, tag, tag - width)


def _relaxed(edges: Array, ending: Array, search: _Search) -> tuple[_Paths, Array]:
    """The search's paths after a turn's relaxations, and the distance up to which they are final.

    Args:
        edges: (n, n) the length of the step from each row to each other.
        ending: (n,) the length of the path that ends at once.
    """
    rows = rows_of(edges)
    itself = rows == rows[:, None]
    edges = jnp.where(itself, 0, edges)
    distance = jnp.where(search.is_new_phase, ending, search.paths.distance)
    tag = jnp.where(search.is_new_phase, rows, search.paths.following)
    for _ in range(_RELAXATIONS):
        # The present path is tagged ~following. Being negative, it wins ties, so no path becomes a cycle.
        tags = jnp.where(itself, jnp.minimum(tag, ~tag)[:, None], rows)
        distance, tag = tagged_minimum(add(edges, distance), tags)
    horizon = jnp.where(tag >= 0, distance, infinity(edges.dtype)).min()
    return _Paths(distance, jnp.maximum(tag, ~tag)), horizon


def _on_paths(starts: Array, following: Array) -> Array:
    """Marks the rows on the paths from the marked ones, by pointer jumping with several hops at a time."""
    n, rows = len(starts), rows_of(starts)
    levels = max(math.ceil(math.log(n, _MOST_HOPS)), 1)
    hops = math.ceil(n ** (1 / levels))
    marked = starts
    for _ in range(levels):
        # reached[h, i] is h hops from row i. With a `where` for staying put, each hop would be a kernel.
        stay_or_hop, reached = jnp.concatenate([rows, following]), jnp.broadcast_to(rows, (hops + 1, n))
        for hop in range(hops):
            reached = gathered(stay_or_hop, reached + jnp.where(rows_of(reached) > hop, n, 0)[:, None])
        marked = (marked & (reached == rows[:, None, None])).any(axis=(1, 2))
        following = reached[-1]
    return marked


def _moved(held: Array, holder: Array, wanted: Array, moves: Array) -> tuple[Array, Array]:
    """Both sides of a matching, once the marked members of the first have left for what they want.

    Where paths meet, one member wins and the others are free. So is one that wants `len(holder)`.
    """
    members = rows_of(held)
    winner = jnp.where(moves & (wanted == rows_of(holder)[:, None]), members, FREE).max(axis=1)
    wins = gathered(winner, wanted) == members
    held = jnp.where(moves, jnp.where(wins, wanted, FREE), held)
    return held, jnp.where(winner == FREE, holder, winner)
