"""The WFG problems and their Minus forms.

Huband, Hingston, Barone and While, "A Review of Multiobjective Test Problems and a Scalable Test Problem
Toolkit", 2006. Variable i lies in [0, 2i]; the first k give the position and the last l the distance.
Shifts, biases and a reduction turn them into t ∈ [0, 1]^M, and f_m = t_M + 2m · h_m(t₁, …, t_{M−1}).

The paper writes each transformation with floors. Here they are the same functions, piece by piece, which
cannot round to a value below 0.
"""

# ruff: noqa: E741 (the paper calls the number of distance variables l)
import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks
from jaxmoea.problem.definition import MAX_OBJECTIVES
from jaxmoea.problems._math import larger, nested_products, power, quarter_sine, sine_squared, smaller
from jaxmoea.problems.benchmark import Benchmark, Multiplied
from jaxmoea.problems.unconstrained import wfg_fronts as fronts
from jaxmoea_kernels.xla.tiles import stored

# WFG6 to WFG9 relate every variable to every other, so their cost grows as the square of this.
_MAX_GROUP = 1000
_MAX_UNROLLED = 32
_OPTIMUM = 0.35


def _shift_linear(offset: jax.Array) -> jax.Array:
    """s_linear(y, 0.35). Like the other shifts, it takes y − 0.35."""
    return larger(offset * (-1 / _OPTIMUM), offset * (1 / (1 - _OPTIMUM)))


def _shift_deceptive(offset: jax.Array) -> jax.Array:
    """s_decept(y, 0.35, 0.001, 0.05): a narrow well, and slopes that lead away from it."""
    slope = jnp.where(offset < 0, 0.95 / (_OPTIMUM - 0.001), 0.95 / (1 - _OPTIMUM - 0.001))
    return smaller(jnp.abs(offset) * 1000, 1 - (jnp.abs(offset) - 0.001) * slope)


def _shift_multimodal(offset: jax.Array, hill: float) -> jax.Array:
    """s_multi(y, 30, hill, 0.35)."""
    away = _shift_linear(offset)
    return (2 * sine_squared(30.5 * away) + hill * away**2) / (hill + 2)


def _bias_flat(y: jax.Array) -> jax.Array:
    """b_flat(y, 0.8, 0.75, 0.85)."""
    return smaller(y, 0.75) * (0.8 / 0.75) + larger(y - 0.85, 0) * (0.2 / 0.15)


def _bias_by(y: jax.Array, u: jax.Array) -> jax.Array:
    """b_param(y, u, 0.98/49.98, 0.02, 50)."""
    return power(y, larger(0.02 + 1.96 * u, 98 * u - 48))


def _weighted_means(y: jax.Array, weights: np.ndarray) -> jax.Array:
    """r_sum, for each row of weights."""
    shares = weights / weights.sum(axis=1, keepdims=True)
    return jnp.dot(y, shares.T.astype(y.dtype), precision=jax.lax.Precision.HIGHEST)


def _nonseparable(groups: jax.Array) -> jax.Array:
    """r_nonsep of each row, with the row's length as its degree."""
    size = groups.shape[1]
    half = math.ceil(size / 2)
    if size <= _MAX_UNROLLED:
        # Unrolled, the sum over partners is one vectorised pass; as a reduction it is several times slower.
        gaps = sum(jnp.abs(groups - groups[:, i, None]) for i in range(size))
    else:
        gaps = jnp.abs(groups[:, :, None] - groups[:, None, :]).sum(axis=1)
    return stored(groups + gaps).sum(axis=1) / (half * (1 + 2 * size - 2 * half))


@dataclasses.dataclass(frozen=True)
class _Objectives:
    number: int
    n_obj: int
    k: int

    def __call__(self, x: jax.Array) -> jax.Array:
        t = smaller(larger(self._reduce(self._transform(x)), 0), 1)
        scale = 2 * np.arange(1, self.n_obj + 1, dtype=x.dtype)
        return t[-1] + scale * self._shape(t[:-1], t[-1])

    def _transform(self, x: jax.Array) -> jax.Array:
        i, k = np.arange(len(x)), self.k
        upper, is_position = 2.0 * (i + 1), i < k
        y = x / upper.astype(x.dtype)
        # Subtract before dividing, so that the float nearest to 0.35 · 2i is exactly optimal.
        # WFG1 would turn a rounding error of 3e-8 into 0.7.
        offset = (x - (_OPTIMUM * upper).astype(x.dtype)) / upper.astype(x.dtype)
        later, earlier = i > i[:, None], i < i[:, None]
        match self.number:
            case 1:
                return power(jnp.where(is_position, y, _bias_flat(_shift_linear(offset))), 0.02)
            case 4:
                return _shift_multimodal(offset, 10)
            case 5:
                return _shift_deceptive(offset)
            case 7:
                return jnp.append(_bias_by(y[:k], _weighted_means(y, later[:k])), _shift_linear(offset[k:]))
            case 8:
                distance = _bias_by(y[k:], _weighted_means(y, earlier[k:]))
                return jnp.append(y[:k], _shift_linear(distance - _OPTIMUM))
            case 9:
                # The last variable has no bias. Whole rows vectorise, so it gets one and drops it.
                biased = _bias_by(y, _weighted_means(y, later | (i == i[-1])[:, None]))
                offset = stored(jnp.where(i == i[-1], y, biased) - _OPTIMUM)
                return jnp.where(is_position, _shift_deceptive(offset), _shift_multimodal(offset, 95))
            case _:
                return jnp.where(is_position, y, _shift_linear(offset))

    def _reduce(self, y: jax.Array) -> jax.Array:
        if self.number in (2, 3, 6, 9):
            y = stored(y)  # or XLA would transform a variable again for each of its partners
        position, distance = y[: self.k].reshape(self.n_obj - 1, -1), y[self.k :]
        if self.number in (6, 9):
            return jnp.append(_nonseparable(position), _nonseparable(distance[None]))
        if self.number in (2, 3):
            return jnp.append(position.mean(axis=1), _nonseparable(distance.reshape(-1, 2)).mean())
        i = np.arange(len(y))
        members = np.minimum(i // position.shape[1], self.n_obj - 1) == np.arange(self.n_obj)[:, None]
        return _weighted_means(y, members * (i + 1) if self.number == 1 else members)

    def _shape(self, t: jax.Array, distance: jax.Array) -> jax.Array:
        if self.number > 3:
            return nested_products(quarter_sine(t), quarter_sine(1 - t))
        if self.number == 3:
            t = jnp.where(np.arange(len(t)) == 0, t, distance * (t - 0.5) + 0.5)
            return nested_products(t, 1 - t)
        # 1 − cos a = 2 sin²(a/2)
        convex = nested_products(2 * quarter_sine(t / 2) ** 2, 2 * quarter_sine((1 - t) / 2) ** 2)
        if self.number == 1:
            last = 1 - t[0] + jnp.sin(10 * math.pi * t[0]) / (10 * math.pi)
        else:
            last = 1 - t[0] + t[0] * sine_squared(5 * t[0])
        return jnp.append(convex[:-1], larger(last, 0))


@dataclasses.dataclass(frozen=True)
class _BiasedInPlace(_Objectives):
    def _transform(self, x: jax.Array) -> jax.Array:
        y = x / (2 * np.arange(1, len(x) + 1, dtype=x.dtype))

        def bias(sum_before: jax.Array, variable: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            value, count_before = variable
            biased = _bias_by(value, sum_before / count_before)
            return sum_before + biased, biased

        counts = jnp.arange(self.k, len(x), dtype=x.dtype)
        _, distance = jax.lax.scan(bias, y[: self.k].sum(), (y[self.k :], counts))
        return jnp.append(y[: self.k], _shift_linear(distance - _OPTIMUM))


def checked(
    number: int, n_obj: int, k: int | None, l: int | None, n_var: int | None = None
) -> tuple[_Objectives, np.ndarray]:
    """Returns the objectives and the upper bounds."""
    n_obj = checks.integer("n_obj", n_obj, 2, MAX_OBJECTIVES)
    k = checks.integer("k", 2 * (n_obj - 1) if k is None else k, 1, _MAX_GROUP)
    if k % (n_obj - 1):
        raise ValueError(f"k must be a multiple of n_obj - 1 = {n_obj - 1}, such as {2 * n_obj - 2}; got {k}")
    if n_var is not None:
        implied = checks.integer("n_var", n_var, k + 1, k + _MAX_GROUP) - k
        if l is not None and l != implied:
            raise ValueError(f"n_var = {n_var} and k = {k} leave l = {implied}, but l is {l!r}; give one")
        l = implied
    n_distance = checks.integer("l", 20 if l is None else l, 1, _MAX_GROUP)
    if number in (2, 3) and n_distance % 2:
        given = "l" if n_var is None else f"l = n_var - {k}"
        raise ValueError(f"{given} must be even for WFG{number}, which pairs its distance variables; got {l}")
    return _Objectives(number, n_obj, k), 2.0 * np.arange(1, k + n_distance + 1)


def wfg(
    number: int, *, n_obj: int = 3, k: int | None = None, l: int | None = None, n_var: int | None = None
) -> Benchmark:
    """Returns WFG1 to WFG9. k defaults to 2(M − 1), and l to 20 or to what k leaves of n_var."""
    fn, upper = checked(number, n_obj, k, l, n_var)
    front, complete = fronts.front(number, fn.n_obj), number != 3 or fn.n_obj == 2
    return Benchmark(fn, 0, upper, name=f"wfg{number}", front=front, front_is_complete=complete)


def wfg8_in_place(
    *, n_obj: int = 3, k: int | None = None, l: int | None = None, n_var: int | None = None
) -> Benchmark:
    """Returns WFG8 as pygmo has it: a bias depends on the earlier variables after their own bias, not before.

    The front is WFG8's, but other variables attain it.
    """
    fn, upper = checked(8, n_obj, k, l, n_var)
    front = fronts.front(8, fn.n_obj)
    return Benchmark(_BiasedInPlace(8, fn.n_obj, fn.k), 0, upper, name="wfg8-in-place", front=front)


def minus_wfg(
    number: int, *, n_obj: int = 3, k: int | None = None, l: int | None = None, n_var: int | None = None
) -> Benchmark:
    """Returns a WFG problem with every objective negated."""
    fn, upper = checked(number, n_obj, k, l, n_var)
    front = fronts.minus_front(number, fn.n_obj)
    return Benchmark(Multiplied(fn, -1.0), 0, upper, name=f"minus-wfg{number}", front=front)
