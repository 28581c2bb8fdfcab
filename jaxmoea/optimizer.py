"""Ask and tell, for a loop that the user owns."""

import contextlib
import os
import time
import warnings
import weakref
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxmoea.algorithms.base import Algorithm
from jaxmoea.algorithms.registry import given
from jaxmoea.compat import old_optimizers
from jaxmoea.core import checks
from jaxmoea.engine.generation import alignment
from jaxmoea.engine.generation import start as starts
from jaxmoea.engine.host import matching
from jaxmoea.engine.host.session import Files, Session
from jaxmoea.engine.plan import checked_plan
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.engine.record.log import checked_log_path
from jaxmoea.engine.thresholds import unmet
from jaxmoea.problem import untraced
from jaxmoea.problem.evaluation import Evaluation
from jaxmoea.problem.legality import check_legal, is_legal
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.results import std_errors, storage
from jaxmoea.results.result import Result
from jaxmoea.tables.trial import Trial
from jaxmoea.workers.attempt import new_id

_MOST_ASKED = 100_000


class Optimizer:
    """One run whose points you evaluate: `ask` for points, then `tell` their values, as often as you like.

    The problem supplies the variables, signs and names; its function is never called, and may be None.
    `generations` is the planned length, for an algorithm that follows a schedule. A `log` or a `checkpoint`
    keeps every point that is asked for or told, so that a later process goes on from it. The other arguments
    are those of `minimize`.

    >>> import jaxmoea as jm
    >>> optimizer = jm.Optimizer(jm.Problem(None, [0, 0], 1, n_obj=2), jm.algorithms.NSGA3(pop_size=8))
    >>> while optimizer.evaluations < 24:
    ...     x = optimizer.ask()
    ...     optimizer.tell(np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1]]))
    >>> optimizer.result().generations.tolist()
    [2]
    """

    _has_warned_of_noise = False

    def __init__(
        self,
        problem: Problem | str,
        algorithm: Algorithm | str | None = None,
        *,
        seed: int = 0,
        generations: int | None = None,
        start: Any = None,
        start_values: Any = None,
        archive: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        log: str | os.PathLike[str] | None = None,
        retry_failed: bool = False,
        thresholds: Mapping[str, float] | Sequence[float | None] | None = None,
    ) -> None:
        rules: dict[str, Any] = {"generations": generations, "seed": seed, "archive": archive}
        rules |= {"start": start, "start_values": start_values, "thresholds": thresholds}
        plan = checked_plan(given_problem(problem), [given(algorithm)], is_told=True, **rules)
        path = None if checkpoint is None else storage.check_writable("checkpoint", checkpoint)
        files = Files(checked_log_path(log, path), path)
        self._open(Session(plan, files, is_told=True, retry_failed=checks.flag("retry_failed", retry_failed)))
        if not plan.n_first:
            self._save()

    def _open(self, session: Session) -> None:
        self._session, self._plan, self._record = session, session.plan, session.record
        self._close = weakref.finalize(self, session.close)
        self._began = time.perf_counter() - (0 if session.elapsed is None else session.elapsed.seconds)
        # Whether the last `ask` gave nothing, and the trials that an earlier process left pending.
        self._gave_none, self._inherited = False, self._record.pending
        session.run.samplers.compile_ahead(has_rounds=True)
        session.run.replay()

    def __getstate__(self) -> dict[str, Any]:
        session = self._session
        return {"plan": self._plan, "files": session.files, "stored": session.stored(self._result())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._open(old_optimizers.session_of(state))

    @property
    def generations(self) -> int:
        """How many whole generations have followed the first population."""
        return max(self._session.run.state.place.generation, 0)

    @property
    def evaluations(self) -> int:
        """How many points were told: up to the last whole generation, or for "auto" all."""
        run = self._session.run
        if self._plan.algorithm.anytime:
            return run.record.n_told
        return 0 if run.state.run is None else int(self._plan.evaluations(self.generations))

    def ask(self, count: int | None = None) -> np.ndarray:
        """Returns (n, D) points to evaluate. Without a count, a round of them: the same until they are told.

        With one, so many new points, however many are pending. Only "auto" always has that many, until the
        space is used up. Another algorithm gives what is left of its round, and then none until it is told.
        In a steady state, a round has 1 or 2 points. `problem.variables(row)` gives a point by name.
        """
        wanted = None if count is None else checks.integer("count", count, 0, _MOST_ASKED)
        self._follow_the_files()
        trials = self._round() if wanted is None else self._new_trials(wanted)
        self._record.mark_as_last_asked(trials)
        self._gave_none = not trials
        self._save()
        return self._plan.problem.search_space.to_numbers(self._x(trials))

    def tell(
        self,
        objectives: Any,
        *,
        constraints: Any = None,
        equalities: Any = None,
        x: Any = None,
        extras: Any = None,
        std_error: Any = None,
    ) -> None:
        """Takes the values of the points `x`, a row each, in their own signs. NaN marks a failure.

        By default `x` is what is left of the last `ask`. It may be any of the pending points, in any
        order, and for "auto" also points that were never asked for. A DataFrame, a dict of columns or a list
        of dicts is read by its names. So are `extras`, which are kept with the designs. If it has the
        variables too, its rows are matched by those.

        `std_error` has the objectives' known standard errors: (n, M), one row for all, or a dict with some of
        their names. NaN is unknown. They weight the mean of a design that is told more than once, and are
        kept as `front.std_error`; or for a `noisy` problem, they weight the model whose errors those are.
        """
        self._follow_the_files()
        plan, record = self._plan, self._record
        if any(part is not None for part in (constraints, equalities, extras)):
            if isinstance(objectives, Evaluation):
                raise ValueError("tell takes constraints in an Evaluation or as arguments, but not both")
            objectives = Evaluation(objectives, constraints, equalities, extras)
        if x is None and not (record.last_asked or self._gave_none):
            raise ValueError("tell needs points to belong to; call ask first, or give x")
        space = plan.problem.search_space
        f = objectives.objectives if isinstance(objectives, Evaluation) else objectives
        rows = self._x(record.last_asked) if x is None else space.read("x", x, plan.form.objective_names)
        if not len(rows) and not np.size(f):
            return
        variables = alignment.variables_in(space, plan.form.objective_names, objectives)
        try:
            order = alignment.order_of_rows(space, variables, rows, "the table told")
        except alignment.Mismatch:
            if x is not None or len(variables) < space.n_var:
                raise
            # Some of the points, or others.
            return self.tell(
                objectives,
                x={space.names[i]: column.tolist() for i, column in variables.items()},
                std_error=std_error,
            )
        asked = list[Trial | None](record.last_asked) if x is None else matching.matched(plan, record, rows)
        parts = starts.told(plan.problem, plan.form, objectives, len(rows), "the values told")
        parts = alignment.reordered(objectives, parts, order, "the table told", "give it as x too")
        columns = untraced.extras_by_row(plan.form, parts.extras, len(rows))
        if std_error is not None:
            errors = std_errors.told(std_error, plan.form.objective_names, order)
            columns = [(own or {}) | error for own, error in zip(columns, errors, strict=True)]
        untraced.check_limited(plan.problem, plan.form, parts.objectives, columns, "the values told")
        trials = [
            Trial(0, row.copy(), "", new_id(), extras=own) for row, own in zip(rows, columns, strict=True)
        ]
        outcomes.fill_in(plan, trials, parts)
        if x is not None:
            self._keep_unlisted_values(x, trials)
        self._refuse_unexpected(rows, trials, asked)
        self._session.tell(trials, asked)
        self._gave_none = False
        self._save()

    def retract(self, x: Any) -> None:
        """Withdraws every value that was told for the points `x`, or for one point, as if it never had been.

        The log keeps the rows, with the status "retracted". Give the right values with `tell(f, x=x)`. A
        published algorithm needs a log for this, and goes back to the generation of those points.
        """
        self._follow_the_files()
        plan = self._plan
        is_one_row = isinstance(x, list | tuple | np.ndarray) and len(x) and np.isscalar(x[0])
        rows = plan.problem.search_space.read("x", [x] if is_one_row else x, plan.form.objective_names)
        found = matching.finished_at(plan, self._record, rows)
        if [] in found:
            raise ValueError(f"no value was told for x[{found.index([])}], or it is retracted already")
        if trials := list(dict.fromkeys(trial for own in found for trial in own)):
            self._session.retract(trials)
            self._save()

    def result(self) -> Result:
        """Returns the last whole generation, or for "auto" the best of all that was told, as one run.

        For a `noisy` problem, "auto" and "bayes" choose and show a Gaussian process's means, with their
        `std_error`. Where there are none, the first such result warns that its values are optimistic.
        """
        if (result := self._result(with_estimates=True)) is None:
            raise ValueError("there is no result before the first points are told")
        troubles = unmet(result, self._plan.algorithm)
        if std_errors.are_optimistic(result) and not self._has_warned_of_noise:
            self._has_warned_of_noise = True
            troubles.append(std_errors.OPTIMISTIC)
        for trouble in troubles:
            warnings.warn(trouble, RuntimeWarning, stacklevel=2)
        return result

    def close(self) -> None:
        """Let another process open the log or checkpoint. That also happens when this object is deleted."""
        self._close()

    def _follow_the_files(self) -> None:
        """Another `Optimizer` of this process, or a spreadsheet, may have written to them."""
        if not self._close.alive:
            raise ValueError("this Optimizer is closed; make a new one, which goes on from the same files")
        if self._session.has_other_writer:
            # A file that cannot be read just now must not cost the values that are being told.
            with contextlib.suppress(OSError, ValueError):
                close_the_old = self._close
                self._open(Session(self._plan, self._session.files, is_told=True))
                close_the_old()

    def _round(self) -> list[Trial]:
        """What is left of the last `ask`, or else a new round, or else all that is pending."""
        with_user = self._session.run.with_user
        trials = [trial for trial in self._record.last_asked if trial in with_user]
        trials = trials or self._session.ask(None) or list(with_user)
        if not trials:
            raise ValueError("no new point is left to ask for; see result()")
        return trials

    def _new_trials(self, count: int) -> list[Trial]:
        trials = self._session.ask(count)
        if not trials and self._gave_none:
            # A caller that keeps asking does not hold the points that were pending when its process began.
            lost = [trial for trial in self._inherited if trial in self._session.run.with_user]
            trials, self._inherited = lost[:count], lost[count:]
        return trials

    def _keep_unlisted_values(self, given: Any, trials: list[Trial]) -> None:
        """A value that `variables=` does not list has no code, so the log takes it as it was given."""
        problem = self._plan.problem
        if problem.catalogue is not None and not isinstance(given, str | os.PathLike):
            written = problem.catalogue.rows("x", given, self._plan.form.objective_names)
            for i in np.flatnonzero(~is_legal(problem, self._x(trials))).tolist():
                trials[i].written = written[i]

    def _refuse_unexpected(self, x: np.ndarray, trials: list[Trial], asked: list[Trial | None]) -> None:
        """Raises for points that are not pending, and that the algorithm cannot take. The log keeps them."""
        plan = self._plan
        can_be_taken = is_legal(plan.problem, x) & plan.algorithm.anytime
        unexpected = [i for i, trial in enumerate(asked) if trial is None and not can_be_taken[i]]
        if not unexpected:
            return
        try:
            check_legal(plan.problem, x, "x")
            raise ValueError(
                f"x[{unexpected[0]}] is not a point that awaits its values. {type(plan.algorithm).__name__} "
                'takes other points only as start; "auto" takes any'
            )
        except ValueError as error:
            for i in unexpected:
                outcomes.refuse(trials[i], error)
            self._record.add_finished([trials[i] for i in unexpected if np.isfinite(x[i]).all()])
            raise

    def _x(self, trials: list[Trial]) -> np.ndarray:
        return np.array([trial.x for trial in trials]).reshape(-1, self._plan.problem.n_var)

    def _save(self) -> None:
        self._session.save(self._result() if self._session.files.checkpoint else None)

    def _result(self, with_estimates: bool = False) -> Result | None:
        if (run := self._session.run.latest()) is None:
            return None
        runs = jax.tree.map(lambda leaf: np.asarray(leaf)[None], run)
        result = self._plan.result(runs, [], "running", time.perf_counter() - self._began)
        return self._session.completed(result, with_estimates)
