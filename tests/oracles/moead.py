"""Replacement in MOEA/D, its generational variant and MOEA/D-LWS, one slot at a time."""

import numpy as np

from tests.oracles.angles import angle
from tests.oracles.basics import across, along, min_max


def neighbourhoods(weights, count):
    return np.array([np.argsort(np.linalg.norm(weights - w, axis=1), kind="stable")[:count] for w in weights])


def cost(u, weight, scalarizer, theta=5):
    weight = np.maximum(weight, 1e-6)
    if scalarizer == "pbi":
        return along(u, weight) + theta * across(u, weight)
    return (np.abs(u) * weight if scalarizer == "tch" else np.abs(u) / weight).max()


def won_slots(f, infeasibility, child, child_infeasibility, ideal, slots, weights, scalarizer):
    """An infeasibility is 0, a violation, or inf for a failure. Between equal violations the child wins."""

    def standing(point, infeasibility, j):
        return infeasibility, 0 if infeasibility else cost(point - ideal, weights[j], scalarizer)

    if child_infeasibility == np.inf:
        return []
    return [
        j for j in slots if standing(child, child_infeasibility, j) <= standing(f[j], infeasibility[j], j)
    ]


def generational_rows(f, infeasibility, ideal, neighbours, weights, scalarizer):
    """`f` holds parents, then children. Offering the last child first gives ties to the first."""
    size = len(weights)
    held = np.arange(size)
    for i in reversed(range(size)):
        child = f[size + i], infeasibility[size + i]
        held[won_slots(f[held], infeasibility[held], *child, ideal, neighbours[i], weights, scalarizer)] = (
            size + i
        )
    return held


def localized_rows(f, rows, weights):
    """MOEA/D-LWS: the row that each slot receives, or None for an empty cone."""
    f, chosen = min_max(f, rows), []
    for i, w in enumerate(weights):
        opening = np.sort([angle(w, other) for other in np.delete(weights, i, axis=0)])[: len(w)].mean()
        coefficients = 1 / (w + 1e-6)
        inside = [row for row in rows if angle(f[row], w) < opening]
        chosen.append(min(inside, key=lambda row: f[row] @ coefficients / coefficients.sum(), default=None))
    return chosen
