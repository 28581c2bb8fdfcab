"""A generation of the MO-CMA-ES, with whole covariance matrices and hypervolumes by subtraction."""

import moocore
import numpy as np

from tests.oracles.basics import fronts, min_max


def select(f, rows, size, offset):
    *whole, last = fronts(f, rows, size)
    kept = [row for front in whole for row in front]
    points, reference = min_max(f, last), np.full(f.shape[1], 1 + offset)
    ends = [min(last, key=values.__getitem__) for values in f.T]

    def contribution(row):
        others = [other for other in last if other != row]
        volume = moocore.hypervolume(points[last], ref=reference)
        return np.inf if row in ends else volume - moocore.hypervolume(points[others], ref=reference)

    while len(kept) + len(last) > size:
        copies = [row for i, row in enumerate(last) if (f[last[:i]] == f[row]).all(axis=1).any()]
        last.remove(copies[-1] if copies else min(last, key=contribution))
    return sorted(kept + last)


def first(point, sigma):
    return {"point": point, "sigma": sigma, "rate": 2 / 11, "path": 0 * point, "C": np.eye(len(point))}


def with_step_size(member, succeeded):
    target, damping = 1 / (5 + 1 / 2), 1 + len(member["point"]) / 2
    smoothing = target / (2 + target)
    rate = (1 - smoothing) * member["rate"] + smoothing * succeeded
    return member | {
        "rate": rate,
        "sigma": member["sigma"] * np.exp((rate - target) / (1 - target) / damping),
    }


def child_of(parent, point):
    """A child that has survived."""
    child, n = with_step_size(parent, True), len(point)
    c, k = 2 / (n + 2), 2 / (n**2 + 6)
    if child["rate"] < 0.44:
        path = (1 - c) * parent["path"] + np.sqrt(c * (2 - c)) * (point - parent["point"]) / parent["sigma"]
        matrix = (1 - k) * parent["C"] + k * np.outer(path, path)
    else:
        path = (1 - c) * parent["path"]
        matrix = (1 - k) * parent["C"] + k * (np.outer(path, path) + c * (2 - c) * parent["C"])
    return child | {"point": point, "path": path, "C": matrix}


def generation(members, trials, function, penalty, offset):
    """The next members, for a function on the unit box and a trial point of each member."""
    size, points = len(members), np.vstack([[member["point"] for member in members], trials])
    inside = points.clip(0, 1)
    f = function(inside) + penalty * ((points - inside) ** 2).sum(axis=1, keepdims=True)
    rows = select(f, range(2 * size), size, offset)
    parents = [with_step_size(members[row], row + size in rows) for row in rows if row < size]
    return parents + [child_of(members[row - size], points[row]) for row in rows if row >= size]
