"""The trials of `start_values`. A call adds them to the log, unless an earlier call has.

Values that are given again for a design replace those given before, since they may be a correction. So the
trials of one call share the first part of their ids, and of each design only the latest call's count.
"""

import contextlib
from collections.abc import Sequence

from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record import trials as outcomes
from jaxmoea.problem import untraced
from jaxmoea.tables.log_table import point_digest
from jaxmoea.tables.trial import GIVEN, Trial
from jaxmoea.workers.attempt import new_id


def trials_of(plan: Plan) -> list[Trial]:
    """Returns a finished trial for each row of the plan's `start_values`."""
    if plan.given is None or plan.given.values is None:
        return []
    x, values, call = plan.given.x, plan.given.values, new_id()
    trials = [Trial(0, row.astype(float), "", f"{call}-{i}") for i, row in enumerate(x)]
    with contextlib.suppress(TypeError, ValueError):  # extras that do not fit were always ignored here
        for trial, extras in zip(
            trials, untraced.extras_by_row(plan.form, values.extras, len(x)), strict=True
        ):
            trial.extras = extras
    outcomes.fill_in(plan, trials, values)
    for trial in trials:
        trial.status = GIVEN
    return trials


def beside(given: Sequence[Trial], logged: Sequence[Trial]) -> tuple[list[Trial], list[Trial], list[Trial]]:
    """Sets today's `given` trials beside a file's.

    Returns those of them that are no copies of evaluations in the file; those that the file lacks; and the
    file's trials without the given ones that are replaced.
    """
    if not given and not any(trial.is_given for trial in logged):
        return [], [], list(logged)
    evaluated = _by_design([trial for trial in logged if trial.is_finished and not trial.is_given])
    earlier = _by_design([trial for trial in logged if trial.is_given])
    counting, own, unlogged = set[Trial](), set[Trial](), set[Trial]()
    for key, trials in earlier.items():
        earlier[key] = [trial for trial in trials if _call_of(trial) == _call_of(trials[-1])]
    for key, trials in _by_design(given).items():
        others, before = evaluated.get(key, ()), earlier.pop(key, [])
        new = [trial for trial in trials if not any(outcomes.are_alike(trial, other) for other in others)]
        own.update(new)
        if len(new) != len(before) or not all(map(outcomes.are_alike, new, before)):
            unlogged.update(new)
    counting.update(trial for trials in earlier.values() for trial in trials)
    return (
        [trial for trial in given if trial in own],
        [trial for trial in given if trial in unlogged],
        [trial for trial in logged if not trial.is_given or trial in counting],
    )


def _by_design(trials: Sequence[Trial]) -> dict[str, list[Trial]]:
    """By the point's digest, which in a stamp outlasts a spreadsheet's rounding."""
    found: dict[str, list[Trial]] = {}
    for trial in trials:
        found.setdefault(trial.stamp.partition(" x")[2] or point_digest(trial.x), []).append(trial)
    return found


def _call_of(trial: Trial) -> str:
    return trial.id.rpartition("-")[0]
