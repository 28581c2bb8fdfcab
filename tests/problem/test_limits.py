"""Limits on a traced function's outputs, linear constraints by name, and reports that name things."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import jaxmoea as jm
from jaxmoea.problem import traced
from tests.samples import SMALL, bowl


def pump(x):
    return jm.Evaluation(bowl(x), x[3:] - 0.9, extras={"pressure": 100 * x[2]})


LIMITS = {"pressure": (10, 40), "f1": (None, 1)}
PUMP = jm.Problem(pump, [0] * 4, 1, limits=LIMITS)
POINTS = np.array([[0.5, 0.5, 0.25, 0.5], [0.5, 0.5, 0.5, 1], [1, 0.5, 0, 0.5]], np.float32)
EXCESS = [0, 10.1, 10.25]


def assert_true_to_the_function(found):
    x = found.x
    np.testing.assert_allclose(found.constraints["constraint 1"], x[..., 3] - 0.9, atol=1e-6)
    np.testing.assert_allclose(found.constraints["pressure"], 100 * x[..., 2], rtol=1e-6)
    np.testing.assert_array_equal(found.constraints["f1"], found.f[..., 0])


def test_each_bound_is_a_margin_and_a_part_of_the_violation():
    assert PUMP.limits == (("pressure", 10, 40), ("f1", -np.inf, 1))
    np.testing.assert_allclose(PUMP.violation(POINTS), EXCESS, rtol=1e-6)
    margins = traced.population(PUMP, jnp.asarray(POINTS), None, with_margins=True).margins
    np.testing.assert_allclose(margins[0, :5], [-0.4, -15, -15, -0.4375, 0], rtol=1e-6)


def test_a_traced_run_keeps_its_limits_and_reports_each_constraint(tmp_path):
    given = jax.tree.map(np.asarray, jax.vmap(pump)(POINTS))
    options = {"start": POINTS, "start_values": given, "checkpoint": tmp_path / "run.npz"}
    first = jm.minimize(PUMP, SMALL, generations=0, **options)
    assert_true_to_the_function(first)
    np.testing.assert_allclose(first.violation[0], PUMP.violation(first.x[0]), rtol=1e-5)
    result = jm.minimize(PUMP, SMALL, generations=20, **options)
    assert_true_to_the_function(result.front())
    assert result.feasible.all()
    assert 30 < result.constraints["pressure"].max() <= 40
    with pytest.raises(ValueError, match="its limits is"):
        jm.minimize(jm.Problem(pump, [0] * 4, 1, limits={"pressure": (10, 30)}), SMALL, **options)


def test_the_pure_layer_judges_told_extras():
    problem = jm.Problem(None, [0] * 4, 1, n_obj=2, limits=LIMITS)
    x, state = jm.ask(problem, SMALL, jm.init(problem, SMALL, jax.random.key(0)))
    with pytest.raises(ValueError, match="limits has 'pressure', but there is no number of that name"):
        jm.tell(problem, SMALL, state, jax.vmap(bowl)(x))
    result = jm.result(problem, SMALL, jm.tell(problem, SMALL, state, jax.vmap(pump)(x)))
    np.testing.assert_allclose(result.violation[0], PUMP.violation(result.x[0]), rtol=1e-5)


@pytest.mark.parametrize(
    ("limits", "error", "message"),
    [
        ({"presure": (0, 1)}, ValueError, "limits has 'presure', .* are 'f1', 'f2', 'pressure'"),
        ({"x1": (0, 1)}, ValueError, "is a variable; narrow its bounds"),
        ({"f1": (2, 1)}, ValueError, "are they swapped"),
        ({"f1": (np.nan, 1)}, ValueError, r"a bound of limits\['f1'\]"),
        ({"f1": 60}, TypeError, r"must be \(low, high\)"),
        ([("f1", 0, 1)], TypeError, "must be a dict by name"),
    ],
)
def test_bad_limits_are_refused(limits, error, message):
    with pytest.raises(error, match=message):
        jm.Problem(pump, [0] * 4, 1, limits=limits)


def test_linear_takes_coefficients_by_name():
    def polytope(linear):
        return jm.Problem(None, [0] * 3, 1, n_obj=2, variable_names=list("abc"), linear=linear).polytope[:3]

    row, other = ({"c": 1, "a": 2}, None, 1), LinearConstraint([0, 1, 1], 0.5, 0.5)
    np.testing.assert_equal(polytope(row), polytope(LinearConstraint([2, 0, 1], ub=1)))
    np.testing.assert_equal(polytope([row, other]), polytope([row, ({"b": 1, "c": 1}, 0.5, 0.5)]))
    with pytest.raises(ValueError, match="linear has the unknown 'd'; the variables are 'a', 'b', 'c'"):
        polytope(({"d": 1}, 0, 1))
    with pytest.raises(TypeError, match="a row of linear must be like"):
        polytope(({"a": 1}, 1))


def test_a_failure_is_reported_by_names_and_choices():
    variables = {"steel": jm.Choice(["S235", "S355"]), "ribs": jm.Integer(1, 9)}
    variables["coat"] = jm.Real(0, 1, when={"steel": "S235"})
    problem = jm.Problem(lambda v: 1 / 0, variables=variables, traceable=False, n_obj=2)
    with pytest.warns(RuntimeWarning, match="for steel='S355', ribs=3, which counts as failed"):
        problem.evaluate({"steel": "S355", "ribs": 3})


def test_a_printed_design_hides_nothing():
    labels = {"objective_names": ("cost", "life"), "maximize": (False, True)}
    names = tuple(f"width {i}" for i in range(30))
    constraints = {"pressure": np.array([58.5])}
    front = jm.Front(
        x=np.arange(30.0)[None], f=np.ones((1, 2)), variable_names=names, constraints=constraints, **labels
    )
    lines = [line.split() for line in repr(front[0]).splitlines()]
    assert all(["width", str(i), str(i)] in lines for i in range(30))
    assert lines[-2:] == [["constraints"], ["pressure", "58.5"]]
