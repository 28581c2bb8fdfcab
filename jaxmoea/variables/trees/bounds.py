"""A tree of variables, from bounds that are trees."""

from typing import Any

import jax
import numpy as np

from jaxmoea.core import checks
from jaxmoea.variables.trees import leaves
from jaxmoea.variables.trees.leaves import Constant, Slot
from jaxmoea.variables.trees.tree import VariableTree


def of_bounds(lower: Any, upper: Any) -> tuple[VariableTree, np.ndarray, np.ndarray]:
    """Returns the tree, and both bounds as vectors. One number may stand for a leaf, or for all."""
    name, model = ("lower", lower) if leaves.is_tree(lower) else ("upper", upper)
    paths, settings = leaves.by_path(model), leaves.settings_in(model)
    sides = {}
    for side, bound in (("lower", lower), ("upper", upper)):
        if leaves.is_tree(bound):
            sides[side] = leaves.matched(side, leaves.by_path(bound), paths)
        elif np.ndim(bound):
            raise ValueError(f"{name} is a tree, so {side} must be a tree of that form, or one number")
        else:
            sides[side] = {path: bound if leaves.is_real(leaf) else leaf for path, leaf in paths.items()}
    kinds: list[Any] = []
    vectors, size = [], 0
    for path, leaf in paths.items():
        given = sides["lower"][path], sides["upper"][path]
        if callable(leaf):
            kinds.append(leaf)
        elif not any(map(leaves.is_real, given)):
            kinds.append(_constant(path, *given))
        else:
            low, high = _numbers(path, *given)
            kinds.append(_slot(size, leaf, low, high, path in settings))
            vectors.append([low.ravel(), high.ravel()])
            size += low.size
    if not size:
        raise ValueError(f"{name} is a tree without any number in it")
    low, high = np.concatenate(vectors, axis=1)
    return VariableTree(leaves.structure_of(model), tuple(paths), tuple(kinds)), low, high


def varying_non_floats(tree: VariableTree, lower: Any, upper: Any) -> list[str]:
    """Returns the paths of the flags and integers among these bounds that the functions get as floats."""
    given = leaves.by_path(lower if leaves.is_tree(lower) else upper)
    return [
        path
        for path, slot in tree.slots.items()
        if slot.constant is None and not leaves.is_float(given[path])
    ]


def _numbers(path: str, lower: Any, upper: Any) -> tuple[np.ndarray, ...]:
    low, high = checks.numbers(f"lower's {path}", lower), checks.numbers(f"upper's {path}", upper)
    if low.ndim and high.ndim and low.shape != high.shape:
        raise ValueError(f"{path} has shape {low.shape} in lower, but {high.shape} in upper")
    return np.broadcast_arrays(low, high)


def _slot(start: int, leaf: Any, low: np.ndarray, high: np.ndarray, is_setting: bool) -> Slot:
    """A flag or an integer with equal bounds is still a fixed variable, as in the results of old releases."""
    is_kept = is_setting or not (leaves.is_float(leaf) or leaves.is_list(leaf))
    if is_kept and np.shape(leaf) == low.shape and np.array_equal(low, high):
        return Slot(start, low.shape, constant=Constant.of(leaf), is_setting=is_setting or None)
    is_foreign_to_numpy = leaves.is_array(leaf) and leaves.is_float(leaf) and leaf.dtype.kind != "f"
    return Slot(start, low.shape, dtype=leaf.dtype.name if is_foreign_to_numpy else None)


def _constant(path: str, lower: Any, upper: Any) -> Constant:
    low, high = (jax.random.key_data(one) if leaves.is_key(one) else one for one in (lower, upper))
    if lower is not upper and not np.array_equal(low, high):
        raise ValueError(
            f"{path} is no real number, so it must be the same in both bounds, but it is {lower!r} in lower "
            f"and {upper!r} in upper"
        )
    return Constant.of(lower)
