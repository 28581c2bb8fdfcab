"""Convergence curves, attainment surfaces and critical difference diagrams."""

import dataclasses

import moocore
import numpy as np
import pandas as pd
import pytest

from jaxmoea import plot
from tests.studies.support import frame_of, made_up_result, stored_study, with_history


def nearing(size, snapshots, runs=3, **options):
    """At snapshot t, run r is at (r + 1)/(t + 1) in the first objective."""
    f = np.zeros((runs, snapshots, size, 2))
    f[..., 0] = (np.arange(1, runs + 1)[:, None] / np.arange(1, snapshots + 1))[..., None]
    return with_history(f, **options)


def abscissas(ax):
    return ax.get_xlabel(), [line.get_xdata().tolist() for line in ax.lines]


def test_equal_budgets_look_equally_long():
    few, many = nearing(2, 6), nearing(10, 2)
    by_evaluations = "evaluations", [[2, 22, 42, 62, 82, 102], [10, 110]]
    assert abscissas(plot.convergence([few, many])) == by_evaluations
    assert abscissas(plot.convergence([many], x="seconds")) == ("seconds per run", [[0, 1]])
    assert abscissas(plot.convergence([many, few], x="generations"))[1][0] == [0, 10]
    assert abscissas(plot.convergence([many, nearing(10, 3)])) == ("generation", [[0, 10], [0, 10, 20]])
    assert abscissas(plot.convergence([many, nearing(10, 2, per_generation=20)]))[0] == "evaluations"

    def as_released(result):
        history = dataclasses.replace(result.history, evaluations=None, seconds=None)
        spent = {
            "generations": history.generations[-1:].repeat(3),
            "evaluations": result.history.evaluations[:, -1],
        }
        return dataclasses.replace(result, history=history, **spent)

    assert abscissas(plot.convergence([as_released(few), as_released(many)])) == by_evaluations
    with pytest.raises(ValueError, match="has no seconds"):
        plot.convergence(as_released(few), x="seconds")


def test_a_study_gives_the_curves_of_its_results_even_from_a_csv_file(tmp_path):
    results = {"few": nearing(2, 6), "many": nearing(10, 2)}
    frame = stored_study(None, results, history=10)
    frame.to_csv(tmp_path / "runs.csv")
    expected = plot.convergence(results, "zdt1", indicator="igd")
    for rows in (frame, pd.read_csv(tmp_path / "runs.csv")):
        ax = plot.convergence(rows, indicator="igd")
        assert [line.get_label() for line in ax.lines] == ["few", "many"]
        for i in range(2):
            np.testing.assert_array_equal(ax.lines[i].get_xydata(), expected.lines[i].get_xydata())
            bands = (one.collections[i].get_paths()[0].vertices for one in (ax, expected))
            np.testing.assert_array_equal(*bands)
    for rows, options, message in [
        (frame, {"indicator": "gd"}, r"one of the study's, \['hypervolume', 'igd'\]"),
        (frame, {"reference": 2}, "give scaling, reference and front to jm.study"),
        (frame, {"x": "evals"}, "did you mean 'evaluations'"),
        (frame.filter(regex="^(?!history)"), {}, "history=10"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot.convergence(rows, **options)


def random_runs(seed, runs=5, **options):
    return made_up_result(np.random.default_rng(seed).random((runs, 8, 2)), **options)


def attaining(result, points):
    """How many runs attain each point, by the definition."""
    as_good = (result.f[:, :, None] * result.signs <= points * result.signs).all(axis=3)
    return (as_good & result.feasible[..., None]).any(axis=1).sum(axis=0)


def points_in_sight(ax):
    return np.random.default_rng(0).uniform(*np.transpose([ax.get_xlim(), ax.get_ylim()]), (400, 2))


def test_the_median_surface_is_moocores():
    result = random_runs(1)
    expected = moocore.eaf(result.f.reshape(-1, 2), np.arange(5).repeat(8), percentiles=[50])[:, :2]
    np.testing.assert_array_equal(plot.attainment(result).lines[0].get_xydata()[1::2], expected)


@pytest.mark.parametrize("maximize", [[False, False], [False, True]])
@pytest.mark.parametrize("n_infeasible", [0, 2])
def test_surfaces_and_differences_count_the_runs_that_attain_a_point(maximize, n_infeasible):
    violation = np.random.default_rng(0).random((6, 8)) < 0.2
    violation[:n_infeasible] = True
    a, b = random_runs(1, 6, maximize=maximize, violation=violation), random_runs(2, 6, maximize=maximize)
    ax = plot.attainment(a)
    points, corners = points_in_sight(ax), ax.lines[0].get_xydata()[None]
    counts = attaining(a, points)
    assert (attaining(made_up_result(corners, maximize=maximize), points) == (counts >= 3)).all()
    assert (ax.patches[0].get_path().contains_points(points) == ((counts > 0) & (counts < 6))).all()

    ax = plot.attainment({"b": b, "a": a, "c": b}, difference=["a", "b"])
    points, (shades,) = points_in_sight(ax), ax.collections
    shown = shades.get_array().data @ [path.contains_points(points) for path in shades.get_paths()]
    np.testing.assert_allclose(shown, (attaining(a, points) - attaining(b, points)) / 6)
    assert shades.colorbar.ax.get_ylabel().endswith("a − b")


def test_attainment_of_a_study_takes_the_runs_that_are_in_the_frame(tmp_path):
    result = random_runs(1)
    frame = stored_study(tmp_path, {"a": result})
    ax = plot.attainment(frame[frame["run"] == 3], objectives=["f2", "f1"], true_front="zdt1")
    front = result.front(3).f[::-1, ::-1]
    np.testing.assert_array_equal(ax.lines[0].get_xydata()[1::2], front)
    assert (ax.get_xlabel(), len(ax.collections[0].get_offsets())) == ("f2", 1000)


@pytest.mark.parametrize(
    ("results", "options", "message"),
    [
        (made_up_result(np.ones((1, 2, 3))), {}, "choose them, as in objectives="),
        (random_runs(0, violation=np.ones((5, 8))), {}, "no run has a feasible solution"),
        ({"a": random_runs(0), "b": random_runs(0, 4)}, {"difference": ["a", "b"]}, "a has 5 and b 4"),
        ({"a": random_runs(0), "b": random_runs(1)}, {"difference": True}, r"two of the labels \['a', 'b'\]"),
        (random_runs(0), {"problem": "zdt1"}, "true_front=problem"),
        (frame_of({"p": {"a": [1]}}), {}, "run it with directory="),
    ],
)
def test_bad_input_to_attainment(results, options, message):
    with pytest.raises(ValueError, match=message):
        plot.attainment(results, **options)


def bars(ax):
    return [line.get_xdata().tolist() for line in ax.lines if line.get_linewidth() > 2]


@pytest.mark.parametrize(
    ("n_problems", "expected"),
    [(2, [[1, 4]]), (4, [[1, 3], [2, 4]]), (10, [[1, 2], [2, 3], [3, 4]]), (20, [])],
)
def test_bars_part_as_the_evidence_grows(n_problems, expected):
    """Ranks 1 apart have z = √(0.3 N). With two problems, Friedman's test itself finds nothing."""
    scores = {f"p{i}": {"c": [3], "a": [1], "d": [4], "b": [2]} for i in range(n_problems)}
    ax = plot.critical_difference(frame_of(scores | {"incomplete": {"d": [0]}}, "igd"), "igd")
    assert bars(ax) == expected
    assert [text.get_text() for text in ax.texts] == ["a (1.00)", "b (2.00)", "c (3.00)", "d (4.00)"]
    assert ax.get_title("left").startswith(f"{n_problems} problems")


def test_a_diagram_needs_enough_for_friedmans_test():
    with pytest.raises(ValueError, match="the frame has 2 and 1"):
        plot.critical_difference(frame_of({"p": {"a": [1], "b": [2]}}))
