import jax
import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import support
from tests.oracles import ibea as oracle

SIZE = 16


def points(f, rows):
    """Which of two copies goes is decided by rounding, so survivors are compared by value."""
    return sorted(f[rows].tolist())


@pytest.mark.parametrize("kappa", [0.05, 0.002, 1.0])
def test_random_inputs(x64, kappa, both_forms):
    algorithm = jm.algorithms.IBEA(pop_size=SIZE, kappa=kappa)
    for f, mask in support.random_inputs(2 * SIZE, 3, 20):
        expected, _ = oracle.select(f, np.flatnonzero(mask), SIZE, kappa)
        assert points(f, support.select(algorithm, f, mask)[0]) == points(f, expected)


def test_a_real_run(x64):
    for _, f, rows, _ in support.real_run(jm.algorithms.IBEA(pop_size=SIZE), jm.problems.get("wfg4"), 20):
        assert points(f, rows) == points(f, oracle.select(f, np.arange(2 * SIZE), SIZE, 0.05)[0])


@pytest.mark.parametrize("kappa", [0.05, 0.005])
def test_float32_survives_terms_of_very_different_sizes(kappa):
    algorithm = jm.algorithms.IBEA(pop_size=SIZE, kappa=kappa)
    for f in np.random.default_rng(0).random((10, 2 * SIZE, 3), np.float32):
        selection, _ = jax.device_get(
            support._select(algorithm, f, np.ones(len(f), bool), None, support.turn())
        )
        expected, fitness = oracle.select(f.astype(float), np.arange(len(f)), SIZE, kappa)
        assert selection.rows.tolist() == expected
        penalty = selection.notes[expected]
        np.testing.assert_allclose(penalty / penalty.max(), fitness / fitness.min(), rtol=1e-3, atol=1e-30)


def test_identical_solutions_fill_different_slots(x64):
    assert len(set(support.select(jm.algorithms.IBEA(pop_size=SIZE), np.ones((2 * SIZE, 3)))[0])) == SIZE


@pytest.mark.parametrize("kappa", [0, -1, np.nan])
def test_refuses_a_bad_kappa(kappa):
    with pytest.raises(ValueError, match="kappa must be"):
        jm.algorithms.IBEA(kappa=kappa)
