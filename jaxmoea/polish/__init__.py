"""Gradient refinement: `polishing` has the stages, and `descent` one point's steps. It uses no engine."""

from jaxmoea.polish.polishing import polish

__all__ = ["polish"]
