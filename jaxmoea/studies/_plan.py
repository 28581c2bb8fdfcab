"""A study's cells, checked before any of them runs."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from jaxmoea import algorithms as known_algorithms
from jaxmoea import problems as known_problems
from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core import checks
from jaxmoea.engine.plan import MAX_GENERATIONS, MAX_RUNS
from jaxmoea.operators.stability import Stabilized
from jaxmoea.problem.problem import Problem

_RULES = ("generations", "evaluations", "stop")
_OWN_SETTINGS = ("algorithm", "runs", "seed", "history", *_RULES)


@dataclasses.dataclass(frozen=True, eq=False)
class Cell:
    """One call of `minimize`, with `settings` as its keyword arguments."""

    problem_label: str
    algorithm_label: str
    problem: Problem
    settings: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.algorithm_label} on {self.problem_label} (M = {self.problem.n_obj})"


def for_problem(setting: Any, problem: Problem) -> Any:
    return setting(problem) if callable(setting) else setting


def labelled_problems(given: Any) -> list[tuple[str, Problem]]:
    """Returns each problem of the study with its label."""
    pairs = []
    for label, problem in _entries("problems", given):
        if isinstance(problem, str):
            problem = known_problems.get(problem)
        if not isinstance(problem, Problem):
            raise TypeError(f"problems must hold names or jm.Problem objects, got {problem!r}")
        pairs.append((problem.name if label is None else label, problem))
    _refuse_twins("problems", pairs, lambda label, problem: f"{label!r} with {problem.n_obj} objectives")
    return pairs


def labelled_algorithms(given: Any) -> list[tuple[str, Any]]:
    """Returns each algorithm of the study with its label."""
    pairs = []
    for label, entry in _entries("algorithms", given):
        if label is None and not isinstance(entry, str | Algorithm):
            raise TypeError(
                f"algorithms must hold names or algorithms, got {entry!r}; a function of the problem or a "
                "dict of settings needs a label, as in algorithms={'label': ...}"
            )
        own = entry if isinstance(entry, str) else type(entry).__name__
        pairs.append((own if label is None else label, entry))
    _refuse_twins("algorithms", pairs, lambda label, _: repr(label))
    return pairs


def cells(
    label: str, problem: Problem, algorithms: list[tuple[str, Any]], shared: dict[str, Any]
) -> list[Cell]:
    """Returns a cell for each algorithm that takes part on this problem."""
    planned = []
    for name, entry in algorithms:
        if isinstance(entry, type):
            raise TypeError(f"algorithms[{name!r}] is a class; call it, as in {entry.__name__}()")
        if (entry := for_problem(entry, problem)) is None:
            continue
        own = entry if isinstance(entry, Mapping) else {"algorithm": entry}
        own = {checks.choice(f"{name} setting", key, _OWN_SETTINGS): value for key, value in own.items()}
        cleared = dict.fromkeys(_RULES) if own.keys() & set(_RULES) else {}
        settings = {key: for_problem(value, problem) for key, value in (shared | cleared | own).items()}
        planned.append(Cell(label, name, problem, _checked(name, settings)))
    return planned


def _checked(name: str, settings: dict[str, Any]) -> dict[str, Any]:
    algorithm, stop = settings.get("algorithm"), settings["stop"]
    if isinstance(algorithm, str):
        algorithm = known_algorithms.get(algorithm)
    if not isinstance(algorithm, Algorithm):
        raise TypeError(f"algorithms[{name!r}] must give an algorithm or its name, got {algorithm!r}")
    if stop is not None and not isinstance(stop, Stabilized):
        raise TypeError(f"stop must be jm.Stabilized(...), got {stop!r}; or use generations or evaluations")
    checked = {
        "algorithm": algorithm,
        "runs": checks.integer("runs", settings["runs"], 1, MAX_RUNS),
        "seed": checks.integer("seed", settings["seed"], 0, 2**63 - 1),
        "stop": stop,
    }
    for rule, low, high in (("generations", 0, MAX_GENERATIONS), ("evaluations", 1, None)):
        checked[rule] = None if settings[rule] is None else checks.integer(rule, settings[rule], low, high)
    # Left out if there is none, so that the cell keeps the digest of earlier releases.
    if settings["history"] is not None:
        checked["history"] = checks.integer("history", settings["history"], 1)
    return checked


def _entries(argument: str, given: Any) -> list[tuple[str | None, Any]]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    entries: list[tuple[str | None, Any]] = [(None, entry) for entry in given]
    if isinstance(given, Mapping):
        entries = list(zip(checks.labels(f"the keys of {argument}", given), given.values(), strict=True))
    if not entries:
        raise ValueError(f"{argument} is empty; give at least one")
    return entries


def _refuse_twins(argument: str, pairs: list[tuple[str, Any]], title: Callable[[str, Any], str]) -> None:
    titles = [title(*pair) for pair in pairs]
    for i, twin in enumerate(titles):
        if twin in titles[:i]:
            raise ValueError(f"{argument} holds {twin} twice; tell them apart with a dict, {{'label': ...}}")
