"""The checks of the argument `linear`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import checks, limits
from jaxmoea.tables.names import listed

# A projection solves a system with an equation for each row, and reads the whole matrix, zeros included.
MAX_ROWS, MAX_ENTRIES = 500, 20_000_000


class _Row(NamedTuple):
    """With the attributes of SciPy's `LinearConstraint`."""

    A: np.ndarray
    lb: float
    ub: float


def stacked(linear: Any, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the matrix and the limits of a `LinearConstraint` or a row by name, or of a list of those."""
    parts = list(linear) if isinstance(linear, list | tuple) and not _is_by_name(linear) else [linear]
    parts = [_row_by_name(part, names) if _is_by_name(part) else part for part in parts]
    if not parts or not all(hasattr(part, name) for part in parts for name in ("A", "lb", "ub")):
        raise TypeError(
            "linear must be scipy.optimize.LinearConstraint(A, low, high), or (coefficients by name, low, "
            f"high), or a list of them; got {linear!r}"
        )
    _check_size([np.shape(part.A) for part in parts], len(names))
    matrices = [
        np.atleast_2d(checks.numbers("linear", part.A.toarray() if hasattr(part.A, "toarray") else part.A))
        for part in parts
    ]
    low, high = (
        np.concatenate(
            [
                np.broadcast_to(getattr(part, side), len(rows))
                for part, rows in zip(parts, matrices, strict=True)
            ]
        )
        for side in ("lb", "ub")
    )
    matrix = np.vstack(matrices)
    if len(bad := np.flatnonzero(~(np.isfinite(matrix).all(axis=1) & (low <= high)))):
        raise ValueError(
            f"row {bad[0]} of linear needs finite numbers, and a low limit that is not above its high"
        )
    return matrix, low.astype(float), high.astype(float)


def _is_by_name(part: Any) -> bool:
    return isinstance(part, list | tuple) and len(part) > 0 and isinstance(part[0], Mapping)


def _row_by_name(part: Sequence[Any], names: Sequence[str]) -> _Row:
    if len(part) != 3 or not part[0]:
        raise TypeError(f"a row of linear must be like ({{'width': 2, 'height': 1}}, None, 10), got {part!r}")
    row = np.zeros(len(names))
    for name, coefficient in part[0].items():
        if name not in names:
            raise ValueError(f"linear has the unknown {name!r}; the variables are {listed(names)}")
        row[names.index(name)] = checks.number(f"the coefficient of {name!r} in linear", coefficient)
    return _Row(row, *limits.bounds(f"linear's row {dict(part[0])}", part[1:]))


def _check_size(shapes: list[tuple[int, ...]], n_var: int) -> None:
    """By the shapes alone, since a sparse matrix may not fit in memory once it is dense."""
    shapes = [(1,) * (2 - len(shape)) + shape for shape in shapes]
    for shape in shapes:
        if shape[1:] != (n_var,):
            raise ValueError(f"linear needs a column for each of the {n_var} variables, got shape {shape}")
    count = sum(shape[0] for shape in shapes)
    if count > MAX_ROWS:
        raise ValueError(f"linear has {count:,} rows, but takes at most {MAX_ROWS}")
    if count * n_var > MAX_ENTRIES:
        raise ValueError(
            f"linear has {count:,} rows of {n_var:,} variables, but takes at most {MAX_ENTRIES:,} entries, "
            "zeros included; state some rows with constraints= instead"
        )


def check_involved(matrix: np.ndarray, is_plain: np.ndarray, names: Sequence[str]) -> None:
    """Raises if a row involves a variable that is not marked `is_plain`."""
    if len(refused := np.flatnonzero(matrix.any(axis=0) & ~is_plain)):
        i = refused[0]
        raise ValueError(
            f"linear involves {names[i]!r}, but can hold only continuous variables with no step, log scale "
            "or condition; state that row with requires= instead"
        )
