"""A round's points on their way to a traced function, also when the budget ends within the round."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import Pytree, static
from jaxmoea.engine.generation import gradients
from jaxmoea.problem.definition import Definition, moves_points
from jaxmoea.problem.evaluation import as_population
from jaxmoea.problem.traced import Answers
from jaxmoea.programs.traced_function import TracedFunction
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.indexing import get, put
from jaxmoea_kernels.xla.loops import for_each_marked


class Request(NamedTuple):
    """Points for the function. It may see only the `wanted` ones, and only in a slot that `is_due`."""

    x: jax.Array
    noise_seed: jax.Array
    wanted: jax.Array | None
    is_due: Any
    cotangents: jax.Array | None = None

    def answered(self, values: Answers) -> Population:
        """Returns the points with these values."""
        return as_population(self.x if values.x is None else values.x, *values[1:])


class PartialRounds(enum.IntEnum):
    """How a round is evaluated when the budget ends within it."""

    NEVER = 0
    # The function gets the wanted rows one by one.
    BY_ROWS = 1
    # It gets all rows, and the others' values are dropped. An accelerator is no slower for them.
    MASKED = 2


class Evaluating(Pytree):
    """Answers one run's `Request`: without `x`, unless the problem moves points."""

    problem: Definition
    with_margins: bool = static()
    partial_rounds: PartialRounds = static()

    def __call__(self, request: Request) -> Answers:
        problem, (x, seed, wanted, _, cotangents) = self.problem, request

        def of_all(x: jax.Array, seed: jax.Array, cotangents: Any = cotangents) -> Answers:
            return gradients.answers(problem, x, seed, self.with_margins, cotangents)

        if wanted is None or self.partial_rounds == PartialRounds.NEVER:
            found = of_all(x, seed)
        elif self.partial_rounds == PartialRounds.BY_ROWS:
            found = _by_rows(wanted, of_all, x, seed, bool(problem.shared_noise))
        else:
            found = of_all(x, seed)
            found = found._replace(f=jnp.where(wanted[:, None], found.f, jnp.nan))
        return found if moves_points(problem) else found._replace(x=None)


class Traced(Pytree):
    """An `Evaluating` as its jaxpr and its arrays."""

    function: TracedFunction = static()
    arrays: list[Any]

    def __call__(self, request: Request) -> Answers:
        return self.function(self.arrays, request)


def wanted_rows(algorithm: Algorithm, partial: Any, number: Any, quota: Any) -> Any:
    """Returns a mask of the round's children that are not yet evaluated, and are within the quota."""
    place = number * algorithm.n_children + np.arange(algorithm.n_children, dtype=np.int32)
    return (place >= partial) & (place < quota)


def _by_rows(
    wanted: jax.Array, evaluate: Callable[..., Answers], x: jax.Array, seed: jax.Array, shares_seed: bool
) -> Answers:
    """The function never sees a row that is not wanted, since it may be costly or count its calls."""
    blank = jax.tree.map(lambda like: jnp.full_like(like, jnp.nan), jax.eval_shape(evaluate, x, seed))
    answers = lax.cond(wanted.all(), lambda: evaluate(x, seed), lambda: blank._replace(x=x))

    def one(row: jax.Array, answers: Answers) -> Answers:
        answer = evaluate(get(x, row)[None], seed if shares_seed else draws.fold_in(seed, row), None)
        return jax.tree.map(lambda rows, new: put(rows, row, new[0]), answers, answer)

    # No step is taken from a part of a round, so its rows need no gradients.
    by_rows = for_each_marked(wanted & ~wanted.all(), one, answers._replace(gradients=None))
    return by_rows._replace(gradients=answers.gradients)
