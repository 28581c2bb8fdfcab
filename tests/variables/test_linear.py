"""`linear=` in boxes of any width, and over many variables."""

import pickle

import jax
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import jaxmoea as jm
from jaxmoea.compat.old_problems import released_attributes
from jaxmoea.core.precision import enable_x64
from jaxmoea.variables.linear import stacked
from jaxmoea.variables.linear.projection import Polytope
from jaxmoea.variables.search_space import SearchSpace

INF = np.inf
BUDGET = LinearConstraint([1, 1], ub=1)
# Each has two rows of four variables, so that they share programs.
WIDE = {
    "one wide variable": ([0, 0, 0, 0], [1, 1e6, 1, 1], [[1, 1, 0, 0], [0, 0, 1, 1]], -1e100, 1),
    "equalities": ([0, 0, 0, 0], [1, 1e9, 1e9, 1], [[1, 1, 1, 0], [0, 1, 0, -1]], [1, 0], [1, 0]),
    "negative bounds": ([0, -1e9, 0, -1e9], [1, 1e9, 1, 1e9], [[1, 1, 0, 0], [0, 0, 1, 1]], [-INF, 1], 1),
    "only both rows bound it": ([-1e12] * 4, [1e12] * 4, [[1, 1, 0, 0], [1, -1, 0, 0]], -1, 1),
    "coefficients": ([0, 0, 0, 0], [1, 1, 1, 1], [[1, 1e9, 1e-9, 0], [0, 0, 1, 1]], -INF, 1),
    "fixed": ([0, 0, 0.3, -1e9], [1, 1e9, 0.3, 1e9], [[1, 1, 1, 0], [0, 0, 0, 1]], [1, 0.7], [1, 0.7]),
    "limits of 0": ([-1e9] * 4, [1e9] * 4, [[1, -1, 0, 0], [0, 0, 1, 3]], [0, -INF], 0),
}


def space_of(lower, upper, linear):
    return SearchSpace.from_bounds(lower, upper).with_linear(linear)


@jax.jit
def legal(space, x):
    return space.legal(x)


def roundings(x, limits, dtype):
    """By how many units in the last place of its terms the worst row is missed."""
    x = np.asarray(x, float)
    values, terms = x @ limits.A.T, abs(x) @ abs(limits.A).T
    excess = np.maximum(limits.lb - values, values - limits.ub).clip(0)
    return (excess / np.maximum(terms, 1e-30)).max() / np.finfo(dtype).eps


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("case", WIDE)
def test_a_row_is_kept_to_the_rounding_of_its_own_terms(case, dtype):
    lower, upper, *rows = WIDE[case]
    limits, rng = LinearConstraint(*rows), np.random.default_rng(0)
    small = rng.normal(size=(50, 4)) * 10 ** rng.uniform(-3, 1, (50, 1))
    with enable_x64(dtype == np.float64):
        space = space_of(lower, upper, limits)
        first = space.sample(50)
        moved = np.asarray(
            legal(space.searched, np.vstack([rng.uniform(lower, upper, (50, 4)), small, first]))
        )
    assert roundings(moved, limits, dtype) < 5
    assert space.contains(moved.astype(float)).all()
    assert len(np.unique(moved[100:, 1])) > 40


def test_a_replay_keeps_the_box_that_its_log_was_written_in_unless_that_is_vast():
    for upper, searched in ((1e6, 1e6), (1e9, 1), (1e12, 1)):
        space = space_of([0, 0], [1, upper], BUDGET)
        assert space.for_a_run(traceable=False).searched.upper[1] == pytest.approx(1)
        assert space.box.within(space.polytope.as_released()).upper[1] == pytest.approx(searched)


def test_a_traced_run_finds_the_front_in_a_wide_box():
    """The front is the row's boundary. A point beyond it would dominate those on it."""
    problem = jm.Problem(lambda x: -x, [0, 0], [1, 1e6], linear=BUDGET)
    x = jm.minimize(problem, jm.algorithms.NSGA2(pop_size=12), generations=30).front().x
    assert roundings(x, BUDGET, np.float32) < 5
    assert x.sum(axis=1).min() > 0.95
    assert np.ptp(x[:, 0]) > 0.9


@pytest.mark.parametrize("lower", [0, -1e6, -1e9])
def test_given_points_are_judged_in_the_rows_own_units(lower):
    space = space_of([0, lower], [1, max(-lower, 1e6)], BUDGET)
    x = np.array([[0.5, 0.5], [0.5, 0.500001], [0.5, 0.5001], [0.9, 0.5]])
    assert space.contains(x).tolist() == [True, True, False, False]


def test_a_pickle_without_the_rows_own_units_gets_them():
    problem = jm.Problem(None, [0, 0], [1, 1e6], n_obj=2, linear=BUDGET)
    released = released_attributes(problem)
    old = object.__new__(jm.Problem)
    old.__setstate__(released | {"polytope": pickle.loads(pickle.dumps(Polytope(*released["polytope"])))})
    assert old.search_space.contains(np.array([[0.5, 0.5], [0.5, 0.51]])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("linear", "message"),
    [
        (LinearConstraint([1, 1], ub=-0.01), "no point keeps row 0 of linear: .* from 0 to 1e"),
        (LinearConstraint([[1, 1], [0, 1]], [-INF, 1.01], [1, INF]), "keeps all the rows"),
    ],
)
def test_a_wide_box_does_not_hide_that_no_point_keeps_the_rows(linear, message):
    with pytest.raises(ValueError, match=message):
        space_of([0, 0], [1, 1e9], linear)


MANY = 20_000
ONES = np.ones(MANY)


@pytest.mark.parametrize(
    "linear",
    [
        LinearConstraint(ONES, 1, 1),
        [LinearConstraint(ONES, ub=500), LinearConstraint(ONES, lb=500)],
        LinearConstraint(sparse.kron(np.ones((1, MANY // 4)), sparse.eye(4)), ub=100),
        LinearConstraint(np.vstack([ONES, np.arange(MANY) < 5000]), [900, -INF], [1000, 0]),
    ],
)
def test_rows_over_many_variables(linear):
    space = space_of(0 * ONES, 1, linear)
    x = space.sample(4)
    assert space.contains(x).all()
    assert len(np.unique(x[:, -1])) == 4


def test_a_projection_of_many_variables():
    limits = LinearConstraint(ONES, 1, 1)
    space = space_of(0 * ONES, 1, limits)
    moved = legal(
        space.searched, np.vstack([np.random.default_rng(0).random((2, MANY)), space.sample(2) * 1.1])
    )
    assert roundings(moved, limits, np.float32) < 5


def test_too_large_a_sparse_matrix_is_refused_before_it_is_dense():
    for count, message in ((200_000, "at most 500"), (500, "at most 20,000,000 entries")):
        with pytest.raises(ValueError, match=message):
            stacked(LinearConstraint(sparse.eye(count, 200_000), ub=1), ("x",) * 200_000)
