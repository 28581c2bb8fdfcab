import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.samples import BOWL, SMALL, bowl, output, python


@pytest.mark.parametrize("shared_noise", [False, True])
@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_chunks_keep_each_points_key_and_extras(shared_noise):
    def fn(x, key):
        return jm.Evaluation(bowl(x) + jax.random.normal(key, (2,)), extras={"first": x[0], "kind": "a"})

    whole, chunked = (
        jm.minimize(
            jm.Problem(fn, [0] * 4, 1, noisy=True, shared_noise=shared_noise, chunk=chunk),
            SMALL,
            generations=0,
        )
        for chunk in (None, 4)
    )
    np.testing.assert_allclose(chunked.f, whole.f, atol=1e-6)
    np.testing.assert_array_equal(chunked.extras["first"], chunked.x[..., 0])


def test_by_default_a_round_is_evaluated_in_the_largest_chunks_that_fit():
    rows = []

    def large(x):
        jax.debug.callback(lambda x: rows.append(len(x)), x)
        return jax.vmap(bowl)(x) + 0 * jnp.sin(x[:, :1] * jnp.arange(100_000)).sum(axis=1, keepdims=True)

    # A point takes three times 400 kB.
    problem = jm.Problem(large, [0] * 4, 1, batched=True)
    result = jm.minimize(problem, SMALL, generations=1, memory=4e6)
    assert sorted(rows) == [1, 1] + [3] * 6
    np.testing.assert_allclose(result.f, jm.minimize(BOWL, SMALL, generations=1).f, atol=1e-6)
    with pytest.raises(ValueError, match=r"needs about 1\.2 MB.*lower pop_size, or"):
        jm.minimize(problem, SMALL, generations=1, memory=1e6)
    with pytest.raises(ValueError, match="lower pop_size or chunk"):
        jm.minimize(jm.Problem(large, [0] * 4, 1, batched=True, chunk=5), SMALL, generations=1, memory=4e6)


def test_a_batched_function_that_needs_a_multiple_of_four_rows():
    def in_fours(x):
        return jax.vmap(jax.vmap(bowl))(x.reshape(-1, 4, 4)).reshape(-1, 2)

    result = jm.minimize(jm.Problem(in_fours, [0] * 4, 1, batched=True), SMALL, generations=1)
    np.testing.assert_allclose(result.f, jm.minimize(BOWL, SMALL, generations=1).f, atol=1e-6)
    with pytest.raises(ValueError, match="a row per point"):
        jm.Problem(lambda x: (x[0], x[1]), [0] * 4, 1, batched=True)


def test_a_length_in_the_data_gets_an_error_that_names_it():
    def rollout(x, env):
        return jax.lax.scan(lambda f, _: (f + env["seed"] * x[:2], None), x[2:], length=env["steps"])[0]

    with pytest.raises(TypeError, match=r"value of data\['steps'\] while it is traced.*functools.partial"):
        jm.Problem(rollout, [0] * 4, 1, data={"seed": 1, "steps": 20, "wind": 0.5})


ON_FOUR_DEVICES = """
import jax, jax.numpy as jnp
jax.config.update("jax_num_cpu_devices", 4)
# ready
from jax.sharding import AxisType, NamedSharding, PartitionSpec as P
from tests.samples import bowl
TARGETS, seen = np.linspace(0, 1, 8, dtype=np.float32), set()

def noting(array):
    jax.debug.inspect_array_sharding(array, callback=lambda one: seen.add(one.shard_shape(array.shape)))
    return array

def fit(x, targets):
    return bowl(x) + jnp.mean((x[1] - targets) ** 2)

def mapped(x, targets):
    share = lambda x, own: jax.lax.pmean(fit(x, own), "batch")
    return jax.shard_map(share, in_specs=(P(), P("batch")), out_specs=P())(x, targets)

def run(fn, data, **settings):
    problem = jm.Problem(fn, [0] * 4, 1, data=data)
    result = jm.minimize(problem, SMALL, **{"generations": 3} | settings)
    np.testing.assert_allclose(result.f[:1], alone.f, atol=1e-5)

with jax.default_device(jax.devices()[0]):
    alone = jm.minimize(jm.Problem(fit, [0] * 4, 1, data=TARGETS), SMALL, generations=3)
eight = jm.algorithms.NSGA3(pop_size=8)
jm.minimize(jm.Problem(lambda x: jax.vmap(bowl)(noting(x)), [0] * 4, 1, batched=True), eight, generations=0)
assert seen == {(2, 4)}, seen
run(fit, TARGETS, runs=2)
for kind in (AxisType.Auto, AxisType.Explicit):
    mesh = jax.make_mesh((4,), ("batch",), (kind,))
    sharded = jax.device_put(TARGETS, NamedSharding(mesh, P("batch")))
    if kind == AxisType.Auto:
        seen.clear()
        run(lambda x, targets: fit(x, noting(targets)), sharded)
        assert seen == {(2,)}, seen
    with jax.set_mesh(mesh):
        run(fit, TARGETS, callback=lambda _: seen.add(jax.sharding.get_abstract_mesh()))
        run(mapped, sharded, checkpoint=f"{sys.argv[1]}/{kind.name}")
        run(mapped, sharded, checkpoint=f"{sys.argv[1]}/{kind.name}")
    assert mesh.abstract_mesh in seen
with jax.set_mesh(mesh):
    by_points = jax.shard_map(jax.vmap(bowl), in_specs=P("batch"), out_specs=P("batch"))
    problem = jm.Problem(lambda x: by_points(jax.sharding.reshard(x, P("batch"))), [0] * 4, 1, batched=True)
    (result,) = jm.sweep(problem, SMALL, {"variation.mutation_eta": [20]}, generations=0).results
np.testing.assert_allclose(result.f[0], BOWL.evaluate(result.x[0]), atol=1e-6)
print("done")
"""


def test_one_run_on_four_devices_and_under_the_users_mesh(tmp_path):
    assert output(python(ON_FOUR_DEVICES, tmp_path)) == "done\n"
