"""`Adaptive`: adaptive operator selection over a portfolio of nine variation operators.

In each round `operator_selection` draws every child's operator in proportion to its quality, and
`credit_assignment` updates the qualities from the results. That division is the usual one:

Fialho, Da Costa, Schoenauer and Sebag, "Analyzing bandit-based adaptive operator selection mechanisms", 2010.

The portfolio is ours: its operators suit different problems, so that the user need not choose. Its constants
were chosen by experiment.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.core.population import Offspring, Population
from jaxmoea.operators.adaptive import credit_assignment, moves, mutation, nonlinearity, quadratic_model
from jaxmoea.operators.adaptive.credit_assignment import Credit
from jaxmoea.operators.adaptive.local_search import MAX_SAMPLES, LocalSearch
from jaxmoea.operators.adaptive.operator_selection import (
    DE_BINOMIAL,
    LOCAL_SEARCH,
    MAX_MODEL_STEPS,
    MUTATION,
    OPERATORS,
    QUADRATIC_MODEL,
    select_operators,
)
from jaxmoea.operators.adaptive.orders import WithOrder
from jaxmoea.operators.ring import Ring
from jaxmoea.operators.variation import LearningVariation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.random.fingerprints import fingerprints
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import gathered

# The first of `OPERATORS`, in its order.
_MOVES = moves.genetic, moves.de_binomial, moves.de_current_to_neighbour, moves.de_current, moves.blend
# The quadratic model's training points are chosen among so many latest evaluations.
_HISTORY_LENGTH = 512
# Every fifth model step starts at the centre, where the model is most accurate, and the rest at neighbours.
_CENTRE_PERIOD = 5
# On a CPU, a wide round's children are made so many at a time.
_BLOCK_SIZE = 128


class Memory(NamedTuple):
    """`history` holds the latest points, their objectives followed by their constraints, and a mask."""

    credit: Credit
    step_sizes: mutation.StepSizeHistory
    successful_steps: Ring
    history: Ring
    cma_search: LocalSearch
    spent: jax.Array
    has_violated: jax.Array


class Origin(NamedTuple):
    """A child's notes. `restart` numbers the local search's run, which may end while a sample is pending."""

    is_proposed: jax.Array
    restart: jax.Array
    operator: jax.Array
    parent: jax.Array
    parent_f: jax.Array


class Adaptive(LearningVariation):
    """Adaptive operator selection: it learns which operators suit the problem. It is ours, with no settings.

    Each child is made by one of:

    - SBX and polynomial mutation; differential evolution in a few variables, or in all along the difference
      of two neighbours in objective space or of any two members; blend crossover with neighbours, or with
      many objectives a move to the population's centroid in the variables that have converged.
    - Mutation of a few variables by a step size that has succeeded, or a repeat of a successful step.
    - A trust-region step on a local quadratic surrogate, for a random weighted sum of the objectives,
      followed by Newton steps onto surrogates of the constraints. If those are far from linear, the surrogate
      is smoother, and most steps move only some variables.
    - A sample of a CMA-ES local search with restarts, which looks for better basins than the population's.
    - For a permutation: order crossover; a reversal, shift or swap at random; or one that copies an edge or a
      position from another member.

    By probability matching, an operator's share follows how far its children lately improved on members, and
    how often they survived. It is the variation of `Auto`, and works in any other algorithm, which then only
    chooses the parents.

    >>> import jaxmoea as jm
    >>> jm.algorithms.LEAF(variation=Adaptive()).variation
    Adaptive()
    """

    revision = 2
    # A subclass may leave operators out, to measure what they add.
    _allowed: ClassVar[Any] = (True,) * len(OPERATORS)

    def memory_floats(self, n_var: int, n_obj: int) -> float:
        return 4 * (_HISTORY_LENGTH + 2 * MAX_SAMPLES) * n_var + 4 * quadratic_model.N_TRAINING_POINTS**2

    def start(self, population: Population, space: Space) -> Any:
        if space.order is not None:
            return WithOrder(others=self).start(population, space)
        rows = _history_rows(population, space)
        return Memory(
            credit=Credit.start(len(OPERATORS)),
            step_sizes=mutation.StepSizeHistory.start(),
            successful_steps=mutation.no_successful_steps(population.x),
            history=Ring.of_zeros(rows, _HISTORY_LENGTH).added(rows, population.mask),
            cma_search=LocalSearch.start(population.x.shape[1], population.f.shape[1]),
            spent=jnp.asarray(len(population.mask), float),
            has_violated=_has_infeasible(population),
        )

    def propose(
        self, parents: jax.Array, population: Population, memory: Any, space: Space, seed: jax.Array
    ) -> Offspring:
        if space.order is not None:
            return WithOrder(others=self).propose(parents, population, memory, space, seed)
        count, n_var = parents.shape
        # Each operator has a seed: the model's is named, and the others' follow.
        choice_seed, mates_seed, model_seed, rounding_seed, *seeds = draws.split(seed, 3 + len(OPERATORS))
        operator = select_operators(
            memory.credit,
            memory.cma_search,
            memory.spent,
            self._allowed,
            count=count,
            n_var=n_var,
            n_obj=population.f.shape[1],
            seed=choice_seed,
        )
        rows = moves.rows_of(parents, population)
        mates = moves.MateRows.draw(population, rows, mates_seed)
        x = _apply_operators(parents, operator, mates, population, memory, space, seeds)
        if space.discrete is not None:
            # Stochastic rounding, so that a short step still moves an integer now and then.
            rounded = parents + jnp.floor(x - parents + draws.uniform(rounding_seed, x.shape))
            x = jnp.where(space.discrete, rounded, x)

        def with_model_steps() -> tuple[jax.Array, jax.Array]:
            is_modelled = (operator == QUADRATIC_MODEL)[:, None]
            centre, n_steps = rows[is_modelled.argmax()], min(count, MAX_MODEL_STEPS)
            starts, ends = _model_steps(population, centre, memory, n_steps, space, model_seed)
            if n_steps < count:
                # The modelled children are consecutive, so each gets a step of its own.
                starts, ends = starts[np.arange(count) % n_steps], ends[np.arange(count) % n_steps]
            return jnp.where(is_modelled, ends, x), jnp.where(is_modelled, starts, parents)

        x, parents = lax.cond((operator == QUADRATIC_MODEL).any(), with_model_steps, lambda: (x, parents))
        origin = Origin(
            is_proposed=jnp.ones(count, bool),
            restart=jnp.full(count, memory.cma_search.n_restarts),
            operator=operator,
            parent=parents,
            parent_f=population.f[rows],
        )
        return Offspring(space.legal(jnp.where(jnp.isfinite(x), x, parents)), origin)

    def learn(
        self, children: Population, survived: jax.Array, population: Population, memory: Any, space: Space
    ) -> Any:
        if space.order is not None:
            return WithOrder(others=self).learn(children, survived, population, memory, space)
        is_proposed, restart, operator, parents, parents_f = children.notes
        count = len(operator)
        operator = jnp.where(is_proposed, operator, -1)
        reward = credit_assignment.rewards(children, survived, population)
        steps = children.x - parents

        # A step size is judged against the child's own parent, and only by moves of a few variables.
        over_parent = (reward > 0) * credit_assignment.rewards_over_parents(children, parents_f, population)
        size_reward = jnp.where(population.feasible.any(), over_parent, reward)
        size_reward = jnp.where((operator == MUTATION) | (operator == DE_BINOMIAL), size_reward, 0)
        # A sample of the local search is no step from its parent.
        step_reward = jnp.where(is_proposed & (operator != LOCAL_SEARCH), reward, 0)

        spent = memory.spent + count
        is_sample = (operator == LOCAL_SEARCH) & (restart == memory.cma_search.n_restarts)
        # `learn` gets no seed, but the children are random, and so is their fingerprint.
        seed = draws.fold_in(jnp.tile(fingerprints(children.x[:1]), 2), spent)
        return Memory(
            credit=memory.credit.updated(operator, survived, reward, memory.spent),
            step_sizes=memory.step_sizes.updated(
                steps / space.unit, size_reward, credit_assignment.reward_discount(count, memory.spent)
            ),
            successful_steps=mutation.add_successful_steps(
                memory.successful_steps, mutation.Steps(children.x, steps, step_reward)
            ),
            history=memory.history.added(_history_rows(children, space), children.mask),
            cma_search=memory.cma_search.updated(children, is_sample, population, space, spent, seed),
            spent=spent,
            has_violated=memory.has_violated | _has_infeasible(children),
        )


def _apply_operators(
    parents: jax.Array,
    operator: jax.Array,
    mates: moves.MateRows,
    population: Population,
    memory: Memory,
    space: Space,
    seeds: list[jax.Array],
) -> jax.Array:
    """Each parent's child by its operator. One that is to take a model step is left as it is."""
    count, n_var = parents.shape

    def all_at_once() -> jax.Array:
        operators = _bound_operators(parents, mates.points(population), memory, space, seeds)
        by_each_operator = [apply() for apply in operators]
        return lax.select_n(jnp.broadcast_to(operator[:, None], parents.shape), *by_each_operator)

    def one_block(block: jax.Array) -> jax.Array:
        rows = _BLOCK_SIZE * block + jnp.arange(_BLOCK_SIZE)
        x = gathered(parents, rows)
        block_mates = mates._replace(rows=gathered(mates.rows.T, rows).T)
        block_seeds = [draws.fold_in(seed, block) for seed in seeds]
        operators = _bound_operators(x, block_mates.points(population), memory, space, block_seeds)
        children = x
        for index, apply in enumerate(operators):
            is_chosen = gathered(operator, rows)[:, None] == index
            children = jnp.where(is_chosen, lax.cond(is_chosen.any(), apply, lambda: x), children)
        return children

    def in_blocks() -> jax.Array:
        """The children are in the order of their operators, so most blocks need only one."""
        blocks = lax.map(one_block, jnp.arange(math.ceil(count / _BLOCK_SIZE), dtype=jnp.int32))
        return blocks.reshape(-1, n_var)[:count]

    if count <= 2 * _BLOCK_SIZE:
        return all_at_once()
    return by_device(cpu=in_blocks, default=all_at_once)


def _bound_operators(
    x: jax.Array, mates: moves.Mates, memory: Memory, space: Space, seeds: list[jax.Array]
) -> list[Callable[[], jax.Array]]:
    """For each of `OPERATORS`, a function that returns its children of all the parents x."""
    *move_seeds, mutation_seed, repeat_seed, search_seed = reversed(seeds)
    pairs = zip(_MOVES, move_seeds, strict=True)
    return [
        *(functools.partial(move, x, mates, space, seed) for move, seed in pairs),
        lambda: mutation.mutate(x, memory.step_sizes, space, mutation_seed),
        lambda: mutation.repeat_step(x, memory.successful_steps.rows, repeat_seed),
        lambda: x,
        lambda: memory.cma_search.run.distribution.sample(len(x), search_seed) * space.unit,
    ]


def _model_steps(
    population: Population, centre: jax.Array, memory: Memory, count: int, space: Space, seed: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Where `count` steps start and end, on one quadratic model around the member in the row `centre`."""
    start_seed, step_seed = draws.split(seed, 2)
    n_obj = population.f.shape[1]
    box = quadratic_model.Box(*(limit / space.unit for limit in space.limits))
    points, outputs, mask = memory.history.rows
    model = quadratic_model.fit(points, outputs, mask, population.x[centre] / space.unit, n_obj)

    neighbours = moves.draw_neighbours(population, jnp.full(count, centre), start_seed)
    starts = population.x[jnp.where(jnp.arange(count) % _CENTRE_PERIOD == 0, centre, neighbours)]
    z, is_free = starts / space.unit, jnp.ones(starts.shape, bool)
    if model.nonlinearity is not None:
        is_free = nonlinearity.subspaces(z.shape, model.nonlinearity, draws.fold_in(seed, jnp.int32(0)))
        box = quadratic_model.Box(*(jnp.where(is_free, limit, z) for limit in box))
    z = quadratic_model.minimize_in_trust_region(model, z, n_obj, box, step_seed)
    if outputs.shape[1] > n_obj:
        project = functools.partial(quadratic_model.project_onto_constraints, model, z, n_obj, box)
        z = lax.cond(memory.has_violated, project, lambda: z)
    return starts, jnp.where(is_free, z * space.unit, starts)


def _history_rows(points: Population, space: Space) -> tuple[jax.Array, jax.Array, jax.Array]:
    outputs = points.f if points.margins is None else jnp.hstack([points.f, points.margins])
    largest = jnp.finfo(outputs.dtype).max / 4  # so that the model's differences stay finite
    return points.x / space.unit, jnp.clip(outputs, -largest, largest), points.mask


def _has_infeasible(points: Population) -> jax.Array:
    return (points.feasible != points.mask).any()
