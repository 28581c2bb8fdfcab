"""The ISDE+ indicator: shift-based density among the solutions of smaller sum."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxmoea_kernels.geometry import points
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.digits import keeping_digits
from jaxmoea_kernels.xla.forms import by_all_pairs_if_few
from jaxmoea_kernels.xla.ordering import fold_marked


def shifted_gap(f: jax.Array, mask: jax.Array, settled: jax.Array) -> jax.Array:
    """For each marked row x that is not settled, min ‖(y − x)₊‖ over the marked rows y that precede it.

    The settled rows come first, then the others by increasing sum, equal sums in stored order.
    """
    n = len(f)
    total = jnp.where(settled, -jnp.inf, f.sum(axis=1))
    table = jnp.column_stack([f, jnp.where(mask, total, jnp.inf), jnp.arange(n, dtype=f.dtype)])

    def squared_gaps(pairs: list[tuple[jax.Array, jax.Array]]) -> jax.Array:
        *objectives, sums, places = pairs
        precedes = (sums[0] < sums[1]) | ((sums[0] == sums[1]) & (places[0] < places[1]))
        # `maximum` must look out for NaN, which takes three instructions instead of one.
        squared = sum(jnp.square(jnp.where(y > x, y, x) - x) for y, x in objectives)
        return jnp.where(precedes, squared, jnp.inf)

    def by_tiles() -> jax.Array:
        candidates = tiles.columns(table, jnp.inf)

        def visit(rows: jax.Array, _: jax.Array, gap: jax.Array) -> jax.Array:
            squared = squared_gaps(tiles.pairs(candidates, tiles.columns(table.at[rows].get(mode="clip"))))
            return gap.at[rows].set(tiles.least(squared)[: len(rows)], mode="drop")

        return fold_marked(mask & ~settled, visit, jnp.zeros(n, f.dtype))

    def by_all_pairs() -> jax.Array:
        return squared_gaps([(column, column[:, None]) for column in tiles.stored(table.T)]).min(axis=1)

    return jnp.sqrt(by_all_pairs_if_few(n * n, by_all_pairs, by_tiles))


@jax.jit
def _isde_plus(f: jax.Array, mask: jax.Array) -> jax.Array:
    return jnp.where(mask, shifted_gap(points.min_max_scaled(f, mask), mask, jnp.zeros_like(mask)), -jnp.inf)


@keeping_digits(0)
def isde_plus(f: ArrayLike, mask: ArrayLike | None = None) -> jax.Array:
    """(n, M) -> (n,): ISDE+ of each row; larger is better.

    Pamulapati, Mallipeddi and Suganthan, "ISDE+ — an indicator for multi and many-objective optimization",
    2019. The rows are min–max scaled and ordered by their sum, equal sums in stored order. Then
    I(x) = min ‖(y − x)₊‖ over the y before x: +inf for the first, 0 for a dominated row or a later copy.
    A row that is masked, or holds a NaN or an infinity, gets -inf.

    >>> isde_plus(jnp.array([[0.0, 1.0], [0.25, 0.25], [1.0, 0.0], [1.0, 1.0]])).tolist()
    [0.25, inf, 0.25, 0.0]
    """
    return _isde_plus(*points.checked(f, mask))
