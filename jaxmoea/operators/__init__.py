"""What algorithms are made of: ranking, normalisation, mating and selection, for one of your own.

Each takes the arrays of one run, with a mask for the rows that count. `jaxmoea.kernels` has more.
"""

from jaxmoea.operators.mating import breed, tournament
from jaxmoea.operators.normalization import HyperplaneScale
from jaxmoea.operators.selection import keep_best
from jaxmoea_kernels.dominance import nondominated_rank
from jaxmoea_kernels.draws import as_key
from jaxmoea_kernels.points import min_max_scaled
from jaxmoea_kernels.sorting import crowding_distance

__all__ = [
    "HyperplaneScale",
    "as_key",
    "breed",
    "crowding_distance",
    "keep_best",
    "min_max_scaled",
    "nondominated_rank",
    "tournament",
]
