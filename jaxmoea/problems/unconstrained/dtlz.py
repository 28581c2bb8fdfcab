"""The DTLZ problems and their Minus, scaled and convex forms.

Deb, Thiele, Laumanns and Zitzler, "Scalable Test Problems for Evolutionary Multiobjective Optimization",
2005. x ∈ [0, 1]^(M − 1 + k): M − 1 variables give the position on the front, and k give the distance g.

    DTLZ1    f_m = ½(1 + g) · x₁⋯x_{M−m} · (1 − x_{M−m+1})
    DTLZ2-6  f_m = (1 + g) · cos θ₁⋯cos θ_{M−m} · sin θ_{M−m+1}          (f₁ has no last factor)
    DTLZ7    f_m = x_m for m < M,  f_M = (1 + g)M − Σ f_m(1 + sin 3πf_m)

    g        1, 3: 100 Σ[1 + (x − ½)² − cos 20π(x − ½)];  2, 4, 5: Σ(x − ½)²;  6: Σ x^0.1;  7: 1 + 9 mean(x)
    θ_i      2, 3: πx_i/2;  4: πx_i¹⁰⁰/2;  5, 6: π(1 + 2g·x_i)/(4(1 + g)), except θ₁ = πx₁/2

The scaled and convex forms are from Deb and Jain's NSGA-III paper (2014).
"""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks
from jaxmoea.problem.definition import MAX_OBJECTIVES
from jaxmoea.problems._math import nested_products, power, quarter_sine, sine_squared
from jaxmoea.problems.benchmark import MAX_VARIABLES, Benchmark, Multiplied
from jaxmoea.problems.fronts.shapes import Scaled
from jaxmoea.problems.unconstrained import dtlz_fronts as fronts

# Deb and Jain's bases for scaled DTLZ1 and DTLZ2, by number of objectives.
_BASES = {5: (10.0, 10.0), 8: (3.0, 3.0), 10: (2.0, 3.0), 15: (1.2, 2.0)}


@dataclasses.dataclass(frozen=True)
class Objectives:
    number: int
    n_obj: int

    def __call__(self, x: jax.Array) -> jax.Array:
        position, g = x[: self.n_obj - 1], distance(self.number, x[self.n_obj - 1 :])
        if self.number == 1:
            return (1 + g) / 2 * nested_products(position, 1 - position)
        if self.number == 7:
            return disconnected(position, g)
        if self.number == 4:
            position = position**100
        if self.number in (5, 6):
            position = jnp.where(np.arange(self.n_obj - 1) == 0, position, (0.5 + g * position) / (1 + g))
        return (1 + g) * nested_products(quarter_sine(1 - position), quarter_sine(position))


def distance(number: int, x: jax.Array) -> jax.Array:
    """Returns g, of the distance variables."""
    if number in (1, 3):
        # 1 − cos 2a = 2 sin²a, which keeps its digits near the optimum.
        return 100 * jnp.sum((x - 0.5) ** 2 + 2 * sine_squared(10 * (x - 0.5)))
    if number == 6:
        return jnp.sum(power(x, 0.1))
    if number == 7:
        return 1 + 9 * jnp.mean(x)
    return jnp.sum((x - 0.5) ** 2)


def disconnected(position: jax.Array, g: jax.Array) -> jax.Array:
    """Returns DTLZ7's objectives."""
    # 1 + sin 3πx = 2 sin²π(3x/2 + ¼)
    ripples = 2 * jnp.sum(position * sine_squared(1.5 * position + 0.25))
    return jnp.append(position, (1 + g) * (len(position) + 1) - ripples)


@dataclasses.dataclass(frozen=True)
class _ConvexObjectives:
    n_obj: int

    def __call__(self, x: jax.Array) -> jax.Array:
        return convex(Objectives(2, self.n_obj)(x))


def convex(f: jax.Array) -> jax.Array:
    """Returns the last objective squared, and the others to the fourth power."""
    squares = f**2
    return jnp.where(np.arange(len(f)) < len(f) - 1, squares**2, squares)


def sizes(
    number: int, n_obj: int, k: int | None, n_var: int | None = None, least_k: int = 1
) -> tuple[int, int, np.ndarray]:
    """Returns M and k, checked, and the upper bounds."""
    n_obj = checks.integer("n_obj", n_obj, 2, MAX_OBJECTIVES)
    if n_var is not None:
        implied = checks.integer("n_var", n_var, n_obj - 1 + least_k, MAX_VARIABLES) - n_obj + 1
        if k is not None and k != implied:
            raise ValueError(f"n_var = {n_var} leaves {implied} distance variables, but k is {k!r}; give one")
        k = implied
    k = checks.integer("k", {1: 5, 7: 20}.get(number, 10) if k is None else k, least_k, MAX_VARIABLES)
    return n_obj, k, np.ones(n_obj - 1 + k)


def dtlz(number: int, *, n_obj: int = 3, k: int | None = None, n_var: int | None = None) -> Benchmark:
    """Returns DTLZ1 to DTLZ7. k defaults to 5 for DTLZ1, 20 for DTLZ7 and 10 for the rest."""
    n_obj, k, upper = sizes(number, n_obj, k, n_var)
    return Benchmark(
        Objectives(number, n_obj),
        0,
        upper,
        name=f"dtlz{number}",
        front=fronts.front(number, n_obj),
        front_is_complete=number not in (5, 6) or n_obj <= 3,
    )


def minus_dtlz(number: int, *, n_obj: int = 3, k: int | None = None, n_var: int | None = None) -> Benchmark:
    """Returns a DTLZ problem with every objective negated."""
    n_obj, k, upper = sizes(number, n_obj, k, n_var)
    fn = Multiplied(Objectives(number, n_obj), -1.0)
    return Benchmark(fn, 0, upper, name=f"minus-dtlz{number}", front=fronts.minus_front(number, n_obj, k))


def scaled_dtlz(
    number: int, *, n_obj: int = 3, k: int | None = None, n_var: int | None = None, base: float | None = None
) -> Benchmark:
    """Returns DTLZ1 or DTLZ2 with objective m multiplied by base^(m − 1)."""
    n_obj, k, upper = sizes(number, n_obj, k, n_var)
    if base is None:
        # The next M that has a published base; past the last, the same overall range as there.
        published = min((m for m in _BASES if m >= n_obj), default=max(_BASES))
        base = _BASES[published][number - 1] ** min(1, (published - 1) / (n_obj - 1))
    # Every objective must stay within float32's range.
    limit = 1e30 ** (1 / (n_obj - 1))
    base = checks.number("base", base, 1 / limit, limit)
    factors = tuple(base**m for m in range(n_obj))
    fn = Multiplied(Objectives(number, n_obj), factors)
    front = Scaled(fronts.front(number, n_obj), factors)
    return Benchmark(fn, 0, upper, name=f"scaled-dtlz{number}", front=front)


def convex_dtlz2(*, n_obj: int = 3, k: int | None = None, n_var: int | None = None) -> Benchmark:
    """Returns DTLZ2 with its last objective squared and the others raised to the fourth power."""
    n_obj, k, upper = sizes(2, n_obj, k, n_var)
    return Benchmark(_ConvexObjectives(n_obj), 0, upper, name="convex-dtlz2", front=fronts.Convex(n_obj))
