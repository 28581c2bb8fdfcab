"""The prices from which an accelerator starts."""

import jax
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import logsumexp

from jaxmoea_kernels.assignment import sinkhorn, solver


@jax.jit
@jax.vmap
def estimated(cost):
    reduced, empty = solver._prepare(cost, None, None)
    return reduced, sinkhorn.with_estimated_prices(reduced, empty).price


def test_prices_close_most_of_the_duality_gap_and_never_exceed_the_optimum():
    rng = np.random.default_rng(0)
    products = rng.random((20, 12, 1)) * rng.random((20, 1, 16))
    sparse = np.where(rng.random((20, 12, 16)) < 0.7, np.inf, 10 ** rng.uniform(-6, 6, (20, 12, 16)))
    sparse[:, range(12), range(12)] = 1
    costs, prices = (np.asarray(one, float) for one in estimated(np.vstack([products, sparse])))
    optima = np.array([cost[linear_sum_assignment(cost)].sum() for cost in costs])
    assert (prices >= 0).all()
    assert (prices.max(axis=1) <= optima * (1 + 1e-5)).all()
    duals = (costs + prices[:, None]).min(axis=2).sum(axis=1) - prices.sum(axis=1)
    assert np.median(duals[:20] / optima[:20]) > 0.95  # without prices it is 0


def test_a_gpus_soft_minimum_is_the_usual_one():
    values = np.array([[0, 1, 2], [-500, -500, 900], [np.inf, 3, np.inf], [np.inf] * 3], np.float32)
    found = sinkhorn._soft_minimum_in_one_kernel(values, axis=1)
    np.testing.assert_allclose(found, [*-logsumexp(-values[:3], axis=1), np.inf], rtol=1e-6)
