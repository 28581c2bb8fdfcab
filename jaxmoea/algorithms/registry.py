"""Every algorithm by name."""

import functools
import re
from typing import Any

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core import checks

# The package's `__init__` enters the built-in ones.
REGISTRY: dict[str, type[Algorithm]] = {}
BUILT_IN: set[str] = set()


def register(name: str, kind: type[Algorithm] | None = None) -> Any:
    """Make a class of your own known by a name: `register("mine", Mine)`, or `@register("mine")` above it.

    The name then works wherever a built-in one does, in any letter case. Registering it again replaces the
    class, as when a notebook's cell is run again. A built-in name is refused.
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, as in register('mine', Mine), got {name!r}")
    if not re.fullmatch(r"[^\s,]+", name):
        raise ValueError(f"name must not be empty or hold spaces or commas, got {name!r}")
    if name.lower() in BUILT_IN:
        raise ValueError(f"{name!r} is a built-in algorithm; choose another name")
    if kind is None:
        return functools.partial(register, name)
    if not (isinstance(kind, type) and issubclass(kind, Algorithm)):
        raise TypeError(f"register needs a subclass of jm.algorithms.Algorithm, got {kind!r}")
    REGISTRY[name.lower()] = kind
    return kind


def names() -> list[str]:
    """The names that `get` accepts."""
    return list(REGISTRY)


def get(name: str, **settings: Any) -> Algorithm:
    """The algorithm of that name, spelt as in `names()` or in a paper. `settings` are its class's arguments.

    >>> get("NSGA-III", pop_size=50).pop_size
    50
    """
    return REGISTRY[checks.published_name("algorithm", name, REGISTRY)](**settings)


def given(algorithm: Algorithm | str | None) -> Algorithm:
    """What a caller passed as `algorithm`."""
    algorithm = "hs-moea" if algorithm is None else algorithm
    return get(algorithm) if isinstance(algorithm, str) else algorithm
