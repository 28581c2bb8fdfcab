import signal
import threading

import jax
import moocore
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.device import memory
from jaxmoea.engine.plan import checked_plan
from jaxmoea.operators import archive
from jaxmoea.operators.stability import Tracker
from tests.oracles import hfidea
from tests.samples import BOWL, SMALL, bowl, output, python


def test_budgets():
    exact = jm.minimize(BOWL, SMALL, evaluations=100)
    assert (exact.evaluations[0], exact.generations[0], exact.status[0]) == (100, 9, "evaluations")
    assert jm.minimize(BOWL, SMALL, evaluations=109, generations=50).evaluations[0] == 100
    assert jm.minimize(BOWL, SMALL, evaluations=500, generations=3).status[0] == "generations"
    timed = jm.minimize(BOWL, SMALL, seconds=0.05, runs=2)
    assert timed.status.tolist() == ["seconds"] * 2
    assert timed.generations[0] == timed.generations[1] > 0


def test_a_run_depends_on_its_seed_and_number_alone():
    few, many = (jm.minimize(BOWL, SMALL, generations=20, runs=runs, seed=2**40) for runs in (2, 5))
    np.testing.assert_array_equal(few.x, many.x[:2])
    assert not np.array_equal(few.x, jm.minimize(BOWL, SMALL, generations=20, runs=2, seed=0).x)


def test_runs_stop_independently():
    together = jm.minimize(BOWL, SMALL, runs=4, history=100)
    assert set(together.status) == {"stabilized"}
    assert len(set(together.generations)) == 4
    first = together.generations.argmin()
    alone = jm.minimize(
        BOWL, SMALL, runs=4, generations=int(together.generations[first]), stop=jm.Stabilized()
    )
    np.testing.assert_array_equal(alone.x[first], together.x[first])
    assert alone.status.tolist().count("stabilized") == 1
    np.testing.assert_array_equal(together.evaluations, 10 + 10 * together.generations)
    np.testing.assert_array_equal(together.history.evaluations[:, -1], together.evaluations)


def test_the_stopping_rule_is_the_papers(x64):
    rule, tracker = jm.Stabilized(decimals=2, window=5), Tracker.start()
    movements = np.random.default_rng(0).random(120) * 0.97 ** np.arange(120)
    record, verdicts = jax.jit(jm.Stabilized.record), []
    for moved in movements:
        tracker = record(rule, tracker, moved)
        verdicts.append(bool(rule.reached(tracker)))
    assert verdicts == [hfidea.stabilized(movements[:t], 2, 5) for t in range(1, 121)]
    assert 0 < sum(verdicts) < 100


def test_history():
    result = jm.minimize(BOWL, SMALL, generations=7, runs=2, history=3)
    assert result.history.generations.tolist() == [0, 3, 6, 7]
    for t, generations in enumerate((0, 3, 6)):
        shorter = jm.minimize(BOWL, SMALL, generations=generations, runs=2)
        np.testing.assert_array_equal(result.history.f[:, t], shorter.f)
    assert shorter.history is None
    np.testing.assert_array_equal(result.history.f[:, -1], result.f)
    assert result.history.evaluations.tolist() == [[10, 40, 70, 80]] * 2
    assert result.history.seconds[[0, -1]].tolist() == [0, result.seconds]
    assert (np.diff(result.history.seconds) > 0).all()


def test_a_history_that_goes_on_keeps_only_its_latest_end(tmp_path):
    for generations, expected in ((4, [0, 3, 4]), (6, [0, 3, 6]), (7, [0, 3, 6, 7])):
        result = jm.minimize(BOWL, SMALL, generations=generations, history=3, checkpoint=tmp_path / "run")
        assert result.history.generations.tolist() == expected
    unbroken = jm.minimize(BOWL, SMALL, generations=7, history=3)
    np.testing.assert_array_equal(result.history.f, unbroken.history.f)


def test_pymoos_names_lead_to_ours():
    with pytest.raises(TypeError, match=r"\('n_gen', 10\); give generations="):
        jm.minimize(BOWL, SMALL, ("n_gen", 10))
    with pytest.raises(TypeError, match="by name, got 10; give generations="):
        jm.minimize(BOWL, SMALL, 10)
    with pytest.raises(AttributeError, match=r"'F'.*result\.front\(\)\.f"):
        jm.minimize(BOWL, SMALL, generations=0).F  # noqa: B018


def test_ctrl_c_returns_what_was_reached(capsys, tmp_path):
    jm.minimize(BOWL, SMALL, generations=1)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background plan inherits "ignore"
    timer = threading.Timer(1, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT))
    timer.start()
    try:
        result = jm.minimize(BOWL, SMALL, seconds=60, runs=3, checkpoint=tmp_path / "run.npz")
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)
    assert result.status.tolist() == ["interrupted"] * 3
    assert "Interrupted" in capsys.readouterr().err
    last = int(result.generations.max()) + 1
    resumed = jm.minimize(BOWL, SMALL, generations=last, runs=3, checkpoint=tmp_path / "run.npz")
    assert result.generations.min() > 0
    np.testing.assert_array_equal(resumed.x, jm.minimize(BOWL, SMALL, generations=last, runs=3).x)


def test_progress_bar_and_repr(capsys):
    result = jm.minimize(BOWL, SMALL, generations=12, runs=2, progress=True)
    shown = capsys.readouterr().err
    assert "260/260" in shown
    assert f"0 failed, front of {len(result.front())}" in shown
    assert max(map(len, shown.splitlines())) <= 80
    jm.minimize(BOWL, SMALL, generations=12)
    assert capsys.readouterr() == ("", "")
    assert "NSGA3 on bowl: 2 runs" in repr(result)
    assert "12 generations, 130 evaluations" in repr(result)


def test_front_is_feasible_undominated_and_distinct():
    f = np.array([[[1, 5], [1, 5], [2, 4], [0, 9], [3, 7], [0, 8]], [[0, 6]] * 6], np.float32)
    fields = vars(jm.minimize(BOWL, SMALL, generations=0, runs=2)) | {
        "x": f,
        "f": f,
        "maximize": (False, True),
    }
    mask, violation = np.array([[1, 1, 1, 0, 1, 1], [1] * 6], bool), np.array([[0, 0, 0, 0, 0, 1], [0] * 6])
    result = jm.Result(**fields | {"mask": mask, "violation": violation})
    assert result.front().f.tolist() == [[1, 5], [3, 7]]
    assert result.front(None).f.tolist() == [[0, 6], [3, 7]]
    with pytest.raises(ValueError, match="run must be at most 1"):
        result.front(2)
    with pytest.warns(RuntimeWarning, match="no feasible solution in run 1: the least violation is 2"):
        assert len(jm.Result(**vars(result) | {"violation": violation + 2}).front(1)) == 0


def test_starting_points():
    x = np.array([[0.25, 0.5, 0.5, 0.5], [1, 0.5, 0.5, 0.5]])
    topped_up = jm.minimize(BOWL, SMALL, generations=0, runs=2, start=x)
    np.testing.assert_array_equal(topped_up.x[:, :2], [x, x])
    np.testing.assert_array_equal(topped_up.f[0, :2], [[0.25, 0.75], [1, 0]])
    assert len(np.unique(topped_up.x.reshape(-1, 4), axis=0)) == 18
    known = jm.minimize(BOWL, SMALL, evaluations=28, start=x, start_values=[[-1, -1], [np.nan, 0]])
    assert (known.evaluations[0], known.front().f.tolist()) == (28, [[-1, -1]])


def test_archive_holds_the_best_points_seen():
    seen = []
    problem = jm.Problem(
        lambda x: seen.append(np.asarray(bowl(x))) or seen[-1], [0] * 4, 1, traceable=False, n_obj=2
    )
    roomy = jm.minimize(problem, SMALL, generations=15, archive=90).archive
    np.testing.assert_array_equal(
        np.unique(roomy.f[roomy.mask], axis=0), np.unique(moocore.filter_dominated(np.array(seen)), axis=0)
    )
    assert 10 < roomy.mask.sum() == len(roomy.front()) < 90

    full = jm.minimize(BOWL, SMALL, generations=400, archive=30).archive.front()
    assert len(full) == 30
    assert full.f.min(axis=0).max() < 0.01
    assert np.diff(full.f[:, 0]).max() < 3 / 29


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"verbose": True}, "'verbose'; give progress=True"),
        ({"generation": 5}, "did you mean 'generations'"),
        ({"generations": -1}, "generations must be at least 0"),
        ({"generations": 1.5}, "generations must be an integer"),
        ({"evaluations": 9}, "first population alone takes 10"),
        ({"seconds": 0}, "seconds must be"),
        ({"stop": 100}, "stop must be"),
        ({"runs": 0}, "runs must be"),
        ({"runs": 10**9}, "runs must be at most"),
        ({"seed": None}, "seed must be"),
        ({"history": True}, "history must be"),
        ({"history": 1, "generations": 10**9}, "needs about"),
        ({"archive": 10**6}, "archive must be at most"),
        ({"start": [[0, 0, 0, 1.5]]}, r"start\[0, 3\] is 1.5, but x4"),
        ({"start": [[0, np.nan, 0, 0]]}, r"start\[0, 1\] is nan"),
        ({"start": np.zeros((20_001, 4))}, "20,001 points"),
        ({"start": np.zeros((30, 4)), "evaluations": 20}, "takes 30; raise it, or give start fewer"),
        ({"start": np.zeros(4)}, r"shape \(k, 4\)"),
        ({"start_values": [[0, 0]]}, "needs start"),
        ({"start": np.zeros((1, 4)), "start_values": [[0, 0, 0]]}, "2 objectives"),
        ({"checkpoint": "no/such/folder/file"}, "cannot be written"),
        ({"memory": 100}, r"needs about [\d.]+ kB"),
        ({"algorithm": "nsga33"}, "did you mean 'nsga3'"),
        ({"algorithm": jm.algorithms.LEAF}, "algorithm must be"),
        ({"algorithm": jm.algorithms.LEAF(directions=np.eye(3))}, "3 columns, but the problem has 2"),
        ({"problem": bowl}, "problem must be"),
    ],
)
def test_bad_arguments_are_refused_before_compiling(options, message, compilations):
    with compilations() as compiled, pytest.raises((ValueError, TypeError), match=message):
        jm.minimize(**{"problem": BOWL, "algorithm": SMALL} | options)
    assert not compiled


def test_sizes_that_cannot_go_together():
    lattice = jm.directions.das_dennis(3, 12)
    with pytest.raises(ValueError, match="pop_size is 92, but there are 91 directions"):
        jm.algorithms.HFiDEA(directions=lattice, pop_size=92)
    with pytest.raises(ValueError, match="pop_size is 90, but there are 91 directions"):
        jm.algorithms.NSGA3(directions=lattice, pop_size=90)
    with pytest.raises(ValueError, match="at least 4"):
        jm.algorithms.NSGA3(pop_size=3, variation=jm.variation.Differential())
    with pytest.raises(ValueError, match="row 1"):
        jm.algorithms.NSGA3(directions=[[1, 0], [0, 0]])
    assert jm.algorithms.HFiDEA(pop_size=17).resolve(3).directions.shape == (17, 3)


@pytest.mark.optimized
def test_memory_of_a_large_run_is_far_below_all_pairs_of_objectives():
    problem = jm.problems.get("dtlz2", n_obj=10)
    algorithm = jm.algorithms.NSGA3(directions=jm.directions.hammersley(10, 10_000))
    state = jax.eval_shape(lambda key: jm.init(problem, algorithm, key), jax.random.key(0))
    program = jax.jit(jm.step).lower(problem, algorithm, state).compile()
    assert program.memory_analysis().temp_size_in_bytes < 10_000**2 * 10 / 4


@pytest.mark.parametrize(
    ("name", "setting"), [("moea-lapco", "n_rays"), ("mo-cma-es", "n_rays"), ("sms-emoa", "samples")]
)
def test_rays_and_samples_count_towards_the_memory_of_a_run(name, setting):
    problem, algorithm = jm.problems.get("dtlz2", n_obj=4), jm.algorithms.get(name, **{setting: 10**6})
    assert memory.working_bytes(checked_plan(problem, [jm.algorithms.get(name)])) < 1e7
    with pytest.raises(ValueError, match="needs about"):
        jm.minimize(problem, algorithm, memory=1e7)


def test_fresh_processes_give_equal_bits_and_importing_starts_nothing(tmp_path):
    code = """
import jax
before = dict(jax.config.values)
import jaxmoea
assert before.items() <= jax.config.values.items() and not jax._src.xla_bridge.backends_are_initialized()
assert not {"pandas", "matplotlib", "optax"} & set(sys.modules)
# ready
jm.enable_compilation_cache(sys.argv[1])
ties = jm.Problem(lambda x: (4 * x).round(), [0, 0, 0], 1)
print(jm.minimize(ties, SMALL, generations=30, runs=3).x.tobytes().hex())
"""
    assert output(python(code, tmp_path, PYTHONHASHSEED="1")) == output(
        python(code, tmp_path, PYTHONHASHSEED="2")
    )
    assert any(tmp_path.iterdir())


def test_the_default_algorithm_is_the_documented_one():
    assert jm.minimize(jm.problems.get("zdt1"), generations=0).algorithm == "HSMOEA"


def test_an_objective_with_no_range_keeps_no_place_in_the_archive():
    f = jax.numpy.array([[0.01, 0.99, 5], [0, 1, 5], [1, 0, 5], [0.5, 0.5, 5]])
    points = jm.algorithms.Population(x=f, f=f, mask=np.ones(4, bool))
    kept = jax.jit(lambda points: archive.updated(archive.empty(points, 3), points))(points)
    assert kept.f[:, 0].tolist() == [0, 1, 0.5]


def test_one_variable_in_a_wide_box():
    problem = jm.Problem(lambda x: ((x - 1) ** 2, (x - 3) ** 2), [-1e5], 1e5)
    result = jm.minimize(problem, evaluations=10_000, runs=10)
    x = np.linspace(1, 3, 5000)[:, None]
    best = jm.indicators.hypervolume(np.hstack([(x - 1) ** 2, (x - 3) ** 2]), 4.4)
    assert jm.indicators.hypervolume(result, 4.4).min() > 0.98 * best


def test_a_benchmarks_name_serves_as_the_problem():
    result = jm.minimize("ZDT1", generations=0)
    assert result.problem == jm.sweep("zdt1", "hs-moea", {"theta": [5]}, generations=0)[0].problem == "zdt1"
    assert jm.polish("zdt1", result, steps=0) is result
    assert jm.Optimizer("zdt1", SMALL).ask().shape == (10, 30)
    state = jax.eval_shape(
        lambda key: jm.step("zdt1", "nsga2", jm.init("zdt1", "nsga2", key)), jax.random.key(0)
    )
    assert state.population.x.shape == (100, 30)


def test_a_callback_sees_the_result_so_far_and_can_stop_the_runs(compilations):
    expected, seen = jm.minimize(BOWL, SMALL, generations=12, runs=2), []

    def watch(result):
        seen.append((result.generations.tolist(), result.status[0]))
        return len(seen) == 3

    with compilations() as compiled:
        result = jm.minimize(BOWL, SMALL, generations=99, runs=2, callback=watch, callback_every=4)
    assert seen == [([generation] * 2, "running") for generation in (4, 8, 12)]
    assert (result.status.tolist(), compiled) == (["callback"] * 2, [])
    np.testing.assert_array_equal(result.x, expected.x)
    with pytest.raises(TypeError, match="callback must be a function"):
        jm.minimize(BOWL, SMALL, callback=True)


def test_an_algorithm_that_takes_units_as_given_says_so():
    def scaled(x, units):
        return jm.problems.get("dtlz2", k=2).model(x).objectives * units

    problem = jm.Problem(scaled, [0] * 4, 1, data=np.array([1, 300, 1e5]))
    with pytest.warns(RuntimeWarning, match="'f3' spans .* divide each objective by its range"):
        jm.minimize(problem, jm.algorithms.RVEA(pop_size=15), generations=50)
    jm.minimize(problem.with_data(np.array([1.0, 2, 5])), jm.algorithms.RVEA(pop_size=15), generations=50)
    warners = {name for name in jm.algorithms.names() if jm.algorithms.get(name).takes_units_as_given}
    assert warners == {
        "moead",
        "moead-generational",
        "moeadd",
        "1by1ea",
        "rvea",
        "spea2-sde",
        "moead-de",
        "ar-moea",
        "two-arch2",
        "ccmo",
    }


def test_so_it_does_of_values_that_it_cannot_resolve():
    def scaled(x, units):
        return jm.problems.get("dtlz2", k=2).model(x).objectives * units

    with pytest.warns(RuntimeWarning, match="cannot resolve values of .e.(19|20)"):
        jm.minimize(
            jm.Problem(scaled, [0] * 4, 1, data=np.full(3, 1e20)),
            jm.algorithms.RVEA(pop_size=15),
            generations=50,
        )


def test_a_count_that_a_callback_returns_ends_no_run(tmp_path):
    with open(tmp_path / "notes", "w") as file, pytest.warns(RuntimeWarning, match="the count 4") as warned:
        result = jm.minimize(BOWL, SMALL, generations=3, callback=lambda _: file.write("done"))
    assert (result.generations.tolist(), len(warned), warned[0].filename) == ([3], 1, __file__)
    for answer in (True, 1, np.int64(2), "stop"):
        assert jm.minimize(BOWL, SMALL, generations=3, callback=lambda _, a=answer: a).status == ["callback"]
