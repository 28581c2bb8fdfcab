"""Suits a plan to its problem and devices: the search that `Auto` is, the mesh, `chunk` and `batch_size`.

An accelerator evaluates thousands of points in the time of ten, but a run learns only between its rounds.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from jaxmoea.algorithms.auto import Auto
from jaxmoea.algorithms.auto.algorithm import DefaultBatchSize
from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.pareto_set import ParetoSet
from jaxmoea.core import jax_settings, meshes
from jaxmoea.engine.checkpoint import CheckpointFile
from jaxmoea.engine.choice import chosen, needs_population
from jaxmoea.engine.device import grouping, memory, sharding
from jaxmoea.engine.generation.resampling import ResampledAuto
from jaxmoea.engine.plan import Plan, checked_plan
from jaxmoea.problem import probing, traced
from jaxmoea.problem.problem import Problem

# A budget must pay for so many rounds. `python -m bench quality rounds` shows what fewer cost.
FEWEST_ROUNDS = 128
# Likewise for `ParetoSet`, which takes one step in a round.
FEWEST_STEPS = 512
# Powers of two, so that similar budgets share their programs.
_SIZES = (4096, 2048, 1024, 512, 256, 128, 64, 32, 16)
# The budget that is assumed for a run that ends by a stopping rule or the clock.
_OPEN_ENDED = 512 * FEWEST_ROUNDS


def sized_plan(
    problem: Problem, variants: Sequence[Algorithm], checkpoint: CheckpointFile | None = None, **rules: Any
) -> Plan:
    """Returns `checked_plan`'s plan, with rounds that suit the device, or else those of the checkpoint."""
    probing.check_promotion(problem, jax_settings.Promotion.current())
    problem, mesh = sharding.with_users_mesh(problem), meshes.current()
    devices = None if mesh is None else tuple(mesh.devices.flat)
    description = None if checkpoint is None else checkpoint.description()
    stored = None if description is None else description.get("job", {}).get("algorithm", {})
    # A run goes on with the search that it began with, whatever would be chosen today.
    began_as = None if stored is None else stored.get("name")
    keeps_population = began_as == ResampledAuto.__name__
    if began_as is None:
        keeps_population = needs_population(problem, variants[0], rules)

    def planned(variants: Sequence[Algorithm]) -> Plan:
        if problem.traceable and began_as != Auto.__name__:
            variants = [chosen(problem, one, keeps_population) for one in variants]
        return dataclasses.replace(checked_plan(problem, variants, **rules), devices=devices)

    with jax_settings.without_users_settings():
        plan = _with_batch_size(planned, variants, stored, rules.get("generations") is not None)
        return memory.in_chunks_that_fit(plan, grouping.own_device(plan)) if problem.traceable else plan


def _with_batch_size(
    planned: Callable[[Sequence[Algorithm]], Plan],
    variants: Sequence[Algorithm],
    stored: dict[str, Any] | None,
    counts_generations: bool,
) -> Plan:
    plan, first = planned(variants), variants[0]
    problem = plan.problem
    is_auto = isinstance(first, Auto) and isinstance(first.batch_size, DefaultBatchSize)
    is_pareto_set = isinstance(first, ParetoSet) and first.batch_size is None and not first.gradients
    if not ((is_auto or is_pareto_set) and problem.traceable):
        return plan

    def with_size(size: int) -> Plan:
        return planned([one._replace(batch_size=size) for one in variants])

    if stored is not None:
        is_same = stored.get("name") == type(plan.chosen).__name__ and stored["batch_size"] is not None
        return with_size(stored["batch_size"]) if is_same else plan
    device = grouping.own_device(plan)
    # A function that calls back to the host is no faster for more points.
    if not grouping.is_accelerator(device) or traced.calls_back(plan.problem, plan.algorithm.n_children):
        return plan
    for size in _affordable(plan, counts_generations):
        wide = dataclasses.replace(plan, variants=(plan.algorithm._replace(batch_size=size),))
        if memory.working_bytes(wide, is_accelerator=True) <= memory.budget(plan, device):
            return with_size(size)
    return plan


def _affordable(plan: Plan, counts_generations: bool) -> Iterator[int]:
    """The sizes above the default, widest first. If the user counts generations, they keep their length."""
    algorithm = plan.algorithm
    budget = _OPEN_ENDED if plan.last is None else int(plan.evaluations(plan.last, plan.partial))
    sizes: Sequence[int] = _SIZES
    if counts_generations:
        divisors = range(min(algorithm.per_generation, _SIZES[0]), algorithm.n_children, -1)
        sizes = [
            size for size in divisors if size * math.ceil(algorithm.size / size) == algorithm.per_generation
        ]
    if isinstance(algorithm, ParetoSet):
        return (
            size for size in sizes if algorithm.n_children < size <= budget // FEWEST_STEPS and size % 2 == 0
        )
    return (size for size in sizes if size * FEWEST_ROUNDS <= budget)
