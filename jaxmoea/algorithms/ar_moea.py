"""AR-MOEA: selection by IGD-NS, on reference points that adapt to the front."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _greedy
from jaxmoea.algorithms._assignment import distinct_front
from jaxmoea.algorithms.base import DirectedAlgorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import tree_where
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.distance import unit
from jaxmoea_kernels.geometry.neighbours import separations
from jaxmoea_kernels.geometry.points import highest, lowest, scaled
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.ranking.niches import niche_sums
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.indexing import gathered, get, rows_of
from jaxmoea_kernels.xla.loops import with_marked_rows
from jaxmoea_kernels.xla.marks import first_marked, least_marked, total
from jaxmoea_kernels.xla.ordering import true_first

_LEAST, _ARCHIVED_PER_DIRECTION = 1e-6, 3


class Points(NamedTuple):
    f: jax.Array
    mask: jax.Array

    def first(self, count: int) -> "Points":
        rows = true_first(self.mask)[:count]
        return Points(self.f[rows], self.mask[rows])


class Memory(NamedTuple):
    """The `references` are measured from the `ideal` point."""

    archive: Points
    references: Points
    ideal: jax.Array
    nadir: jax.Array


class ARMOEA(DirectedAlgorithm):
    """AR-MOEA: the solution that IGD-NS would miss least goes, and the reference points follow the front.

    Tian, Cheng, Zhang, Cheng and Jin, "An indicator-based multiobjective evolutionary algorithm with
    reference point adaptation for better versatility", 2018.

    Each reference point first slides along its ray, to the foot of the solution nearest that ray. IGD-NS adds
    up the distance from each reference point to its nearest solution, and that from each solution which is
    nearest to none to its nearest reference point. In a generation:

    1. An archive takes in the children, and drops what is dominated. With the `directions` scaled to the
       population's ranges, it keeps the solutions nearest to them, and fills up to 3H by the widest angle.
    2. The reference points are the directions nearest to those solutions, filled up to H from the archive.
    3. Whole fronts survive while they fit. The next loses, one at a time, the solution without which IGD-NS
       is least. Parents win binary tournaments on the same measure.

    The description rests on its authors' PlatEMO, not on the paper's text. As there, distances are not
    rescaled. Our choice: a range below 10⁻⁶ counts as 1.

    >>> ARMOEA().resolve(n_obj=3).pop_size
    91
    """

    takes_units_as_given = True
    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 12
    pop_multiple = 1

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Memory]:
        f, mask, count = population.f, population.feasible, len(self.directions)
        room = _ARCHIVED_PER_DIRECTION * count
        empty = Points(jnp.zeros((room, f.shape[1]), f.dtype), jnp.zeros(room, bool))
        unknown = lowest(*empty)
        return population, self._adapted(Memory(empty, empty.first(count), unknown, unknown), Points(f, mask))

    def propose(self, population: Population, memory: Memory, space: Space, turn: Turn) -> jax.Array:
        mask = population.feasible
        distances = _distances(scaled(population.f, mask, memory.ideal, 1.0), mask, memory.references)
        loss = _Nearest.of(distances, memory.references.mask, mask).losses(distances.least)
        return breed(population, self.variation, self.size, space, turn.seed, costs=(-loss,))

    def select(self, f: jax.Array, mask: jax.Array, memory: Memory, turn: Turn) -> tuple[Selection, Memory]:
        memory = self._adapted(memory, Points(f[self.size :], mask[self.size :]))
        rank, last = peel_fronts(f, mask, self.size)
        safe, contested, is_used = rank < last, rank == last, memory.references.mask
        distances = _distances(scaled(f, contested, memory.ideal, 1.0), contested, memory.references)

        def worst(nearest: _Nearest, alive: jax.Array) -> jax.Array:
            return jnp.where(alive, nearest.losses(distances.least), jnp.inf).argmin().astype(jnp.int32)

        def without(nearest: _Nearest, alive: jax.Array, row: jax.Array) -> _Nearest:
            is_stale = is_used & ((nearest.first == row) | (nearest.second == row))
            return nearest.renewed(distances, is_stale, alive)

        start = _Nearest.of(distances, is_used, contested)
        kept = safe | _greedy.thin(contested, self.size - total(safe), start, worst, without)[0]
        nadir = jnp.where(total(mask) > self.size, highest(f, kept), memory.nadir)
        return _greedy.marked(kept, self.size), memory._replace(nadir=nadir)

    def _adapted(self, memory: Memory, newcomers: Points) -> Memory:
        count = len(self.directions)
        f, mask = (jnp.concatenate(parts) for parts in zip(memory.archive, newcomers, strict=True))
        front = distinct_front(f, mask)
        ideal = jnp.minimum(memory.ideal, lowest(f, front))
        nadir = jnp.where(memory.archive.mask.any(), memory.nadir, highest(f, front))
        span = jnp.where(front.any(), scaled(nadir[None], front.any()[None], ideal, 1.0)[0], 1)
        directions = Points(self.directions * jnp.where(span < _LEAST, 1, span), jnp.ones(count, bool))

        moved = scaled(f, front, ideal, 1.0)
        distances = _distances(moved, front, directions).table
        contributes = front & (distances.argmin(axis=1)[:, None] == rows_of(f)).any(axis=0)
        is_valid = (contributes & (distances.argmin(axis=0) == rows_of(directions.f)[:, None])).any(axis=1)
        points, none = jnp.vstack([directions.f, moved]), jnp.zeros(count, bool)
        angles = separations(points)

        def spread(taken: jax.Array, among: jax.Array, size: int) -> jax.Array:
            return _greedy.spread(taken, jnp.r_[none, among], size, lambda row: get(angles, row))

        archived = spread(jnp.r_[none, contributes], front, len(memory.archive.mask))[count:]
        chosen = spread(jnp.r_[is_valid, jnp.zeros_like(front)], archived, count)
        adapted = Points(points, chosen).first(count)
        plain = Points(jnp.asarray(self.directions, f.dtype), ~none)
        references = tree_where(total(front) > 1, adapted, plain)
        return Memory(Points(f, archived).first(len(memory.archive.mask)), references, ideal, nadir)


class _Distances(NamedTuple):
    """From each reference point to each solution (H, n), and each solution's least."""

    table: jax.Array
    least: jax.Array


def _distances(f: jax.Array, mask: jax.Array, references: Points) -> _Distances:
    """Once the reference points have slid. An absent solution is infinitely far."""
    rays = unit(jnp.maximum(references.f, _LEAST)).T[..., None]
    pairs = list(zip(tiles.stored(jnp.maximum(f, _LEAST).T), rays, strict=True))

    def squared_from(lengths: jax.Array) -> jax.Array:
        return jnp.where(mask, sum(jnp.square(column - lengths * ray) for column, ray in pairs), jnp.inf)

    along = tiles.computed(sum(column * ray for column, ray in pairs))
    feet = jnp.take_along_axis(along, squared_from(along).argmin(axis=1, keepdims=True), axis=1)
    table = tiles.computed(jnp.sqrt(squared_from(feet)))
    return _Distances(table, jnp.where(references.mask[:, None], table, jnp.inf).min(axis=0))


class _Nearest(NamedTuple):
    """Each reference point's two nearest solutions, and how much farther the second is."""

    first: jax.Array
    second: jax.Array
    step: jax.Array

    @classmethod
    def of(cls, distances: _Distances, is_used: jax.Array, alive: jax.Array) -> "_Nearest":
        none = jnp.full_like(rows_of(is_used), len(alive))
        return cls(none, none, jnp.zeros_like(distances.table[:, 0])).renewed(distances, is_used, alive)

    def renewed(self, distances: _Distances, references: jax.Array, alive: jax.Array) -> "_Nearest":
        def nearest(reference: jax.Array) -> _Nearest:
            ours = get(distances.table, reference)
            first = first_marked(least_marked(ours, alive))
            second = first_marked(least_marked(ours, alive & (rows_of(alive) != first)))
            return _Nearest(
                first, second, jnp.where(second < len(alive), get(ours, second) - get(ours, first), 0)
            )

        return with_marked_rows(references, nearest, self)

    def losses(self, least: jax.Array) -> jax.Array:
        """By how much IGD-NS would grow without each solution."""
        n, own = len(least), rows_of(self.first)
        contributes = jnp.zeros(n + 1, bool).at[self.first].set(True).at[n].set(True)
        # A solution that takes a reference point over no longer counts as an idle one: once, however many.
        pair = self.first * (n + 1) + self.second
        is_repeat = ((pair[:, None] == pair) & (own < own[:, None])).any(axis=1)
        relief = jnp.where(is_repeat | contributes[self.second], 0, gathered(least, self.second))
        losses = niche_sums(self.step - relief, self.first, n + 1)
        return jnp.where(contributes[:n], losses[:n], -least)
