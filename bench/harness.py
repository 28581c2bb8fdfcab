"""What the benchmarks share: pinning, timing, fresh processes and tables."""

import contextlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import jax

Value = TypeVar("Value")


def pin(cores: int = 1) -> None:
    """Keep this process to so many cores. Call it before JAX starts its threads."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    else:
        print("This system cannot pin a process, so it may use several cores.", file=sys.stderr)


def device() -> str:
    return f"jax {jax.__version__} on {jax.device_count()} × {jax.devices()[0].device_kind}"


def timed(work: Callable[[], Value]) -> tuple[float, Value]:
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def own_peak_megabytes() -> float:
    """On Linux, `getrusage` would start from the peak of the process that began this one."""
    status = Path("/proc/self/status")
    if status.exists():
        return float(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


@contextlib.contextmanager
def with_an_empty_store() -> Iterator[None]:
    """For this process and those that it starts, so that compiling is timed."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, JAXMOEA_CACHE=folder):
        yield


def in_fresh_process(
    function: Callable[..., Any], *arguments: Any, cores: int | None = None, shown: bool = False
) -> Any:
    """`function(*arguments)` in a new interpreter. Returns its result, unless its output is `shown`."""
    module = sys.modules[function.__module__].__spec__
    assert module is not None
    pinning = "" if cores is None else f"import bench.harness; bench.harness.pin({cores}); "
    call = f"m.{function.__name__}(*json.loads(sys.argv[1]))"
    code = f"{pinning}import json, sys, {module.name} as m; " + (
        call if shown else f"print(json.dumps({call}))"
    )
    command = [sys.executable, "-c", code, json.dumps(arguments)]
    sys.stdout.flush()
    if shown:
        return subprocess.check_call(command)
    return json.loads(subprocess.check_output(command, text=True).splitlines()[-1])


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
