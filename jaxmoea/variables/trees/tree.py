"""The layout of variables that form a pytree."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks, jax_settings
from jaxmoea.programs.user_functions import Wrapper
from jaxmoea.tables import name_sequences
from jaxmoea.variables.layout import Layout, Vector
from jaxmoea.variables.trees.leaves import (
    Constant,
    LargeConstant,
    Slot,
    by_path,
    is_float,
    is_tree,
    is_under,
    matched,
    repeated,
)


@dataclasses.dataclass(frozen=True)
class VariableTree(Layout):
    """The functions get a pytree. A leaf is a `Slot`, a `Constant`, or a function such as an activation."""

    structure: Any
    paths: tuple[str, ...]
    leaves: tuple[Any, ...]

    @property
    def slots(self) -> dict[str, Slot]:
        return {path: one for path, one in zip(self.paths, self.leaves, strict=True) if isinstance(one, Slot)}

    @property
    def constants(self) -> dict[str, Any]:
        """The values of the leaves that are neither variables nor functions, by path."""
        pairs = zip(self.paths, self.leaves, strict=True)
        return {path: one.value for path, one in pairs if isinstance(one, Constant)}

    @property
    def large_constants(self) -> tuple[Any, ...] | None:
        return tuple(one.value for one in self.leaves if _is_large(one)) or None

    def names(self) -> tuple[str, ...]:
        """Returns a name for each variable, such as "rate" and "layers.0.weight[2,1]"."""
        return name_sequences.of_entries({path: slot.shape for path, slot in self.slots.items()})

    def places(self, name: str) -> list[int]:
        """Returns the indices of the variables of the leaf with this path, or of all the leaves under it."""
        found = (slot.span for path, slot in self.slots.items() if is_under(path, name))
        return [i for span in found for i in range(span.start, span.stop)]

    def flat_mask(self, argument: str, mask: Any) -> Any:
        """Returns a mask of `Masks` with indices in place of paths, or flags in place of a tree of them."""
        if self.holds(mask) or self._is_tuple_of_leaf_flags(mask):
            return self.flattened(argument, mask, broadcast=True)
        if not isinstance(mask, list | tuple | set | frozenset):
            return mask
        flat = []
        for entry in mask:
            places = self.places(entry) if isinstance(entry, str) else []
            flat += places or [entry]
        return flat

    def _is_tuple_of_leaf_flags(self, mask: Any) -> bool:
        """A tuple with a flag for each variable is a flat mask already."""
        if not isinstance(mask, tuple) or set(map(type, mask)) != {bool}:
            return False
        return len(mask) < sum(slot.size for slot in self.slots.values())

    def wrapped(self, fn: Callable[..., Any]) -> Callable[..., Any]:
        places = iter(range(len(self.leaves)))
        leaves = tuple(LargeConstant(next(places)) if _is_large(one) else one for one in self.leaves)
        return OnTree(fn, dataclasses.replace(self, leaves=leaves))

    def read(self, argument: str, given: Any, labels: Sequence[str], others: Sequence[str]) -> Any:
        trees = given if isinstance(given, list | tuple) and not self.holds(given) else None
        if not (self.holds(given) or (trees and all(map(self.holds, trees)))):
            return Vector().read(argument, given, labels, others)
        xp = jnp if any(map(checks.is_traced, jax.tree.leaves(given))) else np
        if trees:
            return xp.stack([self.flattened(argument, one, xp) for one in trees])
        x = self.flattened(argument, given, xp)
        return x if x.ndim > 1 else x[None]

    def unflattened(self, codes: Any) -> Any:
        """Returns the tree of codes (..., D), whose arrays have the same leading axes."""
        codes, large = codes if isinstance(codes, WithConstants) else (codes, ())

        def leaf(one: Any) -> Any:
            if isinstance(one, Slot):
                return one.taken_from(codes)
            if isinstance(one, LargeConstant):
                return repeated(large[one.place], codes)
            return repeated(one.value, codes) if isinstance(one, Constant) else one

        return jax.tree.unflatten(self.structure, map(leaf, self.leaves))

    def holds(self, value: Any) -> bool:
        """Returns whether the value is meant as a tree of this kind, not as rows of numbers or of trees."""
        if jax.tree_util.treedef_is_leaf(self.structure):
            shape = self.leaves[0].shape
            return is_float(value) and np.shape(value)[np.ndim(value) - len(shape) :] == shape
        if not is_tree(value):
            return False
        is_table = isinstance(value, Mapping) and len(value) >= sum(one.size for one in self.slots.values())
        if is_table and set(value) >= set(self.names()) and set(value) != set(self.slots):
            return False
        return not isinstance(value, list | tuple) or by_path(value).keys() >= self.slots.keys()

    def flattened(self, argument: str, value: Any, xp: Any = np, broadcast: bool = False) -> Any:
        """Returns a tree as (..., D). Its leaves may share leading axes, or to `broadcast` be one value."""
        slots, others = self.slots, set(self.paths) - self.slots.keys()
        given = {
            path: one for path, one in by_path(value).items() if not callable(one) and path not in others
        }
        leaves = {path: _widened(xp.asarray(one)) for path, one in matched(argument, given, slots).items()}
        first = next((path for path, slot in slots.items() if slot.constant is None), next(iter(slots)))
        leading = leaves[first].shape[: max(leaves[first].ndim - len(slots[first].shape), 0)]
        parts = []
        for path, leaf in leaves.items():
            slot = slots[path]
            if (broadcast and not leaf.ndim) or (slot.constant is not None and leaf.shape == slot.shape):
                leaf = xp.broadcast_to(leaf, (*leading, *slot.shape))
            if leaf.shape != (*leading, *slot.shape):
                raise ValueError(
                    f"{argument}'s {path} has shape {leaf.shape}, but needs {(*leading, *slot.shape)}"
                )
            parts.append(leaf.reshape(*leading, slot.size))
        return xp.concatenate(parts, axis=-1)

    def of_leaves(self) -> Any:
        """Returns the user's kind of tree, with `leaves` as its leaves."""
        return jax.tree.unflatten(self.structure, self.leaves)

    def __reduce__(self) -> tuple[Any, ...]:
        """The structure of an Equinox module does not survive a pickle, but the module does."""
        return VariableTree._from_slots, (self.of_leaves(),)

    @classmethod
    def _from_slots(cls, tree: Any) -> "VariableTree":
        """Pickles name this method."""
        leaves = by_path(tree)
        return cls(jax.tree.structure(tree), tuple(leaves), tuple(leaves.values()))


class WithConstants(NamedTuple):
    """Codes, with the arrays for which a tree has a `LargeConstant`."""

    codes: Any
    constants: tuple[Any, ...]


@dataclasses.dataclass(frozen=True)
class OnTree(Wrapper):
    """A function of the tree, or of a catalogue's dict, as a function of the vector."""

    fn: Callable[..., Any]
    tree: Any

    def __call__(self, x: Any, *arguments: Any) -> Any:
        with jax_settings.lenient():
            variables = self.tree.unflattened(x)
        return self.fn(variables, *arguments)


def _is_large(leaf: Any) -> bool:
    return isinstance(leaf, Constant) and leaf.is_large


def _widened(leaf: Any) -> Any:
    """Two kinds of narrow float have no common dtype."""
    return leaf.astype(np.float32) if is_float(leaf) and leaf.dtype.itemsize < 4 else leaf
