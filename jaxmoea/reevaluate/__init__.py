"""Evaluating designs that are already chosen: `averaging` their noise, from the `outputs` of new `calls`."""

from jaxmoea.reevaluate.averaging import reevaluate

__all__ = ["reevaluate"]
