"""The learning variation: a `portfolio` of simple `moves`, `mutation`, a `model` step and a `scout`.

Lengths here are in units of each variable's range. Nothing is shifted by a bound, which would cost digits.
"""

from jaxmoea.operators.adaptive.portfolio import Adaptive

__all__ = ["Adaptive"]
