"""What a user's functions return, and how it becomes a population."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.population import Population
from jaxmoea.programs.user_functions import UserFunctions, Wrapper
from jaxmoea.tables import names
from jaxmoea_kernels.geometry.points import FAR
from jaxmoea_kernels.xla.tiles import computed

# A fixed number, since the constraints of an outside function are not known before it has run.
MARGINS = 16
CONSTRAINT_KINDS = ("constraints", "equalities")
_APART = "; return constraints apart from the objectives, as jm.Evaluation(objectives, constraints=...)"


class _Parts(NamedTuple):
    objectives: Any
    constraints: Any = None
    equalities: Any = None


class Evaluation(_Parts):
    """All that one call gives. Return it from a function that computes more than objectives.

    A point is feasible if every entry of `constraints` is at most 0, and every entry of `equalities` is
    within the problem's tolerance of 0. `extras` is a dict of other outputs: numbers, text or small arrays.
    They are kept with the design in the log, the result and the front, and `limits` may bound them.

    >>> objectives, constraints, equalities = found = Evaluation([1, 2], extras={"mesh": "fine"})
    >>> found.extras
    {'mesh': 'fine'}
    """

    # No part of the tuple, so that it still unpacks into three.
    extras: Any = None

    def __new__(
        cls, objectives: Any, constraints: Any = None, equalities: Any = None, extras: Any = None
    ) -> "Evaluation":
        made = tuple.__new__(cls, (objectives, constraints, equalities))
        if extras is not None:
            made.extras = extras
        return made

    def _replace(self, **changes: Any) -> "Evaluation":
        return Evaluation(**self._asdict() | {"extras": self.extras} | changes)

    def __repr__(self) -> str:
        if self.extras is None:
            return super().__repr__()
        return f"{super().__repr__()[:-1]}, extras={self.extras!r})"


jax.tree_util.register_pytree_with_keys(
    Evaluation,
    lambda one: (
        [(jax.tree_util.GetAttrKey(name), getattr(one, name)) for name in (*one._fields, "extras")],
        None,
    ),
    lambda _, parts: Evaluation(*parts),
)


class Values(NamedTuple):
    """What is kept of evaluations that ran outside JAX: objectives, total violation and `margins`."""

    f: np.ndarray
    violation: np.ndarray
    margins: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class Model(UserFunctions):
    """A problem's functions. Equal models share compiled programs."""

    objectives: Callable[..., Any] | None
    constraints: Callable[..., Any] | None
    equalities: Callable[..., Any] | None

    def __call__(self, *arguments: Any) -> Evaluation:
        assert self.objectives is not None
        returned = self.objectives(*arguments)
        parts = returned if isinstance(returned, Evaluation) else Evaluation(returned)
        for name in CONSTRAINT_KINDS:
            if (function := getattr(self, name)) is not None:
                if getattr(parts, name) is not None:
                    raise ValueError(
                        f"fn returns {name} in its Evaluation, so leave out the {name}= argument"
                    )
                parts = parts._replace(**{name: function(*arguments)})
        return parts


@dataclasses.dataclass(frozen=True)
class Reordered(Wrapper):
    """A function that returns named objectives, with those put in the order of `objective_names`."""

    fn: Callable[..., Any]
    objective_names: tuple[str, ...]

    def __call__(self, *arguments: Any) -> Evaluation:
        return in_order(Model(self.fn, None, None)(*arguments), self.objective_names)


def in_order(parts: Evaluation, objective_names: Sequence[str]) -> Evaluation:
    """Returns the parts with named objectives in that order. If all are there, other entries are extras."""
    pairs, objectives, extras = names.columns(parts.objectives), parts.objectives, parts.extras
    if pairs is None:
        return parts
    if len(pairs) > len(objective_names) and keys_of(objectives):
        ours = {key: value for key, value in pairs if names.meant(key, objective_names)}
        if len(ours) == len(objective_names):
            objectives, extras = ours, {key: value for key, value in pairs if key not in ours} | named(extras)
    return parts._replace(
        objectives=names.in_order("fn's result", objectives, objective_names), extras=extras
    )


def named(extras: Any) -> dict[str, Any]:
    """Returns the extras as a dict by name."""
    if extras is not None and (pairs := names.columns(extras)) is None:
        raise TypeError(
            f"extras must be a dict by name, such as {{'stress': 3.1}}, got {type(extras).__name__}"
        )
    return {} if extras is None else dict(pairs or ())


def kinds(parts: Evaluation | Model) -> set[str]:
    """Returns which of constraints and equalities there are."""
    return {name for name in CONSTRAINT_KINDS if getattr(parts, name) is not None}


def keys_of(objectives: Any) -> tuple[str, ...] | None:
    """Returns the names with which a function returned its objectives, if any."""
    if (pairs := names.columns(objectives)) is None:
        return None
    for key, _ in pairs:
        if key in Evaluation._fields:
            raise ValueError(f"fn returns {key!r} in a dict, all of whose entries are objectives{_APART}")
    return tuple(key for key, _ in pairs)


def as_arrays(parts: Evaluation, leading: tuple[int, ...], xp: Any = jnp) -> Evaluation:
    """Returns each part as floats (*leading, count), by JAX or NumPy. A list, tuple or dict holds columns.

    Outside JAX, a missing value such as None becomes NaN.
    """

    def converted(name: str, value: Any) -> Any:
        if (pairs := names.columns(value)) is not None and (isinstance(value, Mapping) or not leading):
            value = [column for _, column in pairs]
        if xp is np and (leading or not _are_floats(value)):
            value = checks.missing_as_nan(value)
            if isinstance(value, list) and all(map(checks.is_missing, value)):
                value = [np.full(leading, np.nan) for _ in value]
        elif xp is not np and _has_none(value):
            raise TypeError(
                f"{name} must be numbers, but one is None. A traced function marks a failure by NaN, as in "
                "jnp.where(has_failed, jnp.nan, value)"
            )
        is_listed = isinstance(value, list | tuple) and len(value)
        array = _joined(name, value, leading, xp) if is_listed else xp.asarray(value)
        if array.dtype.kind in "cOSU" or (array.dtype == bool and name != "objectives"):
            raise TypeError(
                f"{name} must be real numbers, got {array.dtype}; a constraint holds where it is ≤ 0"
            )
        if array.shape == leading:
            if name == "objectives":
                raise ValueError(
                    f"at least two objectives are needed, but shape {array.shape} is one number a point"
                )
            array = array[..., None]
        if array.ndim == len(leading) + 2 and array.shape[-1] == 1:
            array = array[..., 0]
        if array.ndim != len(leading) + 1 or array.shape[:-1] != leading:
            wanted = f"({leading[0]}, count), a row per point" if leading else "(count,), a vector"
            advice = _APART if name == "objectives" and array.ndim > len(leading) + 1 else ""
            raise ValueError(f"{name} must have shape {wanted}, but have shape {array.shape}{advice}")
        return array.astype(float)

    if parts.objectives is None:
        raise TypeError("fn returned None; it must return the objectives")
    by_name = zip(parts._fields, parts, strict=True)
    return Evaluation(*(None if value is None else converted(name, value) for name, value in by_name))


def _are_floats(value: Any) -> bool:
    """As most functions return them, for one point."""
    return isinstance(value, list | tuple) and all(isinstance(entry, float) for entry in value)


def _has_none(value: Any) -> bool:
    return any(leaf is None for leaf in jax.tree.leaves(value, is_leaf=lambda node: node is None))


def _joined(name: str, columns: list | tuple, leading: tuple[int, ...], xp: Any) -> Any:
    """A column may end in an axis of length 1, as a formula of a one-variable `x` does."""
    given = [xp.asarray(one) if isinstance(one, list | tuple) else one for one in columns]
    columns = [xp.asarray(one)[..., 0] if np.shape(one) == (*leading, 1) else one for one in given]
    if len(set(map(np.shape, columns))) > 1:
        shapes = ", ".join(str(np.shape(one)) for one in given[:8])
        advice = _APART if name == "objectives" else "; concatenate them"
        raise ValueError(f"the entries of {name} must be alike, but have shapes {shapes}{advice}")
    return xp.stack([xp.asarray(one) for one in columns], axis=-1) if leading else xp.asarray(columns)


def with_further_constraints(parts: Evaluation, columns: Any, xp: Any = jnp) -> Evaluation:
    """Returns the parts with these columns after their own constraints."""
    if parts.constraints is not None:
        columns = xp.concatenate([parts.constraints, columns], axis=-1)
    return parts._replace(constraints=columns)


def violation(parts: Evaluation, tolerance: Any, xp: Any = jnp) -> Any:
    """Returns Σ max(g, 0) + Σ max(|h| − tolerance, 0) over the last axis; None without constraints."""
    excess = [] if parts.constraints is None else [parts.constraints]
    if parts.equalities is not None:
        excess.append(abs(parts.equalities) - tolerance)
    return sum(xp.maximum(part, 0).sum(axis=-1) for part in excess) if excess else None


def margins(parts: Evaluation, tolerance: Any, xp: Any = jnp) -> Any:
    """Returns (..., MARGINS) values that are at most 0 for a feasible point; None without constraints.

    An equality gives two. Unused columns are 0, and further constraints share a column, by their maximum.
    """
    sides = [] if parts.constraints is None else [parts.constraints]
    if parts.equalities is not None:
        sides += [parts.equalities - tolerance, -parts.equalities - tolerance]
    if not sides:
        return None
    g = xp.concatenate(sides, axis=-1)
    leading, count = g.shape[:-1], g.shape[-1]
    unused = xp.full(
        (*leading, -count % MARGINS if count else MARGINS), -np.inf if count > MARGINS else 0, g.dtype
    )
    return xp.concatenate([g, unused], axis=-1).reshape(*leading, -1, MARGINS).max(axis=-2)


def as_population(
    x: jax.Array,
    f: jax.Array,
    violation: jax.Array | None,
    margins: jax.Array | None = None,
    extras: Any = None,
    constraints: jax.Array | None = None,
    gradients: jax.Array | None = None,
) -> Population:
    """Returns points with `f` minimised as a population. A NaN or an infinity makes an empty slot."""
    f = computed(f)
    mask = jnp.isfinite(f).all(axis=1)
    if violation is not None:
        mask &= jnp.isfinite(violation)
        violation = jnp.where(mask, violation, 0)
    if margins is not None:
        margins = jnp.where(mask[:, None], jnp.nan_to_num(margins, posinf=FAR, neginf=-FAR), 0)
    f = jnp.where(mask[:, None], f, 0)
    if constraints is not None:
        constraints = jnp.where(mask[:, None], constraints, 0)
    outputs = {"margins": margins, "extras": extras, "constraints": constraints, "gradients": gradients}
    return Population(x=x, f=f, mask=mask, violation=violation, **outputs)


def signs_of(maximize: tuple[bool, ...]) -> np.ndarray:
    """Returns -1 for each maximised objective, and 1 for any other."""
    return np.where(maximize, -1, 1).astype(np.int8)
