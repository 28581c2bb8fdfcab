import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.algorithms import Population
from jaxmoea.operators.adaptive import credit_assignment, moves, nonlinearity, quadratic_model
from jaxmoea.operators.adaptive.cma_es import SearchDistribution
from jaxmoea.operators.ring import Ring
from jaxmoea_kernels.random import draws

SEED = np.array([1, 2], np.uint32)
ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0].astype(np.float32)


def ellipsoid(x):
    return (((x - 0.2) @ ROTATION) ** 2 * 3.0 ** jnp.arange(6)).sum(axis=-1)


def test_the_model_finds_a_rotated_minimum_and_steps_onto_a_constraint():
    z = np.random.default_rng(0).normal(size=(200, 6)).astype(np.float32)
    outputs = np.column_stack([ellipsoid(z), ellipsoid(z), 2 - z.sum(axis=1), np.zeros(200)])
    box, starts = quadratic_model.Box(np.full(6, -9.0), np.full(6, 9.0)), np.zeros((4, 6), np.float32)

    @jax.jit
    def steps():
        model = quadratic_model.fit(jnp.asarray(z), jnp.asarray(outputs), jnp.ones(200, bool), starts[0], 2)
        ends = quadratic_model.minimize_in_trust_region(model, starts, 2, box, SEED)
        return ends, quadratic_model.project_onto_constraints(model, ends, 2, box)

    ends, projected = steps()
    assert ellipsoid(ends).max() < ellipsoid(starts[0]) / 100
    np.testing.assert_allclose(projected.sum(axis=1), 2.008, atol=0.01)


def test_the_nonlinearity_is_that_of_a_weighted_linear_fit_to_the_violated_constraints():
    rng, measured, levels = np.random.default_rng(0), jax.jit(nonlinearity.of_constraints), []
    z, weights = rng.normal(size=(128, 6)), rng.dirichlet(np.full(128, 9)) * (np.arange(128) < 100)
    weights /= weights.sum()
    design = np.c_[np.ones(128), z] * np.sqrt(weights)[:, None]
    for bend in (0, 0.4, 0.5, 3):
        violated = np.c_[z[:, 0] + bend * z[:, 1] ** 2, 1e25 * (z[:, 2] + bend * z[:, 3] * z[:, 4])]
        centred = (violated - weights @ violated) * np.sqrt(weights)[:, None]
        unexplained = np.mean(np.linalg.lstsq(design, centred)[1] / (centred**2).sum(axis=0))
        # One that is never violated, one that is constant, and an unused column.
        g = np.c_[violated, np.sin(9 * z[:, 0]) - 2, np.ones(128), np.zeros(128)]
        levels.append(measured(z, g, weights))
        assert levels[-1] == pytest.approx(np.clip((unexplained - 0.15) / 0.2, 0, 1), abs=2e-3)
    assert levels[0] == 0 < levels[2] < levels[3] == 1
    assert measured(0 * z, g, weights) == measured(z, 0 * g, weights) == 0


def test_tails_are_compressed_in_order_and_constraints_keep_their_signs():
    outputs = np.sort(np.random.default_rng(0).normal(size=(50, 3)), axis=0).astype(np.float32)
    outputs[-1], outputs[:, 2] = 1e30, 0
    compress = jax.jit(lambda level: nonlinearity.with_compressed_tails(outputs, 7, 1, np.ones(50), level))
    np.testing.assert_array_equal(compress(0.0), outputs - np.float32([outputs[7, 0], 0, 0]))
    compressed = compress(1.0)
    assert (np.diff(compressed[:, :2], axis=0) > 0).all()
    assert compressed.max() < 1e3
    np.testing.assert_array_equal(np.sign(compressed[:, 1:]), np.sign(outputs[:, 1:]))


def test_steps_keep_to_subspaces_only_if_the_constraints_are_nonlinear():
    assert nonlinearity.subspaces((500, 20), 0.0, SEED).all()
    counts = nonlinearity.subspaces((500, 20), 1.0, SEED).sum(axis=1)
    assert counts.min() == 1
    assert (counts < 20).mean() == pytest.approx(0.6, abs=0.06)


def test_cma_solves_a_rotated_ellipsoid():
    def step(i, distribution):
        samples = distribution.sample(12, draws.fold_in(SEED, i))
        return distribution.updated(samples[ellipsoid(samples).argsort()], 12)

    last = jax.lax.fori_loop(0, 130, step, SearchDistribution.isotropic(jnp.ones(6), jnp.float32(0.01)))
    assert ellipsoid(last.mean) < 1e-5


def test_a_reward_is_the_improvement_over_a_dominated_member():
    members = Population(x=None, f=jnp.array([[0.0, 10], [2, 0], [1, 5]]), mask=jnp.ones(3, bool))
    f = jnp.array([[0.5, 5], [1.5, 2], [0.0, 0]])
    rewards = credit_assignment.rewards(
        Population(x=None, f=f, mask=jnp.ones(3, bool)), jnp.array([True, True, False]), members
    )
    np.testing.assert_allclose(rewards, [0.125**0.7, 0, 0], rtol=1e-5)


def test_a_ring_keeps_the_latest_rows():
    ring = Ring.of_zeros(jnp.zeros(1), 3).added(np.array([1.0, 2, 3]), np.array([True, False, True]))
    assert ring.rows.tolist() == [1, 3, 0]
    assert ring.added(np.arange(4.0, 8), np.ones(4, bool)).rows.tolist() == [5, 6, 7]
    assert ring.added(np.array([4.0, 5]), np.ones(2, bool)).latest(3).tolist() == [5, 4, 3]


def test_with_many_objectives_a_blend_moves_only_the_variables_that_have_converged():
    """Two give the place on the front, two the distance, one is fixed and one is a category."""
    rng = np.random.default_rng(0)
    x = np.c_[rng.random((200, 2)), 7 + rng.normal(size=(200, 2)) / 10, np.ones(200), rng.random(200) < 0.01]
    space = jm.Problem(None, [0, 0, 0, 0, 1, 0], [1, 1, 10, 10, 1, 2], n_obj=4, categorical=[5]).searched
    members = Population(x=(x := x.astype(np.float32)), f=rng.random((200, 4)), mask=np.ones(200, bool))

    @jax.jit
    def blended(members):
        return moves.blend(members.x, moves.draw_mates(members, jnp.arange(200), SEED), space, SEED + 1)

    children = np.asarray(blended(members))
    has_stayed = (children == x)[:, [0, 1, 4, 5]].all(axis=1)
    assert 0.7 < has_stayed.mean() < 0.9
    assert children[has_stayed, 2:4].std() < 0.6 * x[:, 2:4].std()


@pytest.mark.parametrize("name", ["leaf", "moead"])
def test_it_helps_a_published_algorithm_where_variables_interact(name):
    problem = jm.Problem(lambda x: (ellipsoid(x) / 100, ellipsoid(x - 1) / 100), np.full(6, -5), 5)
    least_sums = [
        jm.minimize(problem, jm.algorithms.get(name, pop_size=20, **settings), generations=60, runs=3)
        .f.sum(2)
        .min(1)
        for settings in ({}, {"variation": jm.variation.Adaptive()})
    ]
    plain, adaptive = np.mean(least_sums, axis=1) - 2 * ellipsoid(np.full(6, 0.7)) / 100
    assert adaptive < plain / 3
