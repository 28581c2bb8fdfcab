"""Quality indicators of sets of objective vectors. Those in an array are all minimised.

Every indicator takes `f` of shape (..., N, M) and returns one value for each set, of shape (...).

- `f` may also be a `Front`, or a result, whose feasible members count. Then `ref`, `front`, `ideal` and
  `nadir` are in the objectives' own signs, and may be given by name.
- `mask` (..., N) marks the rows that exist. Rows that hold NaN or ±inf are absent too.
- `ideal` and `nadir`, (M,) or numbers, ask for (f − ideal) / (nadir − ideal) first; `ideal` alone only
  shifts. A true front is treated likewise, while `ref` and `directions` are already in those units.
- Ordinary arrays give NumPy float64. Inside `jit` or `vmap`, traced arrays give JAX arrays.
"""

from jaxmoea.indicators._convergence import epsilon, gd, igd, igd_plus
from jaxmoea.indicators._directional import d_lap, d_parallel, d_perpendicular, expected_utility, i_lap, r2
from jaxmoea.indicators._diversity import s_energy, sparsity, spread
from jaxmoea.indicators._hypervolume import (
    HypervolumeEstimate,
    hypervolume,
    hypervolume_contributions,
    hypervolume_estimate,
)

__all__ = [
    "HypervolumeEstimate",
    "d_lap",
    "d_parallel",
    "d_perpendicular",
    "epsilon",
    "expected_utility",
    "gd",
    "hypervolume",
    "hypervolume_contributions",
    "hypervolume_estimate",
    "i_lap",
    "igd",
    "igd_plus",
    "r2",
    "s_energy",
    "sparsity",
    "spread",
]
