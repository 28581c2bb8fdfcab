"""The variables of `Problem(variables=...)`. `search_space` explains codes, numbers and values."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, precision
from jaxmoea.tables import names
from jaxmoea.variables.conditions import Conditions, from_clauses
from jaxmoea.variables.kinds import Choice, Derived, Integer, Real, plain
from jaxmoea.variables.layout import Layout
from jaxmoea.variables.space import Space
from jaxmoea.variables.trees import OnTree

_KINDS = {kind.__name__: kind for kind in (Real, Integer, Choice)}
# Up to so many variables are traced one by one, as in the programs by which studies know their cells.
_FEW = 500


@dataclasses.dataclass(frozen=True)
class Catalogue(Layout, Derived):
    """The functions get a dict by name. `kinds` has the `Real`, `Integer` or `Choice` of each name."""

    names: tuple[str, ...]
    kinds: tuple[Any, ...]

    @classmethod
    def of(cls, variables: Any) -> "Catalogue":
        """Returns the catalogue of the argument `variables`, checked."""
        if not isinstance(variables, Mapping) or not variables:
            raise TypeError(f"variables must be a dict such as {{'width': jm.Real(0, 1)}}, got {variables!r}")
        for name, kind in variables.items():
            if not isinstance(kind, Real | Integer | Choice):
                raise TypeError(
                    f"the variable {name!r} must be a jm.Real, jm.Integer or jm.Choice, got {kind!r}"
                )
            try:
                kind.check()
                if kind.has_default and not kind.takes(kind.default):
                    raise ValueError(f"its default must be {kind.demand}, got {kind.default!r}")
            except ValueError as error:
                raise ValueError(f"the variable {name!r} is refused: {error}") from None
        catalogue = cls(checks.labels("variables' names", variables), tuple(variables.values()))
        catalogue.conditions  # noqa: B018
        return catalogue

    def described(self) -> list[Any]:
        """Returns it as JSON, for `from_description`."""

        def fields(kind: Any) -> dict[str, Any]:
            own = {name: list(value) if name == "values" else value for name, value in vars(kind).items()}
            return own | {"when": kind.when and {name: list(values) for name, values in kind.when}}

        return [
            [name, type(kind).__name__, fields(kind)]
            for name, kind in zip(self.names, self.kinds, strict=True)
        ]

    @classmethod
    def from_description(cls, description: list[Any]) -> "Catalogue":
        """Returns the catalogue that was `described` so."""
        return cls.of({name: _KINDS[kind](**fields) for name, kind, fields in description})

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """The lower and upper bounds (2, D) of the codes."""
        return np.array([kind.bounds for kind in self.kinds], float).T

    @property
    def types(self) -> dict[str, list[bool]]:
        """The masks of the codes, by the names that `Masks` has for them."""
        labelled = [isinstance(kind, Choice) and not kind.ordered for kind in self.kinds]
        return {
            "integer": [
                kind.is_whole and not label for kind, label in zip(self.kinds, labelled, strict=True)
            ],
            "categorical": labelled,
            "log_scale": [getattr(kind, "log", False) for kind in self.kinds],
        }

    @property
    def choices(self) -> list[str]:
        return [name for name, kind in zip(self.names, self.kinds, strict=True) if isinstance(kind, Choice)]

    @property
    def defaults(self) -> dict[str, Any]:
        """The values of the variables that an older log may lack."""
        pairs = zip(self.names, self.kinds, strict=True)
        return {name: kind.default for name, kind in pairs if kind.has_default}

    @functools.cached_property
    def conditions(self) -> Conditions | None:
        clauses = [
            (i, *self._clause(i, *pair)) for i, kind in enumerate(self.kinds) for pair in kind.when or ()
        ]
        if not clauses:
            return None
        (low, high), is_logged = self.bounds, self.types["log_scale"]
        middle = np.where(is_logged, np.sqrt(abs(low)) * np.sqrt(abs(high)), low / 2 + high / 2).clip(
            low, high
        )
        placeholders = np.where([kind.is_whole for kind in self.kinds], np.floor(middle), middle)
        return from_clauses(clauses, placeholders, self.names)

    @property
    def _places(self) -> dict[str, int]:
        return self._once("places", lambda: {name: i for i, name in enumerate(self.names)})

    @property
    def _alike(self) -> list[list[int]]:
        """The variables' places, in groups whose codes have the same numbers."""

        def grouped() -> list[list[int]]:
            groups: dict[Any, list[int]] = {}
            for i, kind in enumerate(self.kinds):
                groups.setdefault(kind.numbering, []).append(i)
            return list(groups.values())

        return self._once("alike", grouped)

    def check_held(self, dtype: Any) -> None:
        """Raises if a function that computes in this precision would not get a variable's listed values."""
        for first, *_ in self._alike:
            if (fault := self.kinds[first].unheld(dtype)) is not None:
                name = self.names[first]
                advice = "" if dtype == np.float64 else f", pass traceable=False, or {precision.X64}"
                raise ValueError(
                    f"the variable {name!r} is refused: {np.dtype(dtype)} {fault}; shift or scale that "
                    f"variable{advice}"
                )

    def _clause(self, child: int, name: Any, values: tuple[Any, ...]) -> tuple[int, np.ndarray]:
        start = f"the variable {self.names[child]!r} has a condition on {name!r}"
        if name not in self._places:
            raise ValueError(f"{start}, which is unknown; the names are {', '.join(self.names[:20])}")
        kind = self.kinds[parent := self._places[name]]
        if not kind.is_whole or getattr(kind, "log", False):
            raise ValueError(f"{start}, which must then be a Choice, or have steps and no log scale")
        for value in values:
            if not kind.takes(value):
                raise ValueError(f"{start} being {value!r}, but that is {kind.demand}")
        if not values:
            raise ValueError(f"{start}, but lists no value for it")
        return parent, kind.code(np.array([kind.number_of(value) for value in values], float))

    def numbers(self, codes: Any) -> np.ndarray:
        """Returns the numbers (..., D) of codes, in float64."""
        return self._numbers(np.asarray(codes, float), np)

    def _numbers(self, codes: Any, xp: Any) -> Any:
        groups = [self.kinds[group[0]].number(codes[..., np.array(group)], xp) for group in self._alike]
        numbers = xp.concatenate(groups, axis=-1)[..., np.argsort(np.concatenate(self._alike))]
        if self.conditions is not None:
            numbers = xp.where(self.conditions.active(codes, xp), numbers, np.nan)
        return np.ascontiguousarray(numbers) if xp is np else numbers

    def _traced_columns(self, codes: jax.Array) -> Sequence[jax.Array]:
        if len(self.kinds) > _FEW:
            return jnp.unstack(self._numbers(codes, jnp), axis=-1)
        columns = [kind.number(codes[..., i], jnp) for i, kind in enumerate(self.kinds)]
        if self.conditions is None:
            return columns
        active = self.conditions.active(codes, jnp)
        return [
            jnp.where(active[..., i], columns[i], np.nan) if kind.when else columns[i]
            for i, kind in enumerate(self.kinds)
        ]

    def codes(self, numbers: Any) -> np.ndarray:
        """Returns the codes (..., D). A missing or unlisted number gets one outside the bounds."""
        numbers = np.asarray(numbers, float)
        with np.errstate(invalid="ignore"):
            codes = np.stack([kind.code(numbers[..., i]) for i, kind in enumerate(self.kinds)], axis=-1)
        codes = np.where(np.isfinite(codes), codes, self._unlisted)
        return codes if self.conditions is None else self.conditions.imputed(codes, np)

    def codes_of(self, rows: Any) -> np.ndarray:
        rows = rows.tolist() if isinstance(rows, np.ndarray) else rows
        numbers = [
            [kind.number_of(value) for kind, value in zip(self.kinds, row, strict=True)] for row in rows
        ]
        return self.codes(np.reshape(numbers, (-1, len(self.kinds))))

    def are_listed(self, codes: np.ndarray) -> bool:
        """Returns whether each code stands for a value."""
        return not (codes == self._unlisted).any()

    def check_listed(self, argument: str, codes: np.ndarray) -> None:
        """A number may be outside its range, but a value must be there, and on its grid or in its list."""
        if len(unlisted := np.argwhere(codes == self._unlisted)):
            raise ValueError(self._refusal(argument, *unlisted[0]))

    def refusal(self, argument: str, codes: np.ndarray, place: tuple[int, int], name: str, box: Space) -> str:
        """Returns a message without the code, which would mean nothing to the user."""
        return self._refusal(argument, *place)

    def _refusal(self, argument: str, row: int, i: int) -> str:
        return f"in row {row} of {argument}, {self.names[i]} must be {self.kinds[i].demand}"

    @property
    def _unlisted(self) -> np.ndarray:
        """For each variable, a code outside its bounds that nobody would give."""
        return -np.pi * (1 + abs(self.bounds).max(axis=0))

    def values(self, numbers: Any) -> list[Any]:
        pairs = zip(self.kinds, np.asarray(numbers, float).tolist(), strict=True)
        return [None if math.isnan(number) else kind.value(number) for kind, number in pairs]

    def column(self, numbers: np.ndarray, i: int) -> np.ndarray:
        """Returns variable i of numbers (..., D). Text is in an array of objects, with None if inactive."""
        kind, own = self.kinds[i], np.asarray(numbers[..., i], float)
        if kind.has_text:
            return kind.listing.objects[np.nan_to_num(kind.code(own), nan=-1).astype(int)]
        is_int = isinstance(kind, Integer) or (isinstance(kind, Choice) and kind.listing.types == {int})
        return own.astype(np.int64) if is_int and not kind.when else own

    def variables(self, numbers: Any) -> dict[str, Any]:
        """Returns one point's active values by name; or for several points, each `column`."""
        if (numbers := np.asarray(numbers, float)).ndim > 1:
            return {name: self.column(numbers, i) for i, name in enumerate(self.names)}
        rows = zip(self.names, self.values(numbers), np.isnan(numbers), strict=True)
        return {name: value for name, value, is_inactive in rows if not is_inactive}

    def unflattened(self, codes: Any) -> dict[str, Any]:
        """Returns values by name; if traced, numbers, with an index as an integer unless it may be NaN."""
        if not isinstance(codes, jax.Array):
            return self.variables(self.numbers(codes))
        self.check_held(codes.dtype)
        is_place = [isinstance(kind, Choice) and not (kind.is_numeric or kind.when) for kind in self.kinds]
        rows = zip(self.names, self._traced_columns(codes), is_place, strict=True)
        return {name: column.astype(jnp.int32) if is_index else column for name, column, is_index in rows}

    def wrapped(self, fn: Callable[..., Any]) -> Callable[..., Any]:
        return OnTree(fn, self)

    def read(self, argument: str, given: Any, labels: Sequence[str], others: Sequence[str]) -> np.ndarray:
        return self.codes_of(self.rows(argument, given, others))

    def rows(self, argument: str, given: Any, others: Sequence[str]) -> list[list[Any]]:
        """Returns the rows of values in a front, a table that may hold `others`, a dict, or an array."""
        if names.is_labelled(given):
            if given.catalogue is None:
                return self.rows(
                    argument, np.atleast_2d(names.variables(argument, given, self.names, others)), ()
                )
            x = np.atleast_2d(given.x)
            given = {name: given.catalogue.column(x, i) for i, name in enumerate(given.variable_names)}
        if (pairs := names.columns(given)) is not None:
            return self._named_rows(argument, pairs, others)
        if isinstance(given, list | tuple) and any(
            names.is_labelled(row) or names.columns(row) for row in given
        ):
            return [row for one in given for row in self.rows(argument, one, others)]
        table = np.asarray(given, object)
        if table.ndim != 2 or table.shape[1] != len(self.names):
            raise ValueError(
                f"{argument} must have shape (k, {len(self.names)}), a row per point, got {table.shape}"
            )
        has_text = np.array([any(isinstance(one, str) for one in row) for row in table], bool)
        of_numbers = iter(self._of_array(table[~has_text].astype(float)))
        return [
            list(map(plain, row)) if is_text else next(of_numbers)
            for row, is_text in zip(table, has_text, strict=True)
        ]

    def _of_array(self, numbers: np.ndarray) -> list[list[Any]]:
        """A number that stands for no value stays, so that it is refused."""
        columns = []
        for kind, column in zip(self.kinds, numbers.T, strict=True):
            with np.errstate(invalid="ignore"):
                pairs = zip(column.tolist(), kind.code(column).tolist(), strict=True)
            columns.append([_value(kind, number, code) for number, code in pairs])
        return list(map(list, zip(*columns, strict=True)))

    def _named_rows(
        self, argument: str, pairs: list[tuple[str, Any]], others: Sequence[str]
    ) -> list[list[Any]]:
        """A variable that has a condition may be left out."""
        own = {label for label, _ in pairs}
        if any(kind.when for kind in self.kinds) and (inexact := own - self._places.keys()):
            texts = set(map(names.plain, inexact))
            own |= {name for name in self.names if names.plain(name) in texts}
        left_out = [
            name for name, kind in zip(self.names, self.kinds, strict=True) if kind.when and name not in own
        ]
        labels, columns = zip(*[(name, None) for name in left_out], *pairs, strict=True)
        chosen = [
            np.asarray(columns[i], object) for i in names.places(argument, labels, self.names, others, -1)
        ]
        if len({column.shape for column in chosen if column.ndim}) > 1 or any(one.ndim > 1 for one in chosen):
            raise ValueError(f"{argument} must have a value, or a column of equal length, for each variable")
        table = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, chosen)))
        return [[kind.tidied(plain(one)) for kind, one in zip(self.kinds, row, strict=True)] for row in table]


def _value(kind: Any, number: float, code: float) -> Any:
    if math.isnan(code):
        return plain(number)
    return kind.values[int(code)] if isinstance(kind, Choice) else kind.value(number)
