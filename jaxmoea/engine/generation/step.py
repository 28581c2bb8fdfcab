"""One generation. Evaluation, failures and the archive are handled here, for every algorithm."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.algorithms.base import Algorithm, ModelBased, Pending, Turn
from jaxmoea.core.population import Offspring, Population
from jaxmoea.core.pytree import tree_where
from jaxmoea.engine.generation.novelty import Kept, kept_by, unvisited
from jaxmoea.engine.generation.state import State, learns
from jaxmoea.operators import archive
from jaxmoea.operators.variation import LearningVariation
from jaxmoea.problem import traced
from jaxmoea.problem.definition import Definition
from jaxmoea.problem.traced import Answers
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.random.fingerprints import places_among
from jaxmoea_kernels.xla.indexing import get, put
from jaxmoea_kernels.xla.loops import as_one_kernel, for_each_marked
from jaxmoea_kernels.xla.marks import any_marked, total


class Proposal(NamedTuple):
    """A round's children, what the algorithm and its variation noted of each, and a seed for their noise."""

    x: jax.Array
    notes: Any
    noise_seed: jax.Array


@jax.jit
def next_state(problem: Definition, algorithm: Algorithm, state: State) -> State:
    """Returns the state after the next whole generation."""
    play = functools.partial(one_round, problem, algorithm)
    if algorithm.rounds == 1:
        return end_generation(problem.searched, algorithm, *play(state, jnp.int32(0)))

    def all_rounds() -> tuple[State, Population | None]:
        return lax.scan(play, state, jnp.arange(algorithm.rounds, dtype=jnp.int32))

    # Dispatching a round's operations one by one would cost more than the arithmetic for its one child.
    after, offspring = all_rounds() if algorithm.anytime else as_one_kernel(all_rounds)
    return end_generation(problem.searched, algorithm, after, in_one_population(offspring))


def in_one_population(rounds: Population | None) -> Population | None:
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), rounds)


def one_round(
    problem: Definition, algorithm: Algorithm, state: State, number: jax.Array
) -> tuple[State, Population | None]:
    """The state after a round, and its children if an archive needs them."""
    x, notes, noise_seed = proposal(problem.searched, algorithm, state, number, kept_by(problem))
    children = traced.population(problem, x, noise_seed, learns(algorithm))
    wanted = jnp.ones(len(x), bool) if algorithm.anytime else None
    after = end_round(problem.searched, algorithm, state, number, children, notes, wanted)
    return after, None if state.archive is None else children._replace(margins=None)


def due(algorithm: Algorithm, partial: Any, number: Any, quota: Any) -> Any:
    """Marks the children of a round that are not yet evaluated, and within the generation's quota."""
    place = number * algorithm.n_children + np.arange(algorithm.n_children, dtype=np.int32)
    return (place >= partial) & (place < quota)


def only(
    wanted: jax.Array, evaluate: Callable[..., Answers], x: jax.Array, seed: jax.Array, shares_seed: bool
) -> Answers:
    """The function never sees a row that is not wanted, since it may be costly or count its calls."""
    blank = jax.tree.map(lambda like: jnp.full_like(like, jnp.nan), jax.eval_shape(evaluate, x, seed))
    answers = lax.cond(wanted.all(), lambda: evaluate(x, seed), lambda: blank._replace(x=x))

    def one(row: jax.Array, answers: Answers) -> Answers:
        answer = evaluate(get(x, row)[None], seed if shares_seed else draws.fold_in(seed, row))
        return jax.tree.map(lambda rows, new: put(rows, row, new[0]), answers, answer)

    return for_each_marked(wanted & ~wanted.all(), one, answers)


def proposal(
    space: Space,
    algorithm: Algorithm,
    state: State,
    number: jax.Array,
    kept: Kept | None = None,
    pending: Pending | None = None,
) -> Proposal:
    """The children of a generation's round."""
    turn, (seed, sample_seed, noise_seed, _) = _turn(algorithm, state, number)
    seen = space if isinstance(algorithm, ModelBased) else space.box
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
    if space.conditions is not None and not isinstance(algorithm, ModelBased):
        x = _woken(x, space, draws.fold_in(sample_seed, jnp.int32(1)))
    if space.order is not None or space.is_restricted:
        x = space.legal(x)  # an algorithm may have mixed the variables of two points
    # While every evaluation has failed there is nothing to breed from, so the search starts afresh.
    x = jnp.where(any_marked(breeders.mask), x, space.sample(sample_seed, len(x)))
    if state.visited is not None and state.partial is not None:
        walk_seed = draws.fold_in(sample_seed, jnp.int32(0))
        x = unvisited(x, state.visited, space, walk_seed, state.partial % len(x), kept)
    return Proposal(x, (notes, variation_notes), noise_seed)


def _woken(x: jax.Array, space: Space, seed: jax.Array) -> jax.Array:
    """A child that enters a branch has that branch's variables at rest. Half of those are drawn anew."""
    assert space.conditions is not None
    coin_seed, seed = draws.split(seed, 2)
    is_resting = (x == space.conditions.resting) & space.conditions.needs.any(axis=1)
    is_resting &= True if space.discrete is None else ~space.discrete
    return jnp.where(
        is_resting & (draws.uniform(coin_seed, x.shape) < 0.5), space.box.sample(seed, len(x)), x
    )


def end_round(
    space: Space,
    algorithm: Algorithm,
    state: State,
    number: jax.Array,
    children: Population,
    notes: tuple[Any, Any],
    evaluated: jax.Array | None,
) -> State:
    """The state after a round's children are evaluated: all, or for an anytime algorithm those marked."""
    turn, (*_, seed) = _turn(algorithm, state, number)
    population, memory = algorithm.survive(
        state.population,
        children._replace(notes=notes[0], margins=None),
        state.memory,
        turn._replace(seed=seed, evaluated=evaluated),
    )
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
    if evaluated is None or state.visited is None or state.partial is None:
        return state._replace(failures=state.failures + total(~children.mask))
    return state._replace(
        failures=state.failures + total(evaluated & ~children.mask),
        visited=state.visited.including(children.x, evaluated, space),
        partial=state.partial + total(evaluated),
    )


def _is_among(children: Population, members: Population) -> jax.Array:
    return children.mask & (places_among(children.x, members.x, members.mask) < len(members.x))


def end_generation(space: Space, algorithm: Algorithm, state: State, children: Population | None) -> State:
    """The state after a generation's last round, given all its children if there is an archive."""
    population, memory = algorithm.finish(state.population, state.memory)
    state = state._replace(population=population, memory=memory)
    if state.archive is not None and children is not None:
        state = state._replace(archive=archive.updated(state.archive, children))
    if state.partial is None or state.visited is None:
        return state._replace(generation=state.generation + 1)
    whole, partial = jnp.divmod(state.partial, algorithm.per_generation)
    visited = tree_where(whole > 0, state.visited.renewed(space), state.visited)
    return state._replace(generation=state.generation + whole, partial=partial, visited=visited)


def _turn(algorithm: Algorithm, state: State, number: jax.Array) -> tuple[Turn, list[jax.Array]]:
    generation = state.generation + 1
    shared_seed, seed = draws.split(draws.fold_in(state.seed, generation), 2)
    if algorithm.rounds > 1:
        seed = draws.fold_in(seed, number)
    return Turn(generation, number, seed, shared_seed), draws.split(seed, 4)


class ChangedLayout(TypeError):
    pass


def check_layout(before: State, after: State) -> None:
    old, new = (
        {jax.tree_util.keystr(path): f"{leaf.dtype}{list(leaf.shape)}" for path, leaf in leaves}
        for leaves in map(jax.tree.leaves_with_path, (before, after))
    )
    for name in (name for name in old | new if old.get(name) != new.get(name)):
        raise ChangedLayout(
            f"state{name} is {old.get(name, 'absent')} at the start, and {new.get(name, 'absent')} after a "
            "round; an algorithm must keep every shape and dtype"
        )
