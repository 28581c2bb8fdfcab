"""A few solutions as text."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.results.labels import Labels
from jaxmoea.tables.extras import FAILURE_RATE, failure_rates

# A table shows all variables if there are few, and otherwise only the first.
_SHOWN_OBJECTIVES, _FEW_VARIABLES, _SHOWN_VARIABLES = 8, 12, 4
_WIDEST_LINE = 110
# More variables are the weights of a model, and not a design that someone reads.
_MOST_LISTED = 1000
_DIGITS, _PLUS_MINUS = 6, " ± "
# From here on, a number that has a standard error is written with an exponent.
_LARGEST_FIXED = 1e9


def table(labels: Any, rows: list[int]) -> str:
    """Returns the first objectives and variables of some rows of a front, or of one solution, by number."""
    # A solution gains an axis.
    own = rows if labels.f.ndim == 2 else None
    x, f, errors = labels.x[own], labels.f[own], _errors(labels)[own]

    def part(names: Sequence[str], values: Any, most: int) -> list[list[str]]:
        shown = [[name, *(_shown(row[i]) for row in values)] for i, name in enumerate(names[:most])]
        if len(names) > most:
            shown.append(["..."] * (len(rows) + 1))
        return shown

    columns = [["", *map(str, rows)], *part(_titles(labels), _objectives(f, errors), _SHOWN_OBJECTIVES)]
    if (rates := failure_rates(labels.extras)) is not None and rates.shape == labels.f.shape[:-1]:
        columns.append([FAILURE_RATE, *(f"{rate:.3g}" for rate in rates[own])])
    if count := len(labels.variable_names):
        columns.append(["|"] * (len(rows) + 1))
        most = count if count <= _FEW_VARIABLES else _SHOWN_VARIABLES
        columns += part(labels.variable_names, list(map(labels._layout.values, x)), most)
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(line) for line in zip(*padded, strict=True))


def design(labels: Any) -> str:
    """Returns one solution whole: as a table's row if that hides nothing, or else a line per value."""
    x, f = labels.x, labels.f
    if len(x) <= _FEW_VARIABLES and len(f) <= _SHOWN_OBJECTIVES and not labels.constraints:
        text = table(labels, [labels.index])
        if text.index("\n") <= _WIDEST_LINE:
            return text
    rate = failure_rates(labels.extras)
    sections: dict[str, list[tuple[str, Any]]] = {
        "objectives": list(zip(_titles(labels), map(_with_error, f, _errors(labels)), strict=True)),
        "evaluations": [] if rate is None or rate.ndim else [(FAILURE_RATE, f"{rate:.3g}")],
        "variables": list(zip(labels.variable_names[:_MOST_LISTED], labels._layout.values(x), strict=False)),
        "constraints": list(labels.constraints.items()),
    }
    width, lines = max(len(name) for pairs in sections.values() for name, _ in pairs), []
    for title, pairs in sections.items():
        if pairs:
            lines += [f"  {title}", *(f"    {name:<{width}}  {_shown(value)}" for name, value in pairs)]
        if title == "variables" and len(x) > _MOST_LISTED:
            lines.append(f"    and {len(x) - _MOST_LISTED:,} more, in .variables")
    return "\n".join(lines)


def _titles(labels: Labels) -> list[str]:
    objectives = zip(labels.objective_names, labels.maximize, strict=True)
    return [f"{name} (max)" if is_maximised else name for name, is_maximised in objectives]


def _errors(labels: Any) -> np.ndarray:
    """In the shape of `f`, which a user's own extra of that name need not have."""
    errors = labels.std_error
    return errors if np.shape(errors) == labels.f.shape else np.full(labels.f.shape, np.nan)


def _objectives(f: np.ndarray, errors: np.ndarray) -> list[tuple[str, ...]]:
    """The cells by row, padded so that the signs ± of a column stand below each other."""
    columns = []
    for values, own in zip(f.T[: _SHOWN_OBJECTIVES + 1], errors.T, strict=False):
        parts = [cell.partition(_PLUS_MINUS) for cell in map(_with_error, values, own)]
        width = max(len(sign + error) for _, sign, error in parts)
        columns.append([value + (sign + error).ljust(width) for value, sign, error in parts])
    return list(zip(*columns, strict=True))


def _with_error(value: float, error: float) -> str:
    """The error has one digit, or two if the first is 1, and the value ends at the same place.

    >>> _with_error(1.2345, 0.0432), _with_error(1234.5, 12.3), _with_error(1.2345e-9, 4e-11)
    ('1.23 ± 0.04', '1234 ± 12', '1.23e-09 ± 4e-11')
    """
    if not (math.isfinite(value) and 0 <= error < math.inf):
        return _shown(value)
    if error <= abs(value) * 10**-_DIGITS:
        return f"{_shown(value)}{_PLUS_MINUS}{error:.1g}"
    first = math.floor(math.log10(error))
    last = first - 1 if error < 2 * 10.0**first else first
    if last >= -_DIGITS and max(abs(value), error) < _LARGEST_FIXED:
        decimals = max(-last, 0)
        return f"{value:z.{decimals}f}{_PLUS_MINUS}{error:.{decimals}f}"
    digits = math.floor(math.log10(max(abs(value), error))) - last + 1
    return f"{value:.{digits}g}{_PLUS_MINUS}{error:.{first - last + 1}g}"


def _shown(value: Any) -> str:
    if value is None:
        return "-"
    return str(value) if isinstance(value, str | bool) or np.ndim(value) else f"{value:.{_DIGITS}g}"
