"""What the engine does for an anytime algorithm, shown with a simple one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.operators.stagnation import Stagnated
from jaxmoea_kernels.random import bloom
from tests.custom import Anytime


def test_a_traced_function_sees_exactly_the_budget_and_no_point_twice():
    calls = []

    def bits(x):
        jax.debug.callback(lambda point: calls.append(tuple(point.tolist())), x)
        return x.sum(), (1 - x) @ jnp.arange(9.0)

    problem, algorithm = jm.Problem(bits, np.zeros(9), 1, binary=True), Anytime(pop_size=20)
    for budget, spent, status in (
        (33, 33, "evaluations"),
        (207, 207, "evaluations"),
        (900, 512, "exhausted"),
    ):
        calls.clear()
        result = jm.minimize(problem, algorithm, evaluations=budget, archive=20)
        jax.effects_barrier()
        assert (result.evaluations.tolist(), result.status.tolist()) == ([spent], [status])
        assert len(calls) == len(set(calls)) == spent
    assert not result.failures.any()
    assert len(result.archive.front()) == 9


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_noisy_space_is_never_used_up():
    problem = jm.Problem(
        lambda x, rng: x + rng.random(2), [0, 0], 1, binary=True, noisy=True, traceable=False
    )
    assert jm.minimize(problem, Anytime(pop_size=3), evaluations=20).evaluations.tolist() == [20]


def test_the_filter_never_misses_and_seldom_errs():
    keys = np.random.default_rng(0).integers(2**32, size=(257, 512), dtype=np.uint32)
    table = jax.lax.scan(
        lambda t, row: (bloom.added(t, bloom.hashed(row), row == row), None), bloom.empty(), keys[1:]
    )[0]
    assert bloom.holds(table, bloom.hashed(keys[1:].ravel())).all()
    assert bloom.holds(table, bloom.hashed(keys[0])).mean() < 0.08


@pytest.mark.usefixtures("both_forms")
@pytest.mark.parametrize("count", [50, 300])
def test_the_filter_finds_repeats_within_a_round(count):
    numbers = np.random.default_rng(0).integers(400, size=count, dtype=np.int32)
    table = bloom.added(bloom.empty(), bloom.numbered(np.arange(20, dtype=np.int32)), np.arange(20) < 10)
    expected = [number < 10 or number in numbers[:i] for i, number in enumerate(numbers)]
    assert jax.jit(bloom.holds_in_turn)(table, bloom.numbered(numbers)).tolist() == expected


@pytest.mark.parametrize(
    ("gains", "last"), [([], 10), ([1] * 30, 59), ([0] * 8 + [1], 19), ([4e-4] * 12, 23)]
)
def test_stagnation_waits_for_a_window_and_half_the_run(gains, last):
    rule, tracker = Stagnated(window=10), Stagnated().start()
    while not rule.reached(tracker):
        tracker = rule.record(tracker, (gains + [0] * 99)[int(tracker.generations)])
    assert tracker.generations == last
