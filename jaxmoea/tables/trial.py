"""A trial: one point, its state, and what its evaluation gave.

The term and its states follow Akiba, Sano, Yanase, Ohta and Koyama, "Optuna: A Next-generation Hyperparameter
Optimization Framework", 2019. The two states for outages are ours.
"""

import dataclasses
import enum
from typing import Any

import numpy as np

# A log's statuses for a pending trial, for one of the latest `ask`, for a waiting one and for a refused one.
ASKED, ASKED_LAST, CUT_SHORT, REFUSED = "asked", "asked last", "cut short", "refused: "
# That of a trial whose values came as `start_values`.
GIVEN = "given"
# That of a trial whose values a user has withdrawn.
RETRACTED = "retracted"


def constraint_names(n_constraints: int, n_equalities: int) -> list[str]:
    """Returns the names of their columns in logs and results."""
    counts = {"constraint": n_constraints, "equality": n_equalities}
    return [f"{kind} {i + 1}" for kind, count in counts.items() for i in range(count)]


class TrialState(enum.Enum):
    """Only a complete or a failed trial counts as an evaluation.

    WAITING ──► PENDING ──► COMPLETE or FAILED ──► RETRACTED
                   ├──────► REFUSED
                   └──────► UNCONFIRMED ──► FAILED or DISCARDED
    """

    # It is to be evaluated: its call was interrupted, it is to be retried, or a user added it without values.
    WAITING = enum.auto()
    # It was asked for, and its values are still to come.
    PENDING = enum.auto()
    COMPLETE = enum.auto()
    FAILED = enum.auto()
    # It failed, and an outage may be the cause.
    UNCONFIRMED = enum.auto()
    # It failed during an outage.
    DISCARDED = enum.auto()
    # Its values could not be used. The log keeps them as they came.
    REFUSED = enum.auto()
    # A user has withdrawn its values. The log keeps them.
    RETRACTED = enum.auto()

    @classmethod
    def of_row(cls, status: str, f: np.ndarray | None) -> "TrialState":
        """Returns the state that a log's row shows. Its constraints may still prove it to have failed."""
        if status.startswith(REFUSED):
            return cls.REFUSED
        if status.casefold() == RETRACTED:
            return cls.RETRACTED
        if f is not None:
            return cls.COMPLETE
        if status in (ASKED, ASKED_LAST):
            return cls.PENDING
        return cls.WAITING if status in (CUT_SHORT, "") else cls.FAILED


@dataclasses.dataclass(slots=True, eq=False)
class Trial:
    """A point and its values, in the user's own units and signs.

    Attributes:
        x: the point's codes, in the terms of `SearchSpace`.
        status: its `state` in the log's words, with the cause of a failure. A new trial's state follows it.
        f: the objectives, or None if it has none.
        stamp: says which problem it belongs to, and `problem` may spell that out.
        values: the minimised objectives, the violation and the margins, as an algorithm is told them.
        written: the variables as a file or a user gave them, if today's search space may lack those values.
    """

    run: int
    x: np.ndarray
    status: str
    id: str
    f: np.ndarray | None = None
    constraints: np.ndarray | None = None
    equalities: np.ndarray | None = None
    violation: float | None = None
    extras: dict[str, Any] | None = None
    seconds: float | None = None
    stamp: str = ""
    problem: str = ""
    values: np.ndarray | None = None
    written: list[Any] | None = None
    state: TrialState = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        self.state = TrialState.of_row(self.status, self.f)

    @property
    def is_finished(self) -> bool:
        return self.state not in (TrialState.WAITING, TrialState.PENDING)

    @property
    def is_complete(self) -> bool:
        return self.state is TrialState.COMPLETE

    @property
    def is_given(self) -> bool:
        """Whether its values came as `start_values`, so that it is no part of a run's budget."""
        return self.status == GIVEN

    @property
    def n_constraints(self) -> tuple[int, int]:
        """How many constraints and how many equalities it has values of."""
        g, h = self.constraints, self.equalities
        return 0 if g is None else len(g), 0 if h is None else len(h)

    @property
    def has_outputs(self) -> bool:
        """Whether it has extras or constraints, which a run's state does not keep."""
        return bool(self.extras) or self.constraints is not None or self.equalities is not None

    @property
    def is_refused(self) -> bool:
        return self.state is TrialState.REFUSED

    @property
    def is_void(self) -> bool:
        """Whether it is kept only as a fact, and its values never count."""
        return self.state in (TrialState.REFUSED, TrialState.RETRACTED)

    def retract(self) -> None:
        self.state, self.status = TrialState.RETRACTED, RETRACTED

    @property
    def counts(self) -> bool:
        """Whether it counts as an evaluation, for good."""
        return self.state in (TrialState.COMPLETE, TrialState.FAILED)
