import sys
import types

import jax
import pytest

from jaxmoea.cli import _check, _installation, main
from jaxmoea_kernels.xla import tiles


def verdicts(capsys):
    rows = capsys.readouterr().out.split("\n\n")[1].splitlines()[1:-1]
    return {row.split()[0]: row[50:] for row in rows}


def test_a_sound_device_passes(monkeypatch, capsys):
    monkeypatch.setattr(_check, "_cpu_beside", lambda device: device)
    monkeypatch.setattr(_installation, "_cards", list)
    for name, value in {"ALGORITHMS": ["isde-plus"], "RUNS": 1, "GENERATIONS": 2}.items():
        monkeypatch.setattr(_check, name, value)
    assert main(["check"]) == 0
    assert list(verdicts(capsys).values()) == ["ok"] * 5


def test_each_kind_of_fault_is_named(monkeypatch, capsys):
    results = {"unsteady": [1, 2, 1, 1], "wrong": [1, 1, 3, 3], "close": [1, 1, 1.05, 1.05], "broken": []}
    trials = [_check.Trial(name, iter(values).__next__, 0.1) for name, values in results.items()]
    monkeypatch.setattr(_check, "_cpu_beside", lambda device: device)
    monkeypatch.setattr(_check, "_trials", lambda: trials)
    assert main(["check"]) == 1
    assert verdicts(capsys) == {
        "unsteady": "FAILED: a second call gave another result",
        "wrong": "FAILED: it differs from the CPU's by 2",
        "close": "ok",
        "broken": "FAILED: StopIteration: ",
    }


@pytest.mark.parametrize(
    ("plugin", "environment", "reason"),
    [
        (None, {}, "plugin is not installed"),
        ("0.7.2", {}, 'is 0.7.2 and jaxlib is 1.0. Run: pip install "jax[cuda13]=='),
        ("1.0", {"JAX_PLATFORMS": "cpu"}, "JAX_PLATFORMS is 'cpu'"),
        ("1.0", {"CUDA_VISIBLE_DEVICES": ""}, "CUDA_VISIBLE_DEVICES is ''"),
        ("1.0", {}, "did not start"),
    ],
)
def test_an_idle_gpu_is_explained(monkeypatch, tmp_path, capsys, plugin, environment, reason):
    if jax.default_backend() != "cpu":
        pytest.skip("JAX uses this machine's accelerator")
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho Tesla T4\n")
    (tmp_path / "nvidia-smi").chmod(0o700)
    for name in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)
    for name, value in (environment | {"PATH": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(_installation, "_version", {"jaxlib": "1.0", "jax-cuda13-plugin": plugin}.get)
    monkeypatch.setattr(_check, "_trials", list)
    assert main(["check"]) == 1
    assert reason in capsys.readouterr().out.split("JAX is not using the Tesla T4, because")[1]


def test_it_names_a_fast_path_that_is_off(monkeypatch):
    monkeypatch.setitem(tiles.ONE_KERNEL, "xla_cpu_small_call", "true")
    assert _installation.slow_paths() == []
    monkeypatch.delitem(tiles.ONE_KERNEL, "xla_cpu_small_call")
    assert "small loops as one kernel" in _installation.slow_paths()[0]
    cuda = types.SimpleNamespace(platform_version="PJRT C API\ncuda 13000")
    card = types.SimpleNamespace(
        platform="gpu", client=cuda, device_kind="Tesla T4", compute_capability="7.5"
    )
    monkeypatch.setattr(jax, "devices", lambda: [card])
    assert "the assignment solver as one kernel; Triton needs" in _installation.slow_paths()[0]
    card.compute_capability = "8.0"
    monkeypatch.setitem(sys.modules, "jax.experimental.pallas.triton", None)
    assert "has no Triton back end" in _installation.slow_paths()[0]


@pytest.mark.parametrize(
    ("lines", "extra"),
    [
        (["580.82.07, 7.5"], "cuda13"),
        (["550.54.15, 8.0"], "cuda12"),
        (["580.82, 7.0"], "cuda12"),
        ([], "cuda12"),
    ],
)
def test_it_advises_the_newest_cuda_that_driver_and_card_can_run(lines, extra, monkeypatch):
    monkeypatch.setattr(_installation, "_cards", lambda field: lines)
    monkeypatch.setattr(_installation, "_version", lambda package: None)
    assert f'pip install "jax[{extra}]==' in _installation._reason()
