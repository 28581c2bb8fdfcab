"""Points and values that the user gives, to `start`, `start_values` and `tell`."""

import jax
import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.samples import BOWL, SMALL, bowl

NAMES = {"variable_names": ["width", "height", "c", "d"], "objective_names": ["cost", "mass"]}
NAMED = jm.Problem(bowl, [0] * 4, 1, **NAMES)
TABLE = pd.DataFrame(
    {"mass": [-1, -2], "d": 0.5, "c": 0.5, "height": 0.25, "width": [1, 0], "cost": [-4, -3]}
)
POINTS = [[1, 0.25, 0.5, 0.5], [0, 0.25, 0.5, 0.5]]


def outside(fn, **options):
    return jm.Problem(fn, [0] * 4, 1, traceable=False, **{"n_obj": 2} | options)


@pytest.mark.parametrize(
    "given", [TABLE, TABLE.to_dict("list"), TABLE.to_dict("records"), TABLE.to_records(index=False)]
)
def test_names_count_and_places_do_not(given):
    for problem in (NAMED, outside(_simulator, **NAMES)):
        front = jm.minimize(problem, SMALL, generations=0, start=given, start_values=given).front()
        assert (front.x.tolist(), front.f.tolist()) == (POINTS, [[-4, -1], [-3, -2]])
    np.testing.assert_array_equal(NAMED.evaluate(given), NAMED.evaluate(POINTS))
    assert jm.init(NAMED, SMALL, jax.random.key(0), start=given).population.x[:2].tolist() == POINTS


def _simulator(x):
    return x[0], 1 - x[0] + x[1]


def test_unknown_and_missing_names_are_told():
    with pytest.raises(ValueError, match="start has the unknown 'depth' and lacks 'd'"):
        jm.minimize(NAMED, SMALL, start=TABLE.rename(columns={"d": "depth"}))
    with pytest.raises(ValueError, match="start_values lacks 'mass'"):
        jm.minimize(NAMED, SMALL, start=TABLE, start_values=TABLE.drop(columns="mass"))


def test_a_table_is_read_in_its_order_if_either_side_has_no_names():
    expected = BOWL.evaluate(POINTS)
    for problem, columns in ((NAMED, None), (BOWL, list("dcba")), (BOWL, ["x0", "x1", "x2", "x3"])):
        np.testing.assert_array_equal(problem.evaluate(pd.DataFrame(POINTS, columns=columns)), expected)


def test_a_front_its_table_and_its_file_go_back_in(tmp_path):
    upper = float(np.nextafter(float(np.float32(0.7)), 1))  # float32's shortest digits, 0.7, lie above it
    problem = jm.Problem(bowl, [0] * 4, upper, **NAMES)
    front = jm.minimize(
        problem, SMALL, generations=0, start=[[upper, 0.5, 0.5, 0.5], [0] + [0.5] * 3]
    ).front()
    front = front[[0, -1]]
    front.to_csv(tmp_path / "front.csv")
    assert front.to_pandas()["width"].tolist() == front["width"].tolist() == [0, np.float32(0.7)]
    for given in (front, list(front), front.to_pandas(), tmp_path / "front.csv", str(tmp_path / "front.csv")):
        again = jm.minimize(problem, SMALL, generations=0, start=given, start_values=given)
        np.testing.assert_array_equal(again.x[0, :2], front.x)
        np.testing.assert_array_equal(again.f[0, :2], front.f)
    for one in (front[1], front.to_pandas().iloc[1]):
        np.testing.assert_array_equal(jm.Optimizer(problem, SMALL, start=one).ask()[0], front.x[1])


@pytest.mark.parametrize("problem", [outside(None, **NAMES), outside(None), BOWL])
def test_tell_goes_by_name(problem):
    optimizer = jm.Optimizer(problem, SMALL)
    for order in (["cost", "mass"], ["mass", "cost"]):
        x = optimizer.ask()
        table = pd.DataFrame({"cost": x[:, 0], "mass": 1 - x[:, 0]})[order]
        optimizer.tell(table, constraints=pd.Series(x[:, 1] - 0.9))
    x = optimizer.ask()
    optimizer.tell([jm.Evaluation({"mass": 1 - p[0], "cost": p[0]}, {"room": p[1] - 0.9}) for p in x])
    front = optimizer.result().front()
    np.testing.assert_array_equal(front["cost"], front.x[:, 0])
    assert (front.x[:, 1] <= 0.9).all()


def test_a_dict_names_the_objectives_though_none_was_seen_beforehand(tmp_path):
    def either_order(x):
        return dict(sorted({"cost": x[0], "mass": 1 - x[0]}.items(), reverse=bool(x[1] > 0.5)))

    for _ in ("run", "reopened"):
        front = jm.minimize(outside(either_order), SMALL, generations=2, checkpoint=tmp_path / "run").front()
        np.testing.assert_array_equal(front["cost"], front.x[:, 0])


def test_an_index_to_maximise_is_refused_where_two_orders_of_names_compete():
    def run(**options):
        problem = outside(
            lambda x: {"cost": x[0], "mass": x[1]}, variable_names=NAMES["variable_names"], **options
        )
        return jm.minimize(problem, SMALL, generations=0, start=TABLE, start_values=TABLE)

    assert run().front()["cost"].tolist() == [-3, -4]
    with pytest.raises(ValueError, match="give objective_names"):
        run(maximize=[1])


def limited(x):
    return jm.Evaluation((x[0], 1 - x[0] + x[1]), constraints=[0.5 - x[1]])


@pytest.mark.parametrize(("count", "generations"), [(2, 3), (10, 3), (10, 0)])
@pytest.mark.parametrize("problem", [jm.Problem(limited, [0] * 4, 1), outside(limited)])
def test_unknown_feasibility_is_refused(problem, count, generations):
    x = np.zeros((count, 4))
    with pytest.raises(ValueError, match=r"has constraints.*start_values.*jm\.Evaluation"):
        jm.minimize(problem, SMALL, generations=generations, start=x, start_values=x[:, :2])


def test_each_kind_of_constraint_must_be_given_and_must_exist():
    problem, x = jm.Problem(limited, [0] * 4, 1, equalities=lambda x: x[2]), np.zeros((2, 4))
    with pytest.raises(ValueError, match="has equalities"):
        jm.minimize(problem, SMALL, start=x, start_values=jm.Evaluation(x[:, :2], x[:, 0]))
    with pytest.raises(ValueError, match="this problem has none"):
        jm.minimize(BOWL, SMALL, start=x, start_values=jm.Evaluation(x[:, :2], [0, 1]))


def test_tell_keeps_to_the_constraints_that_it_knows_of(tmp_path):
    def told(problem, **first):
        optimizer = jm.Optimizer(problem, SMALL, **first)
        return optimizer, optimizer.ask()[:, :2]

    optimizer, f = told(jm.Problem(limited, [0] * 4, 1))
    with pytest.raises(ValueError, match="has constraints"):
        optimizer.tell(f)
    optimizer, f = told(outside(None), start=POINTS, start_values=np.zeros((2, 2)))
    with pytest.raises(ValueError, match="start_values came without them"):
        optimizer.tell(f, constraints=f)
    optimizer, f = told(outside(None), checkpoint=tmp_path / "run")
    optimizer.tell(f, constraints=f)
    optimizer, f = told(outside(None), checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match="has constraints"):
        optimizer.tell(f)
    optimizer.tell(f * np.nan)
    assert optimizer.result().failures.tolist() == [10]


def test_constraints_for_some_points_only_are_pointed_out():
    with pytest.warns(RuntimeWarning, match="constraints for some points only"):
        jm.minimize(outside(lambda x: limited(x) if x[0] > 0.5 else x[:2]), SMALL, generations=0)
    with pytest.warns(RuntimeWarning, match="evaluations failed"):  # and of nothing else
        jm.minimize(outside(lambda x: limited(x) if x[0] > 0.5 else [np.nan, 0]), SMALL, generations=0)


def test_float32_hides_neither_a_small_violation_nor_a_large_value():
    problem, x = jm.Problem(limited, [0] * 4, 1), np.zeros((2, 4))
    values = jm.Evaluation([[-1, -1], [-2, -2]], constraints=[0, 1e-60])
    front = jm.minimize(problem, SMALL, generations=0, start=x, start_values=values).front()
    assert front.f.tolist() == [[-1, -1]]
    with pytest.raises(ValueError, match=r"too large for float32; scale f2.*x64"):
        jm.minimize(BOWL, SMALL, start=x, start_values=[[0, 0], [0, -1e60]])


@pytest.mark.parametrize("name", ["nsga3", "moead"])
def test_of_many_evaluated_points_the_best_survive(name):
    x = np.random.default_rng(0).random((400, 4))
    f, g = x[:, :2].copy(), 0.2 - x[:, 2]
    f[0] = np.nan
    settings = {"start": x, "start_values": jm.Evaluation(f, g), "archive": 20}
    result = jm.Optimizer(outside(None), jm.algorithms.get(name, pop_size=10), **settings).result()
    best = moocore.filter_dominated(f[1:][g[1:] <= 0])
    assert (result.evaluations[0], result.feasible.sum()) == (0, 10)
    for front in (result.front(), result.archive.front()):
        assert front.f.tolist() == sorted(best.tolist())


def test_many_points_without_values_are_all_evaluated():
    x = np.random.default_rng(0).random((40, 4))
    x[-1] = [0, 0.5, 0.5, 0.5]
    result = jm.minimize(BOWL, SMALL, evaluations=49, start=x)
    assert (result.evaluations[0], result.x.shape, result.front().f[0].tolist()) == (40, (1, 10, 4), [0, 1])
