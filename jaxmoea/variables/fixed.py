"""Variables whose bounds are equal. They take no part in a search, so that it is the one without them."""

from typing import Any

import numpy as np

from jaxmoea.core.pytree import Pytree
from jaxmoea.variables.conditions import Conditions
from jaxmoea.variables.space import Space


class FreeVariables(Pytree):
    """The `space` of the variables at these `places`, a `SearchSpace` without any others.

    `sources` (D,) has each variable's place in it, or −1 for a fixed one.
    """

    places: Any
    sources: Any
    space: Any

    def widened(self, points: Any, fixed: Any, xp: Any) -> Any:
        """Returns (..., D) from points of the free variables, with the others at the values `fixed`."""
        return xp.where(
            self.sources < 0, fixed.astype(points.dtype), points[..., xp.maximum(self.sources, 0)]
        )


def is_free(box: Space, conditions: Conditions | None) -> np.ndarray:
    """Returns a flag (D,) for each variable. One that others depend on stays in the search."""
    flags = np.asarray(box.lower < box.upper)
    flags[list(box.order or ())] = True
    if conditions is not None:
        flags[conditions.parents] = True
    return flags


def sources_of(flags: np.ndarray) -> np.ndarray:
    """Returns `FreeVariables.sources` for these flags."""
    return np.where(flags, np.cumsum(flags) - 1, -1).astype(np.int32)


def restricted_box(box: Space, flags: np.ndarray) -> Space:
    """Returns the box of the flagged variables."""

    def marks(mask: Any) -> Any:
        return mask[flags] if mask is not None and mask[flags].any() else None

    return Space(
        lower=box.lower[flags],
        upper=box.upper[flags],
        discrete=marks(box.discrete),
        unordered=marks(box.unordered),
        order=box.order and tuple(sources_of(flags)[list(box.order)].tolist()),
        centre=None if box.centre is None else box.centre[flags],
        is_open=box.is_open,
    )


def restricted_conditions(conditions: Conditions | None, flags: np.ndarray) -> Conditions | None:
    """Returns those of the flagged variables, among which are all the parents."""
    if conditions is None:
        return None
    return conditions._replace(
        parents=sources_of(flags)[conditions.parents],
        needs=conditions.needs[flags],
        placeholders=conditions.placeholders[flags],
    )
