import socket

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine.device import compiling, device_runs, machine, memory
from jaxmoea.engine.plan import checked_plan
from tests.samples import BOWL, SMALL, output, python

# Also checks the compiled step, and that every device has a share of the runs.
SHARDED = """
import re
# ready
from jaxmoea.engine import device_runs
advance, seen = device_runs._advance, []
device_runs._advance = lambda *arguments: seen.append(arguments) or advance(*arguments)
device_runs._advance.lower = advance.lower
result = jm.minimize(BOWL, SMALL, generations=30, runs=7, checkpoint=sys.argv[1])
result = jm.minimize(BOWL, SMALL, generations=60, runs=7, checkpoint=sys.argv[1])
result.save(sys.argv[1] + f".{jax.process_index()}")
assert len(seen[-1][2][1].state.seed.sharding.device_set) == 4
program = advance.lower(*seen[-1]).compile().as_text()
assert "while" in program
assert not re.search("all-reduce|all-gather|all-to-all|collective-|reduce-scatter", program)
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
    sizes, advance = set(), device_runs._advance

    def recording(layout, shared, each):
        sizes.add(len(each[1].state.seed))
        return advance(layout, shared, each)

    recording.lower = advance.lower
    with monkeypatch.context() as patch:
        patch.setattr(device_runs, "_vectorizes", lambda device: True)
        patch.setattr(device_runs, "_advance", recording)
        for generations in (30, 60):
            options = {"runs": 7, "memory": 3.5 * one_run, "checkpoint": tmp_path / "run"}
            result = jm.minimize(BOWL, SMALL, generations=generations, **options)
    assert sizes == {3}
    assert_like_one_device(result)


def test_the_estimate_counts_the_users_function():
    hungry = jm.Problem(lambda x: (x[0] * jax.numpy.ones((10**5, 10**5))).sum(axis=0)[:2], [0], 1)
    with pytest.raises(ValueError, match=r"needs about 1\.2 TB"):
        jm.minimize(hungry, SMALL, generations=1)


def test_programs_are_forgotten_before_the_memory_maps_run_out(monkeypatch, tmp_path):
    cleared = []
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append(True))
    for name, text in (("_MAPS", "a map\n" * 90), ("_MOST_MAPS", "100\n")):
        (tmp_path / name).write_text(text)
        monkeypatch.setattr(machine, name, tmp_path / name)
    monkeypatch.setattr(compiling.PROGRAMS, "has_grown", False)
    problem = jm.Problem(lambda x: x, [0, 0], 1)
    for expected in (0, 1, 1):
        jm.minimize(problem, jm.algorithms.MOEAD(pop_size=4), generations=0)
        assert len(cleared) == expected
