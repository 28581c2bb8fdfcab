"""What plots are given: results by label, the frame of a study, and a choice of objectives."""

from collections.abc import Mapping, Sequence
from typing import Any

from jaxmoea.core import checks
from jaxmoea.problem.problem import Problem
from jaxmoea.results.result import Result
from jaxmoea.studies._stored import of_one_problem
from jaxmoea.sweep import Sweep


def is_frame(source: Any) -> bool:
    """Returns whether it is a DataFrame, without importing pandas."""
    return hasattr(source, "columns") and hasattr(source, "groupby")


def cells(frame: Any, problem: Problem | str | None, column: str) -> list[tuple[str, Any]]:
    """Returns each algorithm's label and rows on one problem of a study, if they have a value in `column`."""
    missing = [name for name in ("problem", "n_obj", "algorithm", "run") if name not in frame]
    if missing:
        raise ValueError(f"a DataFrame must be that of jm.study, but this one has no column {missing[0]!r}")
    rows = of_one_problem(frame.astype({"problem": str, "algorithm": str}), problem).dropna(subset=column)
    if not len(rows):
        raise ValueError(f"no run on this problem has a {column}; see the frame's status and error columns")
    return list(rows.groupby("algorithm", sort=False))


def labelled(results: Any) -> list[tuple[str, Result]]:
    """Returns results of one problem with their labels: a dict's keys, or else their algorithms' names."""
    pairs: list[tuple[Any, Any]]
    if isinstance(results, Sweep):
        pairs = results._labelled()
    elif isinstance(results, Mapping):
        pairs = list(results.items())
    else:
        listed = results if isinstance(results, list | tuple) else [results]
        pairs = [(getattr(one, "algorithm", ""), one) for one in listed]
    if not pairs or not all(isinstance(result, Result) for _, result in pairs):
        raise TypeError(
            "results must be a result of jm.minimize, a list or dict of them, a sweep, or the DataFrame of "
            f"jm.study; got {results!r}"
        )
    for label, result in pairs:
        if result.maximize != pairs[0][1].maximize:
            raise ValueError(f"{label} has other objectives than the rest; plot results of one problem")
    return pairs


def chosen_objectives(objectives: Any, names: Sequence[str]) -> list[int]:
    """Returns the indices of a list of names or indices, in its order; all of them for None."""
    if objectives is None:
        return list(range(len(names)))
    if isinstance(objectives, str) or not hasattr(objectives, "__len__"):
        raise TypeError(f"objectives must be a list such as {list(names[:2])}, got {objectives!r}")
    chosen = []
    for one in objectives:
        if not isinstance(one, str):
            chosen.append(
                checks.integer("an index in objectives", one, -len(names), len(names) - 1) % len(names)
            )
        elif one in names:
            chosen.append(names.index(one))
        else:
            raise ValueError(f"objectives has the unknown {one!r}; the names are {', '.join(names)}")
    if len(set(chosen)) < max(len(chosen), 2):
        raise ValueError(f"objectives must name two or more, each once; got {objectives!r}")
    return chosen
