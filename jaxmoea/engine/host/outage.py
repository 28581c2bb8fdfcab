"""Tells a design's failure from an outage, such as a licence that has lapsed.

A failure is in doubt until a call that began after it succeeds. After an unlikely streak of failures, a
design that has worked is tried again. If that fails too, the fault is not the designs'.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterable

from jaxmoea.tables.log_table import Trial

# A streak is unlikely at this chance, by the rate of failure of so many of the latest calls.
_UNLIKELY, _LATEST = 1e-4, 50
_SHORTEST_STREAK, _LONGEST_STREAK = 5, 100
# A function that often fails may do so at random, so it gets more checks: one for so many of a streak.
_FEWEST_CHECKS, _STREAK_PER_CHECK = 2, 4


class Outage(RuntimeError):
    pass


class Doubts:
    """Calls are known by the order in which they began."""

    def __init__(self, counted: Iterable[Trial]) -> None:
        self._n_begun = self._n_checks = 0
        # For each call in doubt: how many had begun when it ended, and its trials.
        self._doubted: dict[int, tuple[int, list[Trial]]] = {}
        self._suspect: int | None = None
        self._failures: deque[bool] = deque(maxlen=_LATEST)
        self._sound: deque[Trial] = deque(maxlen=_LATEST)
        self._note(counted)

    def begin(self) -> int:
        self._n_begun += 1
        return self._n_begun - 1

    def succeeded(self, number: int, trials: list[Trial]) -> list[Trial]:
        """The failures that are now known to be their designs'."""
        cleared = self.confirmed([call for call, (ended, _) in self._doubted.items() if ended <= number])
        self._note(trials)
        return cleared

    def failed(self, number: int, trials: list[Trial]) -> list[Trial]:
        """Likewise. Without a design that has worked, there is nothing to tell them by."""
        self._doubted[number], streak = (self._n_begun, trials), self._unlikely_streak()
        earlier, later = (
            itertools.takewhile(self._doubted.__contains__, range(number + way, number + way * streak, way))
            for way in (-1, 1)
        )
        if self.is_suspicious or 1 + len([*earlier, *later]) < streak:
            return []
        self._suspect, self._n_checks = number, 0
        return [] if self._sound else self.confirmed()

    def confirmed(self, calls: list[int] | None = None) -> list[Trial]:
        """The trials of these calls, by default all, are no longer in doubt."""
        trials = [
            trial
            for call in list(self._doubted if calls is None else calls)
            for trial in self._doubted.pop(call)[1]
        ]
        self._note(trials)
        return trials

    @property
    def is_suspicious(self) -> bool:
        return self._suspect in self._doubted

    def to_check(self) -> Trial:
        """A design that has worked, of the run under suspicion if it has one."""
        assert self._suspect is not None
        run = self._doubted[self._suspect][1][0].run
        sound = [trial for trial in self._sound if trial.run == run] or list(self._sound)
        return sound[-1 - self._n_checks % len(sound)]

    def check_failed(self, cause: str) -> None:
        self._n_checks += 1
        enough = max(_FEWEST_CHECKS, self._unlikely_streak() // _STREAK_PER_CHECK)
        if self.is_suspicious and self._n_checks >= enough:
            raise Outage(
                f"stopped by an outage: the last {len(self._doubted)} calls failed, and so did designs that "
                f"had worked before (the function {cause}). None of those counts as failed or as an "
                "evaluation. Mend the cause, and the same call goes on from its log or checkpoint"
            )

    def _unlikely_streak(self) -> int:
        rate = (sum(self._failures) + 1) / (len(self._failures) + 2)
        return min(max(math.ceil(math.log(_UNLIKELY, rate)), _SHORTEST_STREAK), _LONGEST_STREAK)

    def _note(self, trials: Iterable[Trial]) -> None:
        for trial in trials:
            self._failures.append(not trial.is_sound)
            if trial.is_sound:
                self._sound.append(trial)
