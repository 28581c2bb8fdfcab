"""AR-MOEA, with IGD-NS measured anew for every solution that might go."""

import numpy as np

from tests.oracles.basics import across, along, fronts, undominated


def slid(points, references):
    points = np.maximum(points, 1e-6)
    rays = [ray / np.linalg.norm(ray) for ray in np.maximum(references, 1e-6)]
    return np.array([ray * along(min(points, key=lambda point: across(point, ray)), ray) for ray in rays])


def distances(points, references):
    return np.linalg.norm(np.maximum(points, 1e-6)[:, None] - slid(points, references), axis=2)


def igd_ns(table):
    """From the distances between solutions, in rows, and reference points."""
    idle = np.setdiff1d(range(len(table)), table.argmin(axis=0))
    return table.min(axis=0).sum() + table[idle].min(axis=1).sum()


def widest(taken, others, count):
    """The others that join, each time the one at the widest angle."""

    def cosine(point):
        return max(point @ one / np.linalg.norm(point) / np.linalg.norm(one) for one in taken)

    taken, left, joined = list(taken), list(range(len(others))), []
    while left and len(taken) < count:
        joined.append(min(left, key=lambda row: cosine(others[row])))
        left.remove(joined[-1])
        taken.append(others[joined[-1]])
    return joined


def adapted(archive, directions, ideal, nadir):
    """The next archive, and the reference points."""
    archive = np.unique(archive[undominated(archive, range(len(archive)))], axis=0)
    if len(archive) <= 1:
        return archive, directions
    scaled = directions * np.where(nadir - ideal < 1e-6, 1, nadir - ideal)
    table = distances(archive - ideal, scaled)
    contributing = np.unique(table.argmin(axis=0))
    valid = scaled[np.unique(table[contributing].argmin(axis=1))]
    rest = np.delete(archive, contributing, axis=0)
    joined = widest(archive[contributing] - ideal, rest - ideal, 3 * len(directions))
    archive = np.vstack([archive[contributing], rest[joined]])
    return archive, np.vstack([valid, archive[widest(valid, archive - ideal, len(directions))] - ideal])


def select(f, rows, size, references, ideal):
    *safe, last = fronts(f, rows, size)
    safe, table = [row for front in safe for row in front], distances(f[last] - ideal, references)
    while len(safe) + len(last) > size:
        goes = np.argmin([igd_ns(np.delete(table, row, axis=0)) for row in range(len(last))])
        table = np.delete(table, goes, axis=0)
        last.pop(goes)
    return sorted(safe + last)
