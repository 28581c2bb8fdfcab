"""Python's calls of the pieces, and the fused program, are one algorithm."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.device import grouping
from jaxmoea.engine.plan import checked_plan
from tests.custom import Anytime, Crowded
from tests.samples import BOWL, SMALL, bowl


def noisy_and_limited(x, key):
    f = bowl(x) + jax.random.normal(key, (2,)) / 50
    return jm.Evaluation(jnp.where(x[3] > 0.9, jnp.nan, f), constraints=x[:1] - 0.8)


HARD = jm.Problem(noisy_and_limited, np.zeros(4), 1, noisy=True)


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.parametrize(
    ("problem", "algorithm", "rules"),
    [
        (BOWL, SMALL, {"generations": 12}),
        (HARD, SMALL, {"runs": 5, "archive": 7, "stop": jm.Stabilized(decimals=1, window=5)}),
        (HARD, Anytime(pop_size=10), {"evaluations": 125}),
        (BOWL, jm.algorithms.Auto(pop_size=20), {"evaluations": 2010}),
    ],
    ids=["alone", "in slots", "anytime", "auto"],
)
def test_the_bits_do_not_depend_on_where_a_run_is_fused(problem, algorithm, rules, monkeypatch):
    results = []
    for generation in (10**9, 3):
        monkeypatch.setattr(grouping, "fused_from", lambda plan, slots, chosen=generation: chosen)
        results.append(jm.minimize(problem, algorithm, **rules))
    assert results[0].generations.min() > 3
    for name in ("x", "f", "violation", "generations", "evaluations", "failures"):
        np.testing.assert_array_equal(*(getattr(result, name) for result in results))


@pytest.mark.parametrize(
    ("algorithm", "rules", "slots", "expected"),
    [
        ("nsga3", {"generations": 200}, 1, 15_000),
        ("nsga3", {"generations": 15_000}, 1, 0),
        ("nsga3", {"generations": 15_000, "seconds": 5}, 1, 15_000),
        ("nsga3", {"generations": 250, "runs": 30}, 32, 15_000),
        ("nsga3", {"generations": 250, "runs": 3000}, 32, 0),
        ("auto", {}, 1, 1500),
        ("moead", {"generations": 1}, 1, 0),
    ],
)
def test_only_the_arguments_say_when_it_is_fused(algorithm, rules, slots, expected):
    plan = checked_plan(BOWL, [jm.algorithms.get(algorithm)], **rules)
    assert grouping.fused_from(plan, slots) == expected


def test_a_memory_may_start_as_a_python_integer():
    class Halving(Crowded):
        def start(self, population, seed):
            return population, 1

        def select(self, f, mask, memory, turn):
            return super().select(f, mask, memory, turn)[0], memory / 2

    result = jm.minimize(BOWL, Halving(pop_size=6), generations=3)
    assert result.generations.tolist() == [3]
