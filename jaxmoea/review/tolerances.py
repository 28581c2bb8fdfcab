"""Perturbed copies of designs. All designs get the same deviations, so that luck favours none of them."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.review.sensitivity import sobol_points
from jaxmoea.tables.names import listed
from jaxmoea.variables.search_space import SearchSpace
from jaxmoea.variables.space import marks

DISTRIBUTIONS = ("uniform", "normal")
# A normal deviation's tolerance is so many standard deviations, as in process control.
_SIGMAS = 3


def perturbed(
    space: SearchSpace, x: np.ndarray, tolerances: Any, distribution: str, samples: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Returns copies (samples, n, D) of the codes (n, D), and which (samples, n) were clipped to a bound."""
    from scipy.special import ndtri

    widths = _widths(space, x, tolerances)
    places = sorted(widths)
    shares = sobol_points(samples, len(places), seed)
    if checks.choice("distribution", distribution, DISTRIBUTIONS) == "uniform":
        deviations = 2 * shares - 1
    else:
        deviations = ndtri(np.maximum(shares, np.finfo(float).eps)) / _SIGMAS
    copies = np.repeat(x[None], samples, axis=0)
    for place, own in zip(places, deviations.T, strict=True):
        copies[..., place] += own[:, None] * widths[place]
    if space.conditions is not None:
        copies = space.conditions.imputed(copies, np)
    inside = np.clip(copies, *space.box.limits)
    return inside, (inside != copies)[..., places].any(axis=-1)


def _widths(space: SearchSpace, x: np.ndarray, tolerances: Any) -> dict[int, np.ndarray]:
    """Each design's tolerance (n,), by the variable's place."""
    if not isinstance(tolerances, Mapping) or not tolerances:
        raise TypeError(f"tolerances must be a dict by name, such as {{'height': 0.05}}, got {tolerances!r}")
    is_whole, widths = marks(space.box)[0], {}
    for name, given in tolerances.items():
        if name not in space.names:
            raise ValueError(f"tolerances has {name!r}, but the variables are {listed(space.names)}")
        place, argument = space.names.index(name), f"tolerances[{name!r}]"
        if is_whole[place]:
            raise ValueError(
                f"tolerances has {name!r}, which takes only whole, stepped or listed values. To vary it "
                "between those, give this call a problem in which it is a jm.Real with no step"
            )
        if space.lower[place] == space.upper[place]:
            raise ValueError(f"tolerances has {name!r}, whose bounds are equal; give it room to vary")
        if not isinstance(given, str):
            widths[place] = np.full(len(x), checks.number(argument, given, 0))
        elif percent := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", given):
            widths[place] = abs(x[:, place]) * float(percent[1]) / 100
        else:
            raise ValueError(f"{argument} must be a number, or a percentage such as '2%'; got {given!r}")
    return widths
