"""Argument checks. Each error names the argument, its value and what would do instead."""

import difflib
import math
import operator
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

import jax
import numpy as np


def is_traced(value: Any) -> bool:
    """Whether the value is only known at run time, so that it cannot be checked."""
    return isinstance(value, jax.core.Tracer)


def is_real(dtype: Any) -> bool:
    """Whether it is of flags, integers or floats. NumPy alone does not know bfloat16 for a float."""
    return dtype.kind in "biuf" or bool(jax.dtypes.issubdtype(dtype, np.floating))


def integer(name: str, value: Any, low: int, high: int | None = None) -> int:
    """A whole number in [low, high]."""
    if isinstance(value, bool | np.bool_) or not hasattr(value, "__index__") or np.ndim(value):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    whole = operator.index(value)
    if whole < low:
        raise ValueError(f"{name} must be at least {low}, got {whole}")
    if high is not None and whole > high:
        raise ValueError(f"{name} must be at most {high:,}, got {whole:,}")
    return whole


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> Any:
    """A finite float in [low, high], or in (low, high] with `above`. A traced value passes as it is."""
    if is_traced(value):
        return value
    if np.ndim(value) or not is_real(np.asarray(value).dtype) or np.asarray(value).dtype == bool:
        raise TypeError(f"{name} must be a number, got {value!r}")
    real = float(value)
    if not (math.isfinite(real) and low <= real <= high) or (above and real == low):
        limits = ["finite"]
        if low > -math.inf:
            limits.append(f"{'above' if above else 'at least'} {low:g}")
        if high < math.inf:
            limits.append(f"at most {high:g}")
        raise ValueError(f"{name} must be {' and '.join(limits)}, got {value!r}")
    return real


def flag(name: str, value: Any) -> bool:
    """True or False, and nothing that merely counts as one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def numbers(name: str, value: Any) -> np.ndarray:
    """A float64 copy of an array of real numbers."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length, got {value!r}") from None
    if not is_real(array.dtype):
        raise TypeError(f"{name} must hold real numbers, got {value!r}")
    return array.astype(np.float64)


def is_missing(value: Any) -> bool:
    """Whether it stands alone for no number: None, NaN, pandas's NA, or a masked value."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.tolist()
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ == "NAType"


def missing_as_nan(value: Any) -> Any:
    """Numbers, arrays or lists of them, with NaN for each missing one. A missing row becomes a row of NaN."""
    if is_missing(value):
        return math.nan
    if isinstance(value, float | int):
        return value
    if isinstance(value, list | tuple):
        entries = [missing_as_nan(entry) for entry in value]
        if not any(entry is math.nan for entry in entries):
            return entries
        shape = next((np.shape(entry) for entry in entries if entry is not math.nan), ())
        return [np.full(shape, math.nan) if entry is math.nan else entry for entry in entries]
    array = np.asanyarray(value)
    if array.ndim and (array.dtype == object or np.ma.is_masked(array)):
        return np.asarray(missing_as_nan(array.tolist()))
    return value


def measured(name: str, value: Any) -> np.ndarray:
    """As `numbers`, for the values of evaluations, of which any may be missing."""
    return numbers(name, missing_as_nan(value))


def subset(name: str, value: Any, size: int, names: Sequence[str] = ()) -> np.ndarray:
    """A mask of the given size, from None, one bool for all, or a list of bools, indices or `names`."""
    mask = np.zeros(size, bool)
    if value is None:
        return mask
    array = np.asarray(list(value) if isinstance(value, set | frozenset) else value)
    if array.ndim == 1 and array.dtype.kind in "UO":
        unknown = [one for one in value if isinstance(one, str) and one not in names]
        if unknown:
            raise ValueError(f"{name} has the unknown {unknown[0]!r}; the names are {', '.join(names[:20])}")
        array = np.asarray([names.index(one) if isinstance(one, str) else one for one in value])
    if array.dtype == bool:
        if array.shape not in ((), (size,)):
            raise ValueError(f"{name} has {array.size} flags, but needs {size}; or give a list of indices")
        return mask | array
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a list of True/False flags, indices or names, got {value!r}")
    if ((array < -size) | (array >= size)).any():
        raise ValueError(f"{name} must hold indices from 0 to {size - 1}, got {value!r}")
    mask[array.astype(int)] = True
    if mask.sum() < array.size:
        raise ValueError(f"{name} repeats an index in {value!r}; for flags, write True and False")
    return mask


def labels(name: str, value: Any, size: int | None = None) -> tuple[str, ...]:
    """Different strings: `size` of them, if that is given."""
    given = tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else None
    if given is None or not all(isinstance(label, str) for label in given):
        raise TypeError(f"{name} must be a list of strings, got {value!r}")
    size = len(given) if size is None else size
    if len(given) != size or len(set(given)) != size:
        raise ValueError(f"{name} must hold {size} different names, got {list(given)!r}")
    return tuple(map(str, given))


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    """One of the options, in any letter case. A misspelling gets the nearest right ones."""
    known = list(options)
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a name such as {known[0]!r}, got {value!r}")
    if value.lower() in known:
        return value.lower()
    nearest = difflib.get_close_matches(value.lower(), known, n=3, cutoff=0.5)
    advice = (
        f"did you mean {' or '.join(map(repr, nearest))}?" if nearest else f"choose from {', '.join(known)}"
    )
    raise ValueError(f"unknown {name} {value!r}; {advice}")


def published_name(name: str, value: Any, options: Iterable[str]) -> str:
    """As `choice`, but spelt as any paper or library does: "NSGA-III", "MOEA/D", "θ-DEA" or "C1_DTLZ1"."""
    known = list(options)
    if isinstance(value, str) and value.lower() not in known:
        alike = [option for option in known if _plain_spelling(option) == _plain_spelling(value)]
        if len(alike) == 1:
            return alike[0]
        if alike:
            raise ValueError(f"{name} {value!r} could be {' or '.join(map(repr, alike))}; write one of those")
    return choice(name, value, known)


def _plain_spelling(name: str) -> str:
    """Only separators are dropped: RVEA* is not RVEA, nor -DTLZ1 DTLZ1, nor ZCAT1.1 ZCAT11."""
    text = unicodedata.normalize("NFKC", name).strip().lower().replace("θ", "theta")
    text = re.sub(r"[‐-―−]", "-", text)
    text = re.sub(r"^-", "minus", text)
    text = re.sub(r"\+(?!\w)", "plus", text)
    text = re.sub(r"(?<=\d)[-+_/.\s]+(?=\d)", ",", text)
    text = re.sub(r"[-+_/.\s]", "", text)
    return re.sub(r"i{2,3}$", lambda numeral: str(len(numeral[0])), text)
