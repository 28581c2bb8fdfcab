"""The split programs and the fused one are one algorithm, and a run goes from the first to the second."""

import threading
from collections import Counter, OrderedDict

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.device import stretches
from jaxmoea.programs import keys, program, tiering
from tests.accelerator import as_an_accelerator
from tests.custom import Anytime, Crowded
from tests.samples import BOWL, SMALL, bowl

FIELDS = "x", "f", "violation", "generations", "evaluations", "failures"


def noisy_and_limited(x, key):
    f = bowl(x) + jax.random.normal(key, (2,)) / 50
    return jm.Evaluation(jnp.where(x[3] > 0.9, jnp.nan, f), constraints=x[:1] - 0.8)


HARD = jm.Problem(noisy_and_limited, np.zeros(4), 1, noisy=True)
EARLY = jm.Stabilized(decimals=1, window=5)


@pytest.fixture
def calls(monkeypatch):
    """How often each program was called. No fused program outlasts the test, to serve another one."""
    counts, on_leaves = Counter(), program.Executable.on_leaves

    def counted(executable, *leaves):
        counts[executable._function.__name__] += 1
        return on_leaves(executable, *leaves)

    monkeypatch.setattr(program.Executable, "on_leaves", counted)
    split = ((key, one) for key, one in program._in_memory.items() if "fused" not in key[0].__name__)
    monkeypatch.setattr(program, "_in_memory", OrderedDict(split))
    monkeypatch.setattr(tiering.WHEN_IDLE, "_waiting", {})
    monkeypatch.setenv("JAXMOEA_CACHE", "off")
    monkeypatch.setattr(tiering, "_SLOW_STEP_SECONDS", 1000)
    return counts


def wait_for_the_compiler(_=None):
    for executable in list(program._in_memory.values()):
        if executable._future is not None:
            executable.ready()


def assert_same(ours, theirs):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))


@pytest.mark.filterwarnings("ignore:.*evaluations failed", "ignore:the problem is noisy")
@pytest.mark.parametrize(
    ("problem", "algorithm", "rules"),
    [
        pytest.param(HARD, SMALL, {"generations": 12}, marks=pytest.mark.optimized),
        (HARD, SMALL, {"runs": 5, "archive": 7, "stop": EARLY}),
        (HARD, Anytime(pop_size=10), {"evaluations": 125}),
        pytest.param(
            BOWL, jm.algorithms.Auto(pop_size=20), {"evaluations": 2010}, marks=pytest.mark.optimized
        ),
    ],
    ids=["alone", "in slots", "anytime", "auto"],
)
def test_the_bits_do_not_depend_on_where_a_run_is_fused(problem, algorithm, rules, calls, monkeypatch):
    # So that nothing comes from a test that compiled without XLA's optimisations.
    program.forget()
    split = jm.minimize(problem, algorithm, **rules)
    assert split.generations.min() > 3
    assert not calls["fused"]
    calls.clear()
    monkeypatch.setattr(tiering, "_PAYS_WHEN_REPEATED", 0)
    switched = jm.minimize(problem, algorithm, callback=wait_for_the_compiler, callback_every=3, **rules)
    assert calls["tell"]
    assert calls["fused"]
    assert_same(switched, split)


@pytest.mark.filterwarnings("ignore:.*evaluations failed", "ignore:the problem is noisy")
@as_an_accelerator()
def test_an_accelerator_is_fused_from_a_fixed_round_and_never_awaited_between_rounds(calls, monkeypatch):
    split = jm.minimize(HARD, Anytime(pop_size=10), evaluations=2005, stop=jm.Stabilized(window=500))
    assert split.evaluations.tolist() == [2005]
    calls.clear()
    monkeypatch.setattr(tiering, "PAYS_FROM", 60)
    for _ in range(2):
        switched = jm.minimize(HARD, Anytime(pop_size=10), evaluations=2005, stop=jm.Stabilized(window=500))
        assert_same(switched, split)
    assert (calls["tell"], calls["fused_round"]) == (2 * 60, 2 * 140)

    def is_never_read(*_):
        raise AssertionError("the host read the state between rounds")

    monkeypatch.setattr(stretches, "viewed", is_never_read)
    monkeypatch.setattr(stretches, "_QUEUED", 2)
    calls.clear()
    stopped = jm.minimize(HARD, Anytime(pop_size=10), stop=EARLY)
    assert stopped.status.tolist() == ["stabilized"]
    assert calls["tell"] + calls["fused_round"] <= stopped.generations[0] + 3


def test_a_function_that_came_back_is_fused_between_calls_and_stored_by_its_trace(
    calls, compilations, monkeypatch, tmp_path
):
    def run(shift):
        calls.clear()
        return jm.minimize(jm.Problem(lambda x: bowl(x) + shift, np.zeros(4), 1), SMALL, generations=12)

    monkeypatch.setenv("JAXMOEA_CACHE", str(tmp_path / "store"))
    monkeypatch.setattr(keys.AS_IMPORTED, "holds", lambda: True)
    monkeypatch.setattr(tiering, "_PAYS_WHEN_IDLE", 20)
    monkeypatch.setattr(tiering, "_IDLE_SECONDS", 0)
    first = run(1.0)
    run(1.0)
    assert not calls["fused"]
    tiering.WHEN_IDLE._timer.join()
    for thread in threading.enumerate():
        if thread.name == "jaxmoea-tracer":
            thread.join()
    wait_for_the_compiler()

    run(2.0)
    assert not calls["fused"]
    program.forget()
    with compilations(traces_of="fused") as compiled:
        later = run(1.0)
    assert not {"fused", "jit(fused)"} & set(compiled)
    assert calls["fused"]
    assert not calls["tell"]
    assert_same(later, first)


@pytest.mark.parametrize(
    ("usage", "to_come", "now", "when_idle"),
    [
        (tiering.Usage(calls=1), 14_000, False, False),
        (tiering.Usage(calls=1), 15_000, True, False),
        (tiering.Usage(calls=1, steps=15_000, seconds=5), 0, True, False),
        (tiering.Usage(calls=2, steps=500, seconds=0.2), 0, False, True),
        (tiering.Usage(calls=2, steps=2000, seconds=2), 2000, True, True),
        (tiering.Usage(calls=9, steps=90_000, seconds=9000), 0, False, False),
    ],
)
def test_when_it_pays(usage, to_come, now, when_idle):
    assert (usage.pays(to_come), usage.pays_when_idle) == (now, when_idle)


def test_a_fused_program_that_fails_costs_the_run_nothing(calls, monkeypatch):
    def fail(executable, may_load):
        failures.append(1)
        raise MemoryError

    failures, expected = [], jm.minimize(BOWL, SMALL, generations=12)
    monkeypatch.setattr(tiering, "_PAYS_WHEN_REPEATED", 0)
    monkeypatch.setattr(program.Executable, "_started", fail)
    assert_same(jm.minimize(BOWL, SMALL, generations=12), expected)
    assert failures == [1]


def test_ctrl_c_between_rounds_keeps_the_state_whose_copy_was_donated(calls, monkeypatch):
    on_leaves = program.Executable.on_leaves

    def interrupted(executable, *leaves):
        results = on_leaves(executable, *leaves)
        if executable._function.__name__ == "tell":
            assert any(isinstance(leaf, jax.Array) and leaf.is_deleted() for leaf in leaves)
            if calls["tell"] == 3:
                raise KeyboardInterrupt
        return results

    monkeypatch.setattr(program, "_LEAST_DONATED_ON_CPU", 0)
    program.forget()
    expected = jm.minimize(BOWL, SMALL, generations=1)
    calls.clear()
    monkeypatch.setattr(program.Executable, "on_leaves", interrupted)
    reached = jm.minimize(BOWL, SMALL, generations=12)
    assert reached.status.tolist() == ["interrupted"]
    assert_same(reached, expected)


def test_a_memory_may_start_as_a_python_integer():
    class Halving(Crowded):
        def start(self, population, seed):
            return population, 1

        def select(self, f, mask, memory, turn):
            return super().select(f, mask, memory, turn)[0], memory / 2

    result = jm.minimize(BOWL, Halving(pop_size=6), generations=3)
    assert result.generations.tolist() == [3]
