"""Bayes: each point is the one from which Gaussian processes expect the most hypervolume."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms._thresholds import Thresholds
from jaxmoea.algorithms.base import MOST_PENDING, ModelBased, Pending, Turn
from jaxmoea.algorithms.bayes import search, surrogate
from jaxmoea.algorithms.bayes.gaussian_process import Kernel
from jaxmoea.algorithms.bayes.observations import CAPACITY, Observations
from jaxmoea.algorithms.bayes.surrogate import Surrogate, Table
from jaxmoea.core import checks
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import optional, setting, tree_where
from jaxmoea.operators import archive
from jaxmoea.operators.stability import Stabilized
from jaxmoea.operators.stagnation import Stagnated
from jaxmoea.operators.variation import LearningVariation
from jaxmoea.problem.evaluation import MARGINS
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import extent, scaled
from jaxmoea_kernels.hypervolume import box_rays
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.indexing import put
from jaxmoea_kernels.xla.loops import for_each_row
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import smallest

MAX_VARIABLES, MAX_OBJECTIVES = 100, 20
# So many points are chosen without a model, and more until the models have so many values.
INITIAL_DESIGN, _FEWEST_KNOWN = 6, 3
# The middle is missed by up to this share of each range, since a symmetric box may be singular there.
_OFF_CENTRE = 0.02
# The kernels are fitted again whenever the evaluations have grown by this factor.
_GROWTH = 1.2
_PATIENCE = 100
_REFERENCE = 1.1


class Memory(NamedTuple):
    """`fitted_at` has, for each output's kernel, how many evaluations had been `spent` then."""

    observations: Observations
    kernels: Kernel
    fitted_at: jax.Array
    spent: jax.Array
    gain: jax.Array
    thresholds: Thresholds | None = None


class Bayes(ModelBased):
    """For 20 to 500 costly evaluations, with no settings. It is our own, and not a published algorithm.

    1. It begins with five random points and the middle of the box.
    2. A Gaussian process learns each objective, each constraint, and where calls fail. Each estimates its own
       noise, and takes a logarithm of its values if that makes them likelier.
    3. The next point has the greatest expected gain in hypervolume, times its chance of being feasible.
       Points that are still out count as if they had returned what is expected of them.
    4. Every fifth point tries to stretch the front instead.

    It takes 2 to 20 objectives, and up to 100 variables that are no permutation. The models rest on at most
    192 evaluations, so that the time for a point is bounded. Like `Auto`, it is never told the budget, spends
    `evaluations` exactly and evaluates no point twice. With no stopping rule, it stops when the hypervolume
    has grown by less than 1 % over the second half of the run, and over at least 100 evaluations.

    Args:
        pop_size: the most solutions that it returns; 250 by default.
        batch_size: how many points it evaluates at once, up to 64. They are a generation. `workers` and
            `Optimizer.ask(count)` need no wider rounds.
        variation: makes the candidates from which the search of the models starts.

    >>> Bayes(batch_size=8).resolve(n_obj=3).per_generation
    8
    """

    max_pop_size = 5_000

    batch_size: int = setting(1, checks.integer, 1, MOST_PENDING, is_static=True)
    _thresholds: Any = optional()

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.variation, LearningVariation):
            raise TypeError(
                f"Bayes learns by its own models, so it cannot take {type(self.variation).__name__}"
            )

    def resolve(self, n_obj: int, generations: int | None = None) -> "Bayes":
        return self if self.pop_size else self._replace(pop_size=250)

    def obstacle(self, space: Space, n_obj: int) -> str | None:
        if space.order is not None:
            return "it has no model of a permutation"
        if len(space.lower) > MAX_VARIABLES:
            return f"it takes at most {MAX_VARIABLES} variables, not {len(space.lower):,}"
        return (
            f"it takes at most {MAX_OBJECTIVES} objectives, not {n_obj}" if n_obj > MAX_OBJECTIVES else None
        )

    @property
    def n_initial(self) -> int:
        return self.batch_size

    @property
    def n_children(self) -> int:
        return self.batch_size

    def default_stop(self, n_var: int) -> Stabilized:
        return Stagnated(decimals=2, window=-(-_PATIENCE // self.batch_size))

    def movement(self, memory: Memory) -> jax.Array:
        return memory.gain

    def memory_floats(self, n_var: int, n_obj: int) -> float:
        return (2 * (n_obj + MARGINS + 1) + 8 + n_var) * (CAPACITY + MOST_PENDING) ** 2

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Memory]:
        kernels = surrogate.prior_kernels(population)
        unfitted = jnp.zeros(len(kernels.log_noise), jnp.int32)
        memory = Memory(
            Observations.none(population),
            kernels,
            unfitted,
            jnp.int32(0),
            jnp.zeros((), float),
            Thresholds.of(self._thresholds, population),
        )
        population = population._replace(margins=None)
        if len(population.x) == 1:  # there is no selection to compile
            return population.take(jnp.zeros(self.size, jnp.int32), jnp.arange(self.size) == 0), memory
        return _kept(archive.empty(population, self.size), population, memory.thresholds), memory

    def observe(self, memory: Memory, points: Population, evaluated: jax.Array, space: Space) -> Memory:
        observations = memory.observations.including(points, evaluated, space)
        thresholds = memory.thresholds
        if thresholds is not None:
            rows = observations.rows
            thresholds = thresholds.scaled_by(
                rows._replace(mask=rows.mask & (rows.mask.sum() >= INITIAL_DESIGN))
            )
        return memory._replace(
            thresholds=thresholds, observations=observations, spent=memory.spent + total(evaluated)
        )

    def refitted(self, memory: Memory, space: Space) -> Memory:
        table = Table.of(memory.observations, Pending.none(space), space)
        is_due = (
            table.varies & (memory.spent >= _GROWTH * memory.fitted_at) & (table.n_sound >= _FEWEST_KNOWN)
        )
        return memory._replace(
            kernels=surrogate.fitted(table, memory.kernels, is_due, space),
            fitted_at=jnp.where(is_due, memory.spent, memory.fitted_at),
        )

    def propose(self, population: Population, memory: Memory, space: Space, turn: Turn) -> jax.Array:

        def propose_one(row: jax.Array, carry: tuple[jax.Array, Pending]) -> tuple[jax.Array, Pending]:
            (x, pending), seed = carry, draws.fold_in(turn.seed, row)
            table = Table.of(memory.observations, pending, space)
            point = lax.cond(
                (table.n_present < INITIAL_DESIGN) | (table.n_sound < _FEWEST_KNOWN),
                lambda: self._initial_point(table.n_present, space, seed),
                lambda: search.best_point(
                    Surrogate.of(table, memory.kernels, space, draws.fold_in(seed, jnp.int32(0))),
                    self.variation,
                    space,
                    memory.spent + total(pending.mask),
                    memory.thresholds,
                    seed,
                ),
            )
            return put(x, row, point), pending.including(point)

        start = jnp.zeros((self.batch_size, len(space.lower))), turn.pending or Pending.none(space)
        return for_each_row(self.batch_size, propose_one, start)[0]

    def _initial_point(self, number: jax.Array, space: Space, seed: jax.Array) -> jax.Array:
        """The point after so many others: a random one, but after the first round one near the middle."""
        point, middle = space.sample(seed, 1), (space.lower + space.upper) / 2
        is_centred = number == self.n_initial
        if space.unordered is not None:
            is_centred &= ~space.unordered
        return space.legal(jnp.where(is_centred, middle + _OFF_CENTRE * (point - middle), point))[0]

    def survive(
        self, population: Population, children: Population, memory: Memory, turn: Turn
    ) -> tuple[Population, Memory]:
        kept = _kept(population, children, memory.thresholds)
        both = population.joined(kept)
        sides = _REFERENCE - scaled(both.f, both.feasible, *extent(both.f, both.feasible))
        before, after = jax.vmap(box_rays.volume)(
            sides.reshape(2, self.size, -1), both.feasible.reshape(2, -1)
        )
        return kept, memory._replace(gain=(after - before) / jnp.maximum(after, jnp.finfo(after.dtype).tiny))


def _kept(members: Population, newcomers: Population, thresholds: Thresholds | None) -> Population:
    """The front; while no point is feasible, those of least violation."""
    front = archive.updated(members, newcomers)
    if thresholds is not None:
        front = front._replace(mask=thresholds.useful(front.f, front.mask))
    if members.violation is None:
        return front
    pool = members.joined(newcomers)
    nearest = pool.take(*smallest(pool.infeasibility, len(members.mask), pool.mask))
    return tree_where(front.mask.any(), front, nearest)
