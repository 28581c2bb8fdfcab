import os
import subprocess
import sys
import tempfile

import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.cli import main
from jaxmoea.engine.device import device_runs
from jaxmoea.studies._launcher import Launcher
from tests.studies.support import made_up_result

RUN = "run nsga3 dtlz2 --generations 10 --runs 3"
COMPARE = "compare --algorithms nsga3 leaf --problems dtlz2 --generations 10 --runs 4"


@pytest.fixture
def command(monkeypatch, tmp_path, capsys):
    """Runs a command in an empty directory."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def figures(out, title):
    return [
        float(word)
        for word in next(line for line in out.splitlines() if line.startswith(title + " ")).split()[1:]
    ]


def test_list(command):
    code, out, _ = command("list")
    assert code == 0
    assert out.split() == ["Algorithms:", *jm.algorithms.names(), "Problems:", *jm.problems.names()]


def test_run_prints_the_scores_of_what_it_saves(command, tmp_path):
    code, out, _ = command(f"{RUN} --out result.npz --plot front.png")
    volumes = [moocore.hypervolume(f, ref=1.1) for f in jm.load("result.npz").f]
    distances = [moocore.igd(f, jm.problems.get("dtlz2").pareto_front()) for f in jm.load("result.npz").f]
    assert code == 0
    assert figures(out, "Hypervolume")[::2] == pytest.approx(
        [np.mean(volumes), max(volumes), min(volumes)], rel=1e-4
    )
    assert figures(out, "IGD")[::2] == pytest.approx(
        [np.mean(distances), min(distances), max(distances)], rel=1e-4
    )
    for stated in ("3 runs", "reference point 1.1; method exact, error 0", "to (1, 1, 1)", "Time: "):
        assert stated in out
    assert (tmp_path / "front.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(os.listdir()) == ["front.png", "result.npz"]


def test_no_stopping_flag_leaves_the_default_and_an_unknown_front_has_no_igd(command, monkeypatch):
    calls = []
    monkeypatch.setattr(
        jm, "minimize", lambda *_, **given: calls.append(given) or made_up_result([[[1, 4], [3, 2]]])
    )
    code, out, _ = command("run nsga3 welded-beam")
    assert {name: value for name, value in calls[0].items() if value is not None} == {"runs": 1, "seed": 0}
    assert code == 0
    assert "IGD: none" in out
    assert "pooled results, from (1, 2) to (3, 4)" in out


def test_ctrl_c_prints_and_saves_what_was_reached(command, monkeypatch):
    advance = device_runs.DeviceRuns.advance

    def interrupted(*arguments):
        advance(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(device_runs.DeviceRuns, "advance", interrupted)
    code, out, _ = command(f"{RUN} --out result.npz")
    assert (code, jm.load("result.npz").generations.tolist()) == (130, [1] * 3)
    assert "interrupted (3)" in out
    assert figures(out, "IGD")[0] > 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run laef dtlz2", "did you mean 'leaf'"),
        ("run leaf wgf4", "did you mean 'wfg4'"),
        ("run leaf dtlz2 --objectives 1", "at least 2"),
        ("run leaf dtlz2 --pop-size 0", "pop_size"),
        (f"{RUN} --out old.csv", "--force"),
        (f"{RUN} --out missing/a.npz", "cannot be written"),
        (f"{RUN} --out {'a' * 300}.npz", "too long"),
        (f"{RUN} --out a.json", ".npz or .csv"),
        (f"{RUN} --plot a.doc", ".png"),
        (f"{COMPARE} --out old.csv", "--force"),
        (f"{COMPARE} --against laef", "did you mean 'leaf'"),
        (f"{COMPARE} --runs 0", "runs must be at least 1"),
        (f"{COMPARE} --directory old.csv", "cannot be made"),
    ],
)
def test_bad_input_is_one_message_before_any_run(command, monkeypatch, tmp_path, line, message):
    for owner, name in ((jm, "minimize"), (Launcher, "prepare"), (Launcher, "result")):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("it ran"))
    (tmp_path / "old.csv").write_text("work")
    code, out, err = command(line)
    assert (code, out) == (2, "")
    assert message in err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old.csv": "work"}


def test_force_replaces_a_file(command, tmp_path):
    (tmp_path / "front.csv").write_text("old")
    assert command(f"{RUN} --out front.csv --force")[0] == 0
    assert np.loadtxt("front.csv", delimiter=",", skiprows=1).shape[1] == 3 + 12


def test_a_file_that_appears_during_the_run_is_kept_and_so_is_the_result(command, monkeypatch, tmp_path):
    def minimize(*_, **__):
        (tmp_path / "a.npz").write_text("someone else's")
        return made_up_result([[[0, 0, 1]]])

    monkeypatch.setattr(jm, "minimize", minimize)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    code, _, err = command(f"{RUN} --out a.npz")
    assert (code, (tmp_path / "a.npz").read_text()) == (1, "someone else's")
    assert jm.load(err.split("wrote ")[1].split(" instead")[0]).f.tolist() == [[[0, 0, 1]]]


def test_compare(command, tmp_path, monkeypatch):
    code, out, _ = command(f"{COMPARE} --indicator igd --directory cells --out table.tex --plot boxes.svg")
    result = jm.minimize(jm.problems.get("dtlz2"), "leaf", generations=10, runs=4)
    mean = (
        f"{jm.indicators.igd(result.f, jm.problems.get('dtlz2').pareto_front(), result.feasible).mean():.4f}"
    )
    assert code == 0
    assert out.splitlines()[0].split() == ["Problem", "M", "nsga3", "leaf"]
    assert out.splitlines()[2].split()[4] == mean
    assert mean in (tmp_path / "table.tex").read_text()
    assert "<svg" in (tmp_path / "boxes.svg").read_text()

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Launcher, "prepare", interrupted)
    code, out, _ = command(f"{COMPARE} -a hs-moea --indicator igd --directory cells --format markdown")
    assert code == 130
    assert mean in out.splitlines()[2]
    assert out.splitlines()[2].split()[-2:] == ["n/a", "|"]


@pytest.mark.parametrize(
    ("package", "extra", "line"),
    [("pandas", "study", COMPARE), ("matplotlib", "plot", f"{RUN} --plot a.png")],
)
def test_a_missing_extra_is_named_and_run_needs_none(command, monkeypatch, package, extra, line):
    monkeypatch.setitem(sys.modules, package, None)
    code, out, err = command(line)
    assert (code, out) == (2, "")
    assert f"jaxmoea[{extra}]" in err
    assert command(RUN)[0] == 0


def test_as_a_process_it_imports_no_extra():
    line = [sys.executable, "-X", "importtime", "-m", "jaxmoea", "run", "nsga3", "dtlz2", "--runs", "0"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 2
    assert "runs must be at least 1" in done.stderr
    last_words = {line.split()[-1] for line in done.stderr.splitlines() if line.strip()}
    assert "jaxmoea.stats" in last_words
    assert not last_words & {"pandas", "matplotlib", "scipy", "optax"}
    assert "Traceback" not in done.stderr


MODEL = """
import time
import jaxmoea as jm
from neighbour_of_model import calls

def simulate(x):
    calls.append(x)
    time.sleep(30 * (len(calls) == 1))
    return x[0], 1 - x[0] + x[1]

problem = jm.Problem(simulate, [0, 0], 1, traceable=False, n_obj=2)
"""


def test_runs_a_problem_from_a_file_with_workers_a_timeout_and_a_log(command, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "own_model.py").write_text(MODEL)
    (tmp_path / "neighbour_of_model.py").write_text("calls = []")
    line = (
        "run nsga3 own_model.py:problem --pop-size 10 --generations 2 --workers 3 --timeout 0.5 --log log.csv"
    )
    for _ in range(2):
        code, out, _ = command(line)
        assert (code, "1 failed evaluation\n" in out, "Front(" in out) == (0, True, True)
    assert (
        len(sys.modules["neighbour_of_model"].calls)
        == len((tmp_path / "log.csv").read_text().splitlines()) - 1
    )
    (tmp_path / "broken_model.py").write_text("\n1 / 0")
    for rest, message in (
        ("own_model.py:simulate", "TypeError"),
        ("own_model.py:other", "no jm.Problem named 'other'; it has problem"),
        ("missing.py", "is not a Python file"),
        ("broken_model.py", "line 2: ZeroDivisionError"),
        ("own_model.py -m 3", "has 2"),
        ("own_model.py --log log.csv --out log.csv --force", "would replace the log"),
        ("zdt1 --timeout 1", "timeout needs traceable=False"),
    ):
        code, _, errors = command(f"run nsga3 {rest}")
        assert (code, message in errors) == (2, True), errors
