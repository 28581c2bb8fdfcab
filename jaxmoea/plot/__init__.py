"""Pictures of fronts, runs, studies and sweeps. Each takes a matplotlib Axes as `ax`, and returns it.

With no `ax`, it makes a new figure. Objectives are shown in their own units and signs.
"""

from jaxmoea.plot._attainment import attainment
from jaxmoea.plot._convergence import convergence
from jaxmoea.plot._fronts import front, parallel, scatter, scatter_matrix
from jaxmoea.plot._ranks import critical_difference
from jaxmoea.plot._scores import boxes, heat_map
from jaxmoea.results.result import Result

__all__ = [
    "attainment",
    "boxes",
    "convergence",
    "critical_difference",
    "front",
    "heat_map",
    "parallel",
    "scatter",
    "scatter_matrix",
]

Result._draw = front
