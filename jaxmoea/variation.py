"""Operators that make children from parents, and the base classes for one of your own."""

from jaxmoea.operators.adaptive import Adaptive
from jaxmoea.operators.differential import Differential, MutatedDifferential
from jaxmoea.operators.gaussian import Gaussian
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.variation import LearningVariation, Variation

__all__ = [
    "Adaptive",
    "Differential",
    "Gaussian",
    "Genetic",
    "LearningVariation",
    "MutatedDifferential",
    "Variation",
]
