"""`load`, which opens whatever `save` or a checkpoint wrote."""

import dataclasses
import os
from typing import Any

from jaxmoea.problem.problem import Problem
from jaxmoea.results import storage
from jaxmoea.results.result import Result, from_stored
from jaxmoea.sweep.swept import stored_sweep
from jaxmoea.variables.trees.description import in_the_form_of


def load(path: str | os.PathLike[str], like: Any = None) -> Any:
    """Returns the `Result` or the `Sweep` in a file that `save` or a checkpoint wrote.

    Args:
        like: a model, or its problem. A file holds no classes, so without it a solution's `variables` are
            nested dicts. With it they are that kind of model, with the stored leaves.
    """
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
