"""How much memory a plan needs, and how much there is."""

import bisect
import dataclasses
import math
import warnings
from typing import Any

from jaxmoea.core import precision
from jaxmoea.core.machine import host_bytes
from jaxmoea.engine.device.overrides import bytes_of, overrides_of
from jaxmoea.engine.plan import Plan
from jaxmoea.problem import jaxprs, traced
from jaxmoea.problem.problem import Problem
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.forms import FEW_PAIRS

# Copies of the parents and children that are alive at once during variation and selection.
_COPIES = 6
# The bytes assumed for an accelerator that does not state its own.
_SMALL_DEVICE = 4e9
# Of what JAX's allocator may take. On a GPU, compiled programs took up to 1.38 times the estimate
# (docs/accelerators.md), and this leaves room for 1.43.
_SHARE_OF_ALLOCATOR = 0.7


def budget(plan: Plan, device: Any) -> float:
    """Returns the bytes that runs in progress may take on one device.

    That is the user's figure, or most of the allocator's limit, or else half of the memory. What is in use
    does not count, since the budget groups the runs, and another grouping may round differently.
    """
    if plan.memory is not None:
        return plan.memory
    if limit := (device.memory_stats() or {}).get("bytes_limit"):
        return _SHARE_OF_ALLOCATOR * limit
    return (host_bytes() if device.platform == "cpu" else min(host_bytes(), _SMALL_DEVICE)) / 2


def working_bytes(plan: Plan, is_accelerator: bool = False) -> float:
    """Returns an estimate of the peak memory of one run during a generation."""
    algorithm = plan.algorithm
    candidates = algorithm.size + algorithm.n_children
    archived = 0 if plan.capacity is None else plan.capacity + algorithm.per_generation
    floats: float = _COPIES * (candidates + archived) * (plan.n_searched + plan.problem.n_obj)
    in_kernels = candidates * min(candidates, tiles.MOST_AT_ONCE) / 8
    floats += max(algorithm.floats_per_pair * candidates**2, in_kernels) + archived**2 / 8
    if is_accelerator:
        floats += min(candidates**2, FEW_PAIRS) / 2
    parts = algorithm, algorithm.variation
    floats += sum(part.memory_floats(plan.n_searched, plan.problem.n_obj) for part in parts)
    of_the_function = 3 * _largest_array(plan.problem, max(algorithm.n_initial, algorithm.n_children))
    return floats * _float_bytes(plan.problem) + of_the_function + _own_data_bytes(plan)


def in_chunks_that_fit(plan: Plan, device: Any) -> Plan:
    """Returns the plan with the largest `chunk` at which a run fits, if it needs one and has none."""
    problem, available = plan.problem, budget(plan, device)

    def with_chunk(size: int) -> Plan:
        return dataclasses.replace(plan, problem=problem._replace(chunk=size))

    def needed(plan: Plan) -> float:
        return working_bytes(plan, device.platform != "cpu")

    if not problem.traceable or problem.chunk is not None or needed(plan) <= available:
        return plan
    unit = problem.row_multiple or 1
    rows = max(plan.algorithm.n_initial, plan.algorithm.n_children, plan.n_first)
    sizes = range(unit, max(rows, unit + 1), unit)
    count = bisect.bisect_right(sizes, available, key=lambda size: needed(with_chunk(size)))
    return with_chunk(sizes[max(count - 1, 0)])


def runs_at_once(plan: Plan, device: Any) -> int:
    """Returns how many runs fit on the device together. A run that cannot fit alone is refused."""
    needed, available = working_bytes(plan, device.platform != "cpu"), budget(plan, device)
    if needed > available:
        settings = "pop_size or chunk" if (plan.problem.chunk or 1) > 1 else "pop_size"
        raise ValueError(
            f"one run with pop_size={plan.algorithm.size:,} and {plan.problem.n_var:,} variables needs about "
            f"{readable(needed)}, but the budget is {readable(available)}; lower {settings}, or raise memory="
        )
    count = int(min(available / needed, plan.runs))
    if plan.memory is None:
        _warn_if_in_use(device, count * needed)
    return count


def _warn_if_in_use(device: Any, needed: float) -> None:
    stats = device.memory_stats() or {}
    free = (stats.get("bytes_limit") or math.inf) - stats.get("bytes_in_use", 0)
    if needed > free:
        warnings.warn(
            f"the runs may need {readable(needed)} at once, but other arrays leave only {readable(free)} of "
            f"the device; delete those, or give memory={_SHARE_OF_ALLOCATOR * free:.2g} for smaller groups",
            RuntimeWarning,
            stacklevel=2,
        )


def check_result_fits(plan: Plan, generations: int | None) -> None:
    """Refuses a plan whose result could not be held."""
    snapshots = 0 if plan.history is None else 2 + (generations or 0) // plan.history
    rows = plan.runs * ((1 + snapshots) * plan.algorithm.size + (plan.capacity or 0))
    # The runs' own copy, and the result's.
    needed = 2 * rows * (plan.problem.n_var + plan.problem.n_obj + 2) * _float_bytes(plan.problem)
    if needed > host_bytes():
        raise ValueError(
            f"the result of runs={plan.runs:,} with history={plan.history} needs about {readable(needed)}, "
            f"but this machine has {readable(host_bytes())}; use fewer runs a call, or a longer history "
            "interval"
        )


def readable(size: float) -> str:
    """Returns a number of bytes with its unit."""
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 4)
    return f"{size / 1000**power:,.1f} {' kMGT'[power]}B"


def _float_bytes(problem: Problem) -> int:
    return precision.dtype(problem.traceable).itemsize


def _largest_array(problem: Problem, count: int) -> int:
    """The bytes of the largest value that the user's function makes for `count` points."""
    if not problem.traceable:
        return 0
    program = traced.whole_program(problem, count).jaxpr
    values = (variable.aval for step in jaxprs.steps(program) for variable in step.outvars)
    largest = max((math.prod(getattr(value, "shape", ())) for value in values), default=0)
    return largest * _float_bytes(problem) // (1 if problem.mesh is None else problem.mesh.mesh.size)


def _own_data_bytes(plan: Plan) -> int:
    if plan.own_problems is None:
        return 0
    own = overrides_of([plan.problems[0], plan.problems[-1]])
    return 0 if own is None else bytes_of(own[0])
