"""What a problem consists of, and how a run sees it. `Problem` builds one from a user's arguments."""

import dataclasses
from concurrent.futures import Executor
from typing import Any, ClassVar, TypeVar

import jax.numpy as jnp
import numpy as np

from jaxmoea.core import precision
from jaxmoea.core.pytree import Pytree, optional, static
from jaxmoea.problem.evaluation import Model, signs_of
from jaxmoea.variables.log_scale import LogScale
from jaxmoea.variables.repair import Repair
from jaxmoea.variables.space import Space, rounded
from jaxmoea.variables.trees import VariableTree

# The kernels unroll over the objectives, so compile time grows with their number.
MAX_OBJECTIVES = 50

Defined = TypeVar("Defined", bound="Definition")


class Definition(Pytree):
    # A benchmark is known to suit float32.
    is_published: ClassVar[bool] = False

    name: str = static()
    n_obj: int = static()
    maximize: tuple[bool, ...] = static()
    objective_names: tuple[str, ...] = static()
    variable_names: tuple[str, ...] = static()
    model: Model = static()
    noisy: bool = static()
    batched: bool = static()
    traceable: bool = static()
    executor: Executor | None = static()
    lower: Any
    upper: Any
    space: Space
    tolerance: Any
    data: Any
    variable_tree: VariableTree | None = optional(is_static=True)
    log_scale: LogScale | None = optional()
    repair: Repair | None = optional(is_static=True)
    shared_noise: bool | None = optional(is_static=True)
    timeout: float | None = optional(is_static=True)

    @property
    def n_var(self) -> int:
        return self.lower.shape[-1]

    @property
    def signs(self) -> np.ndarray:
        """-1 for a maximised objective, else 1: `f * signs` is minimised."""
        return signs_of(self.maximize)

    @property
    def searched(self) -> Space:
        """The space that an algorithm sees, in which a variable on a log scale is its logarithm."""
        return self.space if self.log_scale is None else self.log_scale.searched


def for_a_run(problem: Defined, traceable: bool) -> Defined:
    """With the box in the run's precision, which need not be the one that the problem was built in."""
    box, dtype = problem.space if traceable else problem, precision.dtype(traceable)
    space, scale = rounded(problem.space, box.lower, box.upper, dtype), problem.log_scale
    scale = scale and LogScale.of(space, scale.marked, problem.variable_names, dtype)
    return problem._replace(traceable=traceable, space=space, log_scale=scale)


def unlabelled(problem: Definition) -> Definition:
    """Without what a run never reads, so that problems that differ only there share a program."""
    fields = {field.name: getattr(problem, field.name) for field in dataclasses.fields(Definition)}
    return Definition(**fields)._replace(name="", objective_names=(), variable_names=())


def to_user(problem: Definition, z: Any, xp: Any = jnp) -> Any:
    return z if problem.log_scale is None else problem.log_scale.to_user(z, problem.space, xp)


def to_search(problem: Definition, x: Any, xp: Any = jnp) -> Any:
    return x if problem.log_scale is None else problem.log_scale.to_search(x, problem.space, xp)


def moves_points(problem: Definition) -> bool:
    """Whether a proposed point may not be the one that is kept."""
    is_rounded = problem.log_scale is not None and problem.space.discrete is not None
    return problem.repair is not None or is_rounded
