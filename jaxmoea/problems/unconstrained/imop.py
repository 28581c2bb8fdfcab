"""IMOP1 to IMOP8, whose fronts are irregular, and easy to reach but hard to cover.

Tian, Cheng, Zhang, Li and Jin, "Diversity Assessment of Multi-Objective Evolutionary Algorithms: Performance
Metric and Benchmark Problems", 2019, as its authors define them in PlatEMO. x ∈ [0, 1]^n. The first k
variables give the position, and the others the distance g = Σ(x − ½)². In IMOP1 to 4, y = mean(x₁…x_k)^a₁.
In the others, y = mean(x₁, x₃, …)^a₁ and z = mean(x₂, x₄, …)^a₂, over the first k.

            f                                                               front
    IMOP1   g + (cos⁸ πy/2, sin⁸ πy/2)                                      a sharply convex curve
    IMOP2   g + (√cos πy/2, √sin πy/2)                                      a sharply concave curve
    IMOP3   g + (1 − y + ⅕ cos 10πy, y)                                     five pieces of a curve
    IMOP4   (1 + g)(y, y + ⅒ sin 10πy, 1 − y)                               a wavy line in space
    IMOP5   g + (a, b, ½ − a − b)                                           eight discs
    IMOP6   ((1 + g)y, (1 + g)z, (½ + g)(2 − y − z)) + h                    a plane with nine holes
    IMOP7   s + 10 max(0, r − 0.1)                                          three bands of a sphere
    IMOP8   y, z, 3(1 + g) − y(1 + sin 19πy) − z(1 + sin 19πz)              a hundred pieces

    a + ib = 0.4 exp(iπ⌈8y⌉/4) + 0.1 z exp(16πiy)
    h = 1 if sin² 3πy and sin² 3πz both exceed 0.05, else 0
    s = (1 + g)(cos πy/2 cos πz/2, cos πy/2 sin πz/2, sin πy/2), and r is the least gap between two of those
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks
from jaxmoea.problems._math import (
    Values,
    larger,
    namespace,
    nested_products,
    power,
    quarter_sine,
    root,
    sine_squared,
)
from jaxmoea.problems.benchmark import MAX_VARIABLES, Benchmark
from jaxmoea.problems.fronts.search import record_lows, spread_over
from jaxmoea.problems.fronts.shapes import Front, Patch, Sphere

# IMOP5's discs, IMOP6's limit on sin², and IMOP7's on the gap between two objectives.
_RING_RADIUS, _DISC_RADIUS = 0.4, 0.1
_HOLE_LEVEL = 0.05
_BAND_GAP = 0.1


def _descent(y: Values) -> Values:
    """IMOP3's first objective at g = 0."""
    return 1 - y + namespace(y).cos(10 * math.pi * y) / 5


def _wave(y: Values) -> Values:
    """IMOP4's second objective at g = 0."""
    return y + namespace(y).sin(10 * math.pi * y) / 10


def _ripple(y: Values) -> Values:
    """What each of IMOP8's first two objectives adds to the third."""
    return -y * (1 + namespace(y).sin(19 * math.pi * y))


def _on_a_disc(disc: Values, share_of_radius: Values, angle: Values) -> list[Values]:
    """IMOP5's objectives at g = 0."""
    xp, centre, radius = namespace(angle), math.pi / 4 * disc, _DISC_RADIUS * share_of_radius
    first = _RING_RADIUS * xp.cos(centre) + radius * xp.cos(angle)
    second = _RING_RADIUS * xp.sin(centre) + radius * xp.sin(angle)
    return [first, second, 0.5 - first - second]


@dataclasses.dataclass(frozen=True)
class _Objectives:
    number: int
    k: int
    a1: float
    a2: float

    def __call__(self, x: jax.Array) -> jax.Array:
        position, g = x[: self.k], jnp.sum((x[self.k :] - 0.5) ** 2)
        if self.number <= 4:
            return self._curve(power(position.mean(), self.a1), g)
        return self._surface(power(position[::2].mean(), self.a1), power(position[1::2].mean(), self.a2), g)

    def _curve(self, y: jax.Array, g: jax.Array) -> jax.Array:
        if self.number == 3:
            return g + jnp.stack([_descent(y), y])
        if self.number == 4:
            return (1 + g) * jnp.stack([y, _wave(y), 1 - y])
        circle = quarter_sine(jnp.stack([1 - y, y]))
        return g + (circle**8 if self.number == 1 else root(circle))

    def _surface(self, y: jax.Array, z: jax.Array, g: jax.Array) -> jax.Array:
        if self.number == 5:
            return g + jnp.stack(_on_a_disc(jnp.ceil(8 * y), z, 16 * math.pi * y))
        both = jnp.stack([y, z])
        if self.number == 6:
            is_in_a_hole = (sine_squared(3 * both) > _HOLE_LEVEL).all()
            return jnp.append((1 + g) * both, (0.5 + g) * (2 - y - z)) + is_in_a_hole
        if self.number == 7:
            sphere = (1 + g) * nested_products(quarter_sine(1 - both), quarter_sine(both))
            gap = abs(sphere - jnp.roll(sphere, 1)).min()
            return sphere + 10 * larger(gap - _BAND_GAP, 0)
        return jnp.append(both, 3 * (1 + g) + _ripple(both).sum())


@dataclasses.dataclass(frozen=True)
class _Curve(Patch):
    """The fronts of IMOP1, IMOP3 and IMOP4."""

    number: int

    @property
    def dimension(self) -> int:
        return 1

    def at(self, u: np.ndarray) -> np.ndarray:
        if self.number == 1:
            return np.hstack([u**4, (1 - u) ** 4])
        if self.number == 3:
            y = spread_over(record_lows(_descent), u)
            return np.hstack([_descent(y), y])
        return np.hstack([u, _wave(u), 1 - u])

    def along(self, w: np.ndarray) -> np.ndarray | None:
        return self.crossings(self.curve, w) if self.number == 1 else None


@dataclasses.dataclass(frozen=True)
class _Discs(Patch):
    """IMOP5's front. The parameters are the disc, the share of its area, and the angle."""

    @property
    def dimension(self) -> int:
        return 3

    def extremes(self) -> np.ndarray:
        discs = np.array([0, 1, 2, 4, 5, 6])
        return np.column_stack(_on_a_disc(discs, 1.0, np.pi / 4 * discs))

    def at(self, u: np.ndarray) -> np.ndarray:
        return np.column_stack(_on_a_disc(np.floor(8 * u[:, 0]), np.sqrt(u[:, 1]), 2 * np.pi * u[:, 2]))


@dataclasses.dataclass(frozen=True)
class _Strips(Patch):
    """IMOP6's front. The parameters are the way that a strip runs, and the places across and along it."""

    @property
    def dimension(self) -> int:
        return 3

    def extremes(self) -> np.ndarray:
        return np.array([[0.0, 0.0, 1.0], [1.0, 1.0, 0.0]])

    def at(self, u: np.ndarray) -> np.ndarray:
        reach = math.asin(math.sqrt(_HOLE_LEVEL)) / (3 * math.pi)
        strips = tuple((max(i / 3 - reach, 0), min(i / 3 + reach, 1)) for i in range(4))
        both = np.column_stack([spread_over(strips, u[:, 1]), u[:, 2]])
        both = np.where(u[:, :1] < 0.5, both, both[:, ::-1])
        return np.column_stack([both, 1 - both.mean(axis=1)])


@dataclasses.dataclass(frozen=True)
class _Bands(Patch):
    """IMOP7's front. The parameters are the pair of near objectives, their gap, and the elevation."""

    @property
    def dimension(self) -> int:
        return 3

    def extremes(self) -> np.ndarray:
        return np.eye(3)

    def at(self, u: np.ndarray) -> np.ndarray:
        half_gap = _BAND_GAP * (u[:, 1] - 0.5)
        radius = np.sqrt(1 - 2 * half_gap**2)
        # The band ends where the lesser of the pair reaches 0.
        elevation = u[:, 2] * np.arccos(math.sqrt(2) * abs(half_gap) / radius)
        middle = radius * np.cos(elevation) / math.sqrt(2)
        f = np.column_stack([middle + half_gap, middle - half_gap, radius * np.sin(elevation)])
        return np.take_along_axis(f, (np.arange(3) + (3 * u[:, :1]).astype(int)) % 3, axis=1)


@dataclasses.dataclass(frozen=True)
class _Pieces(Patch):
    """IMOP8's front. Its last objective is a sum, so each of the others is optimal on its own."""

    @property
    def dimension(self) -> int:
        return 2

    def at(self, u: np.ndarray) -> np.ndarray:
        both = spread_over(record_lows(_ripple), u)
        return np.column_stack([both, 3 + _ripple(both).sum(axis=1)])


def _front(number: int) -> Front:
    others = {2: Sphere(2, order=4), 5: _Discs(), 6: _Strips(), 7: _Bands(), 8: _Pieces()}
    return others.get(number, _Curve(number))


def imop_curve(
    number: int, *, n_obj: int | None = None, n_var: int = 10, k: int = 5, a1: float = 0.05
) -> Benchmark:
    """Returns IMOP1 to IMOP3, which have two objectives, or IMOP4, which has three."""
    return imop(number, n_obj=n_obj, n_var=n_var, k=k, a1=a1)


def imop(
    number: int, *, n_obj: int | None = None, n_var: int = 10, k: int = 5, a1: float = 0.05, a2: float = 10.0
) -> Benchmark:
    """Returns an IMOP problem. `a1` and `a2` bias the density of solutions along the front; 1 is no bias."""
    own = 2 if number <= 3 else 3
    if n_obj is not None and checks.integer("n_obj", n_obj, 2) != own:
        raise ValueError(f"n_obj must be {own} for IMOP{number}, got {n_obj}; DTLZ and WFG take any number")
    k = checks.integer("k", k, 1 if number <= 4 else 2)
    if checks.integer("n_var", n_var, 2, MAX_VARIABLES) <= k:
        raise ValueError(f"n_var must exceed k = {k}, the number of position variables; got {n_var}")
    a1, a2 = checks.number("a1", a1, 0, above=True), checks.number("a2", a2, 0, above=True)
    fn = _Objectives(number, k, a1, a2)
    return Benchmark(fn, 0, np.ones(n_var), name=f"imop{number}", front=_front(number))
