import contextlib
import json
import shutil
import signal
import zipfile

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.results import storage
from tests.samples import BOWL, ROOT, SMALL, bowl, output, python

SETTINGS = {"runs": 2, "seed": 5, "history": 2}


@pytest.fixture
def path(tmp_path):
    jm.minimize(BOWL, SMALL, generations=4, checkpoint=tmp_path / "run.npz", **SETTINGS)
    return tmp_path / "run.npz"


def assert_same(ours, theirs):
    for name, value in vars(ours).items():
        if name in ("history", "archive") and value is not None:
            assert_same(value, getattr(theirs, name))
        elif name != "seconds":
            np.testing.assert_array_equal(value, getattr(theirs, name), strict=True)


def test_a_saved_result_opens_whole(tmp_path):
    named = jm.Problem(bowl, [0] * 4, 1, name="a\nb", objective_names=['coût "€"', "=1+1"], maximize=[0])
    result = jm.minimize(named, SMALL, generations=4, archive=30, **SETTINGS)
    result.save(tmp_path / "result")
    assert_same(result, jm.load(tmp_path / "result"))
    assert [file.name for file in tmp_path.iterdir()] == ["result"]
    np.testing.assert_array_equal(dict(np.load(tmp_path / "result", allow_pickle=False))["f"], result.f)
    with pytest.raises(ValueError, match="not a checkpoint"):
        jm.minimize(BOWL, SMALL, generations=4, checkpoint=tmp_path / "result")


def test_format_1_opens_and_resumes(tmp_path):
    path = shutil.copy(ROOT / "tests/data/format-1.npz", tmp_path)
    stored = jm.load(path)
    assert (stored.problem, stored.algorithm, stored.generations.tolist()) == ("bowl", "NSGA3", [4, 4])
    assert stored.history.f.shape == (2, 3, 10, 2)
    np.testing.assert_allclose(stored.archive.f[0], BOWL.evaluate(stored.archive.x[0]), atol=1e-6)
    resumed = jm.minimize(BOWL, SMALL, generations=6, archive=30, checkpoint=path, **SETTINGS)
    assert resumed.generations.tolist() == [6, 6]
    np.testing.assert_array_equal(resumed.history.f[:, :3], stored.history.f)


def test_a_finished_run_is_returned_or_extended(path):
    assert_same(jm.load(path), jm.minimize(BOWL, SMALL, generations=2, checkpoint=path, **SETTINGS))
    extended = jm.minimize(BOWL, SMALL, stop=jm.Stabilized(decimals=1, window=9), checkpoint=path, **SETTINGS)
    assert (extended.generations > 12).all()
    assert set(extended.status) == {"stabilized"}


def shifted(x):
    return bowl(x) + 0.01


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"problem": jm.Problem(shifted, [0] * 4, 1)}, 'another problem: its name is "bowl", not "shifted"'),
        (
            {"problem": jm.Problem(shifted, [0] * 4, 1, name="bowl")},
            "another problem: this function gives other",
        ),
        ({"problem": jm.Problem(bowl, [0] * 4, 2)}, "another problem: its upper"),
        ({"problem": jm.Problem(bowl, [0] * 4, 1, constraints=bowl)}, "another problem"),
        (
            {"algorithm": jm.algorithms.LEAF(pop_size=10)},
            'another algorithm: its name is "NSGA3", not "LEAF"',
        ),
        ({"algorithm": jm.algorithms.NSGA3(pop_size=12)}, "another algorithm: its pop_size is 10, not 12"),
        ({"algorithm": jm.algorithms.NSGA3(pop_size=10, variation=jm.variation.Genetic())}, "crossover_eta"),
        ({"seed": 6}, "other settings: its seed is 5, not 6"),
        ({"runs": 3}, "its runs is 2, not 3"),
    ],
)
def test_a_foreign_checkpoint_is_named_and_kept(path, changes, message):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        jm.minimize(
            **{"problem": BOWL, "algorithm": SMALL, **SETTINGS} | changes, generations=6, checkpoint=path
        )
    assert path.read_bytes() == before


def test_a_damaged_file_is_named_and_kept(path):
    whole, result = path.read_bytes(), jm.load(path)
    flipped = bytearray(whole)
    flipped[whole.index(result.x.tobytes())] ^= 1
    for damaged in (b"", b"my notes", whole[: len(whole) // 2], bytes(flipped)):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            jm.minimize(BOWL, SMALL, generations=6, checkpoint=path, **SETTINGS)
        assert path.read_bytes() == damaged
    for place in np.random.default_rng(0).integers(len(whole), size=150):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            loaded = jm.load(path)
        except ValueError:
            continue
        assert_same(result, loaded)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "new.npz", "w") as archive:
        archive.writestr("jaxmoea.json", json.dumps({"format": 99}))
    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        jm.load(tmp_path / "new.npz")


KILLED = """
import os, signal
# ready
jm.enable_compilation_cache(sys.argv[1] + "/cache")
owner, name = {"write": (np.lib.format, "write_array"), "rename": (os, "replace"),
               "run": (jm.batch.DeviceRuns, "_at_rest"), "never": (os, "abort")}[sys.argv[2]]
original, calls = getattr(owner, name), []

def dying(*arguments, **options):
    calls.append(1)
    if len(calls) == int(sys.argv[3]):
        os.kill(os.getpid(), signal.SIGKILL)
    return original(*arguments, **options)

setattr(owner, name, dying)
path = sys.argv[1] + "/run.npz"
jm.minimize(BOWL, SMALL, generations=40, runs=2, seed=5, history=2, checkpoint=path, checkpoint_seconds=0)
"""


def test_a_killed_process_resumes_to_the_same_bits(tmp_path):
    reached = [0]
    for moment, call in (("write", 70), ("run", 10), ("rename", 4)):
        with python(KILLED, tmp_path, moment, call) as process:
            _, errors = process.communicate(timeout=240)
        assert process.returncode == -signal.SIGKILL, errors
        reached.append(jm.load(tmp_path / "run.npz").generations.min())
    assert reached == sorted(set(reached))
    assert reached[-1] < 40
    output(python(KILLED, tmp_path, "never", 0))
    assert_same(jm.minimize(BOWL, SMALL, generations=40, **SETTINGS), jm.load(tmp_path / "run.npz"))


@pytest.mark.parametrize("refusals", [1, np.inf])
def test_a_file_that_is_held_open_never_costs_the_result(path, refusals, monkeypatch):
    replace, calls = storage.os.replace, []

    def as_on_windows(*paths):
        calls.append(paths)
        if len(calls) <= refusals:
            raise PermissionError(13, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(storage.os, "replace", as_on_windows)
    is_brief = refusals == 1
    with contextlib.nullcontext() if is_brief else pytest.warns(RuntimeWarning, match="Access is denied"):
        result = jm.minimize(BOWL, SMALL, generations=6, checkpoint=path, **SETTINGS)
    assert (result.generations[0], jm.load(path).generations[0]) == (6, 6 if is_brief else 4)
    assert list(path.parent.iterdir()) == [path]


def test_other_violations_of_the_start_are_other_settings(tmp_path):
    def make(violations):
        x, problem = np.zeros((10, 4)), jm.Problem(None, [0] * 4, 1, n_obj=2)
        values = jm.Evaluation(x[:, :2], violations)
        return jm.Optimizer(problem, SMALL, start=x, start_values=values, checkpoint=tmp_path / "run.npz")

    make(np.zeros(10))
    with pytest.raises(ValueError, match="start_violations"):
        make(np.ones(10))
