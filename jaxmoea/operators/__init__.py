"""What algorithms are made of: ranking, normalisation, mating and selection, for one of your own.

Each takes the arrays of one run, with a mask for the rows that count. `jaxmoea.kernels` has more.
"""

from jaxmoea.operators.mating import breed, tournament
from jaxmoea.operators.normalization import HyperplaneScale
from jaxmoea.operators.selection import keep_best
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.random.draws import as_key
from jaxmoea_kernels.ranking.crowding import crowding_distance
from jaxmoea_kernels.ranking.dominance import nondominated_rank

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
