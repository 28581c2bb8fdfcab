"""Holds an algorithm of your own to the rules that the built-in ones keep."""

from jaxmoea.testing._check import check_algorithm

__all__ = ["check_algorithm"]
