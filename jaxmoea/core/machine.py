"""The processor, and the memory and cores that this process may use within its control groups."""

import math
import os
import platform
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_PROCESSORS = Path("/proc/cpuinfo")
_MAPS, _MOST_MAPS = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
_forks_from_jax: list[bool] = []


def was_forked_from_jax() -> bool:
    """Whether this process is a fork of one in which JAX had started its threads, which a fork lacks."""
    return any(_forks_from_jax)


def _note_a_fork() -> None:
    _forks_from_jax.append(bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None)))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_a_fork)


def host_bytes() -> float:
    """The machine's memory, or its container's limit if that is less; infinite if the system does not say."""
    if not hasattr(os, "sysconf"):
        return math.inf
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(limits)


def usable_cores() -> int:
    """The cores that the process may run on, or its quota of processor time if that is less."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _groups("cpu"):
        match _numbers(group / "cpu.max") or (
            _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        ):
            case [quota, period]:
                limits.append(math.ceil(quota / period))
    return min(limits)


def processor() -> str:
    """Its model and its instruction sets, for which XLA compiles."""
    first = _text(_PROCESSORS).partition("\n\n")[0].splitlines()
    model = [line for line in first if line.startswith(("model", "cpu family", "flags", "CPU ", "Features"))]
    features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    return repr((model or platform.processor(), features))


def share_of_maps_used() -> float:
    """Of the memory maps that Linux allows a process; 0 on another system."""
    try:
        return _MAPS.read_bytes().count(b"\n") / int(_MOST_MAPS.read_text())
    except OSError:
        return 0.0


def _groups(controller: str) -> Iterator[Path]:
    """The process's group and all above it, since their limits bind too. Version 2 names no controller."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (_GROUPS / (controllers and controller) / group for group in (own, *own.parents))


def _numbers(file: Path) -> list[int]:
    """Without "max" and -1, which stand for no limit."""
    return [int(word) for word in _text(file).split() if word.isdigit()]


def _text(file: Path) -> str:
    try:
        return file.read_text()
    except OSError:
        return ""
