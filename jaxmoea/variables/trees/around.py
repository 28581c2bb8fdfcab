"""A tree of variables, from a model's parameters and no bounds."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import checks
from jaxmoea.variables.space import REACH, Space, checked_bounds
from jaxmoea.variables.trees import leaves
from jaxmoea.variables.trees.leaves import Constant, Slot
from jaxmoea.variables.trees.tree import VariableTree

# The default scale is this share of a leaf's root mean square.
_RELATIVE_SCALE = 0.1


class Around(NamedTuple):
    """The arguments of `Problem.around`."""

    params: Any
    scale: Any
    free: Any


def of_parameters(params: Any, scale: Any, free: Any) -> tuple[VariableTree, np.ndarray, np.ndarray]:
    """Returns the tree, and each variable's value and scale. A scale of 0 fixes its variable."""
    given, settings = leaves.by_path(params), leaves.settings_in(params)
    floats = [path for path, leaf in given.items() if leaves.is_float(leaf) and path not in settings]
    flags = _flags(free, given, floats)
    values = {path: _finite(path, given[path]) for path in floats if flags[path].any()}
    if not sum(value.size for value in values.values()):
        cause = "free leaves none" if floats else "it has no floats; write 1.0 for 1"
        raise ValueError(f"params has no variable: {cause}")
    scales = _scales(scale, given, values)
    kinds: list[Any] = []
    size = 0
    for path, leaf in given.items():
        if path in values:
            kinds.append(Slot(size, values[path].shape, leaf.dtype.name if leaves.is_array(leaf) else None))
            size += values[path].size
        else:
            kinds.append(leaf if callable(leaf) else Constant.of(leaf))
    return (
        VariableTree(leaves.structure_of(params), tuple(given), tuple(kinds)),
        np.concatenate([value.ravel() for value in values.values()]),
        np.concatenate([(scales[path] * flags[path]).ravel() for path in values]),
    )


def open_box(
    centre: np.ndarray, scale: np.ndarray, dtype: Any, names: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, Space]:
    """Returns the bounds of the wide box around a centre, and the open space that has them."""
    lower, upper = checked_bounds(centre - REACH * scale, centre + REACH * scale, dtype, names)
    return (
        lower,
        upper,
        Space.inside(lower, upper, dtype=dtype, names=names)._replace(centre=centre, is_open=True),
    )


def _finite(path: str, leaf: Any) -> np.ndarray:
    value = checks.numbers(f"params' {path}", leaf)
    if not np.isfinite(value).all():
        raise ValueError(f"params' {path} holds a NaN or an infinity; mend it, or leave it out of free")
    return value


def _flags(free: Any, given: dict[str, Any], floats: list[str]) -> dict[str, np.ndarray]:
    """For each leaf of floats, whether it is free, or which of its entries are."""
    if free is None:
        return dict.fromkeys(floats, np.array(True))
    prefixes = [free] if isinstance(free, str) else free
    if isinstance(prefixes, list | tuple | set | frozenset) and all(isinstance(one, str) for one in prefixes):
        _check_known("free", prefixes, given)
        return {path: np.array(any(leaves.is_under(path, one) for one in prefixes)) for path in floats}
    flags = {}
    for path, flag in _for_each_leaf("free", free, given, floats).items():
        if flag is None:
            raise ValueError(f"free has no flag for {path!r}; give one for every leaf, or a list of paths")
        if np.asarray(flag).dtype != bool:
            raise TypeError(
                f"free must be a list of paths or a tree of flags, but for {path!r} it is {flag!r}"
            )
        flags[path] = _fitted("free", path, np.asarray(flag), np.shape(given[path]))
    return flags


def _scales(scale: Any, given: dict[str, Any], values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    sizes = {path: float(np.sqrt(np.mean(value**2))) if value.size else 0.0 for path, value in values.items()}
    # A leaf of zeros, such as a new bias, has no size of its own.
    typical = float(np.median([size for size in sizes.values() if size > 0] or [1.0]))
    scales = {}
    for path, stated in _for_each_leaf("scale", scale, given, list(values)).items():
        if stated is None:
            stated = _RELATIVE_SCALE * (sizes[path] or typical)
        numbers = checks.numbers(f"the scale of {path!r}", stated)
        if not (np.isfinite(numbers) & (numbers >= 0)).all():
            raise ValueError(f"the scale of {path!r} must be finite and not negative, got {stated!r}")
        scales[path] = _fitted("scale", path, numbers, values[path].shape)
    if not any(one.any() for one in scales.values()):
        raise ValueError("scale is 0 for every variable, so nothing could be searched")
    return scales


def _for_each_leaf(argument: str, tree: Any, given: dict[str, Any], paths: list[str]) -> dict[str, Any]:
    """The tree's entry at each path or above it, or None. One value stands for all."""
    if not leaves.is_tree(tree) and not isinstance(tree, tuple):
        return dict.fromkeys(paths, tree)
    entries = leaves.by_path(tree)
    _check_known(argument, entries, given)
    found = {}
    for path in paths:
        above = [prefix for prefix in entries if leaves.is_under(path, prefix)]
        found[path] = entries[max(above, key=len)] if above else None
    return found


def _check_known(argument: str, prefixes: Any, given: dict[str, Any]) -> None:
    for prefix in prefixes:
        if prefix not in given and not any(leaves.is_under(path, prefix) for path in given):
            known = ", ".join(map(repr, list(given)[:12])) + (", …" if len(given) > 12 else "")
            raise ValueError(f"{argument} has {prefix!r}, but the paths in params are {known}")


def _fitted(argument: str, path: str, value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    try:
        return np.broadcast_to(value, shape)
    except ValueError:
        raise ValueError(f"{argument} has shape {value.shape} for {path!r}, whose shape is {shape}") from None
