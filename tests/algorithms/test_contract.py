"""Every built-in algorithm passes `check_algorithm`, and on its compiled programs a stricter standard.

Each program costs seconds to compile. So `every` algorithm runs the plain problem on the CPU's path. The
`thorough` tests go by ways that the engine has once for all: constraints on an accelerator's path, the host,
a user's own `vmap`. They take one algorithm for each way of mating, and the others in their slices.
"""

import functools
from unittest import mock

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.testing import _problems, _rules
from jaxmoea.testing._problems import DESIGN, SIZE, excess_radius, plain, two_objectives
from tests.accelerator import as_an_accelerator

# A generation of Bayes is one evaluation, so it has a standard of its own.
NAMES = [name for name in jm.algorithms.names() if name != "bayes"]
WAYS_OF_MATING = "nsga2", "grea", "moead", "moead-lws", "moeadd", "sms-emoa", "esw", "lapso-like"
SLOW_TO_START = {name: {"generations": _rules.PATIENCE} for name in ("moead-de", "c-taea")}
BY_OTHER_WAYS = "no host callbacks", "legal points", "constraints", "independent runs"

# Unoptimised, these two would lose more time in their runs than they save in compiling.
every = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.optimized] * (name in ("auto", "hype"))) for name in NAMES]
)


def in_every_run(*names):
    """The other algorithms run in their slices."""
    cases = [name if name in names else pytest.param(name, marks=pytest.mark.exhaustive) for name in NAMES]
    return pytest.mark.parametrize("name", cases)


thorough = in_every_run(*WAYS_OF_MATING, "auto")


def design(x, limit, xp=jnp, plain_design=_problems.design):
    """With an extra, which a user's algorithm need not keep, but ours must."""
    return plain_design(x, limit, xp)._replace(extras={"first": x[0]})


def small(name, **settings):
    return jm.algorithms.get(name, pop_size=SIZE, **settings)


def solve(name, problem=None, **settings):
    return _rules.solve(small(name), problem or plain(), **SLOW_TO_START.get(name, {}) | settings)


def assert_finite(tree):
    for path, leaf in jax.tree.leaves_with_path(tree):
        assert np.isfinite(leaf).all(), jax.tree_util.keystr(path)


def layout(tree):
    return [(path, leaf.shape, leaf.dtype, leaf.weak_type) for path, leaf in jax.tree.leaves_with_path(tree)]


@functools.cache
def excess_radius_at_random(evaluations):
    """Of the non-dominated points of random searches with this budget. Three of them differ by a fifth."""
    x = np.random.default_rng(0).uniform(_problems.LOWER, _problems.UPPER, (10, evaluations, 5))
    f = np.apply_along_axis(_problems.sphere, 2, x, np)
    return excess_radius(f, np.array([moocore.is_nondominated(one) for one in f]))


def assert_beats_random_search(name, result):
    share = 0.8 if name in ("spea-r", "mo-cma-es", "moead-de", "pareto-set") else 0.3
    assert excess_radius(result.f, result.mask) < share * excess_radius_at_random(result.evaluations[0])


@every
def test_comes_close_to_the_front(name):
    first, last = solve(name, generations=0), solve(name)
    assert last.x.shape == (3, SIZE, 5)
    assert last.f.dtype == last.x.dtype == np.float32
    assert excess_radius(last.f, last.mask) < 0.1 * excess_radius(first.f, first.mask)
    assert_beats_random_search(name, last)
    before, after = (jm.indicators.hypervolume(r.f, [2, 2, 2], mask=r.mask) for r in (first, last))
    assert after.mean() > before.mean() + 0.5
    assert last.status.tolist() == ["generations"] * 3


# MOEA-LAPCO spreads what its directions leave by hypervolume, so it hardly gathers.
@pytest.mark.parametrize(
    "name",
    [name for name in NAMES if hasattr(jm.algorithms.get(name), "directions") and name != "moea-lapco"],
)
def test_gathers_round_a_preferred_trade_off(name):
    """An even spread has a median of 33°. RVEA's averages 12°, but in three runs it can pass 20°."""
    preferred = np.array([1, 2, 5])
    algorithm = small(name, directions=jm.directions.around(preferred, 3, SIZE))
    problem, seeds = jm.problems.get("dtlz2", k=3), range(3 if name == "rvea" else 1)
    results = [_rules.solve(algorithm, problem, generations=_rules.PATIENCE, seed=seed) for seed in seeds]
    f = np.vstack([result.f[result.mask] for result in results])
    cosines = f @ preferred / np.linalg.norm(f, axis=1) / np.linalg.norm(preferred)
    assert np.median(np.degrees(np.arccos(cosines.clip(0, 1)))) < 20


def check(name, is_by_other_ways):
    rules = {
        label: rule for label, rule in _rules.RULES.items() if (label in BY_OTHER_WAYS) == is_by_other_ways
    }
    with mock.patch.dict(_rules.RULES, rules, clear=True):
        jm.testing.check_algorithm(name)


@every
def test_keeps_the_rules(name):
    check(name, is_by_other_ways=False)


@in_every_run(*set(WAYS_OF_MATING) - {"esw"})
def test_keeps_the_rules_by_other_ways(name, monkeypatch):
    monkeypatch.setattr(_problems, "design", design)
    monkeypatch.setattr(_rules, "solve_design", as_an_accelerator()(_rules.solve_design))
    check(name, is_by_other_ways=True)


@every
def test_nothing_is_traced_or_compiled_again(name, compilations):
    solve(name)
    with compilations(traces_of="tell") as compiled:
        solve(name, seed=1, generations=7)
    assert not compiled


@every
@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf])
def test_failed_evaluations_are_counted_and_do_not_stop_progress(name, failure):
    with pytest.warns(RuntimeWarning, match="evaluations failed"):
        result = solve(name, plain(fails_above=0.6, failure=failure))
    assert (result.failures > 0).all()
    assert (result.x[..., 4] <= 0.6).all()
    assert_finite(result.f)
    assert excess_radius(result.f, result.mask) < 0.3
    assert_beats_random_search(name, result)


@every
def test_says_so_when_every_evaluation_fails(name):
    with pytest.warns(RuntimeWarning, match="every evaluation failed in 3 of 3 runs"):
        result = solve(name, plain(fails_above=-9.0, failure=np.nan), generations=3)
    assert result.status.tolist() == ["failed"] * 3
    np.testing.assert_array_equal(result.failures, result.evaluations)


def assert_designed(result, limit):
    x, f = result.x[result.mask], result.f[result.mask]
    np.testing.assert_array_equal(x[:, [2, 4, 5]], x[:, [2, 4, 5]].round())
    assert ((x >= DESIGN["lower"]) & (x <= DESIGN["upper"])).all()
    np.testing.assert_allclose(f, [design(point, limit, np).objectives for point in x], rtol=1e-4, atol=1e-5)
    assert not result.violation[result.mask].any()
    assert (x[:, 0] >= np.float32(limit)).all()
    assert np.median(x[:, [2, 4, 5]], axis=0).tolist() == [0, 2, 1]
    assert (result.failures > 0).all()


@thorough
@pytest.mark.own_form
@as_an_accelerator()
def test_constrained_mixed_maximised_and_failing(name):
    problem = jm.Problem(design, data=0.97, **DESIGN)
    extras = {"archive": 20, "stop": jm.Stabilized()}
    with pytest.warns(RuntimeWarning, match="evaluations failed"):
        result = solve(name, problem, **SLOW_TO_START.get(name, {"generations": 60}), **extras)
    assert_designed(result, 0.97)
    for kept in (result, result.archive):
        np.testing.assert_array_equal(kept.extras["first"], kept.x[..., 0])
    assert [len(result.archive.front(run)) for run in range(3)] == result.archive.mask.sum(axis=1).tolist()
    best_kept = (result.archive.f * result.signs).min(axis=1)
    assert (best_kept <= (result.f * result.signs).min(axis=1)).all()
    with pytest.warns(RuntimeWarning, match="evaluations failed"):
        settled = solve(
            name, problem, generations=2000, **extras | {"stop": jm.Stabilized(decimals=1, window=10)}
        )
    assert set(settled.status) == {"stabilized"}
    with pytest.warns(RuntimeWarning, match="3 of 3 runs found no feasible solution"):
        hopeless = solve(name, problem.with_data(2.0), **extras)
    assert np.median(hopeless.violation[hopeless.mask]) < 1.01


@thorough
def test_ask_and_tell(name):
    """Another operator costs a compilation, so only one algorithm for each way of mating gets it."""
    algorithm = small(
        name, **{"variation": jm.variation.Differential(scale=0.5)} if name in WAYS_OF_MATING else {}
    )
    optimizer = jm.Optimizer(jm.Problem(None, n_obj=3, **DESIGN), algorithm, generations=40)
    told = 0
    while optimizer.generations < 40:
        x = optimizer.ask()
        values = [design(point, 0.5, np) for point in x]
        optimizer.tell([v.objectives for v in values], constraints=[v.constraints for v in values])
        told += len(x)
    assert optimizer.evaluations == told
    assert_designed(optimizer.result(), 0.5)


@thorough
def test_a_users_own_jit_and_vmap(name):
    """Over keys, a setting and data; one of the runs fails throughout."""
    stacked = jax.tree.map(lambda leaf: np.stack([leaf] * 3), small(name).resolve(2))
    keys = jax.random.split(jax.random.key(0), 3)
    last = _rules.vmapped_runs(stacked, keys, np.array([False, True, False]))
    assert_finite(last)
    assert np.median(last.population.f.sum(axis=2)[last.population.mask]) < 1.1

    def built_inside(key, scale, fails):
        problem = jm.Problem(two_objectives, np.zeros(6), 1, data=fails)
        settings = {} if name == "pareto-set" else {"variation": jm.variation.Differential(scale=scale)}
        algorithm = jm.algorithms.get(name, pop_size=7, **settings)
        return jm.step(problem, algorithm, jm.init(problem, algorithm, key))

    shapes = jax.eval_shape(jax.vmap(built_inside), keys, jnp.array([0.3, 0.5, 1]), jnp.zeros(3, bool))
    assert shapes.population.x.shape == (3, 7, 6)


def stepped(problem, algorithm, dtype):
    """The shapes of the state after a step, which must be those before it."""
    first = jax.eval_shape(functools.partial(jm.init, problem, algorithm), jax.random.key(0))
    second = jax.eval_shape(functools.partial(jm.step, problem, algorithm), first)
    assert layout(first) == layout(second)
    assert first.population.f.dtype == dtype
    return second


@every
def test_defaults_keep_shapes_and_dtypes(name, x64):
    stepped(jm.problems.get("dtlz2", n_obj=20), jm.algorithms.get(name), np.float64)


@every
def test_has_defaults_for_2_to_20_objectives(name):
    for n_obj in range(2, 21):
        resolved = jm.algorithms.get(name).resolve(n_obj)
        assert max(n_obj, 50) <= resolved.pop_size <= 600
        assert jax.tree.structure(resolved.resolve(n_obj)) == jax.tree.structure(resolved)


@every
def test_tiny_populations_work_or_are_refused(name):
    with pytest.raises(ValueError, match="pop_size"):
        jm.algorithms.get(name, pop_size=1)
    problem = jm.problems.get("zdt1", n_var=4)
    for size in (2, 3, 4, 5):
        try:
            algorithm = jm.algorithms.get(name, pop_size=size).resolve(2)
        except ValueError as error:
            assert "pop_size" in str(error)  # noqa: PT017
            continue
        assert stepped(problem, algorithm, np.float32).population.x.shape == (size, 4)
        return


@every
def test_refuses_bad_settings(name):
    with pytest.raises(TypeError, match="did you mean 'pop_size'"):
        jm.algorithms.get(name, popsize=10)
    with pytest.raises(ValueError, match="pop_size must be at most"):
        jm.algorithms.get(name, pop_size=10**7)
    with pytest.raises(TypeError, match="pop_size must be an integer"):
        jm.algorithms.get(name, pop_size=10.5)
    with pytest.raises(TypeError, match="variation must be"):
        jm.algorithms.get(name, variation="sbx")
