"""Hypervolume curves, beside areas worked out by hand."""

import moocore
import numpy as np
import pytest

import jaxmoea as jm
from tests.review.support import write_log
from tests.samples import BOWL, SMALL

PROBLEM = jm.Problem(None, [0], 1, n_obj=2, maximize=[1], limits={"f1": (1, None)})


def log_of(path, values, problem=PROBLEM):
    return write_log(problem, path / "log.csv", np.linspace(0, 1, len(values))[:, None], values)


def test_a_log_with_a_maximised_objective_a_limit_and_a_failure(tmp_path):
    log = log_of(tmp_path, [[3, 2], [0, 9], [np.nan, np.nan], [1, 1], [2, 3]])
    curve = jm.convergence(log, reference={"f1": 4, "f2": 0})
    assert (curve.evaluations.tolist(), curve.hypervolume.tolist()) == ([1, 2, 3, 4], [2, 2, 4, 7])
    assert repr(curve) == (
        "Hypervolume 7 after 4 successful evaluations (1 more failed); 42.9% of it came in the last 1"
    )
    scaled = jm.convergence(jm.load(log))
    np.testing.assert_allclose(scaled.reference, [2.1, 0.8])
    assert scaled.hypervolume[-1] == pytest.approx(0.21)
    assert curve.plot().lines[0].get_ydata().tolist() == [2, 2, 4, 7]


def test_a_long_log_of_many_objectives(tmp_path):
    f = np.random.default_rng(0).random((150, 5))
    curve = jm.convergence(log_of(tmp_path, f, jm.Problem(None, [0], 1, n_obj=5)), reference=[1] * 5)
    exact = [moocore.hypervolume(f[:count], ref=1) for count in (112, 150)]
    assert curve.since == 112
    assert curve.hypervolume[-1] == pytest.approx(exact[1], rel=0.02)
    assert curve.gain == pytest.approx(1 - exact[0] / exact[1], abs=0.01)


def test_a_result_needs_a_history():
    result = jm.minimize(BOWL, SMALL, generations=7, history=1)
    curve = jm.convergence(result, reference=[9, 9])
    assert curve.evaluations.tolist() == list(range(10, 81, 10))
    assert curve.since == 60
    assert curve.hypervolume[2] == pytest.approx(
        moocore.hypervolume(result.history.f[0, :3].reshape(-1, 2), ref=9)
    )
    with pytest.raises(ValueError, match="does not say in which order"):
        jm.convergence(jm.minimize(BOWL, SMALL, generations=7))


def test_nothing_feasible(tmp_path):
    with pytest.warns(RuntimeWarning, match="no design is feasible"):
        assert np.isnan(jm.convergence(log_of(tmp_path, [[0, 1]] * 4)).gain)


def test_constant_objectives_gain_nothing(tmp_path):
    assert jm.convergence(log_of(tmp_path, [[2, 1]] * 4)).gain == 0


def test_too_few_rows(tmp_path):
    with pytest.raises(ValueError, match="needs 4 or more successful evaluations, but has 3"):
        jm.convergence(log_of(tmp_path, [[2, 1]] * 3))
