"""What every indicator does with batches, masks, failed rows, scaling, tracing and bad shapes."""

import functools
import tracemalloc

import jax
import numpy as np
import pytest

from jaxmoea import indicators
from jaxmoea.directions import hammersley
from tests.oracles.hypervolume import sample_front

FRONT, DIRECTIONS = sample_front("sphere", 30, 3), hammersley(3, 8)
WITH_FRONT = ["igd", "igd_plus", "gd", "epsilon", "spread"]
WITH_DIRECTIONS = ["r2", "i_lap", "d_lap", "d_parallel", "d_perpendicular", "expected_utility"]
OPTIONS = {
    **{name: {"front": FRONT} for name in WITH_FRONT},
    **{name: {"directions": DIRECTIONS} for name in WITH_DIRECTIONS},
    "s_energy": {},
    "sparsity": {},
    "hypervolume": {"ref": 1.1, "method": "exact"},
}
OF_AN_EMPTY_SET = {"s_energy": 0, "hypervolume": 0, "expected_utility": -np.inf}


def bound(name):
    return functools.partial(getattr(indicators, name), **OPTIONS[name])


def ragged_batch():
    """Sets of 12, 9, 5 and 0 points, whose other rows are masked or not finite."""
    f = np.random.default_rng(0).random((2, 2, 12, 3))
    mask = np.ones((2, 2, 12), bool)
    f[0, 1, :3, 0] = np.nan, np.inf, -np.inf
    mask[1, 0, :7] = mask[1, 1] = False
    return f, mask, [f[0, 0], f[0, 1, 3:], f[1, 0, 7:], np.zeros((0, 3))]


@pytest.mark.parametrize("name", OPTIONS)
def test_a_batch_equals_its_sets_without_their_absent_rows(name):
    f, mask, sets = ragged_batch()
    found, alone = bound(name)(f, mask=mask), [bound(name)(one) for one in sets]
    assert (type(found), found.shape, type(alone[0])) == (np.ndarray, (2, 2), np.float64)
    np.testing.assert_allclose(found.ravel(), alone, rtol=1e-12)
    assert np.isfinite(alone[:3]).all()
    assert alone[3] == bound(name)([]) == OF_AN_EMPTY_SET.get(name, np.inf)
    assert bound(name)(np.zeros((0, 5, 3))).shape == (0,)


@pytest.mark.parametrize("name", OPTIONS)
def test_traced_arrays_give_the_same_values(name):
    f, mask, _ = ragged_batch()
    traced = jax.jit(jax.vmap(bound(name)))(f, mask=mask)
    assert traced.dtype == np.float32
    np.testing.assert_allclose(traced, bound(name)(f, mask=mask), rtol=2e-5)


@pytest.mark.parametrize("name", OPTIONS)
def test_ideal_and_nadir_undo_a_change_of_units(name):
    f, ideal, span = ragged_batch()[2][0], np.array([-3, 0, 50]), np.array([1, 1000, 0.1])
    front = {"front": FRONT * span + ideal} if name in WITH_FRONT else {}
    found = bound(name)(f * span + ideal, ideal=ideal, nadir=ideal + span, **front)
    assert found == pytest.approx(bound(name)(f, ideal=0, nadir=1), rel=1e-9)


@pytest.mark.parametrize("name", OPTIONS)
def test_one_point_and_identical_points_give_no_nan(name):
    assert not np.isnan(bound(name)(np.zeros((2, 12, 3)), mask=np.arange(12) < np.array([[1], [12]]))).any()


@pytest.mark.parametrize("name", ["igd", "igd_plus", "gd", "spread", "s_energy", "d_parallel"])
def test_memory_is_far_below_a_full_matrix(name):
    f = sample_front("plane", 2000, 3)
    bound(name)(f[:5])
    tracemalloc.start()
    bound(name)(f, **dict.fromkeys(OPTIONS[name], f))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 2000 * 8 / 8


@pytest.mark.parametrize("name", OPTIONS)
def test_bad_sets_are_refused(name):
    with pytest.raises(ValueError, match=r"f must have shape \(..., N, M\), got \(3,\)"):
        bound(name)([1, 2, 3])
    with pytest.raises(ValueError, match=r"mask must have shape \(2, 4\)"):
        bound(name)(np.ones((2, 4, 3)), mask=np.ones((4, 2), bool))
    with pytest.raises(TypeError, match="mask must hold booleans"):
        bound(name)(np.ones((4, 3)), mask=[0, 1, 2, 3])
    with pytest.raises(TypeError, match="f must hold real numbers"):
        bound(name)([["a", "b", "c"]])
    if name in WITH_FRONT + WITH_DIRECTIONS:
        with pytest.raises(ValueError, match=r"must have shape \(K, 2\)"):
            bound(name)(np.ones((4, 2)))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("igd", {"front": np.zeros((0, 3))}, "K at least 1"),
        ("igd", {"front": [[0, 0, np.nan]]}, "front must be finite"),
        ("igd", {"p": 0}, "p must be"),
        ("igd", {"nadir": 1}, "needs ideal"),
        ("igd", {"ideal": 0, "nadir": [1, 0, 1]}, "nadir must exceed ideal"),
        ("s_energy", {"s": -1}, "s must be"),
        ("r2", {"directions": [[1, 0, 0], [0, 0, 0]]}, "row 1"),
        ("r2", {"scalarizer": "tche"}, "did you mean 'tch'"),
        ("d_lap", {"metric": "angel"}, "did you mean 'angle'"),
        ("i_lap", {"directions": np.ones((6000, 3))}, "36,000,000 assignment costs"),
        ("d_parallel", {"paired": True}, "4 rows, got 8"),
    ],
)
def test_bad_options_are_refused(name, change, message):
    with pytest.raises(ValueError, match=message):
        bound(name)(np.ones((4, 3)), **change)
