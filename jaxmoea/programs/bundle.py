"""A pytree in few arrays. Python pays microseconds for each one that a compiled call takes or returns."""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.pytree import Pytree, static
from jaxmoea_kernels.xla.partition import in_few_kernels

# Copying a leaf with more entries would cost more than an array of its own.
_MOST_COPIED = 2048
_MANY_LEAVES = 32


@dataclasses.dataclass(frozen=True, eq=False)
class Packing:
    """A tree's structure, and each leaf's dtype and shape. There is one for each form, so `is` compares."""

    structure: Any
    leaves: tuple[tuple[str, tuple[int, ...]], ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return _packing, (self.structure, self.leaves)

    def places(self) -> Iterator[tuple[str, slice | None]]:
        """Each leaf's array, and its part of that unless it has one to itself."""
        ends: dict[str, int] = {}
        for i, (dtype, shape) in enumerate(self.leaves):
            if (size := math.prod(shape)) > _MOST_COPIED:
                yield str(i), None
            else:
                ends[dtype] = ends.get(dtype, 0) + size
                yield dtype, slice(ends[dtype] - size, ends[dtype])


@functools.cache
def _packing(structure: Any, leaves: Any) -> Packing:
    return Packing(structure, leaves)


class Bundle(Pytree):
    """The small leaves share one array for each dtype."""

    arrays: dict[str, Any]
    packing: Packing = static()

    @classmethod
    def of(cls, tree: Any, xp: Any = jnp) -> "Bundle":
        given, structure = jax.tree.flatten(tree)
        leaves = [xp.asarray(leaf) for leaf in given]
        packing = _packing(structure, tuple((leaf.dtype.name, leaf.shape) for leaf in leaves))
        parts: dict[str, list[Any]] = {}
        for leaf, (name, part) in zip(leaves, packing.places(), strict=True):
            parts.setdefault(name, []).append(leaf.ravel() if part else leaf)
        return cls(
            arrays={name: xp.concatenate(own) if own[1:] else own[0] for name, own in parts.items()},
            packing=packing,
        )

    def opened(self) -> Any:
        places = zip(self.packing.places(), self.packing.leaves, strict=True)
        leaves = (
            self.arrays[name][part].reshape(shape) if part else self.arrays[name]
            for (name, part), (_, shape) in places
        )
        return self.packing.structure.unflatten(leaves)

    def opened_in_a_program(self) -> Any:
        """Many slices are one kernel. The large leaves stay outside it, so that they are not copied."""
        if len(self.packing.leaves) < _MANY_LEAVES:
            return self.opened()
        return in_few_kernels(Bundle.opened, self)


def viewed(value: Any) -> Any:
    """A bundle's tree, outside a program: its small leaves by NumPy. Any other value is itself."""
    if not isinstance(value, Bundle):
        return value
    return value._replace(
        arrays={name: one if name.isdigit() else np.asarray(one) for name, one in value.arrays.items()}
    ).opened()


def shapes_in(value: Any) -> Any:
    """`viewed`, for what a program `returns`."""
    if not isinstance(value, Bundle):
        return value
    return value.packing.structure.unflatten(
        jax.ShapeDtypeStruct(shape, dtype) for dtype, shape in value.packing.leaves
    )
