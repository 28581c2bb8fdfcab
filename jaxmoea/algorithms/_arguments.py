"""Errors for arguments that an algorithm lacks, which say what to write instead."""

import inspect
from typing import Any, Self

from jaxmoea.core import checks
from jaxmoea.core.pytree import Pytree
from jaxmoea.core.settings import by_dotted_name

_DIRECTIONS = "directions=..., such as jm.directions.das_dennis(3, 12), or leave them out for the paper's"


class NamedArguments:
    """Sees a call's arguments before the dataclass's `__init__`, whose errors give no advice."""

    def __new__(cls, *positional: Any, **settings: Any) -> Self:
        if positional or settings:
            _check(cls, positional, settings)
        return super().__new__(cls)


def _check(kind: type, positional: tuple[Any, ...], settings: dict[str, Any]) -> None:
    _, *parameters = inspect.signature(kind.__init__).parameters.values()  # type: ignore[misc]
    if any(parameter.kind != parameter.KEYWORD_ONLY for parameter in parameters):
        return  # A user's own `__init__`.
    known = [parameter.name for parameter in parameters]
    if positional:
        example = _DIRECTIONS if "directions" in known else "pop_size=100"
        raise TypeError(f"{kind.__name__} takes its settings by name, as in {example}")
    unknown = [name for name in settings if name not in known]
    if unknown:
        raise TypeError(_advice(kind, unknown[0], known))


def _advice(kind: type, name: str, known: list[str]) -> str:
    title = kind.__name__
    if name == "ref_dirs" and "directions" in known:
        return f"{title} has no ref_dirs, which is pymoo's name; write {_DIRECTIONS}"
    if name == "ref_dirs":
        return f"{title} has no ref_dirs, and uses no reference directions; pop_size sets its size"
    variation, own_name = getattr(kind, "variation", None), name.removeprefix("variation.")
    if isinstance(variation, Pytree) and own_name in by_dotted_name(variation):
        return (
            f"{own_name} is a setting of {title}'s variation; change it alone with "
            f'.with_settings({{"variation.{own_name}": ...}})'
        )
    try:
        meant = checks.choice(f"{title} setting", name, [one for one in known if not one.startswith("_")])
    except ValueError as error:
        return str(error)
    return f"unknown {title} setting {name!r}; did you mean {meant!r}?"
