"""UF1 to UF10, the unconstrained problems of the CEC 2009 competition, whose Pareto sets are curved.

Zhang, Zhou, Zhao, Suganthan, Liu and Tiwari, "Multiobjective Optimization Test Instances for the CEC 2009
Special Session and Competition", 2008. The first M − 1 variables lie in [0, 1] and give the position p. Each
other variable belongs to one objective: x_j is in group J_m if j − m is a multiple of M. With y_j its offset
from the Pareto set, f_m = p_m + (2/|J_m|) d(y_j : j ∈ J_m).

           p                                    d                         other x_j in
    UF1    x₁, 1 − √x₁                          Σy²                       [−1, 1]
    UF2    as UF1                               Σy²                       [−1, 1]
    UF3    as UF1                               G                         [0, 1]
    UF4    x₁, 1 − x₁²                          Σ|y|/(1 + e^(2|y|))       [−2, 2]
    UF5    (x₁, 1 − x₁) + 0.15 |sin 20πx₁|      Σ(2y² + 1 − cos 4πy)      [−1, 1]
    UF6    (x₁, 1 − x₁) + 0.7 max(0, sin 4πx₁)  G                         [−1, 1]
    UF7    x₁^⅕, 1 − x₁^⅕                       Σy²                       [−1, 1]
    UF8    DTLZ2's unit sphere                  Σy²                       [−2, 2]
    UF9    (b + x₁)x₂, (b + 1 − x₁)x₂, 1 − x₂   Σy²                       [−2, 2]
    UF10   as UF8                               Σ(4y² + 1 − cos 8πy)      [−2, 2]

    G = 4Σy² + 2 − 2Π cos(20πy_j/√j),    b = 0.55 max(0, 1 − 4(2x₁ − 1)²)

On the Pareto set x_j = sin(6πx₁ + jπ/n), except in

    UF2      (0.3x₁² cos(24πx₁ + 4jπ/n) + 0.6x₁) sin(6πx₁ + jπ/n), with cos for the last sin if j is odd
    UF3      x₁^(½ + 3(j − 2)/(2(n − 2)))
    UF8-10   2x₂ sin(2πx₁ + jπ/n)
"""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks
from jaxmoea.problems._math import larger, nested_products, power, quarter_sine, root, sine_squared
from jaxmoea.problems.benchmark import MAX_VARIABLES, Benchmark
from jaxmoea.problems.fronts.search import spread_over
from jaxmoea.problems.fronts.shapes import Front, Patch, Sphere

# The bounds of the variables after the position, where they are not ±1.
_BOUNDS = {3: (0, 1), 4: (-2, 2), 8: (-2, 2), 9: (-2, 2), 10: (-2, 2)}


@dataclasses.dataclass(frozen=True)
class _Objectives:
    number: int
    n_obj: int

    def __call__(self, x: jax.Array) -> jax.Array:
        j = np.arange(self.n_obj, len(x) + 1)
        y = x[self.n_obj - 1 :] - self._pareto_set(x, j)
        in_group = (j - 1) % self.n_obj == np.arange(self.n_obj)[:, None]
        weights = (2 / in_group.sum(axis=1)).astype(x.dtype)
        return self._position(x[0], x[1]) + weights * self._distances(y, j, in_group)

    def _pareto_set(self, x: jax.Array, j: np.ndarray) -> jax.Array:
        first, phase = x[0], (np.pi * j / len(x)).astype(x.dtype)
        if self.number == 3:
            return power(first, jnp.asarray(0.5 + 1.5 * (j - 2) / (len(x) - 2), x.dtype))
        if self.number >= 8:
            return 2 * x[1] * jnp.sin(2 * math.pi * first + phase)
        angle = 6 * math.pi * first + phase
        if self.number == 2:
            amplitude = 0.3 * first**2 * jnp.cos(4 * angle) + 0.6 * first
            return amplitude * jnp.where(j % 2 == 1, jnp.cos(angle), jnp.sin(angle))
        return jnp.sin(angle)

    def _distances(self, y: jax.Array, j: np.ndarray, in_group: np.ndarray) -> jax.Array:
        def sums(terms: jax.Array) -> jax.Array:
            return jnp.where(in_group, terms, 0).sum(axis=1)

        if self.number in (3, 6):
            cosines = jnp.cos(y * (20 * np.pi / np.sqrt(j)).astype(y.dtype))
            return 4 * sums(y**2) + 2 * (1 - jnp.where(in_group, cosines, 1).prod(axis=1))
        if self.number == 4:
            return sums(abs(y) / (1 + jnp.exp(2 * abs(y))))
        # 1 − cos 2a = 2 sin²a, which keeps its digits near the optimum.
        if self.number == 5:
            return sums(2 * y**2 + 2 * sine_squared(2 * y))
        if self.number == 10:
            return sums(4 * y**2 + 2 * sine_squared(4 * y))
        return sums(y**2)

    def _position(self, first: jax.Array, second: jax.Array) -> jax.Array:
        if self.number <= 3:
            return jnp.stack([first, 1 - root(first)])
        if self.number == 4:
            return jnp.stack([first, 1 - first**2])
        if self.number == 5:
            return jnp.stack([first, 1 - first]) + 0.15 * root(sine_squared(20 * first))
        if self.number == 6:
            return jnp.stack([first, 1 - first]) + 0.7 * larger(jnp.sin(4 * math.pi * first), 0)
        if self.number == 7:
            return jnp.stack([power(first, 0.2), 1 - power(first, 0.2)])
        if self.number == 9:
            bump = 0.55 * larger(1 - 4 * (2 * first - 1) ** 2, 0)
            return jnp.stack([(bump + first) * second, (bump + 1 - first) * second, 1 - second])
        angles = jnp.stack([first, second])
        return nested_products(quarter_sine(1 - angles), quarter_sine(angles))


@dataclasses.dataclass(frozen=True)
class _Curve(Patch):
    """The fronts of UF1 to UF4, and UF6's: a point and two segments."""

    number: int

    @property
    def dimension(self) -> int:
        return 1

    def at(self, u: np.ndarray) -> np.ndarray:
        if self.number == 6:
            first = spread_over(((0.0, 0.0), (0.25, 0.5), (0.75, 1.0)), u)
            return np.hstack([first, 1 - first])
        return np.hstack([u, 1 - u**2] if self.number == 4 else [u**2, 1 - u])

    def sample(self, n: int) -> np.ndarray:
        if self.number != 6:
            return super().sample(n)
        # The isolated point is taken once, and each segment from end to end.
        first = np.r_[0, np.linspace(0.5, 0.25, (n - 1) // 2)[::-1], np.linspace(1, 0.75, n // 2)[::-1]]
        return np.column_stack([first, 1 - first])

    def along(self, w: np.ndarray) -> np.ndarray | None:
        return None if self.number == 6 else self.crossings(self.curve, w)


@dataclasses.dataclass(frozen=True)
class _Points(Front):
    """UF5's front: the 21 points of a line at which sin 20πx₁ is 0."""

    def extremes(self) -> np.ndarray:
        return np.eye(2)

    def sample(self, n: int) -> np.ndarray:
        first = np.linspace(0, 20, min(n, 21)).round() / 20
        return np.column_stack([first, 1 - first])


@dataclasses.dataclass(frozen=True)
class _Triangles(Patch):
    """UF9's front: the unit simplex where x₁ is at most ¼ or at least ¾."""

    @property
    def dimension(self) -> int:
        return 2

    def extremes(self) -> np.ndarray:
        return np.eye(3)

    def at(self, u: np.ndarray) -> np.ndarray:
        first, second = spread_over(((0.0, 0.25), (0.75, 1.0)), u[:, 0]), np.sqrt(u[:, 1])
        return np.column_stack([first * second, (1 - first) * second, 1 - second])


def _front(number: int) -> Front:
    others = {5: _Points(), 7: Sphere(2, order=1), 8: Sphere(3), 9: _Triangles(), 10: Sphere(3)}
    return others.get(number, _Curve(number))


def uf(number: int, *, n_obj: int | None = None, n_var: int = 30) -> Benchmark:
    """Returns UF1 to UF7, which have two objectives, or UF8 to UF10, which have three."""
    own = 2 if number <= 7 else 3
    if n_obj is not None and checks.integer("n_obj", n_obj, 2) != own:
        raise ValueError(f"n_obj must be {own} for UF{number}, got {n_obj}; DTLZ and WFG take any number")
    # Each objective needs a variable in its group.
    n_var = checks.integer("n_var", n_var, 2 * own - 1, MAX_VARIABLES)
    lower, upper = np.zeros(n_var), np.ones(n_var)
    lower[own - 1 :], upper[own - 1 :] = _BOUNDS.get(number, (-1, 1))
    return Benchmark(_Objectives(number, own), lower, upper, name=f"uf{number}", front=_front(number))
