"""Runs that began with the directions of release 0.3.0 go on with them, and new runs take today's."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.compat import old_directions, old_numerics
from jaxmoea.operators.directions import Numerics
from tests.compatibility import record

FOLDER = Path(__file__).parent / "0.3.0" / "directions"
LATER = dict(np.load(FOLDER / "later.npz"))
NSGA3 = record.small("nsga3")
pytestmark = pytest.mark.filterwarnings("ignore:.*written by another function")


@pytest.fixture
def files(tmp_path, monkeypatch):
    """The old routine answers as on the machine that made them."""
    recorded = {(3, 8): LATER["directions"]}
    numerics = Numerics(old_numerics.root, lambda n_obj, n: recorded[n_obj, n])
    monkeypatch.setattr(old_directions, "_OLD", numerics)
    return Path(shutil.copytree(FOLDER, tmp_path / "files"))


def counted(calls, most=np.inf):
    def three(x):
        if len(calls) == most:
            raise KeyboardInterrupt
        calls.append(x)
        return record.three(x)

    return jm.Problem(three, [0, 0, 0], 1, traceable=False, n_obj=3)


def assert_as_released(result, label="outside-default"):
    np.testing.assert_allclose(result.x, LATER[label], atol=1e-5)


@pytest.mark.optimized
@pytest.mark.skipif(LATER["numerics"] != record.numerics(), reason="another JAX, NumPy or processor")
def test_the_old_routine_is_the_released_one():
    np.testing.assert_array_equal(old_numerics.minimized_energy(3, 8), LATER["directions"])


@pytest.mark.parametrize("name", ["default", "energy"])
def test_a_log_is_not_paid_for_again_however_often_it_is_opened(files, name):
    log, algorithm, calls = files / "log.csv", record.with_directions()[name], []
    jm.minimize(counted(calls), algorithm, generations=4, log=log)
    assert not calls
    for most in (3, 13, np.inf, 0):
        result = jm.minimize(counted(calls, most or len(calls)), algorithm, generations=8, log=log)
    assert_as_released(result)
    assert len(calls) == len(np.unique(calls, axis=0)) <= 4 * 8


@pytest.mark.parametrize("name", ["default", "energy"])
@pytest.mark.parametrize("label", ["outside", "traced"])
def test_a_checkpoint_goes_on_twice(files, label, name):
    problem = counted([]) if label == "outside" else jm.problems.get("dtlz2", n_obj=3)
    algorithm, path = record.with_directions()[name], files / f"{label}-{name}.npz"
    for generations in (5, 8):
        result = jm.minimize(problem, algorithm, generations=generations, checkpoint=path)
    assert_as_released(result, f"{label}-{name}")


def test_a_checkpoint_with_other_directions_is_still_refused(files):
    algorithm = jm.algorithms.NSGA3(directions=jm.directions.energy(3, 8)[::-1])
    with pytest.raises(ValueError, match="another algorithm: its directions"):
        jm.minimize(counted([]), algorithm, generations=5, checkpoint=files / "outside-energy.npz")


def test_a_pickled_optimizer_goes_on(files):
    optimizer = pickle.loads((files / "optimizer.pickle").read_bytes())
    for _ in range(4):
        optimizer.tell([record.three(x) for x in optimizer.ask()])
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert_as_released(optimizer.result())


def test_study_cells_are_found(files):
    before, given = sorted((files / "study").iterdir()), record.with_directions()
    settings = {"runs": 1, "generations": 0, "indicators": "igd", "directory": files / "study"}
    jm.study(jm.problems.get("dtlz2", n_obj=3), given, **settings)
    assert sorted((files / "study").iterdir()) == before


@pytest.mark.parametrize("argument", ["log", "checkpoint"])
def test_a_new_file_goes_on_with_todays_directions(files, argument):
    for generations in (4, 8):
        result = jm.minimize(counted([]), NSGA3, generations=generations, **{argument: files / "new"})
    np.testing.assert_array_equal(result.x, jm.minimize(counted([]), NSGA3, generations=8).x)
    assert not np.allclose(result.x, LATER["outside-default"], atol=1e-5)
