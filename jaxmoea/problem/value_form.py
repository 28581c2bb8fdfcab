"""The form of the values that come from outside JAX, which is often known only once the first have come."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea.core import checks, limits
from jaxmoea.problem.definition import Definition
from jaxmoea.problem.evaluation import Evaluation, in_order, keys_of, kinds
from jaxmoea.problem.traced import shapes
from jaxmoea.tables import names
from jaxmoea.variables.catalogue import Catalogue


@dataclasses.dataclass
class Form:
    """Holds all values of a call to the same objectives and the same kinds of constraint.

    Unnamed objectives take the first names that values come with. `kinds` holds "constraints" and
    "equalities", as far as they are known. `source` names what gave the first values.
    `extra_names` are those of a traced function's `Keys`. The `catalogue` gives a log's cells their values.
    `n_constraints` counts a traced function's constraints, without its equalities. `limited` has those
    outputs in the problem's `limits` that have had a number.
    """

    objective_names: tuple[str, ...]
    variable_names: tuple[str, ...]
    kinds: set[str]
    adopts_names: bool
    has_mixed_signs: bool
    source: str | None = None
    _has_warned: bool = False
    extra_names: tuple[tuple[str, str | None], ...] = ()
    catalogue: Catalogue | None = None
    n_constraints: int = 0
    limited: frozenset[str] = frozenset()

    @classmethod
    def of(cls, problem: Definition, is_told: bool = False) -> "Form":
        """Returns what is known, before any come, of values that are given for this problem."""
        parts, keys = shapes(problem) if problem.traceable else (problem.model, None)
        adopts_names = (is_told or not problem.traceable) and names.are_numbered(problem.objective_names)
        has_mixed_signs = len(set(problem.maximize)) > 1
        labels, extras = (problem.objective_names, problem.variable_names), keys.extra_names if keys else ()
        return cls(
            *labels,
            kinds(parts),
            adopts_names,
            has_mixed_signs,
            extra_names=extras,
            catalogue=problem.catalogue,
            n_constraints=0 if keys is None else getattr(parts.constraints, "shape", (0,))[-1],
        )

    def ordered(self, parts: Evaluation) -> Evaluation:
        """Returns what the function returned, with its objectives in order."""
        self.learn_names(keys := keys_of(parts.objectives))
        is_disputed = self.source == "start_values" and keys not in (None, self.objective_names)
        if is_disputed and self.adopts_names and self.has_mixed_signs:
            raise ValueError(
                f"fn returns {keys}, but start_values has {self.objective_names}, so it is not clear which "
                "to maximise; give objective_names"
            )
        return in_order(parts, self.objective_names)

    def note(self, parts: Evaluation) -> None:
        """Records the kinds of constraint in an evaluation that did not fail."""
        if self.source not in (None, "fn"):
            self._refuse_new_kinds(parts)
        if self.source and (odd := kinds(parts) ^ self.kinds) and not self._has_warned:
            self._has_warned = True
            message = f"fn returns {min(odd)} for some points only; where it returns none, they count as kept"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self.kinds, self.source = self.kinds | kinds(parts), self.source or "fn"

    @contextlib.contextmanager
    def told(self, argument: str, given: Any) -> Iterator[Evaluation]:
        """Yields values with a row per point, as arrays. If the block raises, nothing is learnt from them."""
        parts, after = _in_one(argument, given), dataclasses.replace(self)
        after.learn_names(names.labels(parts.objectives))
        f = names.objectives(
            argument, parts.objectives, after.objective_names, self.variable_names, checks.measured
        )
        g, h = (None if part is None else _in_own_order(argument, part) for part in parts[1:])
        f = checks.measured(argument, f)
        if f.ndim == 1 and len(f) and np.isnan(f).all():  # a lone None for every point
            f = np.full((len(f), len(after.objective_names)), np.nan)
        rows = Evaluation(f, g, h, parts.extras)
        # A failed evaluation has no constraint values to give.
        if np.isfinite(rows.objectives).all(axis=-1).any():
            if missing := self.kinds - kinds(parts):
                kind = min(missing)
                advice = "" if argument == "start_values" else f", as in tell(f, {kind}=...)"
                raise ValueError(
                    f"this problem has {kind}, so {argument} must be jm.Evaluation(f, {kind}=...){advice}"
                )
            if self.source:
                self._refuse_new_kinds(parts)
            after.kinds, after.source = self.kinds | kinds(parts), self.source or argument
        yield rows
        vars(self).update(vars(after))

    def outputs(self, f: Any, extras: Mapping[str, Any] | None) -> dict[str, Any]:
        """Returns one point's objectives and extras by name."""
        return {**(extras or {}), **dict(zip(self.objective_names, f, strict=True))}

    def check_limited(self, wanted: limits.Limits, rows: Sequence[Mapping[str, Any]], source: str) -> None:
        """Raises for a limit whose name has never had a number, as after a slip of the pen.

        `rows` are the `outputs` of evaluations with finite objectives. None stands for a number that failed.
        """
        unseen = [name for name in limits.names_of(wanted) if name not in self.limited]
        if rows and unseen:
            numeric = {
                name: None
                for row in rows
                for name, value in row.items()
                if value is None or limits.as_numbers(value) is not None
            }
            limits.check_known(unseen, numeric, source)
            self.limited = self.limited.union(unseen)

    def learn_names(self, given: Sequence[str] | None) -> None:
        own = self.objective_names
        if given and self.adopts_names and names.are_numbered(own):
            new = tuple(label for label in given if not names.meant(label, (*own, *self.variable_names)))
            if len(new) == len(set(new)) == len(own):
                self.objective_names = new

    def _refuse_new_kinds(self, parts: Evaluation) -> None:
        if new := kinds(parts) - self.kinds:
            kind = min(new)
            raise ValueError(
                f"this problem has {kind}, but {self.source} came without them, so it is not known whether "
                f"those points are feasible; start again, giving them as jm.Evaluation(f, {kind}=...)"
            )


def _in_one(argument: str, given: Any) -> Evaluation:
    """From objectives alone, or from a list with an `Evaluation` for each point, or None if it failed."""
    if isinstance(given, Evaluation):
        return given
    if not (isinstance(given, list | tuple) and any(isinstance(row, Evaluation) for row in given)):
        return Evaluation(given)
    rows = [row if isinstance(row, Evaluation) else Evaluation(row) for row in given]
    present = set().union(*map(kinds, rows))
    for i, row in enumerate(rows):
        if (lacking := present - kinds(row)) and not _has_failed(argument, row):
            raise ValueError(f"row {i} of {argument} has no {min(lacking)}, but other rows have")
    f, *others = (*map(list, zip(*rows, strict=True)), [row.extras for row in rows])
    return Evaluation(f, *(None if all(row is None for row in part) else part for part in others))


def _has_failed(argument: str, row: Evaluation) -> bool:
    return not np.isfinite(_in_own_order(argument, row.objectives)).all()


def _in_own_order(argument: str, part: Any) -> np.ndarray:
    """A problem has no names for constraints, so columns keep their order. A Series has a value a point."""
    given = None if hasattr(part, "ndim") else names.labels(part)
    if given is not None:
        part = names.array(argument, part, given, numbers=checks.measured)
    return checks.measured(argument, part)
