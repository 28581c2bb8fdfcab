"""`linear=` and `requires=`: no point that is evaluated breaks them."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from scipy import optimize, stats
from scipy.optimize import LinearConstraint

import jaxmoea as jm
from jaxmoea.core.precision import enable_x64
from tests.engine.support import ANYTIME, Counted, points, share
from tests.simulators import curved

SEED = np.array([1, 2], np.uint32)
BEST = np.array([0.3, 0.6, 0.8])


def space_of(lower, upper, linear):
    return jm.Problem(None, lower, upper, n_obj=2, linear=linear).searched


@pytest.mark.parametrize("wide", [False, True])
def test_legal_points_are_the_nearest_that_keep_random_rows(wide):
    legal = jax.jit(lambda space, x: space.legal(x))
    for seed in range(8):
        rng = np.random.default_rng(seed)
        lower, upper = -rng.random(12), rng.random(12)
        upper = lower + 2 if seed % 2 else upper * 10.0 ** rng.integers(0, 3, 12)
        rows = rng.normal(size=(6, 12)) * (np.arange(12) > 0)
        values = rows @ rng.uniform(lower, upper)
        limits = LinearConstraint(
            rows, values - [0, 0, 1e-3, 0.1, 1, np.inf], values + np.r_[0, 0, 0, 0.1, np.inf, 0]
        )
        x = rng.uniform(lower, upper, (40, 12))
        with enable_x64(wide):
            moved = np.asarray(legal(space := space_of(lower, upper, limits), x), float)
            np.testing.assert_allclose(legal(space, moved), moved, atol=1e-5 * upper.max())
        slack = (1e-14 if wide else 3e-6) * abs(rows) @ (upper - lower)
        assert ((moved @ rows.T >= limits.lb - slack) & (moved @ rows.T <= limits.ub + slack)).all()
        np.testing.assert_allclose(moved[:, 0], x[:, 0], rtol=1e-6)
        if seed % 2:
            halves = [
                LinearConstraint(rows[part], limits.lb[part], limits.ub[part])
                for part in (slice(2), slice(2, 6))
            ]
            nearest = optimize.minimize(
                lambda y, x=x: ((y - x[0]) ** 2).sum(),
                moved[0],
                bounds=np.c_[lower, upper],
                constraints=halves,
            )
            assert ((moved[0] - x[0]) ** 2).sum() < 1.02 * nearest.fun


def test_samples_are_uniform_also_where_only_inequalities_make_it_flat(x64):
    """Each weight of a simplex has a beta distribution."""
    two_sides = [LinearConstraint(np.ones(8), ub=1), LinearConstraint(np.ones(8), lb=1)]
    x = np.asarray(jax.jit(lambda space: space.sample(SEED, 2000))(space_of([0] * 8, 1, two_sides)))
    np.testing.assert_allclose(x.sum(axis=1), 1, atol=1e-13)
    assert stats.kstest(x.ravel(), stats.beta(1, 7).cdf).statistic < 0.03
    np.testing.assert_allclose(x.mean(axis=0), 1 / 8, atol=0.025)


def test_a_polytope_of_one_point_and_a_fixed_variable():
    space = space_of([0, 0, 2], [1, 1, 2], LinearConstraint([[1, 1, 1], [0, 0, 1]], [4, 2], [9, 2]))
    np.testing.assert_allclose(jax.jit(lambda space: space.sample(SEED, 3))(space), [[1, 1, 2]] * 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linear": LinearConstraint([1, 1, 1], 4, 5)}, "no point keeps row 0 of linear: .* from 0 to 3"),
        ({"linear": LinearConstraint([[1, 1, 0], [1, 1, 1]], [1.5, 0], [2, 1])}, "keeps all the rows"),
        ({"linear": LinearConstraint([1, 1], 0, 1)}, "a column for each of the 3 variables"),
        ({"linear": LinearConstraint([1, 1, 1], 2, 1)}, "row 0 of linear needs"),
        ({"linear": LinearConstraint([1, 1, 0], 1, 1), "integer": [1]}, "linear involves 'x2'"),
        ({"linear": np.ones(3)}, "must be scipy.optimize.LinearConstraint"),
        ({"requires": lambda x: x[0] < 0.5}, "values of requires must be real numbers"),
        ({"requires": lambda x: None}, "requires returned None"),
    ],
)
def test_refusals(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.Problem(None, [0] * 3, 1, n_obj=2, **options)


SPREAD, ROWS = np.linspace(0.05, 0.4, 8), np.array([np.ones(8), np.arange(8) % 3])
TARGETS = np.array([1, 0.9])


def portfolio(w):
    return np.sqrt(((w * SPREAD) ** 2).sum()), -w @ np.sqrt(SPREAD)


@pytest.mark.parametrize(
    ("way", "least"), [("linear", 0.99), pytest.param("equalities", 0.95, marks=pytest.mark.exhaustive)]
)
def test_auto_finds_the_frontier_under_linear_equalities(way, least):
    limits = LinearConstraint(ROWS, TARGETS, TARGETS)
    counted = Counted(
        portfolio, lower=[0] * 8, **{way: limits if way == "linear" else lambda w: ROWS @ w - TARGETS}
    )
    front = jm.minimize(counted.problem, "auto", evaluations=3000).front()
    if way == "linear":
        np.testing.assert_allclose(np.array(counted.calls) @ ROWS.T - TARGETS, 0, atol=1e-13)
    solved = (
        optimize.minimize(
            lambda w, a=a: np.dot(portfolio(w), [1 - a, a]),
            front.x[0],
            bounds=[(0, 1)] * 8,
            constraints=limits,
        )
        for a in np.linspace(0, 0.9, 120)
    )
    best = np.array([portfolio(one.x) for one in solved])
    ours, theirs = (
        moocore.hypervolume((f - best.min(0)) / np.ptp(best, 0), ref=1.1) for f in (front.f, best)
    )
    assert ours > least * theirs


def outside_the_ball(x):
    return ((x[1:] - BEST) ** 2).sum() ** 0.5 - 0.06


def fragile(x):
    assert outside_the_ball(x) <= 0
    return curved(x)


WITH_AND_WITHOUT_BAYES = pytest.mark.parametrize("opening", [0, pytest.param(None, marks=pytest.mark.bayes)])


@WITH_AND_WITHOUT_BAYES
def test_a_simulator_is_never_called_where_it_cannot_run(opening):
    counted = Counted(fragile, requires=outside_the_ball, n_obj=None)
    result = jm.minimize(counted.problem, jm.algorithms.Auto(opening=opening), evaluations=300)
    assert len(points(counted.calls[1:])) == result.evaluations[0] == 300
    assert share(result.front().f) > 0.95


@WITH_AND_WITHOUT_BAYES
def test_it_optimises_within_a_requirement(opening):
    """In the small ball above, any point is nearly optimal. In this one, random search stays below 0.87."""
    counted = Counted(curved, requires=lambda x: np.linalg.norm(x[1:] - 0.5) - 0.45)
    result = jm.minimize(counted.problem, jm.algorithms.Auto(opening=opening), evaluations=300)
    assert share(result.front().f) > 0.95


def test_a_new_requirement_sets_logged_rows_aside_and_refuses_a_start(tmp_path):
    first, later = Counted(curved), Counted(curved, requires=lambda x: x[0] - 0.5)
    files = {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "state"}
    jm.minimize(first.problem, ANYTIME, evaluations=30, **files)
    assert jm.minimize(later.problem, ANYTIME, evaluations=30, **files).x[..., 0].max() <= 0.5
    assert len(later.calls) == sum(x[0] > 0.5 for x in first.calls) > 0
    with pytest.raises(ValueError, match="row 1 of start does not meet requires"):
        jm.minimize(later.problem, ANYTIME, start=[[0.1] * 4, [0.9] * 4])
    with pytest.raises(ValueError, match="row 0 of start does not keep row 0 of linear"):
        jm.minimize(Counted(linear=LinearConstraint(np.ones(4), 1, 1)).problem, ANYTIME, start=[[0.1] * 4])


def test_the_run_says_so_if_nothing_meets_it():
    counted = Counted(requires=lambda x: 1 + x[0], batched=False)
    with pytest.raises(ValueError, match=r"no point was found that meets requires.* came down to 1,"):
        jm.minimize(counted.problem, "auto")
    assert not counted.calls


def test_all_of_them_in_a_traced_published_algorithm_and_with_other_data():
    """A broken point would count as a failure, which warns."""

    def requires(v, limit):
        return [v["a"] * v["size"] - limit, 0.02 - v["b"]]

    def fn(v, limit):
        is_kept = (jnp.array(requires(v, limit)) <= 0).all() & (abs(v["a"] + v["b"] + v["c"] - 1) < 1e-6)
        return jnp.where(
            is_kept, jnp.array([-v["a"] * v["size"], v["size"] + jnp.nan_to_num(v["rate"])]), jnp.nan
        )

    variables = dict.fromkeys("abc", jm.Real(0, 1)) | {"size": jm.Choice([2, 4, 8])}
    variables["rate"] = jm.Real(0.01, 1, log=True, when={"size": [4, 8]})
    linear = LinearConstraint([1, 1, 1, 0, 0], 1, 1)
    problem = jm.Problem(fn, variables=variables, linear=linear, requires=requires, data=3.0)
    for limit in (3.0, 0.01):
        result = jm.minimize(problem.with_data(limit), jm.algorithms.NSGA2(pop_size=12), generations=30)
        assert result.f[..., 0].min() == pytest.approx(-limit, rel=0.05)
