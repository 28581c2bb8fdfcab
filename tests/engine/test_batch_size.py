"""Auto's default rounds follow the device and the budget."""

import pickle

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.device import grouping, memory
from jaxmoea.engine.sizing import sized_plan
from tests.samples import BOWL, bowl

Auto = jm.algorithms.Auto


def size(problem=BOWL, algorithm=None, **rules):
    return sized_plan(problem, [algorithm or Auto()], **rules).algorithm.batch_size


@pytest.fixture
def accelerator(monkeypatch):
    monkeypatch.setattr(grouping, "is_accelerator", lambda device: True)


def test_a_cpu_keeps_ten():
    assert size(evaluations=10**6) == Auto().batch_size == 10


@pytest.mark.usefixtures("accelerator")
@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"evaluations": 2_000}, 10),
        ({"evaluations": 20_000}, 128),
        ({"evaluations": 10**7}, 4096),
        ({"evaluations": 10**7, "runs": 1000}, 4096),
        ({"seconds": 5}, 512),
        ({"generations": 70}, 50),
        ({"generations": 10**5}, 100),
    ],
)
def test_an_accelerator_takes_what_the_budget_affords(rules, expected):
    assert size(**rules) == size(algorithm=pickle.loads(pickle.dumps(Auto())), **rules) == expected


@pytest.mark.usefixtures("accelerator")
def test_what_stays_narrow():
    def on_the_host(x):
        return jax.pure_callback(bowl, jax.ShapeDtypeStruct((2,), x.dtype), x, vmap_method="sequential")

    assert size(algorithm=Auto(batch_size=10), evaluations=10**6) == 10
    assert size(jm.Problem(on_the_host, np.zeros(4), 1), evaluations=10**6) == 10
    assert size(jm.Problem(bowl, np.zeros(4), 1, traceable=False, n_obj=2), evaluations=10**6) == 10
    assert size(jm.Problem(bowl, np.zeros(4), 3, integer=True), evaluations=10**6) == 10
    needed = memory.working_bytes(sized_plan(BOWL, [Auto(batch_size=1024)]), is_accelerator=True)
    assert size(evaluations=10**7, memory=needed) == 1024


def test_a_checkpoint_keeps_its_rounds_on_another_device_and_budget(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:
        patch.setattr(grouping, "is_accelerator", lambda device: True)
        first = jm.minimize(BOWL, Auto(pop_size=15), evaluations=128 * 128 + 5, checkpoint=tmp_path / "run")
    later = jm.minimize(BOWL, Auto(pop_size=15), evaluations=128 * 130, checkpoint=tmp_path / "run")
    assert (first.evaluations[0], first.generations[0], first.failures[0]) == (128 * 128 + 5, 127, 0)
    assert (later.evaluations[0], later.generations[0]) == (128 * 130, 129)
    # Fifteen even points on the front have 0.674.
    assert jm.indicators.hypervolume(later.front().f, 1.1) > 0.67
