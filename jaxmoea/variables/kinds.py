"""One variable as a user states it. A run sees its *code*: its value, or its index in a grid or list."""

import dataclasses
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from jaxmoea.core import checks
from jaxmoea.tables import names
from jaxmoea.variables.grid import Grid, Listing

Found = TypeVar("Found")


class Derived:
    """Keeps what is derived from the fields apart from `vars` and ordinary slots, which a log describes."""

    __slots__ = ("__derived__",)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def _once(self, name: str, make: Callable[[], Found]) -> Found:
        if (derived := getattr(self, "__derived__", None)) is None:
            object.__setattr__(self, "__derived__", derived := {})
        if name not in derived:
            derived[name] = make()
        return derived[name]


@dataclasses.dataclass(frozen=True)
class Variable(Derived):
    """`when` is kept as pairs of a name and its values."""

    when: Any = dataclasses.field(default=None, kw_only=True)
    default: Any = dataclasses.field(default=None, kw_only=True, repr=False, metadata={"optional": True})

    def __post_init__(self) -> None:
        if self.when is not None and not isinstance(self.when, Mapping | tuple):
            raise TypeError(f"when must be a dict such as {{'steel': ['S235']}}, got {self.when!r}")
        pairs = [(name, _listed(values)) for name, values in dict(self.when or ()).items()]
        self._set(when=tuple(pairs) or None, default=plain(self.default))
        if self.default is None:  # stored digests are made of `vars`
            del vars(self)["default"]

    @property
    def has_default(self) -> bool:
        return self.default is not None

    def takes(self, value: Any) -> bool:
        """Returns whether this is one of its legal values."""
        code = self.code(np.array([self.number_of(value)], float))[0]
        return bool(self.bounds[0] <= code <= self.bounds[1] and (code % 1 == 0 or not self.is_whole))

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    @property
    def has_text(self) -> bool:
        """Whether a table shows it by something other than its number."""
        return False

    @property
    def is_whole(self) -> bool:
        """Whether its codes are whole numbers."""
        raise NotImplementedError

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest of its codes."""
        raise NotImplementedError

    @property
    def demand(self) -> str:
        """Its legal values, in words."""
        raise NotImplementedError

    def number(self, code: Any, xp: Any) -> Any:
        """Returns what stands for this code in an array that a user sees."""
        raise NotImplementedError

    def code(self, number: np.ndarray) -> np.ndarray:
        """Returns the codes of these numbers, with NaN where there is none."""
        raise NotImplementedError

    def value(self, number: float) -> Any:
        """Returns what the function gets for this number."""
        raise NotImplementedError

    @property
    def numbering(self) -> tuple[Any, ...] | None:
        """What is equal for variables whose codes have the same numbers; None if each is its own number."""
        raise NotImplementedError

    def unheld(self, dtype: Any) -> str | None:
        """Returns which of its listed values this precision cannot hold, in words; None if it holds all."""
        raise NotImplementedError

    def tidied(self, value: Any) -> Any:
        """Returns the value as it was given, but 3 for an integer's 3.0."""
        return value

    def number_of(self, value: Any) -> float:
        """Returns the number of this value, or NaN if it has none."""
        return float(value) if isinstance(value, int | float) else math.nan


@dataclasses.dataclass(frozen=True)
class _Range(Variable):
    low: Any
    high: Any
    step: Any = dataclasses.field(default=None, kw_only=True)
    log: bool = dataclasses.field(default=False, kw_only=True)

    @property
    def _has_steps(self) -> bool:
        return self.step is not None

    @property
    def _grid(self) -> Grid:
        return self._once("grid", lambda: Grid(self.low, self.high, self.step))

    def check(self) -> None:
        if self.low > self.high:
            raise ValueError(f"its low, {self.low}, is above its high, {self.high}; are they swapped?")
        if self.log and (self.low <= 0 or self._has_steps):
            raise ValueError("a log scale needs a low above 0, and no step; list such values in a Choice")
        if self._has_steps and not self._grid.reaches_high:
            nearest = self.low + (self.high - self.low) // self.step * self.step
            raise ValueError(
                f"steps of {self.step} do not lead from {self.low} to {self.high}, but to {nearest:.15g}"
            )

    @property
    def bounds(self) -> tuple[float, float]:
        return (0, self._grid.last) if self._has_steps else (self.low, self.high)

    @property
    def demand(self) -> str:
        noun = "whole number" if isinstance(self, Integer) else "number"
        steps = f" in steps of {self.step}" if self._has_steps else ""
        return f"a {noun} from {self.low} to {self.high}{steps}"

    def number(self, code: Any, xp: Any) -> Any:
        return self._grid.number(code, xp) if self._has_steps else code

    def code(self, number: np.ndarray) -> np.ndarray:
        return self._grid.code(number) if self._has_steps else number

    @property
    def numbering(self) -> tuple[Any, ...] | None:
        return (type(self), self.low, self.high, self.step) if self._has_steps else None

    def unheld(self, dtype: Any) -> str | None:
        return self._grid.unheld(dtype) if self._has_steps else None


@dataclasses.dataclass(frozen=True)
class Real(_Range):
    """A number from `low` to `high`.

    Args:
        step: only low, low + step, … and high are allowed.
        log: it is sampled and varied in its logarithm.
        when: it exists only while other variables have some of their values: `{"steel": ["S235"]}`.
        default: the value that it had in the rows of a log that were made before it was a variable.

    >>> Real(0.1, 2, step=0.05).demand
    'a number from 0.1 to 2.0 in steps of 0.05'
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        step = None if self.step is None else checks.number("step", self.step, 0, above=True)
        self._set(low=checks.number("low", self.low), high=checks.number("high", self.high), step=step)
        checks.flag("log", self.log)

    @property
    def is_whole(self) -> bool:
        return self._has_steps

    def value(self, number: float) -> float:
        return number


@dataclasses.dataclass(frozen=True)
class Integer(_Range):
    """A whole number from `low` to `high`, both included. The other arguments are those of `Real`.

    >>> Integer(16, 256, step=16).demand
    'a whole number from 16 to 256 in steps of 16'
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = (checks.integer(name, getattr(self, name), -(2**53), 2**53) for name in ("low", "high"))
        step = 1 if self.step is None else checks.integer("step", self.step, 1)
        self._set(low=low, high=high, step=step if step > 1 else None)
        checks.flag("log", self.log)

    @property
    def is_whole(self) -> bool:
        return True

    def value(self, number: float) -> Any:
        return self.tidied(number)

    def tidied(self, value: Any) -> Any:
        return int(value) if isinstance(value, float) and value.is_integer() else value


@dataclasses.dataclass(frozen=True)
class Choice(Variable):
    """One of a list of numbers, texts, truth values or None.

    In an array such as `result.x`, and for a traced function, a number stands for itself. If some of the
    values are not numbers, each is its place in the list instead.

    Args:
        ordered: neighbours in the list are alike, as the sizes in a catalogue are.
        when: as for `Real`.
        default: as for `Real`. If None is among the values, it is the default unless you give another.

    >>> Choice(["S235", "S355"]).demand
    "one of 'S235', 'S355'"
    """

    values: Any
    ordered: bool = dataclasses.field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.values, str | set | frozenset) or not isinstance(self.values, Iterable):
            raise TypeError(f"values must be a list, got {self.values!r}")
        self._set(values=_listed(self.values), ordered=checks.flag("ordered", self.ordered))

    def check(self) -> None:
        if not self.values:
            raise ValueError("it has no values to choose from")
        seen = set()
        for value in self.values:
            if not (value is None or isinstance(value, str) or _is_finite(value)):
                raise ValueError(
                    f"{value!r} is no finite number, text or None; choose among names, and look it up"
                )
            if value in seen:
                raise ValueError(f"it has {value!r} twice")
            seen.add(value)

    @property
    def listing(self) -> Listing:
        return self._once("listing", lambda: Listing(self.values))

    @property
    def is_numeric(self) -> bool:
        return self.listing.is_numeric

    @property
    def has_text(self) -> bool:
        return not self.listing.types <= {int, float}

    @property
    def is_whole(self) -> bool:
        return True

    @property
    def bounds(self) -> tuple[float, float]:
        return 0, len(self.values) - 1

    @property
    def demand(self) -> str:
        return f"one of {names.listed(self.values)}"

    def number(self, code: Any, xp: Any) -> Any:
        return self.listing.number(code, xp)

    def code(self, number: np.ndarray) -> np.ndarray:
        return self.listing.code(number)

    @property
    def numbering(self) -> tuple[Any, ...] | None:
        return (self.values, frozenset(self.listing.types)) if self.is_numeric else None

    def unheld(self, dtype: Any) -> str | None:
        return self.listing.unheld(dtype)

    @property
    def has_default(self) -> bool:
        return self.default is not None or self.has(None)

    def takes(self, value: Any) -> bool:
        return self.has(value)

    def has(self, value: Any) -> bool:
        """Returns whether this is one of its values."""
        return isinstance(value, Hashable) and value in self.listing.places

    def value(self, number: float) -> Any:
        if self.is_numeric and self.has(number):
            return self.values[self.listing.places[number]]
        place = self.code(np.asarray(number))
        return None if np.isnan(place) else self.values[int(place)]

    def number_of(self, value: Any) -> float:
        if self.is_numeric:  # a table keeps 08 as text, since it may be a label
            return super().number_of(int(value) if isinstance(value, str) and value.isdecimal() else value)
        if self.has(value):
            return self.listing.places[value]
        # A spreadsheet may have changed its case, or taken it for a number.
        text = names.plain(str(int(value) if _is_finite(value) and value % 1 == 0 else value))
        alike = self._once("texts", self._places_by_text).get(text, [])
        if len(alike) == 1:
            return alike[0]
        # A table that was made from an array holds places.
        return math.nan if self._once("digits", self._has_digits) else super().number_of(value)

    def _places_by_text(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for place, value in enumerate(self.values):
            found.setdefault(names.plain(str(value)), []).append(place)
        return found

    def _has_digits(self) -> bool:
        return any(str(one)[:1].isdigit() or _is_finite(one) for one in self.values)


def plain(value: Any) -> Any:
    """Returns the value as Python's own type. A table's mark for a missing value becomes None."""
    value = value.item() if getattr(value, "shape", None) == () else value
    is_missing = type(value).__name__ == "NAType" or (isinstance(value, float) and math.isnan(value))
    return None if is_missing else value


def _is_finite(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _listed(values: Any) -> tuple[Any, ...]:
    values = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    return tuple(value.item() if getattr(value, "shape", None) == () else value for value in values)
