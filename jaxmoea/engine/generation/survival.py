"""Environmental selection, with what every algorithm shares: failures, credit, the archive and counting."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.base import Algorithm, ModelBased
from jaxmoea.algorithms.validation import Validating
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import tree_where
from jaxmoea.engine.generation.reproduction import turn_of
from jaxmoea.engine.generation.state import State
from jaxmoea.operators import archive
from jaxmoea.operators.variation import LearningVariation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random.fingerprints import places_among
from jaxmoea_kernels.xla.marks import total


def end_round(
    space: Space,
    algorithm: Algorithm,
    state: State,
    number: jax.Array,
    children: Population,
    notes: tuple[Any, Any],
    evaluated: jax.Array | None,
) -> State:
    """Returns the state after selection among a round's children: all, or those marked as `evaluated`."""
    turn, (*_, seed) = turn_of(algorithm, state, number)
    turn = turn._replace(seed=seed, evaluated=evaluated)
    if isinstance(algorithm, Validating):
        population, memory = algorithm.survive_in(state.population, children, state.memory, space, turn)
    else:
        noted = children._replace(notes=notes[0], margins=None)
        population, memory = algorithm.survive(state.population, noted, state.memory, turn)
    if isinstance(algorithm, ModelBased) and evaluated is not None:
        memory = algorithm.refitted(algorithm.observe(memory, children, evaluated, space), space)
    learnt = state.variation_memory
    if isinstance(variation := algorithm.variation, LearningVariation):
        before = algorithm.breeders(state.population, state.memory)
        after = algorithm.breeders(population, memory)
        survived = _is_among(children, after) & ~_is_among(children, before)
        judged, before = (algorithm._for_the_variation(one, memory) for one in (children, before))
        learnt = variation.learn(judged._replace(notes=notes[1]), survived, before, learnt, space.box)
    state = state._replace(population=population, memory=memory, variation_memory=learnt)
    if evaluated is None or state.partial is None:
        return state._replace(failures=state.failures + total(~children.mask))
    return state._replace(
        failures=state.failures + total(evaluated & ~children.mask),
        visited=state.visited and state.visited.including(children.x, evaluated, space),
        partial=state.partial + total(evaluated),
    )


def _is_among(children: Population, members: Population) -> jax.Array:
    return children.mask & (places_among(children.x, members.x, members.mask) < len(members.x))


def end_generation(space: Space, algorithm: Algorithm, state: State, children: Population | None) -> State:
    """Returns the state after a generation's last round, given all its children if there is an archive."""
    population, memory = algorithm.finish(state.population, state.memory)
    state = state._replace(population=population, memory=memory)
    if state.archive is not None and children is not None:
        state = state._replace(archive=archive.updated(state.archive, children))
    if state.partial is None:
        return state._replace(generation=state.generation + 1)
    whole, partial = jnp.divmod(state.partial, algorithm.per_generation)
    visited = state.visited and tree_where(whole > 0, state.visited.renewed(space), state.visited)
    return state._replace(generation=state.generation + whole, partial=partial, visited=visited)
