"""Every point of a campaign that was asked for, told, failed or cut short."""

import threading
from collections.abc import Iterable, Sequence

import numpy as np

from jaxmoea.engine.generation.start import is_legal
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record.log import Log
from jaxmoea.engine.record.stamps import Stamps, words
from jaxmoea.tables.log_table import ASKED, ASKED_LAST, CUT_SHORT, Trial, key_of
from jaxmoea.workers.attempt import new_id


class Record:
    """The truth, of which the runs' states are a function. Hold its `lock` to change it.

    Attributes:
        counted: the finished trials that count, in their order.
        outside: finished trials that the bounds now exclude.
        open: the points that are out, or were cut short.
        doubted: failures that the runs have been told of, but that may yet prove to be an outage's.
        shares: whether a trial answers for its point whenever any run proposes that.
        keeps_all: False for a published algorithm without a log, whose runs `forget` what is behind them.
    """

    def __init__(self, plan: Plan, log: Log | None, stamps: Stamps | None, is_told: bool) -> None:
        self._plan, self._log, self._stamps, self.lock = plan, log, stamps, threading.RLock()
        self.keeps_all = plan.algorithm.anytime or log is not None
        self.shares = not plan.problem.noisy and (plan.algorithm.anytime or (log is not None and not is_told))
        self.counted: dict[Trial, None] = {}
        self.outside: list[Trial] = []
        self.open: dict[Trial, None] = {}
        self.doubted: set[Trial] = set()
        self._known: dict[bytes, Trial] = {}
        self._open_at: dict[bytes, list[Trial]] = {}
        self._last_asked: list[Trial] = []
        # The id of each failure that is being made good.
        self._retried: dict[bytes, str] = {}

    def load(self, trials: Sequence[Trial], retry_failed: bool = False) -> None:
        """From files, without refused ones. The finished ones have their `values`."""
        made_good = {words(trial.stamp).get("a") for trial in trials if " a" in trial.stamp}
        x = np.reshape([trial.x for trial in trials], (-1, self._plan.problem.n_var))
        wanted = []
        for trial, is_inside in zip(trials, is_legal(self._plan.problem, x).tolist(), strict=True):
            if trial.id in made_good:
                continue
            if trial.values is None:
                wanted += [trial] * (is_inside or trial.status in (ASKED, ASKED_LAST))
            elif not is_inside:
                self.outside.append(trial)
            elif retry_failed and not trial.is_sound:
                self._retried[key_of(trial.x)] = trial.id
                wanted.append(Trial(trial.run, trial.x, CUT_SHORT, new_id()))
            else:
                self._count(trial)
        for trial in wanted:
            if trial.status in (ASKED, ASKED_LAST):
                self._open(trial)
            elif self._plan.problem.noisy or self.find(trial.x) is None:
                self.cut_short(trial.run, trial.x)
        self._last_asked = [trial for trial in self.open if trial.status == ASKED_LAST]

    def find(self, x: np.ndarray) -> Trial | None:
        """A trial that answers for this point."""
        return self._known.get(key_of(x)) if self.shares else None

    def out_at(self, x: np.ndarray) -> list[Trial]:
        return [trial for trial in self._open_at.get(key_of(x), ()) if trial.status != CUT_SHORT]

    @property
    def out(self) -> list[Trial]:
        return [trial for trial in self.open if trial.status != CUT_SHORT]

    @property
    def last_asked(self) -> list[Trial]:
        """What is left of them."""
        return [trial for trial in self._last_asked if trial in self.open]

    def asked(self, points: Iterable[np.ndarray]) -> list[Trial]:
        trials = [Trial(0, x, ASKED, new_id()) for x in points]
        for trial in trials:
            self.begun(trial.x)
            self._open(trial)
        return trials

    def asked_last(self, trials: list[Trial]) -> None:
        for trial in self.last_asked:
            trial.status = ASKED
        for trial in trials:
            trial.status = ASKED_LAST
        self._last_asked = trials

    def begun(self, x: np.ndarray) -> None:
        """A point that was cut short no longer waits to be made again."""
        if self._open_at:
            for trial in [one for one in self._open_at.get(key_of(x), ()) if one.status == CUT_SHORT]:
                self.close(trial)

    def cut_short(self, run: int, x: np.ndarray) -> None:
        """A published algorithm proposes it again by itself."""
        if self._plan.algorithm.anytime and key_of(x) not in self._open_at:
            self._open(Trial(run, x, CUT_SHORT, new_id()))

    def close(self, trial: Trial) -> None:
        if trial in self.open:
            del self.open[trial]
            self._open_at[key := key_of(trial.x)].remove(trial)
            if not self._open_at[key]:
                del self._open_at[key]

    def doubt(self, trials: Sequence[Trial]) -> None:
        self.doubted.update(trials)
        for trial in trials if self.shares else ():
            self._known.setdefault(key_of(trial.x), trial)

    def acquit(self) -> None:
        """The doubted failures were not their designs' fault."""
        for trial in self.doubted:
            if self._known.get(key := key_of(trial.x)) is trial:
                del self._known[key]
            if self.find(trial.x) is None:
                self.cut_short(trial.run, trial.x)
        # They stay doubted, so that no state that has been told of them is kept.

    def add(self, trials: Sequence[Trial], are_inside: Sequence[bool] = ()) -> None:
        """Finished ones. They are in the log when this returns."""
        for trial, is_inside in zip(trials, are_inside or [True] * len(trials), strict=True):
            if self._stamps is not None:
                again = self._retried.pop(key_of(trial.x), None) if not trial.is_refused else None
                self._stamps.mark(trial, again)
            self.doubted.discard(trial)
            if not trial.is_refused:
                (self._count if is_inside else self.outside.append)(trial)
        if self._log is not None and trials:
            self._log.append(trials)

    def mend(self, trial: Trial, x: np.ndarray) -> None:
        """Give a rounded point its digits back."""
        if trial in self.counted:
            trial.x, trial.written = x, None
            self._count(trial)

    def forget(self, trials: Iterable[Trial]) -> None:
        for trial in trials:
            self.counted.pop(trial, None)

    def keep_open(self) -> None:
        if self._log is not None:
            self._log.keep_open(list(self.open))

    def _count(self, trial: Trial) -> None:
        self.counted[trial] = None
        if self.shares and not self._known.setdefault(key := key_of(trial.x), trial).is_sound:
            self._known[key] = trial

    def _open(self, trial: Trial) -> None:
        self.open[trial] = None
        self._open_at.setdefault(key_of(trial.x), []).append(trial)
        if self._stamps is not None and not trial.stamp and trial.status != CUT_SHORT:
            self._stamps.mark(trial)
