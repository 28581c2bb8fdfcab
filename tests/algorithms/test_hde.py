import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms import _assignment
from jaxmoea.algorithms.hde import HDE, MOEALAPS
from jaxmoea_kernels.geometry.scalarize import SCALARIZERS
from tests.algorithms import assigning, support
from tests.oracles import hde as oracle

pytestmark = pytest.mark.usefixtures("x64")
SIZE = 21
SBX = jm.variation.Genetic()  # differential evolution would need four members


def costs(algorithm, f, monkeypatch):
    """The matrix that `select` hands to the solver."""
    with monkeypatch.context() as patch:
        patch.setattr(_assignment, "cheapest_assignment", lambda cost, mask: cost)
        cost = jax.jit(lambda f: algorithm.select(f, np.ones(len(f), bool), None, support.turn())[0])
        return np.asarray(cost(np.asarray(f, float)))


@pytest.mark.parametrize("weights", [oracle.lattice_weights(3, 5), None], ids=["lattice", "udh"])
def test_random_inputs(weights):
    algorithm = HDE(pop_size=SIZE, directions=weights).resolve(3)
    for f, mask in support.random_inputs(2 * SIZE, 3):
        cost = oracle.cost_matrix(f[mask], algorithm.directions, "tch")
        assigning.assert_optimal(cost, assigning.slots(algorithm, f, mask))


@pytest.mark.parametrize("problem", ["dtlz1", "minus-dtlz2"])
def test_real_runs(problem):
    algorithm = HDE(pop_size=SIZE).resolve(3)
    for _, f, _, _ in support.real_run(algorithm, jm.problems.get(problem), 30):
        cost = oracle.cost_matrix(f, algorithm.directions, "tch")
        assigning.assert_optimal(cost, assigning.slots(algorithm, f))


@pytest.mark.parametrize("name", SCALARIZERS)
def test_every_scalarizer_with_its_parameters(name, monkeypatch):
    f, weights = np.random.default_rng(0).normal(size=(12, 3)), oracle.lattice_weights(3, 2)
    algorithm = HDE(directions=weights, scalarizer=name, theta=2, alpha=0.1)
    expected = oracle.cost_matrix(f, weights, name, theta=2, alpha=0.1)
    np.testing.assert_allclose(costs(algorithm, f, monkeypatch), expected, rtol=1e-9)


def test_table_3_1(monkeypatch):
    # The points and weights are read back from the table. Its weights do not sum to 1, which scales each row.
    f = [[0.5, 0], [0.32, 1], [1, 0.4], [0, 0.4], [0.7, 0.6], [0.3, 0.2]]
    weights = np.array([[0.001, 1], [0.7, 0.7], [1, 0.001]])
    table = [
        [500, 320, 1000, 0.4, 700, 300],
        [0.71, 1.43, 1.43, 0.57, 1, 0.43],
        [0.5, 1000, 400, 400, 600, 200],
    ]
    algorithm = MOEALAPS(directions=weights, variation=SBX).resolve(2)
    cost = costs(algorithm, f, monkeypatch) / weights.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(cost, table, atol=0.005)
    assert assigning.slots(algorithm, f).tolist() == [3, 5, 0]


def test_table_4_5_keeps_both_copies(monkeypatch):
    f = [[1, 2], [1, 2], [4, 3], [2, 5]]
    algorithm = MOEALAPS(directions=np.eye(2), variation=SBX).resolve(2)
    table = [[0, 0, 333333.33, 1e6], [0, 0, 1e6, 333333.33]]
    np.testing.assert_allclose(costs(algorithm, f, monkeypatch), table, atol=0.005)
    assert sorted(assigning.slots(algorithm, f)) == [0, 1]


def test_table_4_6_prefers_a_dominated_solution(monkeypatch):
    # Read back from the table's first and last rows. I₃ dominates I₅.
    f = [[13, 0], [9, 3], [0, 6], [12, 2], [4, 7]]
    algorithm = MOEALAPS(directions=[[3, 0], [2, 1], [1, 2], [0, 3]]).resolve(2)
    table = [
        [1, 428571.43, 857142.86, 285714.29, 1e6],
        [1.5, 1.29, 2.57, 1.38, 3],
        [3, 2.08, 1.29, 2.77, 1.5],
        [1e6, 692307.69, 0.86, 923076.92, 307692.31],
    ]
    np.testing.assert_allclose(costs(algorithm, f, monkeypatch), table, atol=0.005)
    assert assigning.slots(algorithm, f).tolist() == [0, 1, 4, 2]


def test_identical_solutions_fill_every_slot():
    assert len(set(assigning.slots(HDE(pop_size=SIZE).resolve(3), np.ones((2 * SIZE, 3)))) - {-1}) == SIZE


@pytest.mark.parametrize(("n_obj", "size"), [(3, 120), (5, 210), (8, 156), (10, 276)])
def test_default_weights(n_obj, size):
    expected = oracle.udh_weights(n_obj, size)
    np.testing.assert_allclose(
        HDE().resolve(n_obj).directions, expected / expected.sum(axis=1, keepdims=True)
    )


@pytest.mark.parametrize("size", [4, 5, 6])
def test_as_few_weights_as_objectives(size):
    assert len(np.unique(HDE(pop_size=size).resolve(5).directions, axis=0)) == size


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scalarizer": "agsf"}, "did you mean 'agsf2'"),
        ({"theta": -1}, "theta must be"),
        ({"alpha": np.nan}, "alpha must be"),
        ({"pop_size": 3}, "at least 4"),
        ({"pop_size": 5001}, "at most 5,000"),
        ({"pop_size": 7, "directions": np.eye(4)}, "pop_size is 7, but there are 4"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        HDE(**settings)
