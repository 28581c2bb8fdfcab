"""Any table of designs, as objectives and other columns: a DataFrame, a CSV file, a workbook or a log."""

import os
import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.tables import body, csv_table, log_table, names
from jaxmoea.tables.body import Body, Options
from jaxmoea.tables.export import Dialect, label_in, looks_like_a_label
from jaxmoea.tables.extras import as_columns, from_cell, plain_value
from jaxmoea.tables.number_format import Column, Exact, is_missing
from jaxmoea.tables.trial import RETRACTED

DOMINATED = "dominated"
_DASHES = "-", "–", "—"


class Designs(NamedTuple):
    """A table's objectives `f` (n, M), its other columns, and the number that it has for each row.

    `faults` has, for each row, why it does not count, or nothing. `totals` are the numbers of further rows,
    which sum up these. By a column's name, `units` has the unit that its cells show, and `unit_row` the one
    under its name.
    """

    f: np.ndarray
    extras: dict[str, np.ndarray]
    rows: np.ndarray
    faults: np.ndarray
    totals: list[int]
    units: dict[str, str]
    unit_row: dict[str, str]
    dialect: Dialect


class _Parsed(NamedTuple):
    """`numbers` are those of all rows under the names. A column that is `typed` is not read from its text."""

    body: Body
    objectives: list[int]
    numbers: Sequence[int]
    typed: dict[int, list[Any]]
    dialect: Dialect


def read(table: Any, objectives: Sequence[str], options: Options | None = None) -> Designs:
    """Returns the designs in a table, with their objectives in float64."""
    options = options or Options()
    if isinstance(table, str | os.PathLike):
        parsed = _from_a_file(csv_table.opened(table, objectives, options), objectives, options)
    else:
        parsed = _from_columns(table, objectives, options)
    found, labels = parsed.body, [column.label for column in parsed.body.columns]
    f = np.column_stack([found.numbers[i].values for i in parsed.objectives])
    places = dict(zip(objectives, parsed.objectives, strict=True))
    units = {name: found.numbers[i].unit for name, i in places.items()}
    extras: dict[str, np.ndarray] = {}
    for i, name in enumerate(labels):
        if i in parsed.objectives or not csv_table.is_named(labels, i) or log_table.is_bookkeeping(name):
            continue
        while name in places:
            name += " (again)"
        places[name] = i
        if i in parsed.typed:
            extras[name] = _array([parsed.typed[i][row] for row in found.rows])
        else:
            extras[name], units[name] = _typed(found.columns[i], found.mark)

    faults = np.full(len(f), "", object)
    for name, column in reversed(list(zip(objectives, f.T, strict=True))):
        faults[~np.isfinite(column)] = f"without a number for {name}"
    if any(map(log_table.is_mark, labels)):
        _add_faults_of_a_log(faults, extras)
    return Designs(
        f=f,
        extras=extras,
        rows=np.array([parsed.numbers[row] for row in found.rows], int),
        faults=faults,
        totals=[parsed.numbers[row] for row in found.totals],
        units={name: unit for name, unit in units.items() if unit},
        unit_row={name: found.units[i] for name, i in places.items()} if found.units else {},
        dialect=parsed.dialect,
    )


def _places(source: str, labels: list[str], objectives: Sequence[str]) -> list[int]:
    places = []
    for name in objectives:
        found = [i for i, label in enumerate(labels) if label == name]
        found = found or [i for i, label in enumerate(labels) if names.plain(label) == names.plain(name)]
        if len(found) != 1:
            fault = f"has {name!r} {len(found)} times; keep one" if found else f"has no column {name!r}"
            raise ValueError(f"{source} {fault}; its columns are {names.listed(labels)}")
        places += found
    return places


def _from_a_file(sheet: csv_table.Sheet, objectives: Sequence[str], options: Options) -> _Parsed:
    sheet = sheet._replace(labels=list(map(label_in, sheet.labels)))
    places, rows = _places(sheet.name, sheet.labels, objectives), sheet.rows()
    if log_table.is_log(sheet):
        rows = log_table.whole_rows(sheet, rows)
    # A note under the table need not have all its cells.
    named = csv_table.named_columns(sheet, rows[: max(1, len(rows) - (options.footer_rows or 0))])
    found = _body(sheet.as_columns(rows, named[-1] + 1), places, sheet.separator, options)
    mark = found.mark or sheet.usual_mark
    dialect = Dialect(sheet.separator, mark) if sheet.cells is None else Dialect(is_workbook=True)
    return _Parsed(found, places, sheet.row_numbers([line for line, _ in rows]), {}, dialect)


def _from_columns(table: Any, objectives: Sequence[str], options: Options) -> _Parsed:
    if not (pairs := names.columns(table)):
        raise TypeError(
            "table must be the path of a CSV or .xlsx file, or a DataFrame with named columns; got "
            f"{type(table).__name__}"
        )
    if options.sheet is not None:
        raise ValueError(f"sheet is {options.sheet!r}, but table is not the path of a workbook")
    index = getattr(table, "index", None)
    if getattr(index, "name", None) is not None or getattr(index, "inferred_type", "") == "string":
        pairs.append((str(getattr(index, "name", None) or "index"), np.asarray(index)))
    labels, values = [label for label, _ in pairs], [_values(column) for _, column in pairs]
    if len(set(map(len, values))) > 1:
        raise ValueError(f"table must have columns of equal length, got {sorted(set(map(len, values)))}")
    places, numbers = _places("table", labels, objectives), range(len(values[0]))
    rows = [f"table, row {row}" for row in numbers]
    columns = [Column(label, list(map(_cell, own)), rows) for label, own in zip(labels, values, strict=True)]
    found = _body(columns, places, ",", options)
    # A unit above them has made text of a column's numbers.
    typed = {i: own for i, own in enumerate(values) if not (found.units and found.units[i])}
    return _Parsed(found, places, numbers, typed, Dialect())


def _body(columns: list[Column], objectives: list[int], separator: str, options: Options) -> Body:
    """A row that a log has stamped is an evaluation, whatever its values add up to."""
    if options.footer_rows is None and any(
        log_table.is_mark(one.label) and any(one.cells[-1:]) for one in columns
    ):
        options = options._replace(footer_rows=0)
    return body.of_columns(columns, objectives, separator, options)


def _values(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind in "biuf":
        return [None if value != value else value for value in column.tolist()]
    return list(map(_present, column))


def _present(value: Any) -> Any:
    """None for any of pandas's ways to say that a cell is empty."""
    value = plain_value(value)
    return None if value != value or value in ("<NA>", "NaT") else value


def _cell(value: Any) -> str:
    if isinstance(value, int | float):
        return Exact(repr(value + 0))  # a truth value counts as 0 or 1
    return "" if value is None else str(value).strip()


def _array(values: list[Any]) -> np.ndarray:
    if all(type(value) is float for value in values):
        return np.array(values)
    return as_columns([{"": value} for value in values], (len(values),)).get("", np.zeros(0))


def _typed(column: Column, mark: str | None) -> tuple[np.ndarray, str]:
    """A column's values and its unit. If any cell is text, all stay as they are written."""
    cells = column.cells
    if (numbers := _numbers(column, mark)) is not None:
        return numbers
    values = [from_cell(cell) for cell in cells]
    if {type(value) for value in values} <= {bool, list, type(None)}:
        return _array(values), ""
    # `extra_cell` writes padded text in quotes.
    texts = [
        value if isinstance(value, str) and value != value.strip() and cell[0] == '"' else label_in(cell)
        for cell, value in zip(cells, values, strict=True)
    ]
    return np.array(texts, str), ""


def _numbers(column: Column, mark: str | None) -> tuple[np.ndarray, str] | None:
    cells = column.cells
    if any(cell in _DASHES for cell in cells):
        column = Column(column.label, ["" if cell in _DASHES else cell for cell in cells], column.places)
    if not any(cells):
        return np.full(len(cells), np.nan), ""
    if not column.numbers or all(map(is_missing, column.cells)) or any(map(looks_like_a_label, cells)):
        return None
    if mark is None and column.ambiguous_row is not None:
        message = f"{column.ambiguity()}. That column stays text, unless you"
        warnings.warn(f"{message} {body.advice_on_marks(Options())}", RuntimeWarning, stacklevel=2)
        return None
    if (mark := mark or next(iter(column.numbers))) not in column.numbers:
        return None
    try:
        reading = column.reading(mark)
    except ValueError:  # its cells have different units
        return None
    values, fraction = reading.values, re.compile(rf"\d[eE]|[%{mark}]")
    if any(fraction.search(cell) or (isinstance(cell, Exact) and "." in cell) for cell in cells):
        return reading
    # Among whole numbers, None is more often an option, such as no limit, than a gap.
    if any(cell.lower() in ("none", "null") for cell in cells):
        return None
    return (values.astype(int), reading.unit) if (abs(values) < 2**53).all() else reading


def _add_faults_of_a_log(faults: np.ndarray, columns: dict[str, np.ndarray]) -> None:
    """A user's column may have displaced one of ours."""
    by_name = {names.plain(name): column for name, column in columns.items()}
    status, violation = (
        by_name.get(f"jaxmoea {name}", by_name.get(name)) for name in ("status", "violation")
    )
    if status is None or violation is None or violation.dtype.kind == "U":
        raise ValueError(
            "this log lacks its column 'status' or 'violation', or has text among the violations"
        )
    faults[violation > 0] = "not feasible"
    faults[~np.isin(status.astype(str), ("ok", "", "nan"))] = "failed, refused or unfinished"
    faults[status.astype(str) == RETRACTED] = RETRACTED
