"""Keeps a value that today's traced function would not give out of the runs that go on from a checkpoint."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmoea.core.population import Population
from jaxmoea.engine.generation.run import Run
from jaxmoea.engine.plan import Plan
from jaxmoea.fingerprint import members
from jaxmoea.fingerprint.fingerprint import Comparison, listed
from jaxmoea.results.result import History, with_empty_slots_filled


def up_to_date(
    path: Path, plan: Plan, comparison: Comparison, runs: Run, history: History | None
) -> tuple[Run, History | None]:
    """Returns both with today's values, or raises if the checkpoint is of another function.

    Every population counts, also in the algorithm's memory, since its members may yet reach a result.
    """
    if comparison.is_same:
        return runs, history
    problem = plan.problem
    nodes, structure = jax.tree.flatten(runs, is_leaf=lambda node: isinstance(node, Population))
    places = [i for i, node in enumerate(nodes) if isinstance(node, Population) and _has_points(plan, node)]
    stored = [nodes[i]._replace(x=plan.to_codes(nodes[i].x)) for i in places]
    if history is not None:
        stored.append(members.of_solutions(problem, history))
    given = plan.to_codes(plan.start.x[: plan.start.n_evaluated])
    verdict = members.judged(problem, stored, comparison, given, plan.algorithm.n_children)
    if verdict.is_other:
        raise ValueError(_refusal(path, comparison, verdict))
    for i, fresh in zip(places, verdict.fresh, strict=False):
        if (old := nodes[i].constraints) is not None:  # the file may have lacked them
            nodes[i] = nodes[i]._replace(constraints=np.where(np.isnan(old), fresh.constraints, old))
    if not verdict.has_stale and not comparison.is_edited:
        return jax.tree.unflatten(structure, nodes), history

    # After an edit even the last digits are today's. Otherwise they stay, so that the runs go on as before.
    for i, fresh, is_stale in zip(places, verdict.fresh, verdict.stale, strict=False):
        fresh = fresh._replace(x=nodes[i].x)
        nodes[i] = fresh if comparison.is_edited else _where(is_stale, fresh, nodes[i])
    if history is not None:
        history = _with_values(history, verdict.fresh[-1], problem.signs)
    if verdict.has_stale:
        warnings.warn(
            f"checkpoint {path} holds {verdict.outputs} that today's function does not give, after an edit "
            "or under another JAX. Those solutions were evaluated again, and have their new values",
            RuntimeWarning,
            stacklevel=2,
        )
    return jax.tree.unflatten(structure, nodes), history


def _has_points(plan: Plan, population: Population) -> bool:
    """A user's algorithm may keep a `Population` of something else."""
    shapes = np.shape(population.x)[-1:], np.shape(population.f)[-1:]
    return shapes == ((plan.n_searched,), (plan.problem.n_obj,))


def _where(is_stale: np.ndarray, fresh: Population, stored: Population) -> Population:
    def chosen(new: Any, old: Any) -> np.ndarray:
        return np.where(is_stale.reshape(is_stale.shape + (1,) * (old.ndim - is_stale.ndim)), new, old)

    return jax.tree.map(chosen, fresh, stored)


def _with_values(history: History, fresh: Population, signs: np.ndarray) -> History:
    arrays: dict[str, Any] = {
        "mask": fresh.mask,
        "x": history.x,
        "f": fresh.f * signs,
        "violation": fresh.violation,
    }
    filled = with_empty_slots_filled(**{name: np.concatenate(array) for name, array in arrays.items()})
    return dataclasses.replace(history, **{name: filled[name].reshape(arrays[name].shape) for name in arrays})


def _refusal(path: Path, comparison: Comparison, verdict: members.Verdict) -> str:
    cause = f" ({listed(comparison.changes)})" if comparison.changes else ""
    return (
        f"checkpoint {path} comes from another problem: this function gives other {verdict.outputs} for its "
        f"solutions{cause}. It is left as it is. Undo the change, or choose another path; "
        "start=jm.load(path).front() begins with the old designs"
    )
