"""GDE3's survival: pair by pair, then one removal at a time."""

import numpy as np

from tests.oracles.basics import dominates, fronts
from tests.oracles.nsga2 import crowding


def pool(f, violation):
    """Targets are the first half of the rows, and their trials the second. A failure's violation is inf."""
    size, rows = len(f) // 2, []
    for target, trial in zip(range(size), range(size, 2 * size), strict=True):
        if violation[target] > 0 or violation[trial] > 0:
            rows.append(trial if violation[trial] <= violation[target] else target)
        elif (f[trial] <= f[target]).all():
            rows.append(trial)
        else:
            rows += [target] if dominates(f[target], f[trial]) else [target, trial]
    return sorted(row for row in rows if violation[row] < np.inf)


def survive(f, violation):
    size, rows = len(f) // 2, pool(f, violation)
    while len(rows) > size:
        if violation[rows].any():
            rows.remove(max(reversed(rows), key=violation.__getitem__))
        else:
            distance = crowding(f, fronts(f, rows)[-1])
            rows.remove(min(distance, key=distance.get))
    return rows
