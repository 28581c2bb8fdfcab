"""Keeps an anytime algorithm from paying for one point twice."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.core.pytree import tree_where
from jaxmoea.operators.orders import reversal
from jaxmoea.problem import traced
from jaxmoea.problem.definition import Definition, moves_points
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import bloom, draws, permutations
from jaxmoea_kernels.random.fingerprints import fingerprints
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import put, rows_of
from jaxmoea_kernels.xla.loops import for_each_row
from jaxmoea_kernels.xla.marks import first_marked, total

# A space of up to so many points is remembered exactly, so that a run can visit each once and end.
ENUMERABLE = bloom.BITS
_ATTEMPTS = 24


class Listed(NamedTuple):
    """All designs of a problem that moves points, as the search points (n, D) `kept` for `proposals`."""

    proposals: Any
    kept: Any


class Kept(NamedTuple):
    """Turns proposals into the points that will be kept for them, which are among `designs` if it has any."""

    problem: Definition
    designs: Listed | None

    def __call__(self, x: jax.Array) -> jax.Array:
        return traced.kept(self.problem, x)[0]


def kept_by(problem: Definition, designs: Listed | None = None) -> Kept | None:
    """Returns the function from proposals to the points that are kept; None if those are the same."""
    return Kept(problem, designs) if moves_points(problem) else None


class Visited(NamedTuple):
    """The points evaluated: a bit each in an enumerable space, or else a Bloom filter of limited capacity."""

    table: jax.Array
    size: jax.Array

    @classmethod
    def none(cls, space: Space) -> "Visited":
        """Returns the record of a run that has evaluated nothing."""
        if space.conditions is None or not _may_be_enumerable(space):
            return cls(bloom.empty(), jnp.int32(0))
        return cls(lax.cond(_is_enumerable(space), lambda: _aliases(space), bloom.empty), jnp.int32(0))

    def including(self, x: jax.Array, mask: jax.Array, space: Space) -> "Visited":
        """Returns the record with the marked rows of `x` added."""
        return Visited(bloom.added(self.table, _places(x, space), mask), self.size + total(mask))

    def renewed(self, space: Space) -> "Visited":
        """Returns the record, emptied if it is a Bloom filter that is full."""
        is_full = (self.size >= bloom.CAPACITY) & ~_is_enumerable(space)
        return jax.tree.map(lambda leaf: jnp.where(is_full, 0, leaf), self)


def unvisited(
    x: jax.Array, visited: Visited, space: Space, seed: jax.Array, first: Any = 0, kept: Kept | None = None
) -> jax.Array:
    """Returns `x`, with a random walk to a new point for each row that was visited or repeats another.

    The rows before the `first` will not be evaluated.
    """

    def repeats(x: jax.Array) -> jax.Array:
        return bloom.holds_in_turn(visited.table, _places(kept(x) if kept else x, space))

    def walk(carry: tuple[jax.Array, jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array, jax.Array]:
        x, is_repeat, attempt = carry
        moved = _one_variable_moved(x, space, draws.fold_in(seed, attempt))
        x = jnp.where(is_repeat[:, None] & (attempt >= 0), moved, x)
        return x, repeats(x), attempt + 1

    # On a CPU the first turn only looks, so that the search for repeats is compiled once.
    start = by_device(
        cpu=lambda: (x, jnp.ones(len(x), bool), jnp.int32(-1)), default=lambda: (x, repeats(x), jnp.int32(0))
    )
    x, is_repeat, _ = lax.while_loop(lambda carry: carry[1].any() & (carry[2] < _ATTEMPTS), walk, start)
    if kept is not None and kept.designs is not None:
        return _from_list(x, is_repeat, visited, space, first, kept)
    if kept is not None or not _may_be_enumerable(space):
        return x
    return _enumerated(x, is_repeat & _is_enumerable(space), visited, space, first)


def _one_variable_moved(x: jax.Array, space: Space, seed: jax.Array) -> jax.Array:
    """By a step on any scale from 10⁻⁴ of the range to all of it, and away from a bound that it is on.

    If that variable is in a permutation, a stretch of the permutation is reversed instead.
    """
    which_seed, size_seed = draws.split(seed, 2)
    width = jnp.asarray(space.upper - space.lower)
    free = jnp.cumsum(width > 0)
    chosen = (free == 1 + draws.below(draws.words(which_seed, (len(x), 1)), free[-1])) & (width > 0)
    u, upwards, _ = draws.uniform_and_coins(size_seed, (len(x), 1))
    step = width * 10 ** (-4 * u)
    if space.discrete is not None:
        step = jnp.where(space.discrete, jnp.ceil(step), step)
    if space.unordered is not None:
        step = jnp.where(space.unordered, jnp.ceil(width * u), step)
    lower, upper = space.limits
    upwards = (upwards | (x <= lower)) & (x < upper)
    moved = jnp.where(chosen, space.box._replace(order=None).legal(x + jnp.where(upwards, step, -step)), x)
    if space.is_restricted:
        moved = space._replace(order=None).legal(moved)
    if space.order is None:
        return moved
    orders = space.orders(x)
    turned = reversal(orders, draws.fold_in(seed, jnp.int32(0)))
    is_in_order = chosen[:, space.order].any(axis=1, keepdims=True)
    return space.with_orders(moved, jnp.where(is_in_order, turned, orders))


def _enumerated(x: jax.Array, is_repeat: jax.Array, visited: Visited, space: Space, first: Any) -> jax.Array:
    """In a small space that is nearly used up, the repeated rows take the first points that are left.

    An earlier row may take a later one's point, since the run may end before the later one.
    """
    values, strides = _radix(space)
    index = jnp.arange(len(x))

    def replace(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        x, is_repeat = carry
        row = first_marked(is_repeat)
        number = bloom.first_absent(visited.including(x, (first <= index) & (index < row), space).table)
        digits = number // strides % values
        point = space.lower + digits
        if space.order is not None:
            point = space.with_orders(point, permutations.numbered(digits[space.order[0]], len(space.order)))
        return put(x, row, point), (is_repeat | (x == point).all(axis=1)) & (index > row)

    return lax.while_loop(lambda carry: carry[1].any(), replace, (x, is_repeat & (index >= first)))[0]


def _from_list(
    x: jax.Array, is_repeat: jax.Array, visited: Visited, space: Space, first: Any, kept: Kept
) -> jax.Array:
    """As `_enumerated`, but the repeated rows take the nearest of the listed designs that are left."""
    assert kept.designs is not None
    proposals, designs = kept.designs
    index = jnp.arange(len(x))

    def replace(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        x, is_repeat = carry
        row, points = first_marked(is_repeat), kept(x)
        table = visited.including(points, (first <= index) & (index < row), space).table
        distances = (((designs - points[row]) / space.unit) ** 2).sum(axis=1)
        nearest = jnp.where(bloom.holds(table, _places(designs, space)), jnp.inf, distances).argmin()
        is_repeat |= (points == designs[nearest]).all(axis=1)
        return put(x, row, proposals[nearest]), is_repeat & (index > row)

    return lax.while_loop(lambda carry: carry[1].any(), replace, (x, is_repeat & (index >= first)))[0]


def _aliases(space: Space) -> jax.Array:
    """A table of the numbers that stand for no design, since an inactive variable is not imputed."""
    (values, strides), table = _radix(space), bloom.empty()

    def with_bit(bit: jax.Array, table: jax.Array) -> jax.Array:
        x = space.lower + (32 * rows_of(table) + bit)[:, None] // strides % values
        return table | (space.legal(x) != x).any(axis=1).astype(jnp.uint32) << bit.astype(jnp.uint32)

    return for_each_row(32, with_bit, table)


def _may_be_enumerable(space: Space) -> bool:
    return space.discrete is not None and math.factorial(min(len(space.order or ()), 20)) <= ENUMERABLE


def _is_enumerable(space: Space) -> jax.Array:
    if not _may_be_enumerable(space):
        return jnp.array(False)
    return (space.discrete | (space.upper == space.lower)).all() & (jnp.prod(_values(space)) <= ENUMERABLE)


def _values(space: Space) -> jax.Array:
    """How many values each variable has. The first of a permutation stands for all of it."""
    values = jnp.asarray(space.upper - space.lower + 1)
    if space.order is None:
        return values
    return values.at[..., space.order].set(1).at[space.order[0]].set(math.factorial(len(space.order)))


def _radix(space: Space) -> tuple[jax.Array, jax.Array]:
    """How many values each variable has, and what a step in it adds to a point's number."""
    values = jnp.where(_is_enumerable(space), _values(space), 1).astype(jnp.int32)
    return values, jnp.cumprod(values, dtype=jnp.int32) // values


def _places(x: jax.Array, space: Space) -> bloom.Places:
    hashed = bloom.hashed(fingerprints(x))
    if not _may_be_enumerable(space):
        return hashed
    digits = (x - space.lower).astype(jnp.int32)
    if space.order is not None:
        digits = digits.at[:, space.order].set(0)
        digits = digits.at[:, space.order[0]].set(permutations.numbers(space.orders(x)))
    numbers = (digits * _radix(space)[1]).sum(axis=1, dtype=jnp.int32)
    return tree_where(_is_enumerable(space), bloom.numbered(numbers), hashed)
