"""Total Sobol indices, by Jansen's estimator on a scrambled Sobol sequence.

    Tᵢ = E[(f(A) − f(A with column i from B))²] / (2·Var f)

Saltelli, Annoni, Azzini, Campolongo, Ratto and Tarantola, "Variance based sensitivity analysis of model
output. Design and estimator for the total sensitivity index", 2010.
"""

import numpy as np

from jaxmoea.variables.search_space import SearchSpace
from jaxmoea.variables.space import marks


def sobol_points(count: int, n_var: int, seed: int) -> np.ndarray:
    """Returns (count, D) in [0, 1). A larger count leaves the first points as they were."""
    from scipy.stats import qmc

    sequence = qmc.Sobol(n_var, seed=np.random.default_rng(seed))
    return sequence.random_base2((count - 1).bit_length())[:count]


def design(space: SearchSpace, samples: int, seed: int) -> np.ndarray:
    """Returns codes (D + 2, samples, D): A, B, and for each variable A with that column from B.

    They are uniform as a search samples them: in the logarithm on a log scale, and among whole values.
    """
    a, b = np.hsplit(sobol_points(samples, 2 * space.n_var, seed), 2)
    shares = np.stack([a, b, *(np.where(is_own, b, a) for is_own in np.eye(space.n_var, dtype=bool))])
    box = space.searched
    is_whole, width = marks(box)[0], box.upper - box.lower
    z = box.lower + np.where(is_whole, np.floor(shares * (width + 1)), shares * width)
    codes = space.from_search(z, np)
    return codes if space.conditions is None else space.conditions.imputed(codes, np)


def total_indices(y: np.ndarray) -> np.ndarray:
    """Returns (D,), from an output's values (D + 2, samples) on the `design`. A constant has zeros."""
    if y[:2].min() == y[:2].max():
        return np.zeros(len(y) - 2)
    y = y / np.ptp(y[:2])
    return np.minimum(((y[2:] - y[0]) ** 2).mean(axis=1) / (2 * y[:2].var()), 1)
