"""The same variables within other bounds, for a sweep."""

from typing import Any

import numpy as np

from jaxmoea.core import checks, precision
from jaxmoea.tables import names
from jaxmoea.variables.catalogue import Catalogue
from jaxmoea.variables.declaration import Masks
from jaxmoea.variables.search_space import SearchSpace
from jaxmoea.variables.space import marks
from jaxmoea.variables.trees import VariableTree


def with_bounds(space: SearchSpace, traceable: bool, **bounds: Any) -> SearchSpace:
    """Returns the space that another `lower`, another `upper` or both would have declared."""
    if isinstance(space.layout, Catalogue) or space.box.centre is not None:
        raise ValueError(f"only a problem that was made with lower and upper has a {min(bounds)} to sweep")
    lower, upper = (
        _vector(space, side, bounds[side]) if side in bounds else getattr(space, side)
        for side in ("lower", "upper")
    )
    discrete, unordered = marks(space.box)
    is_label = unordered | _are_constants(space)
    if len(changed := np.flatnonzero(is_label & ((lower != space.lower) | (upper != space.upper)))):
        raise ValueError(
            f"a sweep cannot change the bounds of {space.names[changed[0]]!r}, which is binary, categorical "
            "or constant"
        )
    # A binary variable's declared bounds may be wider than its values.
    is_binary = unordered & (space.box.lower >= 0) & (space.box.upper <= 1)
    masks = Masks(
        integer=discrete & ~unordered,
        binary=is_binary,
        categorical=unordered & ~is_binary,
        permutation=space.box.order,
        log_scale=space.log_scale and space.log_scale.marked,
    )
    found = SearchSpace.from_vectors(
        space.layout, space.names, lower, upper, masks, precision.dtype(traceable)
    )
    return found if space.polytope is None else found.with_linear(_rows(space, lower, upper))


def _vector(space: SearchSpace, side: str, bound: Any) -> np.ndarray:
    if isinstance(space.layout, VariableTree) and space.layout.holds(bound):
        bound = space.layout.flattened(side, bound, broadcast=True)
    vector = checks.numbers(side, names.array(side, bound, space.names))
    if vector.shape not in ((), space.lower.shape):
        raise ValueError(
            f"each {side} in the grid must be one number or {space.n_var:,}, got shape {vector.shape}"
        )
    return np.broadcast_to(vector, space.lower.shape)


def _are_constants(space: SearchSpace) -> np.ndarray:
    flags = np.zeros(space.n_var, bool)
    for slot in space.layout.slots.values() if isinstance(space.layout, VariableTree) else ():
        flags[slot.span] = slot.constant is not None
    return flags


def _rows(space: SearchSpace, lower: np.ndarray, upper: np.ndarray) -> Any:
    """The polytope has dropped any limit beyond four times the reach of its box, which could now matter."""
    from scipy.optimize import LinearConstraint  # SciPy takes long to import

    assert space.polytope is not None
    rows = space.polytope.stated
    before, after = (
        abs(rows.matrix) @ np.maximum(abs(a), abs(b)) for a, b in ((space.lower, space.upper), (lower, upper))
    )
    if ((after > 4 * before) & ~(np.isfinite(rows.low) & np.isfinite(rows.high))).any():
        raise ValueError(
            "under linear=, a sweep can widen the bounds only fourfold; make the problem with the widest ones"
        )
    return LinearConstraint(rows.matrix, rows.low, rows.high)
