import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import support
from tests.oracles import leaf as oracle

pytestmark = pytest.mark.usefixtures("x64")
DIRECTIONS = jm.directions.das_dennis(3, 7)


@pytest.mark.parametrize("size", [36, 40])
def test_random_inputs(size, both_forms):
    algorithm = jm.algorithms.LEAF(directions=DIRECTIONS, pop_size=size).resolve(3)
    for f, mask in support.random_inputs(2 * size, 3):
        scale = oracle.Normalization(f[:size][mask[:size]])
        rows, memory = support.select(algorithm, f, mask)
        assert rows == oracle.select(f, np.flatnonzero(mask), DIRECTIONS, size, scale)
        np.testing.assert_allclose(memory.span, scale.e)


@pytest.mark.parametrize("problem", ["dtlz1", "wfg4", "dtlz7"])
def test_real_runs(problem):
    algorithm, scale = jm.algorithms.LEAF(directions=DIRECTIONS, pop_size=40).resolve(3), None
    for _, f, rows, _ in support.real_run(algorithm, jm.problems.get(problem), 40):
        scale = scale or oracle.Normalization(f[:40])
        assert rows == oracle.select(f, np.arange(80), DIRECTIONS, 40, scale)


def test_the_papers_population_sizes():
    sizes = [jm.algorithms.LEAF().resolve(n_obj).pop_size for n_obj in (3, 5, 8, 10, 15)]
    assert sizes == [92, 210, 156, 276, 136]
