"""Exact hypervolume through moocore, and the sizes at which that is practical."""

import math

import moocore
import numpy as np

# Points that moocore measures in about a fifth of a second on a spherical front, and (extrapolated) in
# a few minutes. Each row holds up to its number of objectives.
_SIZES = {
    3: (math.inf, math.inf),
    4: (20_000, 500_000),
    5: (4_000, 100_000),
    6: (400, 3_500),
    7: (150, 900),
    8: (70, 320),
    9: (48, 180),
    10: (36, 120),
    12: (24, 55),
    15: (17, 28),
    20: (12, 18),
    31: (12, 12),
}


def quick_size(n_obj: int) -> float:
    """The most points that `method="auto"` measures exactly."""
    return _sizes(n_obj)[0]


def refuse_if_hopeless(n: int, n_obj: int) -> None:
    """moocore cannot be interrupted, so a call that could take hours is never made."""
    if n > _sizes(n_obj)[1]:
        raise ValueError(
            f"method='exact' takes at most {_sizes(n_obj)[1]:,} points at {n_obj} objectives, got {n:,};"
            " use method='polar', whose error hypervolume_estimate reports"
        )


def nondominated(corners: np.ndarray) -> np.ndarray:
    """Marks the first copy of each non-dominated row."""
    if corners.shape[1] > max(_SIZES) or not len(corners):
        return np.ones(len(corners), bool)
    if corners.shape[1] == 1:
        return np.arange(len(corners)) == corners.argmin()
    return moocore.is_nondominated(corners)


def volume(corners: np.ndarray) -> float:
    """The volume of the union of the boxes between the (negative) rows and the origin."""
    if not len(corners):
        return 0.0
    return moocore.hypervolume(corners[nondominated(corners)], ref=np.zeros(corners.shape[1]))


def exclusive_volumes(corners: np.ndarray) -> np.ndarray:
    """The part of each of those boxes that lies in no other."""
    is_best = nondominated(corners)
    if corners.shape[1] in (2, 3) and len(corners) and is_best.all():
        return moocore.hv_contributions(corners, ref=np.zeros(corners.shape[1]))
    exclusive = np.zeros(len(corners))
    for i in np.flatnonzero(is_best):
        # Cut down to this box, most of the others are dominated, so this beats measuring the set n times.
        overlaps = np.maximum(np.delete(corners, i, axis=0), corners[i])
        if not (overlaps == corners[i]).all(axis=1).any():
            exclusive[i] = max(np.prod(-corners[i]) - volume(overlaps), 0)
    return exclusive


def _sizes(n_obj: int) -> tuple[float, float]:
    return next((sizes for most, sizes in _SIZES.items() if n_obj <= most), (0, 0))
