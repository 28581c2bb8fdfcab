"""Reference directions: float64 NumPy rows on the unit simplex (non-negative, summing to 1)."""

from jaxmoea.operators.directions import das_dennis, energy, hammersley

__all__ = ["das_dennis", "energy", "hammersley"]
