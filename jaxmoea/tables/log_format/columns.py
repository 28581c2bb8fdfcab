"""A log's columns, and a trial as a line under them."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.tables import names
from jaxmoea.tables.csv_text import csv_text
from jaxmoea.tables.extras import extra_cell
from jaxmoea.tables.trial import Trial, constraint_names

FORMAT = 3
MARKS = tuple(f"jaxmoea log {number}" for number in range(1, FORMAT + 1))
BEFORE, PROBLEM = ("run", "status", "seconds"), "jaxmoea problem"
# The first cell of constraints that came as an array with no entries.
NO_ENTRIES = "[]"


class Columns(NamedTuple):
    """A `catalogue` turns the variables' codes into their values and back.

    `widths` counts the columns of constraints and of equalities.
    """

    variables: tuple[str, ...]
    objectives: tuple[str, ...]
    extras: tuple[str, ...] = ()
    catalogue: Any = None
    widths: tuple[int, int] = (0, 0)

    def including(self, trials: Iterable[Trial]) -> "Columns":
        """Returns these columns, and any more that the trials need."""
        extras, (n_constraints, n_equalities) = dict.fromkeys(self.extras), self.widths
        for trial in trials:
            extras.update(dict.fromkeys(trial.extras or ()))
            if trial.constraints is not None:
                n_constraints = max(n_constraints, len(trial.constraints), 1)
            if trial.equalities is not None:
                n_equalities = max(n_equalities, len(trial.equalities), 1)
        return self._replace(extras=tuple(extras), widths=(n_constraints, n_equalities))

    def with_outputs_of(self, other: "Columns") -> "Columns":
        """Returns these variables and objectives, with the other's extras and constraints."""
        return self._replace(extras=other.extras, widths=other.widths)

    @property
    def sizes(self) -> str:
        """As a word of a stamp."""
        return f"s{len(self.variables)}-{len(self.objectives)}"

    def header(self) -> str:
        """A column of ours gives way to a user's of the same name."""
        taken = {names.plain(name) for part in self[:3] for name in part}
        before, after, (own_id,) = (
            [f"jaxmoea {name}" if name in taken else name for name in part]
            for part in (BEFORE, ["violation", *self._constraint_labels(taken)], ["id"])
        )
        variables, objectives, extras = (map(csv_text, part) for part in self[:3])
        return _line([*before, *variables, *objectives, *after, *extras, own_id, PROBLEM, MARKS[-1]])

    def line(self, trial: Trial) -> str:
        f = [""] * len(self.objectives) if trial.f is None else trial.f.tolist()
        seconds = "" if trial.seconds is None else f"{trial.seconds:.3f}"
        g, h = map(_cells, (trial.constraints, trial.equalities), self.widths)
        extras = (extra_cell((trial.extras or {}).get(name)) for name in self.extras)
        x = trial.x.tolist()
        if self.catalogue is not None:
            x = list(map(extra_cell, trial.written or self.catalogue.values(self.catalogue.numbers(x))))
        values = *x, *f, trial.violation, *g, *h, *extras
        return _line(
            [trial.run, csv_text(trial.status), seconds, *values, trial.id, trial.problem, trial.stamp]
        )

    def text(self, trials: Iterable[Trial]) -> str:
        return self.header() + "".join(map(self.line, trials))

    def _constraint_labels(self, taken: set[str]) -> list[str]:
        """If a user has any such name, all of ours give way, so that a reader can tell whose each is."""
        labels = constraint_names(*self.widths)
        return [f"jaxmoea {label}" for label in labels] if any(map(is_constraint, taken)) else labels


def is_constraint(label: str) -> bool:
    """Returns whether a plain label is one that `constraint_names` gives."""
    kind, _, number = label.partition(" ")
    return kind in ("constraint", "equality") and number.isdecimal()


def _cells(values: np.ndarray | None, width: int) -> list[Any]:
    cells = [] if values is None else values.tolist() or [NO_ENTRIES]
    return cells + [""] * (width - len(cells))


def _line(cells: Sequence[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(cells)
    # A zero byte would be taken for damage.
    return text.getvalue().replace("\0", "\\x00")
