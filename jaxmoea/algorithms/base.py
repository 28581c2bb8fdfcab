"""What every algorithm is: a way to propose children and to choose survivors, for one run."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms._arguments import NamedArguments
from jaxmoea.core import checks
from jaxmoea.core.population import Offspring, Population, Selection
from jaxmoea.core.pytree import Pytree, static
from jaxmoea.core.settings import changed
from jaxmoea.operators import direction_sets
from jaxmoea.operators.directions import Targets
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.mating import breed
from jaxmoea.operators.stability import Stabilized
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.distance import unit
from jaxmoea_kernels.random.draws import as_key
from jaxmoea_kernels.xla.ordering import smallest

MAX_POP_SIZE = 20_000
# For an algorithm that holds no table of all pairs.
LARGE_POP_SIZE = 100_000
MOST_PENDING = 64


class Pending(NamedTuple):
    """The latest points (64, D) whose values are not in yet, newest first."""

    x: Any
    mask: Any

    @classmethod
    def none(cls, space: Space) -> "Pending":
        return cls(jnp.zeros((MOST_PENDING, len(space.lower))), jnp.zeros(MOST_PENDING, bool))

    def including(self, point: jax.Array) -> "Pending":
        return Pending(jnp.vstack([point, self.x[:-1]]), jnp.r_[True, self.mask[:-1]])


class Turn(NamedTuple):
    """Where a run stands, and a seed for the method that receives it.

    `generation` is 1 for the first children. `round` counts from 0 within it. `shared_seed` is the same in
    `propose` and `survive`, and in every round of a generation. In `survive` of an `anytime` algorithm,
    `evaluated` marks the children that were evaluated at all, whether or not they failed.
    """

    generation: jax.Array
    round: jax.Array
    seed: jax.Array
    shared_seed: jax.Array
    evaluated: jax.Array | None = None
    # Only a `ModelBased` algorithm sees these, when its points are evaluated outside JAX.
    pending: Pending | None = None

    @property
    def key(self) -> jax.Array:
        """`seed` as an ordinary `jax.random` key. Use one of the two, and split it for several draws."""
        return as_key(self.seed)


class Algorithm(Pytree, NamedArguments):
    """The base of all algorithms. A generation is `rounds` times: `propose`, evaluate, `survive`.

    A subclass is a frozen dataclass, and a pytree. Declare its settings as fields with defaults: numbers
    plainly, so that a sweep needs one compilation, and sizes, flags and names as `static(default=...)`.

    Most algorithms define only `select`, and `start` if they keep a `memory` between generations. Every
    method is a pure function of one run's arrays, whose shapes never change. Evaluation, constraints, failed
    evaluations, batching, stopping and checkpoints are handled outside. `jm.testing.check_algorithm` tests
    these rules.
    """

    max_pop_size: ClassVar[int] = MAX_POP_SIZE
    # Whether a generation is N rounds of one child each.
    steady_state: ClassVar[bool] = False
    # Whether a run may end after any child, and `start` takes any number of points. It then spends its budget
    # exactly, and a child that repeats an earlier point is moved before it is evaluated.
    anytime: ClassVar[bool] = False
    # Whether an objective in larger units counts for more, so that a user should be told if they differ.
    takes_units_as_given: ClassVar[bool] = False
    # The floats that a generation holds for each pair of candidates, for estimating memory.
    floats_per_pair: ClassVar[float] = 1 / 8
    # Whether a round is hundreds of small operations, which a CPU compiles far sooner as a few kernels.
    _has_many_operations: ClassVar[bool] = False
    # Raise it when a change alters the results, so that a study does not reuse its stored cells.
    revision: ClassVar[int] = 1

    pop_size: int | None = static(default=None)
    variation: Variation = Genetic()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.variation, Variation):
            raise TypeError(
                f"variation must be an operator such as jm.variation.Genetic(), got {self.variation!r}"
            )
        if self.pop_size is not None:
            self._set(pop_size=self._checked_size("pop_size", self.pop_size))

    def _checked_size(self, name: str, size: Any) -> int:
        size = checks.integer(name, size, 1, self.max_pop_size)
        if size < self.variation.n_parents:
            raise ValueError(
                f"{name} is {size}, but {type(self.variation).__name__} variation needs a population of at "
                f"least {self.variation.n_parents}"
            )
        return size

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """Returns a copy with these settings changed. A dotted name changes one of an operator's own.

        >>> from jaxmoea.algorithms import NSGA2
        >>> variation = NSGA2().with_settings({"variation.mutation_eta": 50}).variation
        >>> variation.mutation_eta, variation.crossover_rate
        (50.0, 0.9)
        """
        if not isinstance(settings, Mapping) or not all(isinstance(name, str) for name in settings):
            raise TypeError(
                f"settings must be a dict such as {{'variation.mutation_eta': 5}}, got {settings!r}"
            )
        return changed(self, settings)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        """The algorithm with every default filled in, for a problem and, if known, a run's length."""
        return self if self.pop_size else self._replace(pop_size=100)

    @property
    def size(self) -> int:
        """N, once resolved."""
        assert self.pop_size is not None
        return self.pop_size

    @property
    def n_initial(self) -> int:
        """How many points are evaluated before the first generation."""
        return self.size

    @property
    def n_children(self) -> int:
        """How many children one round proposes."""
        return 1 if self.steady_state else self.size

    @property
    def rounds(self) -> int:
        return self.size if self.steady_state else 1

    @property
    def per_generation(self) -> int:
        """How many evaluations a generation takes."""
        return self.n_children * self.rounds

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Any]:
        """The first population and memory, from the first `n_initial` evaluated points."""
        return population, None

    def propose(self, population: Population, memory: Any, space: Space, turn: Turn) -> jax.Array | Offspring:
        """(n_children, D) legal points to evaluate. An `Offspring` also takes notes to `survive`."""
        return breed(population, self.variation, self.n_children, space, turn.seed)

    def survive(
        self, population: Population, children: Population, memory: Any, turn: Turn
    ) -> tuple[Population, Any]:
        """The next population and memory. `children.notes` are those that `propose` made."""
        candidates = population.joined(children)
        chosen = self.select(candidates.f, candidates.feasible, memory, turn)
        if not isinstance(chosen, tuple) or len(chosen) != 2 or not isinstance(chosen[0], Selection):
            raise TypeError(f"{type(self).__name__}.select must return a pair: (Selection(...), memory)")
        selection, memory = chosen
        return survivors(candidates, selection), memory

    def select(self, f: jax.Array, mask: jax.Array, memory: Any, turn: Turn) -> tuple[Selection, Any]:
        """Choose among parents followed by children. Only marked rows count, and they may be few or none."""
        raise NotImplementedError(f"{type(self).__name__} must define select(f, mask, memory, turn)")

    def finish(self, population: Population, memory: Any) -> tuple[Population, Any]:
        """Called after a generation's last round, and when an `anytime` run ends within a generation."""
        return population, memory

    def breeders(self, population: Population, memory: Any) -> Population:
        """The members among which a `LearningVariation` works, and which a surviving child joins."""
        return population

    def _for_the_variation(self, points: Population, memory: Any) -> Population:
        """Evaluated points, as a `LearningVariation` is to judge them."""
        return points

    def default_stop(self, n_var: int) -> Stabilized:
        """The rule for a run that is given none."""
        return Stabilized()

    def memory_floats(self, n_var: int, n_obj: int) -> float:
        """The size of a large memory and of other large arrays, for estimating what a run needs."""
        return 0

    def movement(self, memory: Any) -> jax.Array | None:
        """The last generation's stability measure, if the algorithm computes it anyway."""
        return None

    @property
    def _name(self) -> str:
        """What a result calls it."""
        return type(self).__name__

    def _reported_memory(self, memory: Any) -> Any:
        """The part of the memory that a result shows."""
        return None

    def _cotangent_columns(self) -> int:
        """If it needs gradients: M + 1, and the notes of `propose` weigh the objectives and the violation."""
        return 0

    def _caveat(self, population: Population, memory: Any) -> str | None:
        """What to warn of once the runs have ended, from NumPy arrays with a runs axis."""
        return None


class ModelBased(Algorithm):
    """An algorithm that learns from points and their values alone, whoever proposed them.

    Its first population has `margins`, and `turn.pending` has the pending trials.
    """

    anytime = True

    def obstacle(self, space: Space, n_obj: int) -> str | None:
        """Why it cannot take such a problem, if it cannot."""
        raise NotImplementedError

    def observe(self, memory: Any, points: Population, evaluated: jax.Array, space: Space) -> Any:
        """The memory after `start` or `survive` has had these points, which here have their `margins`."""
        raise NotImplementedError

    def refitted(self, memory: Any, space: Space) -> Any:
        """Called after `observe`, once there is more than one point."""
        raise NotImplementedError


def survivors(candidates: Population, selection: Selection) -> Population:
    """Carry out a selection among the feasible candidates. If they are too few, least violation decides."""
    rows, filled, notes = selection
    if candidates.violation is not None:
        scarce = candidates.feasible.sum() < len(rows)
        least_violating, present = smallest(candidates.violation, len(rows), candidates.mask)
        rows, filled = jnp.where(scarce, least_violating, rows), jnp.where(scarce, present, filled)
    return candidates._replace(notes=notes).take(rows, filled)


class DirectedAlgorithm(Algorithm):
    """An algorithm with H reference directions, kept as rows on the unit simplex."""

    # Lattices (outer, inner) that the algorithm's paper sets, by number of objectives.
    lattices: ClassVar[dict[int, tuple[int, int]]] = {}
    # If set, N may exceed H, and defaults to H rounded up to a multiple of this. Otherwise N = H.
    pop_multiple: ClassVar[int | None] = None

    directions: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.directions is None:
            return
        given = self.directions
        if isinstance(given, Targets):
            is_inverted = getattr(self, "scalarizer", None) in ("tch", "atch")
            given = given.as_tchebycheff_weights() if is_inverted else np.asarray(given)
        self._set(directions=direction_sets.checked("directions", given))
        count = len(self.directions)
        if self.pop_size is None:
            self._checked_size("the population for these directions", self._size_for(count))
        elif self.pop_size < count or (self.pop_size > count and self.pop_multiple is None):
            needed = "exactly" if self.pop_multiple is None else "at least"
            raise ValueError(
                f"pop_size is {self.pop_size}, but there are {count} directions and {type(self).__name__} "
                f"needs {needed} one member for each; give only one of the two"
            )

    def _size_for(self, n_directions: int) -> int:
        return n_directions + -n_directions % (self.pop_multiple or 1)

    def default_directions(self, n_obj: int) -> Any:
        """The directions when the user gives none: `pop_size` of them, if that is given."""
        if self.pop_size is None:
            return direction_sets.customary(n_obj, self.lattices.get(n_obj))
        return direction_sets.of_size(n_obj, self.pop_size)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        directions = self.default_directions(n_obj) if self.directions is None else self.directions
        if directions.shape[1] != n_obj:
            raise ValueError(
                f"directions have {directions.shape[1]} columns, but the problem has {n_obj} objectives"
            )
        return self._replace(directions=directions, pop_size=self.pop_size or self._size_for(len(directions)))

    @property
    def axes(self) -> jax.Array:
        """The directions at unit length."""
        return unit(jnp.asarray(self.directions))
