"""When candidates are validated, how many, and how often each.

The budget is not known, so validations recur at intervals that grow with the run. After t evaluations, one
takes at most 0.04·t, and the search then goes on for four times as long. Both count evaluations by their
`cost` beside one of the search, which is less if that has a gradient. With ν, the noise's standard
deviation over the front's extent, a candidate needs (ν/ε)² replicates for a standard error of ε. The
constants were chosen on the tuning tasks of `python -m bench quality networks`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.core.population import Population
from jaxmoea_kernels.geometry.points import extent

# A validation's greatest share of the evaluations so far, and the search's length after it, over its own.
_MOST_OF_THE_RUN, _SEARCH_FACTOR = 0.04, 4
# The search's least length, as a share of the evaluations so far.
_LEAST_OF_THE_RUN = 0.03
# Above the first standard error there are fewer candidates. Below the second, no more replicates.
_TOLERABLE_ERROR, _SUFFICIENT_ERROR = 0.03, 0.005
# With eight replicates, 91 % of normal means lie within two standard errors.
FEWEST_REPLICATES = 8
CANDIDATES_PER_OBJECTIVE = 4
_MOST_REPLICATES = 2**12


class Schedule(NamedTuple):
    """A validation evaluates `n_candidates` in turn until it has done `length` evaluations.

    `done` of those are in. It is 0 of 0 during the search, which lasts for `wait` more evaluations.
    """

    n_candidates: jax.Array
    length: jax.Array
    done: jax.Array
    wait: jax.Array

    @classmethod
    def searching(cls, wait: jax.Array | float) -> "Schedule":
        return cls(jnp.int32(1), jnp.int32(0), jnp.int32(0), jnp.asarray(wait, float) + jnp.zeros(()))

    @property
    def is_validating(self) -> jax.Array:
        return self.length > 0

    def next_search(self, spent: jax.Array, cost: float) -> "Schedule":
        return Schedule.searching(jnp.maximum(_SEARCH_FACTOR * cost * self.done, _LEAST_OF_THE_RUN * spent))


def once_each(size: int) -> Schedule:
    """Returns the validation of a problem without noise."""
    return Schedule.searching(0)._replace(n_candidates=jnp.int32(size), length=jnp.int32(size))


def with_replicates(spent: jax.Array, noise: jax.Array, fewest: int, most: int, batch_size: int) -> Schedule:
    """Returns the validation of a noisy problem, for so many candidates, in whole rounds."""
    tolerable, sufficient = (
        jnp.clip((noise / error) ** 2, FEWEST_REPLICATES, _MOST_REPLICATES)
        for error in (_TOLERABLE_ERROR, _SUFFICIENT_ERROR)
    )
    length = jnp.minimum(_MOST_OF_THE_RUN * spent, most * sufficient)
    length = jnp.maximum(length, fewest * FEWEST_REPLICATES)
    length = batch_size * jnp.ceil(length / batch_size).astype(jnp.int32)
    count = jnp.clip(length / tolerable, fewest, most).astype(jnp.int32)
    return Schedule.searching(0)._replace(n_candidates=count, length=length)


def relative_noise(members: Population) -> jax.Array:
    """Returns ν of validated members, as a root mean square over them and the objectives."""
    _, span = extent(members.f, members.mask)
    deviations = members.notes.deviations
    ratios = jnp.where(
        members.mask[:, None] & (deviations > 0), deviations / jnp.maximum(span, deviations), 0
    )
    return jnp.sqrt((ratios**2).mean(axis=1).sum() / jnp.maximum(members.mask.sum(), 1))
