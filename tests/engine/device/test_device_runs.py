import socket

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.device import grouping, memory, stretches
from jaxmoea.engine.plan import checked_plan
from tests.samples import BOWL, SMALL, output, python

# Also checks the compiled step, and that every device has a share of the runs.
SHARDED = """
import re
# ready
from jaxmoea.programs import program, tiering
result = jm.minimize(BOWL, SMALL, generations=30, runs=7, checkpoint=sys.argv[1])
tiering.PAYS_FROM, tiering._PAYS_WHEN_REPEATED, tiering._SLOW_STEP_SECONDS = 1, 1, 1000
result = jm.minimize(BOWL, SMALL, generations=45, runs=7, checkpoint=sys.argv[1])
compiled = {key[0].__name__: one.ready() for key, one in program._in_memory.items()}
assert "fused" in compiled
result = jm.minimize(BOWL, SMALL, generations=60, runs=7, checkpoint=sys.argv[1])
result.save(sys.argv[1] + f".{jax.process_index()}")
assert {len(sharding.device_set) for sharding in compiled["tell"].output_shardings} == {4}
for one in compiled.values():
    assert "while" in one.as_text()
    assert not re.search("all-reduce|all-gather|all-to-all|collective-|reduce-scatter", one.as_text())
print(result.f.sum())
"""


def assert_like_one_device(result):
    alone = jm.minimize(BOWL, SMALL, generations=60, runs=7)
    np.testing.assert_array_equal(result.generations, alone.generations)
    ours, theirs = (jm.indicators.hypervolume(r.f, [1.1, 1.1]) for r in (result, alone))
    np.testing.assert_allclose(ours, theirs, rtol=0.02)
    assert len(set(ours)) == 7


def test_four_devices_share_seven_runs(tmp_path):
    output(python("import jax" + SHARDED, tmp_path / "run", JAX_NUM_CPU_DEVICES="4"))
    assert_like_one_device(jm.load(tmp_path / "run.0"))


def test_two_processes_agree_and_one_writes(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    join = f"import jax; address = {address!r}\n"
    join += "jax.distributed.initialize(address, 2, int(sys.argv[2]), coordinator_bind_address=address)"
    processes = [python(join + SHARDED, tmp_path / "run", i, JAX_NUM_CPU_DEVICES="2") for i in range(2)]
    try:
        first, second = (output(process).splitlines()[-1] for process in processes)
    finally:
        for process in processes:
            process.kill()
    assert first == second
    assert sorted(file.name for file in tmp_path.iterdir()) == ["run", "run.0"]
    assert_like_one_device(jm.load(tmp_path / "run.0"))


def test_an_accelerators_batch_is_split_to_fit(monkeypatch, tmp_path):
    one_run = memory.working_bytes(checked_plan(BOWL, [SMALL]))
    sizes, by_rounds = set(), stretches.ByRounds.__call__

    def recording(stretch, common, group, *places):
        sizes.add(len(group.run.state.seed))
        return by_rounds(stretch, common, group, *places)

    with monkeypatch.context() as patch:
        patch.setattr(grouping, "is_accelerator", lambda device: True)
        patch.setattr(stretches.ByRounds, "__call__", recording)
        for generations in (30, 60):
            options = {"runs": 7, "memory": 3.5 * one_run, "checkpoint": tmp_path / "run"}
            result = jm.minimize(BOWL, SMALL, generations=generations, **options)
    assert sizes == {3}
    assert_like_one_device(result)


def test_the_estimate_counts_the_users_function():
    hungry = jm.Problem(lambda x: (x[0] * jax.numpy.ones((10**5, 10**5))).sum(axis=0)[:2], [0], 1)
    with pytest.raises(ValueError, match=r"needs about 120\.0 GB"):  # one point at a time
        jm.minimize(hungry, SMALL, generations=1)
