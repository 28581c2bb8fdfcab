"""What the assignment-based algorithms share: sizes, weights, and the step from costs to survivors."""

import functools

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.population import Selection
from jaxmoea.operators import direction_sets, directions
from jaxmoea_kernels.assignment.solver import assign
from jaxmoea_kernels.geometry.points import highest, lowest, scaled
from jaxmoea_kernels.ranking.dominance import first_front
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.reductions import least

# An N × 2N matrix of costs takes 200 MB at this size, and a solve may take N³ steps.
MAX_POP_SIZE = 5_000
_THESIS_SIZES = {3: 120, 5: 210, 7: 210, 8: 156, 10: 276}


def default_size(n_obj: int) -> int:
    """The thesis's population size, or where it has none, the size of the customary lattice."""
    return _THESIS_SIZES.get(n_obj) or len(direction_sets.customary(n_obj))


def udh(n_obj: int, count: int) -> np.ndarray:
    """HDE's weights: one 0.001 off each axis, then a uniform design. With `count` < M, the design alone."""
    if count < n_obj:
        return directions.hammersley(n_obj, count)
    axes = np.where(np.eye(n_obj, dtype=bool), 1, 0.001)
    axes /= axes.sum(axis=1, keepdims=True)
    return axes if count == n_obj else np.vstack([axes, directions.hammersley(n_obj, count - n_obj)])


def over_greatest(f: jax.Array, mask: jax.Array) -> jax.Array:
    """Each objective over its greatest value. One with negative values is measured from its least."""
    origin = jnp.minimum(lowest(f, mask), 0)
    return scaled(f, mask, origin, highest(f, mask) - origin)


def igd_plus_distances(f: jax.Array, points: jax.Array) -> jax.Array:
    """(n, M), (N, M) -> (N, n): ‖max(f − point, 0)‖."""
    gaps = (objective - points[:, m, None] for m, objective in enumerate(tiles.stored(f.T)))
    return jnp.sqrt(sum(jnp.square(jnp.where(gap > 0, gap, 0)) for gap in gaps))


def cheapest_assignment(cost: jax.Array, mask: jax.Array) -> Selection:
    """Slot i takes the candidate that row i of `cost` (N, n) gets. Too few marked ones leave gaps."""
    rows = assign(cost, column_mask=mask).columns
    return Selection(rows.clip(0), rows >= 0)


def distinct_front(f: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the marked rows that no marked row dominates, and of equal ones only the first."""
    table = tiles.columns(f)
    index = jnp.arange(len(f), dtype=jnp.int32)
    marked = tiles.stored(
        jnp.pad(jnp.where(mask, index, len(f)), (0, table.shape[1] - len(f)), constant_values=len(f))
    )
    equal = functools.reduce(jnp.logical_and, (objective == objective[: len(f), None] for objective in table))
    return first_front(f, mask) & (least(jnp.where(equal, marked, len(f))) == index)
