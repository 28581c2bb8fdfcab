import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxmoea import problems
from jaxmoea.problem.problem import Problem


@pytest.mark.parametrize("name", problems.names())
def test_an_equal_problem_has_an_equal_structure(name):
    problem = problems.get(name)
    assert isinstance(problem, Problem)
    assert problem.name == name
    for twin in (problems.get(name), pickle.loads(pickle.dumps(problem))):
        assert jax.tree.structure(twin) == jax.tree.structure(problem)
        assert hash(jax.tree.structure(twin)) == hash(jax.tree.structure(problem))


def test_only_a_different_problem_is_traced_again():
    traced = []

    @jax.jit
    def evaluate(problem):
        traced.append(problem.name)
        return problem.evaluate(problem.upper[None])

    for base in (2, 2.0, 3):
        f = evaluate(problems.get("scaled-dtlz1", 2, base=base))
    assert len(traced) == 2
    assert_allclose(f, [[63, 0]])


@pytest.mark.parametrize(
    ("name", "n_obj", "n_var"),
    [
        ("dtlz1", 3, 7),
        ("DTLZ2", 5, 14),
        ("minus-dtlz7", 3, 22),
        ("wfg1", 2, 22),
        ("minus-wfg4", 10, 38),
        ("zdt1", None, 30),
        ("zdt4", 2, 10),
    ],
)
def test_default_sizes(name, n_obj, n_var):
    problem = problems.get(name, n_obj)
    assert (problem.n_var, problem.n_obj) == (n_var, n_obj or 2)


def test_bounds():
    assert problems.get("wfg1", 2, k=1, l=2).upper.tolist() == [2, 4, 6]
    zdt4 = problems.get("zdt4", n_var=3)
    assert (zdt4.lower.tolist(), zdt4.upper.tolist()) == ([0, -5, -5], [1, 5, 5])


@pytest.mark.parametrize(
    ("n_obj", "bases"), [(3, (10, 10)), (5, (10, 10)), (6, (3, 3)), (8, (3, 3)), (10, (2, 3)), (15, (1.2, 2))]
)
def test_default_bases(n_obj, bases):
    powers = np.arange(n_obj)
    assert_allclose(problems.get("scaled-dtlz1", n_obj).nadir, bases[0] ** powers / 2)
    assert_allclose(problems.get("scaled-dtlz2", n_obj).nadir, bases[1] ** powers)


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("dtzl2", {}, ValueError, "did you mean 'dtlz2'"),
        ("minus_wfg4", {}, ValueError, "did you mean 'minus-wfg4'"),
        (2, {}, TypeError, "must be a name"),
        ("dtlz2", {"nobj": 3}, TypeError, "did you mean 'n_obj'"),
        ("dtlz2", {"l": 3}, TypeError, "no option 'l'; it takes n_obj, k"),
        ("dtlz2", {"n_var": 12}, TypeError, "no option 'n_var'; it takes n_obj, k"),
        ("dtlz2", {"number": 1}, TypeError, "no option 'number'"),
        ("dtlz2", {"n_obj": 1}, ValueError, "n_obj must be at least 2"),
        ("dtlz2", {"n_obj": 3.0}, TypeError, "n_obj must be an integer"),
        ("dtlz2", {"k": 0}, ValueError, "k must be at least 1"),
        ("dtlz2", {"k": 10**12}, ValueError, "k must be at most"),
        ("wfg4", {"n_obj": 4, "k": 4}, ValueError, "k must be a multiple of n_obj - 1 = 3"),
        ("minus-wfg2", {"l": 3}, ValueError, "l must be even"),
        ("scaled-dtlz1", {"base": 0}, ValueError, "base must be"),
        ("scaled-dtlz1", {"n_obj": 20, "base": 1000}, ValueError, "base must be"),
        ("zdt1", {"n_obj": 3}, ValueError, "n_obj must be 2"),
        ("zdt1", {"n_var": 1}, ValueError, "n_var must be at least 2"),
    ],
)
def test_bad_arguments(name, options, error, message):
    with pytest.raises(error, match=message):
        problems.get(name, **options)
