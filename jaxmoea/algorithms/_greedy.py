"""Thinning a set by deleting its worst member again and again, or filling one with the farthest."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.core.population import Selection
from jaxmoea_kernels.xla.indexing import put
from jaxmoea_kernels.xla.loops import as_one_kernel, for_each_marked
from jaxmoea_kernels.xla.marks import first_marked, greatest_marked, total
from jaxmoea_kernels.xla.ordering import true_first

# These algorithms keep a few (2N, 2N) matrices, and sum vectors of 2N entries within one kernel.
MAX_POP_SIZE = 2_000

Scores = TypeVar("Scores")


def thin(
    alive: jax.Array,
    keep: jax.Array | int,
    scores: Scores,
    worst: Callable[[Scores, jax.Array], jax.Array],
    without: Callable[[Scores, jax.Array, jax.Array], Scores],
) -> tuple[jax.Array, Scores]:
    """Unmark rows of `alive` until at most `keep` are left. Returns those, and their scores.

    `worst(scores, alive)` names the row to go. `without(scores, alive, row)` brings the scores up to date
    once it is unmarked. If the steps are small, call this inside `loops.as_one_kernel`.
    """

    def delete(_: jax.Array, state: tuple[jax.Array, Scores]) -> tuple[jax.Array, Scores]:
        alive, scores = state
        row = worst(scores, alive)
        alive = put(alive, row, False)
        return alive, without(scores, alive, row)

    return lax.fori_loop(0, total(alive) - keep, delete, (alive, scores))


def spread(
    taken: jax.Array, among: jax.Array, size: int, distances: Callable[[jax.Array], jax.Array]
) -> jax.Array:
    """Adds to `taken` the row of `among` that is farthest from them, until `size` are marked or none is left.

    `distances(row)` are those from a row to all, and none is negative.
    """

    def nearer(row: jax.Array, gaps: jax.Array) -> jax.Array:
        return jnp.minimum(gaps, distances(row))

    def add(_: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        taken, gaps = state
        row = first_marked(greatest_marked(gaps, among & ~taken))
        return put(taken, row, True), nearer(row, gaps)

    def filled() -> jax.Array:
        start = taken, for_each_marked(taken, nearer, jnp.full(len(taken), jnp.inf, float))
        return lax.fori_loop(total(taken), jnp.minimum(total(taken | among), size), add, start)[0]

    return as_one_kernel(filled)


def marked(survives: jax.Array, size: int, notes: object = None) -> Selection:
    """The selection of the marked rows, which are at most `size`."""
    rows = true_first(survives)[:size]
    return Selection(rows, survives[rows], notes)
