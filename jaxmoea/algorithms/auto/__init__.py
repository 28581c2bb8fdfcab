"""Auto, our own algorithm: `algorithm` joins the `search` populations to the `front` that a run returns."""

from jaxmoea.algorithms.auto.algorithm import Auto

__all__ = ["Auto"]
