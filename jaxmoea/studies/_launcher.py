"""Runs a study's cells as `minimize` would, with as little waiting for the compiler as can be."""

import collections
import contextlib
import dataclasses
import itertools
from collections.abc import Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait

import jax

from jaxmoea.engine.device import machine
from jaxmoea.engine.device.device_runs import DeviceRuns
from jaxmoea.engine.loop import Loop
from jaxmoea.engine.plan import Plan, checked_plan
from jaxmoea.minimize import warn_of_trouble
from jaxmoea.problem.definition import for_a_run
from jaxmoea.problem.problem import Problem
from jaxmoea.results.result import Result
from jaxmoea.studies import _sharing
from jaxmoea.studies._plan import Cell


class Launcher:
    """`cells` are those still to run, in their order."""

    def __init__(self, cells: Sequence[Cell]) -> None:
        self._following = dict(itertools.pairwise(cells)) if machine.usable_cores() > 1 else {}
        self._prepared: dict[Cell, tuple[Plan, list[Future[object]]]] = {}
        self._compiler = ThreadPoolExecutor(min(machine.usable_cores(), 2))
        self._families: dict[Cell, list[Problem]] = {}
        families = collections.defaultdict(list)
        for cell in cells:
            if (family := _family_of(cell)) is not None:
                families[family].append(cell.problem)
                self._families[cell] = families[family]

    def upcoming(self, cell: Cell) -> list[Cell]:
        """The cells to `prepare` before this one runs. With a second core, the next compiles meanwhile."""
        return [one for one in (cell, self._following.get(cell)) if one and one not in self._prepared]

    def prepare(self, cell: Cell) -> None:
        """Start compiling. If anything is wrong, the cell runs on its own, and then raises its own error."""
        if cell.problem.traceable:
            with contextlib.suppress(Exception):
                plan = _plan(cell)
                shared = _sharing.among(plan.problem, self._families.get(cell, []))
                plan = dataclasses.replace(plan, problem=shared)
                self._prepared[cell] = plan, DeviceRuns(plan).compiling(self._compiler)

    def result(self, cell: Cell) -> Result:
        plan, compiling = self._prepared.pop(cell, (None, []))
        # With a timeout, since an endless wait cannot be interrupted on Windows.
        while wait(compiling, timeout=0.2).not_done:
            pass
        if plan is None or any(program.exception() for program in compiling):
            plan = _plan(cell)
        result = Loop(plan).run(progress=False)
        warn_of_trouble(result, for_a_run(cell.problem, cell.problem.traceable))
        return result

    def close(self) -> None:
        self._compiler.shutdown(wait=False, cancel_futures=True)


def _plan(cell: Cell) -> Plan:
    rules = dict(cell.settings)
    return checked_plan(cell.problem, [rules.pop("algorithm")], **rules)


def _family_of(cell: Cell) -> Hashable | None:
    settings = cell.settings
    try:
        family = _sharing.family_of(cell.problem, settings["algorithm"])
    except Exception:
        return None
    rules = jax.tree.structure(settings["stop"]), settings["generations"] is settings["evaluations"] is None
    return family and (family, rules, settings["runs"])
