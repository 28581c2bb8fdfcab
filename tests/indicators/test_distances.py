import jax
import moocore
import numpy as np
import pytest
from pymoo.indicators.gd import GD
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from jaxmoea.indicators import epsilon, gd, igd, igd_plus, s_energy, sparsity, spread
from tests.oracles.hypervolume import sample_front


@pytest.fixture(params=[2, 3, 10])
def f_and_front(request):
    f = sample_front("sphere", 300, request.param, seed=1)
    return f + np.random.default_rng(0).normal(0, 0.05, f.shape), sample_front("sphere", 500, request.param)


def test_distances_agree_with_moocore_and_pymoo(f_and_front):
    f, front = f_and_front
    assert igd(f, front) == pytest.approx(moocore.igd(f, front), rel=1e-12)
    assert igd_plus(f, front) == pytest.approx(moocore.igd_plus(f, front), rel=1e-12)
    assert epsilon(f, front) == pytest.approx(moocore.epsilon_additive(f, front), rel=1e-12)
    assert gd(f, front) == pytest.approx(GD(front)(f), rel=1e-12)
    assert gd(f, front, p=2) == pytest.approx(np.linalg.norm(KDTree(front).query(f)[0]) / 300, rel=1e-12)
    assert igd(f, front, p=2) == pytest.approx(np.linalg.norm(KDTree(f).query(front)[0]) / 500, rel=1e-12)


def test_diversity_agrees_with_scipys_distances(f_and_front):
    f, front = f_and_front
    n, n_obj = f.shape
    assert s_energy(f) == pytest.approx(2 * (pdist(f) ** (1 - n_obj)).sum(), rel=1e-12)
    assert s_energy(f, s=0) == pytest.approx(-2 * np.log(pdist(f)).sum(), rel=1e-10)
    gaps = KDTree(f).query(f, 2)[0][:, 1]
    reach = KDTree(f).query(front[front.argmax(axis=0)])[0].sum()
    expected = (reach + abs(gaps - gaps.mean()).sum()) / (reach + (n - n_obj) * gaps.mean())
    assert spread(f, front) == pytest.approx(expected, rel=1e-12)


def test_traced_blocks_cover_every_row(x64):
    f, front = sample_front("sphere", 300, 2, seed=1), sample_front("sphere", 500, 2)
    assert float(jax.jit(spread)(f, front)) == pytest.approx(spread(f, front), rel=1e-12)
    assert float(jax.jit(igd)(f, front)) == pytest.approx(igd(f, front), rel=1e-12)


def test_igd_of_a_dominating_point_and_far_from_the_origin():
    assert igd([[0, 0]], [[3, 4], [6, 8]]) == 7.5
    assert igd_plus([[0, 0]], [[3, 4], [6, 8]]) == 0
    f, front = np.float32([[10000, 0]]), np.float32([[10001, 0]])
    assert igd(f, front) == jax.jit(igd)(f, front) == 1


def test_degenerate_sets():
    assert s_energy([[0, 1], [0, 1], [1, 0]]) == np.inf
    assert s_energy([[0, 1]]) == 0
    assert spread([[0, 1], [1, 0]], [[0, 1], [1, 0]]) == np.inf


def test_sparsity_of_a_curve_is_the_mean_squared_gap_between_neighbours():
    first = np.sort(np.random.default_rng(0).random(20))
    curve = np.column_stack([first, 1 - first**2])
    gaps = np.linalg.norm(curve[1:] - curve[:-1], axis=1)
    assert sparsity(np.random.default_rng(1).permutation(curve)) == pytest.approx(np.mean(gaps**2))
    assert sparsity(curve[:1]) == 0
