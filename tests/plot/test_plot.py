import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import jaxmoea as jm
from jaxmoea import plot
from tests.studies.support import AWKWARD, frame_of, made_up_result, with_history


def simplex(n_obj, size=12):
    return np.random.default_rng(0).dirichlet(np.ones(n_obj), size)


def printed(ax):
    """The pieces of plain text in the picture. A formula would be split up, or fail to parse."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture := io.StringIO(), format="svg")
    texts = ElementTree.fromstring(picture.getvalue()).findall(".//{*}text")
    return {(text.text or "").lstrip("\u200b") for text in texts}


def test_a_front_shows_feasible_non_dominated_points_in_their_own_signs():
    f = [[[0, 1], [1, 3], [2, 2], [-5, 9]]]
    result = made_up_result(f, maximize=[False, True], violation=[[0, 0, 0, 1]], names=["cost", "yield"])
    ax = pyplot.figure().add_subplot()
    assert result.plot(true_front=[[0, 2]], ax=ax) is ax
    assert [points.get_offsets().tolist() for points in ax.collections] == [[[0, 2]], [[0, 1], [1, 3]]]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("cost", "yield (max)")


def test_three_objectives_are_drawn_in_space_over_the_problem_s_front():
    ax = plot.front(simplex(3), problem := jm.problems.get("dtlz1"))
    assert (ax.name, ax.get_zlabel()) == ("3d", "f3")
    assert [len(points.get_offsets()) for points in ax.collections] == [len(problem.pareto_front()), 12]


def test_scatter_takes_its_axes_by_name_or_index():
    result = made_up_result([np.eye(4)], names=list("abcd"), maximize=[False, False, False, True])
    ax = plot.scatter(result, [[5, 6, 7, 8]], objectives=[-1, "b"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("d (max)", "b")
    assert [points.get_offsets().tolist() for points in ax.collections] == [[[8, 6]], [[1, 0]]]
    assert result.plot(objectives=["c", "a", "b"]).get_zlabel() == "b"


def test_more_objectives_are_parallel_lines():
    ax = plot.front(f := simplex(5))
    np.testing.assert_array_equal(np.array(ax.collections[-1].get_segments())[..., 1], f)


def test_unlike_objectives_get_their_own_axes_which_later_fronts_share():
    ax = plot.parallel([[0, 5000, 7], [2, 1000, 7]])
    plot.parallel([[1, 2000, 7]], ax=ax)
    assert ax.collections[-1].get_segments()[0][:, 1].tolist() == [0.5, 0.25, 0.5]
    assert {"1000", "5000"} <= {text.get_text() for text in ax.texts}


def test_scatter_matrix_has_a_panel_for_each_pair():
    ax = plot.scatter_matrix(simplex(3))
    f = 2 * simplex(3)
    assert plot.scatter_matrix(f, ax=ax) is ax
    for panel, pair in zip(ax.child_axes, ([0, 1], [0, 2], [1, 2]), strict=True):
        np.testing.assert_array_equal(panel.collections[-1].get_offsets(), f[:, pair])


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_an_empty_front_warns_and_still_draws(n_obj):
    with pytest.warns(RuntimeWarning, match="no feasible solution"):
        ax = plot.front(made_up_result([simplex(n_obj)], violation=np.ones((1, 12))))
    assert "f2" in printed(ax)


def test_convergence_shows_the_median_between_the_quartiles():
    # Run r is at distance r + 1 from the front, and then at half of that.
    result = with_history([[[[r + 1, 0]], [[(r + 1) / 2, 0]]] for r in range(5)])
    ax = plot.convergence(result, indicator="igd", scaling="none", front=[[0, 0]])
    assert ax.lines[0].get_xydata().tolist() == [[0, 3], [10, 1.5]]
    assert set(map(tuple, ax.collections[0].get_paths()[0].vertices)) == {(0, 2), (0, 4), (10, 1), (10, 2)}
    assert "not scaled" in ax.get_title("left")


def test_boxes_stand_at_the_medians_and_count_what_they_cannot_show():
    ax = plot.boxes(frame_of({"p": {"a": [1, 2, 9], "b": [4, 5, 7, np.inf]}, "q": {"a": [3]}}))
    level = {
        (round(line.get_xdata().mean(), 1), line.get_ydata()[0])
        for line in ax.lines
        if len(line.get_ydata()) == 2
    }
    assert {(-0.2, 2), (0.2, 5), (0.8, 3)} <= level
    assert "1 of 8 runs" in ax.get_title("left")


def test_heat_map_of_one_and_of_two_settings():
    results = [made_up_result(np.full((2, 1, 2), i)) for i in range(5)] + [None]
    ax = plot.heat_map(
        jm.Sweep({"a": (1, 2), "b": (0.1, 0.2, 0.3)}, results), lambda r: r.f[:, 0, 0] + [0, 1]
    )
    assert ax.images[0].get_array().tolist() == [[0.5, 1.5, 2.5], [3.5, 4.5, None]]
    assert (ax.get_xlabel(), [tick.get_text() for tick in ax.get_yticklabels()]) == ("b", ["1", "2"])
    ax = plot.heat_map(jm.Sweep({"a": (1, 2)}, results[:2]), np.array([[1, 3], [5, 7]]))
    assert ax.images[0].get_array().tolist() == [[2, 6]]


def test_labels_stay_text():
    labels = AWKWARD[:6]
    for n_obj, draw in ((3, plot.scatter), (5, plot.parallel), (3, plot.scatter_matrix)):
        result = made_up_result([simplex(n_obj)], names=labels[5 - n_obj : 5])
        assert set(labels[5 - n_obj :]) <= printed(draw(result, label=labels[5]))
    frame = frame_of({problem: {name: [1, 2] for name in labels[3:]} for problem in labels[:3]})
    curves = dict.fromkeys(labels, with_history([[simplex(2)] * 2]))
    sweep = jm.Sweep({labels[0]: tuple(labels[1:])}, [None] * 5)
    for ax in (plot.boxes(frame), plot.convergence(curves), plot.heat_map(sweep, np.arange(5))):
        assert set(labels) <= printed(ax)
    assert set(labels) <= printed(plot.attainment(curves))
    assert f"share of runs that attain it: {labels[2]} − {labels[3]}" in printed(
        plot.attainment(curves, difference=labels[2:4])
    )
    assert {f"{label} (2.00)" for label in labels[3:]} <= printed(plot.critical_difference(frame))


@pytest.mark.parametrize(
    ("draw", "error", "message"),
    [
        (lambda: plot.front([1, 2]), ValueError, r"points \(n, M\)"),
        (lambda: plot.front(simplex(2), simplex(3)), ValueError, r"true_front must have shape \(K, 2\)"),
        (lambda: plot.front(simplex(3), ax=pyplot.gca()), ValueError, "projection='3d'"),
        (lambda: plot.front(simplex(2), ax=pyplot.figure()), TypeError, "Axes"),
        (lambda: plot.scatter(simplex(4)), ValueError, "use parallel"),
        (lambda: plot.scatter(simplex(4), objectives=["f1", "f9"]), ValueError, "unknown 'f9'"),
        (lambda: plot.scatter(simplex(4), objectives=[0, "f1"]), ValueError, "each once"),
        (lambda: plot.scatter(simplex(4), objectives=[0, 4]), ValueError, "at most 3"),
        (lambda: plot.scatter(simplex(4), objectives="f1"), TypeError, "must be a list"),
        (lambda: plot.scatter_matrix(simplex(13)), ValueError, "at most 12"),
        (lambda: plot.convergence(made_up_result([simplex(2)])), ValueError, "history=10"),
        (
            lambda: plot.convergence(with_history([[simplex(2)]]), jm.problems.get("dtlz2")),
            ValueError,
            "other objectives",
        ),
        (
            lambda: plot.heat_map(jm.Sweep(dict.fromkeys("abc", (1,)), [None]), len),
            ValueError,
            "1 or 2 settings",
        ),
        (
            lambda: plot.heat_map(jm.Sweep({"a": (1, 2)}, [None] * 2), np.ones(3)),
            ValueError,
            "must give shape",
        ),
    ],
)
def test_bad_input(draw, error, message):
    with pytest.raises(error, match=message):
        draw()


def test_tables_and_fronts_are_drawn_by_their_names():
    front = made_up_result([[[0, 3], [1, 2]]], names=["cost", "mass"]).front()
    ax = plot.front(front.to_pandas()[["mass", "cost"]], front)
    true, drawn = (points.get_offsets().tolist() for points in ax.collections)
    assert (ax.get_xlabel(), true, drawn) == ("mass", [[3, 0], [2, 1]], [[3, 0], [2, 1]])
    assert len(plot.front(front, "zdt1").collections[0].get_offsets()) > 500


@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_standard_errors_have_bars(n_obj):
    table = dict(zip("abcd", simplex(n_obj).T, strict=False))
    front = jm.Front.from_table(table | {"b std_error": np.full(12, 0.25)}, list(table))
    for draw in (plot.front, plot.scatter_matrix):
        assert "standard error" in draw(front).get_title("left")
        assert not draw(front.f).get_title("left")
    (bars,) = plot.scatter(front, objectives=["b", "a"]).lines
    ends = bars.get_xydata().reshape(12, 3, 2)
    np.testing.assert_allclose(ends[:, :2], front.f[:, None, 1::-1] + [[-0.25, 0], [0.25, 0]])
