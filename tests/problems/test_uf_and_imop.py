"""UF beside pygmo's, and IMOP beside a plain version of its formulas."""

import itertools

import jax
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from jaxmoea import problems
from tests.oracles import imop
from tests.problems.helpers import compiled, random_points

UF, IMOP = [f"uf{i}" for i in range(1, 11)], [f"imop{i}" for i in range(1, 9)]


def pygmos(number, n_var):
    pygmo = pytest.importorskip("pygmo")
    return pygmo.problem(pygmo.cec2009(number, dim=n_var))


def points_and_corners(problem):
    return np.vstack([random_points(problem, 200), problem.lower, problem.upper])


@pytest.mark.parametrize("number", range(1, 11))
def test_uf_has_pygmos_bounds_and_values(number, x64):
    n_var = 30 if number % 2 else 7
    problem, peer = problems.get(f"uf{number}", n_var=n_var), pygmos(number, n_var)
    assert_allclose([problem.lower, problem.upper], peer.get_bounds())
    x = points_and_corners(problem)
    assert_allclose(compiled(problem.evaluate, x), [peer.fitness(one) for one in x], rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("number", range(1, 9))
def test_imop_has_the_values_of_its_formulas(number, x64):
    options = {} if number % 2 else {"k": 4, "a1": 0.7} | ({"a2": 2} if number > 4 else {})
    problem = problems.get(f"imop{number}", **options)
    x = points_and_corners(problem)
    # At IMOP2's corner the plain version takes the root of cos(π/2) = 6e-17.
    expected = [imop.objectives(number, one, **options) for one in x]
    assert_allclose(compiled(problem.evaluate, x), expected, atol=1e-8 if number == 2 else 1e-12)


def on_ufs_pareto_set(number, first, second):
    j, n = np.arange(1, 6), 5
    x = np.sin(6 * np.pi * first + j * np.pi / n)
    if number == 2:
        amplitude = 0.3 * first**2 * np.cos(24 * np.pi * first + 4 * j * np.pi / n) + 0.6 * first
        x = amplitude * np.where(j % 2, np.cos(6 * np.pi * first + j * np.pi / n), x)
    if number == 3:
        x = first ** (0.5 * (1 + 3 * np.maximum(j - 2, 0) / (n - 2)))
    if number >= 8:
        x = np.r_[0, second, 2 * second * np.sin(2 * np.pi * first + j[2:] * np.pi / n)]
    return np.r_[first, x[1:]]


def at_the_best_distance(name):
    """Objectives on a grid of positions, computed without our code."""
    number = int(name.lstrip("ufimop"))
    if name in UF[7:] + IMOP[4:]:
        # IMOP8's pieces are narrow and steep.
        grid = itertools.product(np.linspace(0, 1, 401 if name == "imop8" else 161).tolist(), repeat=2)
    else:
        grid = ((u ** (5 if name == "uf7" else 1), 0) for u in np.linspace(0, 1, 4001))
    if name in IMOP:
        return np.array([imop.at(number, 0, *position) for position in grid])
    peer = pygmos(number, 5)
    return np.array([peer.fitness(on_ufs_pareto_set(number, *position)) for position in grid])


@pytest.mark.parametrize("name", UF + IMOP)
def test_the_front_is_the_best_that_the_problem_attains(name):
    problem = problems.get(name)
    best = moocore.filter_dominated(at_the_best_distance(name).round(12))
    front, span = problem.pareto_front(1000), problem.nadir - problem.ideal
    assert len(front) == (21 if name == "uf5" else pytest.approx(1000, rel=0.1))
    assert moocore.is_nondominated(front).all()
    assert_allclose([front.min(axis=0), front.max(axis=0)], [problem.ideal, problem.nadir], atol=1e-12)
    assert moocore.is_nondominated(np.vstack([front - 1e-8, best]))[: len(front)].all()
    reach = 0.04 if name in UF[7:] + IMOP[4:] else 0.011
    assert KDTree(best / span).query(front / span)[0].max() < reach
    assert KDTree(front / span).query(best / span)[0].max() < reach


@pytest.mark.parametrize("name", ["uf5", "uf6", "uf9", "imop3", "imop5"])
def test_tiny_samples_of_broken_fronts(name):
    for n in (1, 2, 3, 7):
        front = problems.get(name).pareto_front(n)
        assert len(front) == n
        assert moocore.is_nondominated(front).all()


@pytest.mark.parametrize("name", ["uf3", "uf5", "imop2", "imop7"])
def test_gradients_are_finite_at_the_bounds(name):
    problem = problems.get(name)
    gradient = jax.grad(lambda x: problem.evaluate(x).sum())
    assert np.isfinite(compiled(gradient, np.float32([problem.lower, problem.upper]))).all()


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("uf1", {"n_obj": 3}, ValueError, "n_obj must be 2 for UF1"),
        ("uf8", {"n_var": 4}, ValueError, "n_var must be at least 5"),
        ("imop4", {"n_obj": 2}, ValueError, "n_obj must be 3 for IMOP4"),
        ("imop1", {"n_var": 5}, ValueError, "n_var must exceed k = 5"),
        ("imop5", {"k": 1}, ValueError, "k must be at least 2"),
        ("imop5", {"a2": 0}, ValueError, "a2 must be"),
        ("imop1", {"a2": 3}, TypeError, "no option 'a2'"),
    ],
)
def test_bad_options(name, options, error, message):
    with pytest.raises(error, match=message):
        problems.get(name, **options)
