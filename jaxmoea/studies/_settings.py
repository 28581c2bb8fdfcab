"""Each cell's settings as columns of the frame, and which of them differ between the algorithms."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.pytree import Pytree
from jaxmoea.core.settings import by_dotted_name
from jaxmoea.studies._digests import digest
from jaxmoea.studies._plan import Cell

PREFIX = "settings."
_ARRAY = "array "
_LONGEST_TEXT = 40
# With more algorithms or values than these, a note names a setting without its values.
_MOST_ALGORITHMS, _MOST_VALUES = 6, 3


def columns(cell: Cell) -> dict[str, Any]:
    """Returns a number, a flag or a text for each setting, with the problem's defaults filled in."""
    given = cell.settings
    rules = [f"{given[unit]} {unit}" for unit in ("generations", "evaluations") if given[unit] is not None]
    if given["stop"] is not None:
        rules.append(repr(given["stop"]))
    settings = {"stopping": " or ".join(rules) or None, "seed": given["seed"]}
    settings |= by_dotted_name(given["algorithm"].resolve(cell.problem.n_obj))
    return {PREFIX + name: _entry(value) for name, value in settings.items()}


def _entry(value: Any) -> Any:
    """What is too long to show gets a digest, so that a difference still shows."""
    if value is None:
        return "default"
    if isinstance(value, np.ndarray | np.generic | jax.Array) and jnp.issubdtype(value.dtype, jnp.number):
        if not value.ndim:
            return value.item()
        # Rounded, since two algorithms may normalise the same directions with other last bits.
        return f"{_ARRAY}{'x'.join(map(str, value.shape))} {digest(np.asarray(value, np.float32))[:6]}"
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Pytree):
        return type(value).__name__
    text = getattr(value, "__name__", None) or repr(value)
    if len(text) > _LONGEST_TEXT or any(sign in text for sign in "<\n"):
        return f"{type(value).__name__} {digest(value)[:6]}"
    return text


def with_one_type_each(frame: Any) -> Any:
    """Returns the frame with text throughout any setting that has some, as Parquet and sorting need."""
    texts = {
        name: frame[name].map(_text, na_action="ignore")
        for name in _names(frame)
        if any(isinstance(value, str) for value in frame[name])
    }
    return frame.assign(**texts)


def _names(frame: Any) -> list[str]:
    return [name for name in frame.columns if isinstance(name, str) and name.startswith(PREFIX)]


def _text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def differences(rows: Any) -> str:
    """Returns, in words, each setting that two algorithms both have, with other values on some problem."""
    named = []
    for name in _names(rows):
        having = rows[["problem", "n_obj", "algorithm", name]].dropna().drop_duplicates()
        differing = having[having.groupby(["problem", "n_obj"])[name].transform("nunique") > 1]
        if len(differing):
            named.append(name.removeprefix(PREFIX) + _values(differing, name))
    return f"Settings that differ: {', '.join(named)}" if named else ""


def _values(rows: Any, name: str) -> str:
    """Such as " (91 for a; 92 for b, c)", or nothing where that would not help."""
    by_value: dict[str, list[str]] = {}
    for algorithm, values in rows.groupby("algorithm", sort=False)[name]:
        texts = [_text(value) for value in values.unique()]
        if len(texts) > _MOST_VALUES or any(text.startswith(_ARRAY) for text in texts):
            return ""
        by_value.setdefault(" or ".join(texts), []).append(algorithm)
    if rows["algorithm"].nunique() > _MOST_ALGORITHMS:
        return ""
    return f" ({'; '.join(f'{value} for ' + ', '.join(who) for value, who in by_value.items())})"
