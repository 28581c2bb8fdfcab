import numpy as np
import pytest

from jaxmoea.algorithms import Population
from jaxmoea.operators import keep_best, tournament


def test_keep_best_equals_a_stable_sort():
    rng = np.random.default_rng(0)
    for _ in range(20):
        first, second, mask = rng.integers(3, size=12), rng.integers(3, size=12) / 2, rng.random(12) < 0.6
        rows, filled, _ = keep_best(7, mask, first, second)
        expected = sorted(np.flatnonzero(mask), key=lambda i: (first[i], second[i]))[:7]
        assert rows[filled].tolist() == expected
    with pytest.raises(ValueError, match="one per row"):
        keep_best(2, mask, np.zeros((12, 2)))


def test_a_tournament_gives_each_member_its_share():
    """Of four that are present, the k-th best wins 4 − k of the six pairs. Violation comes first."""
    x = np.zeros((5, 1))
    members = Population(x=x, f=x, mask=np.arange(5) != 2, violation=np.array([1.0, 0, 0, 0, 0]))
    rows = tournament(members, 30_000, np.array([1, 2], np.uint32), costs=(np.array([0, 3, 0, 2, 1]),))
    np.testing.assert_allclose(np.bincount(rows) / 30_000, np.array([0, 1, 0, 2, 3]) / 6, atol=0.01)
