"""What a problem consists of, and how a run sees it. `Problem` builds one from a user's arguments."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, ClassVar, TypeVar

import jax.numpy as jnp
import numpy as np

from jaxmoea.core import precision
from jaxmoea.core.pytree import ByFunctions, Pytree, optional, static
from jaxmoea.problem.evaluation import Model, signs_of
from jaxmoea.variables.catalogue import Catalogue
from jaxmoea.variables.conditions import Conditions
from jaxmoea.variables.log_scale import LogScale
from jaxmoea.variables.polytope import Polytope
from jaxmoea.variables.repair import Repair
from jaxmoea.variables.space import Space, marks, rounded
from jaxmoea.variables.trees import VariableTree

# The kernels unroll over the objectives, so compile time grows with their number.
MAX_OBJECTIVES = 50

Defined = TypeVar("Defined", bound="Definition")


@dataclasses.dataclass(frozen=True, eq=False)
class Requirement(ByFunctions):
    """The argument `requires`. Its `form`, a tree or a catalogue, makes what it gets from a point."""

    fn: Callable[..., Any]
    form: Any
    batched: bool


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
    catalogue: Catalogue | None = optional(is_static=True)
    conditions: Conditions | None = optional()
    polytope: Polytope | None = optional()
    requirement: Requirement | None = optional(is_static=True)
    anchors: Any = optional()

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
        space, conditions = self.space if self.log_scale is None else self.log_scale.searched, self.conditions
        if conditions is not None and self.log_scale is not None:
            xp = np if isinstance(conditions.resting, np.ndarray) else jnp
            conditions = conditions._replace(
                resting=self.log_scale.to_search(conditions.resting, self.space, xp)
            )
        return space._replace(conditions=conditions, polytope=self.polytope)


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
    """Points of the searched space as the problem's own: out of any logarithm, but a catalogue's as codes."""
    if problem.log_scale is None:
        return z
    x = problem.log_scale.to_user(z, problem.space, xp)
    return x if problem.conditions is None else problem.conditions.at_rest(x, xp)


def to_search(problem: Definition, x: Any, xp: Any = jnp) -> Any:
    return x if problem.log_scale is None else problem.log_scale.to_search(x, problem.space, xp)


def to_numbers(problem: Definition, x: Any) -> Any:
    """The problem's own points, as an array that a user sees."""
    return x if problem.catalogue is None else problem.catalogue.numbers(x)


def from_numbers(problem: Definition, x: Any) -> Any:
    return x if problem.catalogue is None else problem.catalogue.codes(x)


def plain_variables(problem: Definition) -> np.ndarray:
    """Marks the continuous ones that have no log scale and no condition."""
    is_plain = ~marks(problem.space)[0] & (problem.log_scale is None or ~problem.log_scale.marked)
    return is_plain & (problem.conditions is None or ~problem.conditions.needs.any(axis=1))


def moves_points(problem: Definition) -> bool:
    """Whether a proposed point may not be the one that is kept."""
    is_rounded = problem.log_scale is not None and problem.space.discrete is not None
    return problem.repair is not None or problem.requirement is not None or is_rounded
