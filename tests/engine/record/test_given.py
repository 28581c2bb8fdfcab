"""Every value enters the record alike, however it came, and is matched to its design."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.engine.support import ANYTIME, Counted, X, table, values
from tests.samples import SMALL, bowl

DESIGNS = np.array([[0.1, 0.5, 0.5, 0.5], [0.5, 0.5, 0.5, 0.5], [0.9, 0.5, 0.5, 0.5]])
MEANS = values(DESIGNS) - 1  # below all that the function gives elsewhere
REPLICATED, NOISY = np.repeat(DESIGNS, 3, axis=0), np.repeat(MEANS, 3, axis=0) + [[-0.06], [0.01], [0.05]] * 3


def noisy():
    return Counted(lambda x, rng: values([x])[0] - (x == DESIGNS).all(axis=1).any(), noisy=True)


def assert_has_the_means(result):
    front = result.front()
    np.testing.assert_allclose(front.f[np.argsort(front.x[:, 0])], MEANS, atol=1e-6)


@pytest.mark.parametrize("algorithm", [ANYTIME, SMALL])
@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_start_values_are_averaged_and_logged_once(algorithm, tmp_path):
    counted, log = noisy(), tmp_path / "log.csv"
    for evaluations in (11, 11, 21):
        result = jm.minimize(
            counted.problem, algorithm, evaluations=evaluations, start=REPLICATED, start_values=NOISY, log=log
        )
        assert_has_the_means(result)
        assert result.evaluations[0] == len(counted.calls) == evaluations
    rows = table(log)
    assert rows["status"].tolist() == ["given"] * 9 + ["ok"] * 21
    np.testing.assert_array_equal(rows[["f1", "f2"]][:9], NOISY)
    assert_has_the_means(jm.minimize(counted.problem, algorithm, generations=0, start=log, start_values=log))
    assert_has_the_means(jm.minimize(counted.problem, ANYTIME, evaluations=30, log=log))
    assert len(counted.calls) == 21


def test_the_call_that_looks_for_constraints_is_logged_and_made_once(tmp_path):
    counted, x = Counted(), np.random.default_rng(0).random((10, 4))
    for _ in range(2):
        jm.minimize(
            counted.problem, SMALL, generations=0, start=x, start_values=x[:, :2], log=tmp_path / "log"
        )
    assert (len(counted.calls), table(tmp_path / "log")["status"].tolist()) == (1, ["given"] * 10 + ["ok"])


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_traced_function_gets_the_means_too():
    problem = jm.Problem(lambda x, key: bowl(x), [0] * 4, 1, noisy=True)
    assert_has_the_means(jm.minimize(problem, SMALL, generations=1, start=REPLICATED, start_values=NOISY))


@pytest.mark.parametrize("kind", ["log", "checkpoint"])
@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_values_that_are_partly_given_and_partly_told(kind, tmp_path):
    def opened():
        start = {"start": REPLICATED[::3], "start_values": NOISY[::3]}
        return jm.Optimizer(noisy().problem, ANYTIME, **start, **{kind: tmp_path / "file"})

    for first in (1, 2):
        opened().tell(NOISY[first::3], x=REPLICATED[first::3])
    assert_has_the_means(opened().result())
    assert opened().evaluations == 6


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_corrected_start_value_replaces_the_mistake(tmp_path):
    run = {"problem": noisy().problem, "algorithm": ANYTIME, "evaluations": 10, "log": tmp_path / "log"}
    jm.minimize(**run, start=DESIGNS, start_values=MEANS - [[0], [7], [0]])
    assert_has_the_means(jm.minimize(**run, start=DESIGNS, start_values=MEANS))
    assert_has_the_means(jm.minimize(**run))
    assert (table(tmp_path / "log")["status"] == "given").sum() == 4


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_log_that_is_its_own_start_gets_no_copies(tmp_path):
    counted, log = noisy(), tmp_path / "log.csv"
    jm.minimize(counted.problem, ANYTIME, evaluations=10, log=log)
    jm.minimize(counted.problem, ANYTIME, evaluations=10, log=log, start=log, start_values=log)
    assert len(table(log)) == len(counted.calls) == 10


def with_values(x, **more):
    return pd.DataFrame(np.c_[values(x), x], columns=["f1", "f2", *X]).assign(**more)


def assert_right(result):
    np.testing.assert_allclose(result.f[result.mask], values(result.x[result.mask]), atol=1e-12)


FORMS = [
    lambda rows: rows,
    lambda rows: rows.iloc[:, ::-1].to_dict("list"),
    lambda rows: rows.to_dict("records"),
    lambda rows: rows.groupby(X).mean(),
    lambda rows: rows.assign(x2=[None, *rows["x2"][1:]]),
    lambda rows: rows.round(dict.fromkeys(X, 2)),
    lambda rows: rows.drop(columns=["x2", "x3"]),
    lambda rows: [jm.Evaluation(row) for row in rows.to_dict("records")],
]


@pytest.mark.parametrize("algorithm", [ANYTIME, SMALL])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("has_x", [False, True])
def test_a_table_in_another_order_is_matched_by_its_variables(algorithm, form, has_x):
    optimizer = jm.Optimizer(Counted().problem, algorithm)
    x = optimizer.ask()
    optimizer.tell(form(with_values(x).sort_values("f2")), x=x if has_x else None)
    assert_right(optimizer.result())
    assert optimizer.result().mask.sum() == 10


def test_so_is_a_part_of_it_and_other_designs_are_refused():
    optimizer = jm.Optimizer(Counted().problem, SMALL)
    rows = with_values(x := optimizer.ask()).sort_values("f1")
    for wrong, message in (
        (
            {"objectives": rows.assign(x1=0.5), "x": x},
            "row . of the table told, whose x1 is 0.5, belongs to none",
        ),
        ({"objectives": rows.assign(x1=0.5)}, "is not a point that awaits"),
        ({"objectives": rows[:4].drop(columns="x1")}, "a row for each of the 10 points, but has 4"),
        ({"objectives": rows, "extras": {"a": np.arange(10)}}, "which order the extras are in"),
    ):
        with pytest.raises(ValueError, match=message):
            optimizer.tell(**wrong)
    optimizer.tell(rows[:4])
    optimizer.tell(rows[4:])
    assert_right(optimizer.result())


def test_a_log_scale_tells_small_values_apart():
    problem = jm.Problem(None, variables={"k": jm.Real(1e-14, 1e-2, log=True)}, n_obj=2)
    given = {"k": [1e-9, 1e-10, 1e-12], "f1": [2, 1, 0], "f2": [0, 1, 2]}
    plan = jm.engine.plan.checked_plan(problem, [SMALL], start=[[1e-12], [1e-10], [1e-9]], start_values=given)
    assert plan.start.f[:, 0].tolist() == [0, 1, 2]


def test_constraints_and_extras_follow_the_table_that_they_are_columns_of():
    optimizer = jm.Optimizer(Counted().problem, SMALL)
    rows = with_values(optimizer.ask()).sort_values("f1")
    optimizer.tell(rows, constraints=rows[["x3"]], extras=rows[["x4"]].add_prefix("own "))
    result = optimizer.result()
    np.testing.assert_array_equal([result.violation[0], result.extras["own x4"][0]], result.x[0, :, 2:].T)


@pytest.mark.parametrize("as_file", [False, True])
def test_start_values_in_another_order_with_text_and_inactive_variables(as_file, tmp_path):
    variables = {"kind": jm.Choice(["tube", "rod"]), "wall": jm.Real(1, 3, when={"kind": "tube"})}
    variables |= {"size": jm.Choice([16, 8]), "length": jm.Real(0, 1)}
    start = [{"kind": "rod", "size": size, "length": 0.5} for size in (8, 16)]
    start += [{"kind": "tube", "wall": wall, "size": 8, "length": 0.5} for wall in (1, 2)]
    given = pd.DataFrame(start).assign(f1=[0, 1, 2, 3], f2=[3, 2, 1, 0]).iloc[[2, 1, 3, 0]]
    given.to_csv(tmp_path / "values.csv", index=False)
    problem, given = (
        jm.Problem(None, variables=variables, n_obj=2),
        tmp_path / "values.csv" if as_file else given,
    )
    assert jm.engine.plan.checked_plan(problem, [SMALL], start=start, start_values=given).start.f[
        :, 0
    ].tolist() == [0, 1, 2, 3]
