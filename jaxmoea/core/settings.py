"""The settings of an algorithm and of its operators, by dotted names such as "variation.mutation_eta"."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jaxmoea.core import checks
from jaxmoea.core.pytree import Pytree


def changed(node: Any, changes: Mapping[str, Any]) -> Any:
    """Returns a copy with the settings of these dotted names changed, and checked as at construction."""
    if not isinstance(node, Pytree):
        raise ValueError(f"{node!r} has no settings of its own, such as {next(iter(changes))!r}")
    known = [field.name for field in dataclasses.fields(node)]  # type: ignore[arg-type]
    direct: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for path, value in changes.items():
        head, _, rest = path.partition(".")
        name = head if head in known else checks.choice(f"{type(node).__name__} setting", head, known)
        if rest:
            nested.setdefault(name, {})[rest] = value
        else:
            direct[name] = value
    inner = {name: changed(direct.get(name, getattr(node, name)), nested[name]) for name in nested}
    return dataclasses.replace(node, **(direct | inner))  # type: ignore[type-var]


def by_dotted_name(node: Pytree) -> dict[str, Any]:
    """Returns every public setting. An operator comes first as a whole, and then by its own settings."""
    found = {}
    for field in dataclasses.fields(node):  # type: ignore[arg-type]
        if field.name.startswith("_"):
            continue
        value = found[field.name] = getattr(node, field.name)
        if isinstance(value, Pytree):
            found |= {f"{field.name}.{name}": inner for name, inner in by_dotted_name(value).items()}
    return found
