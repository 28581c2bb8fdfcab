"""MOEA/D, one child at a time as published; MOEA/D-DE; and a generational variant."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms._neighbourhood import NeighbourhoodAlgorithm, placed
from jaxmoea.algorithms.base import LARGE_POP_SIZE, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population
from jaxmoea.core.pytree import setting
from jaxmoea.operators.differential import MutatedDifferential
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import lowest, scaled
from jaxmoea_kernels.geometry.scalarize import scalarize_pairs
from jaxmoea_kernels.geometry.spacing import neighbourhoods
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.ranking.niches import best_per_niche, least_in_niche
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import gathered, get, put, rows_of
from jaxmoea_kernels.xla.loops import for_each_marked
from jaxmoea_kernels.xla.marks import first_marked, least_marked, total

_SCALARIZERS = "pbi", "tch", "asf"


class Memory(NamedTuple):
    ideal: jax.Array
    neighbours: jax.Array


class _Decomposition(NeighbourhoodAlgorithm):
    """Slot i holds the best solution so far for weight i."""

    takes_units_as_given = True
    max_pop_size = LARGE_POP_SIZE
    floats_per_pair = 0

    scalarizer: str = setting("pbi", checks.choice, _SCALARIZERS, is_static=True)
    theta: Any = setting(5.0, checks.number, 0)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Memory]:
        neighbours, _ = neighbourhoods(jnp.asarray(self.directions), self._width)
        return population, Memory(lowest(population.f, population.feasible), neighbours)

    def _cost(self, translated: jax.Array, slots: jax.Array) -> jax.Array:
        weights = gathered(jnp.asarray(self.directions), slots)
        return scalarize_pairs(translated, weights, self.scalarizer, theta=self.theta)


class MOEAD(_Decomposition):
    """MOEA/D: a scalar subproblem for each weight, and neighbouring subproblems share their children.

    Zhang and Li, "MOEA/D: a multiobjective evolutionary algorithm based on decomposition", 2007.

    B(i) lists the `n_neighbours` weights nearest to weight i, itself included. For i = 1…N in turn:

    1. Two different slots of B(i) have one child y, which is evaluated.
    2. The ideal point z takes in f(y).
    3. Every slot j of B(i) with g(y | wⱼ) ≤ g(xⱼ | wⱼ) takes y, however many they are.

    With u = f − z, not rescaled, and weights of at least 10⁻⁶, `scalarizer` chooses g::

        "pbi"   d₁ + theta·d₂     the distances along the weight's line and from it
        "tch"   max wₘuₘ          Tchebycheff; its optimum lies along 1/w
        "asf"   max uₘ/wₘ         its optimum lies along w

    The description rests on PlatEMO and pymoo. `n_neighbours` defaults to 20, and to about N/4 in a
    population below 80, where one child could otherwise take every slot. With a `neighbour_rate` below 1
    (pymoo has 0.9), the other matings draw from all slots. Our choices: less violation wins before g is
    compared, and slot i is the target of `Differential` variation. Each child is evaluated alone;
    `GenerationalMOEAD` evaluates N at once. `pop_size` equals the number of `directions`.

    >>> MOEAD(scalarizer="tch").resolve(n_obj=3).rounds
    91
    """

    steady_state = True

    def propose(self, population: Population, memory: Memory, space: Space, turn: Turn) -> jax.Array:
        return self._breed_locally(population, get(memory.neighbours, turn.round)[None], space, turn.seed)

    def survive(
        self, population: Population, children: Population, memory: Memory, turn: Turn
    ) -> tuple[Population, Memory]:
        ideal = jnp.minimum(memory.ideal, lowest(children.f, children.feasible))
        slots = get(memory.neighbours, turn.round)
        holders = population.take(slots)
        ours, theirs = (self._cost(_translated(side, ideal), slots) for side in (children, holders))
        wins = _displaces(children.infeasibility, ours, holders.infeasibility, theirs)

        def one_by_one() -> Population:
            """A child wins few slots, so this costs a CPU less than a pass over the population."""
            return for_each_marked(wins, lambda k, rest: placed(children, get(slots, k), rest), population)

        def at_once() -> Population:
            won = jnp.where(wins, slots, self.size)
            return jax.tree.map(lambda rows, row: rows.at[won].set(row, mode="drop"), population, children)

        return by_device(cpu=one_by_one, default=at_once), memory._replace(ideal=ideal)


class MOEADDE(_Decomposition):
    """MOEA/D-DE: `MOEAD` for Pareto sets that curve, with differential steps and a limit to replacements.

    Li and Zhang, "Multiobjective optimization problems with complicated Pareto sets, MOEA/D and NSGA-II",
    2009.

    For i = 1…N in turn, the pool is B(i) at the `neighbour_rate`, and otherwise all slots. Slot i and two
    others of the pool have one child y, which the ideal point takes in. Of the pool's slots j with
    g(y | wⱼ) ≤ g(xⱼ | wⱼ), at most `replacements` take y, chosen at random.

    The description rests on PlatEMO and pygmo, not on the paper's text. Our choice: the three parents differ.
    The other settings, and the rules for constraints, are those of `MOEAD`.

    >>> MOEADDE().scalarizer, MOEADDE().replacements
    ('tch', 2)
    """

    steady_state = True

    variation: Variation = MutatedDifferential()
    scalarizer: str = setting("tch", checks.choice, _SCALARIZERS, is_static=True)
    neighbour_rate: Any = setting(0.9, checks.number, 0, 1)
    replacements: int = setting(2, checks.integer, 1, is_static=True)

    def _default_neighbours(self, size: int) -> int:
        return 20  # in a small population too, since a child takes few slots

    def _is_local(self, turn: Turn) -> jax.Array:
        return draws.uniform(draws.fold_in(turn.shared_seed, turn.round), ()) < self.neighbour_rate

    def propose(self, population: Population, memory: Memory, space: Space, turn: Turn) -> jax.Array:
        neighbours = get(memory.neighbours, turn.round)[None]
        return self._breed_locally(population, neighbours, space, turn.seed, self._is_local(turn))

    def survive(
        self, population: Population, children: Population, memory: Memory, turn: Turn
    ) -> tuple[Population, Memory]:
        ideal, slots = jnp.minimum(memory.ideal, lowest(children.f, children.feasible)), rows_of(population.f)
        in_pool = ~self._is_local(turn) | (total(slots[:, None] == get(memory.neighbours, turn.round)) > 0)
        ours, theirs = (self._cost(_translated(side, ideal), slots) for side in (children, population))
        wins = in_pool & _displaces(children.infeasibility, ours, population.infeasibility, theirs)
        luck = draws.uniform(turn.seed, slots.shape)

        def replace(_: jax.Array, carry: tuple[Population, jax.Array]) -> tuple[Population, jax.Array]:
            population, wins = carry
            slot = first_marked(least_marked(luck, wins))
            return placed(children, slot, population), put(wins, slot, False)

        count = jnp.minimum(total(wins), self.replacements)
        population, _ = lax.fori_loop(jnp.int32(0), count, replace, (population, wins))
        return population, memory._replace(ideal=ideal)


class GenerationalMOEAD(_Decomposition):
    """A variant of `MOEAD`, with its settings, that makes and evaluates a generation's N children at once.

    This is not Zhang and Li's algorithm: no child can be a parent within its own generation. It suits an
    accelerator, and any function that is cheaper in batches. The ideal point takes in all the children. Then
    slot j takes the best of the children of the weights i with j in B(i), the first on ties, unless that is
    worse than what it holds.

    >>> GenerationalMOEAD().resolve(n_obj=3).rounds
    1
    """

    def propose(self, population: Population, memory: Memory, space: Space, turn: Turn) -> jax.Array:
        return self._breed_locally(population, memory.neighbours, space, turn.seed)

    def survive(
        self, population: Population, children: Population, memory: Memory, turn: Turn
    ) -> tuple[Population, Memory]:
        ideal = jnp.minimum(memory.ideal, lowest(children.f, children.feasible))
        slots, own = memory.neighbours.ravel(), jnp.arange(self.size, dtype=jnp.int32)
        offers = self._cost(_translated(children, ideal)[:, None], memory.neighbours).ravel()
        eligible = jnp.repeat(children.mask, self._width)
        if children.violation is not None:
            eligible = least_in_niche(jnp.repeat(children.violation, self._width), slots, self.size, eligible)
        best = best_per_niche(offers, slots, self.size, eligible)
        child = best // self._width
        infeasibility = jnp.where(best >= 0, gathered(children.infeasibility, child), jnp.inf)
        held = self._cost(_translated(population, ideal), own)
        wins = _displaces(infeasibility, gathered(offers, best), population.infeasibility, held)
        rows = jnp.where(wins, self.size + child, own)
        return population.joined(children).take(rows), memory._replace(ideal=ideal)


def _translated(members: Population, ideal: jax.Array) -> jax.Array:
    return scaled(members.f, members.feasible, ideal, 1.0)


def _displaces(
    infeasibility: jax.Array, cost: jax.Array, held_infeasibility: jax.Array, held_cost: jax.Array
) -> jax.Array:
    return (infeasibility < held_infeasibility) | (
        (infeasibility == held_infeasibility) & (infeasibility < jnp.inf) & (cost <= held_cost)
    )
