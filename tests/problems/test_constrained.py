import jax
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.problems import get_problem
from pymoo.problems.multi.wrm import WRM
from scipy.spatial.distance import cdist

from jaxmoea import problems
from jaxmoea.directions import das_dennis
from jaxmoea.problem import traced
from jaxmoea.problem.definition import MAX_OBJECTIVES
from tests.problems.helpers import compiled, preimage, random_points

CONSTRAINED = ["c1-dtlz1", "c2-dtlz2", "c3-dtlz4"]
DESIGNS = [
    "welded-beam",
    "car-side-impact",
    "vehicle-crashworthiness",
    "water-resource-planning",
    "speed-reducer",
]


def parts(problem, x):
    return compiled(lambda x: traced.evaluated(problem, x, None), np.asarray(x, float))


def peer(problem):
    return get_problem(problem.name.replace("-", ""), n_var=problem.n_var, n_obj=problem.n_obj)


@pytest.mark.parametrize("name", CONSTRAINED)
@pytest.mark.parametrize("n_obj", [2, 3, 8])
def test_constrained_dtlz_agrees_with_pymoo(x64, name, n_obj):
    problem = problems.get(name, n_obj)
    assert problem.n_var == n_obj + (9 if name == "c2-dtlz2" else 4)
    x = random_points(problem, 50) ** np.repeat([1, 0.01], 25)[:, None]
    for ours, theirs in zip(parts(problem, x)[:2], peer(problem).evaluate(x), strict=True):
        assert_allclose(ours, theirs, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", CONSTRAINED)
@pytest.mark.parametrize("n_obj", [2, 3, 5, 20])
def test_fronts_are_feasible_attainable_and_span_ideal_to_nadir(name, n_obj):
    problem = problems.get(name, n_obj)
    front = problem.pareto_front(120)
    assert 108 <= len(front) <= 132
    assert moocore.is_nondominated(front, keep_weakly=False).all()
    assert_allclose([front.min(axis=0), front.max(axis=0)], [problem.ideal, problem.nadir], atol=1e-12)
    x = preimage(name[3:], n_obj, front)[:, : problem.n_var]
    if name == "c3-dtlz4":
        x[:, n_obj - 1 :] += np.sqrt((np.linalg.norm(front, axis=1, keepdims=True) - 1) / 5)
    assert x.max() <= 1
    f, g = peer(problem).evaluate(x)
    assert_allclose(f, front, atol=1e-9)
    assert g.max() < 1e-9
    if name == "c3-dtlz4":
        assert_allclose(g.max(axis=1), 0, atol=1e-9)


@pytest.mark.parametrize("name", CONSTRAINED)
@pytest.mark.parametrize("n_obj", [2, 3])
def test_fronts_cover_pymoos(name, n_obj):
    problem = problems.get(name, n_obj)
    theirs = peer(problem).pareto_front(das_dennis(n_obj, 40), use_cache=False)
    assert cdist(theirs, problem.pareto_front(300)).min(axis=1).max() < (0.01 if n_obj == 2 else 0.12)


def test_rays_meet_c3s_front_but_not_c2s():
    problem, w = problems.get("c3-dtlz4"), das_dennis(3, 5)
    assert_allclose(problem.pareto_front(directions=w), peer(problem).pareto_front(w, use_cache=False))
    with pytest.raises(ValueError, match="rays miss"):
        problems.get("c2-dtlz2").pareto_front(directions=w)


@pytest.mark.parametrize(("name", "theirs"), [("welded-beam", "welded_beam"), ("car-side-impact", "carside")])
def test_designs_agree_with_pymoo(x64, name, theirs):
    problem, other = problems.get(name), get_problem(theirs)
    assert_allclose([problem.lower, problem.upper], [other.xl, other.xu])
    x = random_points(problem, 200)
    for ours, expected in zip(parts(problem, x)[:2], other.evaluate(x), strict=True):
        assert_allclose(ours, expected, rtol=1e-12, atol=1e-12)


def test_water_agrees_with_pymoo_but_for_scaling_and_one_idle_constant(x64):
    problem, other = problems.get("water-resource-planning"), WRM()
    assert_allclose([problem.lower, problem.upper], [other.xl, other.xu])
    x = random_points(problem, 2000)
    (f, g, _), (their_f, their_g) = parts(problem, x), other.evaluate(x)
    assert_allclose(f, their_f, rtol=1e-12)
    limits = np.array([1, 1, 50_000, 16_000, 10_000, 2000, 550])
    assert_allclose(g * limits, their_g + np.eye(7)[6] * 0.1, atol=1e-8)
    assert ((g[:, 0] <= 0) == (their_g <= 0).all(axis=1)).all()


def test_crashworthiness_at_its_known_extremes_and_an_uneven_point(x64):
    x = [[1, 1, 1, 1, 1], [1, 3, 3, 1, 1], [1, 1, 3, 3, 3], [1.2, 1.5, 2, 2.5, 3]]
    f, g, _ = parts(problems.get("vehicle-crashworthiness"), x)
    assert g is None
    assert_allclose(np.diag(f), [1661.7078225, 6.1428, 0.0394])
    # The published polynomials term by term; "14" is x₁x₄.
    acceleration = {
        "": 6.5856,
        "1": 1.15,
        "2": -1.0427,
        "3": 0.9738,
        "4": 0.8364,
        "14": -0.3695,
        "15": 0.0861,
    }
    acceleration |= {"24": 0.3628, "11": -0.1106, "33": -0.3437, "44": 0.1764}
    intrusion = {
        "": -0.0551,
        "1": 0.0181,
        "2": 0.1024,
        "3": 0.0421,
        "12": -0.0073,
        "23": 0.024,
        "24": -0.0118,
    }
    intrusion |= {"34": -0.0204, "35": -0.008, "22": -0.0241, "44": 0.0109}
    mass = {"": 1640.2823, "1": 2.3573285, "2": 2.3220035, "3": 4.5688768, "4": 7.7213633, "5": 4.4559504}
    for value, terms in zip(f[3], (mass, acceleration, intrusion), strict=True):
        assert_allclose(
            value, sum(c * np.prod([x[3][int(i) - 1] for i in term]) for term, c in terms.items())
        )


def test_speed_reducer_at_the_best_known_design_for_volume_alone(x64):
    problem = problems.get("speed-reducer")
    assert problem.space.discrete.tolist() == [name == "teeth" for name in problem.variable_names]
    f, g, _ = parts(problem, [[3.5, 0.7, 17, 7.3, 7.715320, 3.350215, 5.286654]])
    # The one-objective form has 14.9334 and 7.4777 for 14.933 and 7.477, and stress limits 1100 and 850.
    assert_allclose(f[0], [2994.471, 1100], rtol=1e-4)
    expected = [-0.073915, -0.197999, -0.499172, -0.904644, -0.7025, -0.583333, 0, -0.051326, 0]
    assert_allclose(g[0], [*expected, 1100 / 1300 - 1, 850 / 1100 - 1], atol=2e-6)


@pytest.mark.parametrize("name", CONSTRAINED + DESIGNS)
def test_float32_is_finite_at_the_corners(name):
    problem = problems.get(name)
    x = np.where(np.random.default_rng(0).random((64, problem.n_var)) < 0.5, problem.lower, problem.upper)
    for part in jax.tree.leaves(parts(problem, x)):
        assert part.dtype == np.float32
        assert np.isfinite(part).all()


@pytest.mark.parametrize("name", DESIGNS)
def test_designs_have_names_but_no_front(name):
    problem = problems.get(name)
    assert "f1" not in problem.objective_names
    assert "x1" not in problem.variable_names
    assert not problem.front_is_complete
    for ask in (problem.pareto_front, lambda: problem.ideal, lambda: problem.nadir):
        with pytest.raises(ValueError, match=f"{name} has no .* not known"):
            ask()
    assert problems.get(name, problem.n_obj).n_obj == problem.n_obj
    with pytest.raises(ValueError, match=f"n_obj must be {problem.n_obj} for {name}"):
        problems.get(name, 4)


@pytest.mark.parametrize("name", ["dtlz2", "wfg4", "c2-dtlz2"])
def test_the_limit_on_objectives_is_problems_own(name):
    assert problems.get(name, MAX_OBJECTIVES).n_obj == MAX_OBJECTIVES
    with pytest.raises(ValueError, match=f"n_obj must be at most {MAX_OBJECTIVES}"):
        problems.get(name, MAX_OBJECTIVES + 1)


def test_c3_needs_enough_distance_variables_to_reach_its_front():
    with pytest.raises(ValueError, match="k must be at least 4"):
        problems.get("c3-dtlz4", k=3)
