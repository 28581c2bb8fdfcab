import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxmoea_kernels.geometry.scalarize import SCALARIZERS, scalarize, scalarize_pairs
from tests.oracles import scalarize as oracle

compiled = jax.jit(scalarize, static_argnames="method")


def sample(n_obj=4):
    """Objectives of either sign, and weights of which some are zero."""
    rng = np.random.default_rng(n_obj)
    weights = np.vstack([np.eye(n_obj)[:2], rng.dirichlet(np.ones(n_obj), 5)])
    return rng.uniform(-0.5, 2, (9, n_obj)), weights


@pytest.mark.parametrize("method", SCALARIZERS)
def test_float64_matches_the_oracle(method, x64):
    f, weights = sample()
    np.testing.assert_allclose(compiled(f, weights, method), oracle.scalarize(f, weights, method), rtol=1e-11)


@pytest.mark.parametrize("method", SCALARIZERS)
def test_float32_matches_the_oracle_with_traced_parameters(method):
    f, weights = (np.abs(a).astype(np.float32) for a in sample(10))
    cost = compiled(f, weights, method, theta=2.0, alpha=0.1)
    assert cost.dtype == np.float32
    np.testing.assert_allclose(cost, oracle.scalarize(f, weights, method, theta=2.0, alpha=0.1), rtol=2e-6)


def test_pbi_of_a_known_point():
    assert compiled(np.array([[3, 1]]), np.array([[1, 1]]), "pbi").item() == pytest.approx(9.89949, abs=1e-5)


def test_pbi_resolves_points_close_to_the_line_in_float32():
    f = np.array([[1 + 1e-4, 1 - 1e-4]], np.float32)
    expected = oracle.scalar_cost(f[0], [1, 1], "pbi")
    assert expected - np.sqrt(2) > 7e-4
    assert compiled(f, np.ones((1, 2)), "pbi").item() == pytest.approx(expected, abs=2e-6)


def test_masked_rows_cost_infinity_whatever_they_hold():
    f, weights = sample()
    mask = np.arange(len(f)) % 3 > 0
    cost = np.asarray(compiled(np.where(mask[:, None], f, np.nan), weights, "asf", mask=mask))
    assert np.isposinf(cost[~mask]).all()
    np.testing.assert_allclose(cost[mask], oracle.scalarize(f[mask], weights, "asf"), rtol=1e-6)


@pytest.mark.parametrize("method", SCALARIZERS)
def test_nan_in_any_objective_gives_nan(method):
    f, weights = (np.abs(a).astype(np.float32) for a in sample(10))
    f[[0, 1, 2], [0, 4, 9]] = np.nan
    cost = np.asarray(compiled(f, weights, method, theta=2.0, alpha=0.1))
    assert np.isnan(cost[:3]).all()
    assert np.isfinite(cost[3:]).all()


def test_pairs_broadcast():
    f, weights = sample()
    expected = oracle.scalarize(f, weights, "pbi")
    pairs = jax.jit(lambda f, w: scalarize_pairs(f, w, "pbi"))
    np.testing.assert_allclose(pairs(f[None], weights[:, None]), expected.T, rtol=1e-5)
    np.testing.assert_allclose(pairs(f[:7], weights), np.diag(expected), rtol=1e-5)
    np.testing.assert_allclose(pairs(f[0], weights), expected[0], rtol=1e-5)


def test_theta_can_be_vmapped():
    f, weights = sample()
    costs = jax.jit(jax.vmap(lambda theta: scalarize(f, weights, "pbi", theta=theta)))(np.array([0.0, 3.0]))
    expected = [oracle.scalarize(f, weights, "pbi", theta=theta) for theta in (0, 3)]
    np.testing.assert_allclose(costs, expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("method", SCALARIZERS)
def test_no_intermediate_is_larger_than_the_result_and_float32_stays(method, x64):
    f, weights = np.ones((50, 5), np.float32), np.ones((40, 5), np.float32)
    program = jax.make_jaxpr(lambda f, w: scalarize(f, w, method, theta=np.float64(5)))(f, weights)
    assert max(v.aval.size for eqn in program.eqns for v in eqn.outvars) == 50 * 40
    assert program.out_avals[0].dtype == jnp.float32


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"method": "tchebycheff"}, ValueError, "unknown method 'tchebycheff'; choose from tch"),
        ({"f": np.ones(2)}, ValueError, r"shapes \(n, M\) and \(H, M\), got \(2,\)"),
        ({"weights": np.ones((4, 1))}, ValueError, "same number of objectives"),
        ({"mask": np.ones(2, bool)}, ValueError, r"mask must have shape \(3,\)"),
        ({"mask": np.ones(3)}, TypeError, "mask must hold booleans"),
    ],
)
def test_bad_arguments_are_named(change, error, message):
    with pytest.raises(error, match=message):
        scalarize(**{"f": np.ones((3, 2)), "weights": np.ones((4, 2)), "method": "ws"} | change)
