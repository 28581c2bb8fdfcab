"""Thinning a front by deleting its least useful member, again and again."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.bits import infinity, reinterpreted, unsigned
from jaxmoea_kernels.xla.forms import by_all_pairs_if_few, by_device
from jaxmoea_kernels.xla.indexing import gathered, get, put, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked, least_marked, total
from jaxmoea_kernels.xla.reductions import least, lesser_tagged, minima
from jaxmoea_kernels.xla.sorting import order_by

_DELETIONS_A_TURN = 4


def by_area(f: jax.Array, front: jax.Array, keep: jax.Array | int) -> tuple[jax.Array, jax.Array]:
    """The `keep` survivors of a front in two objectives, and the area that each covers alone.

    The two ends count as infinite. `f` is scaled to about [0, 1].
    """
    n, count = len(f), total(front)
    order = order_by(jnp.where(front, f[:, 0], jnp.inf))
    x, y = gathered(f, order).T
    place = jnp.arange(n, dtype=jnp.int32)

    def area(row: jax.Array, left: jax.Array, right: jax.Array) -> jax.Array:
        inner = jnp.abs((gathered(x, right) - gathered(x, row)) * (gathered(y, left) - gathered(y, row)))
        return jnp.where((left < 0) | (right >= count), jnp.inf, inner)

    def delete(_: jax.Array, state: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        alive, areas, lefts, rights = state
        row = first_marked(least_marked(areas, alive))
        left, right = get(lefts, row), get(rights, row)
        lefts, rights = jnp.where(place == right, left, lefts), jnp.where(place == left, right, rights)
        areas = jnp.where(place == left, area(left, gathered(lefts, left), right), areas)
        areas = jnp.where(place == right, area(right, left, gathered(rights, right)), areas)
        return put(alive, row, False), areas, lefts, rights

    start = place < count, area(place, place - 1, place + 1), place - 1, place + 1
    alive, areas = as_one_kernel(lambda: lax.fori_loop(0, count - keep, delete, start)[:2])
    unsorted = jnp.zeros(n, f.dtype).at[order].set(jnp.where(alive, areas, -1), mode="promise_in_bounds")
    return unsorted >= 0, jnp.maximum(unsorted, 0)


def by_shifted_distance(f: jax.Array, front: jax.Array, keep: jax.Array | int) -> tuple[jax.Array, jax.Array]:
    """The `keep` survivors of a front, where the x of least min ‖(y − x)₊‖² goes; and bounds on that gap."""
    return by_all_pairs_if_few(
        len(f) ** 2, lambda: _measuring_all(f, front, keep), lambda: _measuring_the_least(f, front, keep)
    )


def _measuring_all(f: jax.Array, front: jax.Array, keep: jax.Array | int) -> tuple[jax.Array, jax.Array]:
    """A deletion is two kernels, and a turn of the loop makes several."""
    shifts = sum(jnp.square(jnp.where(m > m[:, None], m - m[:, None], 0)) for m in f.T)
    shifts = tiles.computed(jnp.where(jnp.eye(len(f), dtype=bool), jnp.inf, shifts))

    def delete(state: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        (alive, gaps, excess), rows = state, rows_of(f)
        for done in range(_DELETIONS_A_TURN):
            gaps = jnp.where(alive, shifts, jnp.inf).min(axis=1)
            is_less = (gaps < gaps[:, None]) | ((gaps == gaps[:, None]) & (rows < rows[:, None]))
            alive = (alive & alive[:, None] & (is_less | (done >= excess))).any(axis=1)
        return alive, gaps, excess - _DELETIONS_A_TURN

    # One turn at least, for the gaps.
    excess = jnp.asarray(total(front) - keep, jnp.int32)
    start = front, jnp.zeros_like(f[:, 0]), excess
    return lax.while_loop(lambda state: (state[2] > 0) | (state[2] == excess), delete, start)[:2]


def _measuring_the_least(
    f: jax.Array, front: jax.Array, keep: jax.Array | int
) -> tuple[jax.Array, jax.Array]:
    """A deletion only widens the other gaps, so the least is measured again, and goes if it still is."""
    place, columns = jnp.arange(len(f), dtype=jnp.int32), tiles.stored(f.T)

    def shifts(point: jax.Array, others: jax.Array) -> jax.Array:
        squared = sum(jnp.square(jnp.where(y > x, y - x, 0)) for y, x in zip(columns, point, strict=True))
        return jnp.where(others, squared, jnp.inf)

    def examine(state: tuple) -> tuple:
        alive, gaps, row, excess = state
        others = alive & (place != row)
        measured, rival, next_row = _least_and_first(shifts(gathered(f, row), others), gaps, others)
        goes, gaps = measured <= rival, jnp.where(place == row, measured, gaps)
        return jnp.where(goes, others, alive), gaps, next_row, excess - goes

    gaps = least(shifts(columns[:, :, None], front & (place != place[:, None])))

    def thinned() -> tuple[jax.Array, jax.Array]:
        start = front, gaps, first_marked(least_marked(gaps, front)), total(front) - keep
        return lax.while_loop(lambda state: state[3] > 0, examine, start)[:2]

    return as_one_kernel(thinned)


def _least_and_first(values: jax.Array, gaps: jax.Array, mask: jax.Array) -> tuple[jax.Array, ...]:
    """The least value, the least marked gap, and the first marked row with that gap. None is negative."""
    gaps, rows = jnp.where(mask, gaps, jnp.inf), jnp.where(mask, rows_of(mask), len(mask))

    def in_two_passes() -> tuple[jax.Array, ...]:
        value, gap = (reinterpreted(bits, gaps.dtype) for bits in minima(unsigned(values), unsigned(gaps)))
        return value, gap, least(jnp.where(gaps == gap, rows, len(mask)))

    def in_one_kernel() -> tuple[jax.Array, ...]:
        def lesser(ours: tuple, theirs: tuple) -> tuple:
            return lax.min(ours[0], theirs[0]), *lesser_tagged(ours[1:], theirs[1:])

        operands = values, gaps, rows
        return lax.reduce(operands, tuple(infinity(one.dtype) for one in operands), lesser, [0])

    return tuple(by_device(cpu=in_two_passes, default=in_one_kernel))
