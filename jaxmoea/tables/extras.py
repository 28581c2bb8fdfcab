"""A function's other outputs: one call's, as columns, and in the cells of a CSV file."""

import contextlib
import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea.core.limits import as_numbers
from jaxmoea.tables.csv_text import csv_text

# The extra that has the share of a design's evaluations which failed.
FAILURE_RATE = "failure_rate"
_TRUTHS = {"true": True, "false": False}


def std_error_name(objective: str) -> str:
    """Returns the name of the extra that has this objective's standard errors."""
    return f"{objective} std_error"


def failure_rates(extras: Mapping[str, Any]) -> np.ndarray | None:
    """Returns that extra, if any of its numbers is above 0."""
    rates = as_numbers(extras.get(FAILURE_RATE))
    return rates if rates is not None and (rates > 0).any() else None


def plain_value(value: Any) -> Any:
    """Returns None, a number, text, or nested lists of numbers. Anything else becomes its text."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    with contextlib.suppress(Exception):
        if (array := np.asarray(value)).dtype.kind in "biuf":
            return array.tolist()
    return str(value)


def apart_from(extras: Mapping[str, Any], taken: Collection[str]) -> dict[str, Any]:
    """Returns the extras, with another name for one that has that of an objective or a variable."""
    return {f"{name} (extra)" if name in taken else name: value for name, value in extras.items()}


def as_columns(rows: Sequence[Mapping[str, Any] | None], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Returns arrays that begin with this shape, from each row's plain values."""
    found = {}
    for name in dict.fromkeys(name for row in rows for name in row or ()):
        column = _column([row.get(name) if row else None for row in rows])
        found[name] = column.reshape(*shape, *column.shape[1:])
    return found


def _column(values: list[Any]) -> np.ndarray:
    present = [value for value in values if value is not None]
    if not any(isinstance(value, str) for value in present) and len(set(map(np.shape, present))) <= 1:
        missing = np.full(np.shape(present[0]) if present else (), np.nan)
        if (column := np.array([missing if value is None else value for value in values])).dtype != object:
            return column
    return np.array(["" if value is None else str(value) for value in values])


def picked(columns: Mapping[str, np.ndarray], *indices: Any) -> dict[str, np.ndarray]:
    """Returns each column under one index after another."""
    found = dict(columns)
    for index in indices:
        found = {name: column[index] for name, column in found.items()}
    return found


def one_row(columns: Mapping[str, np.ndarray], row: Any) -> dict[str, Any]:
    """Returns the extras of one solution."""
    return {name: value if np.ndim(value) else value.item() for name, value in picked(columns, row).items()}


def extra_cell(value: Any) -> str:
    """Returns the value as a CSV cell.

    Text that would be read as anything else stands behind an apostrophe, or if it is padded in quotes.
    """
    value = plain_value(value)
    if not isinstance(value, str):
        return "" if value is None else json.dumps(value) if isinstance(value, list) else repr(value)
    if value != value.strip():
        return json.dumps(value, ensure_ascii=False)
    return csv_text(value) if from_cell(value, ",") == value else f"'{value}"


def from_cell(cell: str, decimal_mark: str = ".") -> Any:
    """Returns the value that `extra_cell` wrote."""
    if cell.startswith("'"):
        return cell[1:]
    if cell.startswith(("[", '"')):
        with contextlib.suppress(ValueError):
            return plain_value(json.loads(cell))
    if "_" not in cell:
        for number in (int, float):
            with contextlib.suppress(ValueError):
                return number(cell.replace(decimal_mark, "."))
    return _TRUTHS.get(cell.lower(), cell) if cell else None
