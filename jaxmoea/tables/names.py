"""Values that come with names: dicts, DataFrames, Series and fronts. The name counts, not the place."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.tables.name_sequences import LazyNames
from jaxmoea.tables.name_sequences import numbered as numbered


def checked(argument: str, given: Sequence[str] | None, letter: str, count: int) -> tuple[str, ...]:
    """Returns `count` different names: those given, or else numbered ones."""
    return numbered(letter, count) if given is None else checks.labels(argument, given, count)


def are_numbered(names: Sequence[str], first: int = 1) -> bool:
    """Returns whether these are the names that `numbered` gives."""
    if not names or names[0] not in (f"x{first}", f"f{first}"):
        return not names
    return (names if isinstance(names, LazyNames) else tuple(names)) == numbered(
        names[0][0], len(names), first
    )


def is_labelled(value: Any) -> bool:
    """Returns whether it is a result, a front or a solution, all of which build on this package."""
    return all(hasattr(value, name) for name in ("objective_names", "variable_names", "signs", "x", "f"))


def columns(value: Any) -> list[tuple[str, Any]] | None:
    """Returns each name with its number or column; None if there are no names, or only pandas's 0, 1, …"""
    if isinstance(value, Mapping):
        return [(str(label), column) for label, column in value.items()]
    if hasattr(value, "items"):
        pairs = list(value.items())
    else:
        labels = getattr(value, "columns", None) or getattr(getattr(value, "dtype", None), "names", None)
        pairs = [(label, value[label]) for label in labels or ()]
    if not any(isinstance(label, str) for label, _ in pairs):
        return None
    return [(str(label), np.asarray(column)) for label, column in pairs]


def labels(value: Any) -> tuple[str, ...] | None:
    """Returns the names of a table's columns, or of the first row that has any in a list of rows."""
    rows = value if isinstance(value, list | tuple) else [value]
    return next((tuple(label for label, _ in pairs) for pairs in map(columns, rows) if pairs), None)


def meant(label: str, names: Sequence[str]) -> list[str]:
    """Returns the names that a label may stand for, once a spreadsheet or a typist has had it."""
    return [label] if label in names else [name for name in names if plain(name) == plain(label)]


def plain(label: str) -> str:
    """Returns the label without what a spreadsheet or a typist may change: case, spacing, Unicode form."""
    # `csv_text` puts an apostrophe before some names.
    return " ".join(unicodedata.normalize("NFKC", label).casefold().strip().lstrip("'").split())


def places(
    argument: str, given: Sequence[str], names: Sequence[str], others: Sequence[str] = (), shared: int = 0
) -> list[int]:
    """Returns where each of the `names` is among the labels `given`, which may also hold `others`.

    A name that is among the `others` too may come twice, and then `shared` says which of the two it is.
    """
    found: dict[str, list[int]] = {name: [] for name in (*names, *others)}
    unknown = []
    for place, label in enumerate(given):
        match [label] if label in found else meant(label, list(found)):
            case []:
                unknown.append(label)
            case [name]:
                found[name].append(place)
            case several:
                raise ValueError(f"{argument} has {label!r}, which could be {listed(several, ' or ')}")
    missing = [name for name in names if not found[name]]
    if others and all(found.values()):
        # As in a front's own table, where extras follow all the objectives and variables.
        extras = given[max(map(max, found.values())) + 1 :]
        unknown = [label for label in unknown if label not in extras or re.fullmatch(r"[xf]\d+", label)]
    if unknown or missing:
        faults = []
        if unknown:
            faults.append(f"has the unknown {listed(unknown)}")
        if missing:
            faults.append(f"lacks {listed(missing)}")
        raise ValueError(f"{argument} {' and '.join(faults)}; the names are {listed(names)}")
    for name in names:
        if len(found[name]) > 1 + (name in others):
            raise ValueError(f"{argument} has {name!r} {len(found[name])} times; keep one")
    return [found[name][shared] for name in names]


def listed(names: Sequence[str], between: str = ", ") -> str:
    """Returns the first 20 names, quoted, for a message."""
    text = between.join(map(repr, names[:20]))
    return f"{text}, …" if len(names) > 20 else text


def per_objective(argument: str, given: Any, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Returns (M,) values, 0 where a dict has none, and the mask of those given."""
    values, present = given, np.ones(len(names), bool)
    if hasattr(given, "keys"):
        by_name = dict(given)
        for name in by_name:
            if name not in names:
                raise ValueError(f"{argument} has {name!r}, but the objectives are {', '.join(names)}")
        values = [by_name.get(name, 0) for name in names]
        present = np.array([name in by_name for name in names])
    numbers = checks.numbers(argument, values)
    if numbers.shape != present.shape or not present.any() or not np.isfinite(numbers).all():
        raise ValueError(
            f"{argument} must be {len(names)} finite numbers, for {', '.join(names)}, or a dict with "
            f"some of those names; got {given!r}"
        )
    return numbers, present


def in_order(
    argument: str, value: Any, names: Sequence[str], others: Sequence[str] = (), shared: int = 0
) -> list[Any] | None:
    """Returns the value's entry for each name; None if it has no names. See `places`."""
    if (pairs := columns(value)) is None:
        return None
    given = [label for label, _ in pairs]
    # A table has an order of its own, which is all there is to go by if the problem has no names.
    is_foreign = are_numbered(given, first=0) or not any(meant(label, names) for label in given)
    if are_numbered(names) and len(given) == len(names) and is_foreign and not isinstance(value, Mapping):
        return [column for _, column in pairs]
    return [pairs[place][1] for place in places(argument, given, names, others, shared)]


def array(
    argument: str,
    value: Any,
    names: Sequence[str],
    others: Sequence[str] = (),
    shared: int = 0,
    numbers: Callable[[str, Any], np.ndarray] = checks.numbers,
) -> Any:
    """Returns a table, a row or a list of rows as (..., len(names)) numbers; as it is, if it has no names."""
    if isinstance(value, list | tuple) and labels(value):
        return [array(argument, row, names, others, shared, numbers) for row in value]
    if (ordered := in_order(argument, value, names, others, shared)) is None:
        return value
    entries = [numbers(f"{argument}[{name!r}]", one) for name, one in zip(names, ordered, strict=True)]
    if len({entry.shape for entry in entries}) > 1:
        shapes = {name: entry.shape for name, entry in zip(names, entries, strict=True)}
        raise ValueError(f"{argument} must have columns of equal length, but their shapes are {shapes}")
    return np.stack(entries, axis=-1)


def variables(argument: str, value: Any, names: Sequence[str], objective_names: Sequence[str]) -> Any:
    """Returns the variables in a front, or in a table that may hold objectives before them."""
    return array(argument, _part(value, "x", "variable_names", names), names, objective_names, -1)


def objectives(
    argument: str,
    value: Any,
    names: Sequence[str],
    variable_names: Sequence[str] = (),
    numbers: Callable[[str, Any], np.ndarray] = checks.numbers,
) -> Any:
    """Returns the objectives in a front, or in a table that may hold variables after them."""
    return array(argument, _part(value, "f", "objective_names", names), names, variable_names, 0, numbers)


def _part(value: Any, numbers: str, named_by: str, names: Sequence[str]) -> Any:
    if isinstance(value, list | tuple) and any(map(is_labelled, value)):
        return [_part(row, numbers, named_by, names) for row in value]
    if not is_labelled(value):
        return value
    own, entries = getattr(value, named_by), getattr(value, numbers)
    if own == names or are_numbered(own) or are_numbered(names):
        return entries
    return dict(zip(own, np.moveaxis(entries, -1, 0), strict=True))


def checked_weights(weights: Any, objective_names: tuple[str, ...]) -> np.ndarray:
    """Returns the argument `weights` as a vector (M,), whose greatest entry is 1."""
    w, _ = per_objective("weights", weights, objective_names)
    if (w < 0).any() or not w.any():
        raise ValueError(
            f"weights must be at least 0 and not all 0, even for maximised objectives; got {weights!r}"
        )
    return w / w.max()
