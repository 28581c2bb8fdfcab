"""Each problem costs a compilation, so one with `data` plays several parts."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxmoea as jm
from jaxmoea.polish import polish
from jaxmoea.results.labels import labels_of
from jaxmoea.results.result import Solutions

N = 12
WIDTH = np.array([1e-4, 1e4, 1, 1, 1, 1])
SGD = optax.sgd(0.01)


@pytest.fixture(autouse=True, scope="module")
def _quick_compilation():
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)


def design(x, data):
    """Minimise a and b, the second as a maximised negative, within a disc and with c = a²."""
    a, b, c, kink, whole, _ = x / WIDTH
    f = jnp.stack([a + whole, -(b + jnp.sqrt(kink))]) * data["scale"]
    f = jnp.where(a < data["cliff"], jnp.nan, f)
    return jm.Evaluation(f, ((a - 1) ** 2 + (b - 1) ** 2 - data["radius"] ** 2) * data["scale"][0], c - a**2)


def design_problem(scale=(1.0, 1.0), radius=0.9, cliff=-1.0):
    data = {"scale": np.array(scale), "radius": radius, "cliff": cliff}
    upper = WIDTH * [1, 1, 1, 1, 3, 0]
    return jm.Problem(design, 0, upper, data=data, maximize=[1], integer=[4], tolerance=1e-3)


def design_points(radius=0.6):
    angle = np.linspace(0.2, 1.37, N)
    a, b = 1 - radius * np.cos(angle), 1 - radius * np.sin(angle)
    return np.column_stack([a, b, a**2, 0 * a, np.ones(N), 0 * a]) * WIDTH


@jax.jit
def evaluated(problem, x):
    return problem.evaluate(x), problem.violation(x)


def result_at(problem, *runs):
    x = np.array(runs, jnp.result_type(float))
    f, violation = map(np.array, zip(*(evaluated(problem, points) for points in x), strict=True))
    counts = np.zeros(len(x), int)
    return jm.Result(
        **{"x": x, "f": f, "violation": violation, "mask": np.ones(x.shape[:2], bool)},
        **{"generations": counts, "evaluations": counts + 1000, "failures": counts, "seconds": 1.0},
        **{"problem": problem.name, "algorithm": "NSGA3", "status": np.full(len(x), "generations")},
        **labels_of(problem),
    )


def checked_polish(problem, result, **options):
    polished = polish(problem, result, **options)
    assert (polished.f * problem.signs <= result.f * problem.signs).all()
    assert (polished.violation <= result.violation).all()
    assert ((polished.x >= problem.lower) & (polished.x <= problem.upper)).all()
    again = result_at(problem, *polished.x)
    assert_allclose(polished.f, again.f, rtol=1e-5, atol=1e-7 * np.abs(again.f).max(axis=(0, 1)).min())
    assert_array_equal(again.violation == 0, polished.violation == 0)
    return polished


def distance_from_centre(result):
    return np.linalg.norm(result.x[..., :2] / WIDTH[:2] - 1, axis=-1)


def test_dtlz2_lands_on_its_front_and_keeps_its_spread_in_float64_with_sgd(x64):
    problem, w = jm.problems.get("dtlz2", k=50), jm.directions.das_dennis(3, 4)
    x = np.random.default_rng(0).uniform(0.3, 0.7, (len(w), problem.n_var))
    x[:, 0] = np.arctan2(w[:, 2], np.hypot(w[:, 0], w[:, 1])) / (np.pi / 2)
    x[:, 1] = np.arctan2(w[:, 1], w[:, 0]) / (np.pi / 2)
    polished = checked_polish(problem, result_at(problem, x), optimizer=SGD)
    assert polished.f.dtype == np.float64
    assert_allclose(np.linalg.norm(polished.f, axis=2), 1, atol=1e-6)
    assert_allclose(polished.f[0], problem.pareto_front(directions=w), atol=0.04)


@pytest.mark.parametrize("options", [{}, {"scale": (1e12, 1e-12)}, {"radius": 0.75}])
def test_reaches_a_curved_constraint_along_an_equality_despite_scales_and_an_infinite_slope(options):
    problem = design_problem(**options)
    result = result_at(problem, design_points())
    polished = checked_polish(problem, result)
    assert polished.x.dtype == polished.f.dtype == np.float32
    assert polished.feasible.all()
    assert_allclose(distance_from_centre(polished), options.get("radius", 0.9), atol=1e-4)
    assert_array_equal(polished.x[..., 3:], result.x[..., 3:])
    assert np.diff(polished.x[0, :, 0] / WIDTH[0]).min() > 0.01


def test_a_point_on_a_constraint_slides_along_it():
    problem, x = design_problem(), design_points(0.8999)
    x[:, 3] = 0.04
    x[:, 2] += 0.00099
    polished = checked_polish(problem, result_at(problem, x))
    assert polished.x[..., 3].max() < 1e-3
    assert_allclose(distance_from_centre(polished), 0.9, atol=1e-4)


def test_infeasible_points_are_repaired_only_at_no_cost():
    problem, repairable = design_problem(), design_points()
    repairable[:, 2] += 0.05
    polished = checked_polish(problem, result_at(problem, repairable, design_points(0.95)))
    assert polished.feasible[0].all()
    assert not polished.feasible[1].any()


def test_failed_evaluations_are_counted_and_never_returned():
    problem = design_problem(cliff=0.4)
    result = result_at(problem, design_points())
    polished = checked_polish(problem, result)
    assert polished.failures[0] > 0
    assert (polished.f[0, :, 1] > result.f[0, :, 1]).sum() > N / 2


def test_runs_empty_slots_and_counts(compilations, tmp_path):
    problem = design_problem()
    alone = polish(problem, result_at(problem, design_points()), steps=12)
    result = result_at(problem, *[design_points()] * 3)
    result.mask[1, 5:] = result.mask[2] = False
    with compilations() as compiled:
        polished = polish(problem, result, steps=12)
    assert not compiled
    assert_array_equal(polished.x[0], alone.x[0])
    assert_array_equal(polished.mask, result.mask)
    assert (polished.x[1, 5:] == polished.x[1, 0]).all()
    # One check, then two stages that each evaluate their start; two scouts take three steps.
    assert (polished.evaluations - 1000).tolist() == [N * 15 + 8, 5 * 15 + 8, 0]
    assert polished.seconds > result.seconds
    assert_array_equal(result.x[0], design_points().astype(np.float32))
    polished.save(tmp_path / "polished.npz")
    assert_array_equal(jm.load(tmp_path / "polished.npz").f, polished.f)


def test_an_archive_is_polished_too():
    problem = design_problem()
    whole = result_at(problem, design_points())
    halves = [
        {name: getattr(whole, name)[:, part] for name in ("x", "f", "violation", "mask")}
        for part in (slice(4), slice(4, None))
    ]
    result = dataclasses.replace(whole, **halves[0], archive=Solutions(**halves[1], **labels_of(problem)))
    polished = polish(problem, result)
    assert_array_equal(np.hstack([polished.x, polished.archive.x]), polish(problem, whole).x)


def test_a_single_solution_and_no_steps():
    problem = design_problem()
    result = result_at(problem, design_points())
    assert_array_equal(polish(problem, result, steps=0).x, result.x)
    result.mask[0, 1:] = False
    assert_allclose(distance_from_centre(polish(problem, result)), 0.9, atol=1e-4)


def test_a_distant_front_keeps_its_width_with_many_constraints_and_forward_mode():
    def zdt1_like(x):
        _, g = jax.lax.while_loop(lambda c: c[0] < x[0] + 2, lambda c: (c[0] + 9, c[1] + x[1]), (0.0, 1.0))
        return x[0], g - x[0] + x[2] ** 2

    floors = np.linspace(0, 0.5, 80)
    problem = jm.Problem(zdt1_like, 0, [1, 5, 1], constraints=lambda x: floors - x[2])
    x = np.column_stack([np.linspace(0, 1, N), np.full(N, 4), np.full(N, 0.9)])
    polished = checked_polish(problem, result_at(problem, x))
    assert_allclose(polished.f[0].sum(axis=1), 1.25, atol=1e-4)
    assert_allclose(polished.f[0, :, 0], x[:, 0], atol=0.3)


def test_refusals():
    problem = design_problem()
    result = result_at(problem, design_points())

    def plain(fn, **options):
        return jm.Problem(fn, 0, WIDTH, maximize=[1], **options)

    def opaque(x):
        return jax.pure_callback(np.sin, jax.ShapeDtypeStruct((2,), x.dtype), x[:2], vmap_method="sequential")

    for other, message in [
        (plain(lambda x: x[:2], traceable=False), "not traceable"),
        (plain(lambda x, key: x[:2], noisy=True), "noisy"),
        (plain(opaque), "cannot differentiate"),
        (jm.problems.get("zdt1"), "another problem.*n_var is 6, not 30"),
        (jm.problems.get("zdt1", n_var=6), "another problem.*maximize"),
        (design_problem(scale=(1.0, 2.0)), "another problem.*objectives"),
        (design_problem(radius=0.1), "another problem.*violation"),
    ]:
        with pytest.raises(ValueError, match=message):
            polish(other, result)
    with pytest.raises(ValueError, match="outside the bounds"):
        polish(problem, dataclasses.replace(result, x=-result.x))
    with pytest.raises(ValueError, match="steps must be at least 0"):
        polish(problem, result, steps=-1)
    for arguments, optimizer, message in [
        ((result, problem), None, "problem must be"),
        ((problem, result.front()), None, "result must be"),
        ((problem, result), optax.adam, "must be an optax optimiser"),
        ((problem, result), optax.lbfgs(), "linesearch=None"),
    ]:
        with pytest.raises(TypeError, match=message):
            polish(*arguments, optimizer=optimizer)
