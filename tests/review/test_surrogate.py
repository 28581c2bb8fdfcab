"""Predictions, importances and cross-validation, beside the formulas that made the data."""

import dataclasses

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.bayes import regression
from tests.review.support import PIPE, VARIABLES, design, pipe, problem_of, random_designs, write_log
from tests.samples import BOWL, SMALL

FRESH = random_designs(200, np.random.default_rng(1))
TRUTH = np.array([[*one.objectives, *one.constraints, one.extras["pressure"]] for one in map(pipe, FRESH)])


def changed_log(path, change, count=90):
    designs = random_designs(count, np.random.default_rng(0))
    return write_log(PIPE, path / "log.csv", designs, [change(one, pipe(one)) for one in designs])


def test_predictions_are_in_the_users_units_and_signs(model):
    mean, std = model.predict(FRESH)
    assert mean.columns == model.outputs == ("mass", "flow", "constraint 1", "pressure")
    assert (abs(mean - TRUTH) < 0.01 * TRUTH.std(axis=0)).values.all()
    assert np.mean(abs(mean - TRUTH) <= 2 * std) > 0.8
    assert (std < 0.01 * TRUTH.std(axis=0)).values.all()
    assert model.predict(design())[0].to_pandas()["pressure"].item() == pytest.approx(60, abs=0.01)


def test_a_loaded_or_saved_log_gives_the_same_model(log, model, tmp_path):
    before = log.read_bytes()
    jm.load(log).save(tmp_path / "result.npz")
    again = jm.surrogate(PIPE, tmp_path / "result.npz")
    np.testing.assert_allclose(again.predict(FRESH)[0], model.predict(FRESH)[0], atol=1e-3)
    assert log.read_bytes() == before


def test_importances_match_those_of_a_sum(model):
    table = model.importances()
    assert table.rows == tuple(VARIABLES)
    # The bore spans 1, and the logarithm of the speed 2.
    np.testing.assert_allclose(table["flow"], [0.2, 0.8, 0, 0, 0], atol=0.02)
    np.testing.assert_allclose(table["pressure"], [1, 0, 0, 0, 0], atol=0.02)
    # The coat has the variance 1/12 in half of the designs.
    assert table["coat", "mass"] == pytest.approx(1e6 / 24 / TRUTH[:, 0].var(), abs=0.01)


@pytest.mark.exhaustive
def test_importances_of_the_ishigami_function(tmp_path):
    x = np.random.default_rng(0).uniform(-np.pi, np.pi, (200, 3))
    y = np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2
    problem = jm.Problem(None, [-np.pi] * 3, np.pi, n_obj=2)
    model = jm.surrogate(problem, write_log(problem, tmp_path / "log.csv", x, np.column_stack([y, x[:, 0]])))
    np.testing.assert_allclose(model.importances()["f1"], [0.5576, 0.4424, 0.2437], atol=0.1)


def test_leave_one_out_equals_solving_without_each_row():
    rng = np.random.default_rng(0)
    x, is_categorical = rng.random((40, 5)) - 0.5, np.zeros(5, bool)
    y = np.sin(5 * x[:, 0]) + 0.1 * rng.normal(size=40)
    model, mean, _ = regression.fitted(x, y, is_categorical)
    centre, width, *_ = map(float, model.posterior.transform)
    z = np.arcsinh(((y - model.offset) / model.unit - centre) / width)
    s = 5**0.5 * np.linalg.norm((x[:, None] - x) / np.exp(np.asarray(model.kernel.log_lengthscales)), axis=2)
    covariance = (1 + s + s**2 / 3) * np.exp(-s) + np.exp(model.kernel.log_noise) * np.eye(40)
    system = np.block([[covariance, np.ones((40, 1))], [np.ones(40), 0]])
    for i in range(40):
        others = np.delete(np.arange(41), i)
        weights = np.linalg.solve(system[np.ix_(others, others)], system[others, i])[:-1]
        assert mean[i] == pytest.approx(model._in_users_units(weights @ np.delete(z, i)), abs=0.01)


def test_a_cluster_does_not_spoil_the_rest():
    rng = np.random.default_rng(0)
    x, at = rng.random((2, 100, 5)) - 0.5
    x[50:] = x[0] + 1e-4 * rng.normal(size=(50, 5))
    model, *_ = regression.fitted(x, x @ np.arange(5), np.zeros(5, bool))
    np.testing.assert_allclose(model.predict(at)[0], at @ np.arange(5), atol=0.01)


def test_noise_a_constant_and_a_penalty(tmp_path):
    rng = np.random.default_rng(2)

    def change(design, values):
        mass, flow = values.objectives
        extras = {"pressure": 1e30 if design["bore"] > 1.95 else 55.0 + design["bore"]}
        return jm.Evaluation([mass, flow + 0.1 * rng.normal()], [-3.0], extras=extras)

    with pytest.warns(RuntimeWarning, match=r"values of 'pressure' are 1e\+30, which is taken for a penalty"):
        model = jm.surrogate(PIPE, changed_log(tmp_path, change))
    mean, std = model.predict(FRESH)
    assert np.median(std["flow"]) == pytest.approx(0.1, abs=0.03)
    assert np.std(mean["flow"] - TRUTH[:, 1]) < 0.06
    assert set(mean["constraint 1"]) == {-3}
    assert not std["constraint 1"].any()
    assert mean["pressure"].max() < 57.1
    assert not model.importances()["constraint 1"].any()
    scores = model.cross_validate()
    assert scores["flow", "rmse"] == pytest.approx(0.1, abs=0.03)
    assert 0.9 < scores["flow", "coverage"] < 1
    assert scores["constraint 1", "rmse"] == 0
    assert scores["pressure", "rows"] < scores["mass", "rows"] == 90


def test_a_poor_model_warns_wherever_it_is_used(tmp_path):
    rng = np.random.default_rng(3)
    log = changed_log(tmp_path, lambda _, values: values._replace(objectives=[values[0][0], rng.normal()]))
    poor = r"poor for 'flow' \(leave-one-out R² -?0\.\d+\); evaluate"
    with pytest.warns(RuntimeWarning, match=poor):
        model = jm.surrogate(PIPE, log)
    for use in (
        lambda: model.predict(design()),
        model.importances,
        model.cross_validate,
        lambda: model.plot(design(), "flow", "bore"),
        lambda: jm.robustness(model, design(), {"bore": 0.1}),
    ):
        with pytest.warns(RuntimeWarning, match=poor) as caught:
            use()
        assert caught[0].filename == __file__


def test_failed_calls_lower_the_yield_where_they_happen(tmp_path):
    log = changed_log(tmp_path, lambda design, values: None if design["speed"] > 30 else values)
    table = jm.robustness(jm.surrogate(PIPE, log), [design(speed=3), design(speed=70)], {"bore": 0.05})
    np.testing.assert_allclose(table["yield"], [1, 0], atol=0.1)
    np.testing.assert_allclose(table["failed"], [0, 1], atol=0.1)


def test_a_result_that_lacks_evaluations_says_so(log):
    partial = dataclasses.replace(jm.load(log), evaluations=np.array([500]))
    with pytest.warns(RuntimeWarning, match="holds only 90 of its 500 evaluations") as caught:
        jm.surrogate(PIPE, partial)
    assert caught[0].filename == __file__


def test_refusals(log, model, tmp_path):
    with pytest.raises(
        ValueError, match="needs 'mass' at 5 or more designs within the bounds, but has it at 4"
    ):
        jm.surrogate(PIPE, changed_log(tmp_path, lambda _, values: values, count=4))
    with pytest.raises(ValueError, match="is of another problem"):
        jm.surrogate(problem_of(None, name="valve"), log)
    with pytest.raises(FileNotFoundError):
        jm.surrogate(PIPE, tmp_path / "none.csv")
    with pytest.raises(TypeError, match="source must be a result"):
        jm.surrogate(PIPE, jm.load(log).front())
    with pytest.raises(ValueError, match="up to 100 variables"):
        jm.surrogate(jm.Problem(None, [0] * 101, 1, n_obj=2), log)
    with pytest.raises(ValueError, match="permutation"):
        jm.surrogate(jm.Problem(None, [0] * 4, 3, n_obj=2, permutation=True), log)
    with pytest.raises(ValueError, match=r"bore must be a number from 1\.0 to 2\.0"):
        model.predict(design(bore=3))
    with pytest.raises(KeyError, match="no column is named 'cost'"):
        model.predict(design())[0]["cost"]


def test_plots(model):
    panels = model.plot(design())
    assert panels.shape == (4, 4)
    assert panels[0, 1].get_xscale() == "log"
    bore, pressure = panels[3, 0].lines[0].get_data()
    np.testing.assert_allclose(pressure, 40 * bore, atol=0.01)
    assert list(panels[3, 0].lines[-1].get_ydata()) == [70, 70]
    importances = model.importances()
    ax = importances.plot()
    np.testing.assert_array_equal(ax.images[0].get_array(), importances.values)
    observed, predicted = model.cross_validate().plot()[1].lines[0].get_data()
    np.testing.assert_allclose(predicted.astype(float), observed.astype(float), atol=0.01)
    # As formulas, these labels would raise.
    ax.figure.canvas.draw()
    model.plot(design(), "mass", "$steel_$").figure.canvas.draw()
    with pytest.raises(ValueError, match="ax holds one panel"):
        model.plot(design(), ax=ax)


def test_the_standard_deviation_holds_far_from_the_rows():
    x, at = np.random.default_rng(0).random((2, 100, 5)) - 0.5
    x[:, :2] *= 0.2
    y, truth = (
        points[:, 0] * points[:, 1] + points[:, 2] * points[:, 0] + points[:, 3] for points in (x, at)
    )
    model, *_ = regression.fitted(x, y, np.zeros(5, bool))
    mean, std = model.predict(at)
    assert model.std_factor < 0.5
    assert np.mean(abs(mean - truth) <= 2 * std) > 0.85


@pytest.mark.exhaustive
def test_the_history_of_a_traced_run_adds_its_rows():
    result = jm.minimize(BOWL, SMALL, generations=7, history=1)
    with pytest.warns(RuntimeWarning, match="of its 80 evaluations"):
        model = jm.surrogate(BOWL, result)
    assert (
        model.cross_validate()["f1", "rows"] == len(np.unique(result.history.x.reshape(-1, 4), axis=0)) > 10
    )
    np.testing.assert_allclose(model.predict(result.front())[0], result.front().f, atol=0.01)
