"""What was written against a release, or stored by one, still works."""

import importlib
import json
import operator
import pickle
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.results import storage
from jaxmoea.studies._digests import mends
from tests.compatibility import record

FIRST, SECOND, THIRD = FOLDERS = [Path(__file__).parent / version for version in ("0.1.0", "0.2.0", "0.3.0")]
PROMISED = {folder: json.loads((folder / "promised.json").read_text()) for folder in FOLDERS}
PROBLEMS = record.problems()
# It goes on in float64, where a copy no longer ties with its parent, whose values were rounded.
MENDED = {(FIRST, "outside")}
# Their default estimates deleted almost at random.
REVISED = ["hype", "sms-emoa"]


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def release(request):
    return request.param


def test_names_of_algorithms_and_problems_stay(release):
    assert set(PROMISED[release]["algorithms"]) <= set(jm.algorithms.names())
    assert set(PROMISED[release]["problems"]) <= set(jm.problems.names())


def test_flags_and_their_defaults_stay(release):
    today = record.flags()
    for command, flags in PROMISED[release]["flags"].items():
        assert flags.items() <= today[command].items()


def test_every_module_of_the_first_release_imports_with_its_names():
    for path, names in PROMISED[FIRST]["modules"].items():
        module = importlib.import_module(path)
        is_private = path.rpartition(".")[2].startswith("_")
        assert is_private or [name for name in names if not hasattr(module, name)] == [], path
    assert jm.result.Result is jm.Result
    assert not hasattr(jm, "no_such_module")


def test_every_call_still_binds_with_the_same_defaults(release):
    for path, released in PROMISED[release]["signatures"].items():
        module, name = path.split(":")
        value = operator.attrgetter(name)(importlib.import_module(module))
        if released is not None:
            record.assert_binds(value, released, path)


def assert_resumes(release, file, problem, name, folder, **settings):
    path = shutil.copy(release / "checkpoints" / f"{file}.npz", folder)
    stored = jm.load(path)
    settings |= record.RUN | {"checkpoint": path}
    reopened = jm.minimize(problem, record.small(name), generations=2, **settings)
    for field in ("x", "f", "violation", "mask", "generations", "evaluations", "failures"):
        np.testing.assert_array_equal(getattr(reopened, field), getattr(stored, field))
    continued = jm.minimize(problem, record.small(name), generations=3, **settings)
    # Another processor may round differently, so that a near tie falls the other way.
    with np.load(release / "continued.npz") as recorded:
        released = recorded[file]
    in_place = np.isclose(continued.x, released, atol=1e-4).mean()
    anywhere = (
        np.isclose(continued.x[:, :, None], released[:, None], atol=1e-4).all(axis=3).any(axis=1).mean()
    )
    if (release, file) in MENDED:
        assert anywhere > 0.9
        assert continued.f.dtype == np.float64
    elif jax.__version__ == PROMISED[release]["environment"]["jax"]:
        assert in_place > 0.9
    else:
        # Another JAX can evaluate a copy one bit below its parent. It replaces the parent, in another row.
        assert in_place > 0.9 or anywhere == 1
    assert not np.array_equal(continued.x, stored.x)


def marks(release, name):
    """The second release's checkpoints of these have the same members."""
    return [pytest.mark.exhaustive] * (release == THIRD and name in PROMISED[SECOND]["algorithms"])


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(one, name, id=f"{one.name}-{name}", marks=marks(one, name))
        for one in FOLDERS
        for name in PROMISED[one]["algorithms"]
        if name != "bayes"
    ],
)
def test_checkpoints_go_on_as_they_would_have(release, name, tmp_path):
    assert_resumes(release, name, PROBLEMS["benchmark"], name, tmp_path)


def test_a_checkpoint_of_bayes_opens_whole(tmp_path):
    """Where it goes from there depends on the last bits of its models."""
    stored = jm.load(path := shutil.copy(THIRD / "checkpoints" / "bayes.npz", tmp_path))
    settings = record.RUN | {"generations": 2, "checkpoint": path}
    reopened = jm.minimize(PROBLEMS["benchmark"], record.small("bayes"), **settings)
    np.testing.assert_array_equal(reopened.x, stored.x)


def test_checkpoints_with_every_option_or_an_outside_function(release, tmp_path):
    assert_resumes(release, "extras", PROBLEMS["traced"], "hfidea", tmp_path, **record.EXTRAS)
    assert_resumes(release, "outside", PROBLEMS["outside"], "nsga2", tmp_path)


def test_a_checkpoint_keeps_its_tree_of_variables(tmp_path):
    assert_resumes(SECOND, "tree", PROBLEMS["tree"], "nsga2", tmp_path)
    solution = jm.load(SECOND / "checkpoints" / "tree.npz").front()[0]
    assert sorted(solution.variables["order"]) == [0, 1, 2]
    assert solution["time"] == pytest.approx(record.design(solution.variables)["time"])


def test_a_log_is_not_paid_for_again(tmp_path):
    log = Path(shutil.copy(SECOND / "log.csv", tmp_path))
    result = jm.minimize(PROBLEMS["outside"], "auto", evaluations=record.LOGGED + 2, log=log)
    assert record.rows_of(log)[:-2] == record.rows_of(SECOND / "log.csv")
    assert log.read_text().splitlines()[0].endswith(",id,jaxmoea problem,jaxmoea log 3")
    assert result.evaluations.tolist() == [record.LOGGED + 2]


@pytest.mark.parametrize("name", REVISED)
def test_checkpoints_of_the_uniform_estimate_go_on_under_either(name, tmp_path):
    """The recorded ones have two objectives, where nothing is estimated."""
    problem, settings = jm.problems.get("dtlz2", 4), {"checkpoint": tmp_path / "run.npz", "progress": False}
    released = jm.algorithms.get(name, pop_size=8, estimator="uniform")
    first = jm.minimize(problem, released, generations=0, **settings)
    description, arrays = storage.read(settings["checkpoint"])
    del description["job"]["algorithm"]["estimator"]
    storage.write(settings["checkpoint"], description, arrays)
    again = jm.minimize(
        problem, released, generations=0, checkpoint=shutil.copy(settings["checkpoint"], tmp_path / "copy")
    )
    np.testing.assert_array_equal(again.x, first.x)
    assert mends(problem, record.small(name)) == ["uniform samples"]
    later = jm.minimize(problem, record.small(name), generations=2, **settings)
    assert later.evaluations.tolist() == [24]
    assert not np.array_equal(later.x, first.x)


def new_cells(release, problem, names, tmp_path):
    """The files that a study adds to the released folder."""
    folder = Path(shutil.copytree(release / "study", tmp_path / "study"))
    before = {path.name: path.read_bytes() for path in folder.glob("*.npz")}
    frame = jm.study(problem, {name: record.small(name) for name in names}, directory=folder, **record.STUDY)
    assert (frame["status"] == "generations").all()
    return [path.name for path in folder.glob("*.npz") if before.get(path.name) != path.read_bytes()]


def test_a_study_reuses_its_cells_in_another_version(release, tmp_path, monkeypatch):
    monkeypatch.setattr(jm, "__version__", "7.0.0")
    names = PROMISED[release]["algorithms"]
    again = new_cells(release, PROBLEMS["benchmark"], names, tmp_path)
    # Its results have changed in each release.
    assert [name.split("_")[2] for name in again] == [name for name in names if name == "auto"]


def test_a_study_reruns_an_algorithm_whose_results_changed(release, tmp_path, monkeypatch):
    monkeypatch.setattr(jm.algorithms.NSGA2, "revision", 2)
    (cell,) = new_cells(release, PROBLEMS["benchmark"], ["nsga2", "nsga3"], tmp_path)
    assert "nsga2" in cell


@pytest.mark.parametrize("label", ["traced", "outside"])
def test_a_study_reuses_the_cells_of_a_users_function(release, label, tmp_path):
    if record.environment() != PROMISED[release]["environment"]:
        pytest.skip("recorded with other versions")
    assert new_cells(release, PROBLEMS[label], ["nsga2"], tmp_path) == []


def test_pickles_open_and_work(release):
    objects = pickle.loads((release / "objects.pickle").read_bytes())
    result, stored = objects["result"], jm.load(release / "checkpoints" / "extras.npz")
    assert type(result) is jm.Result
    np.testing.assert_array_equal(result.history.f, stored.history.f)
    np.testing.assert_array_equal(objects["front"].f, result.front().f)
    assert objects["solution"]["cost"] == stored.front()[0]["cost"]
    assert objects["sweep"].at({"variation.mutation_eta": 9}).generations.tolist() == [1]
    assert isinstance(objects["evaluation"], jm.Evaluation)
    assert objects["stop"].window == 50
    for name, algorithm in zip(PROMISED[release]["algorithms"], objects["algorithms"], strict=True):
        assert type(algorithm.resolve(2)) is type(record.small(name))
        assert jax.tree.structure(algorithm) == jax.tree.structure(record.small(name))
    assert jm.step(objects["problem"], record.small("nsga3"), objects["state"]).generation == 1
