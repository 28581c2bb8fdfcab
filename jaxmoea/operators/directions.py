"""Reference directions: float64 NumPy rows on the unit simplex (non-negative, summing to 1).

They have the same bits on every machine, so that a log opens anywhere without a new evaluation.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import checks
from jaxmoea_kernels.geometry import arithmetic, riesz_energy

_MAX_DIRECTIONS = 1_000_000
MAX_ENERGY_DIRECTIONS = 20_000
# Above a problem's limit, since directions also serve the indicators of any set of points.
_MAX_OBJECTIVES = 100
_LEAST_SHARE = 1e-4


class Numerics(NamedTuple):
    """The two computations whose results were different up to release 0.3.0."""

    root: Callable[[np.ndarray, int], np.ndarray] = arithmetic.root
    minimized_energy: Callable[[int, int], np.ndarray] = riesz_energy.minimized


class Recipe(NamedTuple):
    """A function of this module and its checked arguments, of which `n` is the number of rows."""

    function: Callable[..., np.ndarray]
    n_obj: int
    n: int
    others: tuple[Any, ...] = ()

    def directions(self, numerics: Numerics) -> np.ndarray:
        return self.function(numerics, self.n_obj, self.n, *self.others)


# All that this process has made. By them `compat` knows what an earlier release gave for the same call.
recipes: dict[Recipe, None] = {}


def das_dennis(n_obj: int, divisions: int, inner: int = 0) -> np.ndarray:
    """The simplex lattice: every vector of multiples of 1 / `divisions` that sums to 1.

    There are C(M + H − 1, H) of them for M objectives and H divisions (Das and Dennis, "Normal-boundary
    intersection", 1998). `inner` > 0 appends a second lattice with that many divisions, shrunk towards the
    centre by w ← (w + 1/M) / 2 (Deb and Jain's NSGA-III, 2014). An inner vector that the outer layer already
    has is left out. More than 1,000,000 directions are refused.

    >>> das_dennis(2, 2).tolist()
    [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    >>> das_dennis(10, 3, inner=2).shape
    (275, 10)
    """
    n_obj = checks.integer("n_obj", n_obj, 1, _MAX_OBJECTIVES)
    divisions = checks.integer("divisions", divisions, 1, _MAX_DIRECTIONS)
    inner = checks.integer("inner", inner, 0, _MAX_DIRECTIONS)
    count = sum(math.comb(n_obj + h - 1, h) for h in (divisions, inner) if h)
    if count > _MAX_DIRECTIONS:
        raise ValueError(
            f"n_obj={n_obj}, divisions={divisions} and inner={inner} give {count:,} directions, and the limit"
            f" is {_MAX_DIRECTIONS:,}; use fewer divisions, or energy(n_obj, n) for a count of your choice"
        )
    outer = _compositions(n_obj, divisions) / divisions
    if not inner:
        return outer
    numerators, denominator = _compositions(n_obj, inner) * n_obj + inner, 2 * n_obj * inner
    is_new = (numerators * divisions % denominator).any(axis=1)
    return np.concatenate([outer, numerators[is_new] / denominator])


def hammersley(n_obj: int, n: int) -> np.ndarray:
    """`n` directions by uniform design on Hammersley points (UDH). None lies on the simplex's boundary.

    Point t = 1…n is u = ((2t − 1) / 2n, y₂(t), y₃(t), y₅(t), …) with M − 1 coordinates, where y_p is the
    radical inverse in base p. With v_i = u_i^(1 / (M − i)), w_i = (1 − v_i) v_1 ⋯ v_(i−1) for i < M, and
    w_M = v_1 ⋯ v_(M−1) (Molinet Berenguer and Coello Coello, 2015, as Valencia-Rodríguez's thesis gives it
    in Eqs. 2.7–2.9). More than 1,000,000 directions are refused.

    >>> hammersley(2, 2).tolist()
    [[0.75, 0.25], [0.25, 0.75]]
    """
    n_obj = checks.integer("n_obj", n_obj, 1, _MAX_OBJECTIVES)
    n = checks.integer("n", n, 1, _MAX_DIRECTIONS)
    return _made(Recipe(_hammersley, n_obj, n))


def energy(n_obj: int, n: int) -> np.ndarray:
    """Return any number `n` of well-spaced directions, with a low Riesz energy Σ ‖w_i − w_j‖^(−s).

    The idea is from Blank, Deb, Dhebar, Bandaru and Seada, "Generating well-spaced points on a unit simplex
    for evolutionary many-objective optimization" (2021). Here s = 2M, and the first M rows are the exact
    axes. The others follow projected gradient descent with momentum, from a lattice or a farthest-point
    sample. The work is bounded, so thousands of directions are less converged than hundreds. More than 8,000
    are a part of a lattice, and more than 20,000 are refused. Two objectives get equal steps. With n < M the
    objectives are dealt into n groups, and each direction is the centre of one, so that no objective goes
    without weight.

    The result is cached, has the same bits on every machine, and is a concrete array even inside `jax.jit`.

    >>> energy(3, 4).round(2).tolist()
    [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.33, 0.33, 0.33]]
    """
    n_obj = checks.integer("n_obj", n_obj, 2, _MAX_OBJECTIVES)
    n = checks.integer("n", n, 1, MAX_ENERGY_DIRECTIONS)
    return _made(Recipe(_energy, n_obj, n))


class Targets(np.ndarray):
    """Directions that say where solutions should lie, also to an algorithm that takes its own as weights."""

    def as_tchebycheff_weights(self) -> np.ndarray:
        """The least max wₘfₘ lies along 1/w."""
        return 1 / np.maximum(np.asarray(self), _LEAST_SHARE)


def around(point: Any, n_obj: int, count: int, spread: float = 0.2) -> np.ndarray:
    """`count` directions gathered round a preferred trade-off, or round each row of `point` in equal numbers.

    A point says how far from its best value each objective may be, as shares of the front's ranges: (1, 1, 4)
    gives up four times as much of the third. Its directions are `energy`'s, shrunk towards it to the share
    `spread`. The first M rows are the axes, whose solutions show an algorithm those ranges, as in R-NSGA-III
    (Vesikar, Deb and Blank, 2018). An algorithm with a Tchebycheff scalarizer turns them into its weights.

    >>> around([1, 3], 2, 5).round(2).tolist()
    [[1.0, 0.0], [0.0, 1.0], [0.4, 0.6], [0.2, 0.8], [0.3, 0.7]]
    """
    n_obj = checks.integer("n_obj", n_obj, 2, _MAX_OBJECTIVES)
    points = np.atleast_2d(checks.numbers("point", point))
    if points.ndim != 2 or points.shape[1] != n_obj or not len(points):
        raise ValueError(f"point must be {n_obj} numbers, or rows of so many; got shape {np.shape(point)}")
    if not (np.isfinite(points).all() and (points >= 0).all() and points.any(axis=1).all()):
        raise ValueError(
            f"point must be finite, at least 0 and not all 0, even for maximised objectives; got {point!r}"
        )
    count = checks.integer("count", count, n_obj + len(points), MAX_ENERGY_DIRECTIONS)
    spread = checks.number("spread", spread, 0, 1, above=True)
    return _made(Recipe(_around, n_obj, count, (tuple(map(tuple, points.tolist())), spread)))


def _made(recipe: Recipe) -> np.ndarray:
    recipes[recipe] = None
    return recipe.directions(Numerics())


def _hammersley(numerics: Numerics, n_obj: int, n: int) -> np.ndarray:
    index = np.arange(1, n + 1)
    primes = (p for p in itertools.count(2) if all(p % q for q in range(2, p)))
    directions, remaining = np.empty((n, n_obj)), np.ones(n)
    for i in range(n_obj - 1):
        u = _radical_inverse(index, next(primes)) if i else (index - 0.5) / n
        share = numerics.root(u, n_obj - 1 - i)
        directions[:, i] = remaining * (1 - share)
        remaining = remaining * share
    directions[:, -1] = remaining
    return directions


def _energy(numerics: Numerics, n_obj: int, n: int) -> np.ndarray:
    if n <= n_obj:
        groups = np.arange(n_obj) % n == np.arange(n)[:, None]
        return groups / groups.sum(axis=1, keepdims=True)
    if n_obj == 2:
        return np.concatenate([np.eye(2), das_dennis(2, n - 1)[1:-1]])
    return numerics.minimized_energy(n_obj, n).copy()


def _around(numerics: Numerics, n_obj: int, count: int, points: Any, spread: float) -> np.ndarray:
    points = np.divide(points, np.max(points, axis=1, keepdims=True))
    gathered = [np.eye(n_obj)]
    for centre, rows in zip(points, np.array_split(range(count - n_obj), len(points)), strict=True):
        centre = centre / centre.sum()
        # An axis that the shrinking leaves in its place is among the first rows already.
        is_fixed = (centre == 1) | (spread == 1)
        own = _energy(numerics, n_obj, len(rows) + int(is_fixed.sum()))
        own = own[~(own[:, is_fixed] == 1).any(axis=1)][: len(rows)]
        gathered.append(
            centre[None] if len(rows) == 1 and not is_fixed.any() else centre + spread * (own - centre)
        )
    return np.vstack(gathered).view(Targets)


def _compositions(parts: int, total: int) -> np.ndarray:
    """Every row of `parts` non-negative integers that sum to `total`, in lexicographic order."""
    rows, left = np.zeros((1, 0), np.int64), np.array([total])
    for _ in range(parts - 1):
        parent = np.repeat(np.arange(len(left)), left + 1)
        taken = np.arange(len(parent)) - np.searchsorted(parent, parent)
        rows, left = np.column_stack([rows[parent], taken]), left[parent] - taken
    return np.column_stack([rows, left])


def _radical_inverse(index: np.ndarray, base: int) -> np.ndarray:
    """The digits of each index, mirrored about the point."""
    value, place = np.zeros(len(index)), 1.0
    while index.any():
        index, digit = np.divmod(index, base)
        place /= base
        value += digit * place
    return value
