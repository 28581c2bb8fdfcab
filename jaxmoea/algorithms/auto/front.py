"""The front that a run returns: of all that it has evaluated, the points with the most hypervolume."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.algorithms._assignment import distinct_front
from jaxmoea.core.population import Population
from jaxmoea.operators.ring import Ring
from jaxmoea_kernels import thinning
from jaxmoea_kernels.dominance import dominated_by
from jaxmoea_kernels.hypervolume import box_rays
from jaxmoea_kernels.ordering import first_least, smallest
from jaxmoea_kernels.points import highest, lowest, min_max_scaled, scaled

# The reference point, where the front spans 0 to 1.
_REFERENCE = 1.1
RAYS = 4096
_DROPPED_KEPT = 4096


class Front(NamedTuple):
    """The `members`, whose notes mark the ends, and the objectives of the latest points `dropped`.

    Those went for lack of room. They keep out a newcomer that they dominate, or the front could creep back.
    """

    members: Population
    dropped: Ring

    @classmethod
    def of(cls, members: Population) -> "Front":
        blank = Ring.of_zeros((members.f, members.mask), _DROPPED_KEPT)
        return cls(members._replace(notes=jnp.zeros_like(members.mask)), blank)

    def updated(self, newcomers: Population) -> tuple["Front", jax.Array]:
        """The next front, and the share by which its hypervolume has grown.

        While no point is feasible, it holds those of least violation.
        """
        size = len(self.members.mask)
        is_beaten = newcomers.feasible & dominated_by(newcomers.f, *self.dropped.rows)
        candidates = self.members.joined(newcomers._replace(mask=newcomers.mask & ~is_beaten))
        best = distinct_front(candidates.f, candidates.feasible)
        is_end, is_old = _ends(candidates.f, best), jnp.arange(len(best)) < size

        # A newcomer that is merely not dominated must not push the reference point away.
        ideal = lowest(candidates.f, best)
        span = highest(candidates.f, (best & is_old) | is_end) - ideal
        f = scaled(candidates.f, candidates.feasible, ideal, span)
        if f.shape[1] == 2:
            kept, _ = thinning.by_area(f, best, size)
        else:
            # The ends stay, unless they would take most of the places.
            kept = box_rays.pruned(_REFERENCE - f, best, is_end & (is_end.sum() <= size // 2 + 1), size, RAYS)

        key = jnp.where(best.any(), 0, candidates.infeasibility)
        rows, filled = smallest(key, size, jnp.where(best.any(), kept, candidates.mask))
        before = box_rays.volume(_REFERENCE - f[:size], self.members.feasible)
        after = box_rays.volume(_REFERENCE - f[rows], filled & best.any())
        gain = (after - before) / jnp.maximum(jnp.maximum(after, before), jnp.finfo(f.dtype).tiny)
        dropped = self.dropped.added((candidates.f, best), best & ~kept)
        return Front(candidates._replace(notes=is_end).take(rows, filled), dropped), gain


def _ends(f: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the best row in each objective, and the best in all the others: its corner.

    The small weights pass over a row that gains next to nothing at a great cost.
    """
    f = min_max_scaled(f, mask)
    others = f.sum(axis=1, keepdims=True) - f
    costs = jnp.hstack([f + 1e-4 * others, others + 1e-2 * f])
    rows = first_least(jnp.where(mask[:, None], costs, jnp.inf), axis=0)
    return mask & (jnp.arange(len(f))[:, None] == rows).any(axis=1)
