"""The variables that a user declares: their bounds, names and types, checked."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import checks
from jaxmoea.tables import names
from jaxmoea.variables.catalogue import Catalogue
from jaxmoea.variables.conditions import Conditions
from jaxmoea.variables.log_scale import LogScale
from jaxmoea.variables.space import Space, checked_bounds
from jaxmoea.variables.trees import VariableTree, is_tree


class Variables(NamedTuple):
    """Each is the field of `Problem` by that name."""

    lower: np.ndarray
    upper: np.ndarray
    variable_names: tuple[str, ...]
    variable_tree: VariableTree | None
    space: Space
    log_scale: LogScale | None
    catalogue: Catalogue | None = None
    conditions: Conditions | None = None


def catalogued(variables: Any, dtype: Any, **others: Any) -> Variables:
    """From the argument `variables`, which takes the place of the `others`."""
    for argument in (name for name, value in others.items() if value is not None):
        raise ValueError(f"variables says all about each variable, so leave out {argument}")
    catalogue = Catalogue.of(variables)
    try:
        box = declared(
            catalogue.bounds[0],
            catalogue.bounds[1],
            catalogue.names,
            dtype,
            binary=None,
            permutation=None,
            **catalogue.types,
        )
    except ValueError as error:
        place = r"(variable |(?<=er)\[)(\d+)"
        raise ValueError(
            re.sub(place, lambda at: at[1] + repr(catalogue.names[int(at[2])]), str(error))
        ) from None
    return box._replace(catalogue=catalogue, conditions=catalogue.conditions)


def declared(
    lower: Any, upper: Any, given_names: Sequence[str] | None, dtype: Any, **types: Any
) -> Variables:
    """`types` are the arguments integer, binary, categorical, permutation and log_scale."""
    tree = None
    is_table = given_names is not None and any(map(_is_dict_of_numbers, (lower, upper)))
    if not is_table and (is_tree(lower) or is_tree(upper)):
        if given_names is not None:
            raise ValueError("the variables of a tree are named by their paths, so leave out variable_names")
        tree, lower, upper = VariableTree.of_bounds(lower, upper)
        given_names = tree.names()
    elif own := names.labels([lower, upper]):
        given_names = checks.labels("variable_names", own if given_names is None else given_names)
        lower, upper = names.array("lower", lower, given_names), names.array("upper", upper, given_names)
    lower, upper = checked_bounds(lower, upper, dtype, given_names if tree else None)
    labels = names.checked("variable_names", given_names, "x", len(lower))

    marks = {kind: marked(kind, value, labels, tree) for kind, value in types.items()}
    in_order, logged = marks.pop("permutation"), marks.pop("log_scale")
    for i in np.flatnonzero(in_order & (marks["binary"] | marks["categorical"])):
        raise ValueError(f"{labels[i]} is in the permutation, so it cannot be binary or categorical too")
    space = Space.inside(lower, upper, **marks | {"integer": marks["integer"] | in_order}, dtype=dtype)
    if in_order.any():
        space = space._replace(order=_checked_order(np.flatnonzero(in_order), space, labels))
    scale = LogScale.of(space, logged, labels, dtype) if logged.any() else None
    return Variables(lower, upper, labels, tree, space, scale)


def marked(
    argument: str, value: Any, labels: tuple[str, ...], tree: VariableTree | None = None
) -> np.ndarray:
    """A mask, from names, indices or flags. For a tree, also from paths, or from a tree of flags."""
    is_flag_tuple = isinstance(value, tuple) and len(value) < len(labels) and set(map(type, value)) == {bool}
    if tree is not None and (tree.holds(value) or is_flag_tuple):
        value = tree.flattened(argument, value, broadcast=True)
    elif tree is not None and isinstance(value, list | tuple | set | frozenset):
        value = [i for one in value for i in (isinstance(one, str) and tree.places(one)) or [one]]
    flags = names.in_order(argument, value, labels)
    return checks.subset(argument, value if flags is None else flags, len(labels), labels)


def rows(
    argument: str,
    value: Any,
    labels: Sequence[str],
    objective_names: Sequence[str],
    tree: VariableTree | Catalogue | None,
) -> Any:
    """Points as (n, D), from rows, a table, a front, a tree or a list of trees. One by name is one row."""
    if isinstance(tree, Catalogue):
        return tree.codes_of(tree.rows(argument, value, objective_names))
    if tree is not None and tree.holds(value):
        x = tree.flattened(argument, value)
        return x if x.ndim > 1 else x[None]
    if tree is not None and isinstance(value, list | tuple) and value and all(map(tree.holds, value)):
        return np.stack([tree.flattened(argument, one) for one in value])
    x = names.variables(argument, value, labels, objective_names)
    return np.asarray(x)[None] if (names.is_labelled(value) or names.labels(value)) and np.ndim(x) == 1 else x


def _is_dict_of_numbers(bound: Any) -> bool:
    return isinstance(bound, Mapping) and all(not is_tree(one) and not np.ndim(one) for one in bound.values())


def _checked_order(places: np.ndarray, space: Space, labels: tuple[str, ...]) -> tuple[int, ...]:
    count, first = len(places), space.lower[places[0]]
    if count < 2:
        raise ValueError(f"permutation needs at least two variables, but has only {labels[places[0]]}")
    for i in places[(space.lower[places] != first) | (space.upper[places] != first + count - 1)]:
        raise ValueError(
            f"a permutation of {count} variables needs the same {count} whole values for each, such as 0 to "
            f"{count - 1}, but {labels[i]} goes from {space.lower[i]:g} to {space.upper[i]:g}"
        )
    return tuple(places.tolist())
