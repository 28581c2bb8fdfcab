import numpy as np
import pytest

import jaxmoea as jm
from tests.algorithms import support
from tests.oracles import hype as oracle

pytestmark = pytest.mark.usefixtures("x64")
SIZE = 8
ALGORITHM = jm.algorithms.HypE(pop_size=SIZE)


def points(f, rows):
    """Either of two copies may go, so survivors are compared by value."""
    return sorted(f[rows].tolist())


def settled(reference):
    return jm.algorithms.hype.Reference(reference, np.True_)


def test_two_objectives_are_exact(both_forms):
    for f, mask in support.random_inputs(2 * SIZE, 2):
        reference = f.max(axis=0) + 0.1
        rows, _ = support.select(ALGORITHM, f, mask, settled(reference))
        assert points(f, rows) == points(f, oracle.select(f, np.flatnonzero(mask), SIZE, reference))


def test_a_real_run():
    for _, f, rows, memory in support.real_run(ALGORITHM, jm.problems.get("dtlz2", n_obj=2), 30):
        assert points(f, rows) == points(f, oracle.select(f, np.arange(2 * SIZE), SIZE, memory.point))


@pytest.mark.optimized
@pytest.mark.parametrize("estimator", ["uniform", "conditional"])
def test_many_samples_choose_as_exact_fitness_does(estimator):
    settings = {"samples": 2**20, "reference": [1.2, 120, -3.8], "estimator": estimator}
    algorithm = jm.algorithms.HypE(pop_size=4, **settings).resolve(3)
    for f in np.random.default_rng(0).dirichlet(np.ones(3), (5, 8)) * [1, 100, 1] - [0, 0, 5]:
        assert support.select(algorithm, f)[0] == oracle.select(f, range(8), 4, algorithm.reference)


def test_with_three_objectives_the_default_reference_follows_the_front():
    """A dominated row far away has no say. One deletion is that of SMS-EMOA, whose offset is 2/2 here."""
    for front in np.random.default_rng(0).dirichlet(np.ones(3), (10, SIZE + 1)):
        rows, _ = support.select(ALGORITHM, np.vstack([front, np.full(3, 1e4)]))
        fitness = oracle.fitness(front, front.max(axis=0) + np.ptp(front, axis=0), 1)
        assert np.delete(fitness, rows).item() < 1.1 * fitness.min()


def test_solutions_beyond_the_reference_go_first():
    f = np.linspace([0, 1], [1, 0], 2 * SIZE)
    assert support.select(ALGORITHM, f, memory=settled(np.array([0.5, 2])))[0] == list(range(SIZE))


def test_the_default_reference_settles_once_enough_are_feasible():
    f = np.linspace([-3, 10], [-2, 0], 2 * SIZE)
    _, early = support.select(ALGORITHM, f, np.arange(2 * SIZE) < 2)
    _, memory = support.select(ALGORITHM, f, memory=early)
    _, later = support.select(ALGORITHM, f / 2, memory=memory)
    assert not early.settled
    np.testing.assert_allclose([memory.point, later.point], [[-1.8, 12]] * 2)


def test_identical_solutions_fill_different_slots():
    assert len(set(support.select(ALGORITHM, np.ones((2 * SIZE, 2)))[0])) == SIZE


def test_refuses_bad_settings():
    with pytest.raises(ValueError, match="samples must be at least 1"):
        jm.algorithms.HypE(samples=0)
    with pytest.raises(ValueError, match="reference must be a finite number"):
        jm.algorithms.HypE(reference=[1, np.inf])
    with pytest.raises(ValueError, match="reference has 2 values, but the problem has 3"):
        jm.algorithms.HypE(reference=[1, 1]).resolve(3)
