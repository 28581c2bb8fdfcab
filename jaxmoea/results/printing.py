"""A few solutions as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.results.labels import Labels, WithExtras

# A table shows all variables if there are few, and otherwise only the first.
_SHOWN_OBJECTIVES, _FEW_VARIABLES, _SHOWN_VARIABLES = 8, 12, 4
_WIDEST_LINE = 110
# More variables are the weights of a model, and not a design that someone reads.
_MOST_LISTED = 1000


def table(labels: Labels, rows: list[int], x: np.ndarray, f: np.ndarray) -> str:
    """Returns the first objectives and variables of these solutions, each after the number of its row."""

    def part(names: Sequence[str], values: Any, most: int) -> list[list[str]]:
        shown = [[name, *(_shown(row[i]) for row in values)] for i, name in enumerate(names[:most])]
        if len(names) > most:
            shown.append(["..."] * (len(rows) + 1))
        return shown

    columns = [["", *map(str, rows)], *part(_titles(labels), f, _SHOWN_OBJECTIVES)]
    if count := len(labels.variable_names):
        columns.append(["|"] * (len(rows) + 1))
        most = count if count <= _FEW_VARIABLES else _SHOWN_VARIABLES
        columns += part(labels.variable_names, list(map(labels._layout.values, x)), most)
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(line) for line in zip(*padded, strict=True))


def design(labels: WithExtras, row: int, x: np.ndarray, f: np.ndarray) -> str:
    """Returns one solution whole: as a table's row if that hides nothing, or else a line per value."""
    if len(x) <= _FEW_VARIABLES and len(f) <= _SHOWN_OBJECTIVES and not labels.constraints:
        text = table(labels, [row], x[None], f[None])
        if text.index("\n") <= _WIDEST_LINE:
            return text
    sections = {
        "objectives": list(zip(_titles(labels), f, strict=True)),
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


def _shown(value: Any) -> str:
    if value is None:
        return "-"
    return str(value) if isinstance(value, str | bool) or np.ndim(value) else f"{value:.6g}"
