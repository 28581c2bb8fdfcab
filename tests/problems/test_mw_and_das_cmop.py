import jax
import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.problems import get_problem
from scipy.spatial.distance import cdist

from jaxmoea import problems
from jaxmoea.problem import traced
from tests.problems.helpers import compiled, random_points

NAMES = [f"mw{i}" for i in range(1, 15)] + [f"das-cmop{i}" for i in range(1, 10)]
CASES = [(name, {}) for name in NAMES[:14]] + [
    *((f"mw{i}", {"n_obj": m}) for i, m in ((4, 2), (8, 6), (14, 5))),
    ("mw10", {"n_var": 4}),
    # Every problem, and every numbered difficulty.
    *((f"das-cmop{(i + 3) % 9 + 1}", {"difficulty": i}) for i in range(1, 17)),
    ("das-cmop9", {"difficulty": (0.1, 0.9, 1.0)}),
]


def peer(problem, options):
    if problem.name.startswith("mw"):
        return get_problem(problem.name, **options)
    return get_problem(problem.name.replace("-", ""), options.get("difficulty", 7))


def parts(problem, x):
    return compiled(lambda x: traced.evaluated(problem, x, None), x)[:2]


def on_the_surface(problem, x):
    """The same positions, at the least distance."""
    x, m, n = x.copy(), problem.n_obj, problem.n_var
    i = np.arange(m - 1, n)
    if problem.name in ("mw1", "mw4", "mw5", "mw9", "mw12"):
        x[:, i] = (0.5 + i / (2 * n)) ** (1 / (n - m))
    elif problem.name in ("mw2", "mw6", "mw8", "mw10", "mw13"):
        x[:, i] = i / n
    elif problem.name.startswith("mw"):
        for j in i:
            x[:, j] = 1 - (x[:, j - 1] - 0.5) ** 2
    elif problem.name == "das-cmop9":
        x[:, i] = np.cos(np.pi * (i + 1) / (4 * n) * x[:, :2].sum(axis=1, keepdims=True))
    else:
        x[:, i] = np.sin(np.pi / 2 * x[:, :1]) if problem.name[-1] in "123" else 0.5
    return x


def points(problem, n=300):
    """Random points, and as many at all distances down to nearly optimal."""
    rng, x = np.random.default_rng(1), random_points(problem, n)
    near = on_the_surface(problem, x) + rng.normal(size=x.shape) * 10 ** rng.uniform(-5, -1, (n, 1))
    return np.vstack([x, np.clip(near, 1e-3, problem.upper - 1e-3)])


def expected(problem, options, x):
    f, g = peer(problem, options).evaluate(x)
    # Without a limit on DAS-CMOP's distance, pymoo puts the limit at 1e30.
    return f, np.where(np.abs(g).max(axis=0) > 1e20, g / 1e30, g)


@pytest.mark.parametrize(("name", "options"), CASES)
def test_agrees_with_pymoo(x64, name, options):
    problem = problems.get(name, **options)
    other, x = peer(problem, options), points(problem)
    assert_allclose([problem.lower, problem.upper], [other.xl, other.xu])
    for ours, theirs in zip(parts(problem, x), expected(problem, options, x), strict=True):
        assert_allclose(ours, theirs, rtol=1e-11, atol=1e-9)


# Between them, these four have every distance function and shape of DAS-CMOP.
@pytest.mark.parametrize("name", NAMES[:14] + [f"das-cmop{i}" for i in (1, 6, 7, 9)])
def test_float32_is_accurate_and_agrees_on_feasibility_and_has_finite_gradients(name):
    options = {"difficulty": 8} if name.startswith("das") else {}
    problem = problems.get(name, **options)
    corners = np.where(random_points(problem, 20) < 0.5, problem.lower, problem.upper)
    x = np.vstack([points(problem), corners]).astype(np.float32)

    def with_gradient(x):
        values, pull_back = jax.vjp(lambda x: traced.evaluated(problem, x, None)[:2], x)
        return values, pull_back(jax.tree.map(jax.numpy.ones_like, values))[0]

    (f, g), gradient = compiled(with_gradient, x)
    assert f.dtype == g.dtype == np.float32
    assert all(np.isfinite(part).all() for part in (f, g, gradient))
    their_f, their_g = expected(problem, options, x[:-20].astype(float))
    assert_allclose(f[:-20], their_f, rtol=2e-5, atol=2e-5)
    assert_allclose(g[:-20], their_g, rtol=1e-3, atol=1e-3)
    # Only pymoo's own rounding may disagree.
    is_clear = np.abs(their_g) > 1e-13
    assert ((g[:-20] <= 0) == (their_g <= 0))[is_clear].all()


def brute_force_front(problem, options):
    """pymoo's formulas on a grid of positions and distances, with the distance function replaced."""
    other, m = peer(problem, options), problem.n_obj
    axis = np.linspace(0, 1, 1001 if m == 2 else 81)
    if problem.name == "mw5":
        # Its isolated optima, where sin 6t³ = 0.
        angles = (np.arange(8) * np.pi / 6) ** (1 / 3) / 2
        axis = np.concatenate([axis, np.sin(angles), np.cos(angles)])
    axis *= problem.upper[0] - 1e-15
    axis = axis ** (1 / problem.n_var) if problem.name == "mw10" else np.append(axis, 1)
    x = np.reshape(np.meshgrid(*[axis] * (m - 1)), (m - 1, -1)).T
    found = []
    for distance in np.linspace(0, 1, 101 if m == 2 else 21):
        g = np.full(len(x), 1 + distance) if "mw" in problem.name else np.full((len(x), 1), distance)
        other.g1 = other.g2 = other.g3 = lambda _, g=g: g
        other._evaluate(x, out := {})
        found.append(out["F"][(out["G"] <= 1e-12).all(axis=1)])
    return moocore.filter_dominated(np.vstack(found))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        # DAS-CMOP4 to 6 have the fronts of 1 to 3, and 9 has that of 8.
        *((name, {}) for name in NAMES[:17] + NAMES[20:22]),
        *((f"mw{i}", {"n_obj": 2}) for i in (8, 14)),
        *(
            (f"das-cmop{i}", {"difficulty": level})
            for i, level in ((1, 12), (2, 16), (3, 8), (7, 4), (8, 15))
        ),
    ],
)
def test_fronts_match_a_brute_force_search(name, options):
    problem = problems.get(name, **options)
    front, ideal, nadir = problem.pareto_front(), problem.ideal, problem.nadir
    assert len(front) == pytest.approx(1000, rel=0.1)
    assert moocore.is_nondominated(front).all()
    assert_allclose([front.min(axis=0), front.max(axis=0)], [ideal, nadir], atol=1e-12)
    ours, theirs = ((f - ideal) / (nadir - ideal) for f in (front, brute_force_front(problem, options)))
    assert (theirs[:, None] - ours).max(axis=2).min() > -1e-3
    assert cdist(ours, theirs).min(axis=1).max() < 0.06
    assert_allclose(*(moocore.hypervolume(f, ref=1.1) for f in (ours, theirs)), rtol=0.015)


def test_a_front_gives_more_points_than_its_first_grid_has_unless_it_is_finite():
    assert len(problems.get("mw1").pareto_front(12_000)) == 12_000
    assert len(problems.get("das-cmop7").pareto_front(40_000)) == 40_000
    crests = problems.get("das-cmop1", difficulty=(1, 0, 0)).pareto_front()
    assert_allclose(np.sort(crests[:, 0]), 0.025 + np.arange(10) / 10)


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("mw1", {"n_obj": 3}, ValueError, "n_obj must be 2 for MW1"),
        ("mw4", {"n_obj": 5, "n_var": 5}, ValueError, "n_var must be at least 6"),
        ("mw4", {"difficulty": 7}, TypeError, "no option 'difficulty'"),
        ("das-cmop7", {"n_obj": 2}, ValueError, "n_obj must be 3"),
        ("das-cmop1", {"n_var": 9}, ValueError, "n_var must be at least 10"),
        ("das-cmop1", {"difficulty": 17}, ValueError, "difficulty must be at most 16"),
        ("das-cmop1", {"difficulty": 0.5}, TypeError, "difficulty must be an integer"),
        ("das-cmop1", {"difficulty": (0.5, 0.5)}, ValueError, "three numbers in"),
        ("das-cmop1", {"difficulty": (0, np.nan, 0)}, ValueError, "three numbers in"),
    ],
)
def test_bad_arguments(name, options, error, message):
    with pytest.raises(error, match=message):
        problems.get(name, **options)
