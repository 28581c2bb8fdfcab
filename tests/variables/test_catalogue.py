"""`variables=` and `when=`: every way in and out speaks in the values themselves."""

import itertools
import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.engine.support import ANYTIME

VARIABLES = {
    "width": jm.Real(0.1, 2, step=0.05),
    "rate": jm.Real(1e-5, 1, log=True, when={"ribs": range(1, 9)}),
    "ribs": jm.Integer(0, 8),
    "bolt": jm.Choice([4, 6, 8, 12], ordered=True),
    "steel": jm.Choice(["S235", "=S355", "007", None]),
    "coat": jm.Real(0, 1, when={"steel": ["S235", "007"]}),
}
DESIGN = {"width": 0.3, "rate": 0.01, "ribs": 2, "bolt": 12, "steel": "=S355"}


def values(v):
    return v["width"] + v.get("coat", 0.5) / 10, 1 / v["width"] + v["ribs"] / v["bolt"] + v.get(
        "rate", 0
    ) / 10


class Simulator:
    def __init__(self, **changes):
        self.calls = []
        self.problem = jm.Problem(self, variables=VARIABLES | changes, traceable=False, n_obj=2, name="beam")

    def __call__(self, v):
        self.calls.append(v)
        return jm.Evaluation(values(v), extras={"seen": str(v["steel"])})

    def solve(self, evaluations=60, **settings):
        return jm.minimize(self.problem, ANYTIME, evaluations=evaluations, **settings)


def test_the_function_and_the_front_have_the_values():
    front = (simulator := Simulator()).solve().front()
    for v in simulator.calls:
        assert (type(v["ribs"]), type(v["bolt"])) == (int, int)
        assert v["bolt"] in (4, 6, 8, 12)
        assert v["width"] == float(f"{v['width']:.2f}")
        assert ("coat" in v, "rate" in v) == (v["steel"] in ("S235", "007"), v["ribs"] > 0)
    assert {v["steel"] for v in simulator.calls} == set(VARIABLES["steel"].values)
    for one in front:
        assert one.variables in simulator.calls
        assert tuple(one.f) == values(one.variables)
        assert (str(one["steel"]), one["coat"]) == (one["seen"], one.variables.get("coat"))
    np.testing.assert_array_equal(front["bolt"], front.x[:, 3])
    assert front.to_pandas()["bolt"].tolist() == front.variables["bolt"].tolist()
    assert list(front["steel"]) == [one["steel"] for one in front]
    assert "-" in repr(front[0]) or "rate" in front[0].variables


def test_every_form_of_a_front_starts_a_run_and_is_evaluated(tmp_path):
    result = Simulator().solve(history=2, archive=5)
    result.save(tmp_path / "result")
    front = pickle.loads(pickle.dumps(jm.load(tmp_path / "result"))).front()
    front.to_csv(path := tmp_path / "front.csv")
    assert set(result.history.x[..., 3].ravel()) | set(result.archive.x[..., 3].ravel()) <= {4, 6, 8, 12}
    problem, designs = Simulator().problem, [one.variables for one in front]
    for form in (front, list(front), front.x, front.to_pandas(), designs, front.variables):
        np.testing.assert_array_equal(problem.evaluate(form), front.f)
    np.testing.assert_allclose(jm.reevaluate(problem, front, repeats=1).f, front.f)
    assert len(front) >= 3
    front[:3].to_csv(path)
    (later := Simulator()).solve(10, start=path)
    assert [pytest.approx(v) for v in later.calls[:3]] == designs[:3]


def test_a_log_outlives_changes_to_the_catalogue(tmp_path):
    files = {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "state"}
    (first := Simulator()).solve(30, **files)
    before = files["log"].read_text()
    assert {"S235", "'=S355", "'007"} <= set(pd.read_csv(files["log"])["steel"])
    (same := Simulator()).solve(30, log=files["log"])
    assert not same.calls

    steel = jm.Choice(["new", "007", "S235"])
    changed = Simulator(steel=steel, bolt=jm.Choice([3, 4, 6, 8, 12], ordered=True))
    front = changed.solve(30, **files).front()
    assert len(changed.calls) == sum(v["steel"] not in steel.values for v in first.calls) > 0
    assert all(one.variables in first.calls + changed.calls for one in front)
    # Saved by a spreadsheet, it is written anew, with the rows that no longer count.
    pd.read_csv(files["log"], dtype=str, keep_default_na=False).to_csv(files["log"], index=False, sep=";")
    changed.solve(31, log=files["log"])
    assert files["log"].read_text().startswith(before)


def test_ask_and_tell(tmp_path):
    problem = jm.Problem(None, variables=VARIABLES, n_obj=2)
    optimizer = jm.Optimizer(problem, ANYTIME, log=tmp_path / "log.csv")
    designs = list(map(problem.variables, optimizer.ask(6)))
    optimizer.tell(list(map(values, designs[::-1])), x=pd.DataFrame(designs[::-1]))
    optimizer.tell([[0, 0]], x=DESIGN | {"coat": 0.9})
    assert not optimizer._record.pending
    assert optimizer.result().front()[0].variables == pytest.approx(DESIGN)
    for name, wrong in (("steel", "S999"), ("width", 0.33), ("bolt", 5), ("rate", None)):
        with pytest.raises(ValueError, match=f"{name} must be"):
            optimizer.tell([[1, 1]], x=DESIGN | {name: wrong})
    assert "S999" in (tmp_path / "log.csv").read_text()


SMALL = {
    "kind": jm.Choice(["plain", "ribbed", "tube"]),
    "ribs": jm.Integer(1, 4, when={"kind": "ribbed"}),
    "wall": jm.Choice([0.5, 1.5], when={"kind": "tube"}),
    "liner": jm.Choice([True, False], when={"wall": [1.5]}),
    "size": jm.Integer(10, 30, step=10),
}


def traced(v):
    extra = jnp.nan_to_num(v["ribs"]) + jnp.nan_to_num(v["wall"]) + jnp.nan_to_num(v["liner"]) / 4
    share = jnp.array([0, 10, 20])[v["kind"]] + extra + 10 * v["size"]
    return share, -share


def test_a_traced_run_visits_each_design_once():
    problem = jm.Problem(traced, variables=SMALL)
    result = jm.minimize(problem, ANYTIME, evaluations=1000, archive=30)
    assert (result.status[0], result.evaluations[0]) == ("exhausted", 24)
    shares = itertools.product([0, 11, 12, 13, 14, 20.5, 21.5, 21.75], [100, 200, 300])
    front = result.archive.front()
    assert front.f[:, 0].tolist() == sorted(map(sum, shares))
    assert front[7].variables == {"kind": "tube", "wall": 1.5, "liner": True, "size": 10}
    np.testing.assert_array_equal(front.x[0], [0, np.nan, np.nan, np.nan, 10])
    with pytest.raises(ValueError, match="cannot keep the conditions"):
        jm.polish(problem, result)


def test_a_batched_function_gets_columns():
    problem = jm.Problem(
        lambda v: (v["kind"] == "tube", v["ribs"]), variables=SMALL, batched=True, traceable=False
    )
    f = problem.evaluate(
        [{"kind": "tube", "wall": 0.5, "size": 10}, {"kind": "ribbed", "ribs": 3, "size": 20}]
    )
    np.testing.assert_array_equal(f, [[1, np.nan], [0, 3]])


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (
            {"a": jm.Real(0, 1, step=0.3)},
            "'a' is refused: steps of 0.3 do not lead from 0.0 to 1.0, but to 0.9",
        ),
        ({"a": jm.Integer(0, 9, step=2)}, "'a' is refused: steps of 2"),
        ({"a": jm.Real(0, 1, log=True)}, "'a' is refused: a log scale"),
        ({"a": jm.Real(2, 1)}, "'a' is refused: .* swapped"),
        ({"a": jm.Choice([1, 2, 1.0])}, "'a' is refused: it has 1.0 twice"),
        ({"a": jm.Choice([])}, "'a' is refused: it has no values"),
        ({"a": jm.Choice([len])}, "'a' is refused: .* choose among names"),
        ({"a": jm.Integer(0, 2**31)}, "variable 'a' has bounds"),
        ({"a": (0, 1)}, "'a' must be a jm.Real"),
        ({"a": jm.Real(0, 1, when={"b": [1]})}, "'a' has a condition on 'b', which is unknown"),
        ({"a": jm.Real(0, 1), "b": jm.Real(0, 1, when={"a": [1]})}, "on 'a', which must then be a Choice"),
        (
            {"a": jm.Choice(["x", "y"]), "b": jm.Real(0, 1, when={"a": [1]})},
            "being 1, but that is one of 'x'",
        ),
        (
            {"a": jm.Integer(0, 1, when={"b": 1}), "b": jm.Integer(0, 1, when={"a": 1})},
            "circle: '.' needs '.'",
        ),
    ],
)
def test_refusals(variables, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.Problem(None, variables=variables, n_obj=2)


def test_it_stands_alone():
    for others, message in (({"lower": 0}, "leave out lower"), ({"repair": abs}, "a repair could undo")):
        with pytest.raises(ValueError, match=message):
            jm.Problem(None, variables=SMALL, n_obj=2, **others)
    with pytest.raises(TypeError, match="needs lower and upper, or variables"):
        jm.Problem(traced)


def test_a_numeric_choice_may_be_written_with_a_leading_zero(tmp_path):
    problem = jm.Problem(None, variables={"bolts": jm.Choice([8, 16]), "load": jm.Real(0, 1)}, n_obj=2)
    (tmp_path / "start.csv").write_text("bolts,load\n016,0.5\n08,0.25\n")
    assert problem.search_space.read("start", tmp_path / "start.csv").tolist() == [[1, 0.5], [0, 0.25]]
