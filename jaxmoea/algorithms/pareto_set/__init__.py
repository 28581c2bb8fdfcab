"""Pareto set learning by an evolution strategy, or by gradients."""

from jaxmoea.algorithms.pareto_set.algorithm import ParetoSet

__all__ = ["ParetoSet"]
