import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxmoea import problems
from jaxmoea.problem.problem import Problem
from jaxmoea.problems.real_world.engineering import DESIGNS
from jaxmoea.studies._digests import problem_digest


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


def test_names_work_in_any_case_and_with_any_separators():
    spelt = ["c1dtlz1", "DAS_CMOP1", "Welded Beam", "UF-10", "-DTLZ1"]
    names = ["c1-dtlz1", "das-cmop1", "welded-beam", "uf10", "minus-dtlz1"]
    assert [problems.get(name).name for name in spelt] == names


def test_every_suite_takes_n_var():
    one_of_each = {name.rstrip("0123456789"): name for name in problems.names() if name not in DESIGNS}
    for name in one_of_each.values():
        assert problems.get(name, n_var=64).n_var == 64, name


@pytest.mark.parametrize(("name", "options"), [("minus-dtlz2", {"k": 6}), ("wfg4", {"l": 4})])
def test_n_var_sets_the_distance_variables(name, options):
    """So a study finds the same cell either way."""
    assert problem_digest(problems.get(name, n_var=8)) == problem_digest(problems.get(name, **options))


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
        ("zcat1.1", {}, ValueError, "unknown problem"),
        (2, {}, TypeError, "must be a name"),
        ("dtlz2", {"nobj": 3}, TypeError, "did you mean 'n_obj'"),
        ("dtlz2", {"l": 3}, TypeError, "no option 'l'; it takes n_obj, k"),
        ("dtlz2", {"n_var": 2}, ValueError, "n_var must be at least 3"),
        ("dtlz2", {"n_var": 12, "k": 5}, ValueError, "leaves 10 distance variables, but k is 5"),
        ("c3-dtlz4", {"n_var": 5}, ValueError, "n_var must be at least 6"),
        ("wfg4", {"n_var": 4}, ValueError, "n_var must be at least 5"),
        ("wfg4", {"n_var": 12, "l": 5}, ValueError, "leave l = 8, but l is 5"),
        ("wfg2", {"n_var": 11}, ValueError, "l = n_var - 4 must be even"),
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
