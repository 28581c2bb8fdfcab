"""Noisy functions: one key for a round, and averaging afterwards."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.samples import BOWL, SMALL, bowl

BOTH_WAYS = pytest.mark.parametrize("traceable", [True, False])


def noisy(x, source):
    noise = (
        source.normal(size=3) if isinstance(source, np.random.Generator) else jax.random.normal(source, (3,))
    )
    return jm.Evaluation(x + 0.3 * noise[:2], constraints=0.5 - x.sum() + 0.3 * noise[2])


@BOTH_WAYS
@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_shared_noise_is_the_same_within_a_round_and_new_in_the_next(traceable):
    problem = jm.Problem(noisy, [0, 0], 1, noisy=True, shared_noise=True, traceable=traceable)
    history = jm.minimize(problem, SMALL, generations=8, history=1).history
    noise = (history.f - history.x)[0, :, :, 0]
    assert np.ptp(noise[0]) < 1e-6
    assert 1 < 1 + (np.diff(np.sort(noise.ravel())) > 1e-5).sum() <= 9


@BOTH_WAYS
def test_lucky_points_leave_the_front(traceable):
    problem = jm.Problem(noisy, [0, 0], 1, noisy=True, traceable=traceable)
    with pytest.warns(RuntimeWarning, match=r"optimistic; jm\.reevaluate"):
        lucky = jm.minimize(problem, SMALL, generations=20)
    averaged = jm.reevaluate(problem, lucky, repeats=400)
    np.testing.assert_allclose(averaged.std_error, 0.3 / 20, rtol=0.15)
    once = jm.reevaluate(problem, lucky, repeats=1)
    assert np.isnan(once.std_error).all()
    assert ["optimistic" in repr(one) for one in (lucky, averaged, once)] == [True, False, False]
    assert (lucky.f - lucky.x).mean() < -0.15
    np.testing.assert_allclose(averaged.f, lucky.x, atol=0.06)
    np.testing.assert_allclose(averaged.violation, np.maximum(0.5 - lucky.x.sum(axis=2), 0), atol=0.06)
    assert averaged.evaluations == lucky.evaluations + 4000
    front = jm.reevaluate(problem, lucky.front(), repeats=400)
    assert 0 < len(front) < len(lucky.front())
    assert front.x.sum(axis=1).min() > 0.44
    with pytest.raises(ValueError, match="repeats must be at least 1"):
        jm.reevaluate(problem, front, repeats=0)
    with pytest.raises(ValueError, match="not of Problem"):
        jm.reevaluate(jm.Problem(None, [0], 1, n_obj=2), front)


def test_the_standard_error_is_that_of_the_successes_even_on_large_values():
    draws = iter([1, np.nan, 2, 6])
    problem = jm.Problem(lambda x, rng: [1e12 + next(draws), 5], [0], 1, n_obj=2, noisy=True, traceable=False)
    labels = {"objective_names": ("f1", "f2"), "variable_names": ("x1",), "maximize": (False, False)}
    with pytest.warns(RuntimeWarning, match="failed"):
        front = jm.reevaluate(problem, jm.Front(x=np.zeros((1, 1)), f=np.zeros((1, 2)), **labels), repeats=4)
    np.testing.assert_allclose(front.std_error, [[(7 / 3) ** 0.5, 0]])


def test_failed_repeats_are_left_out():
    def fragile(x, rng):
        return None if rng.random() < 0.5 or x[0] > 0.5 else x

    result = jm.minimize(jm.Problem(lambda x: x, [0, 0], 1, traceable=False), SMALL, generations=0)
    with pytest.warns(RuntimeWarning, match="evaluations failed"):
        averaged = jm.reevaluate(jm.Problem(fragile, [0, 0], 1, noisy=True, traceable=False, n_obj=2), result)
    np.testing.assert_array_equal(averaged.mask, result.x[..., 0] <= 0.5)
    np.testing.assert_allclose(averaged.f, averaged.x)
    assert 150 < averaged.failures[0] < 300


def test_failures_are_counted_and_shown():
    def blows_up(x, key):
        return jnp.where((x[0] > 0.5) & (jax.random.uniform(key) < 0.8), jnp.nan, jnp.stack([x[0], -x[0]]))

    result = jm.minimize(BOWL, SMALL, generations=0)
    problem, is_risky = jm.Problem(blows_up, [0] * 4, 1, noisy=True), result.x[..., 0] > 0.5
    with pytest.warns(
        RuntimeWarning, match=f"of 2,000 evaluations failed, at {is_risky.sum()} of 10 solutions"
    ):
        again = jm.reevaluate(problem, result, repeats=200)
    np.testing.assert_allclose(again.extras["failure_rate"], 0.8 * is_risky, atol=0.1)
    assert again.failures == round(200 * again.extras["failure_rate"].sum())
    with pytest.warns(RuntimeWarning, match="evaluations failed"):
        front = jm.reevaluate(problem, result.front(), repeats=200)
    np.testing.assert_array_equal(front["failure_rate"] > 0, front["x1"] > 0.5)


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_noisy_result_is_polished_on_the_problem_without_its_noise(tmp_path):
    noisy = jm.Problem(lambda x, key: bowl(x) + 0.1 * jax.random.normal(key, (2,)), [0] * 4, 1, noisy=True)
    jm.minimize(noisy, SMALL, generations=2).save(tmp_path / "result")
    result = jm.load(tmp_path / "result")
    polished = jm.polish(BOWL, result, steps=0)
    np.testing.assert_allclose(polished.f[0], BOWL.evaluate(result.x[0]), atol=1e-6)
    assert (result.noisy, polished.noisy) == (True, False)


def test_workers_and_a_log_change_no_value_and_repeat_no_call(tmp_path):
    calls = []

    def gauge(x, rng):
        calls.append(x)
        if len(calls) == 14:
            raise KeyboardInterrupt
        return jm.Evaluation(x + rng.normal(size=2), extras={"load": x[0] + rng.normal()})

    problem = jm.Problem(gauge, [0, 0], 1, noisy=True, traceable=False, n_obj=2, limits={"load": (None, 0.5)})
    result = jm.minimize(jm.Problem(lambda x: x, [0, 0], 1, traceable=False), SMALL, generations=0)
    with pytest.raises(KeyboardInterrupt):
        jm.reevaluate(problem, result, repeats=3, log=tmp_path / "log.csv")
    resumed = jm.reevaluate(problem, result, repeats=5, log=tmp_path / "log.csv", workers=4)
    assert len(calls) == 51
    plain = jm.reevaluate(problem, result, repeats=5)
    np.testing.assert_array_equal(resumed.f, plain.f)
    np.testing.assert_array_equal(resumed.constraints["load"], plain.constraints["load"])
    np.testing.assert_allclose(resumed.violation, np.maximum(resumed.constraints["load"] - 0.5, 0))
    other = jm.reevaluate(problem, result, repeats=5, seed=1, log=tmp_path / "log.csv")
    assert len(calls) == 151
    assert (other.f != plain.f).all()
