"""What a problem consists of, and how a run sees it. `Problem` builds one from a user's arguments."""

import dataclasses
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from jaxmoea.core.limits import Limits
from jaxmoea.core.meshes import EvaluationMesh
from jaxmoea.core.pytree import Pytree, optional, static
from jaxmoea.problem.evaluation import Model, signs_of
from jaxmoea.programs.user_functions import Programs, UserFunctions
from jaxmoea.variables.catalogue import Catalogue
from jaxmoea.variables.conditions import Conditions
from jaxmoea.variables.layout import Layout
from jaxmoea.variables.linear.projection import Polytope
from jaxmoea.variables.log_scale import LogScale
from jaxmoea.variables.repair import Repair
from jaxmoea.variables.search_space import SearchSpace
from jaxmoea.variables.space import Space, checked_bounds
from jaxmoea.variables.trees import VariableTree
from jaxmoea.variables.trees.tree import WithConstants

# The kernels unroll over the objectives, so compile time grows with their number.
MAX_OBJECTIVES = 50

Defined = TypeVar("Defined", bound="Definition")


@dataclasses.dataclass(frozen=True, eq=False)
class Requirement(UserFunctions):
    """The argument `requires`, which gets its points in this `layout`."""

    fn: Callable[..., Any]
    layout: Layout
    batched: bool


class Definition(Pytree):
    """The fields are the arguments of `Problem`, and what was found out about them.

    Attributes:
        limits: None, or (name, low, high) for each limited objective or extra.
        feasible_points: search points that are known to meet the `requirement`.
        constants: the large arrays among a model's leaves that are no variables.
        row_multiple: a batched function takes only multiples of so many points.
        traced_space: with no function, the search space of `jm.ask`, which could not round it under `jit`.
        paired_noise: in a plan, points 2i and 2i + 1 of a round get the same key.
        mesh: in a plan, the devices that evaluate a round together.
    """

    # A benchmark is known to suit float32.
    is_published: ClassVar[bool] = False

    name: str = static()
    n_obj: int = static()
    maximize: tuple[bool, ...] = static()
    objective_names: tuple[str, ...] = static()
    model: Model = static()
    noisy: bool = static()
    batched: bool = static()
    traceable: bool = static()
    executor: Executor | None = static()
    search_space: SearchSpace
    tolerance: Any
    data: Any
    repair: Repair | None = optional(is_static=True)
    shared_noise: bool | None = optional(is_static=True)
    paired_noise: bool | None = optional(is_static=True)
    timeout: float | None = optional(is_static=True)
    requirement: Requirement | None = optional(is_static=True)
    feasible_points: Any = optional()
    constants: tuple[Any, ...] | None = optional()
    traced_space: SearchSpace | None = optional()
    chunk: int | None = optional(is_static=True)
    row_multiple: int | None = optional(is_static=True)
    mesh: EvaluationMesh | None = optional(is_static=True)
    limits: Limits | None = optional(is_static=True)

    @property
    def signs(self) -> np.ndarray:
        """-1 for a maximised objective, else 1: `f * signs` is minimised."""
        return signs_of(self.maximize)

    @property
    def _programs(self) -> Programs:
        """Where the programs that contain its functions are kept. A part of a problem may have no model."""
        return (self.model or self.repair or self.requirement or Model(None, None, None))._programs

    def _weakly(self) -> Self:
        """Returns the problem as a compiled program may hold it, without keeping its functions alive."""
        parts = {name: getattr(self, name) for name in ("model", "repair", "requirement")}
        return self._replace(**{name: part._weakly() for name, part in parts.items() if part is not None})

    # The parts of the search space that are attributes of a `Problem`.

    @property
    def n_var(self) -> int:
        return self.search_space.n_var

    @property
    def variable_names(self) -> tuple[str, ...]:
        return self.search_space.names

    @property
    def lower(self) -> Any:
        return self.search_space.lower

    @property
    def upper(self) -> Any:
        return self.search_space.upper

    @property
    def space(self) -> Space:
        """The bounds and types of the variables, in the working precision."""
        return self.search_space.box

    @property
    def searched(self) -> Space:
        """The space that an algorithm sees, in which a variable on a log scale is its logarithm."""
        return self.search_space.searched

    @property
    def log_scale(self) -> LogScale | None:
        return self.search_space.log_scale

    @property
    def conditions(self) -> Conditions | None:
        return self.search_space.conditions

    @property
    def polytope(self) -> Polytope | None:
        return self.search_space.polytope

    @property
    def variable_tree(self) -> VariableTree | None:
        layout = self.search_space.layout
        return layout if isinstance(layout, VariableTree) else None

    @property
    def catalogue(self) -> Catalogue | None:
        layout = self.search_space.layout
        return layout if isinstance(layout, Catalogue) else None


_FIELDS = tuple(field.name for field in dataclasses.fields(Definition))


def for_a_run(problem: Defined, traceable: bool) -> Defined:
    """Returns the problem in a run's precision, which need not be the one that it was built in."""
    space = problem.search_space.for_a_run(traceable)
    return problem._replace(traceable=traceable, search_space=space, traced_space=None)


def in_jaxs_precision(space: SearchSpace) -> SearchSpace:
    """Returns a space that was built in float64 as a traced run has it, if JAX can hold its bounds."""
    checked_bounds(space.lower, space.upper, None, space.names)
    return space.for_a_run(traceable=True)


def without_fixed(problem: Defined) -> Defined:
    """Returns the problem with search points that omit its fixed variables."""
    space = problem.search_space.without_fixed()
    if space is problem.search_space:
        return problem
    feasible = None if problem.feasible_points is None else space.searched_columns(problem.feasible_points)
    return problem._replace(search_space=space, feasible_points=feasible)


def with_constants(codes: Any, constants: tuple[Any, ...] | None) -> Any:
    """Returns the first argument of a problem's `model`."""
    return codes if constants is None else WithConstants(codes, constants)


def n_searched(problem: Definition) -> int:
    """Returns how many variables a search point has."""
    return problem.search_space.searched_part.n_var


def unlabelled(problem: Definition) -> Definition:
    """Returns it without what a run never reads, so that problems that differ only there share programs.

    It refers to the functions weakly, so the caller must hold the problem.
    """
    fields = {name: getattr(problem, name) for name in _FIELDS}
    fields.update(traced_space=None, name="", search_space=problem.search_space.unlabelled())
    if problem.limits is None:
        fields.update(objective_names=())
    return Definition(**fields)._weakly()


def is_legal_once_clipped(problem: Definition) -> bool:
    """Returns whether every point within the limits is a design that the problem takes as it is."""
    space = problem.searched
    return space.discrete is None and not space.is_restricted and not moves_points(problem)


def moves_points(problem: Definition) -> bool:
    """Returns whether a proposed point may not be the one that is kept."""
    return problem.repair is not None or problem.requirement is not None or problem.search_space.may_round
