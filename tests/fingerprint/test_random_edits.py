"""After an edit between two calls on one store, the front is right, or else the user is told."""

import itertools
import sys
import types
import warnings

import jax
import numpy as np
import pytest

import jaxmoea as jm
from tests.engine.support import ANYTIME
from tests.samples import SMALL

HELPERS = """
GAIN = {gain}
def amplified(value):
    return GAIN * value + {other_module}
"""
SCRIPT = """
import dataclasses, functools
import jax, numpy as np
import jaxmoea as jm
import edited_helpers

LIMIT, TABLE = {limit}, [1.0, {entry}]
SETTINGS, WEIGHTS = {{"a": {{"b": {setting}}}}}, np.array([1, {weight}])
calls, count = [], 0

def helper(x, power={default}):
    return x[1] * {helper} * power

class Beam:
    stiffness = {class_attribute}
    def __init__(self, load):
        self.load = load
    def stress(self, x):
        return self.load * self.stiffness * x[2] * {method}

@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Case:
    wind: float
    n_bolts: int = dataclasses.field(metadata={{"static": True}})

def make(load, beam):
    def simulate(bound, x, data, *noise):
        global count
        count += 1
        calls.append(count)
        a = x[0] * {code} * load * bound + helper(x) + beam.stress(x)
        a += data["case"].wind * data["case"].n_bolts
        b = 1 - x[0] + edited_helpers.amplified(x[3]) + TABLE[1] + SETTINGS["a"]["b"] + WEIGHTS[1]
        return jm.Evaluation([a + data["{key}"], b], [x[0] - LIMIT, *[0.3 - x[0]][:{n_more}]])
    return functools.partial(simulate, {partial})

problem = jm.Problem(
    make({closure}, Beam({attribute})), [0] * 4, 1, name="beam", n_obj=2, **OPTIONS,
    data={{"case": Case({data}, {static}), "near": 0.0, "far": 1.0}},
    equalities=lambda x, *_: (x[0] > {own_function}) * 1.0,
)
"""
NUMBERS = ["gain", "other_module", "entry", "setting", "weight", "default", "helper", "class_attribute"]
NUMBERS += ["method", "code", "partial", "closure", "attribute", "data", "static"]
FIRST = dict.fromkeys(NUMBERS, 1) | {"limit": 0.9, "own_function": 0.95, "key": "near", "n_more": 0}
EDITS = dict.fromkeys(NUMBERS, 2) | {"limit": 0.7, "own_function": 0.6, "key": "far", "n_more": 1}
STORES = [
    ("log", {"traceable": False}),
    ("checkpoint", {"traceable": False}),
    ("study", {"traceable": False}),
    ("checkpoint", {}),
    ("checkpoint", {"noisy": True}),
    ("study", {}),
    ("study", {"noisy": True}),
]


@pytest.fixture
def written(monkeypatch):
    """Gives the script's names, as a new process would have them."""

    def run(values, options):
        for name, text in (("edited_helpers", HELPERS), ("edited_script", SCRIPT)):
            monkeypatch.setitem(sys.modules, name, module := types.ModuleType(name))
            module.OPTIONS = options
            exec(text.format(**values), vars(module))
        return module

    return run


def solved(problem, store, path, algorithm, generations):
    if store != "study":
        return jm.minimize(problem, algorithm, generations=generations, **{store: path})
    frame = jm.study(problem, algorithm, runs=1, generations=2, directory=path, indicators="hypervolume")
    return jm.load(path / frame["file"][0])


def is_right(problem, result):
    x, key = result.x[result.mask], jax.random.key(0) if problem.noisy else None
    has_values = np.allclose(result.f[result.mask], problem.evaluate(x, key), 1e-5)
    return has_values and np.allclose(result.violation[result.mask], problem.violation(x, key), atol=1e-6)


@pytest.mark.parametrize(("store", "options"), STORES)
@pytest.mark.filterwarnings("ignore:.*the problem is noisy")
def test_the_front_is_right_or_the_user_is_told(written, store, options, tmp_path, monkeypatch):
    rng, is_traced = np.random.default_rng(STORES.index((store, options))), "traceable" not in options
    singles = [[name] for name in rng.permutation(list(EDITS))[: 4 if is_traced else None]]
    several = [rng.choice(list(EDITS), 3, replace=False) for _ in range(1 if is_traced else 4)]
    for number, names in enumerate(singles + several):
        path, algorithm = tmp_path / str(number), SMALL if is_traced or number % 2 else ANYTIME
        solved(written(FIRST, options).problem, store, path, algorithm, 2)
        edited = written(FIRST | {name: EDITS[name] for name in names}, options).problem
        with warnings.catch_warnings(record=True) as told, monkeypatch.context() as upgraded:
            warnings.simplefilter("always")
            if number % 2:
                upgraded.setattr(jax, "__version__", "9.0")
            try:
                result = solved(edited, store, path, algorithm, rng.choice([2, 3]))
            except ValueError as error:
                assert "another problem" in str(error)  # noqa: PT017
                continue
        is_told = any("another function" in str(warning.message) for warning in told)
        assert is_right(edited, result) or (is_told and store != "study" and not is_traced), names


@pytest.mark.parametrize(("store", "options"), STORES)
@pytest.mark.filterwarnings("ignore:.*the problem is noisy")
def test_without_an_edit_nothing_is_said_or_paid(written, store, options, tmp_path, monkeypatch):
    script = written(FIRST, options)
    first = solved(script.problem, store, tmp_path / "store", SMALL, 2)
    for is_new_process, version in itertools.product([False, True], [jax.__version__, "9.0"]):
        monkeypatch.setattr(jax, "__version__", version)
        script = written(FIRST, options) if is_new_process else script
        count = script.count
        again = solved(script.problem, store, tmp_path / "store", SMALL, 2)
        np.testing.assert_array_equal(again.f, first.f)
        assert script.count == count
    assert store != "study" or len(list(tmp_path.rglob("*.npz"))) == 1
