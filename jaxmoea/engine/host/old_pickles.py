"""What an `Optimizer` that release 0.2.0 pickled holds, and how that becomes today's."""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.core.pytree import Pytree, static
from jaxmoea.engine.generation.rounds import Underway
from jaxmoea.engine.host.campaign import Campaign, Files
from jaxmoea.engine.host.told import Origin
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.problem.evaluation import Evaluation
from jaxmoea.programs import bundle
from jaxmoea.tables.log_table import Trial
from jaxmoea.workers.attempt import new_id


class Rows(NamedTuple):
    """Those of its log, which is read anew."""

    run: np.ndarray
    x: np.ndarray
    values: np.ndarray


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


def migrated(optimizer: dict[str, Any]) -> Campaign:
    """From its attributes. A log has all that it was told, and otherwise its run has all but what it held."""
    plan, old, log = optimizer["_plan"], vars(optimizer["_stepper"]), optimizer["_log"]
    campaign = Campaign(plan, Files(log and log._path, optimizer["_path"]), is_told=True)
    record, n_obj = campaign.record, plan.problem.n_obj
    out = [point for twins in optimizer["_out"].values() for point in twins]
    asked = dict(zip(out, record.asked(point.x for point in out), strict=True))
    record.asked_last([asked[point] for point in optimizer["_last"] or () if point in asked])
    if log is not None:
        campaign.rewind()
        return campaign
    for point in old["_held"]:
        trial, excess = Trial(0, point.x, "", new_id()), point.values[n_obj : n_obj + 1]
        parts = Evaluation(point.values[:n_obj] * plan.problem.signs, excess if plan.form.kinds else None)
        outcomes.fill_in(plan, [trial], parts)
        record.add([trial])
    campaign.rewind([old["run"] and Origin(_widened(old["run"]), [])])
    if played := len(old["_offspring"]):
        state = Underway.of(plan.algorithm, _widened(old["run"]._replace(state=old["_state"].opened())), np)
        for number, children in enumerate(old["_offspring"]):
            jax.tree.map(lambda rounds, new, i=number: np.copyto(rounds[i], new), state.offspring, children)
        midway = bundle.Bundle.of(state._replace(played=np.int32(played)), np)
        campaign.steppers[0].go_on_within_a_generation(midway, played, old["n_told"] - len(old["_held"]))
    return campaign


def _widened(tree: Any) -> Any:
    """JAX opens its float64 arrays in float32."""
    return jax.tree.map(lambda leaf: np.asarray(leaf, float if leaf.dtype.kind == "f" else None), tree)
