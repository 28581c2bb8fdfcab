import contextlib

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from tests.samples import BOWL, SMALL, bowl

F = np.array([[0.0, 1.0], [0.5, 0.5], [1.0, 0.25]], np.float32)


@contextlib.contextmanager
def strictly():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        yield


def is_strict():
    return jax.config.jax_numpy_rank_promotion == "raise"


def test_strict_promotion_changes_no_result():
    usual, in_callback = jm.minimize(BOWL, SMALL, generations=2), []
    with strictly():
        problem = jm.Problem(bowl, [0] * 4, 1)
        result = jm.minimize(
            problem, SMALL, generations=2, callback=lambda _: in_callback.append(is_strict())
        )
        x, state = jm.ask(problem, SMALL, jm.step(problem, SMALL, jm.init(problem, SMALL, jax.random.key(0))))
        assert jm.tell(problem, SMALL, state, problem.evaluate(x)).generation == 2
    np.testing.assert_array_equal(result.x, usual.x)
    assert in_callback == [True, True]


@pytest.mark.parametrize(
    "call",
    [
        lambda: jm.kernels.nondominated_rank(F),
        lambda: jm.kernels.assign(F.T)[0],
        lambda: jm.indicators.hypervolume(F, 2.0, method="monte_carlo", samples=1024),
        lambda: jm.polish(BOWL, jm.minimize(BOWL, SMALL, generations=0), steps=0).f,
        lambda: jm.indicators.igd(F, F[:2]),
        lambda: jm.directions.energy(3, 7),
        lambda: jm.problems.get("wfg4").evaluate(np.ones((2, 24))),
        lambda: jm.problems.get("dtlz7").pareto_front(20),
    ],
)
def test_our_other_functions_work_under_it(call):
    with strictly():
        found = call()
    np.testing.assert_array_equal(found, call())


@pytest.mark.parametrize(
    "fn", [lambda x: (x * jnp.ones((2, 4))).sum(axis=1), lambda x: x[:2] * jnp.arange(2)]
)
def test_it_holds_for_the_users_function(fn):
    problem = jm.Problem(fn, [0] * 4, 1)
    with strictly():
        for call in (
            lambda: jm.Problem(fn, [0] * 4, 1),
            lambda: jm.minimize(problem, SMALL, generations=1),
            lambda: jm.init(problem, SMALL, jax.random.key(0)),
        ):
            with pytest.raises(ValueError, match="promotion"):
                call()


def test_it_holds_for_a_function_outside_jax():
    seen = []
    with strictly():
        problem = jm.Problem(lambda x: seen.append(is_strict()) or (x[0], -x[0]), [0] * 4, 1, traceable=False)
        assert jm.minimize(problem, SMALL, generations=1).evaluations == 20
    assert seen == [True] * 21
