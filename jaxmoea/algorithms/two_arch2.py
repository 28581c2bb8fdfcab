"""Two_Arch2: one archive for convergence and one for diversity."""

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _archives, _greedy
from jaxmoea.algorithms.base import Algorithm, Turn, survivors
from jaxmoea.algorithms.ibea import IBEA
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.genetic import Genetic
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import FAR
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import first_front
from jaxmoea_kernels.xla.indexing import get, rows_of
from jaxmoea_kernels.xla.tiles import stored


class TwoArch2(Algorithm):
    """Two_Arch2: an archive that converges lends its members to one that spreads, which is the result.

    Wang, Jiao and Yao, "Two_Arch2: an improved two-archive algorithm for many-objective optimization", 2015.

    1. A generation has 2N children. N are crosses, without mutation, of a member of the convergence archive
       that won a tournament by dominance and a random member of the diversity archive. N are mutants of
       random members of the convergence archive.
    2. The convergence archive takes them in, and is cut to N as in `IBEA`.
    3. The diversity archive keeps only what is not dominated, so it may have fewer than N members. If there
       are more, it takes the best and the worst in each objective, and then again and again the solution
       farthest from those taken, by the distance Σ|Δfₘ|^(1/M).

    The description rests on PlatEMO, not on the paper's text. As there, that distance is not rescaled. Our
    choice: if those extremes are more than N, the earliest stay. A `variation` other than `Genetic` makes
    both halves whole, the second from the convergence archive alone.

    >>> TwoArch2().resolve(n_obj=5).per_generation
    200
    """

    takes_units_as_given = True
    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 1

    @property
    def n_children(self) -> int:
        return 2 * self.size

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Population]:
        return survivors(population, _diverse(population.f, population.feasible, self.size)), population

    def breeders(self, population: Population, memory: Population) -> Population:
        return population.joined(memory)

    def propose(self, population: Population, memory: Population, space: Space, turn: Turn) -> jax.Array:
        winner_seed, mate_seed, mutant_seed, *seeds = draws.split(turn.seed, 5)
        crossing = mutating = self.variation
        if isinstance(crossing, Genetic):
            crossing, mutating = crossing._replace(mutation_rate=0.0), crossing._replace(crossover_rate=0.0)
        n_parents, matings = crossing.n_parents, -(-self.size // crossing.n_children)
        winners = memory.x[_archives.undominated(memory, (1, matings), winner_seed)]
        mates = population.x[_archives.drawn(population, (n_parents - 1, matings), mate_seed)]
        mutants = memory.x[_archives.drawn(memory, (n_parents, matings), mutant_seed)]
        crosses = crossing.vary(jnp.concatenate([winners, mates]), self.size, space, seeds[0])
        return jnp.vstack([crosses, mutating.vary(mutants, self.size, space, seeds[1])])

    def survive(
        self, population: Population, children: Population, memory: Population, turn: Turn
    ) -> tuple[Population, Population]:
        spreading, converging = population.joined(children), memory.joined(children)
        fittest, _ = IBEA(pop_size=self.size).select(converging.f, converging.feasible, None, turn)
        diverse = _diverse(spreading.f, spreading.feasible, self.size)
        return survivors(spreading, diverse), survivors(converging, fittest._replace(notes=None))


def _diverse(f: jax.Array, mask: jax.Array, size: int) -> Selection:
    front, f = first_front(f, mask), jnp.clip(f, -FAR, FAR)
    extremes = jnp.where(front[:, None], jnp.hstack([f, -f]), jnp.inf).argmin(axis=0)
    is_extreme = front & (rows_of(f)[:, None] == extremes).any(axis=1)
    columns = stored(f.T)

    def distances(row: jax.Array) -> jax.Array:
        return sum(
            abs(column - value) ** (1 / len(columns))
            for column, value in zip(columns, get(f, row), strict=True)
        )  # type: ignore[return-value]

    return _greedy.marked(_greedy.spread(is_extreme, front, size, distances), size)
