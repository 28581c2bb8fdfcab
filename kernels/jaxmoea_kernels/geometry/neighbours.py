"""Whole matrices of distances within one set, and the order of the entries in their rows."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.geometry.distance import unit
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.bits import infinity, reinterpreted, unsigned
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import gathered, get, put, rows_of
from jaxmoea_kernels.xla.loops import Pair, with_marked_rows
from jaxmoea_kernels.xla.marks import first_marked, total
from jaxmoea_kernels.xla.reductions import least, place_of_least
from jaxmoea_kernels.xla.tiles import LANES, computed, stored, stored_on_cpu

# For so few, tiles would save a CPU less than they cost to compile.
_FEW_PAIRS = 2**14


class _List(NamedTuple):
    values: jax.Array
    head: jax.Array


class Neighbours(NamedTuple):
    """For each row, the distance to the nearest row of some set, and that row."""

    distance: jax.Array
    row: jax.Array


def squared_distances(f: jax.Array) -> jax.Array:
    """(n, M) -> (n, n), which is exactly symmetric."""
    first, *rest = (jnp.square(m - m[:, None]) for m in stored(f.T))
    return computed(sum(rest, first))


def squared_shifts(f: jax.Array) -> jax.Array:
    """(n, M) -> (n, n): [x, y] is ‖(y − x)₊‖², the squared distance with y shifted as in SDE."""
    first, *rest = (jnp.square(jnp.where(m > m[:, None], m - m[:, None], 0)) for m in stored(f.T))
    return computed(sum(rest, first))


def separations(f: jax.Array) -> jax.Array:
    """(n, M) -> (n, n): 1 − cos of the angle between two rows. A zero row is at angle 0 to every other.

    This is half the squared chord between unit vectors, which keeps its digits at small angles.
    """
    first, *rest = (jnp.square(m - m[:, None]) for m in stored(unit(f).T))
    half = stored(jnp.where((f != 0).any(axis=1), 0.5, 0).astype(f.dtype))
    return computed(sum(rest, first) * (2 * half * half[:, None]))


def squared_axis_distances(f: jax.Array) -> jax.Array:
    """(n, M) -> (M, n): each row's squared length without component m."""
    return jnp.where(jnp.eye(f.shape[1], dtype=bool)[:, None], 0, jnp.square(f)).sum(axis=2)


def kth_least(values: jax.Array, k: jax.Array) -> jax.Array:
    """The k-th least of a vector with no negative entry, counting from 1; 0 if k is 0."""

    def by_sorting(values: jax.Array, k: jax.Array) -> jax.Array:
        return jnp.pad(jnp.sort(values), (1, 0))[jnp.clip(k, 0, len(values))]

    return by_device(values, k, cpu=_in_k_passes, default=by_sorting)


def _in_k_passes(values: jax.Array, k: jax.Array) -> jax.Array:
    bits = unsigned(values)
    top, one, zero = infinity(bits.dtype), bits.dtype.type(1), bits.dtype.type(0)

    def climb(state: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        _, level, _ = state
        # Entries up to the level wrap around, so the least difference belongs to the next larger entry.
        rise, reached = lax.reduce(
            (bits - level - one, (bits <= level).astype(bits.dtype)),
            (top, zero),
            lambda a, b: (lax.min(a[0], b[0]), a[1] + b[1]),
            [0],
        )
        return level, level + rise + one, reached

    wanted = jnp.clip(k, 0, len(values)).astype(bits.dtype)
    start = jnp.zeros((), bits.dtype)
    level, _, _ = lax.while_loop(lambda state: state[2] < wanted, climb, (start, start, start))
    return reinterpreted(level, values.dtype)


def sorts_before(ours: jax.Array, theirs: jax.Array, mask: jax.Array) -> jax.Array:
    """Whether our marked entries, sorted, come lexicographically before theirs. No entry is negative."""

    def with_head(values: jax.Array) -> _List:
        return _List(values, least(values))

    def undecided(lists: list[_List]) -> jax.Array:
        return (lists[0].head == lists[1].head) & (lists[0].head < jnp.inf)

    def drop_heads(lists: list[_List]) -> list[_List]:
        return [with_head(put(values, first_marked(values == head), jnp.inf)) for values, head in lists]

    # An entry that both lists hold cannot decide. Leaving those out settles copies of a point at once.
    differs = mask & (ours != theirs)
    lists = [with_head(jnp.where(differs, values, jnp.inf)) for values in (ours, theirs)]
    lists = lax.while_loop(undecided, drop_heads, lists)
    return lists[0].head < lists[1].head


def find_neighbours(
    distances: jax.Array, wanted: jax.Array, among: jax.Array, known: Neighbours | None = None
) -> Neighbours:
    """For each `wanted` row, the nearest other row of those marked in `among`; the first on ties.

    The other rows keep what is `known`, or else get an infinite distance and the row n.
    """

    def nearest(row: jax.Array) -> Neighbours:
        others, ours = among & (rows_of(among) != row), get(distances, row)
        distance = least(jnp.where(others, ours, jnp.inf))
        return Neighbours(distance, first_marked(others & (ours == distance)))

    if known is None:
        known = Neighbours(jnp.full_like(distances[0], jnp.inf), jnp.full_like(rows_of(among), len(among)))
    return with_marked_rows(wanted, nearest, known)


def sum_of_least(values: jax.Array, k: jax.Array) -> jax.Array:
    """The sum of the k least entries of a vector with no negative entry."""
    limit = kth_least(values, k)
    return total(jnp.where(values < limit, values, 0)) + (k - total(values < limit)) * limit


def random_neighbours(
    f: jax.Array, mask: jax.Array, rows: jax.Array, reach: float, seed: jax.Array
) -> jax.Array:
    """For each of the rows, the nearest of one in k marked rows, with k log-uniform from 1 to `reach`.

    A row's own copies are left out, unless there is nothing else. `f` is scaled to about [0, 1].
    """
    reach_seed, sieve_seed = draws.split(seed, 2)
    n, k = len(f), draws.log_uniform(reach_seed, (len(rows), 1), 1, reach)

    def costs(pairs: list[Pair], others: jax.Array, is_marked: jax.Array, k: jax.Array) -> jax.Array:
        squared = sum(jnp.square(theirs - ours) for theirs, ours in pairs)
        passes = draws.fraction(draws.words_at(sieve_seed, n * rows_of(rows)[:, None] + others)) * k < 1
        # If no row passes the sieve, the farthest is taken. Copies come last.
        cost = jnp.where(squared > 0, jnp.where(passes, squared, 1e3 - squared), 2e3)
        return jnp.where(is_marked, cost, jnp.inf)

    def in_rows() -> jax.Array:
        pairs = [(column, gathered(column, rows)[:, None]) for column in stored_on_cpu(f.T)]
        return place_of_least(costs(pairs, rows_of(f), mask, k))

    def in_tiles() -> jax.Array:
        table, is_marked = tiles.columns(f), stored(jnp.pad(mask, (0, -n % LANES))).reshape(-1, 1, LANES)
        pairs, others = (
            tiles.pairs(table, stored(gathered(f, rows).T)),
            rows_of(table.T).reshape(-1, 1, LANES),
        )
        return tiles.cheapest(costs(pairs, others, is_marked, computed(k)))[0]

    return in_rows() if n * len(rows) <= _FEW_PAIRS else by_device(cpu=in_tiles, default=in_rows)
