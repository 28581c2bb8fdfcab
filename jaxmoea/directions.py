"""Reference directions: float64 NumPy rows on the unit simplex (non-negative, summing to 1)."""

from jaxmoea.operators.directions import around, das_dennis, energy, hammersley

__all__ = ["around", "das_dennis", "energy", "hammersley"]
