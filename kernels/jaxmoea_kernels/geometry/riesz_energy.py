"""Points on the unit simplex with a low Riesz s-energy, for s = 2M, with the same bits on every machine.

Coordinates are integers, so every sum is exact in any order, and no tie is left to a sort. All else is +, −,
×, / and √ on single entries, which IEEE 754 rounds correctly. Any change to a result needs a reader in
`compat/`, since logs rest on it. A set of points is an array (M, n), with the axes first.
"""

import functools
import itertools
import math

import numpy as np

from jaxmoea_kernels.geometry.arithmetic import integer_power

# The integers that stand for 1 in a coordinate and in a neighbour's weight. Their sums stay within int64.
_ONE, _FULL_WEIGHT = 2**28, 2**24
# And in a coarse coordinate, whose squared distances are integers that float32 holds exactly.
_COARSE_ONE = 2**11
# A point moves at most the first share of the way to its nearest neighbour in one step. Its neighbours are
# found anew once it has moved the second share of the way to the farthest of them. So two never meet.
_LONGEST_MOVE, _LONGEST_DRIFT = 0.2, 0.25
# The rest were chosen by the energy and the time for 3 to 100 objectives and 8 to 20,000 points.
_MOMENTUM, _MOST_STEPS, _FULL_SEARCHES, _MOST_NEIGHBOURS, _ROWS_AT_ONCE = 0.8, 400, 6, 50, 64
# Work is counted in coordinates of pairs. A descent takes so much for each point, within these limits.
_WORK_PER_POINT, _LEAST_WORK, _MOST_WORK = 100_000, 30_000_000, 120_000_000
_SAMPLING_WORK, _CANDIDATES_PER_POINT = 1_000_000_000, 50
# Small sets descend quickly, and their local minima differ most.
_RESTARTS, _FEW_COORDINATES = 3, 500
# Above the first count a random start lost to the lattice. Above the second, finding neighbours is too slow.
_MOST_FROM_RANDOM, _MOST_DESCENDED = 500, 8_000


@functools.lru_cache(maxsize=64)
def minimized(n_obj: int, n: int) -> np.ndarray:
    """Return `n` > `n_obj` rows, the axes first. They are multiples of 2⁻²⁸ that sum to exactly 1."""
    divisions = next(h for h in itertools.count(2) if _lattice_size(n_obj, h) >= n)
    if n > _MOST_DESCENDED:
        points = _thinned_lattice(n_obj, divisions, n)
    else:
        ends = [_descended(start) for start in _starts(n_obj, divisions, n)]
        points = min(ends, key=_energy) if len(ends) > 1 else ends[0]
    return np.ascontiguousarray(points.T) / _ONE


def _starts(n_obj: int, divisions: int, n: int) -> list[np.ndarray]:
    """The lattice whose size is nearest to `n` in ratio, filled up or thinned; and random sets."""
    n_candidates = min(_n_candidates(n_obj, n), _CANDIDATES_PER_POINT * n)
    if divisions > 2 and n * n < _lattice_size(n_obj, divisions - 1) * _lattice_size(n_obj, divisions):
        coarser = _lattice(n_obj, divisions - 1)
        starts = [_farthest_point_sample(coarser, _on_all_faces(n_obj, n_candidates), n)]
    else:
        starts = [_thinned_lattice(n_obj, divisions, n)]
    if n <= _MOST_FROM_RANDOM:
        starts.append(_farthest_point_sample(_axes(n_obj), _on_all_faces(n_obj, n_candidates), n))
    if n * n_obj <= _FEW_COORDINATES:
        for seed in range(_RESTARTS):
            starts.append(_farthest_point_sample(_axes(n_obj), _uniform(n_obj, n_candidates, seed), n))
    return starts


def _n_candidates(n_obj: int, n: int) -> int:
    return max(n, _SAMPLING_WORK // (n * (n_obj + 5)))


def _axes(n_obj: int) -> np.ndarray:
    return _ONE * np.eye(n_obj, dtype=np.int64)


def _lattice_size(n_obj: int, divisions: int) -> int:
    return math.comb(n_obj + divisions - 1, divisions)


def _lattice(n_obj: int, divisions: int, most: int | None = None) -> np.ndarray:
    """The axes, then the simplex lattice's other points in a random order, up to `most` in all."""
    # A lattice point gives each of the divisions to an objective. An axis gives them all to one.
    owners = np.array(list(itertools.combinations_with_replacement(range(n_obj), divisions)), np.int8)
    owners = owners[owners[:, 0] != owners[:, -1]]
    owners = owners[np.argsort(_random_integers(len(owners)), kind="stable")[:most]]
    numerators = np.array([(owners == m).sum(axis=1) for m in range(n_obj)], np.int64)
    return np.hstack([_axes(n_obj), _projected(numerators * _ONE // divisions)])[:, :most]


def _thinned_lattice(n_obj: int, divisions: int, n: int) -> np.ndarray:
    """`n` of its points. The centre is one of them if the lattice has no inner point."""
    lattice = _lattice(n_obj, divisions, _n_candidates(n_obj, n))
    fixed, candidates = np.hsplit(lattice, [n_obj])
    if divisions < n_obj:
        fixed = np.hstack([fixed, _projected(np.zeros((n_obj, 1), np.int64))])
    if lattice.shape[1] == n:
        return np.hstack([fixed, candidates])[:, :n]
    return _farthest_point_sample(fixed, candidates, n)


def _uniform(n_obj: int, count: int, seed: int = 0) -> np.ndarray:
    """The gaps between sorted uniform numbers are uniform on the simplex."""
    cuts = np.sort(_random_integers((n_obj - 1, count), seed), axis=0)
    return np.diff(cuts, axis=0, prepend=0, append=_ONE)


def _on_all_faces(n_obj: int, count: int) -> np.ndarray:
    """Random points, of which some lie on faces of each dimension, as those of a minimum do."""
    # Stretched M / j times and projected back, a point keeps about j of its coordinates.
    return _projected(_uniform(n_obj, count) * n_obj // (2 + np.arange(count) % (n_obj - 1)))


def _random_integers(shape: int | tuple[int, int], seed: int = 0) -> np.ndarray:
    """Below `_ONE`. NumPy promises the raw stream of a bit generator, but no method of `Generator`."""
    return (np.random.PCG64(seed).random_raw(shape) % _ONE).astype(np.int64)


def _farthest_point_sample(fixed: np.ndarray, candidates: np.ndarray, n: int) -> np.ndarray:
    """The fixed points, then each time the first candidate that lies farthest from all points so far."""
    pool = np.hstack([fixed, candidates])
    coarse, gap, chosen = _Coarse(pool), np.full(pool.shape[1], np.inf, np.float32), np.arange(n)
    for i in range(n):
        if i >= fixed.shape[1]:
            chosen[i] = gap.argmax()
        np.minimum(gap, coarse.squared_distances(chosen[i : i + 1])[0], out=gap)
    return np.take(pool, chosen, axis=1)


class _Coarse:
    """Points with fewer digits, among which distances are several times as quick."""

    def __init__(self, points: np.ndarray) -> None:
        self._points = (points // (_ONE // _COARSE_ONE)).astype(np.float32)
        self._norms = _squared_norms(self._points)

    def squared_distances(self, rows: np.ndarray) -> np.ndarray:
        """From each of these points to all."""
        squared = np.einsum("mi,mj->ij", -2 * self._points[:, rows], self._points)
        squared += self._norms
        squared += self._norms[rows, None]
        return squared


def _descended(start: np.ndarray) -> np.ndarray:
    """After projected gradient descent with momentum, whose rate falls smoothly as the work is spent."""
    n_obj, n = start.shape
    points, velocity, searched_at = start.copy(), np.zeros(start.shape), start.copy()
    neighbours, reach = _nearest_neighbours(points, np.arange(n))
    work = min(max(_WORK_PER_POINT * n, _LEAST_WORK), _MOST_WORK)
    # As shares of the work. A search is quicker for each pair, since its points are coarse.
    step_cost = max(neighbours.size * (n_obj + 3) / work, 1 / _MOST_STEPS)
    search_cost = n * (n_obj + 30) / (16 * work)
    spent, all_searched_at = 0.0, 0.0
    while spent < 1:
        if spent - all_searched_at >= 1 / _FULL_SEARCHES:
            rows, all_searched_at = np.arange(n), spent + n * search_cost
        else:
            drift = np.sqrt(_squared_norms(points - searched_at) / reach)
            rows = np.flatnonzero(drift > _LONGEST_DRIFT)
        if len(rows):
            neighbours[:, rows], reach[rows] = _nearest_neighbours(points, rows)
            searched_at[:, rows] = points[:, rows]
        force, nearest = _repulsion(points, neighbours)
        velocity = _MOMENTUM * velocity + force
        rate = 4 / (n_obj + 5) * (1.01 - spent * spent * (3 - 2 * spent))
        move = (rate * velocity).astype(np.int64)
        shortening = np.minimum(1, _LONGEST_MOVE * np.sqrt(nearest / np.maximum(_squared_norms(move), 1)))
        points[:, n_obj:] = _projected(points + (shortening * move).astype(np.int64))[:, n_obj:]
        spent += step_cost + len(rows) * search_cost
    return points


def _nearest_neighbours(points: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their indices (k, rows), and the squared distance to the farthest. Of equally near ones, the first."""
    n_obj, n = points.shape
    count, coarse, blocks = min(n - 1, 3 * n_obj + 5, _MOST_NEIGHBOURS), _Coarse(points), []
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        squared = coarse.squared_distances(rows[first : first + _ROWS_AT_ONCE])
        keys = squared.astype(np.int64) * n + np.arange(n)
        # The nearest of all is the point itself.
        blocks.append(np.sort(np.partition(keys, count)[:, : count + 1])[:, 1:] % n)
    neighbours = np.ascontiguousarray(np.vstack(blocks).T)
    return neighbours, _squared_norms(points[:, neighbours[-1]] - points[:, rows])


def _repulsion(points: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The negative gradient, and each point's squared distance to its nearest neighbour.

    Each point's gradient is scaled to its own spacing: the same fixed points, and no overflow.
    """
    offsets = np.take(points, neighbours, axis=1)
    offsets -= points[:, None]
    squared = _squared_norms(offsets)
    nearest = squared.min(axis=0)
    weights = (integer_power(nearest / squared, len(points) + 1) * _FULL_WEIGHT).astype(np.int64)
    return np.einsum("kn,mkn->mn", weights, offsets) / -weights.sum(axis=0), nearest


def _energy(points: np.ndarray) -> float:
    """Among nearest neighbours. `fsum` rounds only once."""
    neighbours, _ = _nearest_neighbours(points, np.arange(points.shape[1]))
    squared = _squared_norms(np.take(points, neighbours, axis=1) - points[:, None])
    return math.fsum(integer_power(_ONE * _ONE / squared, len(points)).ravel().tolist())


def _projected(points: np.ndarray) -> np.ndarray:
    """Each point's nearest on the simplex."""
    excess = np.sort(points, axis=0)[::-1].cumsum(axis=0) - _ONE
    shift = (excess // np.arange(1, len(points) + 1)[:, None]).max(axis=0)
    points = np.maximum(points - shift, 0)
    # The rounding of the shift leaves fewer than M units over.
    points[points.argmax(axis=0), np.arange(points.shape[1])] -= points.sum(axis=0) - _ONE
    return points


def _squared_norms(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("m...,m...->...", vectors, vectors)
