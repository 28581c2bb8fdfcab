"""Array functions that the algorithms are built from. All take masks and work under `jit` and `vmap`.

If 32 bits would merge or noticeably move the values of a NumPy table, a kernel works in 64. Your own
`jax.jit` narrows its arguments before a kernel sees them, so call a kernel directly on such a table.
"""

from jaxmoea_kernels.assignment.solver import assign
from jaxmoea_kernels.geometry.distance import associate, perpendicular_distance
from jaxmoea_kernels.geometry.scalarize import scalarize
from jaxmoea_kernels.hypervolume.monte_carlo import monte_carlo_contributions, monte_carlo_hypervolume
from jaxmoea_kernels.hypervolume.polar import polar_contributions, polar_hypervolume
from jaxmoea_kernels.hypervolume.pruning import polar_prune, polar_rays
from jaxmoea_kernels.ranking.dominance import dominates, nondominated_rank
from jaxmoea_kernels.ranking.isde import isde_plus
from jaxmoea_kernels.ranking.niches import best_per_niche

__all__ = [
    "assign",
    "associate",
    "best_per_niche",
    "dominates",
    "isde_plus",
    "monte_carlo_contributions",
    "monte_carlo_hypervolume",
    "nondominated_rank",
    "perpendicular_distance",
    "polar_contributions",
    "polar_hypervolume",
    "polar_prune",
    "polar_rays",
    "scalarize",
]
