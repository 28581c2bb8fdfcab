"""What the programs of each group of runs get beside its states."""

from typing import Any

import numpy as np

from jaxmoea.engine.device.group_programs import Shared, Slot
from jaxmoea.engine.device.layout import SHARED, Layout
from jaxmoea.engine.device.overrides import Overrides, bytes_of, overrides_of, stacked
from jaxmoea.engine.generation.ask_tell import Setting, repairing_part
from jaxmoea.engine.generation.run import Goal
from jaxmoea.engine.plan import Plan

# In bytes. If the runs' own data is larger, a group's is put on the device anew for each stretch.
_MOST_RESIDENT = 2**28


class GroupInputs:
    """`members` has the run in each slot of each group, or −1."""

    def __init__(self, plan: Plan, layout: Layout, members: np.ndarray) -> None:
        self._plan, self._layout = plan, layout
        self._is_used, self._variants = members >= 0, members.clip(0) // plan.runs_each
        own = plan.own_problems or ((plan.problem, plan.listed),)
        searched = {id(problem.search_space): problem for problem, _ in own}
        spaces = {key: problem.searched for key, problem in searched.items()}
        settings = [
            Setting(
                space=spaces[id(problem.search_space)],
                stop=plan.stop,
                capacity=plan.capacity,
                repairing=repairing_part(problem, plan.algorithm),
                listed=listed,
            )
            for problem, listed in own
        ]
        algorithm = plan.algorithm if len(plan.variants) == 1 else None
        self.shared: Shared = layout.placed(
            Shared(settings[0], algorithm, Goal(*np.zeros(2, np.int32))), SHARED
        )
        self._settings, self._problems = overrides_of(settings), overrides_of(plan.problems)
        size = sum(bytes_of(own[0]) for own in (self._settings, self._problems) if own is not None)
        self._are_resident = size * members.size <= _MOST_RESIDENT
        self._placed: dict[int, tuple[Slot, Overrides | None]] = {}

    def __getitem__(self, group: int) -> tuple[Slot, Overrides | None]:
        """Returns its slots, and their own leaves of the problem, on the devices."""
        if group in self._placed:
            return self._placed[group]

        def of_the_group(own: Any) -> Any:
            return None if own is None else stacked([own[i] for i in self._variants[group]])

        algorithms = self._plan.variants if len(self._plan.variants) > 1 else None
        slots = Slot(self._is_used[group], of_the_group(algorithms), of_the_group(self._settings))
        placed = self._layout.placed((slots, of_the_group(self._problems)))
        if self._are_resident or group == 0:
            self._placed[group] = placed
        return placed
