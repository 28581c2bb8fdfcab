"""Searches whose result holds only values that took no part in choosing its solutions."""

from jaxmoea.algorithms.validation.algorithm import Traits, Validating
from jaxmoea.algorithms.validation.means import Replicates

__all__ = ["Replicates", "Traits", "Validating"]
