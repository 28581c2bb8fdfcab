import csv
import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist, pdist

from jaxmoea import Front, problems
from jaxmoea.tables.csv_text import csv_text


def front_of(f, maximize=None, names=None, variables=("row",)):
    f = np.asarray(f, float)
    return Front(
        x=np.arange(len(f), dtype=float)[:, None].repeat(len(variables), axis=1),
        f=f,
        objective_names=names or tuple("abcdefghijkl"[: f.shape[1]]),
        variable_names=variables,
        maximize=maximize or (False,) * f.shape[1],
    )


ANGLES = np.linspace(0, np.pi / 2, 91)
ARC = np.column_stack([np.sin(ANGLES), np.cos(ANGLES)])
BENT = [[0, 10], [1, 6], [2, 2], [6, 1], [10, 0]]


def test_weights():
    front = front_of(BENT)
    assert [front.by_weights(w).index for w in ([1, 0], [10, 1.5], [1, 1], {"b": 2})] == [0, 1, 2, 4]
    assert front_of(ARC).by_weights([1, np.tan(np.pi / 6)]).index == 30
    assert front_of(ARC).by_weights([1, 0.9], method="sum").index == 0


def test_ties_go_to_the_solution_that_is_best_overall():
    assert front_of([[0, 0, 10], [0, 1, 1], [1, 10, 0]]).by_weights({"a": 1}).index == 1


def test_aspiration():
    front = front_of(BENT)
    points = [[1, 6], [7, 1.5], [0, 5], [9, 9], {"b": 5}]
    assert [front.by_aspiration(point).index for point in points] == [1, 3, 1, 2, 4]
    assert front_of(np.column_stack([BENT, np.ones(5)])).by_aspiration([7, 1.5, -99]).index == 3


def test_knee():
    assert front_of([[0, 10], [1, 3], [4, 2.5], [10, 0]]).knee().index == 1
    assert front_of(ARC).knee().index == 45
    assert front_of(np.column_stack([np.arange(11), 10 - np.arange(11)]) / 7).knee().index == 5
    bowl = front_of(problems.get("minus-dtlz2").pareto_front(91)).knee()
    assert np.ptp(bowl.f) < 1e-9


def test_choices_ignore_units_and_respect_maximize():
    rng = np.random.default_rng(0)
    f = -np.abs(rng.normal(size=(60, 3)))
    f /= np.linalg.norm(f, axis=1, keepdims=True)
    scale, shift = np.array([1e6, -1e-6, -3]), np.array([5, 0, 100])
    plain, moved = front_of(f), front_of(f * scale + shift, (False, True, True))
    assert moved.knee().index == plain.knee().index
    assert_array_equal(moved.subset(7).x, plain.subset(7).x)
    for w in rng.random((20, 3)):
        assert moved.by_weights(w).index == plain.by_weights(w).index
        assert moved.by_aspiration(-w * scale + shift).index == plain.by_aspiration(-w).index


def test_subset():
    line = front_of(np.column_stack([np.arange(61), 60 - np.arange(61)]))
    assert line.subset(1)["row"].tolist() == [30]
    assert line.subset(2)["row"].tolist() == [0, 60]
    assert np.abs(line.subset(4)["row"] - [0, 20, 40, 60]).max() <= 1
    assert len(line.subset(100)) == 61
    sphere = front_of(problems.get("dtlz2").pareto_front(500))
    picked = sphere.subset(20).f
    assert cdist(sphere.f, picked).min(axis=1).max() <= pdist(picked).min()
    assert len(set(front_of(np.ones((5, 2))).subset(3)["row"])) == 3


def test_one_solution_and_none():
    one, none = front_of([[1, 2]]), front_of(np.empty((0, 2)))
    assert one.knee().index == one.by_weights([1, 2]).index == one.by_aspiration([0, 0]).index == 0
    assert len(none.subset(3)) == 0
    assert repr(none) == "Front(0 solutions, 1 variable, 2 objectives)"
    for choose in (none.knee, lambda: none.by_weights([1, 1]), lambda: none.by_aspiration([1, 1])):
        with pytest.raises(ValueError, match="front is empty"):
            choose()


def test_indexing():
    front = front_of(BENT, (False, True))
    last = front[-1]
    assert (last.index, last.f.tolist(), last["a"], last["row"]) == (4, [10, 0], 10, 4)
    assert [solution.index for solution in front] == [0, 1, 2, 3, 4]
    for key, rows in ((slice(1, 3), [1, 2]), ([3, 0], [3, 0]), (front["b"] < 2, [3, 4]), ([], [])):
        assert front[key]["row"].tolist() == rows
        assert front[key].maximize == (False, True)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda front: front[5], IndexError, "5"),
        (lambda front: front[0, 1], TypeError, "index a front by"),
        (lambda front: front[0.5], TypeError, "index a front by"),
        (lambda front: front[True], TypeError, "index a front by"),
        (lambda front: front["c"], KeyError, "there are a, b, row"),
        (lambda _: front_of(BENT, variables=("a",))["a"], KeyError, "both"),
        (lambda front: front.by_weights([1, -1]), ValueError, "at least 0"),
        (lambda front: front.by_weights([0, 0]), ValueError, "not all 0"),
        (lambda front: front.by_weights([1, 1, 1]), ValueError, "2 finite numbers"),
        (lambda front: front.by_weights({"c": 1}), ValueError, "objectives are a, b"),
        (lambda front: front.by_weights([1, 1], method="sun"), ValueError, "did you mean 'sum'"),
        (lambda front: front.by_aspiration([1, np.nan]), ValueError, "point must be"),
        (lambda front: front.by_aspiration({}), ValueError, "point must be"),
        (lambda front: front.subset(0), ValueError, "k must be at least 1"),
        (lambda front: front.to_csv(1), TypeError, "path must be"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call(front_of(BENT))


def test_repr_shows_a_few_rows_and_columns():
    lines = repr(front_of(ARC, (False, True), ("mass", "lift"), tuple("uvwxyz"))).split("\n")
    assert lines[1].split() == ["mass", "lift", "(max)", "|", *"uvwxyz"]
    many = repr(front_of(ARC, variables=tuple("klmnopqrstuvw"))).split("\n")
    assert many[1].split()[-6:] == ["|", *"klmn", "..."]
    assert [line.split()[0] for line in lines[2:]] == ["0", "1", "2", "...", "88", "89", "90"]
    assert repr(front_of(BENT)[3]).split() == ["Solution", "a", "b", "|", "row", "3", "6", "1", "|", "3"]


def test_csv_keeps_names_as_text_and_numbers_exact(tmp_path):
    front = front_of(-ARC / 3, names=("=1+1", 'Δ, "b"\nc'), variables=("a;=1",))
    front.to_csv(tmp_path / "front.csv")
    with open(tmp_path / "front.csv", newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=1+1", 'Δ, "b"\nc', "a;=1"]
    assert_array_equal(np.array(rows, float), np.hstack([front.f, front.x]))
    assert '"a;=1"' in (tmp_path / "front.csv").read_text("utf-8")


@pytest.mark.parametrize("label", ["=1", "+1", "-1", "@a", "\tx", "\rx", " =1", "＝1"])
def test_formulas_become_text(label):
    assert csv_text(label) == "'" + label
    assert csv_text("a" + label) == "a" + label


def test_numbered_names_work_beside_given_ones():
    names = {"objective_names": ("cost", "mass"), "variable_names": ("width",), "maximize": (False, False)}
    front = Front(x=np.array([[3.0]]), f=np.array([[1.0, 2.0]]), **names)
    assert (front[0]["f2"], front["x1"].tolist()) == (2, [3])


def test_standard_errors_and_failures_are_printed_and_exported(tmp_path):
    extras = {
        "a std_error": [0.0432, 0.0149, np.nan],
        "b std_error": [12.3, 0, 250],
        "failure_rate": [0, 0.25, 0],
    }
    front = front_of([[1.2345, 3000.6], [2, 2000.5], [3.125, 1000]])
    front = dataclasses.replace(front, extras={name: np.array(one) for name, one in extras.items()})
    assert repr(front).split("\n")[1:] == [
        "               a             b  failure_rate  |  row",
        "0   1.23 ± 0.04     3001 ± 12              0  |    0",
        "1  2.000 ± 0.015  2000.5 ± 0            0.25  |    1",
        "2  3.125            1000 ± 250             0  |    2",
    ]
    assert "2.000 ± 0.015  2000.5 ± 0          0.25" in repr(front[1])
    assert "failure_rate" not in repr(front[0]) + repr(front[[0, 2]])
    listed = repr(dataclasses.replace(front, constraints={"load": np.zeros(3)})[1]).split()
    assert listed[2:6] + listed[10:13] == ["a", "2.000", "±", "0.015", "evaluations", "failure_rate", "0.25"]
    front.to_csv(tmp_path / "front.csv")
    for table in (front.to_pandas(), tmp_path / "front.csv"):
        assert_array_equal(Front.from_table(table, ["a", "b"]).std_error, front.std_error)
