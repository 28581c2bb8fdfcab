"""A set of non-dominated solutions, and ways to choose from it."""

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, overload

import moocore
import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.dependencies import required
from jaxmoea.explorer.view import View
from jaxmoea.results import printing
from jaxmoea.results.labels import OUTPUTS, WithExtras, labels_of
from jaxmoea.results.labels import Labels as Labels  # release 0.1.0 had it here
from jaxmoea.results.spreading import spread_rows
from jaxmoea.tables import designs
from jaxmoea.tables.body import Options
from jaxmoea.tables.export import Dialect
from jaxmoea.tables.extras import one_row, picked
from jaxmoea.tables.names import checked_weights, numbered, per_objective
from jaxmoea.variables.kinds import Choice

__all__ = ["Front", "Solution"]

_SHOWN_ROWS = 6


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Solution(WithExtras):
    """Row `index` of a front: `x` (D,) and `f` (M,). `solution[name]` is an objective, variable or extra."""

    index: int
    x: np.ndarray
    f: np.ndarray

    @property
    def variables(self) -> Any:
        """`x` in the form of the problem's bounds, as its function gets it."""
        return self._layout.variables(self.x)

    def __getitem__(self, name: str) -> Any:
        if name in self._further_columns:
            return self._further_columns[name]
        if name in self.variable_names and name not in self.objective_names:
            value = self._layout.values(self.x)[self.variable_names.index(name)]
            return float(value) if isinstance(value, np.generic) else value
        return float(_named(self, name))

    def __repr__(self) -> str:
        return "Solution\n" + printing.design(self)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Front(WithExtras):
    """Feasible, non-dominated, distinct solutions: `x` (n, D) and `f` (n, M), by increasing first objective.

    `front[i]` is a `Solution`, and `front[name]` the column of an objective, a variable or an extra. A slice,
    a mask or a list of rows gives a smaller `Front`, in the order asked for.

    The methods that choose measure each objective as its regret r: 0 at its best value on this front, 1 at
    its worst. So they respect `maximize`, and units do not matter.

    >>> front = Front(
    ...     x=np.array([[1.0], [2.0], [3.0]]), f=np.array([[10.0, 50.0], [12.0, 85.0], [20.0, 90.0]]),
    ...     objective_names=("cost", "yield"), variable_names=("size",), maximize=(False, True),
    ... )
    >>> front[front["cost"] < 15]
    Front(2 solutions, 1 variable, 2 objectives)
       cost  yield (max)  |  size
    0    10           50  |     1
    1    12           85  |     2
    >>> front.knee()["size"], front.by_weights({"yield": 1}).index, front.by_aspiration([9, 40]).index
    (2.0, 2, 0)
    """

    x: np.ndarray
    f: np.ndarray
    # Where the solutions were in the table or the larger front that they came from, and all of that table.
    _rows: np.ndarray | None = None
    _source: designs.Designs | None = None

    @classmethod
    def from_table(
        cls,
        table: Any,
        objectives: Sequence[str],
        maximize: Sequence[str] = (),
        *,
        decimal: str | None = None,
        sheet: str | None = None,
        footer_rows: int | None = None,
    ) -> "Front":
        """Returns the non-dominated rows of a DataFrame, a dict of columns, or a CSV or .xlsx file.

        Objectives are float64. All other columns become extras, text included, so the front has no variables.
        A row that lacks a finite objective is left out, as are a total, and a log's row that failed or is not
        feasible. Ties all stay.

        Args:
            decimal: the decimal mark, "." or ",". By default, the one that the table's numbers show.
            sheet: the name of a workbook's sheet. By default, the one that has the objectives.
            footer_rows: how many of the last rows are no designs. By default, totals are found by their sums.

        >>> table = {"cost": [3, 1, 2], "life": [9, 5, 4], "maker": ["A", "B", "C"]}
        >>> Front.from_table(table, objectives=["cost", "life"], maximize=["life"])["maker"].tolist()
        ['B', 'A']
        """
        if isinstance(objectives, str) or len(objectives := list(objectives)) < 2:
            raise ValueError(f"objectives must be the names of at least two columns, got {objectives!r}")
        names = checks.labels("objectives", objectives, len(objectives))
        rising = [maximize] if isinstance(maximize, str) else list(maximize)
        for name in rising:
            if name not in names:
                raise ValueError(f"maximize has {name!r}, but the objectives are {', '.join(names)}")
        source = designs.read(table, names, Options.checked(decimal, sheet, footer_rows))
        f = source.f
        if not len(rows := np.flatnonzero(source.faults == "")):
            raise ValueError(
                f"none of the table's {len(f):,} rows has a number for every objective, and is feasible"
            )
        is_rising = tuple(name in rising for name in names)
        kept = rows[moocore.is_nondominated(f[rows], maximise=list(is_rising), keep_weakly=True)]
        source.faults[np.setdiff1d(rows, kept)] = designs.DOMINATED
        kept = kept[np.lexsort(f[kept].T[::-1])]
        return cls(
            x=np.zeros((len(kept), 0)),
            f=f[kept],
            extras=picked(source.extras, kept),
            objective_names=names,
            variable_names=(),
            maximize=is_rising,
            _rows=source.rows[kept],
            _source=source,
        )

    @property
    def source_rows(self) -> np.ndarray:
        """Each solution's row (n,) in its source, which a part of a front keeps.

        For a file, that is the number which a spreadsheet shows. A DataFrame's rows, and those of a result's
        front, count from 0.
        """
        return np.arange(len(self)) if self._rows is None or len(self._rows) != len(self) else self._rows

    @property
    def variables(self) -> Any:
        """`x` in the form of the problem's bounds. Each leaf of a tree has a row for each solution."""
        return self._layout.variables(self.x)

    def __len__(self) -> int:
        return len(self.f)

    def __iter__(self) -> Iterator[Solution]:
        return (self[i] for i in range(len(self)))

    @overload
    def __getitem__(self, key: int | np.integer) -> Solution: ...
    @overload
    def __getitem__(self, key: str) -> np.ndarray: ...
    @overload
    def __getitem__(self, key: slice | list[int] | list[bool] | np.ndarray) -> "Front": ...
    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return self._further_columns[key] if key in self._further_columns else _named(self, key)
        if not isinstance(key, slice):
            rows = np.asarray(key)
            kinds = "iub" if rows.ndim else "iu"
            if isinstance(key, tuple) or rows.ndim > 1 or (rows.size and rows.dtype.kind not in kinds):
                raise TypeError(
                    f"index a front by a row, a name, a slice, a mask or a list of rows; got {key!r}"
                )
            key = rows if rows.size else rows.astype(int)
        index = np.arange(len(self))[key]
        x, f = self.x[index], self.f[index]
        if np.ndim(index) == 0:
            outputs: dict[str, Any] = {field: one_row(getattr(self, field), index) for field in OUTPUTS}
            return Solution(index=int(index), x=x, f=f, **outputs, **labels_of(self))
        return dataclasses.replace(self, x=x, f=f, **self._outputs_at(index), _rows=self.source_rows[index])

    def by_weights(
        self, weights: Sequence[float] | Mapping[str, float], *, method: str = "tchebycheff"
    ) -> Solution:
        """Returns the solution that suits the weights best.

        A greater weight makes an objective more important.

        Args:
            weights: one for each objective, or a dict by name in which the others count as 0.
            method: "tchebycheff" minimises max w·r, and can reach every solution. "sum" minimises Σ w·r,
                and passes over the concave parts of a front.
        """
        method = checks.choice("method", method, ("tchebycheff", "sum"))
        weighted = checked_weights(weights, self.objective_names) * self._regret(self.f)
        return self._least(weighted.sum(axis=1) if method == "sum" else weighted.max(axis=1))

    def by_aspiration(self, point: Sequence[float] | Mapping[str, float]) -> Solution:
        """Returns the solution whose worst shortfall from `point` is least: it minimises max (r − r(point)).

        This is Wierzbicki's achievement function. If some solutions reach the point, it picks the one that
        beats it by the widest margin. `point` is in the objectives' own units and signs: a value for each, or
        a dict by name that leaves the others free.
        """
        aspired, given = per_objective("point", point, self.objective_names)
        shortfall = self._regret(self.f) - self._regret(aspired)
        # An objective that is the same everywhere cannot tell solutions apart.
        given &= np.ptp(self.f, axis=0) > 0
        return self._least(shortfall[:, given].max(axis=1, initial=-np.inf))

    def knee(self) -> Solution:
        """Returns the solution where the front bulges most towards the ideal point: it minimises Σ r.

        With two objectives, it is the farthest from the line between the ends. A flat or concave front has no
        knee: nothing beats all its extreme solutions by 0.01. It gives the compromise of equal weights.
        """
        regret = self._regret(self.f)
        total = regret.sum(axis=1)
        extreme = (regret == 1).any(axis=1)
        has_knee = total.min() < total[extreme].min(initial=np.inf) - 0.01
        return self._least(total if has_knee else regret.max(axis=1))

    def subset(self, k: int) -> "Front":
        """Returns k well-spread solutions in this front's order, or all if there are no more than k.

        Each pick is the solution farthest from those before it, starting from the outermost. Then each in
        turn moves to where it is farthest from the rest. For k = 1, it is the most central solution.
        """
        if checks.integer("k", k, 1) >= len(self):
            return self[:]
        return self[np.sort(spread_rows(self._regret(self.f), k))]

    def explore(self, *others: "Front", labels: Sequence[str] | None = None, pins: Any = ()) -> View:
        """Returns an interactive view, which a notebook shows, or `.save("front.html")` writes as one file.

        It has parallel axes, a scatter plot and a table, which all follow one selection. It needs the extra
        `explore`.

        Args:
            others: fronts to overlay.
            labels: a name for each front.
            pins: the designs that start pinned: a list of solutions of any of the fronts, a part of one, or
                i for this front's `[i]`. In a dict, each has a name.
        """
        return View([self, *others], labels, pins)

    def to_pandas(self) -> Any:
        """Returns a DataFrame with a row per solution: its objectives, variables, extras and constraints."""
        names = [*self.objective_names, *self.variable_names]
        table = required("pandas").DataFrame(np.hstack([self.f, self.x]), columns=names)
        for i in range(len(self.variable_names)):
            if (column := self._layout.column(self.x, i)).dtype != self.x.dtype:
                table.isetitem(len(self.objective_names) + i, column)
        for name, column in self._further_columns.items():
            table[name] = list(column) if column.ndim > 1 else column
        return table

    def to_csv(self, path: str | os.PathLike[str], *, for_excel: bool = False) -> None:
        """Write a UTF-8 table: a header of names, then a row for each solution, as in `to_pandas`.

        Numbers have all their digits. Text that a spreadsheet would take for a formula gets an apostrophe
        in front. The file's path can be the `start` of another run.

        Args:
            for_excel: write the separator and the decimal mark of the file that this front came from, and
                the byte order mark that Excel needs for anything but ASCII.
        """
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be a file name, got {path!r}")
        for_excel = checks.flag("for_excel", for_excel)
        dialect = self._source.dialect if for_excel and self._source else Dialect()
        choices = self._choices()

        def cells(one: Solution) -> Iterator[str]:
            yield from map(dialect.cell, one.f)
            for i, value in enumerate(self._layout.values(one.x)):
                yield dialect.cell(value, choices.get(i))
            yield from map(dialect.cell, one._further_columns.values())

        header = [*self.objective_names, *self.variable_names, *self._further_columns]
        text = dialect.text(header, map(cells, self))
        Path(path).write_bytes(dialect.encoded(text) if for_excel else text.encode())

    def _choices(self) -> dict[int, Choice]:
        """By their places among the variables."""
        kinds = self.catalogue.kinds if self.catalogue else ()
        return {i: kind for i, kind in enumerate(kinds) if isinstance(kind, Choice)}

    def _regret(self, f: np.ndarray) -> np.ndarray:
        if not len(self):
            raise ValueError("this front is empty, so there is nothing to choose from")
        own = self.f.astype(np.float64) * self.signs
        span = np.ptp(own, axis=0)
        return (f * self.signs - own.min(axis=0)) / np.where(span > 0, span, 1)

    def _least(self, cost: np.ndarray) -> Solution:
        """Ties go to the least total regret."""
        return self[int(np.lexsort((self._regret(self.f).sum(axis=1), cost))[0])]

    def __repr__(self) -> str:
        counts = {"solution": len(self), "variable": self.x.shape[1], "objective": self.f.shape[1]}
        sizes = (f"1 {noun}" if n == 1 else f"{n} {noun}s" for noun, n in counts.items())
        title = f"Front({', '.join(sizes)})"
        rows, half = list(range(len(self))), _SHOWN_ROWS // 2
        if len(rows) > _SHOWN_ROWS:
            rows = rows[:half] + rows[-half:]
        lines = printing.table(self, rows).split("\n") if rows else []
        if len(rows) < len(self):
            lines.insert(-half, "...")
        return "\n".join([title, *lines])


def _named(source: Front | Solution, name: str) -> np.ndarray:
    objectives, variables = source.objective_names, source.variable_names
    if name in objectives and name in variables:
        raise KeyError(f"{name!r} names both an objective and a variable; take it from .f or .x")
    if name in objectives:
        return source.f[..., objectives.index(name)]
    if name in variables:
        return source._layout.column(source.x, variables.index(name))
    # Numbered names always work, since release 0.1.0 had no others where names now come with the values.
    for letter, values in (("f", source.f), ("x", source.x)):
        if name in (by_number := numbered(letter, values.shape[-1])):
            return values[..., by_number.index(name)]
    known = objectives + variables + tuple(source._further_columns)
    listed = ", ".join(known[:60])
    if len(known) > 60:
        listed += ", ..."
    raise KeyError(f"no objective or variable is named {name!r}; there are {listed}")
