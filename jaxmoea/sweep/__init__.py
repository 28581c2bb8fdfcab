"""A grid of an algorithm's settings, a problem's data and its bounds, run as one batch."""

from jaxmoea.sweep.grid import MAX_SETTINGS
from jaxmoea.sweep.sweeping import sweep
from jaxmoea.sweep.swept import Sweep

__all__ = ["MAX_SETTINGS", "Sweep", "sweep"]
