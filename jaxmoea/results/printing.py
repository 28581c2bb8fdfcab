"""A few solutions as a table of text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.results.labels import Labels

_SHOWN_OBJECTIVES, _SHOWN_VARIABLES = 8, 4


def table(labels: Labels, rows: list[int], x: np.ndarray, f: np.ndarray) -> str:
    """Returns the first objectives and variables of these solutions, each after the number of its row."""

    def part(names: Sequence[str], values: Any, most: int) -> list[list[str]]:
        shown = [[name, *(_shown(row[i]) for row in values)] for i, name in enumerate(names[:most])]
        if len(names) > most:
            shown.append(["..."] * (len(rows) + 1))
        return shown

    objectives = zip(labels.objective_names, labels.maximize, strict=True)
    titles = [f"{name} (max)" if is_maximised else name for name, is_maximised in objectives]
    columns = [["", *map(str, rows)], *part(titles, f, _SHOWN_OBJECTIVES)]
    if labels.variable_names:
        columns.append(["|"] * (len(rows) + 1))
        columns += part(labels.variable_names, list(map(labels._layout.values, x)), _SHOWN_VARIABLES)
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(line) for line in zip(*padded, strict=True))


def _shown(value: Any) -> str:
    return "-" if value is None else str(value) if isinstance(value, str | bool) else f"{value:.6g}"
