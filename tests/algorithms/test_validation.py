"""What "pareto-set" and "auto" report for a noisy traced problem."""

from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms import Auto, ParetoSet
from jaxmoea.engine.choice import chosen, with_paired_noise
from jaxmoea.engine.sizing import sized_plan
from jaxmoea.problem import traced
from tests.oracles import pareto_set as oracle

pytestmark = pytest.mark.own_form


def exact(x):
    return jnp.stack([x[..., 0], 1 - x[..., 0]], axis=-1) + ((x[..., 1:] - 0.3) ** 2).sum(-1, keepdims=True)


def episode(x, failure_rate, key):
    noise = 0.1 * jax.random.normal(key, (4,))
    f = jnp.where(jax.scipy.stats.norm.cdf(10 * noise[3]) < failure_rate, jnp.nan, exact(x) + noise[:2])
    return jm.Evaluation(f, x[0] - 0.7 + noise[2], extras={"first": x[0] + noise[0]})


NOISY = jm.Problem(episode, np.zeros(4), 1, data=0.0, noisy=True)
SEARCHES = pytest.mark.parametrize(
    "algorithm", ["pareto-set", pytest.param("auto", marks=pytest.mark.exhaustive)]
)


@SEARCHES
def test_the_values_are_not_optimistic_and_their_errors_hold(algorithm):
    result = jm.minimize(NOISY, algorithm, evaluations=20_000, runs=4)
    assert result.f.shape == (4, 100, 2)
    assert result.evaluations.tolist() == [20_000] * 4
    x, f, errors = (part[result.mask] for part in (result.x, result.f, result.std_error))
    scores = (f - exact(x)) / errors
    assert abs(scores.mean()) < 0.25
    assert 0.88 < (abs(scores) < 2).mean() < 0.99
    assert np.median(exact(x).sum(axis=1)) < 1.1
    assert "failure_rate" not in result.extras
    # Constraints and extras are means too, and the mean decides what is feasible.
    np.testing.assert_allclose(result.extras["first"][result.mask] - x[:, 0], (f - exact(x))[:, 0], atol=1e-5)
    np.testing.assert_allclose(result.violation, np.maximum(result.constraints[0], 0), atol=1e-6)
    assert 0.5 < result.x[result.feasible][:, 0].max() < 0.77


@SEARCHES
def test_failed_episodes_are_counted_and_shown(algorithm):
    with pytest.warns(RuntimeWarning, match="evaluations failed"):
        result = jm.minimize(NOISY.with_data(0.25), algorithm, evaluations=20_000, runs=4)
    np.testing.assert_allclose(result.failures / 20_000, 0.25, atol=0.02)
    assert result.extras["failure_rate"][result.mask].mean() == pytest.approx(0.25, abs=0.03)
    assert np.median(exact(result.x[result.mask]).sum(axis=1)) < 1.1
    assert "failure_rate" in repr(result.front())


@SEARCHES
def test_goes_on_from_a_checkpoint_to_the_same_bits(algorithm, tmp_path):
    whole = jm.minimize(NOISY, algorithm, evaluations=3000, runs=4)
    for budget in range(300, 3001, 300):
        pieces = jm.minimize(NOISY, algorithm, evaluations=budget, runs=4, checkpoint=tmp_path / "run")
    for name in ("x", "f", "std_error"):
        np.testing.assert_array_equal(getattr(pieces, name), getattr(whole, name))
    np.testing.assert_array_equal(jm.load(tmp_path / "run").std_error, whole.std_error)


def test_a_result_has_the_means_of_the_last_validation_alone():
    problem, algorithm = (
        jm.Problem(None, np.zeros(4), 1, n_obj=2, noisy=True),
        ParetoSet(pop_size=12, batch_size=6),
    )
    state, rng, rows, n_checked = (
        jm.init(problem, algorithm, jax.random.key(0)),
        np.random.default_rng(0),
        [],
        0,
    )
    for _ in range(200):
        x, asked = jm.ask(problem, algorithm, state)
        f = np.where(rng.uniform(size=(6, 1)) < 0.1, np.nan, 1e3 + exact(x) + rng.normal(size=(6, 2)))
        state = jm.tell(problem, algorithm, asked, f)
        if asked.memory.schedule.is_validating:
            rows += zip(np.asarray(x), f, strict=True)
        if rows and not state.memory.schedule.is_validating:
            expected, result = (
                oracle.validated(*zip(*rows, strict=True)),
                jm.result(problem, algorithm, state),
            )
            found = [
                part[result.mask] for part in (result.f, result.std_error, result.extras["failure_rate"])
            ]
            assert result.mask.sum() == len(expected) >= 8
            for point, *ours in zip(result.x[result.mask], *found, strict=True):
                np.testing.assert_allclose(np.hstack(ours), np.hstack(expected[tuple(point)]), atol=1e-3)
            rows, n_checked = [], n_checked + 1
    assert n_checked >= 3


def test_auto_validates_where_it_keeps_its_population():
    result = jm.minimize(NOISY, "auto", evaluations=3005)
    assert (result.algorithm, result.evaluations[0], result.f.shape) == ("Auto", 3005, (1, 100, 2))
    front = result.front()
    assert (abs(front.f - exact(front.x)) < 5 * front.std_error).all()
    assert np.median(exact(front.x).sum(axis=1)) < 1.15


def test_shared_noise_counts_once_for_each_candidate():
    def shifted(x, key):
        return exact(x) + jax.random.normal(key)

    problem = jm.Problem(shifted, np.zeros(4), 1, noisy=True, shared_noise=True)
    result = jm.minimize(problem, ParetoSet(pop_size=10, batch_size=40), evaluations=2000, runs=60)
    scores = ((result.f - exact(result.x)) / result.std_error)[:, 0, 0]
    assert (abs(scores) < 2).mean() > 0.85


@pytest.mark.parametrize("batched", [False, True])
def test_the_points_of_a_pair_share_their_key(batched):
    problem = jm.Problem(
        lambda x, key: x + jax.random.normal(key, x.shape), [0, 0], 1, noisy=True, batched=batched
    )
    x = jnp.linspace(0, 1, 16).reshape(8, 2)
    noise = (
        traced.evaluated_points(with_paired_noise(problem, ParetoSet()), x, jnp.ones(2, "uint32")).objectives
        - x
    )
    np.testing.assert_allclose(noise[::2], noise[1::2], atol=1e-6)
    assert np.ptp(noise[::2], axis=0).min() > 0.1


def test_what_auto_chooses():
    def search(problem, algorithm=None, **options):
        return type(chosen(problem, algorithm or Auto(), **options)).__name__

    def box(count, **options):
        return jm.Problem(None, np.zeros(count), 1, n_obj=2, **options)

    def model(count, **options):
        return jm.Problem.around(None, np.ones(count), n_obj=2, **options)

    assert search(box(1000)) == search(model(5)) == "Auto"
    assert search(box(100, noisy=True)) == search(model(1000)) == search(model(50, noisy=True)) == "ParetoSet"
    assert search(box(4, noisy=True)) == search(box(100, noisy=True, integer=[0])) == "ResampledAuto"
    large = model(1000, noisy=True)
    assert search(large, keeps_population=True) == search(large, Auto(batch_size=5)) == "ResampledAuto"
    assert search(large, Auto(variation=jm.variation.Differential())) == "ResampledAuto"
    assert (
        chosen(large, Auto(pop_size=25)).resolve(2).per_generation
        == Auto(pop_size=25).resolve(2).per_generation
    )


def test_a_short_run_in_a_box_keeps_the_population_and_a_checkpoint_keeps_its_search():
    problem = jm.Problem(episode, np.zeros(12), 1, data=0.0, noisy=True)

    def search(began_as=None, **rules):
        description = {"job": {"algorithm": {"name": began_as, "batch_size": 10}}}
        checkpoint = began_as and mock.Mock(description=lambda: description)
        return type(sized_plan(problem, [Auto()], checkpoint, **rules).algorithm).__name__

    assert search(evaluations=3000) == search() == search("ParetoSet", evaluations=500) == "ParetoSet"
    assert search(evaluations=50) == search(generations=29) == search(thresholds=[1, 1]) == "ResampledAuto"
    assert [search(name, evaluations=9000) for name in ("Auto", "ResampledAuto")] == ["Auto", "ResampledAuto"]


def test_a_simulator_can_use_it_and_pays_for_nothing_twice(tmp_path):
    calls = []

    def simulator(x, rng):
        calls.append(x)
        f = np.array([x[0], 1 - x[0]]) + ((x[1:] - 0.3) ** 2).sum() + 0.1 * rng.normal(size=2)
        return jm.Evaluation(f, extras={"first": x[0]})

    problem = jm.Problem(simulator, np.zeros(4), 1, noisy=True, traceable=False, n_obj=2)
    for budget in (400, 800):
        result = jm.minimize(problem, ParetoSet(pop_size=8), evaluations=budget, log=tmp_path / "log.csv")
    assert len(calls) == 800
    front = result.front()
    assert (abs(front.f - exact(front.x)) < 4 * front.std_error).all()
    np.testing.assert_array_equal(front["first"], front.x[:, 0])
    assert 0.02 < np.median(front.std_error) < 0.05
