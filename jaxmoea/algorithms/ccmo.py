"""CCMO: a second population, which ignores the constraints, shares its children with the first."""

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _greedy, _spea2
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core.population import Population
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.neighbours import squared_distances
from jaxmoea_kernels.geometry.points import FAR
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.dominance import dominates
from jaxmoea_kernels.ranking.strength import raw_fitness
from jaxmoea_kernels.xla.marks import total


class CCMO(Algorithm):
    """CCMO: coevolution of a population that keeps the constraints and a helper that ignores them.

    Tian, Zhang, Xiao, Zhang and Jin, "A coevolutionary framework for constrained multiobjective optimization
    problems", 2021.

    Each starts from N points of its own. In a generation each has N/2 children, from parents that won binary
    tournaments on fitness, and each then selects among its members and all N children. The fitness and the
    selection are SPEA2's: those of `SPEA2SDE`, with plain distances. In the first population, which is the
    result, less violation dominates.

    The description rests on its authors' PlatEMO, not on the paper's text. As there, objectives are not
    rescaled. Its other operator there is `variation=jm.variation.MutatedDifferential()`, with which PlatEMO
    makes twice the children.

    >>> CCMO().resolve(n_obj=2).n_initial
    200
    """

    takes_units_as_given = True
    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 4

    @property
    def n_initial(self) -> int:
        return 2 * self.size

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Population]:
        def with_fitness(first: int, is_helper: bool) -> Population:
            members = population.take(first + jnp.arange(self.size))
            return members._replace(notes=_spea2.fitness(*_contest(members, is_helper)))

        return with_fitness(0, False), with_fitness(self.size, True)

    def breeders(self, population: Population, memory: Population) -> Population:
        return population.joined(memory)

    def propose(self, population: Population, memory: Population, space: Space, turn: Turn) -> jax.Array:
        def bred(side: Population, count: int, seed: jax.Array) -> jax.Array:
            """One child a mating."""
            made = count * self.variation.n_children
            return breed(side, self.variation, made, space, seed, costs=side.notes)[:count]

        sides, counts = (population, memory._replace(violation=None)), (-(-self.size // 2), self.size // 2)
        return jnp.vstack(list(map(bred, sides, counts, draws.split(turn.seed, 2))))

    def survive(
        self, population: Population, children: Population, memory: Population, turn: Turn
    ) -> tuple[Population, Population]:
        def selected(members: Population, is_helper: bool) -> Population:
            candidates = members.joined(children)
            rows, filled, fitness = _spea2.selection(*_contest(candidates, is_helper), self.size)
            return candidates._replace(notes=fitness).take(rows, filled)

        return selected(population, False), selected(memory, True)


def _contest(members: Population, is_helper: bool) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Their raw fitness, squared distances and mask."""
    f, mask, violation = members.f, members.mask, members.infeasibility
    if is_helper or members.violation is None:
        raw = raw_fitness(f, mask)
    else:
        ours = violation[:, None]
        beats = mask & ((ours < violation) | ((ours == violation) & dominates(f, mask)))
        raw = total(jnp.where(beats.T, total(beats), 0))
    return raw, squared_distances(jnp.clip(f, -FAR, FAR)), mask
