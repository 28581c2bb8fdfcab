"""What the page knows: the designs of all fronts and then their tables' dominated rows, by column."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.tables.designs import DOMINATED
from jaxmoea.tables.export import Dialect, label_cell
from jaxmoea.tables.extras import FAILURE_RATE, failure_rates, picked, plain_value, std_error_name
from jaxmoea.tables.number_format import shifted

_EXACT_INTEGERS = 2**53
# So many rows are named for each reason to leave some out.
_NAMED_ROWS = 8


def of(fronts: Sequence[Any], labels: Sequence[str], most_drawn: int, most_dominated: int) -> dict[str, Any]:
    """Returns the data as JSON. At most so many designs are drawn, and so many dominated rows are held."""
    sources = [front._source for front in fronts if front._source]
    dialect = sources[0].dialect if sources else Dialect()
    dominated = [_dominated(front, most_dominated // max(1, len(sources))) for front in fronts]
    parts, sizes = [*fronts, *dominated], np.array(list(map(len, fronts)))
    front_of = np.repeat(np.tile(np.arange(len(fronts)), 2), list(map(len, parts))).tolist()

    columns = _columns(parts, sources, dialect)
    taken = {column["name"] for column in columns}
    n_obj = len(fronts[0].objective_names)
    places = {one["name"]: c for c, one in enumerate(columns) if c >= n_obj and not one.get("isText")}
    for objective in columns[:n_obj]:
        error = places.get(std_error_name(objective["name"]))
        if error is not None and columns[error].get("isPercent") == objective.get("isPercent"):
            objective["errorColumn"] = error
    has_failures = any(failure_rates(front.extras) is not None for front in fronts)
    rows = np.concatenate([part.source_rows for part in parts]).tolist()
    columns.append(_column(_apart("source row", taken), rows, dialect))
    if len(fronts) > 1:
        columns.append(_column(_apart("front", taken), [labels[i] for i in front_of], dialect))
    starts = np.cumsum(sizes) - sizes
    knees = [int(start + one.knee().index) for one, start in zip(fronts, starts, strict=True) if len(one)]
    return {
        "labels": labels,
        "maximize": list(map(bool, fronts[0].maximize)),
        "columns": columns,
        "failureColumn": places.get(FAILURE_RATE) if has_failures else None,
        "front": front_of,
        "nondominated": int(sizes.sum()),
        "knees": knees,
        "drawn": _drawn(np.vstack([one.f for one in fronts]), knees, most_drawn).tolist(),
        "sources": list(map(_account, fronts)),
        "dialect": dialect._asdict(),
        "marks": {name: _apart(name, taken) for name in ("pinned", "dominated")},
    }


def _apart(name: str, taken: set[str]) -> str:
    """A name for a column of ours. An earlier export has such columns already."""
    while name in taken:
        name += " (explorer)"
    return name


def _dominated(front: Any, most: int) -> Any:
    """The dominated rows of a front's table, or as many at even steps, in the form of a front."""
    if (source := front._source) is None:
        return front[:0]
    rows = np.flatnonzero(source.faults == DOMINATED)
    if len(rows) > most:
        rows = rows[np.linspace(0, len(rows) - 1, most).astype(int)]
    x, extras = np.zeros((len(rows), 0)), picked(source.extras, rows)
    return dataclasses.replace(front, x=x, f=source.f[rows], extras=extras, _rows=source.rows[rows])


def _account(front: Any) -> dict[str, Any]:
    """How many designs its source has, which of them it lacks and why, and the rows that are no designs."""
    if (source := front._source) is None:
        return {"count": len(front), "leftOut": [], "totals": []}
    is_elsewhere = (source.faults == "") & ~np.isin(source.rows, front.source_rows)
    faults = np.where(is_elsewhere, "outside this part of the front", source.faults)
    left_out = []
    for reason in sorted(set(faults) - {""}):
        rows = source.rows[faults == reason]
        left_out.append({"reason": reason, "count": len(rows), "rows": rows[:_NAMED_ROWS].tolist()})
    count = len(front) + sum(one["count"] for one in left_out)
    return {"count": count, "leftOut": left_out, "totals": source.totals}


def _columns(parts: Sequence[Any], sources: Sequence[Any], dialect: Dialect) -> list[dict[str, Any]]:
    own = [_values(part) if len(part) else {} for part in parts]
    choices = {part.variable_names[i]: kind for part in parts for i, kind in part._choices().items()}
    units = {name: unit for source in reversed(sources) for name, unit in source.units.items()}
    unit_row = {name: unit for source in reversed(sources) for name, unit in source.unit_row.items()}
    columns = []
    for key in dict.fromkeys(key for one in own for key in one):
        values = [
            value for one, part in zip(own, parts, strict=True) for value in one.get(key, [None] * len(part))
        ]
        column = _column(name := key[1], values, dialect, choices.get(name))
        if unit := unit_row.get(name):
            column |= {"unit": unit, "unitCell": label_cell(unit)}
        if not column.get("isText") and name in units:
            column.setdefault("unit", units[name])
            if units[name] == "%":
                shown = [None if value is None else shifted(value, 2) for value in column["values"]]
                column |= {"values": shown, "unit": "%", "isPercent": True}
        columns.append(column)
    return columns


def _values(front: Any) -> dict[tuple[bool, str], list[Any]]:
    """By whether it is an objective, and its name."""
    found = {
        (True, name): _numbers(column) for name, column in zip(front.objective_names, front.f.T, strict=True)
    }
    rows = list(map(front._layout.values, _numbers(front.x)))
    for i, name in enumerate(front.variable_names):
        found[False, name] = [plain_value(row[i]) for row in rows]
    return found | {(False, name): _numbers(column) for name, column in front.extras.items()}


def _numbers(column: np.ndarray) -> list[Any]:
    """A float32 keeps its own shortest digits, as in `Front.to_csv`."""
    return (column.astype(str).astype(float) if column.dtype == np.float32 else column).tolist()


def _column(name: str, values: list[Any], dialect: Dialect, choice: Any = None) -> dict[str, Any]:
    """JSON has no infinity, so those are signs by row. Text has the CSV cells that are `escaped`."""
    values = [None if value != value or value == "" else value for value in values]
    found: dict[str, Any] = {"name": name, "nameCell": label_cell(name), "values": values}
    if all(map(_is_plottable, values)):
        infinite = {
            row: int(np.sign(value)) for row, value in enumerate(values) if value in (np.inf, -np.inf)
        }
        finite = [None if row in infinite else value for row, value in enumerate(values)]
        return found | {"values": finite, "infinite": infinite}
    shown = [None if value is None else str(value) for value in values]
    cells = {
        text: dialect.cell(value, choice)
        for text, value in dict(zip(shown, values, strict=True)).items()
        if text is not None
    }
    escaped = [[text, cell] for text, cell in cells.items() if cell != text]
    return found | {"values": shown, "isText": True, "escaped": escaped}


def _is_plottable(value: Any) -> bool:
    if type(value) is int:
        return abs(value) <= _EXACT_INTEGERS
    return value is None or type(value) is float


def _drawn(f: np.ndarray, knees: list[int], most: int) -> np.ndarray:
    """The knees, each objective's ends, and others at even steps through the rows."""
    if len(f) <= most:
        return np.arange(len(f))
    notable = np.unique(np.r_[knees, f.argmin(axis=0), f.argmax(axis=0)])
    rest = np.delete(np.arange(len(f)), notable)
    return np.union1d(notable, rest[np.linspace(0, len(rest) - 1, most - len(notable)).astype(int)])
