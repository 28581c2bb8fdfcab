"""What a log says of its problem, so that it can be read without it: the names, signs and limits."""

import contextlib
import json
from typing import Any, NamedTuple

from jaxmoea.core import limits as output_limits
from jaxmoea.core.limits import Limits
from jaxmoea.problem.problem import Problem
from jaxmoea.tables import names
from jaxmoea.variables.catalogue import Catalogue

# Its key in the cell "jaxmoea problem", and the letter of its word in a stamp.
LETTER = "l"
# A spreadsheet's cell holds 32,767 characters, and the fingerprint needs room too.
_LONGEST = 12_000


class Declared(NamedTuple):
    """Names that are None are to be taken from the log's columns."""

    name: str
    variable_names: tuple[str, ...] | None
    objective_names: tuple[str, ...] | None
    maximize: tuple[bool, ...]
    catalogue: Catalogue | None
    limits: Limits | None
    tolerance: float
    noisy: bool

    @classmethod
    def of(cls, problem: Problem) -> "Declared":
        """Numbered objectives may yet take the names that their values come with."""
        declared = cls(*(getattr(problem, field) for field in cls._fields))
        return (
            declared._replace(objective_names=None)
            if names.are_numbered(problem.objective_names)
            else declared
        )

    def described(self) -> dict[str, Any]:
        """Returns it as JSON, without the variables if those are too long for a cell."""
        found: dict[str, Any] = {
            "objectives": self.objective_names,
            "maximize": self.maximize,
            "limits": {
                name: [None if abs(bound) == float("inf") else bound for bound in bounds]
                for name, *bounds in self.limits or ()
            },
            "tolerance": float(self.tolerance),
            "noisy": self.noisy,
        }
        variables: dict[str, Any] = {}
        if self.catalogue is not None:
            variables = {"catalogue": self.catalogue.described()}
        elif self.variable_names and len(self.variable_names) < _LONGEST:
            variables = {"variables": list(self.variable_names)}
        return found | variables if len(json.dumps(variables)) < _LONGEST else found

    @classmethod
    def in_text(cls, text: str) -> "tuple[dict[str, Any], Declared] | None":
        """Returns what was `described` in a cell "jaxmoea problem", and what that stands for."""
        with contextlib.suppress(ValueError, TypeError, KeyError):  # it is older, or a spreadsheet has cut it
            parts = json.loads(text)
            own = parts[LETTER]
            catalogue = Catalogue.from_description(own["catalogue"]) if "catalogue" in own else None
            return own, cls(
                parts["n"],
                catalogue.names if catalogue else tuple(own.get("variables", ())) or None,
                own["objectives"] and tuple(own["objectives"]),
                tuple(own["maximize"]),
                catalogue,
                output_limits.checked(own["limits"]),
                own["tolerance"],
                own["noisy"],
            )
        return None
