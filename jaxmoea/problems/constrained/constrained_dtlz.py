"""Three constrained DTLZ problems, one for each kind of difficulty.

Jain and Deb, "An Evolutionary Many-Objective Optimization Algorithm Using Reference-Point Based Nondominated
Sorting Approach, Part II", 2014. The objectives are DTLZ's, and the constraints are on their values.

    C1-DTLZ1  f_M/0.6 + Σ_{m<M} f_m/0.5 ≤ 1                 only a sliver above the front is feasible
    C2-DTLZ2  ‖f − c‖² ≤ r², for c a unit vector along an axis or the diagonal    the front is M + 1 caps
    C3-DTLZ4  f_j²/4 + Σ_{m≠j} f_m² ≥ 1 for every j         the constraints themselves form the front
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.problem.evaluation import Evaluation
from jaxmoea.problems.benchmark import Benchmark
from jaxmoea.problems.fronts.shapes import Front, Patch, Sphere
from jaxmoea.problems.unconstrained import dtlz, dtlz_fronts


def _radius(n_obj: int) -> float:
    """C2-DTLZ2's r. The paper starts at M = 3; with two objectives its 0.5 would exclude nothing."""
    return {2: 0.2, 3: 0.4}.get(n_obj, 0.5)


@dataclasses.dataclass(frozen=True)
class _Constrained:
    number: int
    n_obj: int

    def __call__(self, x: jax.Array) -> Evaluation:
        f = dtlz.Objectives(self.number, self.n_obj)(x)
        if self.number == 1:
            return Evaluation(f, f[-1] / 0.6 + f[:-1].sum() / 0.5 - 1)
        square = jnp.sum(f**2)
        if self.number == 2:
            along_nearest = jnp.maximum(f.max(), f.sum() / math.sqrt(self.n_obj))
            return Evaluation(f, square - 2 * along_nearest + (1 - _radius(self.n_obj) ** 2))
        return Evaluation(f, 1 - square + 0.75 * f**2)


@dataclasses.dataclass(frozen=True)
class _Caps(Patch):
    """The unit sphere within r of an axis or of the diagonal. They dominate every other feasible point."""

    n_obj: int

    @property
    def dimension(self) -> int:
        return self.n_obj + 2

    def extremes(self) -> np.ndarray:
        return np.eye(self.n_obj)

    def at(self, u: np.ndarray) -> np.ndarray:
        """The parameters are the cap, the share of the way to its rim, and a heading."""
        m = self.n_obj
        cap = np.minimum((2 * m * u[:, 0]).astype(int), m)
        centre = np.vstack([np.eye(m), np.full(m, m**-0.5)])[cap]
        heading = u[:, 2:] - (u[:, 2:] * centre).sum(axis=1, keepdims=True) * centre
        heading /= np.linalg.norm(heading, axis=1, keepdims=True)
        # From M = 5, the central cap is cut off where an objective reaches 0.
        to_zero = np.where(heading < 0, np.arctan2(centre, -heading), np.pi).min(axis=1)
        angle = np.minimum(2 * math.asin(_radius(m) / 2), to_zero) * u[:, 1] ** (1 / (m - 1))
        return np.cos(angle)[:, None] * centre + np.sin(angle)[:, None] * heading


class _Ellipsoids(Sphere):
    """The outside of M ellipsoids, each twice as long on one axis: ‖f‖² − ¾ max f_m² = 1."""

    def extremes(self) -> np.ndarray:
        return 2 * np.eye(self.n_obj)

    def along(self, w: np.ndarray) -> np.ndarray:
        return w / np.sqrt((w**2).sum(axis=1) - 0.75 * w.max(axis=1) ** 2)[:, None]


def _benchmark(name: str, number: int, upper: np.ndarray, n_obj: int, front: Front) -> Benchmark:
    return Benchmark(_Constrained(number, n_obj), 0, upper, name=name, front=front)


def c1_dtlz1(*, n_obj: int = 3, k: int | None = None, n_var: int | None = None) -> Benchmark:
    """Returns DTLZ1 behind an infeasible barrier. Its front is DTLZ1's."""
    n_obj, _, upper = dtlz.sizes(1, n_obj, k, n_var)
    return _benchmark("c1-dtlz1", 1, upper, n_obj, dtlz_fronts.front(1, n_obj))


def c2_dtlz2(*, n_obj: int = 3, k: int | None = None, n_var: int | None = None) -> Benchmark:
    """Returns DTLZ2 with a disconnected front. r is 0.2 for M = 2, 0.4 for M = 3, and 0.5 above."""
    n_obj, _, upper = dtlz.sizes(2, n_obj, k, n_var)
    return _benchmark("c2-dtlz2", 2, upper, n_obj, _Caps(n_obj))


def c3_dtlz4(*, n_obj: int = 3, k: int | None = None, n_var: int | None = None) -> Benchmark:
    """Returns DTLZ4 with its front infeasible. The new front's corners need g = 1, and so k ≥ 4."""
    if k is None and n_var is None:
        k = 5
    n_obj, _, upper = dtlz.sizes(4, n_obj, k, n_var, least_k=4)
    return _benchmark("c3-dtlz4", 4, upper, n_obj, _Ellipsoids(n_obj))
