"""Bayes, our own algorithm on Gaussian processes.

The `observations` get one `gaussian_process` for each output, behind one of the `warps`; together they are
the `surrogate`. `search` finds the point that the `acquisition` values most, by its `aim`, its `rays` and its
`anchors`; and `algorithm` joins them.
"""

from jaxmoea.algorithms.bayes.algorithm import Bayes

__all__ = ["Bayes"]
