"""The log's file, while others hold it, write to it or open it."""

import builtins
import codecs
import os
import pickle
import threading

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.record import log as logs
from tests.engine.support import ANYTIME, Counted, points, table, values
from tests.samples import SMALL, output, python

PROBLEM = jm.Problem(None, [0] * 4, 1, n_obj=2)


@pytest.mark.parametrize("kinds", [["log"], ["checkpoint"], ["log", "checkpoint"]])
@pytest.mark.parametrize("algorithm", ["auto", SMALL])
def test_a_new_optimizer_for_each_batch(kinds, algorithm, tmp_path):
    files, told, out = {kind: tmp_path / kind for kind in kinds}, [], np.zeros((0, 4))
    while len(told) < 40:
        optimizer = jm.Optimizer(PROBLEM, algorithm, **files)
        if len(out):
            # With no x, the values belong to what the last process asked for.
            optimizer.tell(values(out), x=out if len(told) % 8 else None)
        told += out.tolist()
        out = optimizer.ask(4)
        assert not points(out) & points(told) or algorithm is SMALL
    optimizer = jm.Optimizer(PROBLEM, algorithm, **files)
    np.testing.assert_array_equal(optimizer.ask(), out)
    assert not points(optimizer.ask(3)) & points(out)
    assert optimizer.evaluations == 40
    if "log" in files:
        assert table(files["log"]).shape[0] == 40
    if algorithm is SMALL:
        np.testing.assert_array_equal(
            optimizer.result().x, jm.minimize(Counted().problem, SMALL, generations=3).x
        )


def test_whole_rounds_in_new_optimizers_are_the_run_that_never_stopped(tmp_path):
    for _ in range(12):
        x = jm.Optimizer(PROBLEM, "auto", log=tmp_path / "log").ask()
        jm.Optimizer(PROBLEM, "auto", log=tmp_path / "log").tell(values(x))
    found = jm.Optimizer(PROBLEM, "auto", log=tmp_path / "log").result()
    np.testing.assert_array_equal(found.x, jm.minimize(Counted().problem, "auto", evaluations=120).x)
    assert [file.name for file in tmp_path.iterdir()] == ["log"]


@pytest.mark.parametrize("scale", [{}, {"lower": [1e-3] * 4, "log_scale": True}], ids=["linear", "log"])
@pytest.mark.parametrize("algorithm", ["auto", SMALL])
def test_points_that_differ_in_their_last_bits_are_not_paid_for_again(algorithm, scale, tmp_path):
    """As under another JAX, whose rounding the bound stands in for."""
    then, now = Counted(upper=1 - 1e-15, **scale), Counted(**scale)
    first = jm.minimize(then.problem, algorithm, evaluations=100, log=tmp_path / "log")
    again = jm.minimize(now.problem, algorithm, evaluations=100, log=tmp_path / "log")
    assert now.calls == []
    np.testing.assert_array_equal(again.f, first.f)
    np.testing.assert_allclose(again.x, first.x, rtol=1e-14 if scale else 0)


def test_a_loop_that_has_lost_its_points_gets_them_again(tmp_path):
    lost = jm.Optimizer(PROBLEM, SMALL, log=tmp_path / "log").ask(4)
    optimizer, asked = jm.Optimizer(PROBLEM, SMALL, log=tmp_path / "log"), []
    for _ in range(5):
        asked.append(optimizer.ask(4))
        optimizer.tell(values(asked[-1]))
    assert list(map(len, asked)) == [4, 2, 0, 4, 4]
    np.testing.assert_array_equal(asked[3], lost)


@pytest.mark.parametrize(("algorithm", "digits"), [("auto", 2), (SMALL, 7)])
def test_points_that_come_back_rounded_are_no_longer_out(algorithm, digits):
    optimizer = jm.Optimizer(PROBLEM, algorithm)
    x = optimizer.ask()
    optimizer.tell(values(x.round(digits)), x=x.round(digits))
    assert not points(optimizer.ask()) & points(x)
    assert points(optimizer.result().front().x) <= points(x.round(digits) if algorithm == "auto" else x)


def test_a_value_that_is_refused_is_in_the_log_and_does_not_count(tmp_path):
    optimizer = jm.Optimizer(PROBLEM, ANYTIME, log=tmp_path / "log")
    with pytest.raises(ValueError, match="x1 must be a number from 0 to 1"):
        optimizer.tell([[1, 2], [3, 4]], x=[[0.5] * 4, [2, 0, 0, 0]])
    assert table(tmp_path / "log")[["x1", "f1", "f2"]].to_numpy().tolist() == [[2, 3, 4]]
    assert jm.Optimizer(jm.Problem(None, [0] * 4, 2, n_obj=2), ANYTIME, log=tmp_path / "log").evaluations == 0


@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_a_design_that_was_measured_thrice_has_its_mean():
    optimizer = jm.Optimizer(jm.Problem(None, [0] * 4, 1, n_obj=2, noisy=True), "auto")
    lucky, steady, other = [[0.1] * 4], [[0.2] * 4], [[0.3] * 4]
    optimizer.tell([[0, 0], [1, 1], [0.5, 9]], x=lucky + steady + other, constraints=[-1, -1, -1])
    optimizer.tell([[0, 6], [3, 0], [np.nan] * 2, [0.5, 0]], x=lucky * 3 + other, constraints=[0.5, -1, 0, 3])
    assert optimizer.result().front().to_pandas().to_numpy().tolist() == [[1, 1, *steady[0], -1]]
    optimizer.tell([[3, 1]], x=steady, constraints=[-1])
    assert optimizer.result().front().f.tolist() == [[1, 2], [2, 1]]


@pytest.mark.parametrize("algorithm", ["auto", SMALL])
def test_a_pickled_optimizer_keeps_every_digit_and_its_points(algorithm):
    optimizer = jm.Optimizer(PROBLEM, algorithm)
    for count in (10, 10, 3):
        optimizer.tell(values(optimizer.ask(count)))
    out = optimizer.ask(2)
    copy = pickle.loads(pickle.dumps(optimizer))
    for one in (optimizer, copy):
        one.tell(values(out))
        one.tell(values(one.ask()))
    np.testing.assert_array_equal(copy.result().x, optimizer.result().x)


@pytest.mark.parametrize("kind", ["log", "checkpoint"])
def test_two_optimizers_of_one_process_take_turns(kind, tmp_path):
    pair, told = [jm.Optimizer(PROBLEM, ANYTIME, **{kind: tmp_path / kind}) for _ in range(2)], set()
    for optimizer in pair * 4:
        optimizer.tell(values(x := optimizer.ask(3)))
        told |= points(x)
    assert jm.Optimizer(PROBLEM, ANYTIME, **{kind: tmp_path / kind}).evaluations == len(told) == 24


def test_a_second_writer_is_refused(tmp_path):
    code = """# ready
for kind in ("log", "checkpoint"):
    try:
        jm.Optimizer(jm.Problem(None, [0] * 4, 1, n_obj=2), SMALL, **{kind: f"{sys.argv[1]}/{kind}"})
    except RuntimeError as error:
        print(error)"""
    optimizer = jm.Optimizer(PROBLEM, SMALL, log=tmp_path / "log", checkpoint=tmp_path / "checkpoint")
    assert output(python(code, tmp_path)).count("is in use by another process") == 2
    optimizer.close()
    assert not list(tmp_path.iterdir())
    with pytest.raises(ValueError, match="is closed"):
        optimizer.ask()

    def meanwhile(_):
        jm.minimize(Counted().problem, SMALL, generations=2, log=tmp_path / "log")

    with pytest.raises(RuntimeError, match="is in use"):
        jm.minimize(Counted().problem, SMALL, generations=2, log=tmp_path / "log", callback=meanwhile)
    meanwhile(None)
    assert len(table(tmp_path / "log")) == 30


@pytest.mark.parametrize("locked_until", [13, 99])
def test_rows_wait_while_another_program_holds_the_file(locked_until, tmp_path, monkeypatch):
    log, counted = tmp_path / "log.csv", Counted()

    def guarded(path, mode):
        if path == log and 12 <= len(counted.calls) <= locked_until:
            raise PermissionError(13, "Permission denied")
        return builtins.open(path, mode)

    with monkeypatch.context() as patch:
        patch.setattr(logs, "open", lambda path, mode, **_: guarded(path, mode), raising=False)
        with pytest.warns(RuntimeWarning, match="open in another program") as caught:
            jm.minimize(counted.problem, ANYTIME, evaluations=20, log=log)
    assert (len(caught), len(table(log))) == (1, 20 if locked_until < 20 else 11)
    jm.minimize(counted.problem, ANYTIME, evaluations=20, log=log)
    assert list(map(tuple, table(log).to_numpy()[:, 3:7])) == counted.calls
    assert [file.name for file in tmp_path.iterdir()] == ["log.csv"]


def test_a_file_that_is_saved_anew_during_a_run_stays_readable(tmp_path):
    log = tmp_path / "log.csv"

    jm.minimize(
        Counted().problem,
        ANYTIME,
        evaluations=40,
        log=log,
        callback=lambda _: table(log).to_csv(log, sep=";"),
    )
    again = Counted()
    assert jm.minimize(again.problem, ANYTIME, evaluations=40, log=log).evaluations[0] == 40
    assert not again.calls


def test_the_last_rows_reach_the_disk_while_a_long_call_runs(tmp_path, monkeypatch):
    sizes, is_synced, log = [], threading.Event(), tmp_path / "log"

    def fsync(file):
        sizes.append(os.fstat(file).st_size)
        if len(counted.calls) == 9:
            is_synced.set()

    def slow_at_the_ninth(x):
        if len(counted.calls) == 9:
            assert is_synced.wait(30)
            assert sizes[-1] == log.stat().st_size
        return x[:2]

    monkeypatch.setattr(os, "fsync", fsync)
    counted = Counted(slow_at_the_ninth)
    assert not jm.minimize(counted.problem, ANYTIME, evaluations=10, log=log).failures[0]
    assert sizes[-1] == log.stat().st_size


def test_users_names_keep_their_columns_and_their_letters(tmp_path):
    names = {"variable_names": ["T (°C)", "run", "id", "x"], "objective_names": ["seconds", "violation"]}
    counted = Counted(lambda x: jm.Evaluation(x[:2], extras={"status": "fine", "x": 1}), **names)
    for _ in range(2):
        front = jm.minimize(counted.problem, ANYTIME, evaluations=10, log=tmp_path / "log").front()
    rows = table(tmp_path / "log")
    assert (len(counted.calls), rows.columns.str.contains(r"\.1").any()) == (10, False)
    assert rows["seconds"].tolist() == rows["T (°C)"].tolist()
    assert (rows["status"][0], rows["jaxmoea status"][0], front[0]["x (extra)"]) == ("fine", "ok", 1)
    assert (tmp_path / "log").read_bytes().startswith(codecs.BOM_UTF8)
