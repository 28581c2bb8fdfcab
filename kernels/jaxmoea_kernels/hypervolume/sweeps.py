"""Exact shares of the hypervolume for two and three objectives, in O(n²) vector operations.

Points lie in the unit box, whose far corner is the reference point. An absent point lies on that corner.
"""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import total
from jaxmoea_kernels.xla.reductions import least
from jaxmoea_kernels.xla.sorting import order_by


def _cuts(coordinates: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """For each row of (k, n) coordinates: the order, the sorted values, and the gap above each."""
    order = order_by(coordinates)
    ascending = jnp.take_along_axis(coordinates, order, axis=1, mode="promise_in_bounds")
    return order, ascending, jnp.diff(ascending, append=jnp.ones_like(ascending[:, :1]))


def _unsorted(values: jax.Array, order: jax.Array) -> jax.Array:
    return jnp.zeros_like(values).at[order].set(values, mode="promise_in_bounds")


def neighbour_areas(points: jax.Array, place: jax.Array, front: jax.Array) -> jax.Array:
    """(n, 2) -> (n,): the rectangle between each point's two neighbours in a front; infinite at its ends.

    `place` orders the front: it is the first objective before scaling, which may round two values to one.
    """
    row = rows_of(points)
    after = (place > place[:, None]) | ((place == place[:, None]) & (row > row[:, None]))
    right = least(jnp.where(front & after, points[:, 0], jnp.inf))
    above = least(jnp.where(front & ~after & (row != row[:, None]), points[:, 1], jnp.inf))
    is_end = (right == jnp.inf) | (above == jnp.inf)
    return jnp.where(is_end, jnp.inf, (right - points[:, 0]) * (above - points[:, 1]))


def shared_areas(points: jax.Array, shares: jax.Array) -> jax.Array:
    """(n, 2) -> (n,): each point's area, where what c points cover counts `shares[c]` times.

    >>> shared_areas(jnp.array([[0.0, 0.5], [0.5, 0.0]]), jnp.array([0.0, 1.0, 0.5])).tolist()
    [0.375, 0.375]
    """
    (order, _), (_, levels), (widths, heights) = _cuts(points.T)
    y = points[order, 1]

    def sweep(
        state: tuple[jax.Array, jax.Array], strip: tuple[jax.Array, jax.Array]
    ) -> tuple[tuple, jax.Array]:
        """From right to left. Per cell: how many points cover it, and the area from it onwards."""
        (count, area), (y, width) = state, strip
        area += shares.at[count].get(mode="clip", wrap_negative_indices=False) * heights * width
        return (count - (levels >= y), area), total(jnp.where(levels >= y, area, 0))

    def strip_by_strip() -> jax.Array:
        start = jnp.arange(1, len(points) + 1, dtype=jnp.int32), jnp.zeros_like(levels)
        return as_one_kernel(lambda: lax.scan(sweep, start, (y, widths), reverse=True)[1])

    def at_once() -> jax.Array:
        reaches = levels >= y[:, None]
        cells = shares.at[jnp.cumsum(reaches, axis=0)].get(mode="clip") * heights * widths[:, None]
        return jnp.where(reaches, lax.cumsum(cells, reverse=True), 0).sum(axis=1)

    return _unsorted(by_device(cpu=strip_by_strip, default=at_once), order)


def exclusive_volumes(points: jax.Array) -> jax.Array:
    """(n, 3) -> (n,): the volume that each point covers and no other does.

    The points' x and z cut the box into columns along y. In each, the stretch between the two least y of the
    points that reach it belongs to the point with the least.

    >>> exclusive_volumes(jnp.array([[0.0, 0.5, 0.5], [0.5, 0.0, 0.0]])).tolist()
    [0.125, 0.375]
    """
    (_, order), (lefts, _), (widths, depths) = _cuts(points.T[::2])
    x, y, _ = points[order].T

    def rise(state: tuple[jax.Array, jax.Array], point: tuple[jax.Array, ...]) -> tuple[tuple, tuple]:
        """Add the next point by z. Yields its slab's exclusive volumes, and the columns that it takes."""
        (first, second), (x, y, depth) = state, point
        reach = jnp.where(lefts >= x, y, 1)
        takes = reach < first
        second = jnp.where(takes, first, jnp.where(reach < second, reach, second))
        first = jnp.where(takes, reach, first)
        return (first, second), ((second - first) * widths * depth, takes)

    def collect(unclaimed: jax.Array, slab: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        """From the top down: a point owns a column from its own slab until another takes that."""
        volumes, takes = unclaimed + slab[0], slab[1]
        return jnp.where(takes, 0, volumes), total(jnp.where(takes, volumes, 0))

    def both_ways() -> jax.Array:
        _, slabs = lax.scan(rise, (jnp.ones_like(lefts), jnp.ones_like(lefts)), (x, y, depths))
        return lax.scan(collect, jnp.zeros_like(lefts), slabs, reverse=True)[1]

    def at_once() -> jax.Array:
        def before(slabs: jax.Array) -> jax.Array:
            return jnp.pad(slabs[:-1], ((1, 0), (0, 0)), constant_values=1)

        def joined(upper: tuple[jax.Array, ...], lower: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
            return lower[0] + jnp.where(lower[1], 0, upper[0]), lower[1] | upper[1]

        reach = jnp.where(lefts >= x[:, None], y[:, None], 1)
        first = lax.cummin(reach)
        takes, second = reach < before(first), lax.cummin(jnp.maximum(reach, before(first)))
        volumes = (second - first) * widths * depths[:, None]
        owned, _ = lax.associative_scan(joined, (volumes, jnp.roll(takes, -1, axis=0)), reverse=True)
        return jnp.where(takes, owned, 0).sum(axis=1)

    return _unsorted(by_device(cpu=lambda: as_one_kernel(both_ways), default=at_once), order)
