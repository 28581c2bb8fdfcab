"""One round's evaluation on several devices. The optimiser stays on one, with its usual programs."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from jaxmoea.core import meshes
from jaxmoea.core.meshes import EvaluationMesh
from jaxmoea.engine.device import group_programs
from jaxmoea.engine.device.evaluation import Evaluating
from jaxmoea.engine.device.layout import Layout
from jaxmoea.engine.plan import Plan
from jaxmoea.problem import jaxprs, probing, traced
from jaxmoea.problem.problem import Problem
from jaxmoea.programs.program import Executable

_USE_A_MESH = {"shard_map", "sharding_constraint", "reshard", "mesh_cast"}


def with_users_mesh(problem: Problem) -> Problem:
    """Returns the problem with the mesh that its data or its function use, if any. Call it under theirs."""
    ambient = meshes.current()
    if not problem.traceable or problem.mesh is not None or (ambient is None and jax.device_count() == 1):
        return problem
    mesh = next(_meshes_used(problem, ambient), None)
    return problem if mesh is None else problem._replace(mesh=EvaluationMesh(mesh, splits_points=False))


def _meshes_used(problem: Problem, ambient: Mesh | None) -> Iterator[Mesh]:
    yield from filter(None, map(meshes.mesh_of, jax.tree.leaves((problem.data, problem.constants))))
    if probing.is_benchmark(problem):
        return
    program = traced.whole_program(problem, traced.n_probes(problem)).jaxpr
    yield from filter(None, map(meshes.mesh_of, jaxprs.constants(program)))
    for step in jaxprs.steps(program):
        if step.primitive.name in _USE_A_MESH:
            own = step.params.get("mesh", getattr(step.params.get("sharding"), "mesh", None))
            yield from filter(None, [own if isinstance(own, Mesh) else ambient])


def evaluation_mesh(plan: Plan, devices: list[Any]) -> EvaluationMesh | None:
    """Returns the user's mesh, or one that splits each round if there are fewer runs than these devices."""
    problem, count = plan.problem, plan.algorithm.n_children
    if problem.mesh is not None or plan.runs >= min(len(devices), count) or jax.process_count() > 1:
        return problem.mesh
    # A benchmark costs less than sending its points, and a callback is no faster for more devices.
    if probing.is_benchmark(problem) or traced.calls_back(problem, count):
        return None
    return EvaluationMesh(Mesh(np.array(devices), ("points",)), splits_points=True)


class ShardedEvaluation:
    """Stands for the `Executable` of `evaluate`. It sends the points to the mesh, and their values back."""

    def __init__(self, layout: Layout, evaluating: Evaluating, own: Any, requests: Any) -> None:
        assert evaluating.problem.mesh is not None
        self._layout, self._mesh = layout, evaluating.problem.mesh
        self._n_resident = len(jax.tree.leaves(evaluating))
        sent = jax.tree.map(self._on_the_mesh, (own, requests))
        with meshes.under(self._mesh.mesh):
            self._program = group_programs.evaluate.prepared(layout, evaluating, *sent)
        self.returns = self._program.returns

    def _on_the_mesh(self, leaf: Any) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=self._mesh.whole_on_each)

    def ready(self) -> None:
        with meshes.under(self._mesh.mesh):
            self._program.ready()

    def __call__(self, *arguments: Any) -> Any:
        self.ready()
        return jax.tree.unflatten(
            jax.tree.structure(self.returns), self.on_leaves(*jax.tree.leaves(arguments))
        )

    def on_leaves(self, *leaves: Any) -> list[Any]:
        sent = jax.device_put(leaves[self._n_resident :], self._mesh.whole_on_each)
        values = self._program.on_leaves(*leaves[: self._n_resident], *sent)
        return self._layout.on_its_device(values)


def evaluation_program(
    layout: Layout, evaluating: Evaluating, own: Any, requests: Any
) -> Executable | ShardedEvaluation:
    """Returns the program `evaluate`, started, for requests of these shapes."""
    if evaluating.problem.mesh is None:
        return group_programs.evaluate.prepared(layout, evaluating, own, layout.shapes(requests))
    return ShardedEvaluation(layout, evaluating, own, requests)
