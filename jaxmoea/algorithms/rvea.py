"""RVEA: reference vectors and the angle-penalised distance."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms.base import LARGE_POP_SIZE, DirectedAlgorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import setting
from jaxmoea.operators.genetic import Genetic
from jaxmoea.operators.variation import Variation
from jaxmoea_kernels.geometry.distance import nearest_axis, unit
from jaxmoea_kernels.geometry.points import highest, lowest, scaled
from jaxmoea_kernels.geometry.spacing import least_angles
from jaxmoea_kernels.ranking.niches import best_per_niche, is_best

_DEFAULT_T_MAX = 500
# The least γ, and the least range as a share of the widest.
_FLOOR = 1e-12


class Vectors(NamedTuple):
    """The current unit vectors, and γ: the angle from each to the nearest other."""

    axes: jax.Array
    spacing: jax.Array

    @classmethod
    def along(cls, directions: jax.Array) -> "Vectors":
        axes = unit(directions)
        return cls(axes, jnp.maximum(least_angles(axes), _FLOOR))


class RVEA(DirectedAlgorithm):
    """RVEA: each reference vector keeps one solution, for convergence early on and for its angle later.

    Cheng, Jin, Olhofer and Sendhoff, "A reference vector guided evolutionary algorithm for many-objective
    optimization", 2016.

    1. Parents are drawn at random. With u = f − min f over parents and children, each solution joins the
       vector at the smallest angle φ. That vector's smallest angle to another is γ.
    2. Each vector keeps its solution of least ‖u‖·(1 + M·(t/`t_max`)^`alpha`·φ/γ). One with no solution
       leaves its slot empty, so the population can be smaller than N.
    3. Every ⌈`adaptation_period`·`t_max`⌉ generations, the vectors become the `directions` times the
       survivors' range in each objective.

    `t_max` defaults to the run's length under `minimize`'s `generations` or `evaluations`, and to 500 where
    that is unknown. Set it yourself for `jm.step`, or if a run is to be extended from a checkpoint.

    The description rests on PlatEMO and on Cheng's code, which confirms η = 30 for crossover, and that t
    counts from 0, so that the vectors first adapt after one generation. Our choices: t/`t_max` stops at 1; a
    range is at least 10⁻¹² of the widest; a mating's parents differ if they can. `pop_size` equals the number
    of `directions`.

    >>> RVEA().resolve(n_obj=3, generations=250).t_max
    250.0
    """

    takes_units_as_given = True
    max_pop_size = LARGE_POP_SIZE
    floats_per_pair = 0

    variation: Variation = Genetic(crossover_eta=30)
    alpha: Any = setting(2.0, checks.number, 0)
    adaptation_period: Any = setting(0.1, checks.number, 0, 1, above=True)
    t_max: Any = setting(None, checks.number, 1, 2**31)

    def resolve(self, n_obj: int, generations: int | None = None) -> Self:
        sized = super().resolve(n_obj)
        if self.t_max is not None or generations is None:
            return sized
        return sized._replace(t_max=float(max(generations, 1)))

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, Vectors]:
        return population, Vectors.along(jnp.asarray(self.directions))

    def select(self, f: jax.Array, mask: jax.Array, memory: Vectors, turn: Turn) -> tuple[Selection, Vectors]:
        t, t_max = (turn.generation - 1).astype(f.dtype), _DEFAULT_T_MAX if self.t_max is None else self.t_max
        u = scaled(f, mask, lowest(f, mask), 1.0)
        niche, across, along = nearest_axis(u, memory.axes)
        penalty = f.shape[1] * jnp.minimum(t / t_max, 1) ** self.alpha / memory.spacing
        cost = jnp.linalg.norm(u, axis=1) * (1 + penalty[niche] * jnp.arctan2(across, along))
        best = best_per_niche(cost, niche, self.size, mask)

        def adapted() -> Vectors:
            kept = is_best(best, niche)
            span = highest(u, kept) - lowest(u, kept)
            shares = jnp.where(span.max() > 0, jnp.maximum(span / span.max(), _FLOOR), 1)
            return Vectors.along(self.directions * shares)

        # Shrunk a little, or a product such as 0.1 × 30 would round up to 4.
        period = jnp.maximum(jnp.ceil(self.adaptation_period * t_max * (1 - 1e-6)), 1)
        return Selection(best, best >= 0), lax.cond(t % period == 0, adapted, lambda: memory)
