"""A tree of variables as a file holds it: JSON, and the arrays of its constants. See docs/checkpoints.md."""

import collections
import dataclasses
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.variables.trees import leaves
from jaxmoea.variables.trees.leaves import Constant, Slot
from jaxmoea.variables.trees.tree import VariableTree

Arrays = dict[str, np.ndarray]


def described(tree: VariableTree) -> tuple[Any, Arrays]:
    """Returns its JSON and its arrays. A node of a class of its own becomes a dict, and a function None."""
    arrays: Arrays = {}
    return _described(tree.of_leaves(), arrays), arrays


def rebuilt(description: Any, arrays: Arrays) -> VariableTree:
    """Returns the tree that was `described` so."""
    return VariableTree._from_slots(_rebuilt(description, arrays))


def in_the_form_of(model: Any, stored: VariableTree) -> VariableTree:
    """Returns a stored tree with a model's classes, and with its leaves where the file has none."""
    given, slots = leaves.by_path(model), stored.slots
    for path, slot in slots.items():
        if path not in given:
            raise ValueError(f"like has no leaf {path!r}, which the stored weights have")
        if np.shape(given[path]) != slot.shape:
            raise ValueError(f"like's {path} has shape {np.shape(given[path])}, but the file's {slot.shape}")
    kept = dict(zip(stored.paths, stored.leaves, strict=True))
    own = {path: leaf if callable(leaf) else Constant.of(leaf) for path, leaf in given.items()}
    return VariableTree(
        leaves.structure_of(model), tuple(own), tuple(kept.get(path, own[path]) for path in own)
    )


def _described(node: Any, arrays: Arrays) -> Any:
    if isinstance(node, Slot):
        options: dict[str, Any] = {"dtype": node.dtype, "is_setting": node.is_setting}
        options["constant"] = node.constant and _described(node.constant, arrays)
        present = {name: option for name, option in options.items() if option is not None}
        return {"start": node.start, "shape": list(node.shape)} | present
    if isinstance(node, Constant):
        return _described_constant(node.value, arrays)
    if node is None or jax.tree_util.all_leaves([node]):
        return None
    pairs = jax.tree.leaves_with_path(node, is_leaf=lambda child: child is not node)
    children = [_described(child, arrays) for _, child in pairs]
    if isinstance(node, tuple) and hasattr(node, "_fields"):
        return {"kind": "namedtuple", "name": type(node).__name__, "keys": node._fields, "children": children}
    if isinstance(node, list | tuple):
        return {"kind": "list" if isinstance(node, list) else "tuple", "children": children}
    keys: list[Any] = [jax.tree_util.keystr(path, simple=True) for path, _ in pairs]
    if isinstance(node, Mapping) and all(type(key) is int for key in node):
        keys = list(map(int, keys))
    # JAX sorts the keys of a plain dict, which would put the leaves in another order than the model's.
    order = {} if keys == sorted(keys) else {"is_ordered": True}
    return {"kind": "dict", "keys": keys, "children": children} | order


def _described_constant(value: Any, arrays: Arrays) -> Any:
    if not leaves.is_array(value):
        return (
            {"value": value} if isinstance(value, bool | int | float | str) or leaves.is_list(value) else None
        )
    name = f"constants/{len(arrays)}"
    if leaves.is_key(value):
        arrays[name] = np.asarray(jax.random.key_data(value))
        return {"array": name, "key": str(jax.random.key_impl(value))}
    # NumPy's files know nothing of bfloat16 and its like.
    arrays[name] = np.asarray(value, None if value.dtype.kind in "biufc" else np.float32)
    return {"array": name, "dtype": value.dtype.name}


def _rebuilt(node: Any, arrays: Arrays) -> Any:
    if node is None:
        return None
    if "shape" in node:
        slot = Slot(node["start"], tuple(node["shape"]), node.get("dtype"), is_setting=node.get("is_setting"))
        return dataclasses.replace(slot, constant=_rebuilt(node.get("constant"), arrays))
    if "value" in node:
        return Constant(node["value"])
    if "key" in node:
        return Constant(jax.random.wrap_key_data(jnp.asarray(arrays[node["array"]]), impl=node["key"]))
    if "array" in node:
        return Constant(arrays[node["array"]].astype(jnp.dtype(node["dtype"])))
    children = [_rebuilt(child, arrays) for child in node["children"]]
    if node["kind"] == "namedtuple":
        return collections.namedtuple(node["name"], node["keys"], rename=True)(*children)
    if node["kind"] == "dict":
        kind = collections.OrderedDict if node.get("is_ordered") else dict
        return kind(zip(node["keys"], children, strict=True))
    return children if node["kind"] == "list" else tuple(children)
