"""Problems of one shape as one function and a number, so that an algorithm is compiled once for them all."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.problem import traced
from jaxmoea.problem.definition import unlabelled
from jaxmoea.problem.evaluation import Evaluation, Model
from jaxmoea.problem.problem import Problem
from jaxmoea.problem.traced import call_model
from jaxmoea_kernels.xla.elementary import is_elementary

# Each member of a family brings its data to every cell.
_MOST_DATA_BYTES = 2**24


@dataclasses.dataclass(frozen=True)
class _OneOf:
    models: tuple[Model, ...]

    def __call__(self, x: jax.Array, data: tuple[jax.Array, Any], key: Any = None) -> Evaluation:
        def branch(model: Model, own_data: Any) -> Any:
            return lambda: call_model(model, x, own_data, key)[0]

        which, datas = data
        return jax.lax.switch(which, list(map(branch, self.models, datas)))


def family_of(problem: Problem, algorithm: Algorithm) -> Hashable | None:
    """What two cells must have in common to share a program; None for one that shares with no other."""
    data_bytes = sum(getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(problem.data))
    if not problem.traceable or problem.repair is not None or data_bytes > _MOST_DATA_BYTES:
        return None
    algorithm = algorithm.resolve(problem.n_obj)
    program = traced.program(problem, algorithm.n_children)
    # Rounds of one child are quick only as one kernel, which one member could spoil for all.
    is_one_kernel = algorithm.rounds > 1 and is_elementary(program.jaxpr.jaxpr)
    box = unlabelled(problem)._replace(model=None, data=None)
    return _form((box, algorithm, program.out_info)), is_one_kernel


def among(problem: Problem, family: Sequence[Problem]) -> Problem:
    """The same problem, as a function that could evaluate any member of its family."""
    members = {_function(one): one for one in (*family, problem)}
    if len(members) == 1:
        return problem
    function = _OneOf(tuple(one.model for one in members.values()))
    which = np.int32(list(members).index(_function(problem)))
    return problem._replace(
        model=Model(function, None, None), data=(which, tuple(one.data for one in members.values()))
    )


def _function(problem: Problem) -> Hashable:
    return problem.model, _form(problem.data)


def _form(tree: Any) -> tuple[Any, ...]:
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((np.shape(leaf), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)
