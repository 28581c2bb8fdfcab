"""Several devices that evaluate one round together."""

import contextlib
from typing import Any, NamedTuple

import jax
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

if hasattr(jax.sharding, "get_mesh"):
    _concrete_mesh: Any = jax.sharding.get_mesh
    _NO_MESH: Any = None
else:  # JAX 0.7 has no public names for these
    from jax._src import mesh as _private

    _concrete_mesh, _NO_MESH = _private.get_concrete_mesh, _private.empty_concrete_mesh


class EvaluationMesh(NamedTuple):
    """Either we split the points over it, or it is the user's, whose function or data divide the work."""

    mesh: Mesh
    splits_points: bool

    @property
    def whole_on_each(self) -> NamedSharding:
        return NamedSharding(self.mesh, PartitionSpec())

    def split(self, rows: Any) -> Any:
        """Returns traced arrays with a row for each point, as the function is to get them."""
        if not self.splits_points:
            return rows
        by_rows = NamedSharding(self.mesh, PartitionSpec(self.mesh.axis_names))
        return jax.lax.with_sharding_constraint(rows, by_rows)

    def gathered(self, values: Any) -> Any:
        """Returns traced arrays whole on each device. Under explicit axes, their types say so already."""
        if AxisType.Explicit in self.mesh.axis_types:
            return values
        return jax.lax.with_sharding_constraint(values, self.whole_on_each)

    def placed(self, tree: Any) -> Any:
        """Returns the arrays on the mesh. One that is sharded over it already stays so."""
        return jax.tree.map(
            lambda leaf: leaf if mesh_of(leaf) == self.mesh else jax.device_put(leaf, self.whole_on_each),
            tree,
        )


def with_whole_types(values: Any) -> Any:
    """Returns traced arrays, of which none has a sharded type. Such a one could not be sliced."""

    def whole(array: jax.Array) -> jax.Array:
        own = jax.typeof(array).sharding
        return (
            jax.sharding.reshard(array, NamedSharding(own.mesh, PartitionSpec())) if any(own.spec) else array
        )

    return jax.tree.map(whole, values)


def mesh_of(array: Any) -> Mesh | None:
    """Returns the mesh of an array that lies on several devices."""
    is_concrete = isinstance(array, jax.Array) and not isinstance(array, jax.core.Tracer)
    mesh = getattr(array.sharding, "mesh", None) if is_concrete else None
    return mesh if mesh is not None and mesh.size > 1 else None


def current() -> Mesh | None:
    """Returns the mesh that the user has set, outside `jit`."""
    if jax.sharding.get_abstract_mesh().empty:
        return None
    mesh = _concrete_mesh()
    return None if mesh.empty else mesh


def under(mesh: Mesh | None) -> contextlib.AbstractContextManager[Any]:
    """Returns a context in which this mesh is set, or with None no mesh is. It is for use outside `jit`."""
    if mesh is None and jax.sharding.get_abstract_mesh().empty:
        return contextlib.nullcontext()
    return jax.set_mesh(_NO_MESH if mesh is None else mesh)
