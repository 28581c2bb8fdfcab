"""The names of variables that their user did not name one by one. Very many are made only when needed."""

import bisect
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

# Up to so many names are a plain tuple. A million strings would take longer than their run.
_MOST_IN_A_TUPLE = 20_000


class LazyNames(Sequence[str]):
    """Compares, slices and adds as a tuple of its names would. A subclass is a frozen dataclass."""

    def _name(self, i: int) -> str:
        raise NotImplementedError

    def _place(self, name: str) -> int:
        """Where the name would be. It may raise for one that is absent, or return any place."""
        raise NotImplementedError

    def __getitem__(self, key: Any) -> Any:
        places = range(len(self))[key]
        return tuple(map(self._name, places)) if isinstance(key, slice) else self._name(places)

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        try:
            place = self._place(value)
        except (AttributeError, LookupError, TypeError, ValueError):
            place = -1
        if place not in range(len(self))[start:stop] or self._name(place) != value:
            raise ValueError(f"{value!r} is not among the names")
        return place

    def __contains__(self, value: object) -> bool:
        try:
            self.index(value)
        except ValueError:
            return False
        return True

    def __eq__(self, other: object) -> bool:
        if isinstance(other, LazyNames):
            return type(other) is type(self) and dataclasses.astuple(self) == dataclasses.astuple(other)  # type: ignore[call-overload]
        return isinstance(other, tuple) and len(other) == len(self) and tuple(self) == other

    def __hash__(self) -> int:
        return hash((len(self), self[0], self[-1]))

    def __add__(self, other: tuple[str, ...]) -> tuple[str, ...]:
        return (*self, *other)

    def __radd__(self, other: tuple[str, ...]) -> tuple[str, ...]:
        return (*other, *self)

    def __repr__(self) -> str:
        return f"({self[0]!r}, …, {self[-1]!r})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Numbered(LazyNames):
    """x1, x2, …"""

    letter: str
    size: int
    first: int

    def __len__(self) -> int:
        return self.size

    def _name(self, i: int) -> str:
        return f"{self.letter}{i + self.first}"

    def _place(self, name: str) -> int:
        return int(name.removeprefix(self.letter)) - self.first


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Entries(LazyNames):
    """Those of arrays with these paths and shapes, such as "weight[2,1]"."""

    paths: tuple[str, ...]
    shapes: tuple[tuple[int, ...], ...]

    @functools.cached_property
    def _starts(self) -> list[int]:
        return [0, *itertools.accumulate(map(math.prod, self.shapes))]

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[str]:
        for path, shape in zip(self.paths, self.shapes, strict=True):
            yield from (_entry(path, index) for index in itertools.product(*map(range, shape)))

    def _name(self, i: int) -> str:
        k = bisect.bisect_right(self._starts, i) - 1
        return _entry(self.paths[k], np.unravel_index(i - self._starts[k], self.shapes[k]))

    def _place(self, name: str) -> int:
        if name in self.paths:
            return self._starts[self.paths.index(name)]
        path, _, index = name.removesuffix("]").rpartition("[")
        k = self.paths.index(path)
        return self._starts[k] + int(np.ravel_multi_index(tuple(map(int, index.split(","))), self.shapes[k]))


def numbered(letter: str, count: int, first: int = 1) -> tuple[str, ...]:
    """Returns the names of what the user did not name: x1, x2, … or f1, f2, …"""
    return _as_a_tuple(Numbered(letter, count, first))


def of_entries(shapes: Mapping[str, tuple[int, ...]]) -> tuple[str, ...]:
    """Returns a name for each entry of the arrays with these paths and shapes."""
    return _as_a_tuple(Entries(tuple(shapes), tuple(shapes.values())))


def _as_a_tuple(names: LazyNames) -> tuple[str, ...]:
    return tuple(names) if len(names) <= _MOST_IN_A_TUPLE else cast(tuple[str, ...], names)


def _entry(path: str, index: Sequence[Any]) -> str:
    return f"{path}[{','.join(map(str, index))}]" if index else path
