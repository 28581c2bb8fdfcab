import pytest

from jaxmoea.core import machine

VERSION_2 = {
    "job/memory.max": "4096",
    "job/step/memory.max": "max",
    "job/cpu.max": "max 100000",
    "job/step/cpu.max": "250000 100000",
}
VERSION_1 = {
    "memory/job/step/memory.limit_in_bytes": "4096",
    "memory/memory.limit_in_bytes": "9223372036854771712",
    "cpu/cpu.cfs_quota_us": "250000",
    "cpu/cpu.cfs_period_us": "100000",
    "cpu/job/cpu.cfs_quota_us": "-1",
    "cpu/job/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize(
    ("membership", "files"),
    [("0::/job/step\n", VERSION_2), ("4:memory:/job/step\n2:cpu,cpuacct:/job\n0::/\n", VERSION_1)],
)
def test_the_limits_of_any_enclosing_control_group_bind(membership, files, tmp_path, monkeypatch):
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    assert (machine.host_bytes() > 1e8, machine.usable_cores()) == (True, 64)
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (machine.host_bytes(), machine.usable_cores()) == (4096, 3)
