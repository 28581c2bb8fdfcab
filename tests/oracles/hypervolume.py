"""Hypervolume pruning and HypE's fitness, one step at a time."""

import numpy as np


def polar_prune(f, ref, rays, keep, mask):
    """Algorithms 6 to 8 of the thesis: every ray is ranked once, and all are recounted after each removal."""
    powers = np.zeros((len(rays), len(f)))
    for j in np.flatnonzero(mask):
        with np.errstate(divide="ignore"):
            powers[:, j] = np.maximum(((ref - f[j]) / rays).min(axis=1), 0) ** f.shape[1]
    ranking = np.argsort(-powers, axis=1, kind="stable")
    selected = mask.copy()
    while selected.sum() > keep:
        left = ranking[selected[ranking]].reshape(len(rays), -1)
        ranked = np.column_stack([np.take_along_axis(powers, left[:, :2], axis=1), np.zeros(len(rays))])
        contribution = np.bincount(left[:, 0], ranked[:, 0] - ranked[:, 1], len(f))
        selected[min(np.flatnonzero(selected), key=lambda j: contribution[j])] = False
    return selected


def sample_front(shape, n, n_obj, seed=0):
    """Random points on a "sphere" or a "plane" in the unit cube, or on their "inverted" mirror images."""
    w = np.random.default_rng(seed).dirichlet(np.ones(n_obj), n)
    f = w / np.linalg.norm(w, axis=1, keepdims=True) if "sphere" in shape else w
    return 1 - f if "inverted" in shape else f
