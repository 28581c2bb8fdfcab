"""How a user sees the variables: as a flat vector, a pytree, or a dict of named values.

`search_space` explains the encodings: codes, numbers and values.
"""

import abc
import dataclasses
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxmoea.tables import csv_table, names
from jaxmoea.variables.space import Space, demand


class Layout(abc.ABC):
    """Implemented by `Vector`, `VariableTree` and `Catalogue`. It is hashable, and holds no array of a run.

    The defaults are those of a layout whose codes, numbers and values are all the same floats.
    """

    @abc.abstractmethod
    def unflattened(self, codes: Any) -> Any:
        """Returns what the user's functions get for these codes (..., D), which may be traced."""

    @abc.abstractmethod
    def wrapped(self, fn: Callable[..., Any]) -> Callable[..., Any]:
        """Returns a user's function as a function of codes."""

    @abc.abstractmethod
    def read(self, argument: str, given: Any, labels: Sequence[str], others: Sequence[str]) -> Any:
        """Returns the codes (n, D), unchecked, of rows, a table, a front, or points in this layout.

        `labels` are the variables' names. A table may also have the columns `others`.
        """

    @property
    def large_constants(self) -> tuple[Any, ...] | None:
        """The arrays that a `wrapped` function needs beside the codes, if any."""
        return None

    def read_file(self, path: str | os.PathLike[str], labels: Sequence[str], others: Sequence[str]) -> Any:
        """Returns what `read` would for the table in a CSV file."""
        return self.codes_of(csv_table.read(path, labels, others, -1, self.choices))

    def flattened(self, argument: str, value: Any, xp: Any = np) -> Any:
        """Returns the codes (..., D) of what a repair returned. A `Catalogue` takes no repair."""
        raise NotImplementedError

    def numbers(self, codes: Any) -> Any:
        """Returns the numbers (..., D) of codes."""
        return codes

    def codes(self, numbers: Any) -> Any:
        """Returns the codes (..., D) of numbers."""
        return numbers

    def variables(self, numbers: Any) -> Any:
        """Returns the values of numbers (..., D), in the form that the user's functions get."""
        return self.unflattened(numbers if hasattr(numbers, "reshape") else np.asarray(numbers))

    def values(self, numbers: Any) -> list[Any]:
        """Returns one point's values, with None for an inactive variable."""
        return list(numbers)

    def column(self, numbers: np.ndarray, i: int) -> np.ndarray:
        """Returns the values of variable i in numbers (..., D)."""
        return numbers[..., i]

    @property
    def choices(self) -> list[str]:
        """The names of the variables whose values need not be numbers."""
        return []

    def codes_of(self, rows: Any) -> np.ndarray:
        """Returns the codes (n, D) of rows of values."""
        return np.asarray(rows)

    def check_listed(self, argument: str, codes: Any) -> None:  # noqa: B027
        """Raises if a code stands for no value. One that is merely outside its bounds passes."""

    def refusal(self, argument: str, codes: np.ndarray, place: tuple[int, int], name: str, box: Space) -> str:
        """Returns the message for the illegal entry `codes[place]`, whose variable has this name."""
        row, i = place
        return f"{argument}[{row}, {i}] is {codes[place]}, but {name} must be {demand(box, i)}"


@dataclasses.dataclass(frozen=True)
class Vector(Layout):
    """The functions get the codes as they are."""

    def unflattened(self, codes: Any) -> Any:
        return codes

    def wrapped(self, fn: Callable[..., Any]) -> Callable[..., Any]:
        return fn

    def read(self, argument: str, given: Any, labels: Sequence[str], others: Sequence[str]) -> Any:
        x = names.variables(argument, given, labels, others)
        is_one_named_point = (names.is_labelled(given) or names.labels(given)) and np.ndim(x) == 1
        return np.asarray(x)[None] if is_one_named_point else x

    def flattened(self, argument: str, value: Any, xp: Any = np) -> Any:
        return xp.asarray(value)
