"""How one call of a program treats a group of runs."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxmoea.core.pytree import Pytree, static, tree_where
from jaxmoea.engine.generation.ask_tell import RoundState
from jaxmoea.programs.bundle import Bundle
from jaxmoea_kernels.xla.indexing import get, put
from jaxmoea_kernels.xla.loops import for_each_marked

BY_RUN, SHARED = PartitionSpec("runs"), PartitionSpec()
# The class is deprecated since the function came, in JAX 0.12.
_on_one_device = vars(jax.sharding).get("make_single_device_sharding") or jax.sharding.SingleDeviceSharding


class Layout(Pytree):
    """Each device of the mesh has an equal share of the slots: under `vmap`, or one after another.

    A run that `is_alone` has no axis of slots, and Python calls its programs only when they are due.
    """

    mesh: Mesh = static()
    vectorized: bool = static()
    is_alone: bool = static()
    on_accelerator: bool = static()

    def each(
        self,
        one_run: Callable[..., Any],
        is_due: Callable[..., Any],
        shared: Any,
        *own: Any,
        kept: Any = None,
    ) -> Any:
        """Returns `one_run(shared, *own)` in the slots where `is_due` of the same, and else `kept`, or 0."""
        if self.is_alone:
            return one_run(shared, *own)
        # Jitted, so that finding its shapes does not trace it twice.
        update = jax.jit(one_run)

        def one_share(shared: Any, own: Any, kept: Any) -> Any:
            due = jax.vmap(functools.partial(is_due, shared))(*own)
            if kept is None:
                shapes = update.eval_shape(shared, *_slot(own, 0))
                kept = jax.tree.map(lambda leaf: jnp.zeros((len(due), *leaf.shape), leaf.dtype), shapes)
            if self.vectorized:
                return jax.vmap(tree_where)(due, jax.vmap(functools.partial(update, shared))(*own), kept)

            def visit(i: jax.Array, results: Any) -> Any:
                return jax.tree.map(
                    lambda slots, new: put(slots, i, new), results, update(shared, *_slot(own, i))
                )

            return for_each_marked(due, visit, kept)

        if self.mesh.size == 1:
            return one_share(shared, own, kept)
        # Each device works on its own, so the program holds no communication.
        specs: Any = SHARED, BY_RUN, BY_RUN
        return jax.shard_map(one_share, mesh=self.mesh, in_specs=specs, out_specs=BY_RUN, check_vma=False)(
            shared, own, kept
        )

    def compact(self, tree: Any) -> Any:
        """Returns the tree, as a `Bundle` for a run alone, which shares the cost of its arrays with none."""
        return Bundle.of(tree) if self.is_alone else tree

    def shapes(self, tree: Any) -> Any:
        """Returns the shapes of a program's results, as arguments of the next."""
        return jax.tree.map(lambda leaf: leaf.update(sharding=self._sharding(BY_RUN)), tree)

    def placed(self, tree: Any, spec: PartitionSpec = BY_RUN) -> Any:
        """Returns the arrays on the devices: split by slots, or if they are `SHARED` whole on each."""
        sharding = self._sharding(spec)
        if self.is_alone and spec is BY_RUN:
            tree = jax.tree.map(lambda leaf: leaf[0], tree)
            tree = Bundle.of(tree, np) if isinstance(tree, RoundState) else tree
        if self.mesh.size == 1:
            return jax.device_put(tree, sharding)

        def place(leaf: Any) -> jax.Array:
            if isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
                return jax.random.wrap_key_data(
                    place(jax.random.key_data(leaf)), impl=jax.random.key_impl(leaf)
                )
            array = np.asarray(leaf)
            array = array.astype(jax.dtypes.canonicalize_dtype(array.dtype))
            return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)

        return jax.tree.map(place, tree)

    def copied(self, tree: Any) -> Any:
        """Returns a group on the devices, in buffers that may be donated."""
        if _is_on_the_host(tree):
            # A CPU's array may share NumPy's memory.
            return self.placed(jax.tree.map(np.array, tree))
        return jax.device_put(tree, self._sharding(BY_RUN), may_alias=False)

    def on_the_devices(self, tree: Any) -> Any:
        """Returns a group on the devices, without copying one that is there already."""
        return self.placed(tree) if _is_on_the_host(tree) else tree

    def on_its_device(self, tree: Any) -> Any:
        """Returns arrays that are on other devices too, for a layout that has one."""
        return jax.device_put(tree, self._sharding(BY_RUN))

    def fetched(self, tree: Any) -> Any:
        """Returns NumPy arrays with an axis of slots."""

        def fetch(leaf: Any) -> np.ndarray:
            if isinstance(leaf, jax.Array) and not leaf.is_fully_addressable:
                return multihost_utils.process_allgather(leaf, tiled=True)
            return np.asarray(leaf)[None] if self.is_alone else np.asarray(leaf)

        return jax.tree.map(fetch, tree)

    def _sharding(self, spec: PartitionSpec) -> Any:
        return _on_one_device(self.mesh.devices[0]) if self.mesh.size == 1 else NamedSharding(self.mesh, spec)


def _is_on_the_host(tree: Any) -> bool:
    return isinstance(jax.tree.leaves(tree)[0], np.ndarray)


def _slot(tree: Any, i: Any) -> Any:
    return jax.tree.map(lambda leaf: get(leaf, i), tree)
