"""The argument `limits`: bounds on a function's outputs, which are its objectives and extras, by name."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from jaxmoea.core import checks

# Each output's name, with its least and its greatest value. An infinity is no bound.
Limits = tuple[tuple[str, float, float], ...]


def checked(given: Any) -> Limits | None:
    """Returns the limits in a dict of pairs, or None if there are none."""
    if given is None:
        return None
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise TypeError(f"limits must be a dict by name, such as {{'pressure': (None, 60)}}, got {given!r}")
    return tuple((name, *bounds(f"limits[{name!r}]", pair)) for name, pair in given.items()) or None


def bounds(argument: str, pair: Any) -> tuple[float, float]:
    """Returns a pair (low, high) as floats, with an infinity for None."""
    if not isinstance(pair, list | tuple | np.ndarray) or np.shape(np.asarray(pair, object)) != (2,):
        raise TypeError(f"{argument} must be (low, high), with None for no bound, got {pair!r}")
    low, high = (
        infinity if value is None or value == infinity else checks.number(f"a bound of {argument}", value)
        for value, infinity in zip(pair, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise ValueError(f"{argument} has its low, {low:g}, above its high, {high:g}; are they swapped?")
    return float(low), float(high)


def names_of(limits: Limits | None) -> list[str]:
    return [name for name, _, _ in limits or ()]


def check_known(wanted: Iterable[str], outputs: Collection[str], source: str) -> None:
    """Raises unless each limited output is among the numeric `outputs` of this source."""
    if unknown := [name for name in wanted if name not in outputs]:
        raise ValueError(
            f"limits has {unknown[0]!r}, but there is no number of that name in {source}; the objectives "
            f"and numeric extras are {', '.join(map(repr, outputs))}"
        )


def margins(limits: Limits, outputs: Mapping[str, Any], n_leading: int, xp: Any) -> Any:
    """Returns low − y and y − high for each finite bound, on a last axis. They are at most 0 where it holds.

    An output with further axes, such as a stress at several places, is bounded in every entry.
    """
    columns = []
    for name, low, high in limits:
        value = outputs[name]
        entries = tuple(range(n_leading, value.ndim))
        if low > -math.inf:
            columns.append(low - value.min(axis=entries))
        if high < math.inf:
            columns.append(value.max(axis=entries) - high)
        if math.isinf(low) and math.isinf(high):  # it is only to be reported
            columns.append(xp.zeros(value.shape[:n_leading], value.dtype))
    return xp.stack(columns, axis=-1)


def as_numbers(value: Any) -> np.ndarray | None:
    """Returns an extra as floats; None if it is missing, empty or no number."""
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array.astype(float) if array.dtype.kind in "biuf" and array.size else None


def margins_of_rows(limits: Limits, rows: Iterable[Mapping[str, Any]]) -> np.ndarray:
    """Returns the `margins` of each row of outputs, with NaN where it has no number for one."""
    found = []
    for row in rows:
        numbers = {name: as_numbers(row.get(name)) for name in names_of(limits)}
        outputs = {name: np.array(np.nan) if value is None else value for name, value in numbers.items()}
        found.append(margins(limits, outputs, 0, np))
    return np.array(found)
