"""A pytree in one array for each dtype. Python pays for every array that a compiled call returns."""

import math
from typing import Any

import jax
import jax.numpy as jnp

from jaxmoea.core.pytree import Pytree, static


class Bundle(Pytree):
    arrays: dict[str, jax.Array]
    structure: Any = static()
    leaves: tuple[tuple[str, tuple[int, ...]], ...] = static()

    @classmethod
    def of(cls, tree: Any) -> "Bundle":
        given, structure = jax.tree.flatten(tree)
        leaves = [jnp.asarray(leaf) for leaf in given]
        arrays = {
            name: jnp.concatenate([leaf.ravel() for leaf in leaves if leaf.dtype.name == name])
            for name in sorted({leaf.dtype.name for leaf in leaves})
        }
        return cls(
            arrays=arrays, structure=structure, leaves=tuple((leaf.dtype.name, leaf.shape) for leaf in leaves)
        )

    def opened(self) -> Any:
        ends, leaves = dict.fromkeys(self.arrays, 0), []
        for name, shape in self.leaves:
            start, ends[name] = ends[name], ends[name] + math.prod(shape)
            leaves.append(self.arrays[name][start : ends[name]].reshape(shape))
        return jax.tree.unflatten(self.structure, leaves)
