"""The set of legal decision vectors."""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, precision
from jaxmoea.core.pytree import Pytree, optional
from jaxmoea.variables.conditions import Conditions
from jaxmoea.variables.linear.projection import Polytope
from jaxmoea_kernels.random import draws, permutations

_WHOLE_LIMIT = 2**29
# The box around a centre reaches so many scales to each side. A polynomial mutation then moves about one.
REACH = 10
_FARTHEST = 2.0**100


def as_vectors(lower: Any, upper: Any) -> tuple[np.ndarray, np.ndarray]:
    """Returns two float64 vectors of one length. A scalar beside a vector applies to every variable."""
    low, high = checks.numbers("lower", lower), checks.numbers("upper", upper)
    if max(low.ndim, high.ndim) != 1 or 0 in (low.size, high.size):
        raise ValueError(
            f"lower and upper have shapes {low.shape} and {high.shape}; give at least one of them as a "
            "vector with an entry per variable, such as lower=[0, 0, 0], upper=1"
        )
    if low.ndim == high.ndim and low.size != high.size:
        raise ValueError(
            f"lower has {low.size} entries and upper has {high.size}; give both one per variable"
        )
    low, high = np.broadcast_arrays(low, high)
    return np.array(low), np.array(high)


def checked_bounds(
    lower: Any, upper: Any, dtype: Any = None, names: Sequence[str] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the bounds as read-only vectors, if they are in order and `dtype` can compute with them."""
    low, high = as_vectors(lower, upper)
    largest = np.finfo(dtype or jnp.result_type(float)).max / 4
    for side, bound in (("lower", low), ("upper", high)):
        if (i := _first(~(np.abs(bound) <= largest))) is not None:
            advice = f"; for more, {precision.X64}" if abs(bound[i]) <= np.finfo(float).max / 4 else ""
            raise ValueError(
                f"{_variable(names, i)} has the {side} bound {bound[i]}; bounds must be finite and within "
                f"±{largest:.1e}{advice}"
            )
    if (i := _first(low > high)) is not None:
        raise ValueError(
            f"{_variable(names, i)} has the lower bound {low[i]}, above its upper bound {high[i]}; are they "
            "swapped?"
        )
    low.flags.writeable = high.flags.writeable = False
    return low, high


def _first(flags: np.ndarray) -> int | None:
    return int(flags.argmax()) if flags.any() else None


def _variable(names: Sequence[str] | None, i: int) -> str:
    """Returns how a message names variable i. A numbered name counts from 1, so its index is given too."""
    if not names:
        return f"variable {i}"
    if names[i] == f"x{i + 1}":
        return f"the variable {names[i]!r} (index {i})"
    return f"the variable {names[i]!r}"


class Space(Pytree):
    """A box, with bounds that the working precision holds exactly.

    `discrete` marks the variables that take whole values, and `unordered` those among them whose values are
    only labels. `order` lists the variables that together form a permutation; they are `discrete` too. Each
    is None if it would mark nothing.

    `conditions` and `polytope` restrict the box further. An algorithm sees only the `box`, and its children
    are then made `legal`.

    Variables without bounds have a `centre`, and samples are normal around it. The box is then a wide one,
    which gives operators the size of their steps. If it `is_open`, points may leave it: see `limits`.
    """

    lower: Any
    upper: Any
    discrete: Any = None
    unordered: Any = None
    order: tuple[int, ...] | None = optional(is_static=True)
    conditions: Conditions | None = optional()
    polytope: Polytope | None = optional()
    centre: Any = optional()
    is_open: bool | None = optional(is_static=True)

    @classmethod
    def inside(
        cls,
        lower: np.ndarray,
        upper: np.ndarray,
        integer: Any = None,
        binary: Any = None,
        categorical: Any = None,
        dtype: Any = None,
        names: Sequence[str] | None = None,
    ) -> "Space":
        """Returns the box with its bounds rounded inwards, so that no point lies outside the user's."""
        kinds = {"integer": integer, "binary": binary, "categorical": categorical}
        integer, binary, categorical = (checks.subset(name, kind, len(lower)) for name, kind in kinds.items())
        return cls(**vars(inner_box(lower, upper, integer, binary, categorical, dtype, names)))

    @property
    def limits(self) -> tuple[Any, Any]:
        """The least and greatest legal values. In an open space they only keep the arithmetic finite."""
        if not self.is_open:
            return self.lower, self.upper
        xp = np if isinstance(self.lower, np.ndarray) else jnp
        room = xp.where(self.lower < self.upper, _FARTHEST, 0)
        return self.lower - room, self.upper + room

    @property
    def scale(self) -> Any:
        """The standard deviation of the samples around a `centre`."""
        return (self.upper - self.lower) / (2 * REACH)

    def closed(self) -> "Space":
        """Returns the space with its box as its limits."""
        return self._replace(is_open=None)

    def legal(self, x: jax.Array) -> jax.Array:
        """Returns the nearest legal points."""
        x = jnp.clip(x, *self.limits)
        if self.order is not None:
            x = self.with_orders(x, permutations.ranks(x[..., self.order].reshape(-1, len(self.order))))
        x = x if self.discrete is None else jnp.where(self.discrete, jnp.round(x), x)
        if self.polytope is not None:
            x = jnp.clip(self.polytope.nearest(x), self.lower, self.upper)
        return x if self.conditions is None else self.conditions.imputed(x, jnp)

    def within(self, polytope: Polytope | None) -> "Space":
        """Returns the part of this space that is in the polytope, within any bounds that it implies."""
        if polytope is None or polytope.narrowed is None:
            return self._replace(polytope=polytope)
        xp = np if isinstance(self.lower, np.ndarray) else jnp
        lower, upper = (
            xp.where(polytope.involved, xp.clip(implied, self.lower, self.upper), own)
            for implied, own in (
                (polytope.narrowed.stated.lower, self.lower),
                (polytope.narrowed.stated.upper, self.upper),
            )
        )
        return self._replace(lower=lower, upper=upper, polytope=polytope)

    @property
    def is_restricted(self) -> bool:
        return self.conditions is not None or self.polytope is not None

    @property
    def box(self) -> "Space":
        return self._replace(conditions=None, polytope=None)

    def orders(self, x: jax.Array) -> jax.Array:
        """Returns the permutation in each point, as whole numbers from 0."""
        assert self.order is not None
        return (x[..., self.order] - self.lower[self.order[0]]).astype(jnp.int32)

    def with_orders(self, x: jax.Array, orders: jax.Array) -> jax.Array:
        """Returns the points with these permutations in place of their own."""
        assert self.order is not None
        values = (orders + self.lower[self.order[0]]).astype(x.dtype).reshape(*x.shape[:-1], len(self.order))
        return jnp.asarray(x).at[..., self.order].set(values)

    @property
    def others(self) -> np.ndarray:
        """The places of the variables that are not in the permutation."""
        return np.setdiff1d(np.arange(len(self.lower)), self.order or ()).astype(np.int32)

    def without_order(self) -> "Space":
        """Returns the space of the `others`."""
        return jax.tree.map(lambda leaf: leaf[self.others], self._replace(order=None))

    @property
    def unit(self) -> jax.Array:
        """Each variable's range, or 1 if it is fixed: the length by which its steps are measured."""
        return jnp.where(self.upper > self.lower, self.upper - self.lower, 1)

    @property
    def count(self) -> float:
        """How many legal points there are, often infinitely many. The bounds must not be traced."""
        widths = np.asarray(self.upper) - self.lower
        if (widths > 0)[slice(None) if self.discrete is None else ~self.discrete].any():
            return math.inf
        orders = range(1, len(self.order or ()) + 1)
        return math.prod([*(widths[self.others] + 1).tolist(), *map(float, orders)])

    def sample(self, seed: jax.Array, count: int) -> jax.Array:
        """Returns (count, D) uniform points, or normal ones around a centre. Whole values are as likely."""
        if self.centre is not None:
            return self.centre + self.scale * draws.normal(seed, (count, len(self.lower)))
        if self.is_restricted and count:
            box_seed, seed = draws.split(seed, 2)
            x = self.box.sample(box_seed, count)
            return self.legal(x if self.polytope is None else self.polytope.sampled(x, seed))
        word = draws.words(seed, (count, len(self.lower)))
        width = jnp.asarray(self.upper - self.lower)
        x = jnp.minimum(self.lower + draws.fraction(word) * width, self.upper)
        if self.discrete is None:
            return x
        low, high = (
            jnp.where(self.discrete, bound, 0).astype(jnp.int32) for bound in (self.lower, self.upper)
        )
        whole = jnp.where(self.discrete, low + draws.evenly_below(seed, x.shape, high - low + 1), x)
        if self.order is None or not count:
            return whole
        return self.with_orders(whole, permutations.ranks(draws.fraction(word[:, self.order])))


def inner_box(
    lower: np.ndarray,
    upper: np.ndarray,
    integer: np.ndarray,
    binary: np.ndarray,
    categorical: np.ndarray,
    dtype: Any,
    names: Sequence[str] | None,
) -> Space:
    """Returns the largest box within the bounds whose own bounds are legal values that `dtype` holds."""
    dtype = np.dtype(dtype or jnp.result_type(float))
    advice = "shift or scale that variable"
    if dtype != np.float64:
        advice += f", or {precision.X64}"
    if (i := _first(integer & categorical)) is not None:
        raise ValueError(f"{_variable(names, i)} is both integer and categorical; list it under one of them")
    discrete, unordered = integer | binary | categorical, binary | categorical

    whole_low = np.ceil(np.where(binary, np.maximum(lower, 0), lower))
    whole_high = np.floor(np.where(binary, np.minimum(upper, 1), upper))
    if (i := _first(discrete & (whole_low > whole_high))) is not None:
        raise ValueError(
            f"{_variable(names, i)} has no legal value between its bounds {lower[i]} and {upper[i]}"
        )
    limit = min(2 ** (np.finfo(dtype).nmant + 1), _WHOLE_LIMIT)
    if (i := _first(discrete & (np.maximum(-whole_low, whole_high) > limit))) is not None:
        raise ValueError(
            f"{_variable(names, i)} has bounds {lower[i]} and {upper[i]}, but whole values must lie within "
            f"±{limit:,} in {dtype}; {advice}"
        )
    lower, upper = np.where(discrete, whole_low, lower), np.where(discrete, whole_high, upper)

    low, high = lower.astype(dtype), upper.astype(dtype)
    fixed = lower == upper
    low = np.where((low < lower) & ~fixed, np.nextafter(low, np.inf), low)
    high = np.where((high > upper) & ~fixed, np.nextafter(high, -np.inf), high)
    if (i := _first((low >= high) & ~fixed)) is not None:
        raise ValueError(
            f"{_variable(names, i)} has bounds {lower[i]} and {upper[i]}, which {dtype} cannot tell apart; "
            f"{advice}"
        )
    return Space(
        lower=low.astype(np.float64),
        upper=high.astype(np.float64),
        discrete=discrete if discrete.any() else None,
        unordered=unordered if unordered.any() else None,
    )


def marks(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Returns `discrete` and `unordered` as NumPy masks, also where they mark nothing."""
    nothing = np.zeros(len(space.lower), bool)
    whole, labelled = (nothing if mask is None else mask for mask in (space.discrete, space.unordered))
    return np.asarray(whole), np.asarray(labelled)


def rounded(space: Space, lower: Any, upper: Any, dtype: Any, names: Sequence[str] | None = None) -> Space:
    """Returns the same types of variable in another precision. Only continuous ones take the new bounds."""
    whole, labelled = marks(space)
    lower, upper = np.where(whole, space.lower, lower), np.where(whole, space.upper, upper)
    box = inner_box(lower, upper, whole & ~labelled, np.zeros_like(whole), labelled, dtype, names)
    return box._replace(order=space.order, centre=space.centre, is_open=space.is_open)


def probes(space: Space, count: int) -> np.ndarray:
    """Returns (count, D) scattered legal points to try a function on, always the same, made without JAX."""
    if space.centre is not None:
        return space.centre + space.scale * np.random.default_rng(0).normal(size=(count, len(space.lower)))
    share = np.random.default_rng(0).random((count, len(space.lower)))
    x = np.asarray(space.lower + share * (space.upper - space.lower))
    if space.order is not None:
        x[:, space.order] = space.lower[space.order[0]] + share[:, space.order].argsort(axis=1)
    x = x if space.discrete is None else np.where(space.discrete, np.round(x), x)
    if space.polytope is not None:
        x = space.polytope.pooled(x).clip(space.lower, space.upper)
    return x if space.conditions is None else space.conditions.imputed(x, np)


def faults(space: Space, x: Any, slack: Any, xp: Any = np) -> Any:
    """Returns a mask of the illegal entries of `x` (n, D). A continuous one may be `slack` outside."""
    lower, upper = space.limits
    found = ~((lower - slack <= x) & (x <= upper + slack))
    if space.discrete is not None:
        found |= space.discrete & ((x != xp.round(x)) | (x < space.lower) | (x > space.upper))
    if space.order is not None:
        repeats = (xp.diff(xp.sort(x[:, space.order], axis=1), axis=1) == 0).any(axis=1, keepdims=True)
        found |= repeats & np.isin(np.arange(x.shape[1]), space.order)
    return found


def demand(space: Space, i: int) -> str:
    """Returns what variable i must be, in words."""
    if space.is_open and space.lower[i] < space.upper[i]:
        return f"a number within ±{_FARTHEST:g}"
    span = f"from {space.lower[i]:g} to {space.upper[i]:g}"
    if i in (space.order or ()):
        return f"part of a permutation, which holds each whole number {span} once"
    if space.discrete is not None and space.discrete[i]:
        return f"a whole number {span}"
    return f"a number {span}"
