"""Variables that form a pytree, and the flat vector that algorithms see of them."""

from jaxmoea.variables.trees.leaves import Slot, is_tree
from jaxmoea.variables.trees.tree import OnTree, VariableTree

__all__ = ["OnTree", "Slot", "VariableTree", "is_tree"]
