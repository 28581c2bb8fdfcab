"""The `data` of a traceable problem."""

from typing import Any

import jax
import numpy as np

from jaxmoea.core import checks
from jaxmoea.tables import names


class Columns(dict):
    """The numeric columns of a DataFrame, or entries of a Series, for a function that reads them by name."""

    def __missing__(self, name: str) -> Any:
        raise KeyError(f"data has no column of numbers named {name!r}; it has {', '.join(self)}")


jax.tree_util.register_pytree_node(
    Columns,
    lambda table: ([table[name] for name in sorted(table)], tuple(sorted(table))),
    lambda labels, columns: Columns(zip(labels, columns, strict=True)),
)


def checked(data: Any, by_name: bool = False) -> Any:
    """Returns a copy that holds only numbers and arrays.

    A table becomes an array, or `Columns` if read `by_name`.
    """

    def converted(path: Any, leaf: Any) -> Any:
        if isinstance(leaf, jax.Array | int | float | complex):
            return leaf
        if (pairs := names.columns(leaf)) and (by_name or not _is_numeric(leaf)):
            return Columns((label, np.array(column)) for label, column in pairs if _is_numeric(column))
        if not _is_numeric(leaf):
            raise TypeError(
                f"data{jax.tree_util.keystr(path)} is {leaf!r}, but data must hold only numbers and arrays; "
                "bind anything else with functools.partial"
            )
        return np.array(leaf)

    return jax.tree.map_with_path(converted, data)


def is_read_by_name(data: Any) -> bool:
    """Returns whether the data holds `Columns`."""
    nodes = jax.tree.leaves(data, is_leaf=lambda node: isinstance(node, Columns))
    return any(isinstance(node, Columns) for node in nodes)


def _is_numeric(value: Any) -> bool:
    dtype = np.asarray(value).dtype
    return dtype.kind == "c" or checks.is_real(dtype)
