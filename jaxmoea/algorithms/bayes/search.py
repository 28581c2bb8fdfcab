"""Finding the point of most worth: many children of the front are screened, and the best few climb."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms._thresholds import Thresholds
from jaxmoea.algorithms.bayes.acquisition import Acquisition
from jaxmoea.algorithms.bayes.observations import in_unit_box
from jaxmoea.algorithms.bayes.surrogate import Surrogate
from jaxmoea.core.population import Population
from jaxmoea.operators.mating import breed
from jaxmoea.operators.variation import Variation
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.random.fingerprints import fingerprints
from jaxmoea_kernels.xla.ordering import true_first

# A stage screens children of the front, copies of it with a variable or two drawn anew, and random points.
_BRED, _JUMPED, _RANDOM, _CLIMBERS = 96, 56, 24, 8
_JUMPS = 1.5
# Every stage screens. All but the last then climb, so that whole variables and labels follow the others.
_STAGES = 3
# A climb's steps, and their lengths as shares of each variable's range.
_STEPS, _FIRST_LENGTH, _LAST_LENGTH = 14, 0.07, 0.003
# Adam's rates. A variable whose slope is below the last share of the steepest hardly moves.
_MOMENTUM, _MEMORY, _FLAT = 0.7, 0.9, 1e-2


def best_point(
    surrogate: Surrogate,
    variation: Variation,
    space: Space,
    number: jax.Array,
    thresholds: Thresholds | None,
    seed: jax.Array,
) -> jax.Array:
    """The run's point of this `number`: a legal one, neither evaluated nor pending if it can be."""
    own_seed, seed = draws.split(seed, 2)
    acquisition, table = Acquisition.of(surrogate, number, thresholds, own_seed), surrogate.table
    taken, is_taken = fingerprints(table.points.x), table.first(table.n_present)

    def stage(index: jax.Array, carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        best, climbed = carry
        breeding_seed, jumping_seed, random_seed = draws.split(draws.fold_in(seed, index), 3)
        points = jnp.vstack([climbed, table.points.x])
        may_breed = jnp.r_[jnp.full(_CLIMBERS, index > 0), acquisition.leaders & (index == 0)]
        parents = Population(x=points, f=points, mask=may_breed)
        children = breed(parents, variation, _BRED, space.box, breeding_seed)
        random = space.box.sample(random_seed, _JUMPED + _RANDOM)
        jumped = _jumped(parents, random[:_JUMPED], jumping_seed)
        x = space.legal(jnp.vstack([best, climbed, children, jumped, random[_JUMPED:]]))
        unit = in_unit_box(x, space)
        worth = acquisition.worth(surrogate.predicted(unit, with_slopes=False)[0], unit)
        is_known = ((fingerprints(x)[:, None] == taken) & is_taken).any(axis=1)
        best = x[lax.top_k(jnp.where(is_known | jnp.isnan(worth), -jnp.inf, worth), _CLIMBERS)[1]]
        steps = jnp.where(index < _STAGES - 1, jnp.int32(_STEPS), 0)
        return best, _climbed(best, surrogate, acquisition, space, steps)

    first = space.box.sample(seed, _CLIMBERS)
    return lax.fori_loop(jnp.int32(0), jnp.int32(_STAGES), stage, (first, first))[0][0]


def _jumped(parents: Population, random: jax.Array, seed: jax.Array) -> jax.Array:
    """Neither a small step nor a random point finds another piece of the front."""
    parent_seed, choice_seed = draws.split(seed, 2)
    rows = true_first(parents.mask)[draws.below(draws.words(parent_seed, (len(random),)), parents.mask.sum())]
    return jnp.where(
        draws.uniform(choice_seed, random.shape) < _JUMPS / random.shape[1], random, parents.x[rows]
    )


def _climbed(
    x: jax.Array, surrogate: Surrogate, acquisition: Acquisition, space: Space, steps: jax.Array
) -> jax.Array:
    """The best point on each one's way, by Adam with shrinking steps. Integers count as continuous."""
    relaxed = space._replace(discrete=None)
    is_label = False if space.unordered is None else space.unordered

    def step(number: jax.Array, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        x, velocity, scale, best, best_worth = carry
        unit = in_unit_box(x, space)
        prediction, slopes = surrogate.predicted(unit, with_slopes=True)
        worth, pulled_back = jax.vjp(acquisition.worth, prediction, unit)
        by_prediction, slope = pulled_back(jnp.ones_like(worth))
        for outer, inner in zip(by_prediction, slopes, strict=True):
            slope += (outer[..., None] * inner).sum(axis=0)
        slope = jnp.nan_to_num(slope, posinf=0, neginf=0)
        is_held = (
            is_label
            | (space.conditions is not None and ~space.conditions.active(x, jnp))
            | ((x <= space.lower) & (slope < 0))
            | ((x >= space.upper) & (slope > 0))
        )
        slope = jnp.where(is_held, 0, slope)
        # Only its direction counts, since the logarithm's slope spans many orders of magnitude.
        slope /= jnp.maximum(abs(slope).max(axis=1, keepdims=True), jnp.finfo(x.dtype).tiny)
        velocity = _MOMENTUM * velocity + (1 - _MOMENTUM) * slope
        scale = _MEMORY * scale + (1 - _MEMORY) * slope**2
        length = _FIRST_LENGTH * (_LAST_LENGTH / _FIRST_LENGTH) ** (number.astype(x.dtype) / _STEPS)
        moved = relaxed.legal(x + length * space.unit * velocity / (jnp.sqrt(scale) + _FLAT))
        is_better = worth > best_worth
        return (
            moved,
            velocity,
            scale,
            jnp.where(is_better[:, None], x, best),
            jnp.where(is_better, worth, best_worth),
        )

    start = x, 0 * x, 0 * x, x, jnp.full(len(x), -jnp.inf, x.dtype)
    return lax.fori_loop(jnp.int32(0), steps, step, start)[3]
