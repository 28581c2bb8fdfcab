"""The record: every trial of a session, in each of its states."""

import threading
import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record import given
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.engine.record.constraint_counts import ConstraintCounts
from jaxmoea.engine.record.log import Log
from jaxmoea.engine.record.stamps import Stamps, retried_ids
from jaxmoea.problem.legality import is_legal
from jaxmoea.tables.log_table import key_of
from jaxmoea.tables.trial import ASKED, ASKED_LAST, CUT_SHORT, Trial, TrialState
from jaxmoea.workers.attempt import new_id


def waiting_trial(run: int, x: np.ndarray) -> Trial:
    """Returns a new trial for a point that is still to be evaluated."""
    return Trial(run, x, CUT_SHORT, new_id())


class Record:
    """The truth, from which every run's state can be made again. Hold its `lock` to change it.

    Attributes:
        counted: the complete and the failed trials, in their order.
        given: the trials of this call's `start_values`, which are no part of a budget.
        excluded: finished trials that are outside today's search space, lack a value or are retracted.
        unfinished: the pending and the waiting trials.
        is_cache: whether a trial gives its values to any run that proposes its point.
        keeps_all: False for a published algorithm without a log, whose runs `forget` their older trials.
    """

    def __init__(self, plan: Plan, log: Log | None, stamps: Stamps | None, is_told: bool) -> None:
        self._plan, self.log, self.stamps = plan, log, stamps
        self.lock, self._is_told = threading.RLock(), is_told
        self.keeps_all = plan.algorithm.anytime or log is not None
        self.is_cache = not plan.problem.noisy and (
            plan.algorithm.anytime or (log is not None and not is_told)
        )
        self.counted: dict[Trial, None] = {}
        self.given = self._unlogged_given = given.trials_of(plan)
        self.excluded: list[Trial] = []
        self._constraint_counts = ConstraintCounts(is_told, self.keeps_all)
        self._last_finished: Trial | None = None
        self.unfinished: dict[Trial, None] = {}
        self._unconfirmed: dict[Trial, None] = {}
        self._last_asked: list[Trial] = []
        # By each point's key: its finished trial, its unfinished ones, and the id of a failure to retry.
        self._finished_at: dict[bytes, Trial] = {}
        self._unfinished_at: dict[bytes, list[Trial]] = {}
        self._retried_at: dict[bytes, str] = {}

    def load(self, source: str, trials: Sequence[Trial], retry_failed: bool) -> bool:
        """Takes a file's trials, if they are this problem's. Returns whether a constraint's value changed."""
        problem = self._plan.problem
        self.excluded += [trial for trial in trials if trial.state is TrialState.RETRACTED]
        trials = [trial for trial in trials if not trial.is_void]
        if self.stamps is not None:
            self.stamps.check(source, trials)
        self.given, self._unlogged_given, trials = given.beside(self.given, trials)
        finished, has_changed = [trial for trial in trials if trial.is_finished], False
        if self.stamps is not None:
            has_changed = outcomes.update_constraints(problem, self.stamps, source, finished)
        of_other_functions = self._constraint_counts.load(finished, self.stamps)
        outcomes.set_values(self._plan, list(of_other_functions), shows_form=False)
        outcomes.set_values(self._plan, [trial for trial in finished if trial not in of_other_functions])
        lacking = set(self._constraint_counts.take_lacking())
        if self._is_told and not self.keeps_all:
            lacking.clear()
        failed = [trial for trial in finished if not trial.is_complete]
        lacking |= outcomes.lacking_outputs(source, problem.limits, self._plan.form.objective_names, failed)

        replaced = retried_ids(trials)
        trials = [trial for trial in trials if trial.id not in replaced]
        are_inside = is_legal(problem, np.reshape([trial.x for trial in trials], (-1, problem.n_var)))
        unfinished = []
        for trial, is_inside in zip(trials, are_inside.tolist(), strict=True):
            if not trial.is_finished:
                # A user may yet tell the values of a pending trial, wherever it lies.
                if is_inside or trial.state is TrialState.PENDING:
                    unfinished.append(trial)
            elif not is_inside or trial in lacking:
                self.excluded.append(trial)
            elif retry_failed and trial.state is TrialState.FAILED:
                self._retried_at[key_of(trial.x)] = trial.id
                unfinished.append(waiting_trial(trial.run, trial.x))
            else:
                self._count(trial)
        for trial in unfinished:
            if trial.state is TrialState.PENDING:
                self._add_unfinished(trial)
            elif self.find(trial.x) is None:
                self.add_waiting(trial.run, trial.x)
        self._last_asked = [trial for trial in self.unfinished if trial.status == ASKED_LAST]
        return has_changed

    def find(self, x: np.ndarray) -> Trial | None:
        """Returns a finished trial whose values serve for this point, if there is one."""
        return self._finished_at.get(key_of(x)) if self.is_cache else None

    @property
    def pending(self) -> list[Trial]:
        return [trial for trial in self.unfinished if trial.state is TrialState.PENDING]

    def pending_at(self, x: np.ndarray) -> list[Trial]:
        """Returns the pending trials that have exactly this point."""
        trials = self._unfinished_at.get(key_of(x), ())
        return [trial for trial in trials if trial.state is TrialState.PENDING]

    @property
    def last_asked(self) -> list[Trial]:
        """The trials of the latest `ask` that are still pending."""
        return [trial for trial in self._last_asked if trial in self.unfinished]

    def mark_as_last_asked(self, trials: list[Trial]) -> None:
        for trial in self.last_asked:
            trial.status = ASKED
        for trial in trials:
            trial.status = ASKED_LAST
        self._last_asked = trials

    def add_pending(self, x: np.ndarray) -> Trial:
        """Returns a new trial for a point that a user is to evaluate."""
        trial = Trial(0, x, ASKED, new_id())
        self.remove_waiting(x)
        self._add_unfinished(trial)
        return trial

    def add_waiting(self, run: int, x: np.ndarray) -> None:
        """A published algorithm needs no such trial, since it proposes the point again by itself."""
        if self._plan.algorithm.anytime and key_of(x) not in self._unfinished_at:
            self._add_unfinished(waiting_trial(run, x))

    def remove_waiting(self, x: np.ndarray) -> None:
        """Called when the evaluation of this point begins."""
        for trial in list(self._unfinished_at.get(key_of(x), ())):
            if trial.state is TrialState.WAITING:
                self.remove_unfinished(trial)

    def remove_unfinished(self, trial: Trial) -> None:
        if trial in self.unfinished:
            del self.unfinished[trial]
            key = key_of(trial.x)
            self._unfinished_at[key].remove(trial)
            if not self._unfinished_at[key]:
                del self._unfinished_at[key]

    def add_finished(self, trials: Sequence[Trial], are_inside: Sequence[bool] = ()) -> None:
        """The trials are in the log when this returns. An unconfirmed failure is thereby confirmed."""
        for trial, is_inside in zip(trials, are_inside or [True] * len(trials), strict=True):
            if trial.state is TrialState.UNCONFIRMED:
                trial.state = TrialState.FAILED
                del self._unconfirmed[trial]
            if self.stamps is not None:
                retried = None if trial.is_refused else self._retried_at.pop(key_of(trial.x), None)
                self.stamps.mark(trial, retried)
            if trial.is_refused:
                continue
            if is_inside:
                self._count(trial)
            else:
                self.excluded.append(trial)
            self._last_finished = trial
        self._constraint_counts.add(trial for trial in trials if trial.is_complete)
        if self.log is not None and trials:
            self.log.append(trials)

    def log_given(self) -> None:
        """Adds the given trials that the log lacks, once the files have proved to be this problem's."""
        trials, self._unlogged_given = self._unlogged_given, []
        if self.log is not None and self.stamps is not None and trials:
            for trial in trials:
                self.stamps.mark(trial)
            self.log.append(trials)

    def exclude_lacking(self) -> bool:
        """Stops counting the trials that now prove to lack a constraint. Returns whether there are any."""
        self._constraint_counts.check_given(self._plan.given)
        if not (lacking := self._constraint_counts.take_lacking()):
            return False
        if self._is_told and not self.keeps_all:
            message = "earlier values lack a constraint that these have, and count as keeping it; start again"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            return False
        if not (lacking := [trial for trial in lacking if trial in self.counted]):
            return False
        for trial in lacking:
            self._exclude(trial)
        warnings.warn(
            f"{len(lacking):,} earlier evaluations lack a constraint that the latest has, so it is not known "
            "whether they are feasible. They are kept, but no longer count. Give their best designs as "
            "start= to evaluate those again",
            RuntimeWarning,
            stacklevel=2,
        )
        return True

    def retract(self, trials: Sequence[Trial]) -> None:
        """These finished trials no longer count. The log says so when this returns."""
        if self.log is not None:
            self.log.retract(trials)
        for trial in trials:
            trial.retract()
            if trial in self.counted:
                self._exclude(trial)

    def note_what_varies(self) -> None:
        """Called after a call's last evaluation, since any of them may have changed a part of the problem."""
        if self.stamps is None or self._last_finished is None:
            return
        if self.stamps.mark_again(self._last_finished) and self.log is not None:
            self.log.restamp(self._last_finished)
        late, self.stamps.late_files = self.stamps.late_files, []
        if late:
            warnings.warn(
                f"the file at {', '.join(late)} changed during the run, so it is taken for output, and is no "
                "longer compared. If it is an input, the earlier values are outdated",
                RuntimeWarning,
                stacklevel=2,
            )

    def add_unconfirmed(self, failures: Sequence[Trial]) -> None:
        """The runs may learn from these failures, but the log does not have them yet."""
        for trial in failures:
            trial.state = TrialState.UNCONFIRMED
            self._unconfirmed[trial] = None
            if self.is_cache:
                self._finished_at.setdefault(key_of(trial.x), trial)

    def discard_unconfirmed(self) -> None:
        """An outage caused those failures, so their points are to be evaluated again."""
        for trial in self._unconfirmed:
            trial.state = TrialState.DISCARDED
            if self._finished_at.get(key := key_of(trial.x)) is trial:
                del self._finished_at[key]
            if self.find(trial.x) is None:
                self.add_waiting(trial.run, trial.x)
        self._unconfirmed.clear()

    def restore_digits(self, trial: Trial, x: np.ndarray) -> None:
        """Gives a trial the exact point of which a spreadsheet has left it a rounded copy."""
        if trial in self.counted:
            trial.x, trial.written = x, None
            self._count(trial)

    def forget(self, trials: Iterable[Trial]) -> None:
        for trial in trials:
            self.counted.pop(trial, None)

    def _count(self, trial: Trial) -> None:
        self.counted[trial] = None
        if self.is_cache:
            known = self._finished_at.get(key := key_of(trial.x))
            if known is None or not known.is_complete:
                self._finished_at[key] = trial

    def _exclude(self, trial: Trial) -> None:
        del self.counted[trial]
        if self._finished_at.get(key := key_of(trial.x)) is trial:
            del self._finished_at[key]
        self.excluded.append(trial)

    def _add_unfinished(self, trial: Trial) -> None:
        self.unfinished[trial] = None
        self._unfinished_at.setdefault(key_of(trial.x), []).append(trial)
        if self.stamps is not None and not trial.stamp and trial.state is TrialState.PENDING:
            self.stamps.mark(trial)
