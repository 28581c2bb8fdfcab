"""Which runs share a call."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jaxmoea.core import machine
from jaxmoea.engine.device import memory
from jaxmoea.engine.device.layout import Layout
from jaxmoea.engine.generation.state import learns
from jaxmoea.engine.plan import Plan
from jaxmoea.problem import traced

# From so many runs on, one call on a CPU serves up to so many, if their populations and memories have at most
# so many floats. All the slots are copied in each round.
_MANY_RUNS, _SLOTS, _SMALL_POPULATION, _SMALL_MEMORY = 4, 32, 2**14, 2**19
# From so many problems' runs on, a CPU vmaps the optimiser over up to so many, if a population has at most so
# many members and floats. One such run is mostly the dispatch of small operations, which a batch shares.
_MANY_TINY_RUNS, _MOST_VMAPPED, _TINY_MEMBERS, _TINY_FLOATS = 128, 256, 32, 1024


def devices(plan: Plan) -> list[Any]:
    """Returns the devices that a plan may use."""
    if plan.problem.mesh is not None:
        return list(plan.problem.mesh.mesh.devices.flat)
    chosen = getattr(jax.config, "jax_default_device", None)
    if chosen is not None and not isinstance(chosen, str):
        return [chosen]
    return list(plan.devices or jax.devices(chosen))


def own_device(plan: Plan) -> Any:
    """Returns the first of the `devices` that belongs to this process."""
    return next(device for device in devices(plan) if device.process_index == jax.process_index())


def grouped(plan: Plan, is_sharded: bool, agreed: Callable[[float], float]) -> tuple[Layout, np.ndarray, int]:
    """Returns the layout; the run in each slot of each group, or −1; and the number of threads.

    One CPU has a thread for each core, since XLA barely uses a second itself. Otherwise a group is as many
    runs as fit in memory, sharded over the devices. If the evaluation `is_sharded`, the runs are on one.
    """
    own, used = own_device(plan), devices(plan)
    if is_sharded:
        used = [own]
    elif jax.process_count() == 1:
        used = used[: plan.runs]
    room, on_accelerator = int(agreed(memory.runs_at_once(plan, own))), is_accelerator(own)
    # On a CPU, vmap otherwise gains nothing, and makes every loop wait for the slowest run.
    vectorized = _suits_vmap(plan) if on_accelerator else _has_many_tiny_runs(plan) and room >= plan.runs
    if len(used) == 1 and not (vectorized and on_accelerator):
        # Two programs that communicate could each wait for a device that the other has.
        threads = 1 if is_sharded else min(machine.usable_cores(), room)
        size = _MOST_VMAPPED if vectorized else _SLOTS if _shares_calls(plan) else 1
        count = min(threads * -(-plan.runs // (threads * size)), plan.runs)
        if vectorized:
            size = _SLOTS * -(-plan.runs // (count * _SLOTS))
        members = [
            np.pad(rows, (0, size - len(rows)), constant_values=-1)
            for rows in np.array_split(np.arange(plan.runs), count)
        ]
    else:
        threads, count = 1, -(-plan.runs // (len(used) * room))
        size = len(used) * -(-plan.runs // (len(used) * count))
        members = list(
            np.pad(np.arange(plan.runs), (0, -plan.runs % size), constant_values=-1).reshape(-1, size)
        )
    layout = Layout(
        mesh=Mesh(np.array(used), ("runs",)),
        vectorized=vectorized,
        is_alone=size == 1 and not vectorized,
        on_accelerator=on_accelerator,
    )
    return layout, np.array(members), threads


def _shares_calls(plan: Plan) -> bool:
    algorithm, (n_var, n_obj) = plan.algorithm, (plan.n_searched, plan.problem.n_obj)
    rows = algorithm.size + (plan.capacity or 0)
    is_small = (
        rows * (n_var + n_obj) <= _SMALL_POPULATION and algorithm.memory_floats(n_var, n_obj) <= _SMALL_MEMORY
    )
    is_quick = algorithm.rounds == 1 and not (algorithm.anytime or learns(algorithm))
    return plan.runs >= _MANY_RUNS and is_small and is_quick


def _has_many_tiny_runs(plan: Plan) -> bool:
    size, width = plan.algorithm.size, plan.n_searched + plan.problem.n_obj
    is_tiny = size <= _TINY_MEMBERS and (size + (plan.capacity or 0)) * width <= _TINY_FLOATS
    return plan.own_problems is not None and plan.runs >= _MANY_TINY_RUNS and is_tiny and _shares_calls(plan)


def is_accelerator(device: Any) -> bool:
    """Returns whether it is a GPU or TPU."""
    return device.platform != "cpu"


def _suits_vmap(plan: Plan) -> bool:
    """Even one run gains, since its branches and its stopping rule then need no answer from the host.

    But a function that calls back to the host may count its calls, or expect the points of one run.
    """
    if plan.runs > 1 and not plan.problem.batched:
        return True
    return not traced.calls_back(plan.problem, plan.algorithm.n_children)
