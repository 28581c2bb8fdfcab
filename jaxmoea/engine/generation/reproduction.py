"""Reproduction: a round's children, from the algorithm and its variation, made legal and new."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import Algorithm, ModelBased, Pending, Turn
from jaxmoea.algorithms.validation import Validating
from jaxmoea.core.population import Offspring
from jaxmoea.engine.generation.novelty import Kept, unvisited
from jaxmoea.engine.generation.state import State
from jaxmoea.operators.variation import LearningVariation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.marks import any_marked


class Proposal(NamedTuple):
    """A round's children, what the algorithm and its variation noted of each, and a seed for their noise."""

    x: jax.Array
    notes: Any
    noise_seed: jax.Array


def proposal(
    space: Space,
    algorithm: Algorithm,
    state: State,
    number: jax.Array,
    repair: Kept | None = None,
    pending: Pending | None = None,
) -> Proposal:
    """Returns the children of the round that has this `number` within its generation."""
    turn, (seed, sample_seed, noise_seed, _) = turn_of(algorithm, state, number)
    seen = space.closed() if isinstance(algorithm, ModelBased) else space.box
    proposed = algorithm.propose(
        state.population, state.memory, seen, turn._replace(seed=seed, pending=pending)
    )
    x, notes = proposed if isinstance(proposed, Offspring) else (proposed, None)
    if jnp.shape(x) != (wanted := (algorithm.n_children, len(space.lower))):
        raise ValueError(
            f"{type(algorithm).__name__} proposed shape {jnp.shape(x)}, but (n_children, D) is {wanted}"
        )
    breeders, variation_notes = algorithm.breeders(state.population, state.memory), None
    if isinstance(variation := algorithm.variation, LearningVariation):
        own_seed = draws.fold_in(seed, jnp.int32(0))
        mates = algorithm._for_the_variation(breeders, state.memory)
        x, variation_notes = variation.propose(x, mates, state.variation_memory, seen, own_seed)
    if space.conditions is not None and not isinstance(algorithm, ModelBased | Validating):
        x = _with_activated_variables(x, space, draws.fold_in(sample_seed, jnp.int32(1)))
    if space.order is not None or space.is_restricted:
        x = space.legal(x)  # an algorithm may have mixed the variables of two points
    # While every evaluation has failed there is nothing to breed from, so the search starts afresh.
    if space.centre is None:
        x = jnp.where(any_marked(breeders.mask), x, space.sample(sample_seed, len(x)))
    else:  # normal numbers cost as much as the variation does
        x = lax.cond(any_marked(breeders.mask), lambda x: x, lambda x: space.sample(sample_seed, len(x)), x)
    if state.visited is not None and state.partial is not None:
        walk_seed = draws.fold_in(sample_seed, jnp.int32(0))
        x = unvisited(x, state.visited, space, walk_seed, state.partial % len(x), repair)
    return Proposal(x, (notes, variation_notes), noise_seed)


def cotangents_in(algorithm: Algorithm, notes: Any) -> jax.Array | None:
    """Returns those of the gradients that the algorithm needs, from the notes of its proposal."""
    return notes[0] if algorithm._cotangent_columns() else None


def _with_activated_variables(x: jax.Array, space: Space, seed: jax.Array) -> jax.Array:
    """A variable that has just become active still has its placeholder. Half of those are drawn anew."""
    assert space.conditions is not None
    coin_seed, seed = draws.split(seed, 2)
    is_placeholder = (x == space.conditions.placeholders) & space.conditions.needs.any(axis=1)
    if space.discrete is not None:
        is_placeholder &= ~space.discrete
    return jnp.where(
        is_placeholder & (draws.uniform(coin_seed, x.shape) < 0.5), space.box.sample(seed, len(x)), x
    )


def turn_of(algorithm: Algorithm, state: State, number: jax.Array) -> tuple[Turn, list[jax.Array]]:
    """Returns a round's `Turn`, and its seeds: for variation, random points, noise and survival."""
    generation = state.generation + 1
    shared_seed, seed = draws.split(draws.fold_in(state.seed, generation), 2)
    if algorithm.rounds > 1:
        seed = draws.fold_in(seed, number)
    return Turn(generation, number, seed, shared_seed), draws.split(seed, 4)
