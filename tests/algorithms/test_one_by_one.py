import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.one_by_one import _isolation
from tests.algorithms import support
from tests.oracles import one_by_one as oracle

pytestmark = pytest.mark.usefixtures("x64")
SIZE = 16
ALGORITHM = jm.algorithms.OneByOneEA(pop_size=SIZE)


@pytest.mark.parametrize("threshold", [0.9, 0.03, 1e-4])
def test_random_inputs(threshold):
    for f, mask in support.random_inputs(2 * SIZE, 3, 20):
        selection, following = jax.device_get(
            support._select(ALGORITHM, f, mask, np.float64(threshold), support.turn())
        )
        rounds, expected = oracle.select(f, np.flatnonzero(mask), SIZE, threshold)
        assert {row: selection.notes[row] for row in selection.rows[selection.filled]} == rounds
        assert following == pytest.approx(expected)


def test_a_real_run():
    threshold = 1.0
    for _, f, rows, memory in support.real_run(ALGORITHM, jm.problems.get("dtlz2"), 30):
        rounds, threshold = oracle.select(f, np.arange(2 * SIZE), SIZE, threshold)
        assert rows == sorted(rounds)
        assert memory == pytest.approx(threshold)
    assert threshold < 0.1


def test_isolation_sums_the_nearest_separations(both_forms):
    isolation = jax.jit(_isolation, static_argnums=2)
    for f, mask in support.random_inputs(SIZE, 3, 15):
        expected = oracle.isolation(f, np.flatnonzero(mask), 4)
        np.testing.assert_allclose(np.asarray(isolation(f, mask, 4))[mask], expected, atol=1e-12)


def test_identical_solutions_fill_different_slots_and_the_threshold_stays_positive():
    rows, threshold = support.select(ALGORITHM, np.ones((2 * SIZE, 3)), memory=np.float64(1e-30))
    assert len(set(rows)) == SIZE
    assert threshold == pytest.approx(1e-30, rel=1e-9, abs=0)
