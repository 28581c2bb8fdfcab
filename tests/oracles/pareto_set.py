"""One step of ParetoSet's search, and a validation's means, a pair or a replicate at a time."""

import itertools
import math

import numpy as np


def bernstein(t):
    """Of degree 2."""
    pairs = itertools.combinations_with_replacement(range(len(t)), 2)
    return np.array([t[i] * t[j] * (1 if i == j else 2) for i, j in pairs])


def slopes(t, coefficients, differences, probes):
    """Of the scalarisation, on a problem without bounds."""
    front = np.array([bernstein(probe) @ coefficients for probe in probes])
    extent = np.ptp(front, axis=0) + 2 * differences
    distances = np.clip((bernstein(t) @ coefficients - front.min(axis=0)) / extent, 0, 2) + 0.2
    weights = t**3 * distances**2.8
    return (weights / weights.sum() + 0.02) / extent


def gradient(preferences, perturbations, f, weights, is_null):
    """Rows 2i and 2i + 1 of f are pair i's. Returns that of the common weights and of each offset."""
    differences = [0 if is_null[i] else w @ (f[2 * i] - f[2 * i + 1]) / 2 for i, w in enumerate(weights)]
    sizes = np.abs(differences) ** 0.65
    total = 0
    for t, epsilon, difference, size in zip(preferences, perturbations, differences, sizes, strict=True):
        utility = math.copysign(min(size / np.sqrt(np.mean(sizes**2)), 2.5), difference)
        total = total + utility * np.outer([1, *bernstein(t)], epsilon)
    return total / len(preferences)


def validated(x, f):
    """For each different row of x: its successes' mean and standard error, and its failure rate."""
    replicates = {}
    for point, values in zip(x, f, strict=True):
        replicates.setdefault(tuple(point), []).append(values)
    found = {}
    for point, rows in replicates.items():
        good = np.array([row for row in rows if np.isfinite(row).all()])
        found[point] = (
            good.mean(axis=0),
            good.std(axis=0, ddof=1) / np.sqrt(len(good)),
            1 - len(good) / len(rows),
        )
    return found
