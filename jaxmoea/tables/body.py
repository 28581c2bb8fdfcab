"""The designs under a table's names: its rows without the units and totals, and their numbers."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import checks
from jaxmoea.tables import totals
from jaxmoea.tables.number_format import MARKS, Column, Reading, decimal_mark, is_missing, is_number

# A unit may start with a number, as 1/min, 1000 € and 10^3 do. A value with its unit, as 7 mm, is none.
_UNIT = re.compile(r"(?!=|[-+.,]?\d).{1,40}|1/\D.*|(10\^|1[.,' ]?000\b).*", re.DOTALL)
_RESAVE = "save the file with commas, decimal points and no thousands separators"
_PASS_DECIMAL = "say which with decimal=',' or decimal='.' (on the command line, --decimal)"


class Options(NamedTuple):
    """What `Front.from_table` takes to settle an ambiguous table. None leaves it to the reader."""

    decimal: str | None = None
    sheet: str | None = None
    footer_rows: int | None = None

    @classmethod
    def checked(cls, decimal: Any, sheet: Any, footer_rows: Any) -> "Options":
        if decimal is not None and decimal not in MARKS:
            raise ValueError(f"decimal must be '.' or ',', got {decimal!r}")
        if not isinstance(sheet, str | None):
            raise TypeError(f"sheet must be the name of a sheet, got {sheet!r}")
        return cls(
            decimal, sheet, None if footer_rows is None else checks.integer("footer_rows", footer_rows, 0)
        )


class Body(NamedTuple):
    """The `rows` of a table that are designs, with all their `columns` and the `numbers` of some.

    `units` are those in a row under the names, or else empty. The decimal `mark` is None if nothing shows it.
    """

    rows: list[int]
    columns: list[Column]
    numbers: dict[int, Reading]
    mark: str | None
    units: list[str]
    totals: list[int]


def advice_on_marks(options: Options | None) -> str:
    """Returns how to settle the decimal mark, for a caller that has these options or none."""
    return _RESAVE if options is None else _PASS_DECIMAL


def of_columns(
    columns: Sequence[Column], numeric: Sequence[int], separator: str, options: Options | None = None
) -> Body:
    """Returns the body of a table, whose columns at the places `numeric` must be numbers."""
    decimal, _, footer_rows = options or Options()
    # Without options, the other columns may be choices, whose values can be "auto" and then 3.
    n_rows, units = len(columns[0].cells), _units(columns, numeric, over_others=options is not None)
    rows = list(range(int(bool(units)), n_rows - (footer_rows or 0)))
    if footer_rows and not rows:
        raise ValueError(f"footer_rows is {footer_rows}, which leaves none of the table's {n_rows} rows")
    own = [_part(column, rows) for column in columns]
    others = [column for i, column in enumerate(own) if i not in numeric]
    labels = [column.cells for column in others]
    # A table that has only numbers has the word "Total" in their first column.
    if footer_rows is None and numeric and rows and totals.is_name((first := own[min(numeric)]).cells[-1]):
        labels.append([""] * (len(rows) - 1) + first.cells[-1:])
        own[min(numeric)] = Column(first.label, [*first.cells[:-1], ""], first.places)

    mark = decimal_mark([own[i] for i in numeric], others, separator, advice_on_marks(options), decimal)
    numbers = {i: own[i].reading(mark or ".") for i in numeric}
    if footer_rows is not None or not numbers:
        return Body(rows, own, numbers, mark, units, list(range(n_rows - (footer_rows or 0), n_rows)))

    found = totals.found_in(np.column_stack([one.values for one in numbers.values()]), labels)
    if found.doubt:
        _warn(own[0].places[found.doubt[0]], found.doubt[1], options)
    if not found.rows:
        return Body(rows, own, numbers, mark, units, [])
    kept = np.delete(np.arange(len(rows)), found.rows).tolist()
    numbers = {i: one._replace(values=one.values[kept]) for i, one in numbers.items()}
    own = [_part(column, kept) for column in own]
    return Body([rows[i] for i in kept], own, numbers, mark, units, [rows[i] for i in found.rows])


def _part(column: Column, rows: Sequence[int]) -> Column:
    if len(rows) == len(column.cells):
        return column
    return Column(column.label, [column.cells[i] for i in rows], [column.places[i] for i in rows])


def _units(columns: Sequence[Column], numeric: Sequence[int], over_others: bool) -> list[str]:
    """The first row, if it has no number anywhere, and short text where numbers belong."""
    if len(columns[0].cells) < 2:
        return []
    first = [column.cells[0] for column in columns]
    if any(map(is_number, first)):
        return []
    over_numbers = [
        first[i]
        for i, column in enumerate(columns)
        if not is_missing(first[i]) and (i in numeric or (over_others and _goes_on_with_a_number(column)))
    ]
    return first if over_numbers and all(map(_UNIT.fullmatch, over_numbers)) else []


def _goes_on_with_a_number(column: Column) -> bool:
    return is_number(next((cell for cell in column.cells[1:] if not is_missing(cell)), ""))


def _warn(place: str, doubt: str, options: Options | None) -> None:
    advice = "; delete it if it is a total, or else move it up"
    if options is not None:
        advice = "; footer_rows (--footer-rows) says how many of the last rows are no designs, and may be 0"
    warnings.warn(f"{place} {doubt}{advice}", RuntimeWarning, stacklevel=2)
