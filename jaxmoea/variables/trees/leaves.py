"""The leaves of a user's tree: those that hold variables, and those that reach the functions as they are."""

import dataclasses
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.pytree import optional

# In entries. A larger constant is an argument of the compiled programs, and not a part of their text.
_LARGE = 4096


@dataclasses.dataclass(frozen=True, eq=False)
class Constant:
    """A leaf that reaches the functions as it is. Beside several points, an array is repeated for each."""

    value: Any

    @classmethod
    def of(cls, leaf: Any) -> "Constant":
        """Returns it with a copy of a NumPy array, which its owner may yet change."""
        return cls(leaf.copy() if isinstance(leaf, np.ndarray) else leaf)

    @property
    def is_large(self) -> bool:
        return is_array(self.value) and self.value.size > _LARGE

    def _identity(self) -> Any:
        is_plain = isinstance(self.value, bool | int | float | str)
        return (type(self.value), self.value) if is_plain else id(self.value)

    def __hash__(self) -> int:
        return hash(self._identity())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constant) and self._identity() == other._identity()


@dataclasses.dataclass(frozen=True)
class LargeConstant:
    """Stands for the array at this place in a problem's `constants`."""

    place: int


@dataclasses.dataclass(frozen=True)
class Slot:
    """Where a leaf's entries begin in the vector, and its shape.

    Attributes:
        dtype: the name of that which the functions get; None for the vector's own.
        constant: what they get instead, for a flag or an integer whose bounds are equal.
        is_setting: whether that is a Python value in a module, which never gets a row for each point.
    """

    start: int
    shape: tuple[int, ...]
    dtype: str | None = optional()
    constant: Constant | None = optional()  # noqa: RUF009
    is_setting: bool | None = optional()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)

    def taken_from(self, codes: Any) -> Any:
        """Returns the leaf in codes (..., D), with their leading axes."""
        leading = codes.shape[:-1]
        if self.constant is not None and (self.is_setting or not leading):
            return self.constant.value
        if self.constant is not None:
            value = self.constant.value
            return repeated(value if is_array(value) else np.asarray(value), codes)
        entries = codes[..., self.span].reshape((*leading, *self.shape))[()]
        if self.dtype is None:
            return entries
        dtype = jnp.dtype(self.dtype)
        return entries.astype(jax.dtypes.canonicalize_dtype(dtype) if isinstance(codes, jax.Array) else dtype)


def repeated(value: Any, codes: Any) -> Any:
    """Returns an array with the leading axes of the codes (..., D), and any other value as it is."""
    if not is_array(value) or codes.ndim == 1:
        return value
    xp = jnp if isinstance(codes, jax.Array) or is_key(value) else np
    return xp.broadcast_to(value, (*codes.shape[:-1], *value.shape))


def is_array(leaf: Any) -> bool:
    """Returns whether it is an array that JAX can take."""
    is_numpy = isinstance(leaf, np.ndarray | np.generic) and leaf.dtype.kind not in "OSUmM"
    return is_numpy or isinstance(leaf, jax.Array)


def is_key(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def is_float(leaf: Any) -> bool:
    """Returns whether it holds real floats of any width, bfloat16 included."""
    if is_array(leaf):
        return bool(jnp.issubdtype(leaf.dtype, jnp.floating))
    return isinstance(leaf, float) or (is_list(leaf) and np.asarray(leaf).dtype.kind == "f")


def is_real(leaf: Any) -> bool:
    """Returns whether it holds floats, integers or flags."""
    if is_array(leaf):
        return is_float(leaf) or (not is_key(leaf) and leaf.dtype.kind in "biu")
    return isinstance(leaf, Real) or is_list(leaf)


def is_tree(bound: Any) -> bool:
    """Returns whether it is more than a number or a vector. A tuple, or nested lists, of numbers is not."""
    if isinstance(bound, list | tuple):
        return not is_list(bound) and not all(
            np.isscalar(one) or getattr(one, "shape", None) == () for one in bound
        )
    return bound is not None and not jax.tree_util.treedef_is_leaf(jax.tree.structure(bound))


def is_list(node: Any) -> bool:
    """Returns whether it is a list of numbers, which is taken for one array."""
    return (
        isinstance(node, list) and bool(node) and all(isinstance(one, Real) or is_list(one) for one in node)
    )


def structure_of(tree: Any) -> Any:
    return jax.tree.structure(tree, is_leaf=is_list)


def by_path(tree: Any) -> dict[str, Any]:
    """Returns each leaf by its path, such as "layers.0.weight". A lone array has the path "x"."""
    pairs = jax.tree.leaves_with_path(tree, is_leaf=is_list)
    leaves = {_dotted(path) if path else "x": leaf for path, leaf in pairs}
    if len(leaves) < len(pairs):
        raise ValueError(
            "two leaves of the variables' tree have one path; rename the key that has a dot in it"
        )
    return leaves


def settings_in(tree: Any) -> set[str]:
    """Returns the paths of the Python numbers and flags in a module (a callable node), such as dropout's."""
    modules = [path for path, node in jax.tree.leaves_with_path(tree, is_leaf=callable) if callable(node)]
    return {
        _dotted(path)
        for path, leaf in jax.tree.leaves_with_path(tree, is_leaf=is_list)
        if (type(leaf) in (bool, int, float) or is_list(leaf))
        and any(path[: len(module)] == module for module in modules)
    }


def is_under(path: str, prefix: str) -> bool:
    """Returns whether the path is this one, or leads through it."""
    return f"{path}.".startswith(f"{prefix}.")


def matched(argument: str, given: dict[str, Any], wanted: Iterable[str]) -> dict[str, Any]:
    """Returns the given leaves in the order of the paths that are wanted, if it has just those."""
    paths = dict.fromkeys(wanted)
    unknown, missing = ([path for path in a if path not in b] for a, b in ((given, paths), (paths, given)))
    if unknown or missing:
        faults = []
        if unknown:
            faults.append(f"has the unknown {', '.join(map(repr, unknown[:8]))}")
        if missing:
            faults.append(f"lacks {', '.join(map(repr, missing[:8]))}")
        raise ValueError(f"{argument} does not match the variables' tree: it {' and '.join(faults)}")
    return {path: given[path] for path in paths}


def _dotted(path: Any) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")
