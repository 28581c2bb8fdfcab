"""A noisy simulator's result has a Gaussian process's means, and keeps what was measured."""

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms.bayes import regression
from jaxmoea.engine.host import estimates, findings, smoothing
from jaxmoea.review import evaluations
from tests.engine.support import ANYTIME, Counted, X, table, values
from tests.samples import SMALL
from tests.simulators import plain

NOISE, MEASURED = 0.1, ["f1 measured", "f2 measured"]
DESIGNS = np.random.default_rng(0).random((120, 4))
DRAWS = np.random.default_rng(1).normal(size=(120, 3))
TRUE = values(DESIGNS)
TOLD = TRUE + NOISE * DRAWS[:, :2]


def optimizer(algorithm="auto", **options):
    problem = jm.Problem(None, [0] * 4, 1, n_obj=2, noisy=True, **options)
    return jm.Optimizer(problem, algorithm)


def result_of(f=TOLD, x=DESIGNS, told=None, **options):
    one = optimizer(**options)
    one.tell(f, x=x, **told or {})
    return one.result()


def rows_of(front):
    return [int(np.flatnonzero((x == DESIGNS).all(axis=1))[0]) for x in front.x]


def test_the_means_are_nearer_to_the_truth_and_the_measurements_stay(tmp_path):
    front = result_of().front()
    rows = rows_of(front)
    errors = front.f - TRUE[rows]
    assert np.sqrt(np.mean(errors**2)) < 0.6 * NOISE
    assert np.mean(abs(errors) < 2 * front.std_error) >= 0.9
    assert front.std_error.max() < NOISE
    np.testing.assert_array_equal(front.to_pandas()[MEASURED], TOLD[rows])
    flipped = result_of(TOLD * [1, -1], maximize=[False, True]).front()
    np.testing.assert_array_equal(flipped.f * [1, -1], front.f)
    np.testing.assert_array_equal(flipped["f2 measured"], -front["f2 measured"])

    def start_values(given):
        problem = jm.Problem(None, [0] * 4, 1, n_obj=2, noisy=True)
        return jm.engine.plan.checked_plan(problem, [SMALL], start=given, start_values=given).start.f

    np.testing.assert_array_equal(start_values(front), TOLD[rows])
    front.to_csv(tmp_path / "front.csv")
    for given in (front.to_pandas(), tmp_path / "front.csv"):
        with pytest.warns(RuntimeWarning, match="columns 'f1 measured', 'f2 measured' are used"):
            np.testing.assert_array_equal(start_values(given), TOLD[rows])


def test_minimize_logs_the_measurements_and_only_its_last_result_has_means(tmp_path, monkeypatch):
    monkeypatch.setattr(estimates, "Auto", type(ANYTIME))  # it compiles much sooner
    counted, seen = Counted(lambda x, rng: plain(x) + NOISE * rng.normal(size=2), noisy=True), []
    files = {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "run"}
    run = {"evaluations": 60, "runs": 2, "archive": 3, "callback": seen.append}
    result = jm.minimize(counted.problem, ANYTIME, **run, **files)
    logged = table(files["log"])
    assert len(counted.calls) == len(logged) == 120
    assert not any("std_error" in name or "measured" in name for name in logged)
    assert seen[0].std_error is None
    assert "optimistic" not in repr(result)
    assert result.archive.mask.all()
    np.testing.assert_array_equal(jm.load(files["checkpoint"]).std_error, result.std_error)
    means = logged.groupby(["run", *X])[["f1", "f2"]].mean()
    for part in (result, result.archive):
        front = part.front(1)
        assert (front.std_error > 0).all()
        np.testing.assert_allclose(front.to_pandas()[MEASURED], [means.loc[1, *x] for x in front.x])
    with pytest.warns(RuntimeWarning, match="holds only"):
        known = evaluations.of_result(counted.problem, result).outputs.f
    assert np.isclose(known[:, None], means.to_numpy()).all(axis=2).any(axis=1).all()
    assert set(jm.reevaluate(counted.problem, result, repeats=2).extras) == {"f1 std_error", "f2 std_error"}


def test_polling_changes_neither_the_search_nor_the_result_and_seldom_fits(monkeypatch):
    polled, quiet, fits, fitted = optimizer(), optimizer(), [], regression.fitted
    monkeypatch.setattr(regression, "fitted", lambda *data: fits.append(1) or fitted(*data))
    for one in (polled, quiet):
        one.tell(TOLD[:95], x=DESIGNS[:95])
        for row in range(95, 105):
            one.tell(TOLD[[row]], x=DESIGNS[[row]])
            if one is polled:
                one.result()
    assert len(fits) <= 4
    np.testing.assert_array_equal(polled.result().f, quiet.result().f)
    np.testing.assert_array_equal(polled.ask(5), quiet.ask(5))


def test_limits_and_thresholds_hold_for_the_means(monkeypatch):
    limited = result_of(limits={"f1": (0.5, None)}).front()
    assert limited["f1"].min() >= 0.5
    np.testing.assert_array_equal(limited.constraints["f1"], limited["f1"])
    everywhere = result_of().front()
    monkeypatch.setattr(findings, "worst_values", lambda _: np.array([0.5, np.inf]))
    np.testing.assert_array_equal(result_of().front().f, everywhere[everywhere["f1"] <= 0.5].f)
    assert everywhere["f1"].max() > 0.5


def test_a_design_that_kept_a_constraint_by_luck_is_left_out():
    g = DESIGNS[:, :1] - 0.5 + 0.02 * DRAWS[:, 2:]
    lucky = rows_of(result_of().front())[-1]
    assert g[lucky] > 0.2
    g[lucky] = -0.01
    front = result_of(told={"constraints": g}).front()
    assert lucky not in rows_of(front)
    np.testing.assert_array_equal(front.constraints[0], g[rows_of(front), 0])
    assert front.constraints[0].max() <= 0


def test_told_errors_replicates_failures_and_penalties():
    wild, errors = TOLD.copy(), np.tile([0, NOISE], (120, 1))
    wild[:30, 1], errors[:30, 1] = TRUE[:30, 1] - 5, 50
    wild[30], wild[31] = np.nan, 1e12
    front = result_of(wild, told={"std_error": errors}).front()
    rows = rows_of(front)
    np.testing.assert_array_equal([front["f1"], front.std_error[:, 0]], [TOLD[rows, 0], errors[rows, 0]])
    np.testing.assert_allclose(front["f2"], TRUE[rows, 1], atol=3 * NOISE)
    np.testing.assert_array_equal(front["f2 measured std_error"], errors[rows, 1])

    # Equal replicates show that the first objective is rough, and not noisy.
    again = np.column_stack([TOLD[:, 0], TRUE[:, 1] + NOISE * DRAWS[:, 2]])
    front = result_of(np.r_[TOLD, again], np.r_[DESIGNS, DESIGNS]).front()
    np.testing.assert_array_equal(front["f1"], TOLD[rows_of(front), 0])
    np.testing.assert_allclose(front["f2 measured"], (TOLD + again)[rows_of(front), 1] / 2)


def test_many_designs_are_modelled_in_blocks(monkeypatch):
    monkeypatch.setattr(smoothing, "_LARGEST_BLOCK", 128)
    rng, blocks, refitted = np.random.default_rng(0), [], regression.refitted
    monkeypatch.setattr(regression, "refitted", lambda *data: blocks.append(1) or refitted(*data))
    true = values(x := rng.random((600, 4)))[:, 1]
    measured = smoothing.Measurements(true + NOISE * rng.normal(size=600), np.ones(600), np.full(600, np.nan))
    smoother = smoothing.Smoother(None, 20)
    smoother.posterior(x[:-1] - 0.5, measured.rows(slice(-1)))
    n_blocks = len(blocks)
    means, stds = smoother.posterior(x - 0.5, measured)
    assert 5 <= n_blocks == len(blocks) - 1
    assert np.std(means - true) < 0.6 * NOISE
    assert np.mean(abs(means - true) < 2 * stds) >= 0.9


def test_without_a_model_the_measurements_stay_and_it_warns_once():
    few, published = optimizer(), optimizer(SMALL)
    few.tell(TOLD[:10], x=DESIGNS[:10])
    published.tell(values(published.ask()))
    for one in (few, published):
        with pytest.warns(RuntimeWarning, match=r"optimistic; jm\.reevaluate"):
            assert one.result().std_error is None
        assert "optimistic; see jm.reevaluate" in repr(one.result())
    for options in ({"lower": [0] * 101, "upper": 1}, {"lower": [0] * 4, "upper": 3, "permutation": True}):
        problem = jm.Problem(None, n_obj=2, noisy=True, **options)
        plan = jm.engine.plan.checked_plan(problem, [jm.algorithms.Auto()], is_told=True)
        assert not estimates.Estimator.applies_to(plan)
