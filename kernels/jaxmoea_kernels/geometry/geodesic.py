"""Distances along the unit sphere of a p-norm. Points are the columns of an (M, n) table, none negative."""

import functools
import operator

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.indexing import get_column, put
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked, greatest_marked, total
from jaxmoea_kernels.xla.tiles import stored


def _sum(table: jax.Array) -> jax.Array:
    return functools.reduce(operator.add, table)


def p_norm(table: jax.Array, p: jax.Array) -> jax.Array:
    """(M, n) -> (n,). Relative to a point's greatest coordinate, so that no power overflows."""
    top = functools.reduce(jnp.maximum, table)
    shares = table / jnp.where(top > 0, top, 1)
    return top * jnp.exp(jnp.log(_sum(jnp.exp(p * jnp.log(shares)))) / p)


def _projected(table: jax.Array, p: jax.Array) -> jax.Array:
    norm = p_norm(table, p)
    return table / jnp.where(norm > 0, norm, 1)


def _geodesic(a: jax.Array, b: jax.Array, p: jax.Array) -> jax.Array:
    """Between points of the sphere: two chords that meet at the projection of their midpoint."""
    middle = _projected(a + b, p)
    return jnp.sqrt(_sum((a - middle) ** 2)) + jnp.sqrt(_sum((b - middle) ** 2))


def spread_scores(f: jax.Array, p: jax.Array, front: jax.Array, seeds: jax.Array, count: int) -> jax.Array:
    """AGE-MOEA-II's scores for the best `count` rows of a front in `f` (n, M), and 0 for all others.

    The `seeds` score infinity. Each further pick has the greatest sum of geodesic distances to the two
    nearest picks, divided by its p-norm. Only the picks' distances are computed, so there is no matrix.

    >>> f, seeds = jnp.array([[0, 1], [1, 0], [0.25, 0.25], [0.75, 0.125]]), jnp.arange(4) < 2
    >>> [round(score, 2) for score in spread_scores(f, 1.0, jnp.ones(4, bool), seeds, 3).tolist()]
    [inf, inf, 2.83, 0.0]
    """
    table, norm = stored(_projected(f.T, p)), stored(p_norm(f.T, p))

    def pick(_: jax.Array, state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        waiting, nearest, second, scores = state
        merit = (nearest + second) / jnp.where(norm > 0, norm, 1)
        merit = jnp.where(seeds, jnp.inf, jnp.minimum(merit, jnp.finfo(f.dtype).max))
        row = first_marked(greatest_marked(merit, waiting))
        distance = _geodesic(table, get_column(table, row, keepdims=True), p)
        second = jnp.minimum(second, jnp.maximum(nearest, distance))
        scores = jnp.where(waiting, merit, scores)
        return put(waiting, row, False), jnp.minimum(nearest, distance), second, scores

    def picks() -> jax.Array:
        far = jnp.full_like(norm, jnp.inf)
        waiting, *_, scores = lax.fori_loop(0, jnp.minimum(total(front), count), pick, (front, far, far, far))
        return jnp.where(front & ~waiting, scores, 0)

    return as_one_kernel(picks)
