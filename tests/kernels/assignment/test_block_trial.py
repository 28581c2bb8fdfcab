"""When the assignment solver may use its Pallas kernel."""

import functools
import types

import jax
import numpy as np
import pytest

from jaxmoea_kernels.assignment import block_trial, solver

A100 = types.SimpleNamespace(platform="gpu", device_kind="NVIDIA A100-SXM4-40GB", compute_capability="8.0")
OLD = types.SimpleNamespace(platform="gpu", device_kind="NVIDIA GeForce RTX 2080", compute_capability="7.5")
TPU = types.SimpleNamespace(platform="tpu", device_kind="TPU v5 lite")
KERNEL, PLAIN = (
    functools.partial(solver.assign_with, solve)
    for solve in (solver.solver_in_blocks("interpret"), solver.solve_on_cpu)
)


@pytest.mark.parametrize(
    ("devices", "cost", "platform"),
    [
        ([A100], np.ones((4, 8), np.float32), "cuda"),
        ([TPU], np.ones((4, 8), np.float32), "tpu"),
        ([OLD], np.ones((4, 8), np.float32), None),
        ([TPU, TPU], np.ones((4, 8), np.float32), None),
        ([A100], np.ones((4, 8), np.int32), None),
        ([A100], np.ones((4, 3000), np.float32), None),
    ],
)
def test_where_it_is_tried(devices, cost, platform, monkeypatch):
    assert block_trial.platform_for(cost) is None
    monkeypatch.setattr(block_trial, "_devices", lambda: devices)
    assert block_trial.platform_for(cost) == platform


def test_a_sound_kernel_passes_even_inside_a_trace():
    assert jax.jit(lambda: block_trial.passes(KERNEL, PLAIN, (9, 14)))()


def test_a_wrong_kernel_fails():
    with pytest.warns(RuntimeWarning, match="slower solver.*its totals are"):
        assert not block_trial.passes(lambda cost: KERNEL(cost.at[0, 0].set(-1)), PLAIN, (9, 14))


def test_a_kernel_that_cannot_run_gives_way_with_one_warning(monkeypatch):
    monkeypatch.setattr(block_trial, "_devices", lambda: [A100])
    cost = np.arange(35, dtype=np.float32).reshape(5, 7) ** 2
    try:
        with pytest.warns(RuntimeWarning, match="failed its check") as warned:
            results = [solver.assign(cost), solver.assign(cost, row_mask=np.ones(5, bool))]
    finally:
        solver._blocks_work.cache_clear()
    assert len(warned) == 1
    assert [result.columns.tolist() for result in results] == [[4, 3, 2, 1, 0]] * 2
