"""Gives a stored run the directions that it began with, if they are those of a release up to 0.3.0.

A run is made anew from its log, and with other directions it would ask for other points. So a checkpoint and
each row of a log hold a `mark` of their directions, and one without a mark is from such a release.
"""

import hashlib
from collections.abc import Callable, Collection
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.compat import old_numerics
from jaxmoea.operators import direction_sets, directions
from jaxmoea.operators.directions import Numerics, Targets

_OLD = Numerics(old_numerics.root, old_numerics.minimized_energy)
Conversion = Callable[[np.ndarray], np.ndarray]


def mark(algorithm: Algorithm) -> str:
    """Return a short digest of a resolved algorithm's directions and weights."""
    tables = (np.ascontiguousarray(leaf) for leaf in jax.tree.leaves(algorithm) if _is_table(leaf))
    return hashlib.sha256(b"".join(table.tobytes() for table in tables)).hexdigest()[:6]


def as_stored(given: Algorithm, resolved: Algorithm, marks: Collection[str | None]) -> list[Algorithm]:
    """Return both, with the directions of files that have these marks. None stands for a missing one."""
    if marks and mark(resolved) not in marks:
        old = as_released(resolved, given)
        if None in marks or mark(old) in marks:
            return [as_released(given, given), old]
    return [given, resolved]


def as_released(algorithm: Algorithm, given: Algorithm) -> Algorithm:
    """Return it as the same program made it up to release 0.3.0. `given` is it before it was resolved."""
    users = {path for path, _ in jax.tree.leaves_with_path(given)}

    def released(path: Any, leaf: Any) -> Any:
        if not _is_table(leaf):
            return leaf
        conversions: list[Conversion] = [np.asarray]
        if path in users:
            conversions = [_checked, _through_float32, _as_weights]
        return _with_old_rows(leaf, conversions)

    return jax.tree.map_with_path(released, algorithm)


def _is_table(leaf: Any) -> bool:
    return isinstance(leaf, np.ndarray) and leaf.ndim == 2 and leaf.dtype == np.float64


def _with_old_rows(table: np.ndarray, conversions: list[Conversion]) -> np.ndarray:
    """A table may be stacked from several sets. A longer set overwrites any that is a part of it."""
    old = table.copy()
    for recipe in sorted(directions.recipes, key=lambda recipe: recipe.n):
        if recipe.n_obj != table.shape[1] or recipe.n > len(table):
            continue
        today = recipe.directions(Numerics())
        # The likeliest comes last, and so counts if two give the same rows.
        for converted in reversed(conversions):
            for place in _places(converted(today), table):
                old[place] = converted(recipe.directions(_OLD))
    return old


def _places(rows: np.ndarray, table: np.ndarray) -> list[slice]:
    firsts = np.flatnonzero((table == rows[0]).all(axis=1))
    places = (slice(first, first + len(rows)) for first in firsts)
    return [place for place in places if np.array_equal(table[place], rows)]


def _checked(rows: np.ndarray) -> np.ndarray:
    return direction_sets.checked("directions", np.asarray(rows))


def _through_float32(rows: np.ndarray) -> np.ndarray:
    """As by `jnp.asarray`."""
    return _checked(rows.astype(np.float32))


def _as_weights(rows: np.ndarray) -> np.ndarray:
    return _checked(rows.view(Targets).as_tchebycheff_weights())
