"""Distances between a set and a sample of the true front."""

from functools import reduce

from jaxmoea.core import checks
from jaxmoea.indicators._sets import Sets, Values, squared_distances


def igd(
    f: Values, front: Values, mask: Values = None, *, p: float = 1, ideal: Values = None, nadir: Values = None
) -> Values:
    """Inverted generational distance: (Σ_z d(z)^p)^(1/p) / |Z|, with d(z) = min_a ‖a − z‖. Lower is better.

    a runs over the set `f` (..., N, M) and z over `front` Z (K, M). The default p = 1 is the mean distance
    from the front to the set (Coello Coello and Reyes Sierra, 2004). An empty set scores inf.
    `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    >>> float(igd([[0, 0]], [[3, 4], [6, 8]]))
    7.5
    """
    sets = Sets(f, mask, ideal, nadir, front)
    front, p = sets.front(front), checks.number("p", p, 1)
    return sets.each(
        lambda f, present: (
            _norm(sets, sets.least(squared_distances, front, f, present) ** 0.5, p) / len(front)
        )
    )


def gd(
    f: Values, front: Values, mask: Values = None, *, p: float = 1, ideal: Values = None, nadir: Values = None
) -> Values:
    """Generational distance: (Σ_a d(a)^p)^(1/p) / |A|, with d(a) = min_z ‖a − z‖. Lower is better.

    a runs over the set A = `f` (..., N, M) and z over `front` (K, M). The default p = 1 is the mean distance
    from the set to the front, as in pymoo. p = 2 is Van Veldhuizen's (1999) and PlatEMO's, which shrinks as
    the set grows. An empty set scores inf. `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    >>> float(gd([[3, 0], [0, 4]], [[0, 0]])), float(gd([[3, 0], [0, 4]], [[0, 0]], p=2))
    (3.5, 2.5)
    """
    sets = Sets(f, mask, ideal, nadir, front)
    front, p = sets.front(front), checks.number("p", p, 1)

    def measure(f: Values, present: Values) -> Values:
        distance = sets.least(squared_distances, f, front, True) ** 0.5
        return _norm(sets, sets.xp.where(present, distance, 0), p) / present.sum()

    return sets.each(measure)


def igd_plus(
    f: Values, front: Values, mask: Values = None, *, ideal: Values = None, nadir: Values = None
) -> Values:
    """IGD⁺: the mean over z of min_a ‖max(a − z, 0)‖. Lower is better.

    a runs over the set `f` (..., N, M) and z over `front` (K, M). Only objectives in which a is worse than z
    count, so a set never scores worse than one that it dominates (Ishibuchi, Masuda, Tanigaki and Nojima,
    2015). An empty set scores inf. `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    >>> float(igd_plus([[0, 0]], [[3, 4], [6, 8]]))
    0.0
    """
    sets = Sets(f, mask, ideal, nadir, front)
    front = sets.front(front)

    def squared_excess(z: Values, a: Values) -> Values:
        return sum(sets.xp.maximum(a[:, m] - z[:, m, None], 0) ** 2 for m in range(sets.n_obj))

    return sets.each(lambda f, present: (sets.least(squared_excess, front, f, present) ** 0.5).mean())


def epsilon(
    f: Values, front: Values, mask: Values = None, *, ideal: Values = None, nadir: Values = None
) -> Values:
    """Additive ε: max_z min_a max_m (a_m − z_m). Lower is better.

    It is the least amount to subtract from every objective of the set `f` (..., N, M) so that it weakly
    dominates all of `front` (K, M) (Zitzler, Thiele, Laumanns, Fonseca and Grunert da Fonseca, 2003).
    An empty set scores inf. `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    >>> float(epsilon([[1, 3], [3, 1]], [[1, 2], [2, 0.5]]))
    1.0
    """
    sets = Sets(f, mask, ideal, nadir, front)
    front = sets.front(front)

    def shift(z: Values, a: Values) -> Values:
        return reduce(sets.xp.maximum, (a[:, m] - z[:, m, None] for m in range(sets.n_obj)))

    return sets.each(lambda f, present: sets.least(shift, front, f, present).max())


def _norm(sets: Sets, distance: Values, p: float) -> Values:
    """The p-norm, with the powers taken of ratios so that they cannot overflow."""
    largest = distance.max()
    return largest * ((distance / sets.xp.where(largest > 0, largest, 1)) ** p).sum() ** (1 / p)
