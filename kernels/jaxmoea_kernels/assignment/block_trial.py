"""Whether `_block_paths` may be used. It has never run on hardware, so it must prove itself first."""

import contextlib
import importlib
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea_kernels.xla.cuda_graphs import is_cuda

# Its vectors must fit in a GPU's registers, and its matrix in a TPU's on-chip memory.
_WIDEST, _MOST_ENTRIES = 2048, 2**19


def platform_for(cost: jax.Array) -> str | None:
    """This process's accelerator, if the kernel suits it and these costs."""
    if cost.dtype != jnp.float32 or jnp.result_type(float) != jnp.float32:
        return None
    if cost.shape[1] > _WIDEST or cost.size > _MOST_ENTRIES:
        return None
    devices = _devices()
    # Outside `shard_map`, XLA may have to split the program over the devices, and cannot split a kernel.
    if len(devices) > 1 and not jax.sharding.get_abstract_mesh().manual_axes:
        return None
    if is_cuda(devices[0]):
        return None if obstacle(devices[0]) else "cuda"
    return "tpu" if devices[0].platform == "tpu" else None


def obstacle(device: Any) -> str | None:
    """Why an NVIDIA card cannot use the kernel, which Triton compiles for it."""
    if float(device.compute_capability) < 8:
        return "Triton needs a compute capability of 8"
    try:
        triton = importlib.import_module("jax.experimental.pallas.triton")
    except ImportError:
        triton = None
    if triton is None or not hasattr(triton, "CompilerParams"):
        return f"JAX {jax.__version__} has no Triton back end for Pallas"
    if hasattr(triton, "get_gpu_info"):
        try:
            triton.get_gpu_info()
        except ValueError:  # JAX 0.11 has a list of cards
            return f"the Triton back end of JAX {jax.__version__} does not know the {device.device_kind}"
    return None


def _devices() -> list[Any]:
    return jax.devices()


def passes(kernel: Callable[..., Any], plain: Callable[..., Any], shape: tuple[int, int]) -> bool:
    """Whether the two solvers agree on matrices of this shape. If not, it warns."""
    # In a thread of its own, which no trace of the caller's reaches.
    with ThreadPoolExecutor(1) as thread:
        failure = thread.submit(_compare, kernel, plain, shape).exception()
    if failure is not None:
        warnings.warn(
            "the assignment kernel failed its check on this device, so a slower solver is used. Please "
            f"report this, with the output of `jaxmoea check`. {type(failure).__name__}: {failure}",
            RuntimeWarning,
            stacklevel=2,
        )
    return failure is None


def _compare(kernel: Callable[..., Any], plain: Callable[..., Any], shape: tuple[int, int]) -> None:
    """On whole numbers, whose sums are exact: spread out, tied, with long paths, and mostly forbidden."""
    rng = np.random.default_rng(0)
    spread, tied = rng.integers(0, 1000, shape), rng.integers(0, 3, shape)
    products = np.outer(rng.integers(0, 30, shape[0]), rng.integers(0, 30, shape[1]))
    sparse = np.where(rng.random(shape) < 0.8, np.inf, spread)
    costs = np.array([spread, tied, products, sparse], np.float32)
    found = jax.jit(jax.vmap(kernel))(costs).cost.tolist()
    with contextlib.ExitStack() as place:
        with contextlib.suppress(RuntimeError):  # JAX may have been started without the CPU
            place.enter_context(jax.default_device(jax.local_devices(backend="cpu")[0]))
        expected = [float(plain(cost).cost) for cost in costs]
    if found != expected:
        raise ArithmeticError(f"its totals are {found} instead of {expected}")
