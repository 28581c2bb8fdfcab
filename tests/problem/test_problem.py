import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxmoea as jm
from jaxmoea.core.precision import enable_x64
from tests.samples import SMALL, bowl


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([0, 1], [1, 0], r"\(index 1\) has the lower bound 1.0, above its upper bound 0.0"),
        ([0, 0], [1, np.inf], r"\(index 1\) has the upper bound inf"),
        ([np.nan, 0], 1, r"\(index 0\) has the lower bound nan"),
        ([0, 0], [1, 1, 1], "2 entries and upper has 3"),
        ([0], [1, 1], "1 entries and upper has 2"),
        (0, 1, "vector"),
        ([], [], "vector"),
        ([0, 0], 1e39, "within"),
        ([0, 1e9], [1, 1e9 + 1], "jax_enable_x64"),
    ],
)
def test_bad_bounds(lower, upper, message):
    with pytest.raises(ValueError, match=message):
        jm.Problem(bowl, lower, upper)


@pytest.mark.parametrize(("lower", "upper"), [([0, 0], (1, 1)), (0, np.ones(2)), (jnp.zeros(2), 1.0)])
def test_bounds_in_any_form(lower, upper):
    problem = jm.Problem(bowl, lower, upper)
    assert (problem.n_var, problem.n_obj, problem.lower.tolist(), problem.upper.tolist()) == (
        2,
        2,
        [0, 0],
        [1, 1],
    )


@pytest.mark.parametrize(
    "fn", [lambda x: [x[0], 2], lambda x: (x[0], 2 * x[0]), lambda x: jnp.array([x[0], 2]).astype(int)]
)
def test_objectives_as_lists_tuples_and_integers(fn):
    f = jm.Problem(fn, [0], 1).evaluate([[1]])
    assert (f.tolist(), f.dtype) == ([[1, 2]], np.float32)


@pytest.mark.parametrize(
    ("fn", "message"),
    [
        (lambda x: x.sum(), r"shape \(\)"),
        (lambda x: jnp.outer(x, x), r"shape \(2, 2\)"),
        (lambda x: x[:1], r"shape \(1,\)"),
        (lambda x: jnp.zeros(51), "2 to 50"),
        (lambda x: None, "returned None"),
        (lambda x: x * 1j, "real numbers"),
    ],
)
def test_bad_objectives(fn, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jm.Problem(fn, [0, 0], 1)


def fills_an_array(x):
    f = np.zeros(2)
    f[0] = x[0]
    return f


@pytest.mark.parametrize(
    "fn", [np.sin, lambda x: [float(x[0]), 1], lambda x: x if x[0] > 0 else -x, fills_an_array]
)
def test_untraceable_functions_get_advice_that_works(fn):
    with pytest.raises(TypeError, match="traceable=False"):
        jm.Problem(fn, [0, 0], 1)
    assert jm.Problem(fn, [0, 0], 1, traceable=False).evaluate([[0.5, 0.5]]).shape == (1, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"integer": [2]}, "indices from 0 to 1"),
        ({"integer": [True]}, "needs 2"),
        ({"maximize": [1, 1]}, "True and False"),
        ({"maximize": "f1"}, "maximize must be"),
        ({"integer": [0], "categorical": [0]}, "both"),
        ({"integer": [1]}, "no legal value"),
        ({"objective_names": ["a", "a"]}, "2 different names"),
        ({"variable_names": "ab"}, "list of strings"),
        ({"constraints": [bowl]}, "must be a function"),
        ({"constraints": lambda x: x > 0}, "≤ 0"),
        ({"tolerance": -1}, "tolerance"),
        ({"n_obj": 3}, "n_obj is 3"),
        ({"data": {"file": "a.csv"}}, r"data\['file'\]"),
        ({"executor": 4}, "executor"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jm.Problem(bowl, [0, 0.2], [1, 0.8], **options)


def test_violation_from_separate_functions_or_one_call():
    g, h = (lambda x: [x[0] - 0.5, x[1] - 0.5]), (lambda x: x[0] - x[1])
    apart = jm.Problem(bowl, [0, 0], 1, constraints=g, equalities=h, tolerance=0.125)
    together = jm.Problem(lambda x: jm.Evaluation(bowl(x), g(x), h(x)), [0, 0], 1, tolerance=0.125)
    for problem in (apart, together):
        assert problem.violation([[0.25, 0.375], [0.75, 0.25], [1, 1]]).tolist() == [0, 0.625, 1]


def test_each_legal_value_is_equally_likely_at_the_start():
    problem = jm.Problem(bowl, [-1.5, 0, 3, 0.1], [2, 5, 5, 0.1], integer=[0], binary=[1], categorical=[2])
    x = np.asarray(jax.jit(lambda seed: problem.space.sample(seed, 9000))(np.array([1, 2], np.uint32)))
    for column, legal in zip(x.T, ([-1, 0, 1, 2], [0, 1], [3, 4, 5]), strict=False):
        values, counts = np.unique(column, return_counts=True)
        assert values.tolist() == legal
        assert stats.chisquare(counts).pvalue > 0.01
    assert (x[:, 3] == np.float32(0.1)).all()


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_function_is_traced_once_for_each_problem_and_compiled_once_for_all(compilations):
    calls = []

    @dataclasses.dataclass
    class Unhashable:
        def __call__(self, x, centre, key):
            calls.append(1)
            return jnp.stack([x[0], 1 - x[0]]) + (x[1] - centre) ** 2 + 1e-4 * jax.random.normal(key, (2,))

    fn = Unhashable()
    first = jm.minimize(jm.Problem(fn, [0, 0], 1, data=0.2, noisy=True), SMALL, generations=60)
    with compilations() as compiled:
        other = jm.algorithms.NSGA3(pop_size=10, variation=jm.variation.Genetic(crossover_eta=15))
        second = jm.minimize(jm.Problem(fn, [0, 0], 1, data=0.9, noisy=True), other, generations=50, seed=3)
    assert (len(calls), compiled) == (2, [])
    np.testing.assert_allclose([np.median(r.x[..., 1]) for r in (first, second)], [0.2, 0.9], atol=0.05)
    noise = first.f[0, :, 0] - first.x[0, :, 0] - (first.x[0, :, 1] - 0.2) ** 2
    assert len(np.unique(noise.round(7))) > 5


def test_a_batched_function_sees_the_whole_population():
    problem = jm.Problem(lambda x: (x[:, 0], x[:, 1] - x[:, 1].mean()), [0, 0], 1, batched=True)
    assert problem.evaluate([[0.5, 1], [0.25, 0]]).tolist() == [[0.5, 0.5], [0.25, -0.5]]
    with pytest.raises(ValueError, match="a row per point"):
        jm.Problem(lambda x: x[0], [0, 0], 1, batched=True)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("returned", ["float32", "float64", "int32"])
def test_dtypes_follow_jax(wide, returned):
    with enable_x64(wide):
        problem = jm.Problem(lambda x: (9 * x).astype(jax.dtypes.canonicalize_dtype(returned)), [0, 0], 1)
        state = jax.eval_shape(
            lambda key: jm.step(problem, SMALL, jm.init(problem, SMALL, key)), jax.random.key(0)
        )
    assert state.population.f.dtype == state.population.x.dtype == (np.float64 if wide else np.float32)
