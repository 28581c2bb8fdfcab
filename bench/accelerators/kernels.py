"""Counting the kernels of an optimised program, from its text."""

import collections
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from bench.accelerators.turns import SITE

# These only name or pass on buffers.
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier", "after-all"}
_COMPUTATION = re.compile(r"^(ENTRY )?%?([\w.\-]+) [^\n]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_OPERATION = re.compile(r"[\])}] ([a-z][\w\-]*)\(")
_CALLED = re.compile(r"(?:body|condition|to_apply|calls|_computations?)=(\{[^}]*\}|%?[\w.\-]+)")


class Kernel(NamedTuple):
    """An instruction that the device runs, and the `while` instructions around it, the outermost first."""

    text: str
    loops: tuple[str, ...]


def kernels(program: str) -> list[Kernel]:
    """Every fusion, sort, copy and library call, in all loops and branches. A start and its end are one."""
    bodies = {entry or name: body.splitlines() for entry, name, body in _COMPUTATION.findall(program)}

    def within(name: str, loops: tuple[str, ...]) -> Iterator[Kernel]:
        for line in bodies[name]:
            operation = found[1] if (found := _OPERATION.search(line)) else "constant"
            if operation in ("while", "conditional", "call"):
                for called in re.findall(r"[\w.\-]+", " ".join(_CALLED.findall(line))):
                    yield from within(called, (*loops, line) if operation == "while" else loops)
            elif operation not in _FREE and not operation.endswith("-done"):
                yield Kernel(line, loops)

    return list(within("ENTRY ", ()))


def launches(found: list[Kernel], turns: Mapping[str, float]) -> float:
    """Each kernel times the turns of its loop: its fixed length, or else those measured at its site."""
    sites = {loop: _site(loop) for kernel in found for loop in kernel.loops}
    copies = collections.Counter(sites.values())

    def times(loops: tuple[str, ...]) -> float:
        if not loops:
            return 1
        if length := re.search(r'"known_trip_count":\{"n":"(\d+)"', loops[-1]):
            return int(length[1]) * times(loops[:-1])
        if (site := sites[loops[-1]]) is None:
            raise ValueError(f"the turns of this loop are unknown: {loops[-1][-300:]}")
        return turns.get(site, 0) / copies[site]

    return sum(times(kernel.loops) for kernel in found)


def _site(loop: str) -> str | None:
    found = re.search(rf'op_name="[^"]*({SITE})\)*/while"', loop)
    return found[1] if found else None
