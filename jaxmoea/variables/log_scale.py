"""Variables that algorithms see as their logarithms."""

from typing import Any

import numpy as np

from jaxmoea.core.pytree import Pytree
from jaxmoea.variables.space import Space, marks


class LogScale(Pytree):
    """`searched` is the space in which each `marked` variable is its logarithm, and so is continuous.

    The methods take the space in the user's units, and work with NumPy or with `jax.numpy`.
    """

    marked: Any
    searched: Space

    @classmethod
    def of(cls, space: Space, marked: np.ndarray, names: tuple[str, ...], dtype: Any) -> "LogScale":
        whole, labelled = marks(space)
        for i in np.flatnonzero(marked & (labelled | np.isin(np.arange(len(marked)), space.order or ()))):
            raise ValueError(f"log_scale has {names[i]}, whose values are labels or part of a permutation")
        for i in np.flatnonzero(marked & (space.lower <= 0)):
            raise ValueError(
                f"log_scale has {names[i]}, whose lower bound is {space.lower[i]:g}; a logarithm needs "
                "bounds above 0"
            )
        # A whole value owns half a unit on either side, also at a bound.
        margin = 0.5 * (whole & (space.lower < space.upper))
        lower, upper = (
            np.where(marked, np.log(np.where(marked, wider, 1)), bound)
            for bound, wider in ((space.lower, space.lower - margin), (space.upper, space.upper + margin))
        )
        searched = Space.inside(lower, upper, whole & ~labelled & ~marked, None, labelled, dtype)
        return cls(marked=marked, searched=searched._replace(order=space.order))

    def to_user(self, z: Any, space: Space, xp: Any) -> Any:
        """A point on a bound comes out exactly on it."""
        x = xp.where(z <= self.searched.lower, space.lower, xp.exp(xp.where(self.marked, z, 0)))
        x = xp.where(z >= self.searched.upper, space.upper, xp.clip(x, space.lower, space.upper))
        if space.discrete is not None:
            x = xp.where(space.discrete, xp.round(x), x)
        return xp.where(self.marked, x, z)

    def to_search(self, x: Any, space: Space, xp: Any) -> Any:
        z = xp.clip(xp.log(xp.where(self.marked, x, 1)), self.searched.lower, self.searched.upper)
        z = xp.where(
            x <= space.lower, self.searched.lower, xp.where(x >= space.upper, self.searched.upper, z)
        )
        return xp.where(self.marked, z, x)
