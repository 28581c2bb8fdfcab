"""MaF8 and MaF9: the distances from a point of the plane to a regular polygon's corners, or to its sides.

The polygon is the Pareto set. MaF9's lines also have optimal points beyond it, in regions that the problem
rules out. Here those regions break a constraint; PlatEMO draws such a point again.
"""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.problem.evaluation import Evaluation
from jaxmoea.problems._math import Values, root
from jaxmoea.problems.fronts.shapes import Patch


@dataclasses.dataclass(frozen=True)
class Polygon(Patch):
    """Both the function and its front. Corner m lies m steps clockwise from the top of the unit circle."""

    n_obj: int
    to_sides: bool

    def __call__(self, x: jax.Array) -> Any:
        # Up to a square, no two sides that are not neighbours meet.
        if self.to_sides and self.n_obj > 4:
            return Evaluation(self._distances(x), self._trespass(x)[None])
        return self._distances(x)

    def _on_circle(self, steps: np.ndarray) -> np.ndarray:
        angles = 2 * math.pi * steps / self.n_obj
        return np.stack([np.sin(angles), np.cos(angles)], axis=-1)

    def _beyond_sides(self, x: Values) -> Values:
        """(..., 2) -> (..., M), which is negative on the polygon's side of each line."""
        normals = self._on_circle(np.arange(self.n_obj) + 1.5).astype(x.dtype)
        return (x[..., None, :] * normals).sum(axis=-1) - math.cos(math.pi / self.n_obj)

    def _distances(self, x: Values) -> Values:
        if self.to_sides:
            return abs(self._beyond_sides(x))
        return root(
            ((x[..., None, :] - self._on_circle(np.arange(self.n_obj) + 1).astype(x.dtype)) ** 2).sum(axis=-1)
        )

    def _trespass(self, x: jax.Array) -> jax.Array:
        """Positive in a region that is ruled out.

        Two sides' lines meet in a point O. Their region lies between the corners that face O and the mirror
        image of those in O: in the parallelogram of the two outer corners, but in neither polygon.
        """
        first, span = np.mgrid[: self.n_obj, 1 : math.ceil(self.n_obj / 2) - 1].reshape(2, -1)
        reach = math.cos(math.pi / self.n_obj) / np.cos((span + 1) * math.pi / self.n_obj)
        meetings = reach[:, None] * self._on_circle(first + span / 2)
        arms = np.stack([self._on_circle(first), self._on_circle(first + span)], axis=2) - meetings[..., None]
        meetings, inverses = meetings.astype(x.dtype), np.linalg.inv(arms).astype(x.dtype)
        depth = 1 - abs((inverses * (x - meetings)[:, None]).sum(axis=2)).sum(axis=1)
        outside_image = self._beyond_sides(2 * meetings - x).max(axis=1)
        return jnp.minimum(jnp.minimum(depth, outside_image).max(), self._beyond_sides(x).max())

    @property
    def dimension(self) -> int:
        return 2

    def at(self, u: np.ndarray) -> np.ndarray:
        side, along = np.divmod(self.n_obj * u[:, 0], 1)
        rim = (1 - along[:, None]) * self._on_circle(side) + along[:, None] * self._on_circle(side + 1)
        return self._distances(np.sqrt(u[:, 1:]) * rim)

    def extremes(self) -> np.ndarray:
        return self._distances(self._on_circle(np.arange(self.n_obj) + 1))
