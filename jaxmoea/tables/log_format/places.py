"""Where a sheet has each of a log's columns, in any format, and a row's cells as a trial."""

import math
import operator
import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from jaxmoea.tables import csv_table, names
from jaxmoea.tables.csv_table import Sheet
from jaxmoea.tables.csv_text import csv_text
from jaxmoea.tables.export import value_in
from jaxmoea.tables.log_format.columns import BEFORE, FORMAT, NO_ENTRIES, PROBLEM, Columns, is_constraint
from jaxmoea.tables.trial import Trial

# Formats 1 and 2 had a list of each kind in one cell.
_LISTS = "constraints", "equalities"
OWN_NAMES = (*BEFORE, "violation", *_LISTS)
_SIZES = re.compile(r"(?:^| )s(\d+)-(\d+)(?= |$)")


def is_mark(label: str) -> bool:
    return bool(re.fullmatch(r"jaxmoea log \d+", names.plain(label)))


def name_in(label: str) -> str:
    """Returns the name without an apostrophe that `csv_text` put before it."""
    return label[1:] if label.startswith("'") and csv_text(label[1:]) == label else label


def sizes_in(stamp: str) -> tuple[int, int] | None:
    """Returns the numbers of variables and objectives that a stamp states, as it does from format 2 on."""
    found = _SIZES.search(stamp)
    return (int(found[1]), int(found[2])) if found else None


def brief(labels: Sequence[str]) -> str:
    return ", ".join(labels if len(labels) <= 12 else [*labels[:6], "…", *labels[-5:]]) + f" ({len(labels)})"


class Places(NamedTuple):
    """The objectives `are_wanted` if they were found by their names.

    `variables` lacks those that the problem has gained since. `constraints` has the columns of both kinds.
    """

    own_cells: Callable[[list[str]], tuple[str, ...]]
    variables: dict[str, int]
    objectives: list[int]
    constraints: tuple[list[int], list[int]]
    extras: dict[int, str]
    are_wanted: bool

    @classmethod
    def of(
        cls, sheet: Sheet, wanted: Columns, is_strict: bool, sizes: Collection[tuple[int, int]]
    ) -> "Places":
        """`sizes` are the numbers of variables and objectives that the rows' stamps state."""
        own = own_places(sheet)
        named = [i for i in range(len(sheet.labels)) if csv_table.is_named(sheet.labels, i)]
        rest = [i for i in named if i not in own.values()]
        ahead = [i for i in rest if i < own.get("violation", own["mark"])]
        variables = _taken(
            sheet, wanted.variables, rest, wanted.catalogue.defaults if wanted.catalogue else ()
        )
        by_name = _taken(sheet, wanted.objectives, rest)
        objectives, unknown = list((by_name or {}).values()), sorted(set(rest) & set(ahead))
        # Under other names, they are known only by their own place.
        last_variable = max((variables or {}).values(), default=0)
        if by_name is None and len(unknown) == len(wanted.objectives) and unknown[0] > last_variable:
            objectives, unknown = unknown, []
        # An unknown column is an extra only if the stamps show that it cannot be a variable.
        counts = len(variables or ()), len(wanted.objectives)
        may_be_a_variable = counts not in sizes or any(n_var > counts[0] for n_var, _ in sizes)
        if variables is None or (is_strict and ((unknown and may_be_a_variable) or not objectives)):
            theirs, ours = [sheet.labels[i] for i in ahead], [*wanted.variables, *wanted.objectives]
            fault = f"its columns are {brief(theirs)}, not {brief(ours)}"
            if variables is None and wanted.catalogue is not None:
                fault += ". A new variable needs default=, the value that it had in these rows"
            raise ValueError(f"{sheet.name} is of another problem: {fault}")
        constraints = _constraint_places(sheet, own, [i for i in rest if i not in objectives])
        used = {*objectives, *constraints[0], *constraints[1]}
        extras = {i: name_in(sheet.labels[i]) for i in rest if i not in used}
        cells = operator.itemgetter(*(own.get(name, -1) for name in (*OWN_NAMES, "id", PROBLEM, "mark")))
        return cls(cells, variables, objectives, constraints, extras, by_name is not None)

    def trial(self, row: list[str], x: np.ndarray, f: np.ndarray | None, mark: str) -> Trial:
        """The row ends in an empty cell, which stands for any column that is missing."""
        run, status, seconds, violation, g, h, own_id, problem, stamp = self.own_cells(row)
        trial = Trial(int(_number(run) or 0), x, name_in(status), own_id, f, stamp=stamp, problem=problem)
        try:  # noqa: SIM105
            trial.seconds, trial.violation = _number(seconds), _number(violation)
        except ValueError:
            pass  # they are only for the reader
        if g or h:
            trial.constraints, trial.equalities = _listed(g), _listed(h)
        elif f is not None and any(self.constraints):
            # pandas saves a NaN as an empty cell, and that row must not pass for one with fewer constraints.
            had_nan = status not in ("ok", "") and violation.lower() in ("", "nan")
            trial.constraints, trial.equalities = (
                _in_columns([row[i] for i in places], had_nan) for places in self.constraints
            )
        if self.extras:
            trial.extras = {name: value_in(row[i], mark) for i, name in self.extras.items() if row[i]}
        return trial


def own_places(sheet: Sheet) -> dict[str, int]:
    """In format 1 a user's column could have one of our names: after our first three, before our others."""
    labels = list(map(names.plain, sheet.labels))
    own = {"mark": next(i for i, label in enumerate(labels) if is_mark(label))}
    if (number := _format(sheet, own)) > FORMAT:
        raise ValueError(
            f"{sheet.name} has format {number}, and this release reads up to {FORMAT}; upgrade jaxmoea"
        )
    lists, newer = _LISTS if number < 3 else (), ("id", PROBLEM) if number > 1 else ()
    for name in (*BEFORE, "violation", *lists, *newer):
        label = f"jaxmoea {name}" if f"jaxmoea {name}" in labels else name
        if found := [i for i, one in enumerate(labels) if one == label]:
            own[name] = found[0 if name in BEFORE else -1]
    return own


def _format(sheet: Sheet, own: dict[str, int]) -> int:
    return int(names.plain(sheet.labels[own["mark"]]).split()[-1])


def _constraint_places(sheet: Sheet, own: dict[str, int], free: list[int]) -> tuple[list[int], list[int]]:
    """Of each kind in order."""
    if _format(sheet, own) < 3:
        return [], []
    labels = {names.plain(sheet.labels[i]): i for i in free}
    marked = {
        label.removeprefix("jaxmoea "): i for label, i in labels.items() if label.startswith("jaxmoea ")
    }
    ours = {label: i for label, i in marked.items() if is_constraint(label)} or labels
    g, h = (
        {
            int(label.split()[1]): i
            for label, i in ours.items()
            if is_constraint(label) and label.startswith(kind)
        }
        for kind in ("constraint", "equality")
    )
    for kind, places in (("constraint", g), ("equality", h)):
        if missing := set(range(1, len(places) + 1)) - places.keys():
            raise ValueError(f"{sheet.name} is damaged: it lacks the column '{kind} {min(missing)}'")
    return [g[number] for number in sorted(g)], [h[number] for number in sorted(h)]


def _number(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if cell else None


def _listed(cell: str) -> np.ndarray | None:
    return np.array(list(map(float, cell.strip("[]").replace(",", " ").split()))) if cell else None


def _in_columns(cells: list[str], had_nan: bool) -> np.ndarray | None:
    """Empty cells at the end are constraints that the row did not have, unless it `had_nan`."""
    if cells[:1] == [NO_ENTRIES]:
        return np.zeros(0)
    while cells and not cells[-1] and not had_nan:
        cells.pop()
    return np.array([_number(cell) if cell else math.nan for cell in cells]) if cells else None


def _taken(
    sheet: Sheet, wanted: Sequence[str], free: list[int], optional: Collection[str] = ()
) -> dict[str, int] | None:
    """The place of each name, which is then no longer `free`; None if one is missing and not `optional`."""
    exactly: dict[str, list[int]] = {}
    roughly: dict[str, list[int]] = {}
    for i in free:
        exactly.setdefault(name_in(sheet.labels[i]), []).append(i)
        roughly.setdefault(names.plain(sheet.labels[i]), []).append(i)
    found = {name: (exactly.get(name) or roughly.get(names.plain(name)) or [-1])[0] for name in wanted}
    found = {name: i for name, i in found.items() if i >= 0 or name not in optional}
    if -1 in (distinct := set(found.values())) or len(distinct) < len(found):
        return None
    free[:] = [i for i in free if i not in distinct]
    return found
