"""SPEA2's selection, where less violation dominates."""

import math

import numpy as np

from tests.oracles.basics import dominates


def select(f, violation, rows, size):
    def beats(x, y):
        return violation[x] < violation[y] or (violation[x] == violation[y] and dominates(f[x], f[y]))

    def distances(x, among):
        return sorted(np.linalg.norm(f[x] - f[y]) for y in among if y != x)

    strength, k = {x: sum(beats(x, y) for y in rows) for x in rows}, min(math.isqrt(len(rows)), len(rows) - 1)
    fitness = {
        x: sum(strength[y] for y in rows if beats(y, x)) + 1 / ([0, *distances(x, rows)][k] + 2) for x in rows
    }
    kept = [x for x in rows if fitness[x] < 1]
    if len(kept) <= size:
        return sorted(sorted(rows, key=fitness.get)[:size])
    while len(kept) > size:
        kept.remove(min(kept, key=lambda x: distances(x, kept)))
    return kept
