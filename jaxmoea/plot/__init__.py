"""Pictures of fronts, runs, studies and sweeps. Each takes a matplotlib Axes as `ax`, and returns it.

With no `ax`, it makes a new figure. Objectives are shown in their own units and signs.
"""

from jaxmoea.plot import _review, _surrogate
from jaxmoea.plot._attainment import attainment
from jaxmoea.plot._convergence import convergence
from jaxmoea.plot._fronts import front, parallel, scatter, scatter_matrix
from jaxmoea.plot._ranks import critical_difference
from jaxmoea.plot._scores import boxes, heat_map
from jaxmoea.results.result import Result
from jaxmoea.review.model import CrossValidation, Importances, Surrogate
from jaxmoea.review.progress import Convergence
from jaxmoea.review.yields import Robustness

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
Surrogate._draw = _surrogate.predictions
Importances._draw = _surrogate.importances
CrossValidation._draw = _surrogate.cross_validation
Robustness._draw = _review.robustness
Convergence._draw = _review.convergence
