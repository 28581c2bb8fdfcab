import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.core.population import Population
from tests.algorithms import support
from tests.oracles import grea as oracle

pytestmark = pytest.mark.usefixtures("x64")
SIZE = 16


@pytest.mark.parametrize(("n_obj", "divisions"), [(3, 8), (6, 4)])
def test_random_inputs(n_obj, divisions):
    algorithm = jm.algorithms.GrEA(pop_size=SIZE, divisions=divisions)
    for f, mask in support.random_inputs(2 * SIZE, n_obj, 30):
        assert support.select(algorithm, f, mask)[0] == oracle.select(
            f, np.flatnonzero(mask), SIZE, divisions
        )


def test_a_real_run(both_forms):
    algorithm = jm.algorithms.GrEA(pop_size=SIZE, divisions=8)
    for _, f, rows, _ in support.real_run(algorithm, jm.problems.get("wfg4"), 20):
        assert rows == oracle.select(f, np.arange(2 * SIZE), SIZE, 8)


def test_tournaments_go_by_violation_then_dominance_then_crowding():
    algorithm, wins = jm.algorithms.GrEA(pop_size=SIZE, divisions=5), jax.jit(jm.algorithms.GrEA._wins)
    violation = np.r_[np.zeros(SIZE - 2), 1, 2]
    for f, _ in support.random_inputs(SIZE, 3, 6):
        population = Population(x=f, f=f, mask=np.ones(SIZE, bool), violation=violation)
        expected = violation[:, None] < violation
        expected[:-2, :-2] = oracle.wins(f[:-2], 5)
        np.testing.assert_array_equal(wins(algorithm, population, *np.indices((SIZE, SIZE))), expected)


def test_identical_solutions_fill_different_slots():
    algorithm = jm.algorithms.GrEA(pop_size=SIZE, divisions=8)
    assert len(set(support.select(algorithm, np.ones((2 * SIZE, 3)))[0])) == SIZE


def test_default_and_bad_divisions():
    assert [jm.algorithms.GrEA().resolve(m).divisions for m in (2, 5, 9, 15)] == [45, 9, 10, 12]
    with pytest.raises(ValueError, match="divisions must be at least 1"):
        jm.algorithms.GrEA(divisions=0)
    with pytest.raises(TypeError, match="divisions must be an integer"):
        jm.algorithms.GrEA(divisions=2.5)
