import jax
import moocore
import numpy as np
import pytest

from jaxmoea.indicators import hypervolume, hypervolume_contributions, hypervolume_estimate
from tests.oracles.hypervolume import sample_front


@pytest.mark.parametrize("method", ["auto", "exact", "polar", "monte_carlo"])
def test_points_beyond_the_reference_and_no_points(method):
    found = hypervolume_estimate([[1, 3], [3, 1], [5, 0], [6, 6]], (4, 4), method=method)
    assert abs(found.value - 5) <= found.error < 0.04
    assert found.method == method.replace("auto", "exact")
    for nothing in ([[6, 6]], np.zeros((0, 2)), []):
        assert hypervolume(nothing, (4, 4), method=method) == 0


@pytest.mark.parametrize("n_obj", [2, 3, 5, 7])
def test_exact_values_and_contributions_agree_with_pygmo(n_obj):
    pygmo = pytest.importorskip("pygmo")
    f, ref = sample_front("sphere", 20, n_obj), np.linspace(1.1, 2, n_obj)
    peer = pygmo.hypervolume(f)
    assert hypervolume(f, ref) == pytest.approx(peer.compute(ref), rel=1e-12)
    np.testing.assert_allclose(hypervolume_contributions(f, ref), peer.contributions(ref), atol=1e-12)


@pytest.mark.parametrize("n_obj", [1, 2, 3, 4])
def test_contributions_follow_the_definition_with_dominated_and_repeated_points(n_obj):
    f = np.random.default_rng(n_obj).random((15, n_obj))
    f[0] = f[f.sum(axis=1).argsort()[1]]
    without = hypervolume(np.tile(f, (15, 1, 1)), 0.9, mask=~np.eye(15, dtype=bool))
    np.testing.assert_allclose(hypervolume_contributions(f, 0.9), hypervolume(f, 0.9) - without, atol=1e-14)


@pytest.mark.optimized
@pytest.mark.parametrize("method", ["polar", "monte_carlo"])
def test_estimates_lie_within_their_error_at_any_scale(method):
    shapes = ["sphere", "plane", "inverted sphere", "inverted plane"]
    f = np.array([[sample_front(shape, 20, 10, seed) for seed in range(3)] for shape in shapes]) * 1e6
    found, exact = hypervolume_estimate(f, 1.1e6, method=method), hypervolume(f, 1.1e6, method="exact")
    assert found.value.shape == (4, 3)
    assert np.all(abs(found.value - exact) <= found.error)
    assert np.all((found.error < 0.01 * exact)[: 4 if method == "polar" else 2])
    assert np.all(hypervolume(f, 1.1e6, method=method, seed=1)[:2] != found.value[:2])


@pytest.mark.parametrize("method", ["polar", "monte_carlo"])
def test_estimated_contributions_keep_their_rows(method):
    f = np.array([sample_front("sphere", 6, 3, seed) for seed in range(2)]) * 3
    mask = np.arange(6) != 1
    found = hypervolume_contributions(f, 3.3, mask, method)
    np.testing.assert_allclose(found, hypervolume_contributions(f, 3.3, mask), atol=0.05)


def test_auto_is_exact_only_where_that_is_quick():
    f = sample_front("sphere", 90, 8)
    found = hypervolume_estimate(f, 1.1)
    assert found.method == "polar"
    assert abs(found.value - moocore.hypervolume(f, ref=1.1)) < found.error < 2e-3 * found.value
    assert hypervolume_estimate(f, 1.1, mask=np.arange(90) < 30).method == "exact"
    assert hypervolume_estimate(np.concatenate([f, np.zeros((1, 8))]), 1.1).method == "exact"
    with pytest.raises(ValueError, match="at most 28 points at 15 objectives, got 135"):
        hypervolume(sample_front("sphere", 135, 15), 1.1, method="exact")


def test_inside_jit():
    f = np.array([[[1.0, 3], [3, 1], [np.nan, 0]], [[2, 2], [6, 6], [3, 3]]])
    found = jax.jit(hypervolume_estimate)(f, 4.0)
    assert found.method == "polar"
    assert np.all(abs(found.value - np.array([5, 4])) <= found.error)
    assert jax.jit(jax.vmap(lambda one: hypervolume(one, 4, method="exact")))(f).tolist() == [5, 4]
    exclusive = jax.jit(lambda f: hypervolume_contributions(f, 4, method="exact"))(f)
    assert exclusive.tolist() == [[2, 2, 0], [3, 0, 0]]
    constant = jax.jit(lambda: float(hypervolume(f[0], 4, method="monte_carlo")))()
    assert constant == pytest.approx(5, abs=0.04)


def test_the_reference_point_is_in_normalised_units():
    assert hypervolume([[15, 300]], 1, ideal=[10, 200], nadir=[20, 600]) == 0.5 * 0.75


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ref": [4, 4, 4]}, r"ref must be a number or have shape \(2,\)"),
        ({"ref": [4, np.inf]}, "ref must be finite"),
        ({"method": "montecarlo"}, "did you mean 'monte_carlo'"),
        ({"samples": 3}, "samples must be at least 32"),
        ({"seed": -1}, "seed must be at least 0"),
    ],
)
def test_bad_arguments(change, message):
    for indicator in (hypervolume, hypervolume_contributions):
        with pytest.raises(ValueError, match=message):
            indicator(**{"f": [[1, 3]], "ref": 4} | change)
