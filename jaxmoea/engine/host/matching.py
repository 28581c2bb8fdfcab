"""Which point that is out a user's row stands for, also after it has lost digits or was rounded."""

import numpy as np

from jaxmoea.engine.plan import Plan
from jaxmoea.engine.record.record import Record
from jaxmoea.tables.log_table import Trial

# As shares of a variable's range: six digits, and a batch that is told in its own order.
_LOST_DIGITS, _ROUNDED = 1e-6, 0.05


def matched(plan: Plan, record: Record, x: np.ndarray) -> list[Trial | None]:
    """For each row a different one, or None."""
    found: list[Trial | None] = []
    taken: set[Trial | None] = set()
    for row in x:
        found.append(next((trial for trial in record.out_at(row) if trial not in taken), None))
        taken.add(found[-1])
    if None not in taken or not (left := [trial for trial in record.out if trial not in taken]):
        return found
    space, last = plan.problem.space, record.last_asked
    scale = np.maximum(space.upper - space.lower, np.finfo(float).tiny)
    candidates = np.array([trial.x for trial in left])
    is_whole = plan.algorithm.anytime and len(last) == len(x)
    # A point that is known is being measured again.
    for i in (i for i, trial in enumerate(found) if trial is None and record.find(x[i]) is None):
        with np.errstate(over="ignore"):
            gaps = (abs(candidates - x[i]) / scale).max(axis=1)
            is_rounded = is_whole and (abs(last[i].x - x[i]) / scale).max() <= _ROUNDED
        near = [left[j] for j in np.argsort(gaps) if gaps[j] <= _LOST_DIGITS]
        near += [last[i]] if is_rounded else []
        found[i] = next((trial for trial in near if trial not in taken), None)
        taken.add(found[i])
    return found
