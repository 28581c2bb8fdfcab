"""What the algorithms that select by hypervolume share."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.core import checks
from jaxmoea_kernels.geometry.points import lowest, min_max_scaled, scaled
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.indexing import get, put
from jaxmoea_kernels.xla.marks import first_marked, least_marked

MAX_SAMPLES = 2**24  # the most that float32 counts exactly


def checked_estimator(name: str, estimator: Any) -> str | None:
    return None if estimator is None else checks.choice(name, estimator, ("conditional", "uniform"))


def conditional_count(samples: int, n_obj: int) -> int:
    """How many samples measure one solution. With few objectives, close contributions need more."""
    return 64 * min(max(round(100 / n_obj**2), 1), 4) * -(-samples // 10_000)


def uniform_floats(samples: int, n: int, n_obj: int) -> int:
    """About how many floats uniform samples take: copies of each, and a bit for each solution over it."""
    return samples * (3 * n_obj + n // 10)


def resolved_offset(offset: Any, n_obj: int, size: int, *, is_coarse: bool) -> Any:
    """A coarse estimate spreads its samples or rays over the whole box, which must therefore be tight."""
    if offset is not None:
        return offset
    return 0.1 if is_coarse else usual_offset(n_obj, size)


def usual_offset(n_obj: int, size: int) -> float:
    """A reference point's offset: 2/H, for the divisions H of the finest lattice of at most `size` points."""
    divisions = 1
    while math.comb(divisions + n_obj, n_obj - 1) <= size:
        divisions += 1
    return 2 / divisions


def in_unit_box(f: jax.Array, mask: jax.Array, reference: jax.Array) -> jax.Array:
    """`f` with the marked rows' least values at 0 and the reference point at 1.

    A row that is not marked, or not below the reference point, lies on it.
    """
    low = lowest(f, mask)
    inside = mask & (f < reference).all(axis=1)
    return jnp.where(inside[:, None], jnp.minimum(scaled(f, mask, low, reference - low), 1), 1)


def offset_box(f: jax.Array, mask: jax.Array, offset: Any) -> jax.Array:
    """`in_unit_box`, for a reference point `offset` ranges beyond the marked rows' worst values."""
    return jnp.where(mask[:, None], min_max_scaled(f, mask) / (1 + offset), 1)


def least_at_random(value: jax.Array, mask: jax.Array, seed: jax.Array) -> jax.Array:
    """One of the marked rows of least value, each with the same chance. No value is negative."""
    return first_marked(least_marked(draws.words(seed, mask.shape), least_marked(value, mask)))


def least_confirmed(
    estimates: jax.Array, mask: jax.Array, measure: Callable[[jax.Array], jax.Array], seed: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Measure the marked row of least estimate anew, until the least is a new one. Some row is marked.

    Returns that row and the estimates. A row with the estimate 0 is thus measured before any other.
    """

    def confirm(state: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        row, estimates, is_old = state
        estimates = put(estimates, row, measure(row))
        return least_at_random(estimates, mask, seed), estimates, put(is_old, row, False)

    start = least_at_random(estimates, mask, seed), estimates, mask
    return lax.while_loop(lambda state: get(state[2], state[0]), confirm, start)[:2]
