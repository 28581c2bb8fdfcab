"""Evaluating designs that are already chosen: `averaging` their noise, from the `outputs` of new `calls`."""

from jaxmoea.reevaluate.averaging import MAX_REPEATS, reevaluate

__all__ = ["MAX_REPEATS", "reevaluate"]
