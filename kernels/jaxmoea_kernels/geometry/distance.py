"""Distances between points and reference directions."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmoea_kernels.geometry import points
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.bits import as_integer, reinterpreted
from jaxmoea_kernels.xla.digits import keeping_digits
from jaxmoea_kernels.xla.forms import by_all_pairs_if_few
from jaxmoea_kernels.xla.indexing import get, rows_of
from jaxmoea_kernels.xla.loops import Pair, as_one_kernel, for_each_marked
from jaxmoea_kernels.xla.marks import first_marked, least_marked
from jaxmoea_kernels.xla.ordering import fold_marked


class Association(NamedTuple):
    """For each point: its nearest direction, its distance from that line, and its length along it."""

    niche: jax.Array
    distance: jax.Array
    projection: jax.Array


def unit(vectors: jax.Array) -> jax.Array:
    """Each row at length 1, without overflow. A zero row stays zero."""
    peak = jnp.abs(vectors).max(axis=-1, keepdims=True)
    shrunk = vectors / jnp.where(peak > 0, peak, 1)
    return shrunk / jnp.maximum(jnp.linalg.norm(shrunk, axis=-1, keepdims=True), 1)


def _squared_chords(candidates: jax.Array, queries: jax.Array) -> jax.Array:
    # The chord between unit vectors orders as their angle does. Unlike a cosine it keeps its digits at small
    # angles, and needs no matrix product.
    first, *rest = (jnp.square(a - b) for a, b in tiles.pairs(candidates, queries))
    return sum(rest, first)


def _lengths(table: jax.Array) -> jax.Array:
    """(M, n) -> (n,), without overflow."""
    peak = functools.reduce(jnp.maximum, list(jnp.abs(table)))
    shrink = jnp.where(peak > 0, 1 / peak, 0)
    return peak * jnp.sqrt(sum(jnp.square(column * shrink) for column in table))


def _polar(f: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The `tiles.columns` of the rows at length 1, and their lengths."""
    table = tiles.columns(f)
    length = tiles.computed(_lengths(table))
    return tiles.computed(table / jnp.where(length > 0, length, 1)), length


def _squared_sine(squared_chord: jax.Array) -> jax.Array:
    return jnp.abs(squared_chord * (1 - squared_chord / 4))


def _measured(niche: jax.Array, chord_bits: jax.Array, length: jax.Array, first: ArrayLike) -> Association:
    """The origin lies on every line, so it goes to the `first`."""
    chord = jnp.minimum(reinterpreted(chord_bits, length.dtype), 4)
    distance = length * jnp.sqrt(_squared_sine(chord))
    return Association(jnp.where(length > 0, niche, first), distance, length * (1 - chord / 2))


def _chords_to(f: jax.Array, axes: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The squared chords as a plain matrix of (points, directions), and the points' lengths."""
    length = _lengths(f.T)
    units = (f / jnp.where(length > 0, length, 1)[:, None]).T
    first, *rest = (jnp.square(axis - point[:, None]) for axis, point in zip(axes.T, units, strict=True))
    return sum(rest, first), length


def nearest_axis(f: jax.Array, axes: jax.Array) -> Association:
    """`associate`, for finite points and unit directions."""

    def by_tiles() -> Association:
        queries, length = _polar(f)
        table = tiles.columns(axes, jnp.inf)
        niche, chord = tiles.by_blocks(lambda block: tiles.cheapest(_squared_chords(table, block)), queries)
        return Association(*(part[: len(f)] for part in _measured(niche, chord, length, 0)))

    def by_all_pairs() -> Association:
        chords, length = _chords_to(f, axes)
        return _measured(*tiles.cheapest_in_rows(chords), length, 0)

    return by_all_pairs_if_few(len(f) * len(axes), by_all_pairs, by_tiles)


def nearest_open_axis(f: jax.Array, axes: jax.Array, is_open: jax.Array) -> Association:
    """`nearest_axis` among the open directions alone, at a cost that grows with their number."""

    def by_tiles() -> Association:
        queries, length = _polar(f)

        def visit(rows: jax.Array, marked: jax.Array, best: Pair) -> Pair:
            block = jnp.where(marked[:, None], axes.at[rows].get(mode="clip"), jnp.inf)
            index, cost = tiles.cheapest(_squared_chords(tiles.columns(block, jnp.inf), queries))
            closer = cost < best[1]
            return jnp.where(closer, rows.at[index].get(mode="clip"), best[0]), jnp.minimum(cost, best[1])

        unmatched = jnp.zeros(len(length), jnp.int32), as_integer(jnp.full_like(length, jnp.inf))
        niche, chord_bits = fold_marked(is_open, visit, unmatched)
        found = _measured(niche, chord_bits, length, jnp.argmax(is_open).astype(jnp.int32))
        return Association(*(part[: len(f)] for part in found))

    def by_all_pairs() -> Association:
        chords, length = _chords_to(f, axes)
        chords = jnp.where(is_open, jnp.where(length[:, None] > 0, chords, 0), jnp.inf)
        niche, chord_bits = tiles.cheapest_in_rows(chords)
        return _measured(niche, chord_bits, length, niche)

    return by_all_pairs_if_few(len(f) * len(axes), by_all_pairs, by_tiles)


def nearest_point(f: jax.Array, mask: jax.Array, axes: jax.Array, wanted: jax.Array) -> jax.Array:
    """For each `wanted` unit direction, the marked point nearest to its line; otherwise any valid row."""

    def by_tiles() -> jax.Array:
        candidates, length = _polar(f)
        weight = jnp.where(jnp.pad(mask, (0, len(length) - len(f))), jnp.square(length), jnp.inf)
        weight = tiles.computed(weight).reshape(-1, 1, tiles.LANES)

        def visit(rows: jax.Array, _: jax.Array, nearest: jax.Array) -> jax.Array:
            chord = _squared_chords(candidates, tiles.columns(axes.at[rows].get(mode="clip")))
            index, _ = tiles.cheapest(jnp.where(weight < jnp.inf, weight * _squared_sine(chord), jnp.inf))
            return nearest.at[rows].set(index[: len(rows)], mode="drop")

        return fold_marked(wanted, visit, jnp.zeros(len(axes), jnp.int32))

    def by_all_pairs() -> jax.Array:
        chords, length = _chords_to(f, axes)
        squared = jnp.square(length) * _squared_sine(chords.T)
        return tiles.cheapest_in_rows(jnp.where(mask, squared, jnp.inf))[0]

    return by_all_pairs_if_few(len(f) * len(axes), by_all_pairs, by_tiles)


def claim_nearest(f: jax.Array, free: jax.Array, axes: jax.Array, wanted: jax.Array) -> jax.Array:
    """Each `wanted` unit direction in turn takes the `free` point at the least angle. Marks those left."""
    table = tiles.stored(unit(f).T)

    def claim(row: jax.Array, free: jax.Array) -> jax.Array:
        first, *rest = (jnp.square(a - b) for a, b in zip(table, get(axes, row), strict=True))
        return free & (rows_of(free) != first_marked(least_marked(tiles.computed(sum(rest, first)), free)))

    return as_one_kernel(lambda: for_each_marked(wanted, claim, free))


def _checked_axes(directions: ArrayLike, f: jax.Array) -> jax.Array:
    directions = jnp.asarray(directions, f.dtype)
    if directions.ndim != 2 or directions.shape[1] != f.shape[1] or not len(directions):
        raise ValueError(f"directions must have shape (H, {f.shape[1]}) to match f, got {directions.shape}")
    return unit(directions)


@keeping_digits(0)
def associate(f: ArrayLike, directions: ArrayLike, mask: ArrayLike | None = None) -> Association:
    """Attach each of the points (n, M) to the direction (H, M) at the smallest angle, the first on ties.

    For points with no negative entry, that is the line at the least perpendicular distance. A row that is
    masked, or holds a NaN or an infinity, gets niche -1 and an infinite distance and projection.

    >>> associate(jnp.array([[3.0, 1.0], [0.0, 2.0]]), jnp.eye(2)).niche.tolist()
    [0, 1]
    """
    f, mask = points.checked(f, mask)
    niche, distance, projection = nearest_axis(f, _checked_axes(directions, f))
    return Association(
        jnp.where(mask, niche, -1), jnp.where(mask, distance, jnp.inf), jnp.where(mask, projection, jnp.inf)
    )


@keeping_digits(0)
def perpendicular_distance(f: ArrayLike, directions: ArrayLike, mask: ArrayLike | None = None) -> jax.Array:
    """(n, M), (H, M) -> (n, H): ‖f − (f·u)u‖, where u is a direction at unit length.

    A row that is masked, or holds a NaN or an infinity, is infinitely far from every line.

    >>> perpendicular_distance(jnp.array([[3.0, 1.0]]), jnp.eye(2)).tolist()
    [[1.0, 3.0]]
    """
    f, mask = points.checked(f, mask)
    axes = _checked_axes(directions, f)
    objectives = [(f[:, m, None], axes[:, m]) for m in range(f.shape[1])]
    projection = sum(point * axis for point, axis in objectives)
    # The residual itself is squared: ‖f‖² − (f·u)² would lose half the digits.
    squared = sum(jnp.square(point - projection * axis) for point, axis in objectives)
    return jnp.where(mask[:, None], jnp.sqrt(squared), jnp.inf)
