"""The log of evaluations: nothing in it is lost or paid for again."""

import errno
import shutil
import signal
import time

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.engine.support import ANYTIME, Counted, X, table
from tests.samples import ROOT, SMALL, output, python
from tests.simulators import noted, plain


def constrained(x):
    return jm.Evaluation(plain(x), constraints=[x[2] - 0.5, -1], equalities=0.0)


@pytest.mark.parametrize("algorithm", [SMALL, ANYTIME])
@pytest.mark.parametrize(
    "options",
    [
        {"function": constrained, "maximize": [1]},
        {"function": lambda x, rng: plain(x) + rng.random(2), "noisy": True},
    ],
)
@pytest.mark.parametrize("has_checkpoint", [False, True])
@pytest.mark.filterwarnings("ignore:the problem is noisy")
def test_goes_on_to_the_same_bits_and_pays_once(algorithm, options, has_checkpoint, tmp_path):
    whole, cut = Counted(**options), Counted(interrupted_at=70 if has_checkpoint else 73, **options)
    expected = jm.minimize(whole.problem, algorithm, evaluations=60, runs=2, log=tmp_path / "whole.csv")
    files = {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "run.npz" if has_checkpoint else None}
    for _ in range(3):
        result = jm.minimize(cut.problem, algorithm, evaluations=60, runs=2, **files)
    assert sorted(cut.calls) == sorted(whole.calls) == sorted(map(tuple, table(files["log"])[X].to_numpy()))
    for field in ("x", "f", "violation", "evaluations"):
        np.testing.assert_array_equal(getattr(result, field), getattr(expected, field))


def test_a_published_algorithm_pays_once_for_a_point_and_is_the_same_run(tmp_path):
    plain_run, logged = Counted(binary=True), Counted(binary=True)
    expected = jm.minimize(plain_run.problem, SMALL, generations=5)
    result = jm.minimize(logged.problem, SMALL, generations=5, log=tmp_path / "log", workers=4)
    assert sorted(logged.calls) == sorted(set(plain_run.calls))
    np.testing.assert_array_equal(result.x, expected.x)


def test_an_anytime_run_takes_in_the_rows_that_are_newer_than_its_checkpoint(tmp_path):
    counted, files = Counted(), {"log": tmp_path / "log", "checkpoint": tmp_path / "run.npz"}
    jm.minimize(counted.problem, ANYTIME, evaluations=33, workers=16, **files)
    jm.minimize(counted.problem, ANYTIME, evaluations=58, workers=16, log=files["log"], seed=5)
    assert len(counted.calls) == 58
    result = jm.minimize(counted.problem, ANYTIME, evaluations=60, workers=16, **files)
    assert len(set(counted.calls)) == len(counted.calls) == result.evaluations[0] == 60
    np.testing.assert_array_equal(result.f[0].min(axis=0), table(files["log"])[["f1", "f2"]].min())


def test_after_kill_9_no_logged_point_is_called_again(tmp_path):
    log, problem = (
        tmp_path / "log.csv",
        jm.Problem(noted, [0] * 4, 1, traceable=False, n_obj=2, data=str(tmp_path)),
    )
    process = python(
        """# ready
from tests.custom import Anytime
from tests.simulators import noted
problem = jm.Problem(noted, [0] * 4, 1, traceable=False, n_obj=2, data=sys.argv[1])
jm.minimize(problem, Anytime(pop_size=10), evaluations=10**6, workers=4, log=sys.argv[1] + "/log.csv")""",
        tmp_path,
    )
    with process:
        while process.poll() is None and not (log.exists() and log.stat().st_size > 10_000):
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    before, n_calls = table(log), len((tmp_path / "calls").read_text().split())
    assert n_calls - 4 <= len(before)
    jm.minimize(problem, ANYTIME, evaluations=len(before) + 25, workers=4, log=log)
    later = (tmp_path / "calls").read_text().split()[n_calls:]
    assert len(later) == 25
    assert not set(later) & {x.tobytes().hex() for x in before[X].to_numpy().copy()}
    pd.testing.assert_frame_equal(table(log)[: len(before)], before)


def test_a_full_disk_is_a_clear_error_and_leaves_the_log_whole(tmp_path):
    """A limit on a file's size cuts a write short, as a full disk does."""
    printed = output(
        python(
            """# ready
import resource
from tests.simulators import plain
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
try:
    jm.minimize(jm.Problem(plain, [0] * 4, 1, traceable=False), SMALL, log=sys.argv[1], workers=3)
except OSError as error:
    print(error.errno, error)""",
            tmp_path / "log.csv",
        )
    )
    assert printed.startswith(str(errno.EFBIG))
    assert "log.csv could not be written" in printed
    assert (tmp_path / "log.csv").read_bytes().endswith(b"\n")
    assert table(tmp_path / "log.csv")["jaxmoea log 3"].notna().sum() >= 3


def test_a_log_cut_at_any_byte_loses_only_its_torn_line(tmp_path):
    counted, log = Counted(), tmp_path / "log.csv"
    jm.minimize(counted.problem, SMALL, generations=0, log=log)
    content, whole = log.read_bytes(), table(log).drop(columns=["seconds", "id"])
    ends = [i for i, byte in enumerate(content) if byte == ord("\r")]
    for size in (0, 7, ends[0], ends[0] + 1, ends[0] + 9, ends[3] - 1, ends[3], ends[3] + 1, ends[3] + 2):
        log.write_bytes(content[:size])
        counted.calls.clear()
        jm.minimize(counted.problem, SMALL, generations=0, log=log)
        assert len(counted.calls) == 10 - sum(end <= size for end in ends[1:])
        pd.testing.assert_frame_equal(table(log).drop(columns=["seconds", "id"]), whole)


@pytest.mark.parametrize(
    ("options", "edit", "message"),
    [
        ({"name": "other"}, None, "differs in its name"),
        ({"data": pd.DataFrame({"load": [1.0]})}, None, "differs in its data"),
        ({"lower": [0] * 5}, None, "its columns are"),
        ({"lower": [0] * 3}, None, "its columns are"),
        ({"n_obj": 3}, None, "its columns are"),
        ({"variable_names": list("abcd")}, None, "its columns are"),
        ({}, lambda text: text.replace("log 3", "log 4"), "has format 4"),
        ({}, lambda text: text.replace("jaxmoea log", "notes"), "is not a jaxmoea log"),
        ({}, lambda text: "notes without a line break", "is not a jaxmoea log"),
        ({}, lambda text: text.replace("\n0,ok,", "\n0,", 1), "line 2 has"),
        ({}, lambda text: text.replace("\n0,ok", "\nx,ok", 1), "damaged: line 2"),
    ],
)
def test_another_problems_log_or_a_damaged_one_is_refused_and_left_alone(options, edit, message, tmp_path):
    log, other = tmp_path / "log.csv", Counted(**options)
    jm.minimize(Counted().problem, SMALL, generations=0, log=log)
    log.write_text((edit or str)(log.read_text()))
    content = log.read_bytes()
    with pytest.raises(ValueError, match=message):
        jm.minimize(other.problem, SMALL, generations=0, log=log)
    assert (log.read_bytes(), other.calls) == (content, [])


def fragile(x):
    if x[2] > 0.7:
        raise OSError('=mesh,\n"too coarse"')
    return jm.Evaluation({"=cost": x[0], "yield, %": x[1]}, constraints=[x[3] - 0.9, -x[0]])


@pytest.mark.filterwarnings("ignore:.*failed:RuntimeWarning")
@pytest.mark.parametrize("is_stored", [False, True])
def test_each_format_holds_names_failures_and_constraints(is_stored, tmp_path):
    """The stored file never changes."""
    log, start = tmp_path / "log.csv", [[0.5, 0.25, 0, 1], [0, 0, 1, 0]]
    if is_stored:
        shutil.copy(ROOT / "tests" / "data" / "log-format-1.csv", log)
    else:
        jm.minimize(Counted(fragile, maximize=[1]).problem, ANYTIME, evaluations=10, start=start, log=log)
    rows, again = table(log), Counted(fragile, maximize=[1])
    assert rows.columns.tolist()[7:9] == ["'=cost", "yield, %"]
    excess = pytest.approx(0.1, abs=1e-15)
    constraints = [f"[{1 - 0.9} -0.5]"] if is_stored else [excess, -0.5]
    assert rows.iloc[0].tolist()[7 : 10 + len(constraints)] == [0.5, 0.25, excess, *constraints]
    assert rows["status"][1].startswith("raised OSError('=mesh")
    result = jm.minimize(again.problem, ANYTIME, evaluations=10, start=start, log=log)
    assert (again.calls, result.objective_names) == ([], ("=cost", "yield, %"))
    assert result.failures[0] == (rows["status"] != "ok").sum()
    assert result.front()["yield, %"].max() == rows[rows["violation"] == 0]["yield, %"].max()


def test_start_points_are_evaluated_after_the_rows_of_another_call(tmp_path):
    counted = Counted(lambda x: jm.Evaluation(plain(x), constraints=np.full(10_000, -1 / 3)))
    jm.minimize(counted.problem, SMALL, generations=0, log=tmp_path / "log")
    jm.minimize(counted.problem, ANYTIME, evaluations=12, start=[[0.5] * 4], seed=1, log=tmp_path / "log")
    assert (len(counted.calls), counted.calls[10]) == (12, (0.5,) * 4)
