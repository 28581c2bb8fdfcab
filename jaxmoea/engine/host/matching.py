"""Which pending trial a user's row stands for, also after it has lost digits or was rounded."""

import numpy as np

from jaxmoea.engine.generation.alignment import LOST_DIGITS, ROUNDED
from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record.record import Record
from jaxmoea.tables.trial import Trial


def finished_at(plan: Plan, record: Record, x: np.ndarray) -> list[list[Trial]]:
    """Returns for each row the finished trials at its point, which may have lost digits."""
    trials = [trial for trial in (*record.counted, *record.excluded) if not trial.is_void]
    if not trials:
        return [[] for _ in x]
    points, found = np.array([trial.x for trial in trials]), []
    for row in x:
        distances = _distances(plan, points, row)
        nearest = np.flatnonzero(distances <= min(distances.min(), LOST_DIGITS))
        found.append([trials[i] for i in nearest if (points[i] == points[nearest[0]]).all()])
    return found


def _distances(plan: Plan, points: np.ndarray, row: np.ndarray) -> np.ndarray:
    """The greatest difference in any variable, as a share of its range."""
    scale = np.maximum(plan.problem.space.upper - plan.problem.space.lower, np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        return (abs(points - row) / scale).max(axis=-1)


def matched(plan: Plan, record: Record, x: np.ndarray) -> list[Trial | None]:
    """Returns for each row a different pending trial, or None."""
    found: list[Trial | None] = []
    taken: set[Trial | None] = set()
    for row in x:
        found.append(next((trial for trial in record.pending_at(row) if trial not in taken), None))
        taken.add(found[-1])
    if None not in taken or not (left := [trial for trial in record.pending if trial not in taken]):
        return found
    last = record.last_asked
    points = np.array([trial.x for trial in left])
    is_whole_batch = plan.algorithm.anytime and len(last) == len(x)
    for i, row in enumerate(x):
        # A point that has a finished trial is being measured again.
        if found[i] is not None or record.find(row) is not None:
            continue
        distances = _distances(plan, points, row)
        near = [left[j] for j in np.argsort(distances) if distances[j] <= LOST_DIGITS]
        if is_whole_batch and _distances(plan, last[i].x, row) <= ROUNDED:
            near.append(last[i])
        found[i] = next((trial for trial in near if trial not in taken), None)
        taken.add(found[i])
    return found
