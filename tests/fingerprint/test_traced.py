"""A traced function's programs and checkpoints follow what it computes."""

import gc
import pickle
import weakref

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.programs import program
from jaxmoea.results import storage
from tests.samples import BOWL, SMALL, bowl

KEY = np.zeros(2, np.uint32)


class Beam:
    load = 1.0

    def objectives(self, x):
        return self.load * bowl(x)

    def batch(self, x):
        return jax.vmap(self.objectives)(x)

    def cap(self, x):
        return jnp.minimum(x, self.load / 10)

    def need(self, x):
        return x[0] - self.load / 10


def loads_in(result):
    return np.unique(np.array(result.f[0] / jax.vmap(bowl)(result.x[0]), float).round(3)).tolist()


@pytest.mark.parametrize("batched", [False, True])
def test_a_new_problem_sees_an_old_callable_as_it_is_now(batched):
    beam = Beam()
    for beam.load in (1, 5, 1):
        problem = jm.Problem(beam.batch if batched else beam.objectives, [0] * 4, 1, batched=batched)
        assert loads_in(jm.minimize(problem, SMALL, generations=1)) == [beam.load]
        assert problem.evaluate([[1, 0.5, 0.5, 0.5]]).tolist() == [[beam.load, 0]]


def test_a_change_after_a_problem_was_made_does_not_reach_a_later_one():
    beam = Beam()
    early = jm.Problem(beam.batch, [0] * 4, 1, batched=True)
    beam.load = 5
    jm.minimize(early, SMALL, generations=1)
    beam.load = 1
    assert loads_in(jm.minimize(jm.Problem(beam.batch, [0] * 4, 1, batched=True), SMALL, generations=1)) == [
        1
    ]


@pytest.mark.parametrize("by_callback", [False, True])
def test_a_helper_that_is_defined_again_is_seen(by_callback):
    shape = jax.ShapeDtypeStruct((2,), np.float32)
    call = "jax.pure_callback(helper, shape, x, vmap_method='sequential')" if by_callback else "helper(x)"
    exec(f"def fn(x): return {call}", notebook := {"__name__": "notebook", "jax": jax, "shape": shape})
    for factor in (1, 2):
        exec(f"def helper(x): return {factor} * x[:2]", notebook)
        assert jm.Problem(notebook["fn"], [0] * 4, 1).evaluate([[1] * 4]).tolist() == [[factor] * 2]


@pytest.mark.skipif(not hasattr(jax, "make_user_context"), reason="this JAX cannot keep traces apart")
@pytest.mark.parametrize("call", ["jax.lax.scan(body, x, length=1)", "jitted(x, None)"])
def test_so_is_a_global_that_a_helper_with_its_own_trace_reads(call):
    source = f"def body(x, _): return K * x, None\njitted = jax.jit(body)\ndef fn(x): return {call}[0][:2]"
    exec(source, notebook := {"__name__": "notebook", "jax": jax})
    problems = [jm.Problem(notebook["fn"], [0] * 4, 1) for notebook["K"] in (1, 100)]
    assert [problem.evaluate([[1] * 4])[0, 0] for problem in problems] == [1, 100]


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
def test_so_is_an_array_that_was_changed_in_place(dtype):
    case, problems = {"loads": np.ones(2, dtype)}, []
    for case["loads"][0] in (1, 5):
        problems.append(jm.Problem(lambda x: x[:2] * case["loads"], [0] * 4, 1))
        assert problems[-1].evaluate([[1] * 4]).tolist() == [case["loads"].tolist()]


@pytest.mark.parametrize("argument", ["repair", "requires"])
def test_so_are_a_repair_and_a_requirement(argument):
    beam, largest = Beam(), []
    for beam.load in (8, 2):
        problem = jm.Problem(bowl, [0] * 4, 1, **{argument: beam.cap if argument == "repair" else beam.need})
        largest.append(jm.minimize(problem, SMALL, generations=0).x[..., 0].max())
    assert largest[1] <= np.float32(0.2) < largest[0]


def test_an_unchanged_function_compiles_nothing_after_its_last_problem_has_gone(monkeypatch):
    def scaled(x, data):
        return data * bowl(x)

    jm.minimize(jm.Problem(scaled, [0] * 4, 1, data=1.0), SMALL, generations=1)
    gc.collect()
    monkeypatch.setattr(program.Executable, "_started", None)
    assert loads_in(jm.minimize(jm.Problem(scaled, [0] * 4, 1, data=3.0), SMALL, generations=1)) == [3]


@pytest.mark.parametrize(
    "use",
    [
        lambda problem: jm.minimize(problem, SMALL, generations=1),
        lambda problem: jm.minimize(problem, SMALL, generations=1, runs=4),
        lambda problem: problem.evaluate([[0] * 4]),
        pytest.param(
            lambda problem: jax.eval_shape(
                lambda key: jm.step(problem, SMALL, jm.init(problem, SMALL, key)), KEY
            ),
            marks=pytest.mark.xfail(jax.__version_info__ >= (0, 11), reason="its kernels keep the tracers"),
        ),
    ],
)
def test_what_a_function_closes_over_is_freed_with_it(use):
    def make(table):
        return lambda x: bowl(x) + (table * x[0]).mean()

    use(BOWL)
    table, before = np.zeros(50_000, np.float32), set(program._in_memory)
    is_alive = weakref.ref(table)
    use(jm.Problem(make(table), [0] * 4, 1))
    del table
    gc.collect()
    assert is_alive() is None
    assert set(program._in_memory) <= before


def test_a_problem_outlives_its_callers_function_and_a_pickle():
    problem = jm.Problem(Beam().objectives, [0] * 4, 1)
    copy = pickle.loads(pickle.dumps(problem))
    rebuilt = jax.tree.map(np.asarray, problem)
    del problem
    gc.collect()
    assert [one.evaluate([[1, 0.5, 0.5, 0.5]]).tolist() for one in (copy, rebuilt)] == [[[1, 0]]] * 2


def limited(limit, noise=0.0, shift=0.0):
    def fn(x, *key):
        return jm.Evaluation(
            bowl(x) + shift + (noise * jax.random.normal(*key, (2,)) if key else 0), x[0] - limit
        )

    return jm.Problem(fn, [0] * 4, 1, noisy=bool(noise))


def as_of_an_earlier_release(path):
    description, arrays = storage.read(path)
    del description["fingerprint"]
    storage.write(path, description, arrays)


@pytest.fixture
def run(tmp_path):
    def run(problem, generations=30):
        return jm.minimize(problem, SMALL, generations=generations, checkpoint=tmp_path / "run", history=10)

    return run


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_tighter_limit_is_refused_by_name(run, noise, tmp_path):
    run(limited(0.9, noise))
    content = (tmp_path / "run").read_bytes()
    with pytest.raises(ValueError, match=r"other violations .*`limit` was 0.9, and is now 0.75.*start="):
        run(limited(0.75, noise), 31)
    assert (tmp_path / "run").read_bytes() == content


def test_an_edit_that_changes_no_stored_value_goes_on(run):
    assert run(limited(2)).x[..., 0].max() > 0.9
    assert run(limited(1.5), 31).generations[0] == 31


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_an_earlier_releases_checkpoint_is_judged_afresh(run, noise, tmp_path):
    first = run(limited(0.9, noise))
    as_of_an_earlier_release(tmp_path / "run")
    np.testing.assert_array_equal(run(limited(0.9, noise)).f, first.f)
    as_of_an_earlier_release(tmp_path / "run")
    limit = float(np.sort(first.x[0, :, 0])[-3:-1].mean())
    with pytest.warns(RuntimeWarning, match="violations that today's function does not give"):
        again = run(limited(limit, noise))
    for found in (again, again.history):
        np.testing.assert_allclose(found.violation, np.maximum(found.x[..., 0] - limit, 0), atol=1e-6)
    assert run(limited(limit, noise), 40).front().x[:, 0].max() <= limit


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_noisy_values_that_have_moved_are_drawn_again(run, tmp_path):
    run(limited(0.9, 0.01))
    as_of_an_earlier_release(tmp_path / "run")
    with pytest.warns(RuntimeWarning, match="objectives that today's function does not give"):
        again = run(limited(0.9, 0.01, shift=0.1))
    np.testing.assert_allclose(again.f[0], jax.vmap(bowl)(again.x[0]) + 0.1, atol=0.02)


def test_members_in_an_algorithms_memory_are_judged_too(tmp_path):
    settings = {"algorithm": jm.algorithms.CCMO(pop_size=10), "checkpoint": tmp_path / "run"}
    limit = float(np.sort(jm.minimize(limited(2), generations=10, **settings).x[0, :, 0])[-3:-1].mean())
    as_of_an_earlier_release(tmp_path / "run")
    with pytest.warns(RuntimeWarning, match="does not give"):
        jm.minimize(limited(limit), generations=10, **settings)
    arrays = storage.read(tmp_path / "run")[1]
    places = [
        name.removesuffix("violation") for name in arrays if name.startswith("run") and "violation" in name
    ]
    assert len(places) == 2
    for place in places:
        np.testing.assert_array_equal(arrays[place + "violation"] > 0, arrays[place + "x"][..., 0] > limit)
