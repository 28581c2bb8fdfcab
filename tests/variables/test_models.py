import pickle
import zipfile

import equinox as eqx
import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

import jaxmoea as jm
from jaxmoea.problem import traced
from jaxmoea.tables import name_sequences
from tests.samples import SMALL, bowl

KEY = jax.random.key(0)
INPUT = jnp.array([1.0, -2.0])


def mixed(low=0.0):
    """Four variables, as `SMALL`'s other problems have, beside every kind of other leaf."""
    return {
        "w": jnp.full(3, low, "bfloat16"),
        "b": np.float32(low),
        "rows": np.array([2, 0]),
        "flag": True,
        "steps": 3,
        "mode": "fast",
        "key": KEY,
        "squash": abs,
    }


def of_mixed(p):
    assert (p["w"].dtype, p["rows"].dtype.kind) == (jnp.bfloat16, "i")
    assert (p["flag"], p["mode"], p["squash"], list(range(p["steps"]))) == (True, "fast", abs, [0, 1, 2])
    assert jax.random.key_data(p["key"]).shape == (2,)
    return bowl(jnp.append(p["b"], p["w"])) + 0 * p["w"][p["rows"]].sum()


@pytest.mark.parametrize("traceable", [True, False])
@pytest.mark.parametrize("is_bounded", [False, True])
def test_leaves_arrive_as_they_were_and_come_back_from_a_file(is_bounded, traceable, tmp_path):
    if is_bounded:
        problem = jm.Problem(of_mixed, mixed(0), mixed(1), traceable=traceable)
    else:
        problem = jm.Problem.around(of_mixed, mixed(), traceable=traceable)
    # With bounds, the integers and the flag are fixed variables, as they were in the first releases.
    assert problem.n_var == (8 if is_bounded else 4)
    result = jm.minimize(problem, SMALL, generations=30 if traceable else 1, start=mixed())
    assert not result.failures.any()
    result.save(tmp_path / "result")
    for found in (result, pickle.loads(pickle.dumps(result)), jm.load(tmp_path / "result", like=mixed())):
        for solution in found.front()[:2]:
            np.testing.assert_allclose(of_mixed(solution.variables), solution.f, atol=1e-6)
    bare = jm.load(tmp_path / "result").front()
    np.testing.assert_allclose(of_mixed(bare[0].variables | {"squash": abs}), bare.f[0], atol=1e-6)
    assert bare.variables["rows"].shape == (len(bare), 2)
    if traceable:
        assert result.f.sum(axis=2).mean() < 1.2  # it began at 2.5


class Linen(nn.Module):
    @nn.compact
    def __call__(self, x):
        return nn.Dense(2, param_dtype=jnp.bfloat16, use_bias=False, name="head")(nn.Dense(2, name="body")(x))


class Nnx(nnx.Module):
    def __init__(self, seed):
        rngs = nnx.Rngs(seed)
        self.body, self.dropout = nnx.Linear(2, 2, rngs=rngs), nnx.Dropout(0.1, rngs=rngs)
        self.head = nnx.Linear(2, 2, use_bias=False, rngs=rngs)

    def __call__(self, x):
        return self.head(self.dropout(self.body(x), deterministic=True))


class Equinox(eqx.Module):
    head: eqx.nn.Linear
    body: eqx.nn.MLP
    dropout: eqx.nn.Dropout

    def __init__(self, seed):
        self.head = eqx.nn.Linear(2, 2, use_bias=False, key=jax.random.key(seed))
        self.body = eqx.nn.MLP(2, 2, 3, 1, key=jax.random.key(seed + 1))
        self.dropout = eqx.nn.Dropout(0.5, inference=True)

    def __call__(self, x):
        return self.head(self.dropout(self.body(x)))


MODELS = {
    "linen": (lambda seed: Linen().init(jax.random.key(seed), INPUT), Linen().apply, "params.head"),
    "nnx": (Nnx, Nnx.__call__, "head"),
    "equinox": (Equinox, Equinox.__call__, "head"),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_works_whole_and_its_saved_weights_go_back(name, tmp_path):
    made, apply, head = MODELS[name]

    def errors(model):
        return (apply(model, INPUT) - 1) ** 2

    problem = jm.Problem.around(errors, made(0), free=[head])
    result = jm.minimize(problem, SMALL, generations=0)
    np.testing.assert_allclose(result.f[0, 0], errors(made(0)), rtol=1e-5)
    result.save(tmp_path / "result")
    bare, whole = (
        jm.load(tmp_path / "result").front()[0],
        jm.load(tmp_path / "result", like=made(7)).front()[0],
    )
    for model in (
        whole.variables,
        problem.variables(bare),
        jm.load(tmp_path / "result", problem).front()[0].variables,
    ):
        assert jax.tree.structure(model) == jax.tree.structure(made(0))
        np.testing.assert_allclose(errors(model), bare.f, rtol=1e-5)
    arrays = [[one for one in jax.tree.leaves(tree) if not callable(one)] for tree in (bare.variables, model)]
    assert list(map(np.shape, arrays[0])) == list(map(np.shape, arrays[1]))
    with pytest.raises(ValueError, match="like has no leaf"):
        jm.load(tmp_path / "result", like={"other": 1.0})
    assert jm.Problem.around(errors, made(0)).n_var == (21 if name == "equinox" else 10)


def test_the_first_population_spreads_by_each_leafs_size_or_by_scale():
    params = {"large": np.full(300, 50.0), "small": np.full(300, -0.02), "zeros": np.zeros(300), "n": 5}

    def spreads(**options):
        problem = jm.Problem.around(None, params, n_obj=2, **options)
        points = problem.variables(problem.search_space.sample(20))
        return [np.std(points[name] - params[name]) for name in ("large", "small", "zeros")]

    np.testing.assert_allclose(spreads(), [5, 0.002, 2.501], rtol=0.05)
    np.testing.assert_allclose(spreads(scale=0.3), 0.3, rtol=0.05)
    np.testing.assert_allclose(spreads(scale={"small": 7, "zeros": 0}), [5, 7, 0], rtol=0.05)
    half = np.arange(300) < 75
    flags = {"large": half, "small": False, "zeros": True}
    np.testing.assert_allclose(spreads(scale=2, free=flags), [1, 0, 2], rtol=0.05)


@pytest.mark.parametrize(
    "name",
    [
        "nsga3",
        *(
            pytest.param(one, marks=pytest.mark.exhaustive)
            for one in ("auto", "gde3", "moead-de", "mo-cma-es", "lapso-like", "nsga2")
        ),
    ],
)
def test_the_search_goes_as_far_as_it_needs(name):
    problem = jm.Problem.around(
        lambda x: (jnp.sum((x - 30) ** 2), jnp.sum((x - 31) ** 2)), jnp.zeros(4), scale=1.0
    )
    assert problem.upper.max() == 10
    result = jm.minimize(
        problem, SMALL if name == "nsga3" else jm.algorithms.get(name, pop_size=40), generations=1500
    )
    assert np.median(result.front().f.sum(axis=1)) < 6  # at best 2 to 4; within the box, over 3,000
    again = jm.minimize(problem, SMALL, generations=0, start=result.x[0, :10])
    np.testing.assert_array_equal(again.x, result.x[:, :10])


def test_a_large_frozen_leaf_is_an_argument_and_a_checkpoint_notices_its_change(tmp_path):
    def made(shift):
        params = {"w": jnp.zeros(4), "table": np.full(100_000, shift, np.float32)}
        return jm.Problem.around(lambda p: bowl(p["w"]) + p["table"].mean(), params, free="w")

    problem = made(0)
    assert len(traced.program(problem, 10).lower().as_text()) < 20_000
    result = jm.minimize(problem, SMALL, generations=1, checkpoint=tmp_path / "run")
    assert result.front()[0].variables["table"].shape == (100_000,)
    with pytest.raises(ValueError, match=r"another problem.*'table'"):
        jm.minimize(made(5), SMALL, generations=2, checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["wx"]}, "free has 'wx', but the paths in params are 'b', 'flag'"),
        ({"free": ["steps"]}, "no variable: free leaves none"),
        ({"free": {"w": True}}, "no flag for 'b'"),
        ({"free": eqx.is_array}, "free must be a list of paths or a tree of flags"),
        ({"scale": -1}, "the scale of 'b' must be finite and not negative"),
        ({"scale": 0}, "nothing could be searched"),
        ({"scale": {"w": np.ones(2)}}, r"shape \(2,\) for 'w', whose shape is \(3,\)"),
        ({"params": {"w": np.array([1, np.nan])}}, "params' w holds a NaN"),
        ({"params": [1, 2]}, "write 1.0 for 1"),
        ({"upper": 1}, "takes no upper"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.Problem.around(**{"fn": of_mixed, "params": mixed()} | options)


def test_an_error_names_the_leaf_whose_bounds_differ():
    with pytest.raises(ValueError, match=r"mode is no real number.*'fast' in lower and 'slow' in upper"):
        jm.Problem(of_mixed, mixed(), mixed(1) | {"mode": "slow"})
    with pytest.raises(TypeError, match="The bounds of 'rows' differ"):
        jm.Problem(lambda p: p["w"][p["rows"]], {"w": np.zeros(3), "rows": np.array([0, 1])}, 2)


def test_bfloat16_is_a_real_number_everywhere():
    narrow = jnp.array([[0.25, 0.5], [0.5, 0.25]], "bfloat16")
    problem = jm.Problem(None, narrow[0] * 0, narrow[0] * 4, n_obj=2)
    optimizer = jm.Optimizer(problem, SMALL, start=narrow, start_values=narrow)
    optimizer.tell(jnp.asarray(optimizer.ask(), "bfloat16") + 1)
    np.testing.assert_array_equal(optimizer.result().front().f, np.array(narrow, float))
    assert jm.indicators.hypervolume(narrow, narrow[0] * 4) == 0.75 * 1.5 + 0.5 * 0.25


@pytest.mark.parametrize("is_a_tree", [False, True])
def test_many_names_are_made_only_when_needed(is_a_tree, monkeypatch, tmp_path):
    params = {"layer": {"w": np.zeros((1, 3))}, "b": 0.0}

    def made():
        if not is_a_tree:
            return jm.Problem(bowl, np.zeros(4), 1)
        return jm.Problem(lambda p: bowl(jnp.append(p["b"], p["layer"]["w"])), params, 1)

    plain = made().variable_names
    monkeypatch.setattr(name_sequences, "_MOST_IN_A_TUPLE", 3)
    problem = made()
    jm.minimize(problem, SMALL, generations=1).save(tmp_path / "result")
    with zipfile.ZipFile(tmp_path / "result") as file:
        assert plain[2].encode() not in file.read("jaxmoea.json")
    front = jm.load(tmp_path / "result").front()
    for names in (problem.variable_names, front.variable_names):
        assert not isinstance(names, tuple)
        assert (names, names[1:], names[-1], ("f",) + names) == (plain, plain[1:], plain[-1], ("f", *plain))  # noqa: RUF005
        assert list(map(names.index, plain)) == [0, 1, 2, 3]
        assert not any(name in names for name in ("x0", "x01", "x5", "layer.w[0,3]", "layer.w", "b[0]", 1))
    assert front.to_pandas()[plain[2]].tolist() == front[plain[2]].tolist() == front.x[:, 2].tolist()
    np.testing.assert_allclose(problem.evaluate(front), front.f, atol=1e-6)
