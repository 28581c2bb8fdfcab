"""Bézier simplices of degree 1 or 2: x(t) = Σₖ bₖ(t)·pₖ, with Bernstein polynomials b and control points p.

Tanaka, Sannai, Kobayashi and Hamada, "Asymptotic risk of Bézier simplex fitting", 2020.
"""

from typing import Any

import numpy as np


def n_control_points(n_obj: int, degree: int) -> int:
    return n_obj if degree == 1 else n_obj * (n_obj + 1) // 2


def basis(t: Any, count: int) -> Any:
    """Returns b (n, count) at points t (n, M) of the unit simplex, for so many control points. Σₖ bₖ = 1."""
    if count == t.shape[1]:
        return t
    first, second = np.triu_indices(t.shape[1])
    return t[:, first] * t[:, second] * np.where(first == second, 1, 2).astype(np.int8)


def through(vertices: Any, count: int) -> Any:
    """Returns so many control points of the flat simplex that has these vertices (M, D)."""
    if count == len(vertices):
        return vertices
    first, second = np.triu_indices(len(vertices))
    return (vertices[first] + vertices[second]) / 2
