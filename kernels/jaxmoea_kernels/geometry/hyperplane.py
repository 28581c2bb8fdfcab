"""Extreme points and the hyperplane through them."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.geometry.points import FAR
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.reductions import least, tagged_minimum
from jaxmoea_kernels.xla.tiles import computed, stored_on_cpu

_MOST_UNROLLED = 4


def extreme_rows(translated: jax.Array, mask: jax.Array) -> jax.Array:
    """For each axis i, the marked row u that minimises max(uᵢ, 10⁶·uₘ over m ≠ i), the first on ties."""
    n_obj = translated.shape[1]
    table = stored_on_cpu(jnp.where(translated > 0, jnp.minimum(translated, FAR), 0).T)
    weights = np.where(np.eye(n_obj, dtype=bool), 1, 1e6).astype(table.dtype)
    achievement = weights[0][:, None] * table[0]
    for m in range(1, n_obj):
        term = weights[m][:, None] * table[m]
        achievement = jnp.where(term > achievement, term, achievement)

    def in_two_passes(achievement: jax.Array) -> jax.Array:
        achievement = computed(achievement)
        return least(jnp.where(achievement == least(achievement)[:, None], rows_of(mask), len(mask) - 1))

    return by_device(
        jnp.where(mask, achievement, jnp.inf),
        cpu=in_two_passes,
        default=lambda a: tagged_minimum(a, rows_of(mask))[1],
    )


def intercepts(extremes: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Where the plane through M points (M, M) meets the axes, and whether the points define a plane.

    Gauss–Jordan elimination with partial pivoting. `jnp.linalg.solve` cannot report a zero pivot, and
    takes longer to compile than the rest of a selection.
    """
    n_obj = len(extremes)

    def eliminate(k: jax.Array, system: jax.Array) -> jax.Array:
        index = jnp.arange(n_obj)
        pivot = jnp.argmax(jnp.where(index >= k, jnp.abs(system[:, k]), -1))
        system = system[jnp.where(index == k, pivot, jnp.where(index == pivot, k, index))]
        lead = system[k, k]
        factor = jnp.where((index == k) | (lead == 0), 0, system[:, k] / lead)
        return system - factor[:, None] * system[k]

    def solve(eliminated: Callable[[jax.Array], jax.Array]) -> tuple[jax.Array, jax.Array]:
        system = eliminated(jnp.column_stack([extremes, jnp.ones_like(extremes[0])]))
        pivots = system.ravel()[:: n_obj + 2]
        negligible = 8 * jnp.finfo(extremes.dtype).eps * jnp.abs(extremes).max(axis=0)
        return pivots / system[:, -1], (jnp.abs(pivots) > negligible).all()

    def in_a_loop() -> tuple[jax.Array, jax.Array]:
        return as_one_kernel(lambda: solve(lambda system: lax.fori_loop(0, n_obj, eliminate, system)))

    if n_obj > _MOST_UNROLLED:
        return in_a_loop()
    return by_device(cpu=in_a_loop, default=lambda: solve(_unrolled_elimination))


def _unrolled_elimination(system: jax.Array) -> jax.Array:
    """The same steps without a loop or a search, so that they fuse."""
    rows = list(system)
    for k in range(len(rows)):
        for i in range(k + 1, len(rows)):
            swaps = jnp.abs(rows[i][k]) > jnp.abs(rows[k][k])
            rows[k], rows[i] = jnp.where(swaps, rows[i], rows[k]), jnp.where(swaps, rows[k], rows[i])
        lead = jnp.where(rows[k][k] == 0, jnp.inf, rows[k][k])
        rows = [row if i == k else row - row[k] / lead * rows[k] for i, row in enumerate(rows)]
    return jnp.stack(rows)
