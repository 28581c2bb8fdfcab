"""`Adaptive`: draws each child's operator by how well that operator has lately done."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.core.population import Offspring, Population
from jaxmoea.operators.adaptive import credit, model, moves, mutation
from jaxmoea.operators.adaptive.credit import Credit
from jaxmoea.operators.adaptive.orders import WithOrder
from jaxmoea.operators.adaptive.scout import MOST_SAMPLES, Scout
from jaxmoea.operators.ring import Ring
from jaxmoea.operators.variation import LearningVariation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import FAR
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.random.fingerprints import fingerprints
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import gathered

# Each operator's least weight, and how much it is tried when nothing gains.
OPERATORS = {
    "genetic": (0.1, 1.0),
    "sparse_difference": (0.07, 0.5),
    "near_difference": (0.02, 0.1),
    "far_difference": (0.02, 0.3),
    "blend": (0.02, 0.1),
    "mutation": (0.12, 1.5),
    "transplant": (0.02, 0.1),
    "model": (0.0, 0.1),
    "scout": (0.0, 1.0),
}
_SPARSE, _MUTATION, _MODEL, _SCOUT = map(
    list(OPERATORS).index, ("sparse_difference", "mutation", "model", "scout")
)
_MOVES = moves.genetic, moves.sparse_difference, moves.near_difference, moves.far_difference, moves.blend
_HISTORY = 512
# On a CPU, a wide round's children are made so many at a time.
_BLOCK = 128
# The scout's share of the children without any gain, and at most.
SCOUTING = 0.15, 0.5
# A fit is costly. Any round may have one for so many evaluations a variable, and later only this share.
_EAGER_FITS, _LATE_FITS = 200, 0.35
# A model worth under a fifth of an average operator is fitted less, down to a tenth as often.
_FIT_MARGIN, _WORTHLESS_FITS = 5, 0.1
# The share of a round that its one fit serves. More steps than the model has points would crowd one place.
_MODELLED, _MOST_MODELLED = 0.8, model.POINTS
_FROM_CENTRE = 5  # every fifth step starts where the model is truest, and the rest at neighbours
# The least weights with many objectives. Crossover carries what one member has found to the others, a blend
# averages out their errors, and mutation finds again an objective that they have given up.
_LEAST_AMONG_MANY = {"genetic": 1.5, "blend": 0.3, "mutation": 0.3}
# What is then left of the fits and of the scouting, which each serve one trade-off of very many.
_FITS_AMONG_MANY, _SCOUTING_AMONG_MANY = 0.2, 0.3
_BELOW_ONE = 0.99999  # so that rounding takes no draw past the last operator


class Memory(NamedTuple):
    """`history` holds the latest points, their objectives followed by their margins, and a mask."""

    credit: Credit
    lengths: mutation.Lengths
    changes: Ring
    history: Ring
    scout: Scout
    spent: jax.Array
    has_violated: jax.Array


class Origin(NamedTuple):
    """A child's notes. `trip` counts the scout's trips, whose samples may come back after the next began."""

    is_proposed: jax.Array
    trip: jax.Array
    operator: jax.Array
    parent: jax.Array
    parent_f: jax.Array


class Adaptive(LearningVariation):
    """A portfolio of operators that learns which of them suit the problem. It is ours, and has no settings.

    Each child is made by one of:

    - SBX and polynomial mutation; differential evolution in a few variables; a step along the difference of
      two neighbours in objective space, or of any two members; a blend of neighbours, or with many
      objectives a move to the population's mean in the variables on which it agrees.
    - Mutation of a few variables by a length that has paid, or a copy of a change that paid elsewhere.
    - A step to the minimum of a quadratic model of the points evaluated nearby, for a random weighting of the
      objectives, followed by Newton steps onto models of the constraints.
    - A sample of a scout: CMA-ES with restarts, which looks for better basins apart from the population.
    - For a permutation: order crossover; a reversal, shift or swap at random; or one that copies a link or a
      place from another member.

    An operator's share follows how far its children lately beat members, and how often they survived.
    It is the variation of `Auto`, and works in any other algorithm, which then only chooses the parents.

    >>> import jaxmoea as jm
    >>> jm.algorithms.LEAF(variation=Adaptive()).variation
    Adaptive()
    """

    # A subclass may leave operators out, to measure what they add.
    _allowed: ClassVar[Any] = (True,) * len(OPERATORS)

    def memory_floats(self, n_var: int, n_obj: int) -> float:
        return 4 * (_HISTORY + 2 * MOST_SAMPLES) * n_var + 4 * model.POINTS**2

    def start(self, population: Population, space: Space) -> Any:
        if space.order is not None:
            return WithOrder(others=self).start(population, space)
        record = _record(population, space)
        return Memory(
            credit=Credit.start(len(OPERATORS)),
            lengths=mutation.Lengths.start(),
            changes=mutation.no_changes(population.x),
            history=Ring.of_zeros(record, _HISTORY).added(record, population.mask),
            scout=Scout.start(population.x.shape[1], population.f.shape[1]),
            spent=jnp.asarray(len(population.mask), float),
            has_violated=(population.feasible != population.mask).any(),
        )

    def propose(
        self, parents: jax.Array, population: Population, memory: Any, space: Space, seed: jax.Array
    ) -> Offspring:
        if space.order is not None:
            return WithOrder(others=self).propose(parents, population, memory, space, seed)
        choice_seed, mates_seed, model_seed, rounding_seed, *seeds = draws.split(seed, 3 + len(OPERATORS))
        operator = self._operators(memory, len(parents), len(space.lower), population.f.shape[1], choice_seed)
        rows = moves.rows_of(parents, population)
        mates = moves.MateRows.drawn(population, rows, mates_seed)
        x = _varied(parents, operator, mates, population, memory, space, seeds)
        if space.discrete is not None:
            # At random, so that a short step still moves a whole variable now and then.
            rounded = parents + jnp.floor(x - parents + draws.uniform(rounding_seed, x.shape))
            x = jnp.where(space.discrete, rounded, x)

        def with_model_steps() -> tuple[jax.Array, jax.Array]:
            modelled = (operator == _MODEL)[:, None]
            centre, count = rows[modelled.argmax()], min(len(x), _MOST_MODELLED)
            starts, ends = _model_steps(population, centre, memory, count, space, model_seed)
            if count < len(x):
                # The modelled children are consecutive, so each gets a step of its own.
                starts, ends = (steps[np.arange(len(x)) % count] for steps in (starts, ends))
            return jnp.where(modelled, ends, x), jnp.where(modelled, starts, parents)

        x, parents = lax.cond((operator == _MODEL).any(), with_model_steps, lambda: (x, parents))
        is_proposed, trip = jnp.ones(len(x), bool), jnp.full(len(x), memory.scout.trips)
        origin = Origin(is_proposed, trip, operator, parents, population.f[rows])
        return Offspring(space.legal(jnp.where(jnp.isfinite(x), x, parents)), origin)

    def _operators(self, memory: Memory, count: int, n_var: int, n_obj: int, seed: jax.Array) -> jax.Array:
        """Each child's operator, by its place in `OPERATORS`."""
        least, exploration = np.array(list(OPERATORS.values())).T
        fitting, least_scouting = 1.0, SCOUTING[0]
        if n_obj >= moves.MANY_OBJECTIVES:
            least = np.array([_LEAST_AMONG_MANY.get(name, usual) for name, (usual, _) in OPERATORS.items()])
            fitting, least_scouting = _FITS_AMONG_MANY, least_scouting * _SCOUTING_AMONG_MANY
        allowed = jnp.asarray(self._allowed)
        simple = allowed & (np.arange(len(OPERATORS)) < _MODEL)
        worth, gain = memory.credit.worth(exploration, simple)
        coin, offset = draws.uniform(seed, (2,))

        scouting = jnp.minimum(least_scouting + gain[_SCOUT] / 2, min(SCOUTING[1], MOST_SAMPLES / count))
        scouting *= (memory.scout.trip.size > 0) & allowed[_SCOUT]
        often = jnp.clip(_EAGER_FITS * n_var / memory.spent, _LATE_FITS, 1)
        often *= jnp.clip(_FIT_MARGIN * simple.sum() * worth[_MODEL], _WORTHLESS_FITS, 1)
        modelling = jnp.minimum(_MODELLED * (1 - scouting), _MOST_MODELLED / count)
        modelling = jnp.where((coin < fitting * often) & allowed[_MODEL], modelling, 0)
        weights = jnp.cumsum(((worth + least) * simple)[:_MODEL])
        edges = jnp.append(weights / weights[-1] * (1 - scouting - modelling), 1 - scouting)
        # Evenly spaced draws give each operator its share in every round.
        spaced = (jnp.arange(count) + offset) / count * _BELOW_ONE
        return (spaced[:, None] >= edges).sum(axis=1, dtype=jnp.int32)

    def learn(
        self, children: Population, survived: jax.Array, population: Population, memory: Any, space: Space
    ) -> Any:
        if space.order is not None:
            return WithOrder(others=self).learn(children, survived, population, memory, space)
        is_proposed, trip, operator, parents, parents_f = children.notes
        operator = jnp.where(is_proposed, operator, -1)
        gain, steps = credit.gains(children, survived, population), children.x - parents
        over_parent = (gain > 0) * credit.leads(children, parents_f, population)
        lead = jnp.where(population.feasible.any(), over_parent, gain)
        sparse_gain = jnp.where((operator == _MUTATION) | (operator == _SPARSE), lead, 0)
        changes = mutation.Changes(children.x, steps, jnp.where(is_proposed & (operator != _SCOUT), gain, 0))
        spent, is_sample = memory.spent + len(operator), (operator == _SCOUT) & (trip == memory.scout.trips)
        # The children are random, and so is their fingerprint.
        seed = draws.fold_in(jnp.tile(fingerprints(children.x[:1]), 2), spent)
        return Memory(
            credit=memory.credit.after(operator, survived, gain, memory.spent),
            lengths=memory.lengths.after(
                steps / space.unit, sparse_gain, credit.fading(len(gain), memory.spent)
            ),
            changes=mutation.with_changes(memory.changes, changes),
            history=memory.history.added(_record(children, space), children.mask),
            scout=memory.scout.told(children, is_sample, population, space, spent, seed),
            spent=spent,
            has_violated=memory.has_violated | (children.feasible != children.mask).any(),
        )


def _varied(
    parents: jax.Array,
    operator: jax.Array,
    mates: moves.MateRows,
    population: Population,
    memory: Memory,
    space: Space,
    seeds: list[jax.Array],
) -> jax.Array:
    """Each parent's child by its operator. One that is to take a model step is left as it is."""

    def by_each_operator(x: jax.Array, mates: moves.Mates, seeds: list[jax.Array]) -> list[Callable[[], Any]]:
        *for_moves, for_mutation, for_transplant, for_scout = reversed(seeds)
        pairs = zip(_MOVES, for_moves, strict=True)
        return [
            *(functools.partial(move, x, mates, space, seed) for move, seed in pairs),
            lambda: mutation.mutated(x, memory.lengths, space, for_mutation),
            lambda: mutation.transplanted(x, memory.changes.rows, for_transplant),
            lambda: x,
            lambda: memory.scout.trip.strategy.sample(len(x), for_scout) * space.unit,
        ]

    def all_at_once() -> jax.Array:
        children = [child() for child in by_each_operator(parents, mates.points(population), seeds)]
        return lax.select_n(jnp.broadcast_to(operator[:, None], parents.shape), *children)

    def of_a_block(number: jax.Array) -> jax.Array:
        places = _BLOCK * number + jnp.arange(_BLOCK)
        x, own_mates = gathered(parents, places), mates._replace(rows=gathered(mates.rows.T, places).T)
        own_seeds, children = [draws.fold_in(seed, number) for seed in seeds], x
        for i, child in enumerate(by_each_operator(x, own_mates.points(population), own_seeds)):
            is_its = gathered(operator, places)[:, None] == i
            children = jnp.where(is_its, lax.cond(is_its.any(), child, lambda: x), children)
        return children

    def in_blocks() -> jax.Array:
        """The children are in the order of their operators, so most blocks need only one."""
        blocks = lax.map(of_a_block, jnp.arange(-(-len(parents) // _BLOCK), dtype=jnp.int32))
        return blocks.reshape(-1, parents.shape[1])[: len(parents)]

    return all_at_once() if len(parents) <= 2 * _BLOCK else by_device(cpu=in_blocks, default=all_at_once)


def _record(points: Population, space: Space) -> tuple[jax.Array, jax.Array, jax.Array]:
    outputs = points.f if points.margins is None else jnp.hstack([points.f, points.margins])
    return points.x / space.unit, jnp.clip(outputs, -FAR, FAR), points.mask


def _model_steps(
    population: Population, centre: jax.Array, memory: Memory, count: int, space: Space, seed: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Where `count` steps start and end, on one model around the member `centre`."""
    start_seed, step_seed = draws.split(seed, 2)
    n_obj, box = population.f.shape[1], model.Box(space.lower / space.unit, space.upper / space.unit)
    points, outputs, mask = memory.history.rows
    quadratic = model.fitted(points, outputs, mask, population.x[centre] / space.unit)
    near = moves.neighbours(population, jnp.full(count, centre), start_seed)
    starts = population.x[jnp.where(jnp.arange(count) % _FROM_CENTRE == 0, centre, near)]
    z = model.minima(quadratic, starts / space.unit, n_obj, box, step_seed)
    if len(quadratic.mean) > n_obj:
        z = lax.cond(memory.has_violated, lambda: model.repaired(quadratic, z, n_obj, box), lambda: z)
    return starts, z * space.unit
