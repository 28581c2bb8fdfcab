"""Variables that exist only under some values of others. The methods work with NumPy or with `jax.numpy`."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np


class Conditions(NamedTuple):
    """Clause k holds if the variable `parents[k]` has a code in `allowed[k]`, which is padded with repeats.

    `needs` (D, K) marks each variable's clauses, with those of its parents. An inactive variable has its
    `resting` code, so that designs which differ only there are equal.
    """

    parents: Any
    allowed: Any
    needs: Any
    resting: Any

    def active(self, x: Any, xp: Any) -> Any:
        """(..., D) -> (..., D)."""
        holds = (xp.round(x[..., self.parents])[..., None] == self.allowed).any(axis=-1)
        return ~(self.needs & ~holds[..., None, :]).any(axis=-1)

    def at_rest(self, x: Any, xp: Any) -> Any:
        return xp.where(self.active(x, xp), x, xp.asarray(self.resting, x.dtype))

    def n_designs(self, lower: np.ndarray, upper: np.ndarray) -> float:
        """How many designs there are in a small box of whole numbers."""
        parents, sizes = np.unique(self.parents), upper - lower + 1
        x = np.tile(self.resting, (int(math.prod(sizes[parents])), 1))
        x[:, parents] = list(itertools.product(*(np.arange(lower[i], upper[i] + 1) for i in parents)))
        is_free = self.active(x, np) & ~np.isin(np.arange(len(sizes)), parents)
        return float(np.where(is_free, sizes, 1).prod(axis=1)[(self.at_rest(x, np) == x).all(axis=1)].sum())
