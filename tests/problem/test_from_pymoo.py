import pickle

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.problems import get_problem

import jaxmoea as jm


@pytest.mark.parametrize("name", ["zdt1", "welded_beam", "osy", "c1dtlz1"])
def test_gives_pymoos_values_and_violations(name):
    theirs = get_problem(name)
    ours, x = (
        jm.Problem.from_pymoo(theirs),
        np.random.default_rng(0).uniform(theirs.xl, theirs.xu, (9, theirs.n_var)),
    )
    f, g = theirs.evaluate(x, return_values_of=["F", "G"])
    np.testing.assert_array_equal([ours.lower, ours.upper], theirs.bounds())
    np.testing.assert_allclose(ours.evaluate(x), f, rtol=1e-12)
    np.testing.assert_allclose(ours.violation(x), np.maximum(g, 0).sum(axis=1), rtol=1e-12)
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(ours.model))(x[0]).objectives, ours.evaluate(x)[0]
    )


class Mixed(ElementwiseProblem):
    def __init__(self):
        kinds = {"size": Real(bounds=(1, 2)), "bolts": Integer(bounds=(2, 5)), "coated": Binary()}
        super().__init__(
            vars=kinds | {"metal": Choice(options=["tin", "steel"])}, n_obj=2, n_ieq_constr=1, n_eq_constr=1
        )

    def _evaluate(self, x, out):
        assert [type(value) for value in x.values()] == [float, int, bool, str]
        out["F"] = [x["size"] + x["coated"], len(x["metal"]) - x["size"]]
        out["G"], out["H"] = [1.5 - x["size"]], [x["bolts"] - 4]


def test_mixed_variables_keep_their_names_and_types():
    front = jm.minimize(
        jm.Problem.from_pymoo(Mixed(), timeout=60), jm.algorithms.NSGA2(pop_size=10), generations=30
    ).front()
    assert (set(front["bolts"]), set(front["coated"]), set(front["metal"])) == ({4}, {0}, {0})
    assert front["size"].min() >= 1.5


def test_whole_variables_and_bad_input():
    assert jm.Problem.from_pymoo(Problem(2, 2, xl=0, xu=9, vtype=int)).space.discrete.all()
    assert jm.Problem.from_pymoo(Problem(2, 2, vtype=bool)).space.unordered.all()
    with pytest.raises(ValueError, match="bounds xl and xu"):
        jm.Problem.from_pymoo(Problem(2, 2))
    with pytest.raises(TypeError, match="needs a pymoo Problem"):
        jm.Problem.from_pymoo("zdt1")
