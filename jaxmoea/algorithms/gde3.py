"""GDE3: differential evolution, with pruning by crowding distance."""

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _greedy
from jaxmoea.algorithms._targets import breed_each
from jaxmoea.algorithms.base import Algorithm, Turn, survivors
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.differential import Differential
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.ranking.crowding import crowding_prune
from jaxmoea_kernels.ranking.dominance import peel_fronts


class GDE3(Algorithm):
    """GDE3: each trial meets its own target, and the most crowded of those left go one at a time.

    Kukkonen and Lampinen, "GDE3: the third evolution step of generalized differential evolution", 2005.

    1. Every member is the target of one DE/rand/1/bin trial.
    2. If both are feasible, a trial that is nowhere worse replaces its target, one that its target dominates
       is dropped, and otherwise both stay. If either is infeasible, the trial replaces its target unless it
       has more violation, and is otherwise dropped.
    3. Of the N to 2N solutions left, whole fronts survive while they fit. The next front loses its member of
       least crowding distance (as in `NSGA2`), and the distances are brought up to date, until N are left.

    The description rests on PlatEMO and pymoo; we could not check it against the paper's text. Our choices:
    violations are compared by their sum, as in pymoo, and not constraint by constraint, as in PlatEMO;
    F = CR = 0.5; trials are clipped to the box; and of equal distances the first goes. With another
    `variation`, a trial is the first child of its target and random mates.

    >>> GDE3().variation
    Differential(scale=0.5, crossover_rate=0.5)
    """

    max_pop_size = _greedy.MAX_POP_SIZE

    variation: Variation = Differential(scale=0.5, crossover_rate=0.5)

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        return breed_each(population, self.variation, space, turn.seed)

    def survive(
        self, population: Population, children: Population, memory: None, turn: Turn
    ) -> tuple[Population, None]:
        both_feasible = population.feasible & children.feasible
        replaces = jnp.where(
            both_feasible,
            (children.f <= population.f).all(axis=1),
            children.infeasibility <= population.infeasibility,
        )
        joins = both_feasible & (children.f < population.f).any(axis=1)
        candidates = population.joined(children)
        candidates = candidates._replace(mask=candidates.mask & jnp.append(~replaces, replaces | joins))
        return survivors(candidates, self.select(candidates.f, candidates.feasible, memory, turn)[0]), None

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        rank, last = peel_fronts(f, mask, self.size)
        safe = rank < last
        return _greedy.marked(safe | crowding_prune(f, rank == last, self.size - safe.sum()), self.size), None
