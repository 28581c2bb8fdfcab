"""Yields that are known in closed form, and calls that are paid for once."""

import threading

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtr

import jaxmoea as jm
from tests.review.support import design, pipe, problem_of

# The bore must be from 1.2 to 1.75.
DESIGNS = [design(bore=bore) for bore in (1.2, 1.5, 1.7, 1.95)]
TOLERANCES, YIELDS = {"bore": 0.1, "speed": "5%"}, [0.5, 1, 0.75, 0]


class Counted:
    """A simulator that keeps its calls. Those whose numbers are `failing` raise the `error`."""

    def __init__(self, failing=(), error=KeyboardInterrupt):
        self.calls, self.failing, self.error = [], failing, error

    def __call__(self, design, rng=None):
        self.calls.append(design)
        if len(self.calls) in self.failing:
            raise self.error
        values = pipe(design)
        return values if rng is None else values._replace(objectives=values.objectives + rng.normal(size=2))


@pytest.mark.parametrize("source", ["simulator", "surrogate"])
def test_yields_and_spreads(source, model):
    table = jm.robustness(
        model if source == "surrogate" else problem_of(pipe), DESIGNS, TOLERANCES, samples=64
    )
    np.testing.assert_allclose(table["yield"], YIELDS, atol=0.02)
    np.testing.assert_allclose(table["breaks constraint 1"], [0.5, 0, 0, 0], atol=0.02)
    np.testing.assert_allclose(table["breaks pressure"], [0, 0, 0.25, 1], atol=0.02)
    np.testing.assert_allclose(table["clipped"], [0, 0, 0, 0.25], atol=0.02)
    np.testing.assert_allclose(table["flow mean"][:3], [2.2, 2.5, 2.7], atol=0.005)
    np.testing.assert_allclose(table["mass std"][:3], 200 / 3**0.5, rtol=0.02)
    points = table.plot().collections[-1]
    np.testing.assert_array_equal(points.get_array(), table["yield"])
    np.testing.assert_array_equal(points.get_offsets()[:, 1], table["flow mean"])


def test_a_traced_function_with_normal_deviations_and_failures():
    def fn(x):
        return jm.Evaluation(jnp.where(x[1] > 0.8, jnp.nan, x), extras={"stress": jnp.stack([x[0], 0.3])})

    problem = jm.Problem(fn, [0, 0], 1, limits={"stress": (0.2, 0.6)})
    designs, tolerances = [[0.5, 0.4], [0.3, 0.8]], {"x1": 0.3, "x2": 0.1}
    with pytest.warns(RuntimeWarning, match="128 of 512 copies failed"):
        table = jm.robustness(problem, designs, tolerances, distribution="normal")
    np.testing.assert_allclose(table["yield"], [ndtr(1), ndtr(1) / 2], atol=0.02)
    np.testing.assert_allclose(table["failed"], [0, 0.5])
    np.testing.assert_allclose(table["f1 std"], 0.1, atol=0.01)
    with pytest.raises(ValueError, match="log is for a function that runs outside JAX"):
        jm.robustness(problem, designs, tolerances, log="never.csv")


def test_no_call_is_made_for_an_equal_or_a_forbidden_copy():
    simulator = Counted()
    jm.robustness(problem_of(simulator), design(), {"coat": 0.1})
    assert simulator.calls == [design()]
    simulator = Counted()
    table = jm.robustness(
        problem_of(simulator, requires=lambda one: one["bore"] - 1.5), design(), {"bore": 0.1}
    )
    assert (table[0, "yield"], table[0, "ruled out"], len(simulator.calls)) == (0.5, 0.5, 16)


@pytest.mark.parametrize("noisy", [False, True])
def test_it_goes_on_from_its_log(noisy, tmp_path):
    simulator, log = Counted([14]), tmp_path / "copies.csv"
    problem = problem_of(simulator, noisy=noisy)
    with pytest.raises(KeyboardInterrupt):
        jm.robustness(problem, DESIGNS, TOLERANCES, samples=8, log=log)
    jm.robustness(problem, DESIGNS, TOLERANCES, samples=8, log=log, workers=3)
    assert len(simulator.calls) == 1 + 32
    more = jm.robustness(problem, DESIGNS, TOLERANCES, samples=16, log=log, workers=3)
    assert len(simulator.calls) - 1 == 64 == jm.load(log).evaluations[0]
    np.testing.assert_array_equal(more, jm.robustness(problem, DESIGNS, TOLERANCES, samples=16))


def test_an_outage_is_not_taken_for_a_low_yield(tmp_path):
    problem, log = problem_of(Counted(range(21, 28), OSError("no licence"))), tmp_path / "copies.csv"
    with pytest.raises(RuntimeError, match="outage"), pytest.warns(RuntimeWarning, match="no licence"):
        jm.robustness(problem, DESIGNS, TOLERANCES, samples=8, log=log)
    logged = jm.load(log)
    assert (logged.evaluations[0], logged.failures[0]) == (20, 0)
    assert "failed" not in jm.robustness(problem, DESIGNS, TOLERANCES, samples=8, log=log).columns


def test_workers_call_at_once():
    together = threading.Barrier(4, timeout=10)

    def waiting(design):
        together.wait()
        return pipe(design)

    assert jm.robustness(problem_of(waiting), design(), TOLERANCES, samples=8, workers=4)[0, "yield"] == 1


def test_the_log_of_a_search_is_left_alone(log):
    before = log.read_bytes()
    with pytest.raises(ValueError, match="is that of a search"):
        jm.robustness(problem_of(pipe), DESIGNS, TOLERANCES, log=log)
    with pytest.raises(ValueError, match="is that of a search"):
        jm.reevaluate(problem_of(pipe), jm.load(log).front(), log=log)
    assert log.read_bytes() == before


@pytest.mark.parametrize(
    ("tolerances", "options", "message"),
    [
        ({"boar": 1}, {}, "has 'boar', but the variables are 'bore'"),
        ({"wall": 0.1}, {}, "'wall', which takes only whole, stepped or listed values"),
        ({"bore": -1}, {}, "must be finite and at least 0"),
        ({"bore": "tight"}, {}, "a percentage such as '2%'"),
        (0.1, {}, "must be a dict by name"),
        (TOLERANCES, {"samples": 10**6}, "samples must be at most 500,000"),
        (TOLERANCES, {"distribution": "flat"}, "distribution"),
        (TOLERANCES, {"workers": 2}, "a surrogate makes no call"),
    ],
)
def test_refusals(model, tolerances, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.robustness(model, DESIGNS, tolerances, **options)
