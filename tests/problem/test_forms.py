"""The forms in which people write a function, its bounds and its data."""

import random

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.samples import bowl

BOTH_WAYS = pytest.mark.parametrize("traceable", [True, False])


@BOTH_WAYS
@pytest.mark.parametrize(
    ("fn", "message"),
    [
        (lambda x: x.sum(), "at least two objectives"),
        (lambda x: [x.sum()], "at least two objectives"),
        (lambda x: ((x[0], x[1]), x[0]), r"jm\.Evaluation"),
        (lambda x: ([x[0], x[1]], [x[0]]), r"jm\.Evaluation"),
        (lambda x: (x, x), r"jm\.Evaluation"),
        (lambda x: {"F": x, "G": x[0]}, r"jm\.Evaluation"),
        (lambda x: {"cost": x[0], "mass": x[1], "constraints": x[0]}, r"jm\.Evaluation"),
    ],
)
def test_a_wrong_result_gets_the_advice_that_fits(fn, message, traceable):
    with pytest.raises(ValueError, match=message):
        jm.Problem(fn, [0, 0], 1, traceable=traceable)


@BOTH_WAYS
@pytest.mark.parametrize("batched", [False, True])
def test_formulas_of_one_variable(traceable, batched):
    options = {"traceable": traceable, "batched": batched, "constraints": lambda x: [x - 1, x[..., 0] - 2]}
    problem = jm.Problem(lambda x: ((x - 1) ** 2, (x - 3) ** 2), [-5], 5, **options)
    assert problem.evaluate([[0], [3]]).tolist() == [[1, 9], [4, 0]]
    assert problem.violation([[0], [3]]).tolist() == [0, 3]


def named(x):
    return {"yield": x[0], "cost": 2 * x[1]}


@BOTH_WAYS
def test_a_dict_names_the_objectives(traceable):
    problem = jm.Problem(named, [0, 0], 1, traceable=traceable, maximize=["yield"])
    assert (problem.objective_names, problem.maximize) == (("yield", "cost"), (True, False))
    assert problem.evaluate([[1, 1]]).tolist() == [[1, 2]]
    reordered = jm.Problem(named, [0, 0], 1, traceable=traceable, objective_names=["cost", "yield"])
    assert reordered.evaluate([[1, 1]]).tolist() == [[2, 1]]
    with pytest.raises(ValueError, match="unknown 'yield' and lacks 'mass'"):
        jm.Problem(named, [0, 0], 1, traceable=traceable, objective_names=["cost", "mass"]).evaluate([[1, 1]])


@pytest.mark.parametrize("table", [dict, pd.Series])
def test_bounds_and_types_go_by_name(table):
    lower, upper = table({"height": 1, "width": 5}), table({"width": 9, "height": 2})
    problem = jm.Problem(bowl, lower, upper, variable_names=["width", "height"], integer=["height"])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([5, 1], [9, 2])
    assert problem.space.discrete.tolist() == [False, True]
    with pytest.raises(ValueError, match="lower has the unknown 'height' and lacks 'depth'"):
        jm.Problem(bowl, lower, upper, variable_names=["width", "depth"])
    with pytest.raises(ValueError, match="binary has the unknown 'depth'"):
        jm.Problem(bowl, lower, upper, variable_names=["width", "height"], binary=["depth"])


def test_a_series_of_bounds_names_the_variables():
    problem = jm.Problem(bowl, pd.Series({"height": 1, "width": 5}), pd.Series({"width": 9, "height": 2}))
    assert (problem.variable_names, problem.upper.tolist()) == (("height", "width"), [2, 9])
    assert jm.Problem(bowl, pd.Series([1, 5]), 9).variable_names == ("x1", "x2")


def test_a_table_as_data_is_read_by_name_or_as_an_array():
    table = pd.DataFrame({"cost": [1.0, 2.0], "mass": [10, 20]})
    by_name = jm.Problem(lambda x, d: (x @ d["cost"], x @ d["mass"]), [0, 0], 1, data=table)
    as_array = jm.Problem(lambda x, d: x @ d, [0, 0], 1, data=table)
    other = table[["mass", "cost"]].assign(part=["bolt", "nut"])
    for problem in (by_name, as_array, by_name.with_data(other), by_name.with_data(table[["mass", "cost"]])):
        assert problem.evaluate([[1, 1]]).tolist() == [[3, 30]]
    with pytest.raises(KeyError, match="no column of numbers named 'part'"):
        jm.Problem(lambda x, d: x * d["part"], [0, 0], 1, data=other)


GENERATOR = np.random.default_rng(0)


def _noise():
    return GENERATOR.normal()


@pytest.mark.parametrize(
    "fn",
    [
        lambda x: x + np.random.normal(),  # noqa: NPY002
        lambda x: x + random.random(),
        lambda x: jnp.stack([entry + _noise() for entry in x]),
        lambda x: x + np.random.default_rng().normal(size=2),
        jax.jit(lambda x: x + np.random.rand(2)),  # noqa: NPY002
    ],
)
def test_randomness_from_outside_jax_is_pointed_out(fn):
    with pytest.warns(RuntimeWarning, match="noisy=True"):
        jm.Problem(fn, [0, 0], 1)


def test_a_seeded_table_of_constants_is_not_taken_for_noise():
    problem = jm.Problem(lambda x: x + np.random.default_rng(3).normal(size=2), [0, 0], 1)
    np.testing.assert_allclose(problem.evaluate([[0, 0]])[0], np.random.default_rng(3).normal(size=2), 1e-6)


@pytest.mark.parametrize(("upper", "options"), [(1e8, {"integer": [0]}), (1e39, {})])
def test_a_bound_beyond_float32_names_x64_and_is_no_limit_outside_jax(upper, options):
    with pytest.raises(ValueError, match="jax_enable_x64"):
        jm.Problem(bowl, [0, 0], upper, **options)
    assert jm.Problem(None, [0, 0], upper, n_obj=2, **options).space.upper.tolist() == [upper] * 2


def test_wide_integers_are_equally_likely(x64):
    space = jm.Problem(bowl, [-5e8, -5e8], 5e8, integer=[0, 1]).space
    x = jax.jit(lambda seed: space.sample(seed, 200_000))(np.array([1, 2], np.uint32))
    np.testing.assert_allclose(np.histogram(x, 10, (-5e8, 5e8))[0] / x.size, 0.1, atol=0.002)
