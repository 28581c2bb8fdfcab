import functools

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxmoea as jm
from jaxmoea.algorithms import ParetoSet
from jaxmoea.algorithms.pareto_set import directions, preferences, step_size
from jaxmoea.algorithms.pareto_set.screening import Screening
from jaxmoea.engine.generation.reproduction import turn_of
from tests.oracles import pareto_set as oracle

START = {"w": np.full((4, 5), 0.5, np.float32), "steps": 3}
WITH_GRADIENTS = ParetoSet(gradients=True)


def distances(params, data):
    """The Pareto set is the line from w = 1 to w = 2, as far as the data's limit lets the mean go."""
    w = params["w"]
    return jm.Evaluation({"low": jnp.mean((w - 1) ** 2), "high": -jnp.mean((w - 2) ** 2)}, w.mean() - data)


@functools.cache
def model(scale=None):
    return jm.Problem.around(distances, START, scale, data=9.0, maximize=["high"])


def excess(front):
    """√low + √−high is 1 on the front, and 2 at the start."""
    return np.sqrt(np.abs(front.f)).sum(axis=1) - 1


@pytest.mark.parametrize(("algorithm", "evaluations"), [("pareto-set", 20_000), (WITH_GRADIENTS, 2_001)])
def test_learns_the_set_and_gives_any_trade_off(algorithm, evaluations, tmp_path):
    result = jm.minimize(model(), algorithm, evaluations=evaluations, runs=2)
    assert result.evaluations.tolist() == [evaluations] * 2
    assert np.median(excess(result.front())) < 0.02
    assert result.std_error is None
    result.save(tmp_path / "set.npz")
    loaded = jm.load(tmp_path / "set.npz")
    means = [loaded.at_weights(weights)["w"].mean() for weights in ({"low": 5}, [2, 1], [1, 1], [0, 1])]
    assert means[0] < 1.15 < means[1] < 1.45 < means[2] < 1.55 < 1.85 < means[3]
    found = result.at_weights([1, 1], run=1)
    assert (found["steps"], found["w"].shape, found["w"].dtype) == (3, (4, 5), np.float32)
    np.testing.assert_array_equal(found["w"], loaded.at_weights([3, 3], run=-1)["w"])
    assert (found["w"] != result.at_weights([1, 1])["w"]).any()

    limited = jm.minimize(model().with_data(1.5), algorithm, evaluations=evaluations, runs=2).front()
    assert len(limited) > 50
    assert 1.4 < limited.x.mean(axis=1).max() <= 1.5
    assert np.median(excess(limited)) < 0.05


@pytest.mark.parametrize("scale", [0.005, 5.0])
def test_the_step_size_adapts_over_orders_of_magnitude(scale):
    result = jm.minimize(model(scale), "pareto-set", evaluations=60_000, runs=2)
    assert np.median(excess(result.front())) < 0.02
    assert np.ptp(result.front().x.mean(axis=1)) > 0.7


@pytest.mark.own_form
def test_a_step_is_that_of_the_plain_version():
    """With plain gradient descent as the optimiser, the parameters' change is the gradient."""
    problem, algorithm = (
        jm.Problem.around(None, np.ones(7), n_obj=3),
        ParetoSet(pop_size=60, optimizer=optax.sgd(1.0)),
    )
    optima, state = (
        np.random.default_rng(0).normal(size=(3, 7)),
        jm.init(problem, algorithm, jax.random.key(0)),
    )
    resolved = jm.engine.functional.arguments.resolved_for(problem, algorithm)[1]
    for _ in range(6):
        x, before = jm.ask(problem, algorithm, state)
        f = np.abs(np.asarray(x)[:, None] - optima).sum(axis=2)
        state = jm.tell(problem, algorithm, before, f)
    old, new = before.memory.search, state.memory.search
    assert new.n_steps == old.n_steps + 1 > 2

    t, seed = resolved._draws(turn_of(resolved, before, np.int32(0))[0])
    t, perturbations = np.asarray(t), np.asarray(directions.perturbations(seed, 30, 7))
    factors = np.asarray(step_size.factors_of(step_size.kinds_of(old.n_steps, 30)))
    centres = [
        oracle.bernstein(one) @ (old.averaged if factor < 0.1 else old.parameters[0] + old.parameters[1:])
        for one, factor in zip(t, factors, strict=True)
    ]
    np.testing.assert_allclose(x[::2] + x[1::2], 2 * np.array(centres), atol=1e-5)
    np.testing.assert_allclose(
        x[::2] - x[1::2], 0.2 * factors[:, None] * old.step_size.sigmas * perturbations, atol=1e-5
    )
    probes = np.asarray(preferences.spread(jnp.arange(48), 48, 48, 3))
    weights = [oracle.slopes(one, old.front.coefficients, new.front.differences, probes) for one in t]
    expected = oracle.gradient(t, perturbations, f, weights, factors < 0.1)
    np.testing.assert_allclose(old.parameters - new.parameters, expected, atol=2e-4)


@pytest.mark.parametrize("name", ["zdt2", pytest.param("zdt3", marks=pytest.mark.exhaustive)])
def test_finds_a_front_that_is_concave_or_in_pieces(name):
    """Random search has no hypervolume on either, and weighted sums find only the ends of the first."""
    problem = jm.problems.get(name)
    result, true = jm.minimize(problem, "pareto-set", evaluations=30_000, runs=3), problem.pareto_front(500)
    volumes = [jm.indicators.hypervolume(result.front(run).f, [1.1, 1.1]) for run in range(3)]
    assert np.median(volumes) > 0.9 * jm.indicators.hypervolume(true, [1.1, 1.1])
    assert np.all((result.at_weights([1, 0]) >= 0) & (result.at_weights([1, 0]) <= 1))


@pytest.mark.own_form
def test_few_candidates_avoid_the_gaps_of_a_front_and_are_otherwise_evenly_spread():
    rng = np.random.default_rng(0)
    t = rng.uniform(size=300).astype(np.float32)
    nominated = jax.jit(
        lambda f, count: (
            Screening.empty(100).including(np.c_[t, 1 - t], f, t >= 0).nominating(count).nominated[:, 0]
        )
    )

    def front(t, amplitude):
        return np.c_[t, 1 - t + amplitude * np.sin(8 * np.pi * t)]

    def volume(t):
        return jm.indicators.hypervolume(front(np.asarray(t), 0.3), [1.1, 1.1])

    noise = 0.1 * rng.normal(size=(300, 2))
    noise[-5] = 1e30
    best = volume(np.linspace(0, 1, 1000))
    for unit in (1, 1e-8):
        assert volume(nominated((front(t, 0.3) + noise) * [1, unit], 9)[:9]) > 0.95 * best
    assert volume(np.linspace(0, 1, 9)) < 0.75 * best
    for amplitude, count in [(0, 9), (0.3, 100)]:
        found = nominated(front(t, amplitude) + noise, count)[:count]
        np.testing.assert_allclose(found, np.linspace(0, 1, count), atol=1e-6)


@pytest.mark.own_form
def test_the_learning_rate_falls_sooner_only_if_a_large_step_size_costs_little():
    def rate(sigma, cost):
        step = step_size.StepSize.initial(3)._replace(sigma=sigma, cost=cost)
        return step.relative_rate(50, jnp.int32(300), True) / step.relative_rate(50, jnp.int32(0), True)

    assert rate(3.0, 0.75) == pytest.approx(rate(0.5, 0.1))
    assert rate(3.0, 0.1) < rate(0.5, 0.1) / 2


@pytest.mark.own_form
def test_the_common_weights_stop_when_half_of_the_pairs_tie():
    problem, algorithm = (
        jm.Problem.around(None, np.ones(7), n_obj=3),
        ParetoSet(pop_size=60, optimizer=optax.sgd(1.0)),
    )
    state = jm.init(problem, algorithm, jax.random.key(0))
    for n_tied in (0, 0, 0, 40):  # the first population, a step, a validation, and a step
        x, before = jm.ask(problem, algorithm, state)
        state = jm.tell(problem, algorithm, before, np.where(np.arange(60)[:, None] < n_tied, 1, x[:, :3]))
    old, new = before.memory.search, state.memory.search
    assert new.n_steps == old.n_steps + 1
    assert (old.parameters != new.parameters).any(axis=1).tolist() == [False] + [True] * 6


@pytest.mark.exhaustive
def test_wide_rounds_and_gradients_in_chunks_learn_the_set():
    chunked = jm.Problem.around(distances, START, data=9.0, maximize=["high"], chunk=3)
    for algorithm, budget in [(ParetoSet(batch_size=1024), 200_000), (WITH_GRADIENTS, 2_001)]:
        result = jm.minimize(chunked if algorithm.gradients else model(), algorithm, evaluations=budget)
        assert result.evaluations.tolist() == [budget]
        assert np.median(excess(result.front())) < 0.02


@pytest.mark.exhaustive
def test_ten_objectives():
    optima = np.random.default_rng(0).normal(3, 0.5, (10, 30))
    problem = jm.Problem.around(lambda x: jnp.mean((x - optima) ** 2, axis=1), np.ones(30))
    result = jm.minimize(problem, "pareto-set", evaluations=60_000)
    own = [np.mean((result.at_weights(w) - optima) ** 2, axis=1) for w in np.eye(10)]
    assert np.argmin(own, axis=1).tolist() == list(range(10))
    assert np.diag(own).max() < 0.15


def test_its_state_is_the_population_and_a_few_copies_of_the_weights():
    problem = jm.Problem.around(lambda x: (x.sum(), (x**2).sum()), np.ones(1_000_000, np.float32))
    state = jax.eval_shape(functools.partial(jm.init, problem, "pareto-set"), jax.random.key(0))
    assert state.population.x.shape == (16, 1_000_000)
    assert sum(leaf.size for leaf in jax.tree.leaves(state.memory)) < 17.1e6


def test_any_other_result_gives_a_member_of_its_front():
    result = jm.minimize("zdt1", jm.algorithms.NSGA3(pop_size=8), generations=5, runs=2)
    np.testing.assert_array_equal(result.at_weights([1, 3], 1), result.front(1).by_weights([1, 3]).x)
    with pytest.raises(ValueError, match="weights must be at least 0"):
        result.at_weights([1, -1])


def test_refusals():
    def line(x):
        return x[0], 1 - x[0]

    with pytest.raises(TypeError, match="must be an optax optimiser"):
        ParetoSet(optimizer=optax.adam)
    with pytest.raises(ValueError, match="pairs need an even one"):
        ParetoSet(batch_size=7)
    with pytest.raises(ValueError, match="takes no variation"):
        ParetoSet(variation=jm.variation.Differential())
    for options, cause in [
        ({"permutation": True}, "cannot search a permutation"),
        ({"integer": [1]}, "needs continuous variables"),
        ({"traceable": False, "n_obj": 2}, "needs a function that JAX can trace"),
    ]:
        with pytest.raises(ValueError, match=cause):
            jm.minimize(jm.Problem(line, [0, 0], 1, **options), WITH_GRADIENTS, evaluations=100)
    with pytest.raises(ValueError, match=r"use jm\.step"):
        jm.ask(
            model(),
            WITH_GRADIENTS,
            jax.eval_shape(lambda: jm.init(model(), WITH_GRADIENTS, jax.random.key(0))),
        )

    def by_a_loop(x):
        return jax.lax.while_loop(lambda y: y.sum() < 1, lambda y: 2 * y + 0.1, x)

    with pytest.raises(ValueError, match="leave out gradients=True"):
        jm.minimize(jm.Problem(by_a_loop, [0, 0], 1), WITH_GRADIENTS, evaluations=100)
