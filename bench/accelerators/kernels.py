"""Counting the kernels of an optimised program, and its waits for the host, from its text."""

import collections
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from bench.accelerators.turns import SITE

# These only name or pass on buffers.
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier", "after-all"}
_CALLING = {"while", "conditional", "call"}
_LENGTH = re.compile(r'"known_trip_count":\{"n":"(\d+)"')
_COMPUTATION = re.compile(r"^(ENTRY )?%?([\w.\-]+) [^\n]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_OPERATION = re.compile(r"[\])}] ([a-z][\w\-]*)\(")
_CALLED = re.compile(r"(?:body|condition|to_apply|calls|_computations?)=(\{[^}]*\}|%?[\w.\-]+)")


class Kernel(NamedTuple):
    """An instruction that the device runs, and the `while` instructions around it, the outermost first."""

    text: str
    loops: tuple[str, ...]


def kernels(program: str) -> list[Kernel]:
    """Every fusion, sort, copy and library call, in all loops and branches. A start and its end are one."""
    return [
        found
        for operation, found in _instructions(program)
        if operation not in (*_FREE, *_CALLING) and not operation.endswith("-done")
    ]


def launches(found: list[Kernel], turns: Mapping[str, float]) -> float:
    """Each kernel times the turns of its loop: its fixed length, or else those measured at its site."""
    times = _counter(found, turns)
    return sum(times(kernel.loops) for kernel in found)


def waits(program: str, turns: Mapping[str, float]) -> float:
    """How often the host waits for a condition, unless a CUDA graph holds the loop or the branch.

    That is once for each `conditional`. A loop of unknown length tests before each turn, and once to end.
    As in `launches`, all branches count.
    """
    times, total = _counter(kernels(program), turns), 0.0
    for operation, (text, loops) in _instructions(program):
        if operation == "conditional":
            total += times(loops)
        elif operation == "while" and not _LENGTH.search(text):
            total += times((*loops, text)) + times(loops)
    return total


def _instructions(program: str) -> Iterator[tuple[str, Kernel]]:
    """Each with the name of its operation, from the entry and from all that it calls outside a kernel."""
    bodies = {entry or name: body.splitlines() for entry, name, body in _COMPUTATION.findall(program)}

    def within(name: str, loops: tuple[str, ...]) -> Iterator[tuple[str, Kernel]]:
        for line in bodies[name]:
            operation = found[1] if (found := _OPERATION.search(line)) else "constant"
            yield operation, Kernel(line, loops)
            if operation in _CALLING:
                for called in re.findall(r"[\w.\-]+", " ".join(_CALLED.findall(line))):
                    yield from within(called, (*loops, line) if operation == "while" else loops)

    return within("ENTRY ", ())


def _counter(found: list[Kernel], turns: Mapping[str, float]) -> Callable[[tuple[str, ...]], float]:
    """A function that says how often the body of the innermost of some nested loops runs."""
    sites = {loop: _site(loop) for kernel in found for loop in kernel.loops}
    copies = collections.Counter(sites.values())

    def times(loops: tuple[str, ...]) -> float:
        if not loops:
            return 1
        if length := _LENGTH.search(loops[-1]):
            return int(length[1]) * times(loops[:-1])
        if (site := sites[loops[-1]]) is None:
            raise ValueError(f"the turns of this loop are unknown: {loops[-1][-300:]}")
        return turns.get(site, 0) / copies[site]

    return times


def _site(loop: str) -> str | None:
    found = re.search(rf'op_name="[^"]*({SITE})\)*/while"', loop)
    return found[1] if found else None
