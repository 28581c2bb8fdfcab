import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.age_moea2 import _curvature
from tests.algorithms import slots, support
from tests.oracles import age_moea2 as oracle

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(("size", "n_obj"), [(10, 2), (16, 5)])
def test_survivors_and_their_notes(size, n_obj):
    algorithm = jm.algorithms.AGEMOEA2(pop_size=size)
    for f, mask in support.random_inputs(2 * size, n_obj):
        infeasibility = np.where(mask, 0, np.inf)
        parents = slots.members(f[:size], infeasibility[:size])
        kept, _ = slots.survive(algorithm, parents, slots.members(f[size:], infeasibility[size:], size), None)
        expected = oracle.select(f, np.flatnonzero(mask), size)
        rows = kept.x[kept.mask, 0].astype(int)
        assert sorted(rows) == sorted(expected)
        notes = np.column_stack(kept.notes)[kept.mask]
        np.testing.assert_allclose(notes, np.nan_to_num([expected[row] for row in rows]), atol=1e-12)


def test_curvature_is_that_of_the_sphere_through_the_point():
    curvature, point = jax.jit(_curvature), np.array([0.2, 0.5, 0.0, 0.4])
    for p, expected in ((0.05, 1), (0.3, 0.3), (1, 1), (2, 2), (7, 7), (30, 20)):
        assert curvature(point / np.linalg.norm(point, p)) == pytest.approx(expected, abs=1e-4)
    assert curvature(3 * point) == curvature(np.array([0.5, 0, 0, 0])) == 1


def test_tournaments_go_by_rank_then_score():
    algorithm = jm.algorithms.AGEMOEA2(pop_size=5)
    f = np.array([[11.0, 11], [0, 10], [1, 9.5], [4, 4], [10, 0]])
    parents = slots.matings(algorithm, slots.start(algorithm, slots.members(f))[0], None, 2000)
    np.testing.assert_allclose(slots.shares(parents, 5), [0, 0.35, 0.1, 0.2, 0.35], atol=0.015)
