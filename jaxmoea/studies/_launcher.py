"""Runs a study's cells as `minimize` would, with as little waiting for the compiler as can be."""

import contextlib
import itertools
from collections.abc import Sequence

from jaxmoea.algorithms.registry import given
from jaxmoea.core import machine
from jaxmoea.engine.loop import Loop
from jaxmoea.engine.sizing import sized_plan
from jaxmoea.minimize import warn_of_trouble
from jaxmoea.problem.definition import for_a_run
from jaxmoea.results.result import Result
from jaxmoea.studies._plan import Cell


class Launcher:
    """`cells` are those still to run, in their order."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._following = dict(itertools.pairwise(cells)) if machine.usable_cores() > 1 else {}
        self._prepared: dict[Cell, Loop] = {}

    def upcoming(self, cell: Cell) -> list[Cell]:
        """Returns the cells to `prepare` before this one runs.

        With a second core, the next compiles meanwhile.
        """
        return [one for one in (cell, self._following.get(cell)) if one and one not in self._prepared]

    def prepare(self, cell: Cell) -> None:
        """Start compiling. If anything is wrong, the cell raises its own error when it runs."""
        if cell.problem.traceable:
            with contextlib.suppress(Exception):
                self._prepared[cell] = _loop(cell)
                self._prepared[cell].start_compiling()

    def result(self, cell: Cell) -> Result:
        """Runs the cell, and returns its result."""
        result = (self._prepared.pop(cell, None) or _loop(cell)).run(progress=False)
        warn_of_trouble(
            result, for_a_run(cell.problem, cell.problem.traceable), given(cell.settings.get("algorithm"))
        )
        return result


def _loop(cell: Cell) -> Loop:
    rules = dict(cell.settings)
    return Loop(sized_plan(cell.problem, [rules.pop("algorithm")], **rules))
