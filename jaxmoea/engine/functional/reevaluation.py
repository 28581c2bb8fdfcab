"""New values for all the solutions that a state holds, after a change of the problem's data.

Deb, Rao and Karthik, "Dynamic multi-objective optimization and decision-making using modified NSGA-II: a case
study on hydro-thermal power scheduling", 2007.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.reassessment import reassessed
from jaxmoea.core.population import Population
from jaxmoea.engine.generation.reproduction import turn_of
from jaxmoea.engine.generation.state import State
from jaxmoea.operators import archive
from jaxmoea.problem import traced
from jaxmoea.problem.definition import Definition, n_searched
from jaxmoea.problem.evaluation import as_population
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.random.fingerprints import places_among
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.ordering import true_first


def reevaluated(problem: Definition, algorithm: Algorithm, state: State) -> tuple[State, Any]:
    """Returns the state with today's values in every `Population`, and how many evaluations that took."""
    nodes, structure = jax.tree.flatten(state, is_leaf=lambda node: isinstance(node, Population))
    places = [i for i, node in enumerate(nodes) if _holds_solutions(problem, node)]
    _, (_, _, noise_seed, own_seed) = turn_of(algorithm, state, jnp.int32(0))
    with_margins = any(nodes[i].margins is not None for i in places)

    def evaluate(x: jax.Array, number: Any) -> Population:
        # Shared noise is that of the children whom these solutions are about to meet.
        seed = noise_seed if problem.shared_noise else draws.fold_in(noise_seed, jnp.int32(number))
        return as_population(*traced.answers_of_kept(problem, x, None, seed, with_margins))

    x = jnp.concatenate([nodes[i].x.reshape(-1, n_searched(problem)) for i in places])
    mask = jnp.concatenate([nodes[i].mask.ravel() for i in places])
    if len(places) == 1:
        fresh, count, failures = (fresh := evaluate(x, 0)), len(x), total(~fresh.mask)
    else:
        fresh, count, failures = _each_once(evaluate, x, mask, algorithm.n_children)
    start = 0
    for i in places:
        rows = slice(start, start := start + nodes[i].mask.size)
        nodes[i] = _with_values(nodes[i], fresh, rows)
    state = jax.tree.unflatten(structure, nodes)
    population, memory = reassessed(algorithm, state.population, state.memory, own_seed)
    kept = state.archive and archive.updated(
        archive.empty(state.archive, len(state.archive.x)), state.archive
    )
    failures += state.failures
    return state._replace(population=population, memory=memory, archive=kept, failures=failures), count


def _holds_solutions(problem: Definition, node: Any) -> bool:
    """A user's algorithm may keep a `Population` of something else."""
    if not isinstance(node, Population):
        return False
    return (node.x.shape[-1:], node.f.shape[-1:]) == ((n_searched(problem),), (problem.n_obj,))


def _each_once(evaluate: Any, x: jax.Array, mask: jax.Array, size: int) -> tuple[Population, Any, Any]:
    """Populations share members and have empty slots, so the different points are evaluated in rounds."""
    first = jnp.minimum(places_among(x, x, mask), len(x) - 1)
    is_wanted = mask & (first == jnp.arange(len(x)))
    order, n_wanted = true_first(is_wanted), total(is_wanted)
    shapes = jax.eval_shape(lambda: evaluate(x[jnp.zeros(size, int)], 0)._replace(x=None))
    blank = jax.tree.map(lambda like: jnp.zeros((len(x), *like.shape[1:]), like.dtype), shapes)

    def one_round(number: jax.Array, carry: tuple[Population, jax.Array]) -> tuple[Population, jax.Array]:
        (found, failures), turns = carry, number * size + jnp.arange(size, dtype=jnp.int32)
        rows = order[jnp.minimum(turns, n_wanted - 1)]
        new, targets = evaluate(x[rows], number)._replace(x=None), jnp.where(turns < n_wanted, rows, len(x))
        found = jax.tree.map(lambda old, part: old.at[targets].set(part, mode="drop"), found, new)
        return found, failures + total(~new.mask)

    n_rounds = -(-n_wanted // size)
    found, failures = lax.fori_loop(jnp.int32(0), n_rounds, one_round, (blank, jnp.int32(0)))
    return found.take(first), n_rounds * size, failures


def _with_values(members: Population, fresh: Population, rows: slice) -> Population:
    def shaped(old: Any, new: Any) -> Any:
        return None if old is None else jax.tree.map(lambda a, b: b[rows].reshape(a.shape), old, new)

    names = ("f", "mask", "violation", "margins", "extras", "constraints")
    values = {name: shaped(getattr(members, name), getattr(fresh, name)) for name in names}
    return members._replace(**values | {"mask": members.mask & values["mask"]})
