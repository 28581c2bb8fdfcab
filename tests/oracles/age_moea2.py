"""AGE-MOEA-II's survival scores, one solution at a time."""

import numpy as np

from tests.oracles.basics import across, fronts, intercepts


def curvature(point):
    point, p = point[point > 0], 1.0
    if len(point) < 2 or point.max() >= 1 - 1e-6:
        return 1.0
    for _ in range(100):
        total = (point**p).sum()
        step = np.log(total) / ((point**p * np.log(point)).sum() / total)
        p -= step
        if abs(step) <= 1e-3:
            break
    return 1.0 if p <= 0.1 else min(p, 20.0)


def geodesic(a, b, p):
    a, b = a / np.linalg.norm(a, p), b / np.linalg.norm(b, p)
    middle = (a + b) / 2 / np.linalg.norm((a + b) / 2, p)
    return np.linalg.norm(a - middle) + np.linalg.norm(middle - b)


def normalized(f, front):
    """The objectives, and the extreme points' rows."""
    f, extremes = f - f[front].min(axis=0), []
    for axis in np.eye(f.shape[1])[: len(front)]:
        extremes.append(
            min((row for row in front if row not in extremes), key=lambda row: across(f[row], axis))
        )
    span = intercepts(f[extremes]) if len(extremes) == f.shape[1] else None
    if span is None or not (np.isfinite(span) & (span > 0)).all():
        span = f[front].max(axis=0)
    return f / np.where(span > 0, span, 1), extremes


def select(f, rows, size):
    """Each survivor's rank and score, by row."""
    first, *later = fronts(f, rows, size)
    f, extremes = normalized(f, first)
    distances = {row: [] for row in first if row not in extremes}
    p = curvature(f[min(distances, key=lambda row: np.linalg.norm(f[row]))]) if distances else 1.0
    standing, newest = dict.fromkeys(sorted(extremes), (0, np.inf)), extremes
    while distances:
        for row, known in distances.items():
            known += [geodesic(f[row], f[other], p) for other in newest]
        score = {row: sum(sorted(known)[:2]) / np.linalg.norm(f[row], p) for row, known in distances.items()}
        best = max(score, key=score.get)
        standing[best], newest = (0, score[best]), [best]
        del distances[best]
    for rank, front in enumerate(later, 1):
        standing |= {row: (rank, 1 / np.linalg.norm(f[row], p)) for row in front}
    best_first = sorted(standing, key=lambda row: (standing[row][0], -standing[row][1]))
    return {int(row): standing[row] for row in best_first[:size]}
