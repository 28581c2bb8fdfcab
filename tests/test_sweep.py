import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.optimize import LinearConstraint

import jaxmoea as jm
from jaxmoea.engine.device import grouping
from tests.samples import BOWL, SMALL, bowl

GRID = {"variation.crossover_eta": [2, 10, 30, 200], "variation.mutation_eta": np.array([2, 10, 30, 2000])}


def distance(result):
    return result.f.sum(axis=2).mean(axis=1) - 1


@pytest.mark.parametrize("vectorized", [False, True])
def test_16_settings_trace_once_and_agree_with_separate_runs(vectorized, monkeypatch, compilations):
    traces = []
    problem = jm.Problem(lambda x: traces.append(1) or bowl(x), [0] * 4, 1)
    traces.clear()
    with monkeypatch.context() as patch, compilations() as compiled:
        patch.setattr(grouping, "is_accelerator", lambda device: vectorized)
        swept = jm.sweep(problem, SMALL, GRID, generations=25, runs=8, history=25)
    assert not traces  # the trace that counted the objectives serves again
    assert compiled.count("jit(tell)") == 1
    scores, separate = swept.scores(distance), []
    for setting in swept.settings:
        variation = jm.variation.Genetic(**{name.split(".")[1]: value for name, value in setting.items()})
        algorithm = jm.algorithms.NSGA3(pop_size=10, variation=variation)
        separate.append(distance(jm.minimize(BOWL, algorithm, generations=25, runs=8, seed=1)))
    assert scores.shape == (4, 4, 8)
    assert stats.mannwhitneyu(scores.reshape(16, 8), separate, axis=1).pvalue.min() > 0.001
    assert np.median(scores[3, 3]) > 3 * np.median(scores[0, 1])
    assert swept.at({"variation.crossover_eta": 10, "variation.mutation_eta": 30}) is swept[1, 2]
    np.testing.assert_array_equal(swept[1, 2].history.f[:, 1], swept[1, 2].f)


def test_a_setting_that_changes_shapes():
    grid = {"variation.mutation_eta": [5, 20], "pop_size": [10, 8]}
    swept = jm.sweep(BOWL, "nsga3", grid, evaluations=80, runs=2)
    assert [result.x.shape[1] for result in swept.results] == [10, 8, 10, 8]
    assert (swept.scores(lambda result: result.evaluations) == 80).all()
    np.testing.assert_array_equal(swept[1, 0].x, jm.minimize(BOWL, SMALL, evaluations=80, runs=2).x)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"variation.crosover_eta": [1]}, "did you mean 'crossover_eta'"),
        ({"variation.crossover_rate": [0.5, 2]}, "at most 1, got 2"),
        ({"pop_size.real": [1]}, "no settings of its own"),
        ({"pop_size": 10}, "list of values"),
        ({"pop_size": []}, "has 0"),
        ({"pop_size": range(10**12)}, "1 to 10,000"),
        ({}, "grid must map"),
    ],
)
def test_bad_grids_are_refused_before_compiling(grid, message, compilations):
    with compilations() as compiled, pytest.raises((ValueError, TypeError), match=message):
        jm.sweep(BOWL, SMALL, grid, generations=1)
    assert not compiled


def shifted(x, data):
    return bowl(x) + (x[1] - data["target"]) ** 2 * data["weights"]


DATA = [
    {"target": target, "weights": np.array([1.0, weight])}
    for target, weight in ((0.1, 2), (0.9, 5), (0.5, 0))
]
SHIFTED = jm.Problem(shifted, [0] * 4, 1, data=DATA[0])


@pytest.fixture
def swept():
    grid = {"data": DATA, "upper": [1, [0.5, 0.8, 1, 1]], "variation.mutation_eta": [5, 20]}
    return jm.sweep(SHIFTED, SMALL, grid, generations=10, runs=2, history=5)


def test_each_cell_of_data_bounds_and_settings_is_that_call_of_minimize(swept):
    assert swept.shape == (3, 2, 2)
    for setting, result in zip(swept.settings, swept.results, strict=True):
        problem = jm.Problem(shifted, [0] * 4, setting["upper"], data=setting["data"])
        algorithm = SMALL.with_settings({"variation.mutation_eta": setting["variation.mutation_eta"]})
        alone = jm.minimize(problem, algorithm, generations=10, runs=2, history=5)
        for name in ("x", "f"):
            np.testing.assert_array_equal(getattr(result.history, name), getattr(alone.history, name))
    for data in (DATA[1], {"weights": np.array([1.0, 5]), "target": 0.9}, 1):
        assert swept.at({"variation.mutation_eta": 5}, data=data, upper=[0.5, 0.8, 1, 1]) is swept[1, 1, 0]


def test_many_stacked_data_sets_share_one_vmapped_program(compilations):
    data = {"target": np.linspace(0, 1, 64), "weights": np.ones((64, 2))}
    with compilations() as compiled:
        swept = jm.sweep(SHIFTED, SMALL, {"data": data}, generations=10, runs=2)
    assert compiled.count("jit(tell)") == 1
    for i in (0, 40, 63):
        problem = SHIFTED.with_data({name: rows[i] for name, rows in data.items()})
        np.testing.assert_array_equal(swept[i].x, jm.minimize(problem, SMALL, generations=10, runs=2).x)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("options", "uppers"),
    [
        ({"linear": LinearConstraint([[3, 3, 3, 3]], 3, 3)}, [0.3, 0.6]),
        ({"integer": [3], "binary": [2], "log_scale": [0]}, [[1, 1, 1, 3], [2, 0.5, 1, 6]]),
        ({}, [[1, 1, 1, 1], [1, 0.1, 1, 1], [1, 1, 1, 0.1]]),
        ({"requires": lambda x: x[0] - x[1]}, [0.5, 1]),
        ({"traceable": False}, [0.5, 1]),
    ],
)
def test_other_bounds_keep_what_else_was_declared(options, uppers):
    swept = jm.sweep(jm.Problem(bowl, [0.1] * 4, 1, **options), SMALL, {"upper": uppers}, generations=3)
    for upper, result in zip(uppers, swept.results, strict=True):
        alone = jm.minimize(jm.Problem(bowl, [0.1] * 4, upper, **options), SMALL, generations=3)
        np.testing.assert_array_equal(result.x, alone.x)


def test_a_sweep_goes_into_a_frame_a_file_a_table_and_plots(swept, tmp_path):
    scores, frame = swept.scores("hypervolume"), swept.to_pandas(["hypervolume", distance])
    np.testing.assert_array_equal(frame["hypervolume"], scores.ravel())
    np.testing.assert_array_equal(frame["distance"], swept.scores(distance).ravel())
    assert frame.loc[23, ["data", "upper", "variation.mutation_eta", "run"]].tolist() == [
        2,
        (0.5, 0.8, 1, 1),
        20,
        1,
    ]
    # The bounds of one data set share its scaling.
    assert (scores[:, 0].mean(axis=(1, 2)) > scores[:, 1].mean(axis=(1, 2))).all()
    unscaled = swept.scores("hypervolume", scaling="none", reference=9)[2, 1, 1]
    np.testing.assert_allclose(unscaled, jm.indicators.hypervolume(swept[2, 1, 1].f, 9))

    swept.save(tmp_path / "sweep")
    loaded = jm.load(tmp_path / "sweep")
    assert loaded.to_pandas(["hypervolume", distance]).equals(frame)
    np.testing.assert_array_equal(loaded[1, 1, 0].history.x, swept[1, 1, 0].history.x)
    assert loaded.at({"variation.mutation_eta": 5}, data=1, upper=[0.5, 0.8, 1, 1]) is loaded[1, 1, 0]

    table = jm.stats.table(loaded, ["hypervolume", "igd"], against="variation.mutation_eta=5")
    np.testing.assert_allclose(table.cells["mean"][:12], scores.mean(axis=3).ravel())
    assert table.cells["problem"][2] == "shifted, data=0, upper=(0.5, 0.8, 1, 1)"
    narrow = jm.sweep(SHIFTED, SMALL, {"data": DATA, "upper": [1, 0.5]}, generations=10, runs=2, history=5)
    ax = jm.plot.heat_map(narrow, "hypervolume", ax=Figure().subplots())
    np.testing.assert_allclose(ax.images[0].get_array(), narrow.scores().mean(axis=2))
    assert len(jm.plot.convergence(narrow, ax=Figure().subplots()).lines) == 6
    assert len(jm.plot.boxes(narrow, "igd", ax=Figure().subplots()).patches) == 6


def test_a_benchmarks_sweep_is_scored_by_its_true_front_also_from_a_file(tmp_path):
    problem = jm.problems.get("zdt1", n_var=4)
    swept = jm.sweep(problem, SMALL, {"variation.mutation_eta": [5, 20]}, generations=3, runs=2)
    swept.save(tmp_path / "sweep")
    expected = jm.indicators.igd(swept[1].f, problem.pareto_front(1000))
    np.testing.assert_allclose(jm.load(tmp_path / "sweep").scores("igd")[1], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("problem", "grid", "message"),
    [
        (BOWL, {"data": DATA}, "the problem has none"),
        (SHIFTED, {"data": DATA[0]}, "a list of data sets, or one tree"),
        (SHIFTED, {"data": {"target": np.zeros(3), "weights": np.ones((4, 2))}}, r"equally long.*\[3, 4\]"),
        (BOWL, {"upper": [[1, 1]]}, "one number or 4"),
        (BOWL, {"lower": [0, 2]}, "above its upper bound"),
        (jm.Problem(bowl, [0] * 4, 1, binary=[2]), {"upper": [2]}, "'x3', which is binary"),
        (jm.Problem.around(bowl, np.zeros(4)), {"upper": [2]}, "made with lower and upper"),
    ],
)
def test_bad_data_and_bounds_are_refused(problem, grid, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jm.sweep(problem, SMALL, grid, generations=1)
