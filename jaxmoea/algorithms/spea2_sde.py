"""SPEA2 with shift-based density estimation."""

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _greedy, _spea2
from jaxmoea.algorithms._spea2 import Fitness as Fitness  # where released pickles look for it
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.neighbours import squared_shifts
from jaxmoea_kernels.geometry.points import FAR
from jaxmoea_kernels.ranking.strength import raw_fitness


class SPEA2SDE(Algorithm):
    """SPEA2+SDE: strength Pareto selection, with distances that also reward convergence.

    Li, Yang and Liu, "Shift-based density estimation for Pareto-based algorithms in many-objective
    optimization", 2014.

    The distance from x to y is s(x, y) = ‖(y − x)₊‖: y is first shifted to be no better than x. Among n
    parents and children, the fitness of x is raw(x) + 1/(σ(x) + 2), smaller being better. Here raw(x) adds up
    how many solutions each dominator of x dominates, and σ(x) is the ⌊√n⌋-th least distance from x.

    If at most N solutions are non-dominated, the N fittest survive. Otherwise the non-dominated solution
    whose sorted distances to the others come lexicographically first is deleted, until N are left. Parents
    win binary tournaments on the fitness that they had before the deletions.

    The description rests on PlatEMO, not on the paper's text. As there, objectives are not rescaled, so they
    should have similar ranges. The population is SPEA2's archive.

    >>> SPEA2SDE().resolve(n_obj=5).pop_size
    100
    """

    takes_units_as_given = True
    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 2

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, None]:
        f, mask = population.f, population.feasible
        return population._replace(notes=_spea2.fitness(raw_fitness(f, mask), _shifts(f), mask)), None

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        return breed(population, self.variation, self.size, space, turn.seed, costs=population.notes)

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        return _spea2.selection(raw_fitness(f, mask), _shifts(f), mask, self.size), None


def _shifts(f: jax.Array) -> jax.Array:
    return squared_shifts(jnp.clip(f, -FAR, FAR))
