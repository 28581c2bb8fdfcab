"""Checked batches of point sets. Formulas are written once, for NumPy arrays and for traced ones."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks
from jaxmoea.tables import names

# A NumPy array or number, or a traced JAX array.
Values: TypeAlias = Any
_BLOCK_ENTRIES = 2**16


class Sets:
    """`f` as (B, N, M) with absent rows zeroed, `present` as (B, N), and the array module `xp` they use.

    `others` are the caller's remaining arrays: if anything at all is traced, everything is computed in JAX.
    A front or a result brings its names and signs, in which the other arguments are then read.
    """

    def __init__(self, f: Values, mask: Values, ideal: Values, nadir: Values, *others: Values) -> None:
        self.is_traced = _holds_tracer((f, mask, ideal, nadir, others))
        self.xp: Any = jnp if self.is_traced else np
        self._names, self._signs, self._variable_names = names.labels(f), None, ()
        if names.is_labelled(f):
            self._names, self._signs, self._variable_names = f.objective_names, f.signs, f.variable_names
            f, mask = f.f, getattr(f, "feasible", None) if mask is None else mask
        elif self._names:
            f = names.array("f", f, self._names)
        f = _real("f", f)
        if f.shape == (0,):
            # An empty list does not say how many objectives it has.
            sizes = [np.shape(other)[-1] for other in (*others, ideal, nadir) if np.ndim(other)]
            f = f.reshape(0, sizes[0] if sizes else 1)
        if f.ndim < 2 or not f.shape[-1]:
            raise ValueError(f"f must have shape (..., N, M), got {f.shape}; write one point as [[f1, f2]]")
        self.batch, (self.size, self.n_obj) = f.shape[:-2], f.shape[-2:]
        present = self.xp.isfinite(self.xp.asarray(f)).all(axis=-1)
        if mask is not None:
            present = present & _checked_mask(mask, present.shape)

        if ideal is None and nadir is not None:
            raise ValueError(f"nadir={nadir!r} needs ideal as well; pass ideal=0 to divide by nadir alone")
        signs = 1.0 if self._signs is None else self._signs
        self._origin = 0.0 if ideal is None else self.point("ideal", ideal)
        self._span = signs if nadir is None else self.point("nadir", nadir) - self._origin
        self._is_shifted = ideal is not None
        if not checks.is_traced(self._span) and np.any(np.asarray(self._span) * signs <= 0):
            raise ValueError(
                f"nadir must exceed ideal in every objective (lie below it, where one is maximised), got "
                f"{nadir!r} and {ideal!r}"
            )
        f = self.xp.where(present[..., None], (f - self._origin) / self._span, 0)
        self.f = f.reshape(math.prod(self.batch), self.size, self.n_obj)
        self.present = present.reshape(self.f.shape[:2])

    def point(self, name: str, value: Values) -> Values:
        """One finite number for each objective."""
        value = _finite(name, self._by_name(name, value))
        if value.shape not in ((), (self.n_obj,)):
            raise ValueError(
                f"{name} must be a number or have shape ({self.n_obj},), as f has {self.n_obj} objectives;"
                f" got shape {value.shape}"
            )
        return value * np.ones(self.n_obj, value.dtype)

    def reference(self, value: Values) -> Values:
        """A reference point in the same units as `f`. Beside `ideal` it is given in those."""
        point = self.point("ref", value)
        return point if self._is_shifted or self._signs is None else point * self._signs

    def front(self, value: Values) -> Values:
        """A sample of the true front, in the same units as `f`."""
        if names.is_labelled(value):
            theirs = self._by_name("front", dataclasses.replace(value, f=value.signs))
            ours = 1 if self._signs is None else self._signs
            if np.shape(theirs) == (self.n_obj,) and np.any(theirs != ours):
                raise ValueError(
                    "f and front differ in which objectives are maximised, and an array's are all minimised; "
                    "give f as a Front or a result of the same problem, or give front.f * front.signs"
                )
        return self.xp.asarray((self._rows("front", value) - self._origin) / self._span)

    def directions(self, value: Values) -> Values:
        """Rows that are non-negative and not zero."""
        value = self._rows("directions", value)
        if not checks.is_traced(value):
            (bad,) = np.nonzero((value < 0).any(axis=1) | ~value.any(axis=1))
            if len(bad):
                raise ValueError(
                    f"directions must be non-negative and not all zero, but row {bad[0]} is {value[bad[0]]}"
                )
        return self.xp.asarray(value)

    def _by_name(self, name: str, value: Values) -> Values:
        if self._names is not None:
            return names.objectives(name, value, self._names, self._variable_names)
        return value.f if names.is_labelled(value) else value

    def _rows(self, name: str, value: Values) -> Values:
        value = _finite(name, self._by_name(name, value))
        if value.ndim != 2 or value.shape[1] != self.n_obj or not len(value):
            raise ValueError(
                f"{name} must have shape (K, {self.n_obj}) with K at least 1, as f has {self.n_obj}"
                f" objectives; got shape {value.shape}"
            )
        return value

    def each(self, measure: Callable[[Values, Values], Values], empty: float = math.inf) -> Values:
        """`measure(f, present)` of one set after another, and `empty` for a set with no points."""
        if not self.size:
            return self.unflatten(self.xp.full(len(self.f), empty))
        if self.is_traced:
            values = jax.lax.map(lambda one: measure(*one), (self.f, self.present))
            return self.unflatten(jnp.where(self.present.any(axis=1), values, empty))
        found = [measure(*one) if one[1].any() else empty for one in zip(self.f, self.present, strict=True)]
        return self.unflatten(np.array(found, np.float64))

    def unflatten(self, values: Values) -> Values:
        """(B, ...) back in the caller's batch shape; a scalar if there was no batch."""
        return values.reshape(self.batch + values.shape[1:])[()]

    def in_blocks(self, reduce_rows: Callable[..., Values], width: int, *arrays: Values) -> Values:
        """Apply a row-wise function that needs `width` numbers for a row, to a bounded block at a time."""
        block = max(_BLOCK_ENTRIES // width, 1)
        if self.is_traced:
            return jax.lax.map(
                lambda rows: reduce_rows(*(row[None] for row in rows))[0], arrays, batch_size=block
            )
        starts = range(0, len(arrays[0]), block)
        return np.concatenate([reduce_rows(*(array[i : i + block] for array in arrays)) for i in starts])

    def least(self, cost: Callable[[Values, Values], Values], a: Values, b: Values, usable: Values) -> Values:
        """For each row of `a`, the least entry of the matrix `cost(a, b)` among the usable rows of `b`."""
        if self.is_traced:
            return self.in_blocks(
                lambda rows: jnp.where(usable, cost(rows, b), jnp.inf).min(axis=1), len(b), a
            )
        kept = b[np.broadcast_to(usable, len(b))]
        return self.in_blocks(lambda rows: cost(rows, kept).min(axis=1), len(kept), a)

    def mean(self, values: Values, present: Values) -> Values:
        """The mean over the present rows."""
        return self.xp.where(present, values, 0).sum() / self.xp.maximum(present.sum(), 1)


def squared_distances(a: Values, b: Values) -> Values:
    """(len(a), len(b)), from differences: ‖a‖² + ‖b‖² − 2a·b would lose half the digits."""
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray):
        from scipy.spatial.distance import cdist

        return cdist(a, b, "sqeuclidean")
    return sum((a[:, m, None] - b[:, m]) ** 2 for m in range(a.shape[1]))


def _holds_tracer(value: Any) -> bool:
    return any(map(checks.is_traced, jax.tree.leaves(value)))


def _real(name: str, value: Values) -> Values:
    if not _holds_tracer(value):
        return checks.numbers(name, value)
    value = jnp.asarray(value)
    if jnp.iscomplexobj(value):
        raise TypeError(f"{name} must hold real numbers, got {value.dtype}")
    return value.astype(jnp.result_type(value, jnp.float32))


def _finite(name: str, value: Values) -> Values:
    value = _real(name, value)
    if not checks.is_traced(value) and not np.isfinite(value).all():
        raise ValueError(f"{name} must be finite, but holds {value[~np.isfinite(value)][0]}")
    return value


def _checked_mask(mask: Values, shape: tuple[int, ...]) -> Values:
    mask = jnp.asarray(mask) if _holds_tracer(mask) else np.asarray(mask)
    if mask.dtype != bool and mask.size:
        raise TypeError(f"mask must hold booleans, got {mask.dtype}")
    if mask.shape not in (shape, shape[-1:]):
        raise ValueError(f"mask must have shape {shape}, one entry for each row of f, got {mask.shape}")
    return mask.astype(bool)
