"""What results, fronts and solutions have in common."""

import dataclasses
from typing import Any

import numpy as np

from jaxmoea.problem.evaluation import signs_of
from jaxmoea.results import std_errors, storage
from jaxmoea.results.constraints import Constraints
from jaxmoea.tables.extras import picked
from jaxmoea.tables.name_sequences import LazyNames, numbered, of_entries
from jaxmoea.variables.catalogue import Catalogue
from jaxmoea.variables.layout import Layout, Vector
from jaxmoea.variables.trees import VariableTree
from jaxmoea.variables.trees import description as tree_description

# The fields that hold columns by name.
OUTPUTS = "extras", "constraints"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Labels:
    """The user's names, which objectives are maximised, and the variables' tree or catalogue."""

    objective_names: tuple[str, ...]
    variable_names: tuple[str, ...]
    maximize: tuple[bool, ...]
    variable_tree: VariableTree | None = None
    catalogue: Catalogue | None = None

    @property
    def signs(self) -> np.ndarray:
        """-1 for a maximised objective, else 1: `f * signs` is minimised."""
        return signs_of(self.maximize)

    @property
    def _layout(self) -> Layout:
        return self.catalogue or self.variable_tree or Vector()


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class WithExtras(Labels):
    """`extras` has the function's other outputs by name. Where one is missing, it is NaN or empty text.

    `constraints` has each constraint's own value, by name or by index: "constraint 1" and so on, then
    "equality 1" and so on, then each output in `limits`.
    """

    extras: dict[str, Any] = dataclasses.field(default_factory=dict)
    constraints: dict[Any, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        vars(self).update(constraints=Constraints(self.constraints))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"extras": {}, "constraints": Constraints()} | state)

    @property
    def std_error(self) -> np.ndarray | None:
        """The objectives' known standard errors, shaped like `f`, with NaN where one is not; or None."""
        return std_errors.in_extras(self.extras, self.objective_names)

    @property
    def _further_columns(self) -> dict[str, Any]:
        """The extras, and the constraints that have no column yet, as a limited output has."""
        taken = self.extras, self.objective_names, self.variable_names
        own = {name: one for name, one in self.constraints.items() if not any(name in part for part in taken)}
        return self.extras | own

    def _outputs_at(self, *indices: Any) -> dict[str, Any]:
        """The fields `extras` and `constraints`, under one index after another."""
        return {field: picked(getattr(self, field), *indices) for field in OUTPUTS}


def labels_of(source: Any) -> dict[str, Any]:
    """Returns the fields of `Labels`, from a problem, a result or a front."""
    return {field.name: getattr(source, field.name) for field in dataclasses.fields(Labels)}


def described_labels(labels: Labels) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Returns the entries of a file's description, and the arrays that go with them."""
    described: dict[str, Any] = {"objective_names": labels.objective_names, "maximize": labels.maximize}
    tree, arrays = labels.variable_tree, dict[str, np.ndarray]()
    if isinstance(labels.variable_names, LazyNames):
        described["format"] = storage.EXTENDED_FORMAT
    else:
        described["variable_names"] = labels.variable_names
    if tree is not None:
        described["variable_tree"], arrays = tree_description.described(tree)
        if tree.constants:
            described["format"] = storage.EXTENDED_FORMAT
    if labels.catalogue is not None:
        described["catalogue"] = labels.catalogue.described()
    return described, arrays


def stored_labels(description: dict[str, Any], arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    """Returns the fields of `Labels`, from a file's contents."""
    labels: dict[str, Any] = {name: tuple(description[name]) for name in ("objective_names", "maximize")}
    if "variable_tree" in description:
        labels["variable_tree"] = tree_description.rebuilt(description["variable_tree"], arrays)
    if "catalogue" in description:
        labels["catalogue"] = Catalogue.from_description(description["catalogue"])
    if "variable_names" in description or description["format"] == storage.FORMAT:
        return labels | {"variable_names": tuple(description["variable_names"])}
    tree = labels.get("variable_tree")
    if tree is None:
        return labels | {"variable_names": numbered("x", arrays["x"].shape[-1])}
    slots = sorted(tree.slots.items(), key=lambda pair: pair[1].start)
    return labels | {"variable_names": of_entries({path: slot.shape for path, slot in slots})}
