"""What an `Optimizer` that release 0.2.0 pickled holds, and how that becomes today's."""

import math
from typing import Any

import jax
import numpy as np

from jaxmoea.core.pytree import Pytree, static
from jaxmoea.engine.generation.rounds import Setting, Underway
from jaxmoea.engine.host.compiled_steps import Prepared
from jaxmoea.programs import bundle


class Bundle(Pytree):
    """A state in one array for each dtype."""

    arrays: dict[str, Any]
    structure: Any = static()
    leaves: tuple[tuple[str, tuple[int, ...]], ...] = static()

    def opened(self) -> Any:
        ends, leaves = dict.fromkeys(self.arrays, 0), []
        for name, shape in self.leaves:
            start, ends[name] = ends[name], ends[name] + math.prod(shape)
            leaves.append(np.asarray(self.arrays[name], name)[start : ends[name]].reshape(shape))
        return jax.tree.unflatten(self.structure, leaves)


def migrated(stepper: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a `Stepper`."""
    plan, offspring, state = stepper["_plan"], stepper.pop("_offspring"), stepper["_state"]
    del stepper["_space"], stepper["_algorithm"]
    if state is not None:
        state = Underway.of(plan.algorithm, stepper["run"]._replace(state=state.opened()), np)
        for number, children in enumerate(offspring):
            jax.tree.map(lambda rounds, new, i=number: np.copyto(rounds[i], new), state.offspring, children)
        state = bundle.Bundle.of(state._replace(played=np.int32(len(offspring))), np)
    programs = Prepared(
        (Setting(space=plan.problem.searched, stop=None, capacity=plan.capacity), plan.algorithm)
    )
    return stepper | {"_state": state, "_played": len(offspring), "_programs": programs}
