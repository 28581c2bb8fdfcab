"""What results, fronts and solutions have in common."""

import dataclasses
from typing import Any

import numpy as np

from jaxmoea.problem.evaluation import signs_of
from jaxmoea.results import storage
from jaxmoea.tables.name_sequences import LazyNames, numbered, of_entries
from jaxmoea.variables.catalogue import Catalogue
from jaxmoea.variables.layout import Layout, Vector
from jaxmoea.variables.trees import VariableTree
from jaxmoea.variables.trees import description as tree_description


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
    """`extras` has the function's other outputs by name. Where one is missing, it is NaN or empty text."""

    extras: dict[str, Any] = dataclasses.field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"extras": {}} | state)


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
