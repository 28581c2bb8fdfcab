"""How earlier releases named and pickled the parts of a problem.

Up to release 0.3.0, the parts of the `SearchSpace` were fields of the problem itself. Pickles hold those
fields, and the digests in stored files are made of them.
"""

import collections
import dataclasses
from typing import Any

import jax

from jaxmoea.core.pytree import PICKLE_UPGRADES, present_fields
from jaxmoea.problem import traced
from jaxmoea.problem.definition import Definition, Requirement
from jaxmoea.variables import linear
from jaxmoea.variables.conditions import Conditions
from jaxmoea.variables.layout import Vector
from jaxmoea.variables.repair import Repair
from jaxmoea.variables.search_space import SearchSpace

MOVES: dict[tuple[str, str], str] = {
    ("problem", "problem"): "probing requirement traced untraced",
    ("problem", "compat"): "traced=old_problems",
}
RENAMED: dict[str, str] = {
    "problem.probing.find_anchors": "find_feasible_points",
    "problem.requirement.anchors": "feasible_points",
    "problem.untraced.limits": "constraints_alone",
}

# The fields of release 0.3.0, in its order. The optional ones count as absent while they are None.
_REQUIRED = (
    *("name", "n_obj", "maximize", "objective_names", "variable_names", "model", "noisy", "batched"),
    *("traceable", "executor", "lower", "upper", "space", "tolerance", "data"),
)
_OPTIONAL = (
    *("variable_tree", "log_scale", "repair", "shared_noise", "timeout", "catalogue", "conditions"),
    *("polytope", "requirement", "anchors"),
)
_LEAVES = "lower", "upper", "space", "tolerance", "data", "log_scale", "conditions", "polytope", "anchors"
_TODAYS_LEAVES = "search_space", "tolerance", "data", "feasible_points", "constants", "traced_space"
# Digests hold the names of these classes and of their fields.
_OldRepair = dataclasses.make_dataclass("Repair", ["fn", "tree", "batched"])
_OldRequirement = dataclasses.make_dataclass("Requirement", ["fn", "form", "batched"])
_OldPolytope = collections.namedtuple("Polytope", "rows low high origin width involved normals centre pool")  # type: ignore[name-match]


def evaluated_extras(problem: Definition, x: jax.Array) -> traced.Keys:
    """Returns the extras of codes (n, D), as this function of `traced` did in release 0.3.0."""
    return traced.evaluated_in_full(problem, x, None)[1]


def released_attributes(problem: Definition) -> dict[str, Any]:
    """Returns `vars(problem)` as release 0.3.0 had it."""
    found = {name: getattr(problem, name) for name in (*_REQUIRED, *_OPTIONAL) if name != "anchors"}
    found |= {"anchors": problem.feasible_points, "variable_names": tuple(problem.variable_names)}
    form = problem.variable_tree or problem.catalogue
    if problem.repair is not None:
        found["repair"] = _OldRepair(problem.repair.fn, form, problem.repair.batched)
    if problem.requirement is not None:
        found["requirement"] = _OldRequirement(problem.requirement.fn, form, problem.requirement.batched)
    if problem.polytope is not None:
        found["polytope"] = _OldPolytope(*problem.polytope[: len(_OldPolytope._fields)])
    own = {field.name for field in dataclasses.fields(Definition)}
    return found | {name: value for name, value in vars(problem).items() if name not in own}


def released_names(value: Any) -> tuple[str, ...]:
    """Returns the names of a named tuple's fields as release 0.3.0 had them."""
    return (*value._fields[:-1], "resting") if isinstance(value, Conditions) else value._fields


def released_fields(problem: Definition) -> list[tuple[str, Any]]:
    """Returns `present_fields(problem)` as release 0.3.0 had them, then limits and those of a subclass."""
    found, own = released_attributes(problem), {field.name for field in dataclasses.fields(Definition)}
    return [
        *((name, found[name]) for name in _REQUIRED),
        *((name, found[name]) for name in _OPTIONAL if found[name] is not None),
        *((name, value) for name, value in present_fields(problem) if name not in own or name == "limits"),
    ]


def released_leaves(tree: Any) -> list[Any]:
    """Returns the leaves of a pytree, with those of any problem in it in the order of release 0.3.0."""
    leaves = []
    for node in jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, Definition)):
        if isinstance(node, Definition):
            found = released_attributes(node)
            of_a_subclass = jax.tree.leaves(node._replace(**dict.fromkeys(_TODAYS_LEAVES)))
            leaves += released_leaves([found[name] for name in _LEAVES]) + of_a_subclass
        else:
            leaves.append(node)
    return leaves


def _upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Returns today's fields for those of a pickle. An older one lacks some of the optional fields."""
    if "search_space" in state:
        return state
    state = dict(state)
    tree, catalogue = state.pop("variable_tree", None), state.pop("catalogue", None)
    layout = tree or catalogue or Vector()
    if state.get("polytope") is not None:
        state["polytope"] = linear.completed(state["polytope"], state["lower"], state["upper"])
    state["search_space"] = SearchSpace(
        names=state.pop("variable_names"),
        layout=layout,
        lower=state.pop("lower"),
        upper=state.pop("upper"),
        box=state.pop("space"),
        **{name: state.pop(name, None) for name in ("log_scale", "conditions", "polytope")},
    )
    state["feasible_points"] = state.pop("anchors", None)
    for name, kind in (("repair", Repair), ("requirement", Requirement)):
        if (old := state.get(name)) is not None:
            state[name] = kind(old.fn, layout, old.batched)
    return state


PICKLE_UPGRADES[Definition] = _upgraded
