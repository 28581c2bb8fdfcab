"""Numbers with named rows and columns, which need no pandas."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from jaxmoea.core.dependencies import required
from jaxmoea.tables.names import listed

_SHOWN_ROWS = 40


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Table(NDArrayOperatorsMixin):
    """`values` (rows, columns). `table[name]` is a column, and `table[row, name]` one number.

    Otherwise it is indexed as its values are, and NumPy takes it for them. Arithmetic keeps the names.

    >>> table = Table(("width", "height"), ("mass", "drag"), np.array([[0.75, 0], [0.25, 1]]))
    >>> table
            mass  drag
    width   0.75     0
    height  0.25     1
    >>> (100 * table)["mass"].tolist(), float(table["height", "drag"])
    ([75.0, 25.0], 1.0)
    """

    rows: tuple[Any, ...]
    columns: tuple[str, ...]
    values: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def to_pandas(self) -> Any:
        """Returns it as a DataFrame."""
        return required("pandas").DataFrame(self.values, list(self.rows), list(self.columns))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            key = slice(None), key
        if isinstance(key, tuple) and len(key) == 2:
            key = _place("row", key[0], self.rows), _place("column", key[1], self.columns)
        return self.values[key]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(one, Table) for one in options.get("out", ())):
            raise TypeError("a table cannot be changed in place; write a = a + b")
        found = getattr(ufunc, method)(
            *(one.values if isinstance(one, Table) else one for one in inputs), **options
        )
        is_alike = isinstance(found, np.ndarray) and found.shape == self.shape
        return Table(self.rows, self.columns, found) if is_alike else found

    def __repr__(self) -> str:
        shown, half = list(range(len(self))), _SHOWN_ROWS // 2
        if len(shown) > _SHOWN_ROWS:
            shown = shown[:half] + shown[-half:]
        labels = ["", *(str(self.rows[i]) for i in shown)]
        padded = [[label.ljust(max(map(len, labels))) for label in labels]]
        for name, column in zip(self.columns, self.values[shown].T, strict=True):
            cells = [name, *map(self._cell, column.tolist())]
            padded.append([cell.rjust(max(map(len, cells))) for cell in cells])
        lines = ["  ".join(line) for line in zip(*padded, strict=True)]
        if len(shown) < len(self):
            lines.insert(-half, "...")
        return "\n".join(lines)

    def _cell(self, value: float) -> str:
        return str(value) if isinstance(value, bool) else f"{value:.5g}"


def _place(kind: str, key: Any, names: tuple[Any, ...]) -> Any:
    if not isinstance(key, str):
        return key
    if key not in names:
        raise KeyError(f"no {kind} is named {key!r}; there are {listed(names)}")
    return names.index(key)
