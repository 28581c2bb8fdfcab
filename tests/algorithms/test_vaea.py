import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import support
from tests.oracles import vaea as oracle

pytestmark = pytest.mark.usefixtures("x64")
SIZE = 16
ALGORITHM = jm.algorithms.VaEA(pop_size=SIZE)


@pytest.mark.parametrize(("size", "n_obj"), [(SIZE, 3), (6, 5)], ids=["usual", "fewer than 2M"])
def test_random_inputs(size, n_obj):
    algorithm = jm.algorithms.VaEA(pop_size=size)
    for f, mask in support.random_inputs(2 * size, n_obj, 30):
        assert support.select(algorithm, f, mask)[0] == oracle.select(f, np.flatnonzero(mask), size)[0]


def test_a_real_run_with_exchanges(both_forms):
    exchanges = 0
    for _, f, rows, _ in support.real_run(ALGORITHM, jm.problems.get("dtlz2"), 30):
        expected, made = oracle.select(f, np.arange(2 * SIZE), SIZE)
        assert rows == expected
        exchanges += made
    assert exchanges > 20


def test_identical_solutions_fill_different_slots():
    assert len(set(support.select(ALGORITHM, np.ones((2 * SIZE, 3)))[0])) == SIZE
