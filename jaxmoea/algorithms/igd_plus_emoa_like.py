"""A reconstruction of IGD+-EMOA: assignment to reference points on a surface fitted to the front."""

import jax
import jax.numpy as jnp

from jaxmoea.algorithms import _assignment
from jaxmoea.algorithms.base import DirectedAlgorithm, Turn
from jaxmoea.core.population import Selection
from jaxmoea_kernels.geometry.geodesic import p_norm
from jaxmoea_kernels.geometry.points import highest, scaled
from jaxmoea_kernels.ranking.dominance import first_front
from jaxmoea_kernels.xla.ordering import first_least
from jaxmoea_kernels.xla.tiles import stored

# From 1/4 to 4. The flattest come first, and so win a tie.
_EXPONENTS = tuple(2 ** (step / 4) for step in sorted(range(-8, 9), key=abs))


class IGDPlusEMOALike(DirectedAlgorithm):
    """After IGD+-EMOA: each point of a reference set, fitted to the front, keeps a solution of its own.

    Manoatl Lopez and Coello Coello, "IGD+-EMOA: a multi-objective evolutionary algorithm based on IGD+",
    2016. We have only Section 3.5 of Valencia Rodríguez, "Novel Selection Schemes for Multi-Objective
    Evolutionary Algorithms" (PhD thesis, 2023). So this is a reconstruction, and its results are not theirs.

    Published: children come from SBX and polynomial mutation. Each objective is divided by its greatest
    value, solution j costs ‖max(fⱼ − vᵢ, 0)‖ for reference point i, and the assignment of least total cost
    survives.

    Ours: random mating, measuring an objective with negative values from its least, and the reference set,
    which every generation builds anew:

    1. The non-dominated parents and children are divided by their own greatest values.
    2. They are fitted with the surface ‖f‖_γ = ρ. Of γ = 2^(i/4), from 1/4 to 4, the one is taken for which
       log ‖f‖_γ varies least. ρ is their least norm, so that no solution dominates a point of the surface.
    3. The reference points are where the `directions` meet that surface, scaled back.

    The published scaling keeps the origin, so the points spread poorly over a front that is far from it. The
    search also stalls on many local fronts, as on DTLZ1.

    >>> IGDPlusEMOALike().resolve(n_obj=3).pop_size
    91
    """

    max_pop_size = _assignment.MAX_POP_SIZE
    floats_per_pair = 1

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        front = first_front(f, mask)
        f = _assignment.over_greatest(f, mask)
        cost = _assignment.igd_plus_distances(f, self._reference_points(f, front))
        return _assignment.cheapest_assignment(cost, mask), None

    def _reference_points(self, f: jax.Array, front: jax.Array) -> jax.Array:
        extent = jnp.maximum(highest(f, front), 0)
        exponent, radius = _fitted_sphere(scaled(f, front, jnp.zeros_like(extent), extent), front)
        directions = jnp.asarray(self.directions, f.dtype)
        return extent * radius * directions / p_norm(directions.T, exponent)[:, None]


def _fitted_sphere(points: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The exponent whose norm varies least over the marked points, and their least norm."""
    exponents, table = jnp.asarray(_EXPONENTS, points.dtype), stored(points.T)
    norms = stored(jax.vmap(p_norm, (None, 0))(table, exponents))
    logs = jnp.log(jnp.where(norms > 0, norms, 1))
    best = first_least(jnp.nan_to_num(jnp.var(logs, axis=1, where=mask)))
    return exponents[best], jnp.where(mask, norms[best], norms[best].max()).min()
