"""Loops and branches inside CUDA graphs, where the card tests their conditions without waiting for the host.

XLA calls such a graph a command buffer. It captures a loop only with CUDA 12.3 or later, and only if it can
capture all that the loop holds. It can capture a Triton kernel, but no call of cuSolver, and not every copy
of a slice that moves with the loop's counter. Any other loop runs as it would have.
"""

import functools
import os
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.backend import get_compile_options

_OPTION = "xla_gpu_enable_command_buffer"
# Numbers in XLA's protocol buffers. The fields lead from the compile options, by the build options and the
# debug options, to that list. The kinds of command are values in it.
_FIELDS = 3, 3, 258
_CONDITIONAL, _WHILE = 5, 6
# An XLA from before 2026 can abort the process at a captured loop's second run, which no trial survives.
_OLDEST_JAX = 0, 10

_trial_lock = threading.Lock()


def compiler_options(device: Any) -> dict[str, Any]:
    """What to compile with, so that XLA captures loops and branches as well as all that it does by default.

    It is empty for a device that is not NVIDIA's, if `XLA_FLAGS` makes the choice, and before JAX 0.10. The
    option has never run on hardware, so it must first pass a trial. After a failure and one warning, it is
    empty too.
    """
    if not is_cuda(device) or _OPTION in os.environ.get("XLA_FLAGS", ""):
        return {}
    if jax.__version_info__ < _OLDEST_JAX:
        return {}
    with _trial_lock:  # several programs compile at once
        return dict(_proven_options(device.client))


def is_cuda(device: Any) -> bool:
    """A card's name need not say NVIDIA, and AMD's cards have the platform "gpu" too."""
    return device.platform == "gpu" and "cuda" in device.client.platform_version.lower()


@functools.cache
def _proven_options(client: Any) -> dict[str, Any]:
    def tried() -> dict[str, Any]:
        # The option replaces XLA's list, and cannot add to it.
        kinds = sorted({*_default_commands(), _CONDITIONAL, _WHILE})
        options = {_OPTION: ",".join(map(str, kinds))}
        _try(options, client.local_devices()[0])
        return options

    # In a thread of its own, which no trace of the caller's reaches.
    with ThreadPoolExecutor(1) as thread:
        trial = thread.submit(tried)
    if (failure := trial.exception()) is None:
        return trial.result()
    warnings.warn(
        "loops in CUDA graphs failed their check on this device, so each turn of a loop waits for the host. "
        f"Please report this, with the output of `jaxmoea check`. {type(failure).__name__}: {failure}",
        RuntimeWarning,
        stacklevel=3,
    )
    return {}


def _default_commands() -> list[int]:
    """They differ between versions of XLA, and Python sees them only in the serialised options."""
    message = get_compile_options(num_replicas=1, num_partitions=1).SerializeAsString()
    for number in _FIELDS:
        message = _field(message, number)
    return list(_varints(iter(message)))


def _field(message: bytes, number: int) -> bytes:
    """A field of a protocol buffer that is itself a message, or a packed list."""
    stream = iter(message)
    integers = _varints(stream)
    for key in integers:
        wire_type = key & 7
        if wire_type == 0:
            next(integers)
            continue
        length = next(integers) if wire_type == 2 else {1: 8, 5: 4}[wire_type]
        content = bytes(next(stream) for _ in range(length))
        if key >> 3 == number:
            return content
    raise LookupError(f"XLA's options have no field {number}")


def _varints(stream: Iterator[int]) -> Iterator[int]:
    value = shift = 0
    for byte in stream:
        value, shift = value | (byte & 127) << shift, shift + 7
        if byte < 128:
            yield value
            value = shift = 0


def _try(options: dict[str, Any], device: Any) -> None:
    """Calls with other buffers make XLA update its graph. In one, the inner loop ends before any turn."""
    expected = {6: 8 + 16 + 3, 1: 0 + 1 + 7, 27: 111 + 18 + 18}
    firsts = [jax.device_put(np.int32(first), device) for first in expected]
    # By default, XLA makes no graph of so few commands.
    options = options | {"xla_gpu_graph_min_graph_size": 1}
    program = jax.jit(_collatz_steps).lower(firsts[0]).compile(options)
    found = [int(steps) for steps in [program(first) for first in firsts]]
    if found != list(expected.values()):
        raise ArithmeticError(f"they gave {found} instead of {list(expected.values())}")


def _collatz_steps(first: Array) -> Array:
    """The steps to 1 from three numbers in a row: a branch, in a loop of unknown length, in a fixed loop."""

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        value, steps = state
        return lax.cond(value % 2 == 0, lambda: value // 2, lambda: 3 * value + 1), steps + 1

    def with_steps_from(offset: Array, steps: Array) -> Array:
        start = first + offset, steps
        return lax.while_loop(lambda state: (state[0] != 1) & (state[1] < 1000), step, start)[1]

    return lax.fori_loop(np.int32(0), np.int32(3), with_steps_from, jnp.zeros_like(first))
