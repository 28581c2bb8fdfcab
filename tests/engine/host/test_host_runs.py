"""Functions that JAX cannot trace, through `minimize` and through ask and tell."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax
import numpy as np
import pytest

import jaxmoea as jm
from tests.samples import SMALL

BOX = {"lower": [0, 0, 0, 0], "upper": 1}


def simulator(x):
    assert type(x) is np.ndarray
    return [float(x[0]) + (x[1] - 0.5) ** 2, 1 - float(x[0]) + (x[1] - 0.5) ** 2]


def outside(fn=simulator, **options):
    return jm.Problem(fn, **BOX, traceable=False, **{"n_obj": 2} | options)


def test_the_budget_is_exact():
    calls = []
    result = jm.minimize(outside(lambda x: calls.append(x) or simulator(x)), SMALL, evaluations=100)
    assert len(calls) == result.evaluations[0] == 100


def test_executors_batches_and_ask_tell_all_agree():
    plain = jm.minimize(outside(), SMALL, generations=20, seed=4)
    assert np.median(plain.f.sum(axis=2)) < 1.0015  # random search: 1.002 to 1.014
    with ThreadPoolExecutor(3) as threads:
        threaded = jm.minimize(outside(executor=threads), SMALL, generations=20, seed=4)
    whole = outside(lambda x: np.array([simulator(point) for point in x]), batched=True)
    optimizer = jm.Optimizer(jm.Problem(None, **BOX, n_obj=2), SMALL, seed=4)
    for _ in range(21):
        np.testing.assert_array_equal(optimizer.ask(), optimizer.ask())
        optimizer.tell([simulator(point) for point in optimizer.ask()])
    for other in (threaded, jm.minimize(whole, SMALL, generations=20, seed=4), optimizer.result()):
        np.testing.assert_array_equal(other.x, plain.x)


def test_a_process_pool():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        problem = jm.Problem(np.cos, [0, 0], 1, traceable=False, executor=pool)
        np.testing.assert_allclose(problem.evaluate([[0, 1]]), np.cos([[0, 1]]), rtol=1e-6)


def test_a_failure_costs_its_point_and_is_shown():
    failed = []

    def fragile(x):
        if x[2] > 0.5:
            failed.append(x)
            if x[2] > 0.8:
                raise OSError("mesh did not converge")
            return np.nan if x[2] > 0.7 else [np.nan, 0] if x[2] > 0.6 else [np.inf, 0]
        return simulator(x)

    with pytest.warns(RuntimeWarning) as caught:
        result = jm.minimize(outside(fragile), SMALL, generations=20, runs=2)
    first, summary = (str(warning.message) for warning in caught)
    assert "mesh did not converge" in first
    assert "in fragile" in first
    assert f"{len(failed)} of 420" in summary
    assert (result.x[..., 2] <= 0.5).all()


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_noise_and_data_reach_the_function():
    problem = outside(lambda x, name, rng: [rng.random(), len(name)], data="mesh.stl", noisy=True)
    first, second = (jm.minimize(problem, SMALL, generations=0) for _ in range(2))
    np.testing.assert_array_equal(first.f, second.f)
    assert len(np.unique(first.f[..., 0])) == 10
    assert (first.f[..., 1] == 8).all()


def test_a_bug_in_the_function_stops_the_run_and_keeps_the_checkpoint(tmp_path):
    calls = []

    def buggy(x):
        calls.append(x)
        return [0, 1, 2] if len(calls) == 35 else simulator(x)

    with pytest.raises(ValueError, match=r"2 objectives, but got shape \(3,\)"):
        jm.minimize(outside(buggy), SMALL, generations=5, checkpoint=tmp_path / "run.npz")
    assert jm.load(tmp_path / "run.npz").generations.tolist() == [2]
    resumed = jm.minimize(outside(buggy), SMALL, generations=5, checkpoint=tmp_path / "run.npz")
    assert len(calls) == 60 + 1  # only the call that was refused is made again
    np.testing.assert_array_equal(resumed.x, jm.minimize(outside(), SMALL, generations=5).x)
    with pytest.raises(ValueError, match="ZeroDivisionError"):
        outside(lambda x: 1 / 0, n_obj=None)


def test_ask_and_tell_survives_mistakes_and_restarts(tmp_path):
    def make():
        return jm.Optimizer(outside(constraints=lambda x: 0), SMALL, checkpoint=tmp_path / "loop.npz")

    optimizer = make()
    with pytest.raises(ValueError, match="call ask first"):
        optimizer.tell(np.zeros((10, 2)))
    with pytest.raises(ValueError, match="no result"):
        optimizer.result()
    for _ in range(3):
        x = optimizer.ask()
        with pytest.raises(ValueError, match=r"\(10, count\)"):
            optimizer.tell(x[:9, :2], constraints=x[:, 2])
        with pytest.raises(ValueError, match="has constraints"):
            optimizer.tell(x[:, :2])
        optimizer.tell(x[:, :2], constraints=x[:, 2] - 0.5)
    assert make().generations == 2
    np.testing.assert_array_equal(make().ask(), optimizer.ask())


def test_a_whole_evaluated_start_needs_no_evaluation():
    x = np.random.default_rng(0).random((10, 4))
    optimizer = jm.Optimizer(outside(maximize=[1]), SMALL, start=x, start_values=x[:, :2])
    np.testing.assert_allclose(optimizer.result().f[0], x[:, :2], rtol=1e-6)
    assert (optimizer.evaluations, len(optimizer.ask())) == (0, 10)


def test_a_function_that_cannot_be_sent_is_an_error_at_once():
    def corrupt(x):
        raise pickle.UnpicklingError("pickle data was truncated")

    pool = ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn"))
    with pool, pytest.raises(TypeError, match="top level of a module"):
        jm.minimize(outside(lambda x: x[:2], executor=pool), SMALL, generations=10)
    with ThreadPoolExecutor(1) as threads, pytest.warns(RuntimeWarning, match="counts as failed"):
        assert np.isnan(outside(corrupt, executor=threads).evaluate([[0] * 4])).all()


def test_follows_a_float32_program_that_closed_over_the_same_directions():
    algorithm = jm.algorithms.NSGA3(pop_size=10).resolve(2)
    traced = jax.jit(lambda x: x + algorithm.directions)
    traced(np.float32(0))
    optimizer = jm.Optimizer(jm.Problem(None, [0, 0], 1, n_obj=2), algorithm)
    for _ in range(2):
        optimizer.tell(optimizer.ask())
    assert optimizer.result().f.dtype == np.float64


def test_a_simulators_work_leaves_the_default_device_alone(tmp_path):
    problem = jm.Problem(lambda x: np.asarray(x[:2]), np.zeros(4), 1, traceable=False)
    # There is none, so that any use of it raises.
    with jax.default_device("tpu"):
        for window in (5, 6):
            stop = jm.Stabilized(window=window)
            result = jm.minimize(
                problem, SMALL, generations=window - 3, stop=stop, checkpoint=tmp_path / "run"
            )
        optimizer = jm.Optimizer(problem, SMALL)
        for _ in range(2):
            optimizer.tell(optimizer.ask()[:, :2])
        assert (result.generations.tolist(), optimizer.result().generations.tolist()) == ([3], [1])
        with pytest.raises(RuntimeError, match="tpu"):
            jax.numpy.ones(3) + 1
