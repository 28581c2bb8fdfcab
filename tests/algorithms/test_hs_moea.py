import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import support
from tests.oracles import hs_moea as oracle

pytestmark = pytest.mark.usefixtures("x64")
WEIGHTS = jm.directions.das_dennis(3, 7)


@pytest.mark.parametrize("theta", [0, 5])
def test_random_inputs(theta, both_forms):
    algorithm = jm.algorithms.HSMOEA(directions=WEIGHTS, theta=theta).resolve(3)
    for f, mask in support.random_inputs(72, 3):
        assert support.select(algorithm, f, mask)[0] == oracle.select(f, np.flatnonzero(mask), WEIGHTS, theta)


@pytest.mark.parametrize("problem", ["dtlz1", "wfg4", "dtlz7"])
def test_real_runs(problem):
    algorithm = jm.algorithms.HSMOEA(directions=WEIGHTS).resolve(3)
    for _, f, rows, _ in support.real_run(algorithm, jm.problems.get(problem), 30):
        assert rows == oracle.select(f, np.arange(72), WEIGHTS, 5)


def test_identical_solutions_fill_different_slots():
    algorithm = jm.algorithms.HSMOEA(directions=WEIGHTS).resolve(3)
    assert len(set(support.select(algorithm, np.ones((72, 3)))[0])) == 36


def test_the_papers_population_sizes():
    sizes = [jm.algorithms.HSMOEA().resolve(n_obj).pop_size for n_obj in (2, 4, 6, 8, 10)]
    assert sizes == [100, 165, 182, 240, 275]
