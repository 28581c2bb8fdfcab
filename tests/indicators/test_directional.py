import itertools

import jax
import numpy as np
import pytest
from pymoo.decomposition.pbi import PBI
from pymoo.decomposition.tchebicheff import Tchebicheff
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from jaxmoea.directions import energy, hammersley
from jaxmoea.indicators import d_lap, d_parallel, d_perpendicular, expected_utility, i_lap, r2
from tests.oracles.hypervolume import sample_front
from tests.studies.support import made_up_result

F, W = np.random.default_rng(0).random((6, 3)), hammersley(3, 6)


def best_permutation(cost):
    rows = range(len(cost))
    return min(
        cost[rows, columns].mean() for columns in itertools.permutations(range(cost.shape[1]), len(cost))
    )


def asf(f, w):
    return (f / w[:, None]).max(axis=2)


def test_r2_agrees_with_pymoos_scalarising_functions():
    for name, peer in (("tch", Tchebicheff()), ("pbi", PBI(theta=5))):
        expected = peer.do(F, W, _type="many_to_many").min(axis=0).mean()
        assert r2(F, W, scalarizer=name) == pytest.approx(expected, rel=1e-12)
    assert jax.jit(lambda: float(r2(F, W)))() == pytest.approx(r2(F, W))


def test_i_lap_is_the_best_assignment_for_any_number_of_points():
    assert i_lap(F, W) == pytest.approx(best_permutation(asf(F, W)), rel=1e-12)
    assert i_lap(F, W[:4]) == pytest.approx(best_permutation(asf(F, W[:4])), rel=1e-12)
    few = asf(F[:4], W)
    padded = np.column_stack([few, few.max(axis=1), few.max(axis=1)])
    assert i_lap(F[:4], W) == pytest.approx(best_permutation(padded), rel=1e-12)


def test_traced_i_lap_agrees_with_scipy(x64):
    f, w = sample_front("sphere", 100, 5), hammersley(5, 100)
    expected = asf(f, w)[linear_sum_assignment(asf(f, w))].mean()
    assert float(jax.jit(i_lap)(f, w)) == pytest.approx(expected, rel=1e-12)


def test_i_lap_sees_a_point_that_r2_ignores():
    near, far = np.vstack([F[:5], [2, 2, 2]]), np.vstack([F[:5], [3, 3, 3]])
    assert r2(near, W, scalarizer="asf") == r2(far, W, scalarizer="asf")
    assert i_lap(near, W) < i_lap(far, W)


def test_d_lap_is_the_best_assignment_of_the_scaled_set():
    scaled = (F - F.min(axis=0)) / np.ptp(F, axis=0)
    angle = np.arccos(1 - cdist(W, scaled, "cosine"))
    distance = np.sin(angle) * np.linalg.norm(scaled, axis=1)
    assert d_lap(F * [1, 9, 70] - 4, W) == pytest.approx(best_permutation(distance), rel=1e-9)
    assert d_lap(F, W, metric="angle") == pytest.approx(best_permutation(angle), rel=1e-9)
    assert d_lap(np.ones((6, 3)), W, metric="angle") == pytest.approx(np.pi / 2)


def test_parallel_and_perpendicular_distances_are_pbis_two_terms():
    along = PBI(theta=0).do(F, W, _type="many_to_many")
    across = PBI(theta=1).do(F, W, _type="many_to_many") - along
    for paired, own in ((False, across.argmin(axis=1)), (True, np.arange(6))):
        assert d_parallel(F, W, paired=paired) == pytest.approx(along[range(6), own].mean(), rel=1e-12)
        assert d_perpendicular(F, W, paired=paired) == pytest.approx(across[range(6), own].mean(), rel=1e-12)


def corner_random_uniform(n_obj, n):
    """The thesis's sets C1, C2 and C3 on the unit simplex."""
    rng = np.random.default_rng(0)
    corner = 0.8 * np.eye(n_obj)[0] + 0.2 * rng.dirichlet(np.ones(n_obj), n)
    random = rng.random((n, n_obj))
    return np.array([corner, random / random.sum(axis=1, keepdims=True), energy(n_obj, n)])


@pytest.mark.parametrize(("n_obj", "n"), [(3, 100), (10, 170)])
def test_i_lap_ranks_uniform_before_random_before_corner(n_obj, n):
    """Section 5.1.3 of the thesis, at sizes from its Table 5.1."""
    corner, random, uniform = i_lap(corner_random_uniform(n_obj, n), hammersley(n_obj, n))
    assert uniform < random < corner


@pytest.mark.parametrize("metric", ["distance", "angle"])
def test_d_lap_ranks_distribution_and_coverage(metric):
    """Section 5.2.2 of the thesis, with every set scaled by the whole front's bounds."""
    sets, w = corner_random_uniform(3, 100), hammersley(3, 100)
    for shaped in (sets, 1 - sets):
        corner, random, uniform = d_lap(shaped, w, metric=metric, ideal=0, nadir=1)
        assert uniform < random < corner
    shrunken = [1 / 3 + scale * (sets[2] - 1 / 3) for scale in (1, 0.75, 0.5)]
    full, three_quarters, half = d_lap(shrunken, w, metric=metric, ideal=0, nadir=1)
    assert full < three_quarters < half
    np.testing.assert_allclose(d_lap(shrunken, w, metric=metric), full)


def test_expected_utility_is_the_mean_of_each_weights_best_return():
    returns = 10 * F - 3
    expected = np.mean([max(w @ one for one in returns) for w in W])
    assert expected_utility(-returns, W) == pytest.approx(expected)
    result = made_up_result([returns * [1, -1, 1]], maximize=[True, False, True])
    assert expected_utility(result.front(), W) == pytest.approx(expected)
