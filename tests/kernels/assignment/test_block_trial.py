"""When the assignment solver may use its Pallas kernel."""

import functools
import importlib
import sys
import types
import warnings

import jax
import numpy as np
import pytest

from jaxmoea_kernels.assignment import block_paths, block_trial, solver

TRITON = "jax.experimental.pallas.triton"


def card(name, capability, runtime="cuda 13000"):
    client = types.SimpleNamespace(platform_version=f"PJRT C API\n{runtime}")
    return types.SimpleNamespace(
        platform="gpu", client=client, device_kind=name, compute_capability=capability
    )


A100, OLD = card("NVIDIA A100-SXM4-40GB", "8.0"), card("Tesla T4", "7.5")
TPU = types.SimpleNamespace(platform="tpu", device_kind="TPU v5 lite")
KERNEL, PLAIN = (
    functools.partial(solver.assign_with, solve)
    for solve in (solver.solver_in_blocks("interpret"), solver.solve_on_cpu)
)


@pytest.fixture(autouse=True)
def _triton_knows_the_card(monkeypatch):
    monkeypatch.setattr(importlib.import_module(TRITON), "get_gpu_info", lambda: None, raising=False)


@pytest.mark.parametrize(
    ("devices", "cost", "platform"),
    [
        ([A100], np.ones((4, 8), np.float32), "cuda"),
        ([TPU], np.ones((4, 8), np.float32), "tpu"),
        ([card("A100-PCIE-40GB", "8.0")], np.ones((4, 8), np.float32), "cuda"),
        ([card("AMD Instinct MI300X", "gfx942", "rocm 60342")], np.ones((4, 8), np.float32), None),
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


def unknown_card():
    raise ValueError("Unsupported GPU device kind")


@pytest.mark.parametrize(
    ("triton", "reason"),
    [
        (None, "no Triton"),
        (types.SimpleNamespace(), "no Triton"),
        (
            types.SimpleNamespace(CompilerParams=dict, get_gpu_info=unknown_card),
            "does not know the NVIDIA A100",
        ),
    ],
)
def test_without_triton_there_is_no_trial_and_no_warning(triton, reason, monkeypatch):
    monkeypatch.setattr(block_trial, "_devices", lambda: [A100])
    monkeypatch.setitem(sys.modules, TRITON, triton)
    assert reason in block_trial.obstacle(A100)
    jax.eval_shape(solver.assign, jax.ShapeDtypeStruct((3, 11), np.float32))


def test_tritons_deprecation_is_silenced_for_our_kernel_alone(monkeypatch):
    """The interpreter stands in for Triton, and warns as JAX does, while the call is lowered."""

    def deprecated(cost, waiting, launch=block_paths._launch, **options):
        warnings.warn("The Pallas Triton backend is deprecated and will go", DeprecationWarning, stacklevel=1)
        return launch(cost, waiting, interpret=True)

    monkeypatch.setattr(block_paths, "_launch", deprecated)
    costs = np.array([[[4, 1, 3], [2, 0, 5]], [[0, 1, 3], [2, 9, 1]]], np.float32)
    solve = functools.partial(solver.assign_with, solver.solver_in_blocks("cuda"))
    filters = list(warnings.filters)
    assert jax.jit(jax.vmap(solve, in_axes=1))(costs.swapaxes(0, 1)).columns.tolist() == [[1, 0], [0, 2]]
    assert warnings.filters == filters
    with pytest.raises(DeprecationWarning):
        deprecated(None, None)
