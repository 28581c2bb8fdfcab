"""What the algorithms that select by hypervolume share."""

import math
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.core import checks
from jaxmoea_kernels import draws
from jaxmoea_kernels.points import lowest, scaled
from jaxmoea_kernels.sequential import first_marked, least_marked


def checked_samples(samples: Any) -> int:
    """Up to the most that float32 counts exactly."""
    return checks.integer("samples", samples, 1, 2**24)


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


def least_at_random(value: jax.Array, mask: jax.Array, seed: jax.Array) -> jax.Array:
    """One of the marked rows of least value, each with the same chance. No value is negative."""
    return first_marked(least_marked(draws.words(seed, mask.shape), least_marked(value, mask)))
