"""The selection of Auto's searching population."""

import moocore
import numpy as np

from tests.oracles.basics import fronts, min_max


def _rooms(f):
    if f.shape[1] == 2:
        areas = moocore.hv_contributions(f, ref=[2, 2])
        areas[f.argmin(axis=0)] = np.inf
        return areas
    return [min((np.maximum(y - x, 0) ** 2).sum() for y in np.delete(f, i, 0)) for i, x in enumerate(f)]


def select(f, violation, rows, size, tolerance):
    admitted = [i for i in rows if violation[i] <= tolerance]
    if len(admitted) <= size:
        others = sorted(set(rows) - set(admitted), key=lambda i: violation[i])
        return sorted((admitted + others)[:size])
    *whole, last = fronts(f, admitted, size)
    kept, scaled = [i for front in whole for i in front], min_max(f, last)
    while len(kept) + len(last) > size:
        last.pop(np.argmin(_rooms(scaled[last])))
    return sorted(kept + last)
