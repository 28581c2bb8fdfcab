import re
import warnings

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms import Population
from jaxmoea.algorithms.hfidea import Memory, Nadir
from tests.algorithms import support
from tests.oracles import basics
from tests.oracles import hfidea as oracle

pytestmark = pytest.mark.usefixtures("x64")
DIRECTIONS = jm.directions.das_dennis(3, 7)


@pytest.mark.parametrize("preferences", [None, np.array([0.7, 0.3, 0])])
def test_random_inputs(preferences, both_forms):
    algorithm = jm.algorithms.HFiDEA(directions=DIRECTIONS, preferences=preferences).resolve(3)
    for f, mask in support.random_inputs(72, 3):
        reference = oracle.HFiDEA(DIRECTIONS, preferences)
        rows, memory = support.select(algorithm, f, mask)
        assert rows == reference.generation(f, np.flatnonzero(mask))
        assert memory.movement == pytest.approx(reference.movements[-1])


@pytest.mark.parametrize("problem", ["dtlz2", "wfg4"])
def test_real_runs_with_their_nadir_updates(problem):
    timing = jm.Stabilized(decimals=1, window=6)
    algorithm = jm.algorithms.HFiDEA(directions=DIRECTIONS, nadir_timing=timing).resolve(3)
    reference = oracle.HFiDEA(DIRECTIONS, decimals=1, window=6)
    for _, f, rows, memory in support.real_run(algorithm, jm.problems.get(problem), 50):
        assert rows == reference.generation(f, np.arange(72))
        assert memory.nadir.generation == reference.updates[-1]
    assert len(reference.updates) > 3
    np.testing.assert_allclose(memory.nadir.point, reference.nadir)


def test_a_difference_below_the_resolution_counts_as_none():
    """On a vector with a zero weight, a gain of 9e-7 in that objective would outweigh a real loss."""
    algorithm = jm.algorithms.HFiDEA(directions=DIRECTIONS).resolve(3)
    f, mask = np.zeros((72, 3)), np.arange(72) < 5
    f[:5] = [[3, 4, 2e-6], [2.9, 4.2, 1.1e-6], [9, 0, 0], [0, 9, 0], [0, 0, 9]]
    rows, _ = support.select(algorithm, f, mask)
    assert rows.count(0) == 1
    f[1, 2] = 0.9e-6
    rows, _ = support.select(algorithm, f, mask)
    assert rows.count(1) == 1


def test_without_a_resolution_the_least_difference_counts_as_in_the_paper():
    algorithm = jm.algorithms.HFiDEA(directions=DIRECTIONS, resolution=0).resolve(3)
    differing = 0
    for f, _ in support.random_inputs(72, 3, count=10):
        f = np.abs(f) * np.where(np.arange(216).reshape(72, 3) % 5, 1, 1e-7)
        exact, tolerant = (
            oracle.HFiDEA(DIRECTIONS, resolution=it).generation(f, range(72)) for it in (0, 1e-6)
        )
        assert support.select(algorithm, f)[0] == exact
        differing += exact != tolerant
    assert differing


def test_the_papers_population_sizes():
    sizes = [jm.algorithms.HFiDEA().resolve(n_obj).pop_size for n_obj in (3, 5, 8, 10, 15)]
    assert sizes == [105, 210, 156, 275, 135]


@pytest.mark.parametrize("preferences", [[1, -1, 1], [0, 0, 0], [1, np.nan, 1], [[1, 1, 1]], [1, 1]])
def test_bad_preferences(preferences):
    with pytest.raises(ValueError, match="preferences"):
        jm.algorithms.HFiDEA(preferences=preferences).resolve(3)


def test_representatives_of_an_archive():
    f = np.random.default_rng(0).random((400, 3)) ** 2
    f *= [1, 10, 100] / np.linalg.norm(f, axis=1, keepdims=True)
    rows = jm.algorithms.HFiDEA(directions=DIRECTIONS).representatives(f)
    assert sorted(rows) == oracle.environment_selection(basics.min_max(f, range(400)), range(400), DIRECTIONS)


def test_a_run_that_never_normalised_unlike_objectives_warns_and_ranges_mend_it():
    problem, size = jm.problems.get("scaled-dtlz2", k=3), {"pop_size": 15}
    with pytest.warns(RuntimeWarning, match=r"never normalised its objectives in 1 of 1 runs.*ranges=\["):
        lopsided = jm.minimize(problem, jm.algorithms.HFiDEA(**size), generations=18)
    with warnings.catch_warnings(action="error"):
        even = jm.minimize(problem, jm.algorithms.HFiDEA(ranges=problem.nadir, **size), generations=18)
        jm.minimize(problem, jm.algorithms.HFiDEA(**size), generations=400)
    before, after = (jm.indicators.hypervolume(one.f[0] / problem.nadir, 1.1) for one in (lopsided, even))
    assert after > 1.2 * before


def test_a_nadir_point_that_is_far_off_warns():
    f = np.stack([np.eye(3), np.eye(3), 0 * np.eye(3)])
    population = Population(x=f, f=f, mask=f.any(axis=2))

    def caveat(nadir):
        estimate = Nadir(np.array([[1, 1, 1], nadir, [1, 1, 900.0]]), np.ones(3, bool), None, None)
        return jm.algorithms.HFiDEA()._caveat(population, Memory(np.zeros((3, 3)), estimate, None, None))

    assert caveat([1, 2, 9]) is None
    assert re.search("poor nadir point in 1 of 3 runs.*differ 50-fold", caveat([1, 2, 50]))


@pytest.mark.parametrize(("ranges", "message"), [([1, 0, 1], "positive number"), ([1, 2], "has 2 numbers")])
def test_bad_ranges(ranges, message):
    with pytest.raises(ValueError, match=message):
        jm.algorithms.HFiDEA(ranges=ranges).resolve(3)
