"""NSGA-II's survival, front by front."""

import numpy as np

from tests.oracles.basics import fronts


def crowding(f, front):
    distance = dict.fromkeys(front, 0.0)
    for values in f.T:
        line = sorted(front, key=values.__getitem__)
        span = values[line[-1]] - values[line[0]]
        if span or not np.ptp(f[line], axis=0).any():
            distance[line[0]] = distance[line[-1]] = np.inf
        for before, row, after in zip(line, line[1:], line[2:], strict=False):
            distance[row] += (values[after] - values[before]) / span if span else 0
    return distance


def select(f, rows, size):
    """Each survivor's rank and crowding distance, by row."""
    kept = {}
    for rank, front in enumerate(fronts(f, rows, size)):
        distance = crowding(f, front)
        for row in sorted(front, key=lambda row: -distance[row])[: size - len(kept)]:
            kept[int(row)] = rank, distance[row]
    return kept
