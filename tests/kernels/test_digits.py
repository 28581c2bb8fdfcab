"""No public function drops the digits of a NumPy table in silence."""

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import kernels, operators

SMALL = np.array([[1.0, 3], [4, 2], [7, 1]])
OFFSET = np.array([250_000_000, 0])
TABLES = {"offset": SMALL + OFFSET, "int64": (SMALL + 12 * OFFSET).astype(np.int64)}
TABLES |= {"huge": SMALL * [1e300, 1], "tiny": SMALL * [1e-300, 1], "list": (SMALL + OFFSET).tolist()}
ALL = np.ones(3, bool)


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_ranks_and_scales(table):
    ranks = kernels.nondominated_rank(table)
    assert (ranks.tolist(), ranks.dtype) == ([0, 0, 0], np.int32)
    assert not kernels.dominates(f=table).any()
    np.testing.assert_allclose(operators.min_max_scaled(table, ALL), [[0, 1], [0.5, 0.5], [1, 0]])
    np.testing.assert_allclose(kernels.isde_plus(table), kernels.isde_plus(SMALL))
    np.testing.assert_allclose(
        operators.crowding_distance(table, ranks), operators.crowding_distance(SMALL, ranks)
    )
    costs = np.asarray(table)[::-1, 0]
    assert kernels.best_per_niche(costs, [0, 0, 0], 1).tolist() == [2]
    assert operators.keep_best(1, ALL, costs).rows.tolist() == [2]


def test_volumes_and_assignments():
    f, reference, key = SMALL + OFFSET, np.add(OFFSET, [9.0, 4]), jax.random.key(0)
    for estimate in (kernels.polar_hypervolume, kernels.monte_carlo_hypervolume):
        assert estimate(f, reference, key, samples=4096).value == pytest.approx(15, rel=0.05)
    assert jm.indicators.hypervolume(f, reference) == 15
    assert jm.indicators.hypervolume_estimate(f, reference).value == pytest.approx(15, rel=0.05)
    assert jm.indicators.igd(f, f + np.array([1, 0])) == 1
    assert kernels.assign(np.array([[2.0, 1], [1, 2]]) + OFFSET[0]).columns.tolist() == [1, 0]
    with pytest.raises(ValueError, match="int32 cannot hold"):
        kernels.assign(np.array([[2, 1], [1, 2]]) + 3 * 10**9)


def test_it_warns_where_it_cannot_keep_them():
    with pytest.warns(RuntimeWarning, match="loses digits in 32 bits"):
        jax.eval_shape(lambda mask: kernels.nondominated_rank(SMALL + OFFSET, mask), ALL)
    with pytest.warns(RuntimeWarning, match=r"beyond 2\*\*53"):
        kernels.nondominated_rank(SMALL.astype(np.int64) + 2**60)
    assert jax.jit(lambda: kernels.nondominated_rank(SMALL + OFFSET))().tolist() == [0, 0, 0]
