"""A trial's values: from a call, from a file, and computed anew where a cheap function has changed."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxmoea.compat import old_logs
from jaxmoea.core import limits
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record import stamps as stamping
from jaxmoea.engine.record.stamps import Stamps
from jaxmoea.problem import untraced
from jaxmoea.problem.evaluation import CONSTRAINT_KINDS, MARGINS, Evaluation, Values
from jaxmoea.problem.problem import Problem
from jaxmoea.tables.names import listed
from jaxmoea.tables.trial import GIVEN, REFUSED, Trial, TrialState

_LONGEST_STATUS = 200
# A function of constraints that takes longer is not called for rows that it has probably made.
_CHEAP_SECONDS = 0.1


def packed(values: Values, signs: np.ndarray) -> np.ndarray:
    """Returns a row for each point: the minimised objectives, the violation and the margins."""
    return np.concatenate(
        [values.f * signs, np.asarray(values.violation)[..., None], values.margins], axis=-1
    )


def failure(n_obj: int) -> np.ndarray:
    """Returns the `packed` values of a failed evaluation."""
    return np.full(n_obj + 1 + MARGINS, np.nan)


def refuse(trial: Trial, error: Exception) -> None:
    trial.state, trial.status = TrialState.REFUSED, status(f"{REFUSED}{error}")


def status(text: str) -> str:
    """Returns the text as one short line."""
    return " ".join(text.split())[:_LONGEST_STATUS]


def fill_in(plan: Plan, trials: Sequence[Trial], parts: Evaluation | None, cause: str = "failed") -> None:
    """Finishes the trials with a row each of these checked arrays. If there are none, they have failed.

    The trials already have their extras, which the problem may limit.
    """
    problem = plan.problem
    if parts is None:
        for trial in trials:
            trial.state, trial.status, trial.values = TrialState.FAILED, status(cause), failure(problem.n_obj)
        return
    f, g, h = (None if part is None else part.reshape(len(trials), -1) for part in parts)
    rows = _judged(plan, trials, Evaluation(f, g, h))
    states, violations = _states(rows), rows[:, problem.n_obj].tolist()
    for i, trial in enumerate(trials):
        trial.f, trial.constraints, trial.equalities = (
            None if part is None else part[i] for part in (f, g, h)
        )
        trial.state = states[i]
        trial.status = "ok" if trial.is_complete else cause
        trial.violation, trial.values = violations[i], rows[i]


def _judged(plan: Plan, trials: Sequence[Trial], parts: Evaluation) -> np.ndarray:
    """The `packed` values, under today's limits."""
    parts = untraced.with_limits(plan.problem, plan.form, parts, [trial.extras for trial in trials])
    return packed(untraced.summed_up(plan.problem, parts), plan.problem.signs)


def lacking_outputs(
    source: str, wanted: limits.Limits | None, objective_names: Sequence[str], failed: Iterable[Trial]
) -> set[Trial]:
    """Returns, with a warning, the trials that only seem `failed`: they lack a new objective or limit."""
    limited, found = limits.names_of(wanted), set[Trial]()
    absent: set[str] = set()
    for trial in failed:
        if trial.f is None or trial.status not in ("ok", GIVEN, ""):
            continue
        n_finite = np.isfinite(trial.f).sum()
        if n_finite < min(stamping.n_objectives(trial) or len(trial.f), len(trial.f)):
            continue
        outputs = (trial.extras or {}) | dict(zip(objective_names, trial.f, strict=True))
        if lacking := [name for name in (*objective_names, *limited) if not _is_a_number(outputs.get(name))]:
            found.add(trial)
            absent.update(lacking)
    if found:
        warnings.warn(
            f"{len(found):,} evaluations in {source} have no number for {listed(sorted(absent))}, which the "
            "problem now needs. They are kept, but do not count until you fill that in",
            RuntimeWarning,
            stacklevel=3,
        )
    return found


def _is_a_number(value: Any) -> bool:
    numbers = limits.as_numbers(value)
    return numbers is not None and not np.isnan(numbers).any()


def set_values(plan: Plan, trials: Sequence[Trial], shows_form: bool = True) -> None:
    """Gives the finished trials of a file their `values`, and the state that follows from those.

    Those of another function than today's need not show which kinds of constraint there are.
    """
    problem, alike = plan.problem, dict[tuple[int | None, ...], list[Trial]]()
    limited = frozenset(limits.names_of(problem.limits))
    for trial in trials:
        if trial.f is None:
            trial.values = failure(problem.n_obj)
        else:
            g, h = trial.constraints, trial.equalities
            alike.setdefault((None if g is None else len(g), None if h is None else len(h)), []).append(trial)
    for sizes, group in alike.items():
        g, h = (
            None if size is None else np.array([getattr(trial, kind) for trial in group])
            for kind, size in zip(CONSTRAINT_KINDS, sizes, strict=True)
        )
        parts = Evaluation(np.array([trial.f for trial in group]), g, h)
        if shows_form and np.isfinite(parts.objectives).all(axis=1).any():
            plan.form.note(parts)
        rows = _judged(plan, group, parts)
        for trial, row, state in zip(group, rows, _states(rows), strict=True):
            trial.values, trial.state = row, state
            if state is TrialState.COMPLETE:
                plan.form.limited = limited


def _states(rows: np.ndarray) -> list[TrialState]:
    are_finite: Any = np.isfinite(rows[:, :-MARGINS]).all(axis=1).tolist()
    return [TrialState.COMPLETE if is_finite else TrialState.FAILED for is_finite in are_finite]


def update_constraints(problem: Problem, stamps: Stamps, name: str, trials: Sequence[Trial]) -> bool:
    """Calls the functions for constraints again if they may have changed. Returns whether a value did."""
    groups: dict[str, list[Trial]] = {}
    for trial in (trial for trial in trials if trial.f is not None and trial.stamp):
        groups.setdefault(stamping.of_problem(trial), []).append(trial)
    has_changed = False
    for stamp, group in groups.items():
        kinds, is_unknown = stamps.changed_constraints(stamp), old_logs.is_old(stamping.words(stamp))
        if not kinds:
            continue
        for trial in group:
            try:
                parts, seconds = untraced.constraints_alone(problem, trial.x, kinds)
            except (TypeError, ValueError) as error:
                message = (
                    f"{name} may have outdated constraints, but they could not be computed again: {error}"
                )
                warnings.warn(message, RuntimeWarning, stacklevel=2)
                break
            is_same = all(_is_close(getattr(trial, kind), getattr(parts, kind)) for kind in kinds)
            if is_same and is_unknown and trial is group[0] and seconds > _CHEAP_SECONDS:
                break
            if not is_same:
                has_changed, trial.stamp = True, stamping.recomputed(trial.stamp, kinds)
                for kind in kinds:
                    setattr(trial, kind, getattr(parts, kind))
    return has_changed


def are_alike(one: Trial, other: Trial) -> bool:
    """Returns whether they have the same point and values, but for a spreadsheet's last digits."""
    return all(_is_close(getattr(one, name), getattr(other, name)) for name in ("x", "f", *CONSTRAINT_KINDS))


def _is_close(old: np.ndarray | None, new: np.ndarray | None) -> bool:
    if old is None or new is None:
        return old is new
    is_same = old.tobytes() == new.tobytes()
    return is_same or (old.shape == new.shape and np.allclose(old, new, 1e-12, 0, equal_nan=True))
