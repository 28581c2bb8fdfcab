"""`sweep`, which runs the cells of a grid together as far as they share programs."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.registry import given
from jaxmoea.core import checks, meshes
from jaxmoea.engine.loop import Loop
from jaxmoea.engine.plan import Plan, resolved
from jaxmoea.engine.sizing import sized_plan
from jaxmoea.minimize import warn_of_trouble
from jaxmoea.operators.stability import Stabilized
from jaxmoea.problem.definition import moves_points
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.results.result import Result
from jaxmoea.studies._scoring import has_front
from jaxmoea.sweep import grid as grids
from jaxmoea.sweep.swept import Sweep

Cell = tuple[Problem, Algorithm]


def sweep(
    problem: Problem | str,
    algorithm: Algorithm | str,
    grid: Mapping[str, Iterable[Any]],
    *,
    generations: int | None = None,
    evaluations: int | None = None,
    stop: Stabilized | None = None,
    runs: int = 1,
    seed: int = 0,
    history: int | None = None,
    archive: int | None = None,
    memory: float | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Runs every combination of the settings in `grid` with the same `runs` seeds, and returns a `Sweep`.

    A name is an argument of the algorithm, a dotted path such as "variation.crossover_eta", or the problem's
    "data", "lower" or "upper". Data sets come in a list, or as one tree whose arrays have a further first
    axis. Numbers and arrays of one shape share one compiled program. A value that changes it, such as a
    `pop_size`, costs a compilation. The other arguments are those of `minimize`, whose result each cell is.

    >>> import jaxmoea as jm
    >>> grid = {"variation.crossover_eta": [5, 30], "variation.mutation_eta": [10, 20, 40]}
    >>> problem, algorithm = jm.problems.get("zdt1"), jm.algorithms.NSGA3(pop_size=8)
    >>> swept = jm.sweep(problem, algorithm, grid, generations=5, runs=2)
    >>> swept.scores(lambda result: result.f.min(axis=(1, 2))).shape
    (2, 3, 2)
    """
    problem, base = given_problem(problem), given(algorithm)
    resolved(problem, base)
    checked = grids.checked(grid, problem, base)
    cells, varied = grids.cells(checked, problem, base), grids.of_the_problem(checked, base)
    rules: dict[str, Any] = {"generations": generations, "evaluations": evaluations, "stop": stop}
    rules |= {"runs": runs, "seed": seed, "history": history, "archive": archive, "memory": memory}
    batches = [batch for rows in _alike(cells) for batch in _planned(cells, rows, rules)]
    loops = [Loop(plan) for _, plan in batches]

    swept = Sweep(
        checked, [None] * len(cells), varied, problem if has_front(problem) and not varied else None
    )
    for rows, plan in batches:
        try:
            together = loops.pop(0).run(None if progress is None else checks.flag("progress", progress))
        except KeyboardInterrupt:
            if not any(swept.results):
                raise
            break
        for place, i in enumerate(rows):
            swept.results[i] = _share(together, slice(place * runs, (place + 1) * runs))
        checked_runs = together if plan.own_problems is None else swept.results[rows[0]]
        warn_of_trouble(together, cells[rows[0]][0], base, checked_runs)
        if (together.status == "interrupted").any():
            break
    return swept


def _alike(cells: list[Cell]) -> list[list[int]]:
    """The places of the cells, in sets whose problems and algorithms differ only in their numbers."""
    forms: dict[int, Hashable] = {}
    sets: dict[Hashable, list[int]] = {}
    for i, (problem, algorithm) in enumerate(cells):
        if id(algorithm) not in forms:
            forms[id(algorithm)] = _form(resolved(problem, algorithm))
        if id(problem) not in forms:
            is_sharded = any(map(meshes.mesh_of, jax.tree.leaves(problem.data)))
            forms[id(problem)] = _form(problem) if problem.traceable and not is_sharded else id(problem)
        sets.setdefault((forms[id(problem)], forms[id(algorithm)]), []).append(i)
    return list(sets.values())


def _form(tree: Any) -> Hashable:
    leaves, structure = jax.tree.flatten(tree)
    return structure, *((np.shape(leaf), getattr(leaf, "dtype", None) or type(leaf)) for leaf in leaves)


def _planned(cells: list[Cell], rows: list[int], rules: dict[str, Any]) -> list[tuple[list[int], Plan]]:
    """A plan for these cells; or several, if their problems have different numbers of designs."""
    first, algorithm = cells[rows[0]]
    if all(cells[i][0] is first for i in rows):
        return [(rows, sized_plan(first, [cells[i][1] for i in rows], **rules))]
    # Planning takes a millisecond, and other data changes a plan only if it changes which points are legal.
    plans: dict[int, Plan] = {}
    batches: dict[Hashable, list[tuple[int, Problem, Plan]]] = {}
    for i in rows:
        problem = cells[i][0]
        if (key := id(problem if moves_points(problem) else problem.search_space)) not in plans:
            plans[key] = sized_plan(problem, [algorithm], **rules)
        plan = plans[key]
        form = plan.last, plan.partial, plan.reason, plan.problem.chunk, _form(plan.listed)
        batches.setdefault(form, []).append((i, plan.problem._replace(data=problem.data), plan))
    found = []
    for batch in batches.values():
        places = [i for i, *_ in batch]
        whole = sized_plan(cells[places[0]][0], [cells[i][1] for i in places], **rules)
        own = tuple((problem, plan.listed) for _, problem, plan in batch)
        found.append((places, dataclasses.replace(whole, problem=own[0][0], own_problems=own)))
    return found


def _share(together: Result, runs: slice) -> Result:
    """One cell's runs, with their part of the time."""
    share = together._runs(runs)
    part, history = len(share.status) / len(together.status), share.history
    if history is not None and history.seconds is not None:
        history = dataclasses.replace(history, seconds=part * history.seconds)
    return dataclasses.replace(share, seconds=part * together.seconds, history=history)
