"""Each constraint's own value, as results, fronts and solutions hold it."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea.core.limits import Limits, names_of
from jaxmoea.tables.extras import as_columns
from jaxmoea.tables.trial import constraint_names


class Constraints(dict[str, Any]):
    """Values by name or by index: "constraint 1", …, then "equality 1", …, then each output in `limits`.

    A limited output has its own value, in the user's units. A value that is not known is NaN.

    >>> found = Constraints({"constraint 1": -0.5, "pressure": 58.0})
    >>> found["pressure"], found[0]
    (58.0, -0.5)
    """

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, int | np.integer):
            if not -len(self) <= key < len(self):
                raise IndexError(f"there is no constraint at index {key}; there are {len(self)}")
            return list(self.values())[operator.index(key)]
        raise KeyError(f"no constraint is named {key!r}; there are {', '.join(map(repr, self)) or 'none'}")


def of_arrays(g: Any, h: Any) -> dict[str, np.ndarray]:
    """Returns the columns of constraints and equalities (..., count), either of which may be None."""
    columns = [[] if part is None else list(np.moveaxis(np.asarray(part), -1, 0)) for part in (g, h)]
    return dict(zip(constraint_names(*map(len, columns)), columns[0] + columns[1], strict=True))


def of_rows(rows: Sequence[tuple[Any, Any]], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Returns columns of this shape, from each row's constraints and equalities."""
    widths = [max((len(row[i]) for row in rows if row[i] is not None), default=0) for i in range(2)]
    tables = [np.full((len(rows), width), np.nan) for width in widths]
    for place, row in enumerate(rows):
        for table, part in zip(tables, row, strict=True):
            if part is not None:
                table[place, : len(part)] = part
    return of_arrays(*(table.reshape(*shape, table.shape[1]) for table in tables))


def of_limits(
    limits: Limits | None, objective_names: Sequence[str], f: np.ndarray, extras: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Returns the column of each limited output that is among these objectives (..., M) and extras."""
    outputs = {**extras, **dict(zip(objective_names, np.moveaxis(f, -1, 0), strict=True))}
    return {name: outputs[name] for name in names_of(limits) if name in outputs}


def outputs_of_trials(
    limits: Limits | None, objective_names: Sequence[str], f: np.ndarray, trials: Sequence[Any]
) -> dict[str, Any]:
    """Returns the `extras` and the `constraints` of slots with objectives `f`. A slot's trial may be None."""
    shape = f.shape[:-1]
    extras = as_columns([trial and trial.extras for trial in trials], shape)
    rows = [(trial.constraints, trial.equalities) if trial else (None, None) for trial in trials]
    constraints = of_rows(rows, shape) | of_limits(limits, objective_names, f, extras)
    return {"extras": extras, "constraints": constraints}
