"""Where float32 falls short: outside values keep float64, and a traced function gets a warning."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.core.precision import enable_x64
from jaxmoea.problem import float32_check
from jaxmoea.results.labels import labels_of
from tests.samples import BOWL, SMALL, bowl


def offset(x):
    return 1e9 + 100 * (x[0] + x[1] ** 2), 1 - x[0] + x[2] ** 2


def test_outside_values_keep_their_digits_while_the_function_keeps_jaxs_mode():
    modes = set()

    def simulator(x):
        modes.add(jnp.result_type(float).name)
        return offset(x)

    problem = jm.Problem(simulator, [0, 0, 0, 0.1], [1, 1, 1, 0.1], traceable=False)
    front = jm.minimize(problem, SMALL, generations=100).front()
    assert (len(front), modes, set(front["x4"])) == (10, {"float32"}, {0.1})
    np.testing.assert_array_equal(front.f, [offset(x) for x in front.x])
    np.testing.assert_array_equal(front.f, problem.evaluate(front), strict=True)


def test_an_optimizer_has_the_users_box_though_the_problem_is_traceable():
    x = jm.Optimizer(jm.Problem(bowl, [1e6, 0, 0, 0.1], [1e6 + 0.1, 1, 1, 0.1]), SMALL).ask()
    assert (len(set(x[:, 0])), set(x[:, 3])) == (10, {0.1})


def test_a_box_built_in_x64_is_rounded_inwards_for_a_float32_run():
    with enable_x64(True):
        problem = jm.Problem(bowl, [0.7, 0, 0, 0], 1)
    assert (
        jm.minimize(problem, SMALL, generations=0, start=[[0.7] * 4] * 2).x[0, :, 0].astype(float).min()
        >= 0.7
    )


def test_every_way_in_warns_and_x64_mends_it(tmp_path):
    problem = jm.Problem(offset, [0] * 3, 1)
    expected = pytest.warns(
        RuntimeWarning, match=r"float32 cannot resolve the objective 'f1' \([^;]*jax_enable_x64"
    )
    with expected as caught:
        result = jm.minimize(problem, SMALL, generations=20)
    assert [warning.filename for warning in caught] == [__file__]
    with expected:
        jm.polish(problem, result, steps=1)
    with expected:
        jm.sweep(problem, SMALL, {"variation.mutation_eta": [5]}, generations=20)
    for _ in ("run", "reused"):
        with expected:
            jm.study(problem, SMALL, runs=1, generations=20, indicators="hypervolume", directory=tmp_path)
    with pytest.warns(RuntimeWarning, match="the variable 'x1'"):
        jm.init(jm.Problem(bowl, [1e6, 0, 0, 0], [1e6 + 1, 1, 1, 1]), SMALL, jax.random.key(0))
    with enable_x64(True):
        assert len(jm.minimize(jm.Problem(offset, [0] * 3, 1), SMALL, generations=100).front()) == 10


def result_at(problem, x):
    """As a run that ended at these points would give it, without compiling one."""
    x, key = np.asarray(x, np.float32), jax.random.key(0)
    f, violation = jax.jit(lambda x: (problem.evaluate(x, key), problem.violation(x, key)))(x)
    mask, one = np.isfinite(f).all(axis=1), np.ones(1, int)
    arrays = {"x": x, "f": np.nan_to_num(f), "violation": np.asarray(violation), "mask": mask}
    facts = {"generations": one, "evaluations": one, "failures": one * (~mask).sum(), "status": one}
    arrays = {name: array[None] for name, array in arrays.items()}
    return jm.Result(**arrays, **facts, **labels_of(problem), problem="", algorithm="", seconds=0)


UNIT = np.random.default_rng(0).random((20, 2))
LINE = np.linspace(1.2e6, 3e6, 20).round() + 0.125
ON_LINE = np.column_stack([LINE, 4_300_000 - LINE.round()])


def total(x):
    return x[0] + x[1] - 4_300_000.2


def unit(fn, **options):
    return jm.Problem(fn, [0, 0], 1, **options)


def wide(**options):
    return jm.Problem(lambda x: x, [1e6, 1e6], 4e6, **options)


@pytest.mark.parametrize(
    ("problem", "x", "culprit"),
    [
        (unit(lambda x: (x[0], 1e12 + x[1])), UNIT, "the objective 'f2'"),
        (unit(lambda x: (1e-50 * x[0], x[1])), UNIT, "the objective 'f1'"),
        (unit(lambda x: (jnp.exp(200 * x[0]), x[1])), UNIT, r"'f1' \(it overflows"),
        (
            unit(lambda x, t: (x[0] + t[0] - t[1], x[1]), data=np.array([1e6, 1e6])),
            UNIT,
            "the objective 'f1'",
        ),
        (unit(lambda x: (1 - jnp.cos(x[0] / 2000), x[1])), UNIT, "the objective 'f1'"),
        (unit(lambda x, key: 1e7 + 9 * x + jax.random.normal(key), noisy=True), UNIT, "the objective 'f1'"),
        (jm.Problem(lambda x: 1e9 + x**2, [0, 0], 1e5), 20 * UNIT, "the objective 'f1'"),
        (
            unit(lambda x, n: x * n[0], data=np.array([3 * 10**9])),
            UNIT,
            r"data \(3e\+09 is too large for int32",
        ),
        (
            unit(lambda x: x, constraints=lambda x: [x[0] - 2, 1e-50 * (0.5 - x[1])]),
            UNIT,
            r"constraints\[1\]",
        ),
        (unit(lambda x: x, constraints=lambda x: 1e9 + x[0] - (1e9 + 0.5)), UNIT, r"constraints\[0\]"),
        (wide(equalities=total), ON_LINE, r"equalities\[0\] .* tolerance of 0.0001"),
        (wide(equalities=total), ON_LINE + 1, r"equalities\[0\]"),
        (
            wide(constraints=lambda x: abs(total(x)) - 1e-4),
            ON_LINE,
            r"constraints\[0\] .* counts as feasible",
        ),
        (jm.Problem(lambda x: x, [0, 0], [1, 1e-40]), UNIT * [1, 1e-40], "the variable 'x2'"),
        (jm.Problem(lambda x: (x - 1e7) ** 2, [0, 0], 2e7), 1e7 + 3 * UNIT, "the variable 'x1'"),
    ],
)
def test_the_quantity_is_named(problem, x, culprit):
    with pytest.warns(RuntimeWarning, match=culprit):
        float32_check.warn(problem, result_at(problem, x))


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (unit(lambda x: (x[0], x[1], 5.0)), UNIT),
        (unit(lambda x: (x[0], 1 + x[1] ** 2)), UNIT * [1, 1e-3]),
        (unit(lambda x: (jnp.sqrt(x[0] - 0.5), jnp.floor(2 * x[1]))), UNIT),
        (wide(equalities=total, tolerance=10), ON_LINE),
    ],
)
def test_what_only_looks_like_trouble_is_cleared(problem, x, compilations):
    result = result_at(problem, x)
    with compilations() as compiled:
        float32_check.warn(problem, result)
    assert compiled


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (BOWL, np.hstack([UNIT, UNIT])),
        (unit(lambda x: (5e6 * x[0] + 3e5, 1e-9 * x[1]), constraints=lambda x: 3e8 * x.sum() - 2e8), UNIT),
        (unit(lambda x: x, equalities=lambda x: x.sum() - 1), UNIT),
        (wide(constraints=total), ON_LINE),
    ],
)
def test_an_ordinary_run_is_neither_warned_nor_compiled_for(problem, x, compilations):
    result = result_at(problem, x)
    with compilations() as compiled:
        float32_check.warn(problem, result)
    assert not compiled


def test_a_fine_tolerance_is_named_though_the_function_closes_over_an_array():
    total = np.array([4_300_000.2])
    problem = jm.Problem(lambda x: (x[0], x[1]), [1e6, 1e6], 4e6, equalities=lambda x: x.sum() - total)
    with pytest.warns(RuntimeWarning, match="equalities.*feasibility is not known"):
        float32_check.warn(problem, result_at(problem, [[2e6, 2.3e6], [3e6, 1.3e6]]))
