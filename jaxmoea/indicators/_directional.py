"""Indicators that judge a set along reference directions, and need no true front."""

from collections.abc import Callable

import jax
import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.precision import enable_x64
from jaxmoea.indicators._sets import Sets, Values
from jaxmoea_kernels.assignment.solver import assign
from jaxmoea_kernels.geometry.scalarize import SCALARIZERS, scalarize

_MAX_COSTS = 25_000_000
_scalarize = jax.jit(scalarize, static_argnums=2)


def r2(
    f: Values,
    directions: Values,
    mask: Values = None,
    *,
    scalarizer: str = "tch",
    ideal: Values = None,
    nadir: Values = None,
) -> Values:
    """R2: the mean over directions w of min_a s(a, w). Lower is better.

    a runs over the set `f` (..., N, M), measured from the origin unless `ideal` is given, and w over
    `directions` (H, M) (Brockhoff, Wagner and Trautmann, "On the properties of the R2 indicator", 2012).
    s is a function of `jaxmoea.kernels.scalarize`, by default max_m w_m |a_m|; a zero weight counts as 1e-6.
    An empty set scores inf. `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    >>> float(r2([[1, 3], [3, 1]], [[0.75, 0.25], [0.5, 0.5]]))
    1.125
    """
    sets = Sets(f, mask, ideal, nadir, directions)
    directions, cost = sets.directions(directions), _scalarized(sets, scalarizer)

    def measure(f: Values, present: Values) -> Values:
        # Absent rows stay in place, so that every set of a batch uses one compiled program.
        def best(rows: Values) -> Values:
            return sets.xp.where(present, cost(rows, f), np.inf).min(axis=1)

        return sets.in_blocks(best, len(f), directions).mean()

    return sets.each(measure)


def expected_utility(
    f: Values, directions: Values, mask: Values = None, *, ideal: Values = None, nadir: Values = None
) -> Values:
    """Expected utility (EUM): the mean over weights w of max_a w·u(a). Higher is better.

    Zintgraf, Kanters, Roijers, Oliehoek and Beau, "Quality assessment of MORL algorithms: a utility-based
    approach", 2015. a runs over the set `f` (..., N, M), and w over `directions` (H, M), which are taken as
    they are. u(a) has the maximised objectives as they are, and the minimised ones negated. An array's are
    all minimised, so give `-returns`. An empty set scores −inf. `mask`, `ideal` and `nadir` are described in
    `jaxmoea.indicators`.

    >>> returns = np.array([[4, 0], [1, 2]])
    >>> float(expected_utility(-returns, [[1, 0], [0.5, 0.5], [0, 1]]).round(3))
    2.667
    """
    sets = Sets(f, mask, ideal, nadir, directions)
    weights = sets.directions(directions)

    def weighted_sums(rows: Values, f: Values) -> Values:
        # Not a matrix product, which an accelerator rounds to fewer digits.
        return sum(rows[:, m, None] * f[:, m] for m in range(sets.n_obj))

    return sets.each(lambda f, present: -sets.least(weighted_sums, weights, f, present).mean(), -np.inf)


def i_lap(
    f: Values,
    directions: Values,
    mask: Values = None,
    *,
    scalarizer: str = "asf",
    ideal: Values = None,
    nadir: Values = None,
) -> Values:
    """I_LAP: min_π (1/H) Σ_i s(a_π(i), w_i), where π gives each direction its own point. Lower is better.

    This is R2 without sharing points, so it also rewards diversity (Valencia Rodríguez's thesis, 2023,
    Definition 5.1, which uses `hammersley(M, N)`). The set `f` (..., N, M) is measured from the origin unless
    `ideal` is given. s is a function of `jaxmoea.kernels.scalarize`, by default max_m a_m / w_m. A zero
    weight counts as 1e-6, so with that default use `directions` (H, M) that have none.

    The thesis has as many points as directions. Here surplus points go unused, a direction left without a
    point is charged for its worst one, and an empty set scores inf. More than 25 million costs are refused.
    `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    >>> float(i_lap([[1, 1], [3, 3]], [[0.5, 0.5], [0.25, 0.75]]))
    5.0
    """
    sets = Sets(f, mask, ideal, nadir, directions)
    cost = _scalarized(sets, scalarizer)
    return _mean_assigned(sets, sets.directions(directions), lambda w, f, _: cost(w, f))


def d_lap(
    f: Values,
    directions: Values,
    mask: Values = None,
    *,
    metric: str = "distance",
    ideal: Values = None,
    nadir: Values = None,
) -> Values:
    """D_LAP: min_π (1/H) Σ_i c(a′_π(i), w_i), where π gives each direction its own point. Lower is better.

    It measures diversity alone (Valencia Rodríguez's thesis, 2023, Definition 5.2, which uses
    `hammersley(M, N)`). With `metric="distance"`, c = ‖a′ − (a′·w / w·w) w‖. With "angle", c is the angle
    between a′ and w in radians, and π/2 for a′ = 0. Unequal numbers of points and `directions` (H, M) are
    treated as in `i_lap`.

    By the definition, a′ is the set `f` (..., N, M) scaled to [0, 1] by its own least and greatest values
    (a constant objective becomes 0). That hides how much of the front the set covers: a shrunken copy scores
    the same. Give `ideal` and `nadir` to scale by those instead, as the thesis's coverage experiment needs.

    >>> float(d_lap([[0, 7], [5, 2]], [[1, 0], [0, 1]]))
    0.0
    """
    sets = Sets(f, mask, ideal, nadir, directions)
    xp, metric = sets.xp, checks.choice("metric", metric, ("distance", "angle"))

    def cost(units: Values, f: Values, present: Values) -> Values:
        if ideal is None:
            f = xp.where(present[:, None], f - xp.where(present[:, None], f, np.inf).min(axis=0), 0)
            f = f / xp.where(f.any(axis=0), f.max(axis=0), 1)
        along, across = _components(f, units[:, None])
        return across if metric == "distance" else xp.where(f.any(axis=1), xp.atan2(across, along), np.pi / 2)

    return _mean_assigned(sets, _units(sets, directions), cost)


def d_parallel(
    f: Values,
    directions: Values,
    mask: Values = None,
    *,
    paired: bool = False,
    ideal: Values = None,
    nadir: Values = None,
) -> Values:
    """d∥: the mean over points a of |a·u|, where u is the unit vector of a's direction. Lower is better.

    It measures convergence (Eq. 3 of Saxena, Mittal, Kapoor and Deb, "A localized high fidelity dominance
    based many-objective evolutionary algorithm", 2021, who normalise by the true front's extremes).
    Each point of `f` (..., N, M) takes the nearest line of `directions` (H, M); with `paired`, row i takes
    direction i. An empty set scores inf. `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    >>> float(d_parallel([[4, 1], [0, 2]], [[1, 0], [0, 1]]))
    3.0
    """
    return _mean_component(Sets(f, mask, ideal, nadir, directions), directions, paired, 0)


def d_perpendicular(
    f: Values,
    directions: Values,
    mask: Values = None,
    *,
    paired: bool = False,
    ideal: Values = None,
    nadir: Values = None,
) -> Values:
    """d⊥: the mean over points a of ‖a − |a·u| u‖, where u is the unit vector of a's direction.

    It measures how closely the points follow their lines (Eq. 3 of the HFiDEA paper). Lower is better.
    The arguments are those of `d_parallel`.

    >>> float(d_perpendicular([[4, 1], [0, 2]], [[1, 0], [0, 1]]))
    0.5
    """
    return _mean_component(Sets(f, mask, ideal, nadir, directions), directions, paired, 1)


def _mean_component(sets: Sets, directions: Values, paired: bool, component: int) -> Values:
    units = _units(sets, directions)
    if checks.flag("paired", paired) and sets.size not in (0, len(units)):
        raise ValueError(
            f"paired=True needs one direction for each of f's {sets.size} rows, got {len(units)}"
        )

    def nearest(rows: Values) -> Values:
        return _components(rows[:, None], units)[1].argmin(axis=1)

    def measure(f: Values, present: Values) -> Values:
        own = units if paired else units[sets.in_blocks(nearest, len(units), f)]
        return sets.mean(_components(f, own)[component], present)

    return sets.each(measure)


def _units(sets: Sets, directions: Values) -> Values:
    directions = sets.directions(directions)
    return directions / sets.xp.linalg.norm(directions, axis=1, keepdims=True)


def _components(a: Values, units: Values) -> tuple[Values, Values]:
    """The lengths of `a` along and across `units`; both are (..., M) and broadcast together."""
    objectives = range(a.shape[-1])
    along = abs(sum(a[..., m] * units[..., m] for m in objectives))
    return along, sum((a[..., m] - along * units[..., m]) ** 2 for m in objectives) ** 0.5


def _scalarized(sets: Sets, scalarizer: str) -> Callable[[Values, Values], Values]:
    """The function from directions (H, M) and points (N, M) to costs (H, N)."""
    scalarizer = checks.choice("scalarizer", scalarizer, SCALARIZERS)

    def cost(directions: Values, f: Values) -> Values:
        if sets.is_traced:
            return scalarize(f, directions, scalarizer).T
        with jax.ensure_compile_time_eval(), enable_x64(True):
            return np.asarray(_scalarize(f, directions, scalarizer)).T

    return cost


def _mean_assigned(
    sets: Sets, directions: Values, cost: Callable[[Values, Values, Values], Values]
) -> Values:
    """The least mean of `cost(directions, f, present)` over one-to-one assignments, for each set."""
    xp, rows = sets.xp, len(directions)
    if rows * max(rows, sets.size) > _MAX_COSTS:
        raise ValueError(
            f"{rows:,} directions and {sets.size:,} points need {rows * max(rows, sets.size):,} assignment"
            f" costs, and the limit is {_MAX_COSTS:,}; use fewer of them, or r2"
        )

    def measure(f: Values, present: Values) -> Values:
        costs = cost(directions, f, present)
        worst = xp.where(present, costs, -np.inf).max(axis=1, keepdims=True)
        stand_ins = xp.repeat(worst, max(rows - len(f), 0), axis=1)
        costs = xp.concatenate([xp.where(present, costs, worst), stand_ins], axis=1)
        if sets.is_traced:
            return assign(costs).cost / rows
        from scipy.optimize import linear_sum_assignment

        return costs[linear_sum_assignment(costs)].mean()

    return sets.each(measure)
