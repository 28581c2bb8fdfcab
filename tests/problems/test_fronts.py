import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

from jaxmoea import problems
from jaxmoea.core.precision import enable_x64
from jaxmoea.directions import das_dennis
from tests.problems.helpers import build, cases, compiled, preimage, pymoo_objectives, random_points


def scaled(problem, f):
    return (f - problem.ideal) / (problem.nadir - problem.ideal)


def objectives(name, n_obj, x):
    if name != "wfg1":
        return pymoo_objectives(name, n_obj, x)
    # pymoo's WFG1 turns its own rounding at the optimum into a distance.
    with enable_x64(True):
        return compiled(build(name, n_obj).evaluate, x)


def assert_attainable(name, n_obj, front):
    problem, attained = build(name, n_obj), objectives(name, n_obj, preimage(name, n_obj, front))
    assert_allclose(scaled(problem, attained), scaled(problem, front), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("name", "n_obj"), cases(2, 3, 5, 20))
def test_samples_are_attainable_distinct_and_span_ideal_to_nadir(name, n_obj):
    problem = build(name, n_obj)
    front = problem.pareto_front(120)
    assert front.dtype == np.float64
    assert 108 <= len(front) <= 132
    assert moocore.is_nondominated(front, keep_weakly=False).all()
    assert_allclose(front.min(axis=0), problem.ideal, atol=1e-12)
    assert_allclose(front.max(axis=0), problem.nadir, atol=1e-12)
    assert_attainable(name, n_obj, front)


@pytest.mark.parametrize(("name", "n_obj"), cases(2, 3, 5))
def test_no_evaluated_point_beats_the_front(name, n_obj):
    problem, rng = build(name, n_obj), np.random.default_rng(0)
    front = problem.pareto_front(100)
    x = np.repeat(preimage(name, n_obj, front), 10, axis=0)
    moved = rng.random(x.shape) < 2 / problem.n_var
    x += moved * rng.normal(size=x.shape) * 10 ** rng.uniform(-4, 0, (len(x), 1)) * problem.upper
    x = np.vstack([np.clip(x, problem.lower, problem.upper), random_points(problem, 200)])
    f, front = scaled(problem, objectives(name, n_obj, x)), scaled(problem, front)
    assert f.min() > -1e-9
    excess = f[:, None] - front
    assert not ((excess <= 0).all(axis=2) & (excess < -1e-6).any(axis=2)).any()


@pytest.mark.parametrize(("name", "n_obj"), cases(2, 3))
def test_samples_cover_the_whole_front_evenly(name, n_obj):
    problem, rng = build(name, n_obj), np.random.default_rng(0)
    front = scaled(problem, problem.pareto_front(100))
    gaps = cdist(front, front) + np.diag(np.full(len(front), np.inf))
    spacing = np.median(gaps.min(axis=1))
    assert pdist(front).min() > spacing / 4

    # Points at the optimal distance, whatever their position: the front must dominate or pass near each.
    x = np.repeat(preimage(name, n_obj, problem.pareto_front(100)), 5, axis=0)
    free = max(4, 2 * n_obj - 2) if "wfg" in name else n_obj - 1
    x[:, :free] = random_points(problem, len(x))[:, :free] ** rng.choice([1, 0.5], (len(x), 1))
    f = scaled(problem, objectives(name, n_obj, np.clip(x, problem.lower, problem.upper)))
    assert np.linalg.norm(np.maximum(front - f[:, None], 0), axis=2).min(axis=1).max() < 1.5 * spacing


def rays_all_meet(name, n_obj):
    if name in ("zdt3", "wfg2") or name.endswith("dtlz7"):
        return False
    return n_obj == 2 or not (name.startswith("minus") or name in ("dtlz5", "dtlz6", "wfg3"))


@pytest.mark.parametrize(("name", "n_obj"), cases(2, 4))
def test_directions(name, n_obj):
    problem, w = build(name, n_obj), das_dennis(n_obj, 6)
    if not rays_all_meet(name, n_obj):
        with pytest.raises(ValueError, match=f"rays miss the front of {name}"):
            problem.pareto_front(directions=w)
        return
    front = problem.pareto_front(directions=3 * w)
    rays = scaled(problem, front)
    assert_allclose(rays / rays.sum(axis=1, keepdims=True), w, atol=1e-9)
    assert_attainable(name, n_obj, front)


@pytest.mark.parametrize("name", ["dtlz2", "dtlz7", "wfg1", "wfg3", "minus-dtlz5", "convex-dtlz2"])
@pytest.mark.parametrize("n_obj", [2, 5])
def test_tiny_samples(name, n_obj):
    for n in (1, 2, 3, 7):
        front = build(name, n_obj).pareto_front(n)
        assert front.shape == (n, n_obj)
        assert moocore.is_nondominated(front, keep_weakly=False).all()


@pytest.mark.parametrize("name", ["dtlz1", "minus-dtlz7", "wfg2", "zdt3"])
def test_large_samples(name):
    front = problems.get(name).pareto_front(20_000)
    assert len(front) == pytest.approx(20_000, rel=0.1)
    assert moocore.is_nondominated(front, keep_weakly=False).all()


@pytest.mark.parametrize("name", ["dtlz2", "wfg2", "zdt3"])
def test_fronts_do_not_depend_on_precision(name):
    single = problems.get(name).pareto_front(50)
    with enable_x64(True):
        assert_array_equal(problems.get(name).pareto_front(50), single)


def test_only_the_degenerate_problems_have_incomplete_fronts():
    def incomplete(n_obj):
        return {name for name, m in cases(n_obj) if not build(name, m).front_is_complete}

    assert [incomplete(m) for m in (2, 3, 4)] == [set(), {"wfg3"}, {"wfg3", "dtlz5", "dtlz6"}]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"n": 10**9}, "n must be at most"),
        ({"n": 5, "directions": np.eye(3)}, "not both"),
        ({"directions": np.eye(2)}, r"shape \(H, 3\)"),
        ({"directions": [[1, 1, 1], [0, 0, 0]]}, r"directions\[1\]"),
        ({"directions": [[1, -1, 1]]}, r"directions\[0\]"),
        ({"directions": [[1, np.nan, 1]]}, r"directions\[0\]"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        build("dtlz2", 3).pareto_front(**arguments)
