import functools
import math

import flax.serialization
import jax
import jax.numpy as jnp
import numpy as np
import orbax.checkpoint as ocp
import pytest
from jax import lax

import jaxmoea as jm
from tests.samples import BOWL, SMALL, bowl

KEY = jax.random.key(0)
BARE = jm.Problem(None, [0] * 4, 1, n_obj=2)
every = pytest.mark.parametrize(
    "name",
    [
        name if name in ("nsga2", "moead") else pytest.param(name, marks=pytest.mark.exhaustive)
        for name in jm.algorithms.names()
        if name != "bayes"
    ],
)


def small(name):
    return jm.algorithms.get(name, pop_size=20 if name == "auto" else 12)


def told(problem, algorithm, state, rounds, fn=bowl):
    def one_round(state, _):
        x, state = jm.ask(problem, algorithm, state)
        return jm.tell(problem, algorithm, state, jax.vmap(fn)(x)), x

    return lax.scan(one_round, state, length=rounds)


def stepped(problem, algorithm, state, generations):
    return lax.scan(lambda one, _: (jm.step(problem, algorithm, one), None), state, length=generations)[0]


def assert_same(ours, theirs):
    jax.tree.map(np.testing.assert_array_equal, ours, theirs)


@every
def test_ask_and_tell_give_the_bits_of_step(name):
    algorithm = small(name)
    first = jm.init(BOWL, algorithm, KEY)
    ours, x = told(BOWL, algorithm, first, 4 * algorithm.resolve(2).rounds)
    assert_same(ours, stepped(BOWL, algorithm, first, 4))
    assert ours.evaluations == first.evaluations + x.size // 4


@pytest.mark.parametrize(
    "name", ["nsga3", *(pytest.param(one, marks=pytest.mark.exhaustive) for one in ("moead", "ccmo"))]
)
def test_without_a_function_the_first_rounds_give_the_first_population(name):
    algorithm = SMALL if name == "nsga3" else small(name)
    sized = algorithm.resolve(2)
    n_first = math.ceil(sized.n_initial / sized.n_children)
    ours, _ = told(BARE, algorithm, jm.init(BARE, algorithm, KEY), n_first + 4 * sized.rounds)
    theirs = stepped(BOWL, algorithm, jm.init(BOWL, algorithm, KEY), 4)
    assert_same(ours.population._replace(violation=None), theirs.population)
    assert (ours.generation, ours.evaluations) == (4, theirs.evaluations)


def test_many_runs_with_constraints_signs_names_and_failures_become_a_result():
    variables = {"rate": jm.Real(0.01, 1, log=True), "size": jm.Choice([2, 4, 8]), "fixed": jm.Real(3, 3)}
    problem = jm.Problem(
        None, variables=variables, n_obj=2, objective_names=["gain", "cost"], maximize=["gain"]
    )

    def fn(v):
        gain = jnp.where(v["size"] == 4, jnp.nan, v["rate"] * v["size"])
        return jm.Evaluation({"gain": gain, "cost": v["rate"] + v["fixed"]}, constraints=0.5 - v["rate"])

    @jax.jit
    def runs(problem, keys):
        first = jax.vmap(jax.vmap(lambda key: jm.init(problem, SMALL, key, archive=30)))(keys)
        return jax.vmap(jax.vmap(lambda state: told(problem, SMALL, state, 12, fn)))(first)

    states, asked = runs(problem, jax.random.split(KEY, (2, 2)))
    result = jm.result(problem, SMALL, states)
    assert (result.evaluations.tolist(), result.generations.tolist()) == ([120] * 4, [11] * 4)
    assert result.failures.tolist() == (asked["size"] == 4).sum(axis=(2, 3)).ravel().tolist()
    assert "Result of NSGA3 on problem: 4 runs\n" in repr(result)
    for front in (result.front(run=None), result.archive.front(run=3)):
        assert np.isin(front["rate"], asked["rate"]).all()
        np.testing.assert_allclose(front["gain"], front["size"] * front["rate"], rtol=1e-6)
        assert front["rate"].min() >= 0.5
        assert set(front["fixed"]) == {3}


def test_a_result_within_the_first_population_or_a_generation_has_all_that_was_told():
    algorithm = small("moead")
    state, asked = jm.init(BARE, algorithm, KEY, archive=40), []
    assert jm.result(BARE, algorithm, state).status.tolist() == ["running"]
    for count in range(1, 19):
        x, state = jm.ask(BARE, algorithm, state)
        np.testing.assert_array_equal(jm.ask(BARE, algorithm, state)[0], x)
        asked.append(float(x[0, 0]))
        # No point dominates another.
        state = jm.tell(BARE, algorithm, state, [[asked[-1], -asked[-1]]])
        if count in (5, 18):
            result = jm.result(BARE, algorithm, state)
            assert (result.evaluations, result.generations, result.failures) == (count, 0, 0)
            assert set(result.archive.front()["x1"].tolist()) == set(asked)


def test_without_a_function_the_bounds_are_rounded_inwards_or_refused():
    problem = jm.Problem(None, [0] * 4, 0.1, n_obj=2)
    first = jax.jit(
        lambda problem: jm.ask(problem, SMALL, jm.init(problem, SMALL, KEY, start=[[0.1] * 4]))[0]
    )
    assert 0.0999999 < float(first(problem).max()) <= 0.1
    with pytest.raises(ValueError, match="jax_enable_x64"):
        jm.init(jm.Problem(None, [0] * 4, 1e39, n_obj=2), SMALL, KEY)


def test_a_result_counts_evaluations_beyond_32_bits_and_those_of_an_old_state():
    state = jm.init(BOWL, SMALL, KEY)._replace(generation=jnp.int32(5 * 10**8))
    for count in (np.int64(5 * 10**9 + 10).astype(np.int32), None):
        assert jm.result(BOWL, SMALL, state._replace(evaluations=count)).evaluations == 5 * 10**9 + 10


def test_a_models_other_leaves_come_with_each_point_and_take_no_room():
    params = {"w": jnp.full(4, 0.5, "bfloat16"), "rows": jnp.arange(4), "frozen": jnp.ones(5000)}
    problem = jm.Problem.around(None, params, free="w", n_obj=2)
    x, state = jm.ask(problem, SMALL, jm.init(problem, SMALL, KEY))
    assert jax.tree.map(lambda leaf: (leaf.shape, leaf.dtype), x) == jax.tree.map(
        lambda leaf: ((10, *leaf.shape), leaf.dtype), params
    )
    np.testing.assert_array_equal(x["w"][0], params["w"])
    assert max(leaf.size for leaf in jax.tree.leaves(state)) == 40


def test_a_state_goes_on_after_orbax_and_flax(tmp_path):
    target = jm.init(BARE, SMALL, jax.random.key(1))
    state, _ = told(BARE, SMALL, jm.init(BARE, SMALL, KEY), 5)
    with ocp.StandardCheckpointer() as checkpointer:
        checkpointer.save(tmp_path / "state", state)
        checkpointer.wait_until_finished()
        by_orbax = checkpointer.restore(tmp_path / "state", target)
    stored = flax.serialization.to_bytes({"search": state})
    by_flax = flax.serialization.from_bytes({"search": target}, stored)["search"]
    for restored in (by_orbax, by_flax):
        assert_same(restored, state)
        assert_same(jm.ask(BARE, SMALL, restored), jm.ask(BARE, SMALL, state))
    with pytest.raises(ValueError, match="differs from the target in"):
        flax.serialization.from_bytes({"search": jm.ask(BARE, SMALL, target)[1]}, stored)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"f": np.zeros((9, 2))}, r"shape \(10, count\), a row per point"),
        ({"f": np.zeros((10, 3))}, r"must have shape \(10, 2\)"),
        ({"f": {"b": np.zeros(10), "a": np.zeros(10)}}, "give the problem objective_names"),
        ({"f": np.zeros((10, 2)), "constraints": np.zeros(10)}, "began with a problem that has none"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        jm.tell(BOWL, SMALL, jm.ask(BOWL, SMALL, jm.init(BOWL, SMALL, KEY))[1], **values)


def test_calls_out_of_order_are_refused():
    state = jm.init(BARE, SMALL, KEY)
    with pytest.raises(ValueError, match=r"pass the one that jm\.ask returned"):
        jm.tell(BARE, SMALL, state, np.zeros((10, 2)))
    with pytest.raises(TypeError, match=r"use jm\.ask and jm\.tell"):
        jm.step(BARE, SMALL, state)
    with pytest.raises(ValueError, match="began with fn=None"):
        jm.step(BOWL, SMALL, state)
    with pytest.raises(TypeError, match="call it outside jit"):
        jax.jit(functools.partial(jm.result, BARE, SMALL))(state)


def moving(x, t):
    """The optimum of x[1:] is at t, and all values rise with it."""
    return jnp.stack([x[0], 1 - x[0]]) + ((x[1:] - t) ** 2).sum() + 3 * t


@every
def test_reevaluating_follows_a_moving_optimum(name):
    # GDE3 has no mutation, so a small population converges and cannot move again.
    algorithm = jm.algorithms.get(name, pop_size=100) if name == "gde3" else small(name)
    problem = jm.Problem(moving, [0] * 4, 1, data=0.1)

    def generation(state, t):
        return jm.step(problem.with_data(t), algorithm, state, reevaluate=True), None

    # Under the tests' quick options, XLA cannot compile a steady-state generation with an archive.
    first = jm.init(problem, algorithm, KEY, archive=None if algorithm.steady_state else 5)
    last, _ = lax.scan(generation, first, jnp.linspace(0.1, 0.9, 300).clip(None, 0.8))
    result = jm.result(problem.with_data(0.8), algorithm, last)
    for found in (result, result.archive or result):
        np.testing.assert_allclose(found.f[0], problem.with_data(0.8).evaluate(found.x[0]), atol=1e-5)
    front = result.front()
    assert np.median(np.abs(front.x[:, 1:] - 0.8)) < 0.1  # without it, 0.7
    assert np.ptp(front["x1"]) > 0.6


def test_every_reevaluation_is_counted():
    seen = []

    def counting(x):
        jax.debug.callback(lambda x: seen.append(len(x)), x)
        return jax.vmap(bowl)(x)

    problem = jm.Problem(counting, [0] * 4, 1, batched=True)
    for archive in (None, 30):
        seen.clear()
        state = jm.step(problem, SMALL, jm.init(problem, SMALL, KEY, archive=archive), reevaluate=True)
        jax.effects_barrier()
        assert state.evaluations == sum(seen) == 30
