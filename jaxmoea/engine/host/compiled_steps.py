"""The compiled pieces of a run whose points are evaluated outside JAX. Call them in `precision.float64`.

`rows` hold each point followed by its minimised objectives, violation and margins.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core.population import Population
from jaxmoea.engine.device.bundle import Bundle
from jaxmoea.engine.generation import state as states
from jaxmoea.engine.generation import step
from jaxmoea.engine.generation.run import Run, tracked
from jaxmoea.engine.generation.start import Start
from jaxmoea.problem.evaluation import MARGINS, as_population
from jaxmoea.variables.space import Space
from jaxmoea_kernels.xla.forms import for_the_default_device

first_points = jax.jit(for_the_default_device(states.first_points))
bundled = jax.jit(Bundle.of)


@functools.partial(jax.jit, static_argnums=5)
@for_the_default_device
def begin(
    space: Space, algorithm: Algorithm, seed: Any, start: Start, rows: Any, capacity: Any
) -> states.State:
    return states.begin(algorithm, seed, start, _population(space, rows), space, capacity)


@jax.jit
@for_the_default_device
def proposal(space: Space, algorithm: Algorithm, bundle: Bundle, place: Any) -> step.Proposal:
    """`place` is a generation and how many of its children are proposed, which may be ahead of the state."""
    state = bundle.opened()
    if algorithm.anytime:
        state = state._replace(generation=place[0], partial=place[1])
    return step.proposal(space, algorithm, state, place[1] // algorithm.n_children)


@jax.jit
@for_the_default_device
def end_round(
    space: Space, algorithm: Algorithm, bundle: Bundle, rows: Any, notes: Any, counts: Any
) -> tuple[Bundle, Population | None]:
    """`counts` are the round's number, and how many of the rows were evaluated."""
    state, children = bundle.opened(), _population(space, rows)
    evaluated = jnp.arange(len(rows)) < counts[1] if algorithm.anytime else None
    after = step.end_round(space, algorithm, state, counts[0], children, notes, evaluated)
    return Bundle.of(after), None if state.archive is None else children._replace(margins=None)


@jax.jit
@for_the_default_device
def end_generation(
    space: Space, algorithm: Algorithm, stop: Any, run: Run, bundle: Bundle, children: Population | None
) -> Run:
    return tracked(algorithm, stop, run, step.end_generation(space, algorithm, bundle.opened(), children))


def _population(space: Space, rows: jax.Array) -> Population:
    n_var, end = len(space.lower), -MARGINS - 1
    return as_population(rows[:, :n_var], rows[:, n_var:end], rows[:, end], rows[:, -MARGINS:])
