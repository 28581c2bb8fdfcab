import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import slots, support
from tests.oracles import prea as oracle

pytestmark = pytest.mark.usefixtures("x64")
SIZE = 12
ALGORITHM = jm.algorithms.PREA(pop_size=SIZE)


def test_random_inputs(both_forms):
    for f, mask in support.random_inputs(2 * SIZE, 3, 20):
        expected = oracle.select(f, np.flatnonzero(mask), SIZE, f[mask].min(axis=0))
        assert support.select(ALGORITHM, f, mask)[0] == expected


def test_a_real_run_keeps_its_ideal_point():
    ideal = np.inf
    for _, f, rows, _ in support.real_run(ALGORITHM, jm.problems.get("maf1", n_var=4), 15):
        ideal = np.minimum(ideal, f.min(axis=0))
        assert rows == oracle.select(f, range(2 * SIZE), SIZE, ideal)


def test_each_member_mostly_mates_with_the_one_that_sets_its_fitness():
    f = np.random.default_rng(0).random((SIZE, 3))
    parents = slots.matings(ALGORITHM, *slots.start(ALGORITHM, slots.members(f)), 2000)
    f = f - f.min(axis=0) + 1e-6
    nearest = [min(set(range(SIZE)) - {x}, key=lambda y: oracle.indicator(f[x], f[y])) for x in range(SIZE)]
    assert (parents[..., 0] == np.arange(SIZE)).all()
    np.testing.assert_allclose((parents[..., 1] == nearest).mean(axis=0), 0.7 + 0.3 / SIZE, atol=0.035)
