import hashlib

import jax
import numpy as np
import pytest
from pymoo.util.ref_dirs import get_reference_directions
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import jaxmoea as jm
from jaxmoea.compat import old_numerics
from jaxmoea.directions import around, das_dennis, energy, hammersley
from jaxmoea.operators.directions import Numerics, Recipe, _hammersley


def assert_distinct_on_simplex(w, n, n_obj):
    assert (type(w), w.dtype, w.shape) == (np.ndarray, np.float64, (n, n_obj))
    assert w.min() >= 0
    np.testing.assert_allclose(w.sum(axis=1), 1, rtol=1e-14)
    assert len(np.unique(w.round(9), axis=0)) == n


@pytest.mark.parametrize(
    ("n_obj", "divisions", "inner", "count"),
    [(3, 12, 0, 91), (8, 3, 2, 156), (10, 3, 2, 275), (15, 2, 1, 135), (3, 6, 1, 28)],
)
def test_direction_counts(n_obj, divisions, inner, count):
    assert_distinct_on_simplex(das_dennis(n_obj, divisions, inner), count, n_obj)


def test_a_huge_lattice_is_refused_with_its_count():
    with pytest.raises(ValueError, match="3,245,372,870,670 directions"):
        das_dennis(15, 40)


def test_both_layers_agree_with_pymoo():
    outer = get_reference_directions("das-dennis", 8, n_partitions=3)
    inner = get_reference_directions("das-dennis", 8, n_partitions=2, scaling=0.5)
    np.testing.assert_allclose(das_dennis(8, 3, inner=2), np.concatenate([outer, inner]), atol=1e-15)


@pytest.mark.parametrize("n_obj", [3, 7, 20])
def test_hammersley_transforms_scipys_halton_points(n_obj):
    w = hammersley(n_obj, 50)
    assert_distinct_on_simplex(w, 50, n_obj)
    tails = np.cumsum(w[:, ::-1], axis=1)[:, ::-1]
    u = (tails[:, 1:] / tails[:, :-1]) ** np.arange(n_obj - 1, 0, -1)
    np.testing.assert_allclose(u[:, 0], (2 * np.arange(1, 51) - 1) / 100)
    np.testing.assert_allclose(u[:, 1:], qmc.Halton(n_obj - 2, scramble=False).random(51)[1:])


@pytest.mark.parametrize(("n_obj", "n"), [(2, 1), (2, 7), (5, 1), (5, 3), (5, 5), (10, 170)])
def test_energy_gives_any_count_with_exact_axes(n_obj, n):
    w = energy(n_obj, n)
    assert_distinct_on_simplex(w, n, n_obj)
    assert w.any(axis=0).all()
    if n >= n_obj:
        np.testing.assert_array_equal(w[:n_obj], np.eye(n_obj))
        assert pdist(w).min() > 0.2


def test_energy_is_concrete_inside_jit_and_as_low_as_pymoos():
    found = []
    jax.jit(lambda: found.append(energy(4, 30)))()
    assert_distinct_on_simplex(found[0], 30, 4)
    ours, theirs = pdist(found[0]), pdist(get_reference_directions("energy", 4, 30, seed=1))
    assert (ours**-8).sum() < 1.1 * (theirs**-8).sum()
    assert ours.min() > 0.9 * theirs.min()


@pytest.mark.parametrize(
    ("make", "arguments", "digest"),
    [
        (energy, (3, 100), "9db84e8eddec"),
        (energy, (5, 50), "137cde6d0285"),
        (energy, (10, 170), "6b25e54b8b02"),
        (energy, (10, 9000), "244cae0c9807"),
        (hammersley, (10, 266), "039820c58de7"),
        (around, ([1, 2, 3, 4, 5, 6, 7, 8, 9, 10], 10, 180), "206d47fe4352"),
    ],
)
def test_directions_have_the_same_bits_everywhere(make, arguments, digest):
    """Users' logs rest on these. Scaling a user's rows to a sum of 1 is part of it."""
    rows = make(*arguments)
    both = np.array([rows, jm.algorithms.NSGA3(directions=rows).directions], "<f8")
    assert hashlib.sha256(both.tobytes()).hexdigest()[:12] == digest


@pytest.mark.parametrize(("n_obj", "n"), [(3, 117), (5, 205), (7, 203), (8, 148), (10, 266), (50, 1000)])
def test_hammersley_is_in_float32_what_a_power_gives(n_obj, n):
    by_power = Recipe(_hammersley, n_obj, n).directions(Numerics(root=old_numerics.root))
    np.testing.assert_allclose(hammersley(n_obj, n), by_power, rtol=0, atol=1e-15)
    np.testing.assert_array_equal(hammersley(n_obj, n).astype(np.float32), by_power.astype(np.float32))


def test_changing_a_result_does_not_change_the_cache():
    energy(3, 4)[:] = 0
    np.testing.assert_allclose(energy(3, 4)[3], 1 / 3, atol=1e-3)


@pytest.mark.parametrize("make", [das_dennis, hammersley, energy])
def test_bad_arguments(make):
    with pytest.raises(ValueError, match="n_obj must be at least"):
        make(0, 3)
    with pytest.raises(ValueError, match="must be at least 1, got 0"):
        make(3, 0)
    with pytest.raises(ValueError, match="must be at most"):
        make(3, 10**9)
    with pytest.raises(TypeError, match="must be an integer"):
        make(3, 2.5)


@pytest.mark.parametrize("point", [[1, 1, 4], [0, 0, 1], [[1, 1, 4], [5, 1, 0]]])
@pytest.mark.parametrize("count", [5, 24])
def test_around_gives_the_axes_and_different_directions_within_the_spread(point, count):
    directions, centres = (
        jm.directions.around(point, 3, count, 0.3),
        np.atleast_2d(point) / np.sum(point, -1, keepdims=True),
    )
    assert len(np.unique(directions.round(9), axis=0)) == count
    np.testing.assert_allclose(directions.sum(axis=1), 1)
    np.testing.assert_array_equal(directions[:3], np.eye(3))
    is_near = (directions[3:, None] >= 0.7 * centres - 1e-12).all(axis=2)
    assert is_near.any(axis=1).all()
    assert np.ptp(is_near.sum(axis=0)) <= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 3, 10), "point must be 3 numbers"),
        (([1, -2, 1], 3, 10), "at least 0"),
        (([1, 2, 1], 3, 3), "count must be at least 4"),
        (([1, 2, 1], 3, 10, 0), "spread must be"),
    ],
)
def test_around_refuses(arguments, message):
    with pytest.raises(ValueError, match=message):
        jm.directions.around(*arguments)
