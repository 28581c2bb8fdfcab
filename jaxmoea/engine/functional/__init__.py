"""The pure layer: one run as functions for the user's own `jit`, `vmap` and `scan`."""

from jaxmoea.engine.functional.interface import ask, init, step, tell
from jaxmoea.engine.functional.results import result

__all__ = ["ask", "init", "result", "step", "tell"]
