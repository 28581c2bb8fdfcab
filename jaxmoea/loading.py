"""`load`, which opens a log, and whatever `save` or a checkpoint wrote."""

import dataclasses
import os
from typing import Any

from jaxmoea.engine.record import as_result
from jaxmoea.problem.problem import Problem
from jaxmoea.results import storage
from jaxmoea.results.result import Result, from_stored
from jaxmoea.sweep.swept import stored_sweep
from jaxmoea.variables.trees.description import in_the_form_of


def load(path: str | os.PathLike[str], like: Any = None) -> Any:
    """Returns the `Result` or the `Sweep` in a file that `save` or a checkpoint wrote, or in a log.

    A log gives one run, with a slot for each successful row that is not retracted, in the log's order. Its
    `evaluations` and `failures` count the whole log. The limits are those under which its last row was made.

    Args:
        like: a model, or its problem. A file holds no classes, so without it a solution's `variables` are
            nested dicts. With it they are that kind of model, with the stored leaves. A log is read by this
            problem's names, signs and limits.
    """
    if not storage.is_an_archive(path) and (sheet := as_result.sheet_of_a_log(path)) is not None:
        if like is not None and not isinstance(like, Problem):
            raise TypeError(f"for a log, like must be its jm.Problem, got {type(like).__name__}")
        return as_result.result_of(sheet, like)
    description, arrays = storage.read(path)
    if "sweep" not in description:
        return _in_the_form_of(like, from_stored(path, description, arrays))
    swept = stored_sweep(path, description["sweep"], arrays)
    return dataclasses.replace(swept, results=[one and _in_the_form_of(like, one) for one in swept.results])


def _in_the_form_of(like: Any, result: Result) -> Result:
    if like is None:
        return result
    if result.variable_tree is None:
        raise ValueError(f"like is for variables that form a tree, but those of {result.problem} do not")
    if isinstance(like, Problem):
        like = like.variables(like.lower)
    tree = in_the_form_of(like, result.variable_tree)
    archive = result.archive and dataclasses.replace(result.archive, variable_tree=tree)
    return dataclasses.replace(result, variable_tree=tree, archive=archive)
