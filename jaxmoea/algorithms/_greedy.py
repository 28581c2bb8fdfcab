"""Thinning a set by deleting its worst member, again and again."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jax import lax

from jaxmoea.core.population import Selection
from jaxmoea_kernels.xla.indexing import put
from jaxmoea_kernels.xla.marks import total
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


def marked(survives: jax.Array, size: int, notes: object = None) -> Selection:
    """The selection of the marked rows, which are at most `size`."""
    rows = true_first(survives)[:size]
    return Selection(rows, survives[rows], notes)
