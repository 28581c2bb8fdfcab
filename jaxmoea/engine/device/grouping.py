"""Which runs share a call, and when the function joins the optimiser in one program. No clock is read."""

import math
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jaxmoea.core import machine
from jaxmoea.engine.device import memory
from jaxmoea.engine.device.layout import Layout
from jaxmoea.engine.generation.state import learns
from jaxmoea.engine.plan import MAX_GENERATIONS, Plan
from jaxmoea.problem import jaxprs, traced

# From so many runs on, one call on a CPU serves up to so many, if their populations and memories have at most
# so many floats. All the slots are copied in each round.
_MANY_RUNS, _SLOTS, _SMALL_POPULATION, _SMALL_MEMORY = 4, 32, 2**14, 2**19
# After about so many rounds, Python's calls have cost as much as compiling the fused program.
_PAYS_FROM = 15_000
# No default rule stops a run sooner.
_FEWEST_GENERATIONS = 50


def devices(runs: int) -> list[Any]:
    chosen = getattr(jax.config, "jax_default_device", None)
    if chosen is not None and not isinstance(chosen, str):
        return [chosen]
    found = jax.devices(chosen)
    return found if jax.process_count() > 1 else found[:runs]


def grouped(
    plan: Plan, devices: list[Any], agreed: Callable[[float], float]
) -> tuple[Layout, np.ndarray, int]:
    """The layout; the run in each slot of each group, or −1; and how many threads share the groups out.

    One CPU has a thread for each core, since XLA barely uses a second itself. Otherwise a group is as many
    runs as fit in memory, sharded over the devices.
    """
    own = next(device for device in devices if device.process_index == jax.process_index())
    room, vectorized = int(agreed(memory.runs_at_once(plan, own))), _vectorizes(own) and _suits_vmap(plan)
    if len(devices) == 1 and not vectorized:
        threads = min(machine.usable_cores(), room)
        size = _SLOTS if _shares_calls(plan) else 1
        count = min(threads * -(-plan.runs // (threads * size)), plan.runs)
        members = [
            np.pad(rows, (0, size - len(rows)), constant_values=-1)
            for rows in np.array_split(np.arange(plan.runs), count)
        ]
    else:
        threads, count = 1, -(-plan.runs // (len(devices) * room))
        size = len(devices) * -(-plan.runs // (len(devices) * count))
        members = list(
            np.pad(np.arange(plan.runs), (0, -plan.runs % size), constant_values=-1).reshape(-1, size)
        )
    layout = Layout(
        mesh=Mesh(np.array(devices), ("runs",)), vectorized=vectorized and size > 1, is_alone=size == 1
    )
    return layout, np.array(members), threads


def fused_from(plan: Plan, slots: int) -> int:
    """The first generation of the fused program. A run that may stop early must first get that far."""
    algorithm = plan.algorithm
    if algorithm.rounds > 1 and not algorithm.anytime:
        # These rounds fuse into one kernel, which is hundreds of times as fast and rounds in its own way.
        return 0
    generations = math.ceil(_PAYS_FROM / (algorithm.rounds * math.ceil(plan.runs / slots)))
    last = MAX_GENERATIONS if plan.last is None else plan.last
    certain = last if plan.stop is None and plan.seconds == math.inf else min(last, _FEWEST_GENERATIONS)
    return 0 if certain >= generations else generations


def _shares_calls(plan: Plan) -> bool:
    algorithm, (n_var, n_obj) = plan.algorithm, (plan.problem.n_var, plan.problem.n_obj)
    rows = algorithm.size + (plan.capacity or 0)
    is_small = (
        rows * (n_var + n_obj) <= _SMALL_POPULATION and algorithm.memory_floats(n_var, n_obj) <= _SMALL_MEMORY
    )
    is_quick = algorithm.rounds == 1 and not (algorithm.anytime or learns(algorithm))
    return plan.runs >= _MANY_RUNS and is_small and is_quick


def _vectorizes(device: Any) -> bool:
    """On a CPU, vmap gains nothing on arrays this small, and makes every loop wait for the slowest run."""
    return device.platform != "cpu"


def _suits_vmap(plan: Plan) -> bool:
    """A function of all points that calls back to the host was not written to get several runs' at once."""
    if plan.runs == 1 or not plan.problem.batched:
        return plan.runs > 1
    program = traced.program(plan.problem, plan.algorithm.n_children).jaxpr
    return not any("callback" in step.primitive.name for step in jaxprs.steps(program))
