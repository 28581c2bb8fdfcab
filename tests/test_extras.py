"""A function's other outputs stay with their designs."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.tables.extras import extra_cell, from_cell
from tests.engine.support import ANYTIME, Counted, table, values
from tests.samples import SMALL, bowl
from tests.simulators import plain


def with_extras(x):
    extras = {"stress": 3 * x[0], "mesh": "=fine" if x[1] > 0.5 else "007", "profile": x[:2], "cells": 12}
    return jm.Evaluation(plain(x), extras=extras | {"call": jm.current_call().id})


def assert_own(front):
    np.testing.assert_array_equal(front["stress"], 3 * front["x1"])
    np.testing.assert_array_equal(front["profile"], front.x[:, :2])
    assert front["mesh"].tolist() == np.where(front["x2"] > 0.5, "=fine", "007").tolist()
    assert (front[-1]["cells"], front[1:][0]["stress"]) == (12, 3 * front[1]["x1"])


@pytest.mark.parametrize("algorithm", [SMALL, "auto"])
@pytest.mark.parametrize("kind", ["log", "checkpoint"])
def test_an_outside_functions_in_every_file(algorithm, kind, tmp_path):
    counted, file = Counted(with_extras), tmp_path / "file"
    for evaluations in (200, 200, 230):
        result = jm.minimize(counted.problem, algorithm, evaluations=evaluations, runs=2, **{kind: file})
        result.save(tmp_path / "result")
        assert_own(front := jm.load(tmp_path / "result").front(None))
    if kind == "log":
        rows = table(file)
        assert rows["id"].is_unique
        assert rows["id"].tolist() == rows["call"].tolist()
        assert set(rows["mesh"]) == {"'=fine", "'007"}
    front.to_csv(tmp_path / "front.csv")
    assert (
        list(table(tmp_path / "front.csv"))
        == list(front.to_pandas())
        == ["f1", "f2", *front.variable_names, *front.extras]
    )
    for start in (tmp_path / "front.csv", front.to_pandas()):
        assert jm.minimize(
            counted.problem, ANYTIME, generations=0, start=start, start_values=start
        ).mask.any()


def test_on_a_log_scale_in_an_archive_and_where_some_are_missing():
    def sometimes(x):
        return jm.Evaluation(plain(x), extras={"twice": 2 * x[0], "word": "a"} if x[0] > 0.5 else None)

    problem = Counted(sometimes, lower=[0.01] * 4, log_scale=True).problem
    front = jm.minimize(problem, SMALL, generations=30, archive=15).archive.front()
    np.testing.assert_array_equal(front["twice"], np.where(front["x1"] > 0.5, 2 * front["x1"], np.nan))
    assert set(front["word"]) == {"a", ""}


def noisy(x, key):
    noise = jax.random.normal(key) / 100
    return jm.Evaluation(bowl(x) + noise, extras={"noise": noise, "profile": x[:2], "mesh": "fine"})


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_traced_functions_are_those_of_the_very_evaluation(tmp_path):
    problem, rules = (
        jm.Problem(noisy, [0] * 4, 1, noisy=True),
        {"archive": 12, "checkpoint": tmp_path / "run"},
    )
    for generations in (3, 6):
        result = jm.minimize(problem, SMALL, generations=generations, runs=2, **rules)
    for front in (result.front(1), jm.load(tmp_path / "run").archive.front(None)):
        np.testing.assert_allclose(front.f - front["noise"][:, None], jax.vmap(bowl)(front.x), atol=1e-6)
        np.testing.assert_array_equal(front["profile"], front.x[:, :2])
        assert front[0]["mesh"] == "fine"


def named(x):
    return {"stress": 2 * x[0], "mass": 1 - x[0] + x[1], "mesh": "fine", "cost": x[0] + x[1]}


@pytest.mark.parametrize("traceable", [True, False])
def test_a_third_key_beside_two_objective_names(traceable):
    problem = jm.Problem(named, [0] * 4, 1, objective_names=["cost", "mass"], traceable=traceable)
    result = jm.minimize(problem, SMALL, generations=2)
    for front in [result.front(), *[jm.polish(problem, result, steps=6).front() for _ in range(traceable)]]:
        np.testing.assert_allclose(front["stress"], 2 * front["x1"])
        np.testing.assert_allclose(front["cost"], front["x1"] + front["x2"], 1e-6)
        assert set(front["mesh"]) == {"fine"}


def test_pymoos_other_outputs():
    from pymoo.core.problem import ElementwiseProblem

    class Beam(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"], out["stress"] = plain(x), 2 * x[0]

    front = jm.minimize(
        jm.Problem.from_pymoo(Beam(n_var=4, n_obj=2, xl=0, xu=1)), SMALL, generations=1
    ).front()
    np.testing.assert_array_equal(front["stress"], 2 * front["x1"])


def test_told_and_batched_ones(tmp_path):
    optimizer = jm.Optimizer(jm.Problem(None, [0] * 4, 1, n_obj=2), ANYTIME)
    x = optimizer.ask(6)
    with pytest.raises(ValueError, match="'stress' must have a row for each of 6"):
        optimizer.tell(values(x), extras={"stress": [1, 2]})
    optimizer.tell(values(x[:3]), x=x[:3], extras={"stress": x[:3, 0], "rig": "A"})
    optimizer.tell([jm.Evaluation(plain(one), extras={"stress": one[0], "rig": "A"}) for one in x[3:]])
    batched = Counted(
        lambda x: jm.Evaluation(values(x), extras={"stress": x[:, 0], "rig": "A"}), batched=True
    )
    result = jm.minimize(batched.problem, ANYTIME, evaluations=15, log=tmp_path / "log")
    for front in (optimizer.result().front(), result.front()):
        assert (front["stress"].tolist(), set(front["rig"])) == (front["x1"].tolist(), {"A"})
    assert table(tmp_path / "log")["id"].is_unique


def test_an_evaluation_is_still_a_triple():
    found = pickle.loads(pickle.dumps(jm.Evaluation([1, 2], extras={"a": 1})))._replace(constraints=0)
    assert (tuple(found), found.extras) == (([1, 2], 0, None), {"a": 1})
    assert jax.jit(lambda x: jm.Evaluation(x, extras={"a": 2 * x}))(jnp.ones(2)).extras["a"].sum() == 4
    with pytest.raises(RuntimeError, match="only inside the function"):
        jm.current_call()
    with pytest.raises(TypeError, match="extras must be a dict"):
        jm.Problem(lambda x: jm.Evaluation(x, extras=[1]), [0, 0], 1)


@settings(derandomize=True, database=None, deadline=None)
@given(
    st.text("'\"=[]1e.,_ \nTrue")
    | st.floats(allow_nan=False)
    | st.integers()
    | st.booleans()
    | st.lists(st.integers(0, 9))
)
def test_a_cell_gives_back_its_value_and_is_no_formula(value):
    cell = extra_cell(value)
    assert (from_cell(cell.strip()), type(from_cell(cell))) == (value, type(value))
    assert not cell.startswith("=")
