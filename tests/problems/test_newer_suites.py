"""MaF, ZCAT, LSMOP and LIR-CMOP. `python -m bench agreement --record` took other libraries' values."""

import json
from pathlib import Path

import jax
import moocore
import numpy as np
import pytest
from matplotlib.path import Path as Outline
from numpy.testing import assert_allclose
from pymoo.problems.many.zcat import ZCAT
from scipy.spatial.distance import cdist

from bench.agreement import points, values
from jaxmoea import problems

PEERS = json.loads((Path(__file__).parent.parent / "data" / "peer-values.json").read_text())
SCALABLE = [name for name in PEERS if not name.startswith("lir")]


def scaled(problem, f):
    return (f - problem.ideal) / (problem.nadir - problem.ideal)


def assert_is_the_front_of(problem, f, reach):
    """None of f beats it, each is matched or beaten nearly, and each of its points is nearly one of f."""
    front, f = scaled(problem, problem.pareto_front(300)), scaled(problem, f)
    excess = f[:, None] - front
    assert f.min() > -1e-4
    assert not ((excess <= 0).all(axis=2) & (excess < -1e-3).any(axis=2)).any()
    assert np.maximum(-excess, 0).max(axis=2).min(axis=1).max() < reach
    assert abs(excess).max(axis=2).min(axis=0).max() < reach


@pytest.mark.parametrize("name", PEERS)
def test_values_are_those_of_another_library(name, x64):
    options, expected = PEERS[name]
    problem = problems.get(name, **options)
    # evomo rounds WFG1's bias to four places, and MaF10 is WFG1.
    assert_allclose(
        values(problem, points(problem, 1))[0], expected, rtol=1e-5 if name == "maf10" else 1e-9, atol=1e-10
    )


@pytest.mark.parametrize("n_obj", [3, 15])
@pytest.mark.parametrize("name", SCALABLE)
def test_samples_are_distinct_undominated_and_span_ideal_to_nadir(name, n_obj):
    problem = problems.get(name, n_obj)
    front = problem.pareto_front(120)
    assert 108 <= len(front) <= 132
    assert moocore.is_nondominated(front, keep_weakly=False).all()
    assert_allclose(
        scaled(problem, np.array([front.min(axis=0), front.max(axis=0)])).T, [[0, 1]] * n_obj, atol=5e-3
    )


def positions(number, count=45):
    grid = np.linspace(0, 1, count)
    return (
        np.reshape(np.meshgrid(grid, grid), (2, -1)).T
        if number not in (14, 15, 16)
        else np.linspace(0, 1, 999)[:, None]
    )


@pytest.mark.parametrize("number", range(1, 21))
def test_zcats_front_is_what_pymoo_gives_at_the_best_distance(number):
    y = np.pad(positions(number), ((0, 0), (0, 1 + (number in (14, 15, 16)))), constant_values=0.221)
    narrows = {19: ((0, 0.2), (0.4, 0.6)), 20: ((0.1, 0.4), (0.6, 0.9))}.get(number, ())
    for low, high in narrows:
        y[(y[:, 0] >= low) & (y[:, 0] <= high), 1] = 0.221
    f = ZCAT(number, n_var=3, n_obj=3).evaluate((y - 0.5) * [1, 2, 3])
    assert_is_the_front_of(problems.get(f"zcat{number}"), f, 0.21 if number in (6, 10) else 0.09)


@pytest.mark.parametrize("number", [1, 2, 3, 4, 5, 6, 8, 9, 13, 15])
def test_mafs_front_is_what_it_gives_at_the_best_distance(number, x64):
    problem, y = problems.get(f"maf{number}", 5 if number in (8, 9, 13) else 3), positions(1)
    j = np.arange(3, problem.n_var + 1) / problem.n_var
    rest = np.full((len(y), len(j)), 0.5)
    if number == 13:
        rest = 2 * y[:, 1:] * np.sin(2 * np.pi * y[:, :1] + np.pi * j)
    elif number == 15:
        rest = 10 * y[:, :1] / (1 + np.cos(np.pi / 2 * j))
    x = np.hstack([{5: y**0.01, 8: 2 * y - 1, 9: 2 * y - 1}.get(number, y), rest])
    found = jax.jit(jax.vmap(problem.model))(x)
    f = np.asarray(found.objectives)[found.constraints[:, 0] <= 0 if number == 9 else ...]
    assert_is_the_front_of(problem, f, 0.09)


@pytest.mark.parametrize("n_obj", [5, 8])
def test_maf9_rules_out_the_regions_that_its_paper_draws(n_obj, x64):
    angles = 2 * np.pi * np.arange(2 * n_obj) / n_obj
    corners, x = np.c_[np.sin(angles), np.cos(angles)], np.random.default_rng(0).uniform(-5, 5, (4000, 2))
    is_out = np.zeros(len(x), bool)
    for first in range(1, n_obj + 1):
        for last in range(first + 1, first + -(-n_obj // 2) - 1):
            ways = corners[first] - corners[first - 1], corners[last] - corners[last + 1]
            meeting = (
                corners[first]
                + ways[0] * np.linalg.solve(np.transpose(ways), corners[last] - corners[first])[0]
            )
            chain = corners[first : last + 1]
            is_out |= Outline(np.vstack([chain, 2 * meeting - chain])).contains_points(x)
    assert is_out.any()
    assert ((jax.jit(jax.vmap(problems.get("maf9", n_obj).model))(x).constraints[:, 0] > 0) == is_out).all()


@pytest.mark.parametrize("number", range(1, 13))
def test_lir_cmops_front_is_the_best_of_the_feasible_points(number, x64):
    """On a grid of x₁ and of the two distances, made by moving each half of the variables off its optimum."""
    problem, j = problems.get(f"lir-cmop{number}"), np.arange(2, 31)
    steps = [0.5001, 0.509] if number <= 4 else np.linspace(0, 0.08, 33)
    first, odd, even = (one.reshape(-1, 1) for one in np.meshgrid(np.linspace(0, 1, 241), steps, steps))
    angle = np.pi / 2 * first * (1 if number <= 4 else j / 30)
    rest = np.where(j % 2, np.sin(angle) + np.sqrt(odd / 14), np.cos(angle) - np.sqrt(even / 15))
    found = values(problem, np.hstack([first, rest]))
    f = moocore.filter_dominated(found[(found[:, 2:] <= 0).all(axis=1), :2])
    front = problem.pareto_front(300)
    assert not (f[:, None] < front - 1e-6).all(axis=2).any()
    assert np.maximum(front - f[:, None], 0).max(axis=2).min(axis=1).max() < 0.01
    assert cdist(front, f).min(axis=1).max() < 0.06


@pytest.mark.parametrize(("number", "radius"), [(13, 1.7057), (14, 1.75)])
def test_the_shells_leave_the_least_radius_that_is_feasible(number, radius, x64):
    problem, x = problems.get(f"lir-cmop{number}"), np.full((3000, 30), 0.5)
    x[:, 2] += np.linspace(0, 0.1, len(x))
    found = values(problem, x)
    assert np.linalg.norm(found[(found[:, 3:] <= 0).all(axis=1), :3], axis=1).min() == pytest.approx(
        radius, abs=1e-4
    )
    assert_allclose(np.linalg.norm(problem.pareto_front(91), axis=1), radius)


def test_maf6_is_only_a_curve_up_to_six_objectives():
    assert [problems.get("maf6", n_obj).front_is_complete for n_obj in (3, 6, 7)] == [True, True, False]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("zcat1", {"level": 7}, "level must be at most 6"),
        ("zcat1", {"n_obj": 8, "n_var": 7}, "n_var must be at least 8"),
        ("lsmop1", {"n_var": 20}, "n_var must be at least 27"),
        ("maf8", {"n_var": 3}, "n_var must be at most 2"),
        ("maf9", {"n_obj": 2}, "n_obj must be at least 3"),
        ("maf11", {"n_var": 13}, "must be odd for MaF11"),
        ("lir-cmop1", {"n_obj": 3}, "n_obj must be 2 for LIR-CMOP1"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(ValueError, match=message):
        problems.get(name, **options)
