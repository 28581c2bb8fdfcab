"""Reviewing a design after its search.

evaluations   the rows of a result or a log
model         `surrogate`: a regression for each output
sensitivity   total Sobol indices
tolerances    perturbed copies of designs
yields        `robustness`: the share of those that stay feasible
progress      `convergence`: hypervolume against evaluations
table         the form of the answers
"""

from jaxmoea.review.model import surrogate
from jaxmoea.review.progress import convergence
from jaxmoea.review.yields import robustness

__all__ = ["convergence", "robustness", "surrogate"]
