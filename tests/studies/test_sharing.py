from collections import OrderedDict

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.core import machine
from jaxmoea.programs import program

RULES = {"runs": 2, "generations": 5, "seed": 3}


def bowl(x, key):
    return x @ x + jax.random.normal(key) / 10, jnp.abs(x - 1).sum()


def shifted(x, data, key):
    return {"near": jnp.square(x - data["centre"]).sum(), "far": jnp.sin(x).sum() + jax.random.uniform(key)}


def users_problems():
    def limit(x, *_):
        return x[0] - x[1]

    settings = {"constraints": limit, "noisy": True}
    return {
        "bowl": jm.Problem(bowl, -np.ones(5), 2, **settings),
        "left": jm.Problem(shifted, np.zeros(5), 1, data={"centre": np.full(5, 0.2)}, **settings),
        "right": jm.Problem(shifted, np.zeros(5), 3, data={"centre": np.full(5, 0.9)}, **settings),
    }


@pytest.mark.parametrize(("name", "cores"), [("isde-plus", 2), ("ibea", 1)])
@pytest.mark.filterwarnings("ignore:.*the problem is noisy")
def test_problems_of_one_shape_share_a_program_and_keep_their_bits(
    name, cores, compilations, tmp_path, monkeypatch
):
    monkeypatch.setattr(machine, "usable_cores", lambda: cores)
    monkeypatch.setenv("JAXMOEA_CACHE", "off")
    monkeypatch.setattr(program, "_in_memory", OrderedDict())
    problems, algorithm = users_problems(), jm.algorithms.get(name, pop_size=12)
    with compilations() as compiled:
        frame = jm.study(problems, [algorithm], indicators="hypervolume", directory=tmp_path, **RULES)
    # Two of the problems differ only in their data.
    counts = {"tell_initial": 1, "ask": 1, "tell": 1, "evaluate": 2}
    assert {piece: compiled.count(f"jit({piece})") for piece in counts} == counts
    for label in ("left", "right"):
        stored = jm.load(tmp_path / frame[frame["problem"] == label]["file"].iloc[0])
        alone = jm.minimize(problems[label], algorithm, **RULES)
        np.testing.assert_array_equal(stored.x, alone.x)
        np.testing.assert_array_equal(stored.f, alone.f)
        assert stored.objective_names == ("near", "far")


def test_a_problem_that_cannot_be_run_spoils_no_other():
    def fussy(x):
        if len(x) == 16:
            raise RuntimeError("too many rows")
        return x[:, :2]

    class Eager(jm.algorithms.ISDEPlus):
        n_initial = 16

        def start(self, population, seed):
            return super().start(population.take(jnp.arange(self.size)), seed)

    problems = {
        "fussy": jm.Problem(fussy, np.zeros(2), 1, batched=True),
        "plain": jm.Problem(lambda x: 1 - x, np.zeros(2), 1, batched=True),
    }
    with pytest.warns(RuntimeWarning, match="too many rows"):
        frame = jm.study(problems, [Eager(pop_size=12)], indicators="hypervolume", runs=1, generations=0)
    assert frame["status"].tolist() == ["error", "generations"]
