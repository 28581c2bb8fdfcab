import jax
import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import support
from tests.oracles import spea2_sde as oracle

pytestmark = pytest.mark.usefixtures("x64")
SIZE = 16
ALGORITHM = jm.algorithms.SPEA2SDE(pop_size=SIZE)


def check(f, mask):
    selection, _ = jax.device_get(support._select(ALGORITHM, f, mask, None, support.turn()))
    expected, fitness = oracle.select(f, np.flatnonzero(mask), SIZE)
    assert sorted(selection.rows[selection.filled]) == expected
    raw, crowding = (note[expected] for note in selection.notes)
    np.testing.assert_allclose(raw + 1 / (np.sqrt(-crowding) + 2), [fitness[x] for x in expected], rtol=1e-12)


def test_random_inputs(both_forms):
    for f, mask in support.random_inputs(2 * SIZE, 3, 30):
        check(f, mask)


def test_ties_are_settled_deep_in_the_lists(both_forms):
    lattice = np.round(8 * jm.directions.das_dennis(3, 8)).astype(float)
    rng = np.random.default_rng(0)
    for case in range(12):
        check(rng.choice(lattice, 2 * SIZE, replace=case % 2 == 1), np.ones(2 * SIZE, bool))


def test_a_real_run():
    for _, f, rows, _ in support.real_run(ALGORITHM, jm.problems.get("wfg4"), 20):
        assert rows == oracle.select(f, np.arange(2 * SIZE), SIZE)[0]


@pytest.mark.parametrize("present", [0, 1, 2, 2 * SIZE])
def test_identical_solutions_fill_different_slots(present):
    rows, _ = support.select(ALGORITHM, np.ones((2 * SIZE, 3)), np.arange(2 * SIZE) < present)
    assert len(set(rows)) == min(present, SIZE)
