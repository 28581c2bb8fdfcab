"""The argument `grid`, and the problem and the algorithm of each of its cells."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core.pytree import Pytree
from jaxmoea.problem import probing
from jaxmoea.problem.problem import Problem
from jaxmoea.variables.rebounding import with_bounds

MAX_SETTINGS = 10_000
_OF_THE_PROBLEM = ("data", "lower", "upper")
_LONGEST_LABEL = 8


def of_the_problem(grid: Iterable[str], algorithm: Algorithm) -> tuple[str, ...]:
    """Returns the grid's names that vary the problem. A setting of the algorithm's comes first."""
    own = {field.name for field in dataclasses.fields(algorithm)}
    return tuple(name for name in grid if name in _OF_THE_PROBLEM and name not in own)


def checked(grid: Any, problem: Problem, algorithm: Algorithm) -> dict[str, tuple[Any, ...]]:
    """Returns the grid with a tuple of values for each name."""
    if not isinstance(grid, Mapping) or not grid or not all(isinstance(name, str) for name in grid):
        raise TypeError(f"grid must map settings to their values, such as {{'theta': [1, 5]}}, got {grid!r}")
    found = {}
    for name, values in grid.items():
        if name == "data" and name in of_the_problem(grid, algorithm):
            values = _data_sets(values, problem)
        elif isinstance(values, np.ndarray | jax.Array):
            values = np.asarray(values).tolist()
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"grid[{name!r}] must be a list of values, got {values!r}")
        found[name] = tuple(itertools.islice(values, MAX_SETTINGS + 1))
    if not 0 < (count := math.prod(map(len, found.values()))) <= MAX_SETTINGS:
        raise ValueError(f"grid must have 1 to {MAX_SETTINGS:,} combinations, but has {count:,}")
    return found


def _data_sets(values: Any, problem: Problem) -> Any:
    """From a list of them, or from one tree like the problem's data with a further first axis."""
    if problem.data is None:
        raise ValueError("grid has 'data', but the problem has none; make it with data= one of the data sets")
    structure: Any
    leaves, structure = jax.tree.flatten(values)
    own, own_structure = jax.tree.flatten(problem.data)
    is_stacked = structure == own_structure and all(
        np.ndim(leaf) == np.ndim(one) + 1 for leaf, one in zip(leaves, own, strict=True)
    )
    if not is_stacked:
        if isinstance(values, Mapping):
            raise TypeError(
                "grid['data'] must be a list of data sets, or one tree like the problem's data whose arrays "
                "have a further first axis"
            )
        return values
    if len(lengths := {len(leaf) for leaf in leaves}) > 1:
        raise ValueError(f"the arrays of grid['data'] must be equally long, but have {sorted(lengths)} rows")
    # Each slice of a JAX array would be a call of its own.
    arrays = [leaf if _stays_in_jax(leaf) else np.asarray(leaf) for leaf in leaves]
    return (jax.tree.unflatten(structure, rows) for rows in zip(*arrays, strict=True))


def _stays_in_jax(leaf: Any) -> bool:
    if not isinstance(leaf, jax.Array):
        return False
    return jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key) or len(leaf.sharding.device_set) > 1


def cells(
    grid: dict[str, tuple[Any, ...]], problem: Problem, algorithm: Algorithm
) -> list[tuple[Problem, Algorithm]]:
    """Returns them in the order of the results. Cells that differ only in one share the other object."""
    own = of_the_problem(grid, algorithm)
    others = [name for name in grid if name not in own]
    bounds = [name for name in own if name != "data"]
    bounded = {places: _with_bounds(problem, values) for places, values in _combinations(grid, bounds)}
    problems = {}
    for places, values in _combinations(grid, own):
        one = bounded[tuple(place for name, place in zip(own, places, strict=True) if name != "data")]
        problems[places] = one.with_data(values["data"]) if "data" in values else one
    algorithms = {
        places: algorithm.with_settings(values) if values else algorithm
        for places, values in _combinations(grid, others)
    }
    found = []
    for places in np.ndindex(*map(len, grid.values())):
        by_name = dict(zip(grid, places, strict=True))
        found.append((problems[tuple(map(by_name.get, own))], algorithms[tuple(map(by_name.get, others))]))
    return found


def _combinations(grid: dict[str, tuple[Any, ...]], names: Iterable[str]) -> list[tuple[Any, dict[str, Any]]]:
    """The places and the values of each combination of these names."""
    names = list(names)
    return [
        (places, {name: grid[name][place] for name, place in zip(names, places, strict=True)})
        for places in itertools.product(*(range(len(grid[name])) for name in names))
    ]


def _with_bounds(problem: Problem, bounds: dict[str, Any]) -> Problem:
    if not bounds:
        return problem
    space = with_bounds(problem.search_space, problem.traceable, **bounds)
    probing.find_feasible_points(changed := problem._replace(search_space=space))
    return changed


def labels(values: tuple[Any, ...], is_data: bool = False) -> tuple[Any, ...]:
    """Returns what stands for each value in a table or a file: itself if it is small, or else its place."""
    found = [None if is_data else _small(value) for value in values]
    if any(one is None and value is not None for one, value in zip(found, values, strict=True)):
        return tuple(range(len(values)))
    return tuple(found)


def _small(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic | jax.Array) and value.size <= _LONGEST_LABEL:
        value = value.tolist()
    if isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Pytree):
        return repr(value)
    is_short = isinstance(value, list | tuple) and len(value) <= _LONGEST_LABEL
    return tuple(value) if is_short and all(isinstance(one, int | float) for one in value) else None
