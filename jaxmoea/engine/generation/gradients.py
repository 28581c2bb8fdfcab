"""Evaluates a traced function together with the gradient of a weighted sum of its values."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.core import batches
from jaxmoea.problem import traced
from jaxmoea.problem.definition import Definition
from jaxmoea.problem.traced import Answers
from jaxmoea_kernels.random import draws


def answers(
    problem: Definition, x: jax.Array, seed: jax.Array, with_margins: bool, cotangents: Any
) -> Answers:
    """Returns `traced.answers`, with gradients if there are `cotangents` (n, M + 1).

    Those weigh a feasible point's objectives, and with their last column an infeasible one's violation. If
    all are 0, there is no backward pass.
    """
    if cotangents is None:
        return traced.answers(problem, x, seed, with_margins)
    if problem.chunk is not None and len(x) > problem.chunk:

        def of_chunk(number: Any, rows: Any) -> Answers:
            own = seed if problem.shared_noise else draws.fold_in(seed, jnp.int32(number))
            return answers(problem, rows[0], own, with_margins, rows[1])

        return batches.in_chunks(of_chunk, problem.chunk, (x, cotangents))
    x, is_legal = traced.kept(problem, x)

    def values(x: jax.Array) -> tuple[Any, Answers]:
        found = traced.answers_of_codes(
            problem, x, problem.search_space.from_search(x), is_legal, seed, with_margins
        )
        return (found.f, found.violation), found

    _, backward, found = jax.vjp(values, x, has_aux=True)
    of_f, of_violation = cotangents[:, :-1].astype(found.f.dtype), None
    if found.violation is not None:
        is_violated = found.violation > 0
        of_f = jnp.where(is_violated[:, None], 0, of_f)
        of_violation = jnp.where(is_violated, cotangents[:, -1], 0).astype(found.violation.dtype)
    try:
        gradients = lax.cond(
            cotangents.any(), lambda: backward((of_f, of_violation))[0], lambda: jnp.zeros_like(x)
        )
    except (ValueError, NotImplementedError) as error:
        error.add_note("JAX cannot differentiate this function; leave out gradients=True.")
        raise
    return found._replace(gradients=gradients)
