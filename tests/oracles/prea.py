"""PREA's environmental selection, with every fitness and distance measured anew for each deletion."""

import itertools

import numpy as np


def indicator(x, y):
    return (y / x).max() - 1 if (y > x).any() else 1 - (x / y).max()


def select(f, rows, size, ideal):
    f = f - ideal + 1e-6

    def fitness(x, among):
        return min((indicator(f[x], f[y]) for y in among if y != x), default=np.inf)

    front = [x for x in rows if fitness(x, rows) >= 0]
    if len(front) <= size:
        return sorted(sorted(rows, key=lambda x: -fitness(x, rows))[:size])
    best = list(front)
    while len(best) > size:
        best.remove(min(best, key=lambda x: fitness(x, best)))
    bounds = f[best].max(axis=0)
    kept = [x for x in front if (f[x] <= bounds).all()]

    def parallel(pair):
        step = (f[pair[0]] - f[pair[1]]) / bounds
        return (step**2).sum() - step.sum() ** 2 / len(step)

    while len(kept) > size:
        one, other = min(itertools.combinations(kept, 2), key=parallel)
        kept.remove(one if fitness(one, kept) < fitness(other, kept) else other)
    return kept
