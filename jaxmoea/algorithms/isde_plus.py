"""The ISDE+ algorithm: one indicator for mating and for survival."""

from typing import Self

import jax
import jax.numpy as jnp

from jaxmoea.algorithms.base import LARGE_POP_SIZE, Algorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.ranking.isde import isde_plus
from jaxmoea_kernels.xla.ordering import smallest

_PUBLISHED_SIZES = {2: 100, 4: 120, 6: 132, 8: 156, 10: 276}


class ISDEPlus(Algorithm):
    """The N solutions of largest ISDE+ survive. There are no directions and no non-dominated sorting.

    Pamulapati, Mallipeddi and Suganthan, "ISDE+ — an indicator for multi and many-objective optimization",
    2019.

    Parents and children are min–max scaled and ordered by their sum of objectives. Then I(x) = min ‖(y − x)₊‖
    over the y before x, and is infinite for the first. Ties count in stored order, parents first. The
    survivors take their values into the next binary tournaments.

    The description rests on the authors' code. `pop_size` defaults to theirs: 100, 120, 132, 156 and 276 for
    2, 4, 6, 8 and 10 objectives. Any other number takes that of the next below, which is our choice.

    >>> ISDEPlus().resolve(n_obj=5).pop_size
    120
    """

    max_pop_size = LARGE_POP_SIZE
    floats_per_pair = 0

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        return self._replace(pop_size=self.pop_size or _PUBLISHED_SIZES[min(n_obj - n_obj % 2, 10)])

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, None]:
        return population._replace(notes=_merit(population.f, population.feasible)), None

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        return breed(population, self.variation, self.size, space, turn.seed, costs=(-population.notes,))

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        merit = _merit(f, mask)
        return Selection(*smallest(-merit, self.size, mask), merit), None


def _merit(f: jax.Array, mask: jax.Array) -> jax.Array:
    """ISDE+, kept finite."""
    return jnp.clip(isde_plus(f, mask), -1, jnp.finfo(f.dtype).max)
