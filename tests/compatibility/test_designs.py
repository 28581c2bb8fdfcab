"""What release 0.3.0 stored of catalogues, extras, thresholds and points that are out."""

import csv
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxmoea as jm
from tests.compatibility import record

# The digest of a function's code differs between versions of Python.
pytestmark = pytest.mark.filterwarnings("ignore:.*written by another function")


@pytest.fixture
def files(tmp_path):
    return Path(shutil.copytree(Path(__file__).parent / "0.3.0" / "designs", tmp_path / "designs"))


def assert_true_to_the_function(front):
    assert len(front) > 1
    for one in front:
        parts = record.bracket(one.variables, {"price": 1.5})
        assert one["cost"] == pytest.approx(parts.objectives["cost"])
        assert one["note"] == parts.extras["note"]
        np.testing.assert_allclose(one["stresses"], parts.extras["stresses"])


def cells_of(log):
    """All of a log of format 2, which becomes format 3 when it gets a row."""
    rows = csv.DictReader(log.read_text(encoding="utf-8-sig").splitlines())
    newer = [[row[name] for name in ("note", "stresses", "id", "jaxmoea problem")] for row in rows]
    return list(zip(record.rows_of(log), newer, strict=True))


@pytest.mark.parametrize("kept", [{"log": "run.csv"}, {"checkpoint": "run.npz"}], ids=["log", "checkpoint"])
def test_a_catalogue_goes_on_with_its_extras(files, kept):
    assert_true_to_the_function(stored := jm.load(files / "run.npz").front())
    before, paths = cells_of(files / "run.csv"), {key: files / name for key, name in kept.items()}
    later = jm.minimize(record.catalogued(), record.small("nsga2"), generations=3, **paths)
    assert later.evaluations.tolist() == [32]
    assert_true_to_the_function(later.front())
    assert later.front()["cost"].min() <= stored["cost"].min()
    assert cells_of(files / "run.csv")[: len(before)] == before


def test_the_points_that_were_out_can_be_told(files):
    x = np.load(files / "out.npy")
    optimizer = jm.Optimizer(record.catalogued(), record.small("nsga2"), log=files / "out.csv")
    np.testing.assert_array_equal(optimizer.ask(), x)
    optimizer.tell(x[:, [0, 0]] * [1, -1], constraints=np.zeros((len(x), 1)), x=x)
    assert optimizer.evaluations == len(x)


def test_a_run_with_thresholds_opens_whole(files):
    stored = jm.load(path := files / "steered.npz")
    reopened = jm.minimize(
        record.problems()["outside"], record.small("auto"), checkpoint=path, **record.STEERED
    )
    np.testing.assert_array_equal(reopened.front().f, stored.front().f)
    assert stored.front().f[:, 0].max() <= record.STEERED["thresholds"][0]


def test_pickles_and_an_exported_front(files):
    objects = pickle.loads((files / "objects.pickle").read_bytes())
    assert_true_to_the_function(front := objects["front"])
    np.testing.assert_allclose(objects["problem"].evaluate(front), front.f)
    exported = jm.Front.from_table(files / "front.csv", ["cost", "sag"])
    assert exported["steel"].tolist() == front["steel"].tolist()
    np.testing.assert_array_equal(
        objects["table"].f, jm.Front.from_table(files / "run.csv", ["cost", "sag"]).f
    )
    assert objects["mixture"].polytope.holds(np.array([[-0.5, 1.5], [0, 0]])).tolist() == [True, False]
    assert type(objects["directions"]) is type(jm.directions.around([1, 3], 2, 5))
