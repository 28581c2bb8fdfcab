"""The fingerprint of a problem's functions and data, which logs, checkpoints and studies store and compare.

Every problem has a `description` of each of its parts. A traced one also has the digest of its jaxpr, which
says more, but only under the same JAX. Where neither settles it, `members` evaluates stored solutions again.
"""

import contextlib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jaxmoea.fingerprint import description, reach
from jaxmoea.fingerprint.description import Change, Description
from jaxmoea.problem import from_pymoo, traced
from jaxmoea.problem.problem import Problem
from jaxmoea.programs import jaxpr_digest, keys
from jaxmoea.programs.user_functions import unwrapped

# The parts that are values. "problem" has the settings of one from pymoo. The others are functions.
DATA = "data", "problem"
_MOST_SHOWN = 5


class Comparison(NamedTuple):
    """Of a stored fingerprint with today's.

    Attributes:
        changes: those that the descriptions show.
        is_same: whether the stored values hold without a check.
        is_edited: whether the user has changed something that may matter.
        has_other_jaxpr: whether it differs although JAX and jaxmoea are the same.
    """

    changes: list[Change]
    is_same: bool = False
    is_edited: bool = False
    has_other_jaxpr: bool = False


class Fingerprint:
    """Taken before a call evaluates anything. `stores` are the call's own files, and not its inputs.

    Attributes:
        parts: the description of each part that the problem has, by the name of its argument.
        opaque: the places in its data that could not be looked into.
    """

    def __init__(self, problem: Problem, stores: Collection[Path]) -> None:
        self._problem, self._stores = problem, stores
        self._jaxpr = _jaxpr_of(problem) if problem.traceable else None
        self.parts: dict[str, Description] = {}
        self.opaque: list[str] = []
        for name, (part, opaque) in self._described().items():
            self.parts[name] = part
            if name in DATA:
                self.opaque += [path for path in opaque if "'s" not in path]

    def observe(self) -> bool:
        """Marks the parts that have changed since it was taken as varying. Returns whether any are new."""
        if self._jaxpr is not None and self._jaxpr.is_whole:  # no Python of the user's runs
            return False
        before, now = self.parts, self._described()
        self.parts = {name: description.steady(part, now[name][0]) for name, part in before.items()}
        return self.parts != before

    def learn(self, stored: Mapping[str, Description], has_succeeded: bool = True) -> None:
        """Marks the parts that an earlier call saw varying."""
        self.parts = {
            name: description.with_varying(part, stored.get(name), has_succeeded)
            for name, part in self.parts.items()
        }

    def stored(self) -> dict[str, Any]:
        """Returns it as JSON."""
        found: dict[str, Any] = {
            "parts": {name: description.shortened(part) for name, part in self.parts.items()}
        }
        if self._jaxpr is not None:
            found |= {"jaxpr": self._jaxpr.text, "versions": _versions()}
        return found

    def changes(self, name: str, stored: Description | None) -> list[Change]:
        """Returns how this part differs from a stored description of it."""
        return list(dict.fromkeys(description.changes(stored, self.parts.get(name), name)))

    def compared(self, stored: Mapping[str, Any] | None) -> Comparison:
        """Returns how it differs from what `stored` gave. A file of release 0.3.0 or earlier has None."""
        if stored is None:
            return Comparison([])
        parts = stored["parts"]
        changes = [change for name in parts | self.parts for change in self.changes(name, parts.get(name))]
        if self._jaxpr is None:
            return Comparison(changes, is_same=not changes, is_edited=bool(changes))
        is_comparable = stored.get("versions") == _versions()
        is_same_jaxpr = stored.get("jaxpr") == self._jaxpr.text
        known = [change for change in changes if change.is_known]
        return Comparison(
            known,
            is_same=is_same_jaxpr and not (known if self._jaxpr.is_whole else changes),
            is_edited=bool(known) and not (is_same_jaxpr and self._jaxpr.is_whole),
            has_other_jaxpr=is_comparable and not is_same_jaxpr,
        )

    def _described(self) -> dict[str, tuple[Description, list[str]]]:
        problem = self._problem
        function = unwrapped(problem.model.objectives)
        values = {
            "data": _data_of(problem),
            "fn": function,
            "constraints": unwrapped(problem.model.constraints),
            "equalities": unwrapped(problem.model.equalities),
            "repair": problem.repair and problem.repair.fn,
            "requires": problem.requirement and problem.requirement.fn,
        }
        with contextlib.suppress(Exception):
            if (settings := from_pymoo.settings(function)) is not None:
                values |= {"problem": settings, "fn": type(function.problem)}
        return {
            name: reach.described(
                value,
                name,
                reach.Scope(function, self._stores if name in DATA else None),
                self.parts.get(name),
            )
            for name, value in values.items()
            if value is not None
        }


def listed(changes: Iterable[Change]) -> str:
    """Returns the first few, for a message."""
    texts = list(dict.fromkeys(change.text for change in changes))
    return "; ".join(texts if len(texts) <= _MOST_SHOWN else [*texts[:_MOST_SHOWN], "…"])


def advice_on_renaming(earlier: str) -> str:
    """Returns the way on from a file of another name. By default a problem has its function's."""
    return f"If you have only renamed the function, give jm.Problem name={earlier}, which costs nothing"


def _data_of(problem: Problem) -> Any:
    """The leaves of a model that are no variables are inputs of its functions, as the data is."""
    constants = problem.variable_tree and problem.variable_tree.constants
    return {"data": problem.data, "params": constants} if constants else problem.data


def _jaxpr_of(problem: Problem) -> jaxpr_digest.JaxprDigest:
    """With its repair and its requirement, for as many points as it was first traced with."""
    program = traced.whole_program(problem, traced.n_probes(problem))
    return jaxpr_digest.of(program.jaxpr)


def _versions() -> list[str]:
    """Our own code is a part of the jaxpr too."""
    return [jax.__version__, str(keys.source())[:12]]
