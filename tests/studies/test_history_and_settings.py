import jax
import moocore
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import stats, study
from jaxmoea.studies import _store
from tests.studies.support import made_up_result, with_history


def test_curves_are_the_scores_of_minimizes_history_and_are_stored(tmp_path, monkeypatch):
    problem, settings = jm.problems.get("dtlz2"), {"runs": 3, "generations": 20, "seed": 4, "history": 8}
    frame = study([problem], ["nsga3"], directory=tmp_path, **settings)
    history = jm.minimize(problem, "nsga3", **settings).history
    expected = [[moocore.hypervolume(f, ref=1.1) for f in run] for run in history.f]
    np.testing.assert_allclose(frame["history.hypervolume"].tolist(), expected)
    assert [curve[-1] for curve in frame["history.igd"]] == frame["igd"].tolist()
    assert set(frame["history.generations"]) == {(0, 8, 16, 20)}
    assert set(frame["history.evaluations"]) == {(92, 9 * 92, 17 * 92, 21 * 92)}
    np.testing.assert_array_equal(jm.load(tmp_path / frame["file"][0]).history.x, history.x)

    monkeypatch.setattr(_store, "hypervolume_estimate", None)
    pd.testing.assert_frame_equal(study([problem], ["nsga3"], directory=tmp_path, **settings), frame)


def test_a_history_makes_new_cells_and_leaves_the_others(minimize, tmp_path):
    plain = study("zdt1", "nsga2", runs=1, directory=tmp_path)
    minimize.outcomes.append(with_history(np.ones((1, 2, 3, 2))))
    kept = study("zdt1", "nsga2", runs=1, history=10, directory=tmp_path)
    assert kept["file"][0] != plain["file"][0]
    pd.testing.assert_frame_equal(study("zdt1", "nsga2", runs=1, directory=tmp_path), plain)
    assert [call.get("history") for call in minimize.calls] == [None, 10]
    with pytest.raises(ValueError, match="history must be at least 1"):
        study("zdt1", "nsga2", history=0)


class Directed(jm.algorithms.DirectedAlgorithm):
    pass


class Variant(jm.algorithms.NSGA3):
    pass


def test_the_note_names_the_settings_that_confound_a_comparison(minimize, tmp_path):
    frame = study("dtlz2", {"mine": Directed(), "nsga3": "nsga3", "variant": Variant()}, runs=2)
    assert frame["settings.pop_size"].tolist()[::2] == [91, 92, 92]
    frame.to_csv(tmp_path / "runs.csv")
    for rows in (frame, pd.read_csv(tmp_path / "runs.csv")):
        assert stats.table(rows).note.endswith(
            "Settings that differ: pop_size (91 for mine; 92 for nsga3, variant), "
            "variation.crossover_eta (20 for mine; 30 for nsga3, variant)."
        )
        assert "Settings" not in stats.table(rows[rows["algorithm"] != "mine"]).note


def test_defaults_directions_and_budgets_count_as_settings(minimize):
    changes = {"variation.mutation_rate": 0.1, "directions": jm.directions.hammersley(3, 91)}
    other = {"algorithm": Variant().with_settings(changes), "generations": 9}
    frame = study("dtlz2", {"a": "nsga3", "b": other}, runs=1, evaluations=500)
    assert frame["settings.variation.mutation_rate"].tolist() == ["default", "0.1"]
    assert stats.table(frame).note.endswith(
        "differ: stopping (500 evaluations for a; 9 generations for b), "
        "variation.mutation_rate (default for a; 0.1 for b), directions."
    )


def test_a_setting_that_only_follows_the_problem_is_no_difference(minimize):
    frame = study([jm.problems.get("dtlz2", m) for m in (3, 5)], {"a": "nsga3", "b": Variant()}, runs=1)
    assert frame["settings.pop_size"].tolist() == [92, 92, 212, 212]
    assert "Settings" not in stats.table(frame).note


def test_every_algorithms_settings_are_plain_values(minimize):
    settings = study("zdt1", jm.algorithms.names(), runs=1, indicators="sparsity").filter(like="settings.")
    assert settings["settings.pop_size"].notna().all()
    for name, column in settings.items():
        kinds = {type(value) for value in column.dropna()}
        assert kinds in ({bool}, {int}, {float}, {str}), name
        assert not any(" at 0x" in str(value) for value in column), name


def test_any_setting_of_a_users_algorithm_shows_whether_it_differs(minimize):
    class Odd(jm.algorithms.NSGA2):
        key: object = None
        weights: object = None
        rule: object = jm.algorithms.static(default=None)
        sizes: tuple = jm.algorithms.static(default=(1, 2))

    a = Odd(key=jax.random.key(0), weights={"w": np.zeros(99)}, rule=lambda f: f)
    b = Odd(key=jax.random.key(1), weights={"w": np.zeros(99)}, rule=lambda f: -f, sizes=(3,))
    settings = study("zdt1", {"a": a, "b": b}, runs=1).filter(like="settings.")
    assert list(settings.columns[settings.nunique() > 1]) == [
        "settings.key",
        "settings.rule",
        "settings.sizes",
    ]
    assert settings["settings.sizes"].tolist() == ["(1, 2)", "(3,)"]


def test_sparsity_is_built_in_and_still_free_as_the_name_of_a_function(minimize):
    minimize.outcomes.append(made_up_result([[[0, 1], [0.5, 0.5], [1, 0]]]))
    assert study("zdt1", "nsga2", runs=1, indicators="sparsity")["sparsity"].tolist() == [0.5]
    assert study("zdt1", "nsga2", runs=1, indicators={"sparsity": lambda f, _: 7})["sparsity"].tolist() == [7]
