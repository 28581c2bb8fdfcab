"""Limits on a simulator's outputs, and each constraint's own value in logs and results."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.engine.support import ANYTIME, Counted, X, points, table, values
from tests.samples import SMALL
from tests.simulators import plain


def pump(x):
    return jm.Evaluation(plain(x), [x[3] - 0.9, -1.0], extras={"pressure": 100 * x[2]})


def limited(high=60, function=pump, **options):
    return Counted(function, limits={"pressure": (None, high), "f1": (0.1, None)}, **options)


def excess(x, high=60):
    parts = x[:, 3] - 0.9, 100 * x[:, 2] - high, 0.1 - values(x)[:, 0]
    return np.maximum(parts, 0).sum(axis=0)


@pytest.mark.parametrize("algorithm", [ANYTIME, SMALL])
def test_limits_count_and_each_constraint_has_a_column(algorithm, tmp_path):
    problem = limited().problem
    result = jm.minimize(problem, algorithm, evaluations=30, log=tmp_path / "log.csv")
    rows = table(tmp_path / "log.csv")
    np.testing.assert_allclose(rows["violation"], excess(rows[X].to_numpy()), atol=1e-12)
    np.testing.assert_allclose(rows["constraint 1"], rows["x4"] - 0.9, atol=1e-12)
    np.testing.assert_allclose(problem.violation(rows[X]), rows["violation"], atol=1e-12)
    assert (rows["pressure"] > 60).any()

    result.save(tmp_path / "result.npz")
    front = jm.load(tmp_path / "result.npz").front()[::-1]
    assert list(front.constraints) == ["constraint 1", "constraint 2", "pressure", "f1"]
    assert not excess(front.x).any()
    np.testing.assert_array_equal(front.constraints["pressure"], 100 * front.x[:, 2])
    np.testing.assert_array_equal(front.constraints[0], front.x[:, 3] - 0.9)
    assert front[0].constraints[-1] == front.f[0, 0]
    front.to_csv(tmp_path / "front.csv")
    assert list(front.to_pandas()) == ["f1", "f2", *X, "pressure", "constraint 1", "constraint 2"]
    pd.testing.assert_frame_equal(table(tmp_path / "front.csv"), front.to_pandas())
    with pytest.raises(KeyError, match="no constraint is named 'stress'; there are 'constraint 1'"):
        front.constraints["stress"]


def test_a_changed_limit_costs_no_call(files):
    first = limited(100)
    jm.minimize(first.problem, ANYTIME, evaluations=30, **files)
    x = np.array(first.calls)
    for high in (30, 100):
        again = limited(high)
        front = jm.minimize(again.problem, ANYTIME, evaluations=30, **files).front()
        assert again.calls == []
        assert points(front.x) <= points(x[excess(x, high) == 0])
        assert (front["pressure"] > 30).any() == (high == 100)


def test_a_misspelt_limit_is_an_error_that_loses_no_call(tmp_path):
    log, wrong = tmp_path / "log.csv", Counted(pump, limits={"presure": (None, 60)})
    with pytest.raises(ValueError, match=r"limits has 'presure', but .* are 'pressure', 'f1', 'f2'"):
        jm.minimize(wrong.problem, ANYTIME, evaluations=12, log=log)
    right = limited()
    jm.minimize(right.problem, ANYTIME, evaluations=12, log=log)
    assert (len(wrong.calls), len(right.calls), len(points(table(log)))) == (1, 11, 12)


def test_rows_without_a_limited_output_are_neither_feasible_nor_failed(tmp_path):
    log = tmp_path / "log.csv"
    jm.minimize(Counted(pump).problem, ANYTIME, evaluations=15, log=log)
    rows = table(log)
    rows.loc[:2, "pressure"] = None
    rows.to_csv(log, index=False, sep=";", decimal=",")
    again = limited()
    with pytest.warns(RuntimeWarning, match="3 evaluations in log .* have no number for 'pressure'"):
        result = jm.minimize(again.problem, ANYTIME, evaluations=12, log=log)
    assert (again.calls, result.failures.tolist()) == ([], [0])
    assert points(result.x[0]).isdisjoint(points(rows[:3]))


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_a_nan_constraint_stays_a_failure_after_pandas_has_saved_the_log(tmp_path):
    log, fragile = (
        tmp_path / "log.csv",
        Counted(lambda x: jm.Evaluation(plain(x), [-1, np.nan if x[2] > 0.7 else -1])),
    )
    failures = jm.minimize(fragile.problem, ANYTIME, evaluations=12, log=log).failures
    table(log).to_csv(log, index=False)
    assert jm.load(log).failures == failures > 0


def test_told_and_given_values_are_judged_by_limits():
    problem = jm.Problem(None, [0] * 4, 1, n_obj=2, limits={"pressure": (None, 60)})
    optimizer = jm.Optimizer(problem, ANYTIME)
    x = optimizer.ask()
    with pytest.raises(ValueError, match="limits has 'pressure', but there is no number of that name"):
        optimizer.tell(values(x))
    optimizer.tell(values(x), extras={"pressure": 100 * x[:, 2]})
    front = optimizer.result().front()
    assert front.constraints["pressure"].max() <= 60 < 100 * x[:, 2].max()

    high = np.median(front["pressure"])
    tighter = jm.Problem(None, [0] * 4, 1, n_obj=2, limits={"pressure": (None, high)})
    kept = jm.Optimizer(tighter, ANYTIME, start=front, start_values=front)
    kept.tell(values(x := kept.ask()), extras={"pressure": 99})
    assert points(kept.result().front().x) == points(front.x[front["pressure"] <= high])
    with pytest.raises(ValueError, match="no number of that name in start_values"):
        jm.Optimizer(tighter, ANYTIME, start=front.x, start_values=front.f)


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_load_gives_a_logs_successful_rows_in_order(tmp_path):
    log, simulator = (
        tmp_path / "log.csv",
        limited(function=lambda x: None if x[1] > 0.8 else pump(x), maximize=[1]),
    )
    jm.minimize(simulator.problem, ANYTIME, evaluations=30, log=log)
    x, content = np.array([point for point in simulator.calls if point[1] <= 0.8]), log.read_bytes()
    result = jm.load(log)
    np.testing.assert_array_equal(result.x[0], x)
    np.testing.assert_array_equal(result.f[0], values(x))
    np.testing.assert_array_equal(result.constraints["pressure"][0], 100 * x[:, 2])
    np.testing.assert_allclose(result.violation[0], excess(x))
    assert (result.evaluations, result.failures, result.maximize) == (30, 30 - len(x), (False, True))
    assert len(x) < 30
    np.testing.assert_allclose(jm.load(log, like=limited(20).problem).violation[0], excess(x, 20))
    assert log.read_bytes() == content
    assert f"{len(result.front())} solution" in repr(result)
    assert "generation" not in repr(result)


@pytest.mark.parametrize("release", ["0.2.0", "0.3.0"])
def test_load_opens_the_older_formats(release, request):
    log = request.config.rootpath / "tests" / "compatibility" / release / "log.csv"
    with pytest.warns(RuntimeWarning, match="does not say which objectives are maximised"):
        result = jm.load(log)
    rows = table(log)
    np.testing.assert_array_equal(result.f[0], rows[["f1", "f2"]])
    with warnings.catch_warnings(action="error"):
        known = jm.load(log, like=jm.Problem(None, [0, 0], 1, n_obj=2, maximize=[0]))
    np.testing.assert_array_equal(known.x[0], rows[["x1", "x2"]])
    assert known.maximize == (True, False)
