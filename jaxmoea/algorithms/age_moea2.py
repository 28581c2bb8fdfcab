"""AGE-MOEA-II: survival by geodesic distance on a model of the front."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms import _greedy
from jaxmoea.algorithms.base import Algorithm, Turn
from jaxmoea.core.population import Population, Selection
from jaxmoea.operators.mating import breed
from jaxmoea.variables.space import Space
from jaxmoea_kernels.geometry import hyperplane
from jaxmoea_kernels.geometry.geodesic import p_norm, spread_scores
from jaxmoea_kernels.geometry.points import highest, lowest, scaled
from jaxmoea_kernels.ranking.dominance import peel_fronts
from jaxmoea_kernels.xla.ordering import first_least, smallest

_NEWTON_STEPS, _NEWTON_TOLERANCE = 100, 1e-3
_LEAST_P, _GREATEST_P = 0.1, 20.0
# p, the last step, and the number of steps.
_Newton = tuple[jax.Array, jax.Array, jax.Array]


class AGEMOEA2(Algorithm):
    """AGE-MOEA-II: the front is modelled as the unit sphere of a p-norm, and survivors spread along it.

    Panichella, "An improved Pareto front modeling algorithm for large-scale many-objective optimization",
    2022.

    1. The first front's ideal point becomes the origin. For each axis in turn, the nearest of its members not
       yet taken is an extreme point. Objectives are divided by the intercepts of the plane through those.
    2. Of its other members, c is the nearest to the origin. Newton–Raphson solves log Σ c_m^p = 0 from p = 1,
       until a step is at most 0.001.
    3. Its members are projected on the surface ‖f‖_p = 1. The geodesic distance between two is the length of
       two chords, by way of their projected midpoint.
    4. Extreme points score infinity. Then, one at a time, the member with the greatest (sum of distances to
       the two nearest that have a score)/‖f‖_p gets that as its score. In later fronts the score is 1/‖f‖_p.
    5. The N best by rank, then score, survive. Parents win binary tournaments on the same two.

    The description rests on the author's code in pymoo and PlatEMO; we could not check it against the paper's
    text. Step 4 is PlatEMO's: pymoo divides each distance by the neighbour's norm instead. The extreme points
    are pymoo's, as are using the front's ranges if an intercept is not positive, and replacing a p up to 0.1
    by 1 and one above 20 by 20. Our choices: later fronts are normalised as the first is, p = 1 if step 2 has
    no positive root, equal scores count in stored order, and variation has this library's defaults.

    >>> AGEMOEA2().resolve(n_obj=5).pop_size
    100
    """

    max_pop_size = _greedy.MAX_POP_SIZE

    def start(self, population: Population, seed: jax.Array) -> tuple[Population, None]:
        """A member's notes are its rank and its score."""
        return population._replace(notes=self._standing(population.f, population.feasible)[:2]), None

    def propose(self, population: Population, memory: None, space: Space, turn: Turn) -> jax.Array:
        rank, score = population.notes
        return breed(population, self.variation, self.size, space, turn.seed, costs=(rank, -score))

    def select(self, f: jax.Array, mask: jax.Array, memory: None, turn: Turn) -> tuple[Selection, None]:
        rank, score, last = self._standing(f, mask)
        cost = jnp.where(rank < last, -jnp.inf, -score)
        return Selection(*smallest(cost, self.size, rank <= last), (rank, score)), None

    def _standing(self, f: jax.Array, mask: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        """Ranks, scores and the last front's number. The largest float stands for infinity."""
        rank, last = peel_fronts(f, mask, self.size)
        front = rank == 0
        f, extreme = _normalized(f, rank <= last, front)
        inner = front & ~extreme
        central = f[first_least(jnp.where(inner, (f**2).sum(axis=1), jnp.inf))]
        p = jnp.where(inner.any(), _curvature(central), 1)
        score = jnp.where(front, spread_scores(f, p, front, extreme, self.size), 1 / p_norm(f.T, p))
        return rank, jnp.where(rank <= last, jnp.minimum(score, jnp.finfo(f.dtype).max), 0), last


def _normalized(f: jax.Array, mask: jax.Array, front: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Step 1: the marked rows normalised, and which are extreme points."""
    ideal, axes = lowest(f, front), jnp.arange(f.shape[1])
    translated = scaled(f, mask, ideal, 1.0)

    def take_nearest(taken: jax.Array, axis: jax.Array) -> tuple[jax.Array, jax.Array]:
        off_axis = jnp.where(axes == axis, 0, translated**2).sum(axis=1)
        row = first_least(jnp.where(front & ~taken, off_axis, jnp.inf))
        return taken.at[row].set(front[row]), row

    extreme, rows = lax.scan(take_nearest, jnp.zeros_like(front), axes)
    span, regular = hyperplane.intercepts(translated[rows])
    usable = regular & (front.sum() >= len(axes)) & ((span > 0) & jnp.isfinite(span)).all()
    return scaled(f, mask, ideal, jnp.where(usable, span, highest(f, front) - ideal)), extreme


def _curvature(point: jax.Array) -> jax.Array:
    """Step 2: the p at which the point's p-norm is 1."""
    positive = point > 0
    # Scaling by the ranges puts coordinates at 1, give or take a rounding error.
    has_root = (positive.sum() > 1) & (point.max() < 1 - 1e-6)
    logs = jnp.log(jnp.where(positive, point, 1))

    def unfinished(state: _Newton) -> jax.Array:
        _, step, count = state
        return has_root & (jnp.abs(step) > _NEWTON_TOLERANCE) & (count < _NEWTON_STEPS)

    def improve(state: _Newton) -> _Newton:
        p, _, count = state
        terms = jnp.where(positive, jnp.exp(p * logs), 0)
        step = jnp.log(terms.sum()) * terms.sum() / (terms * logs).sum()
        return p - step, step, count + 1

    one = jnp.ones_like(point[0])
    p = lax.while_loop(unfinished, improve, (one, one, jnp.int32(0)))[0]
    return jnp.where(p > _LEAST_P, jnp.minimum(p, _GREATEST_P), 1)
