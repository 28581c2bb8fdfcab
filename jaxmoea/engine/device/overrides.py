"""The leaves in which the problems of a sweep differ. The others are on a device only once."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.pytree import Pytree, static


class Overrides(Pytree):
    """One run's own `leaves`, for these `places` among those of a tree that all runs share."""

    places: tuple[int, ...] = static()
    leaves: list[Any]


def overrides_of(trees: Sequence[Any]) -> list[Overrides] | None:
    """Returns those of each of some trees of one structure; None if all have the very same leaves."""
    rows = [jax.tree.leaves(tree) for tree in trees]
    places = tuple(i for i, leaf in enumerate(rows[0]) if any(row[i] is not leaf for row in rows))
    return [Overrides(places=places, leaves=[row[i] for i in places]) for row in rows] if places else None


def overridden(tree: Any, own: Overrides | None) -> Any:
    """Returns a traced tree with a run's own leaves."""
    if own is None:
        return tree
    leaves, structure = jax.tree.flatten(tree)
    for place, leaf in zip(own.places, own.leaves, strict=True):
        # A Python number was weakly typed before it was stacked.
        is_weak = jax.typeof(leaves[place]).weak_type and not leaf.ndim
        leaves[place] = jax.lax.full_like(leaves[place], leaf) if is_weak else leaf
    return jax.tree.unflatten(structure, leaves)


def stacked(trees: Sequence[Any]) -> Any:
    """Returns one tree whose leaves have an axis for these."""

    def stack(*leaves: Any) -> Any:
        is_key = isinstance(leaves[0], jax.Array) and jnp.issubdtype(leaves[0].dtype, jax.dtypes.prng_key)
        return jnp.stack(leaves) if is_key else np.stack(leaves)

    return jax.tree.map(stack, *trees)


def bytes_of(own: Overrides) -> int:
    return sum(getattr(leaf, "nbytes", 8) for leaf in own.leaves)
