"""IBEA: selection by the additive ε-indicator."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _greedy
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core import checks
from jaxmoea.core.population import Population, Selection
from jaxmoea.core.pytree import setting
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry.points import min_max_scaled
from jaxmoea_kernels.xla import tiles
from jaxmoea_kernels.xla.forms import by_device
from jaxmoea_kernels.xla.indexing import get, rows_of
from jaxmoea_kernels.xla.loops import as_one_kernel
from jaxmoea_kernels.xla.marks import first_marked, greatest_marked

# Subtracting a large term leaves a sum with few good digits. Once the largest sum has shrunk to this share of
# what it was, all are added up anew.
_SHRUNK = 1 / 64


class _Penalties(NamedTuple):
    """−F(x), divided by exp(shift) so that it cannot overflow; and the value below which it is stale."""

    value: jax.Array
    shift: jax.Array
    floor: jax.Array


class IBEA(Algorithm):
    """IBEA with the additive ε-indicator and adaptive scaling.

    Zitzler and Künzli, "Indicator-based selection in multiobjective search", 2004.

    Parents and children are min–max scaled together. With ε(y, x) = maxₘ (yₘ − xₘ), a solution's fitness is

        F(x) = −Σ exp(−ε(y, x) / (c·`kappa`)) over the other solutions y,

    where c, the largest |ε|, is 1 after the scaling. The solution of least F is deleted and its terms leave
    the other sums, until N are left. Parents win binary tournaments on the F that they are left with.

    The description rests on PlatEMO and, for c, the MOEA Framework, not on the paper's text. PlatEMO differs:
    it has one c per solution, and scales the survivors again before the tournaments.

    >>> IBEA(kappa=0.02).resolve(n_obj=3).pop_size
    100
    """

    max_pop_size = _greedy.MAX_POP_SIZE
    floats_per_pair = 1

    kappa: Any = setting(0.05, checks.number, 1e-6)

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, None]:
        exponents, mask = self._exponents(population.f, population.feasible), population.feasible
        return population._replace(notes=_summed(exponents, mask).value), None

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        return breed(population, self.variation, self.size, space, turn.seed, costs=(population.notes,))

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        exponents = self._exponents(f, mask)

        def worst(penalties: _Penalties, alive: jax.Array) -> jax.Array:
            return first_marked(greatest_marked(penalties.value, alive))

        def without(penalties: _Penalties, alive: jax.Array, row: jax.Array) -> _Penalties:
            value = jnp.maximum(penalties.value - jnp.exp(get(exponents, row) - penalties.shift), 0)
            fresh = first_marked(alive & (value > penalties.floor)) < len(alive)
            return lax.cond(fresh, lambda: penalties._replace(value=value), lambda: _summed(exponents, alive))

        def thinned() -> tuple[jax.Array, jax.Array]:
            alive, _ = _greedy.thin(mask, self.size, _summed(exponents, mask), worst, without)
            return alive, _summed(exponents, alive).value

        alive, penalty = as_one_kernel(thinned)
        return _greedy.marked(alive, self.size, penalty), None

    def _exponents(self, f: jax.Array, mask: jax.Array) -> jax.Array:
        """[y, x]: −ε(y, x)/κ, and −inf where y is x."""
        objectives = tiles.stored(min_max_scaled(f, mask).T)
        lead = functools.reduce(lambda a, b: jnp.where(a < b, a, b), (m - m[:, None] for m in objectives))
        return jnp.where(rows_of(f) == rows_of(f)[:, None], -jnp.inf, lead / self.kappa)


def _summed(exponents: jax.Array, alive: jax.Array) -> _Penalties:
    lowest = jnp.finfo(exponents.dtype).min

    def over_alive(combine: Any, start: Any) -> jax.Array:
        def visit(row: jax.Array, so_far: jax.Array) -> jax.Array:
            return lax.cond(get(alive, row), lambda: combine(so_far, get(exponents, row)), lambda: so_far)

        return lax.fori_loop(0, len(alive), visit, jnp.full_like(exponents[0], start))

    def row_by_row() -> tuple[jax.Array, jax.Array]:
        shift = jnp.where(alive, over_alive(lambda a, b: jnp.where(a > b, a, b), lowest), lowest).max()
        return shift, jnp.where(alive, over_alive(lambda so_far, row: so_far + jnp.exp(row - shift), 0), 0)

    def at_once() -> tuple[jax.Array, jax.Array]:
        among = jnp.where(alive & alive[:, None], exponents, -jnp.inf)
        shift = among.max(initial=lowest)
        return shift, jnp.exp(among - shift).sum(axis=0)

    shift, value = by_device(cpu=row_by_row, default=at_once)
    return _Penalties(value, shift, value.max() * _SHRUNK)
