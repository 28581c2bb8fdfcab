"""The argument `pins` of `Front.explore`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.tables.names import is_labelled


def pinned(fronts: Sequence[Any], pins: Any) -> list[dict[str, Any]]:
    """Returns each pin's name, and its design's place among those of all the fronts."""
    named = pins.items() if isinstance(pins, Mapping) else [("", () if pins is None else pins)]
    found: dict[int, str] = {}
    for name, given in named:
        for design in _designs(fronts, given):
            found.setdefault(design, str(name))
    return [{"design": design, "name": name} for design, name in found.items()]


def _designs(fronts: Sequence[Any], given: Any) -> Iterator[int]:
    if is_labelled(given) and np.ndim(given.f) == 1:
        yield _place(fronts, given)
    elif isinstance(given, int | np.integer) and not isinstance(given, bool):
        yield checks.integer("a row in pins", given, -len(fronts[0]), len(fronts[0]) - 1) % len(fronts[0])
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping):
        for one in given:
            yield from _designs(fronts, one)
    else:
        raise TypeError(
            f"pins must hold solutions, parts of a front such as front[mask], or rows' numbers; got {given!r}"
        )


def _place(fronts: Sequence[Any], solution: Any) -> int:
    """By its values, since its index may be that in a part of a front. Of equal ones, the index decides."""
    matches, start = [], 0
    for front in fronts:
        if (front.f.shape[1:], front.x.shape[1:]) == (solution.f.shape, solution.x.shape):
            for row in np.flatnonzero((front.f == solution.f).all(axis=1)).tolist():
                own = front[row]
                if np.array_equal(own.x, solution.x, equal_nan=True) and repr(own.extras) == repr(
                    solution.extras
                ):
                    matches.append((row != solution.index, start + row))
        start += len(front)
    if not matches:
        raise ValueError(f"pins has a solution that is in none of the fronts, with f = {solution.f.tolist()}")
    return min(matches)[1]
