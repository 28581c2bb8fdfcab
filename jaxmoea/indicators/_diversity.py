"""How evenly a set's points are spaced."""

from collections.abc import Callable

import numpy as np

from jaxmoea.core import checks
from jaxmoea.indicators._sets import Sets, Values, squared_distances


def spread(
    f: Values, front: Values, mask: Values = None, *, ideal: Values = None, nadir: Values = None
) -> Values:
    """Generalised spread: Δ = (E + Σ_a |d_a − d̄|) / (E + (|A| − M) d̄). Lower is better.

    d_a is the distance from a to the nearest other member of the set A = `f` (..., N, M), and d̄ their mean.
    E sums, over the objectives, the distance to A from the first point of `front` (K, M) that is largest in
    that objective. This is PlatEMO's form, after Wang, Wu and Yuan (2010). Where it is undefined, as for a
    set of M points or fewer, the score is inf. `mask`, `ideal` and `nadir` are described in
    `jaxmoea.indicators`.

    >>> float(spread([[0, 2], [1, 1], [2, 0]], [[0, 2], [2, 0]]))
    0.0
    """
    sets = Sets(f, mask, ideal, nadir, front)
    xp, front = sets.xp, sets.front(front)
    extremes = front[front.argmax(axis=0)]

    def measure(f: Values, present: Values) -> Values:
        reach = (sets.least(squared_distances, extremes, f, present) ** 0.5).sum()
        gap = _over_others(sets, f, present, lambda squared: squared.min(axis=1)) ** 0.5
        surplus = present.sum() - sets.n_obj
        gap = xp.where(present & (surplus > 0), gap, 0)
        mean_gap = sets.mean(gap, present)
        unevenness = xp.where(present, abs(gap - mean_gap), 0).sum()
        denominator = reach + surplus * mean_gap
        is_defined = (surplus > 0) & (denominator > 0)
        return xp.where(is_defined, (reach + unevenness) / xp.where(is_defined, denominator, 1), xp.inf)

    return sets.each(measure)


def s_energy(
    f: Values, mask: Values = None, *, s: float | None = None, ideal: Values = None, nadir: Values = None
) -> Values:
    """Riesz s-energy: Σ_i Σ_(j≠i) ‖a_i − a_j‖^(−s), or of −log ‖a_i − a_j‖ for s = 0. Lower is better.

    Each pair of the set `f` (..., N, M) counts twice (Hardin and Saff, 2004). The default s is M − 1, the
    dimension of a regular front. A repeated point scores inf, and fewer than two points score 0: compare
    sets of equal size only. `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    >>> float(s_energy([[0, 0], [0, 2]], s=2))
    0.5
    """
    sets = Sets(f, mask, ideal, nadir)
    xp = sets.xp
    power = sets.n_obj - 1 if s is None else checks.number("s", s, 0)
    if checks.is_traced(power):
        raise TypeError(f"s must be a number that is static under jit, got {s!r}")

    def row_energy(squared: Values) -> Values:
        pair = squared ** (-power / 2) if power else xp.where(squared < xp.inf, -xp.log(squared) / 2, 0)
        return pair.sum(axis=1)

    with np.errstate(divide="ignore", over="ignore"):
        return sets.each(
            lambda f, present: xp.where(present, _over_others(sets, f, present, row_energy), 0).sum(), 0.0
        )


def sparsity(f: Values, mask: Values = None, *, ideal: Values = None, nadir: Values = None) -> Values:
    """Sparsity: Σ_m Σ_i (a_m(i + 1) − a_m(i))² / (|A| − 1). Lower is better.

    Xu, Tian, Ma, Rus, Sueda and Matusik, "Prediction-guided multi-objective reinforcement learning for
    continuous robot control", 2020. a_m(i) is the i-th least value of objective m in the set A = `f`
    (..., N, M), which should be non-dominated and distinct. A single point scores 0, so read it beside the
    hypervolume. An empty set scores inf. `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    >>> float(sparsity([[0, 4], [1, 2], [3, 0]]))
    6.5
    """
    sets = Sets(f, mask, ideal, nadir)
    xp = sets.xp

    def measure(f: Values, present: Values) -> Values:
        # An absent row repeats a present one, and so adds gaps of 0.
        ordered = xp.sort(xp.where(present[:, None], f, f[present.argmax()]), axis=0)
        return (xp.diff(ordered, axis=0) ** 2).sum() / xp.maximum(present.sum() - 1, 1)

    return sets.each(measure)


def _over_others(sets: Sets, f: Values, present: Values, reduce_rows: Callable[[Values], Values]) -> Values:
    """Reduce each point's squared distances to all points, with inf for itself and for absent ones."""
    index = sets.xp.arange(len(f))

    def block(rows: Values, own: Values) -> Values:
        is_other = present & (index != own[:, None])
        return reduce_rows(sets.xp.where(is_other, squared_distances(rows, f), np.inf))

    return sets.in_blocks(block, len(f), f, index)
