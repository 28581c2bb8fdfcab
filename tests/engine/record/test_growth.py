"""A campaign gains variables and objectives, and its user withdraws mistakes."""

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.engine.support import ANYTIME, points, table, values
from tests.samples import SMALL

VARIABLES = {"a": jm.Real(0, 1), "b": jm.Real(0, 1), "c": jm.Real(0, 1)}
TOLD = jm.Problem(None, [0] * 4, 1, n_obj=2)


def experiment(objectives=("cost", "loss"), **more):
    return jm.Problem(None, variables=VARIABLES | more, n_obj=len(objectives), objective_names=objectives)


def first_day(files, noise=lambda x: x[:, 2]):
    optimizer = jm.Optimizer(experiment(), ANYTIME, **files)
    x = optimizer.ask()
    optimizer.tell(np.column_stack([x[:, 0], 1 - x[:, 0]]), extras={"noise": noise(x)})
    optimizer.ask(2)
    optimizer.close()
    return x


def test_a_new_variable_with_a_default_keeps_the_old_rows(files):
    x = first_day(files)
    with pytest.raises(ValueError, match="A new variable needs default="):
        jm.Optimizer(experiment(speed=jm.Real(50, 150)), ANYTIME, **files)
    optimizer = jm.Optimizer(experiment(speed=jm.Real(50, 150, default=100)), ANYTIME, **files)
    front = optimizer.result().front()
    assert optimizer.evaluations == len(x)
    assert points(front.x) == points(np.column_stack([x, np.full(len(x), 100)]))
    assert optimizer.ask()[:, 3].tolist() == [100, 100]
    optimizer.tell([[2, 2], [3, 3]])
    optimizer.tell([[-1, -1]], x=[[0.5, 0.5, 0.5, 70]])
    optimizer.close()

    later = jm.Optimizer(experiment(speed=jm.Real(50, 150, default=60)), ANYTIME, **files)
    assert (later.evaluations, later.result().front()["speed"].tolist()) == (len(x) + 3, [70])
    later.close()
    for other in (experiment(), experiment(pace=jm.Real(50, 150, default=100))):
        with pytest.raises(ValueError, match="is of another problem: its columns are"):
            jm.Optimizer(other, ANYTIME, **files)
    if "log" in files:
        assert jm.load(files["log"]).x[0, :, 3].tolist() == [100] * (len(x) + 2) + [70]


def test_choices_and_conditions_take_their_defaults(tmp_path):
    first_day({"log": tmp_path / "log"})
    grown = experiment(
        steel=jm.Choice(["S235", "=S355"], default="=S355"),
        coat=jm.Choice(["zinc", None]),
        layers=jm.Integer(1, 5, default=2, when={"coat": "zinc"}),
    )
    design = jm.load(tmp_path / "log", like=grown).front()[0].variables
    assert {name: design[name] for name in design.keys() - VARIABLES} == {"steel": "=S355", "coat": None}


@pytest.mark.parametrize(
    "kind", [jm.Real(0, 1, default=2), jm.Integer(0, 8, step=2, default=3), jm.Choice(["a"], default="b")]
)
def test_a_default_must_be_a_legal_value(kind):
    with pytest.raises(ValueError, match="the variable 'd' is refused: its default must be"):
        experiment(d=kind)


def test_an_extra_becomes_an_objective(files):
    x = first_day(files, lambda x: [None, *x[1:, 2]])
    with pytest.warns(RuntimeWarning, match="1 evaluations in .* have no number for 'noise'"):
        optimizer = jm.Optimizer(experiment(("cost", "loss", "noise")), ANYTIME, **files)
    result = optimizer.result()
    assert (result.evaluations, result.failures, result.extras) == (len(x) - 1, 0, {})
    assert points(result.front().f) == points(np.column_stack([x[:, 0], 1 - x[:, 0], x[:, 2]])[1:])
    optimizer.tell(np.ones((2, 3)))
    optimizer.close()
    if "log" in files:
        assert list(table(files["log"]))[6:10] == ["cost", "loss", "noise", "violation"]
        assert len(table(files["log"])) == len(x) + 2


def test_a_retracted_value_is_gone_for_good_and_can_be_told_again(files):
    optimizer = jm.Optimizer(TOLD, ANYTIME, **files)
    x = optimizer.ask()
    optimizer.tell([[-9, -9], *values(x[1:])])
    optimizer.tell(values(optimizer.ask()))
    count = optimizer.evaluations
    optimizer.retract(x[0].round(7))
    for _ in range(2):
        assert (optimizer.evaluations, optimizer.result().f.min() > 0) == (count - 1, True)
        with pytest.raises(ValueError, match=r"no value was told for x\[1\], or it is retracted already"):
            optimizer.retract(x[1::-1])
        optimizer.close()
        optimizer = jm.Optimizer(TOLD, ANYTIME, **files)
    optimizer.tell([[-1, -1]], x=x[:1])
    assert (optimizer.evaluations, optimizer.result().front().f.tolist()) == (count, [[-1, -1]])
    if "log" in files:
        rows = table(files["log"])
        assert rows.loc[rows["f1"] < 0, ["status", "f1"]].values.tolist() == [["retracted", -9], ["ok", -1]]
        assert jm.load(files["log"]).f.min() == jm.Front.from_table(rows, ["f1", "f2"]).f.min() == -1


def test_a_published_algorithm_awaits_a_retracted_point_again(tmp_path):
    forgetful, logged, right = (jm.Optimizer(TOLD, SMALL, log=log) for log in (None, tmp_path / "log", None))
    for optimizer in (forgetful, logged, right):
        x = optimizer.ask()
        optimizer.tell(values(x) if optimizer is right else [[-9, -9], *values(x[1:])])
    with pytest.raises(ValueError, match="give the Optimizer a log="):
        forgetful.retract(x[0])
    logged.retract(x[0])
    np.testing.assert_array_equal(logged.ask(), x[:1])
    logged.tell(values(x[:1]))
    np.testing.assert_array_equal(logged.ask(), right.ask())


def test_a_log_that_cannot_be_written_retracts_nothing(tmp_path, monkeypatch):
    optimizer = jm.Optimizer(TOLD, ANYTIME, log=tmp_path / "log")
    optimizer.tell(values(x := optimizer.ask()))

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("jaxmoea.results.storage.replace", refuse)
    with pytest.raises(OSError, match="so nothing is retracted"):
        optimizer.retract(x[0])
    assert optimizer.evaluations == jm.load(tmp_path / "log").evaluations == len(x)


def test_standard_errors_are_kept_and_weight_a_mean(tmp_path):
    optimizer, x = jm.Optimizer(TOLD, ANYTIME, log=tmp_path / "log"), [[0.5] * 4, [0.25] * 4]
    optimizer.tell([[1, 5], [9, 0]], x=x, std_error={"f1": [1, 0.5]})
    np.testing.assert_array_equal(optimizer.result().front().std_error, [[1, np.nan], [0.5, np.nan]])
    for wrong in ([1, 2, 3], -1, {"cost": 1}):
        with pytest.raises(ValueError, match="std_error"):
            optimizer.tell([[6, 3]], x=x[:1], std_error=wrong)
    optimizer.tell([[6, 3]], x=x[:1], std_error=pd.DataFrame({"f2": [1], "f1": [2]}))
    optimizer.close()
    design = jm.Optimizer(TOLD, ANYTIME, log=tmp_path / "log").result().front()[0]
    np.testing.assert_allclose(design.f, [(1 + 6 / 4) / 1.25, 4])
    np.testing.assert_allclose(design.std_error, [1.25**-0.5, np.nan])
