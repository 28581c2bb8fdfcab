"""The front that a run returns: of all that it has evaluated, the points with the most hypervolume."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxmoea.algorithms._assignment import distinct_front
from jaxmoea.algorithms._thresholds import Thresholds
from jaxmoea.algorithms.auto import extremes
from jaxmoea.core.population import Population
from jaxmoea.operators.adaptive.moves import MANY_OBJECTIVES
from jaxmoea.operators.ring import Ring
from jaxmoea_kernels.geometry.points import extent, highest, scaled
from jaxmoea_kernels.hypervolume import box_rays
from jaxmoea_kernels.hypervolume.pruning import pruning_floats
from jaxmoea_kernels.ranking import batch_thinning, thinning
from jaxmoea_kernels.ranking.dominance import dominated_by
from jaxmoea_kernels.xla.marks import any_marked, total
from jaxmoea_kernels.xla.ordering import smallest

# The reference point, where the front spans 0 to 1. A threshold takes its place unless it lies farther out.
_REFERENCE, _FARTHEST = 1.1, 2.0
_DROPPED_KEPT, _RAYS = 4096, 4096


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

    def updated(
        self,
        newcomers: Population,
        searching: Population,
        thresholds: Thresholds | None = None,
        in_batches: bool = False,
    ) -> tuple["Front", jax.Array]:
        """The next front, and the share by which its hypervolume has grown.

        While no point is feasible, it holds those of least violation. The `searching` population shows how
        far the front reaches.
        """
        size = len(self.members.mask)
        is_beaten = newcomers.feasible & dominated_by(newcomers.f, *self.dropped.rows)
        candidates = self.members.joined(newcomers._replace(mask=newcomers.mask & ~is_beaten))
        best = distinct_front(candidates.f, candidates.feasible)
        if thresholds is not None:
            best = thresholds.useful(candidates.f, best)
        (is_end, is_corner), has_best = extremes.ends(candidates.f, best), any_marked(best)
        (ideal, _), n_obj = extent(candidates.f, best), candidates.f.shape[1]

        # A point that is merely not dominated must not push the reference point away: a newcomer, or with
        # many objectives even a member.
        is_trusted = is_corner if n_obj >= MANY_OBJECTIVES else is_end | best & (jnp.arange(len(best)) < size)
        nadir = highest(candidates.f, is_trusted)
        if n_obj > 2:
            nadir = jnp.maximum(nadir, extremes.reach_of(searching))
        if n_obj >= MANY_OBJECTIVES:
            nadir = jnp.maximum(nadir, extremes.reach_of_dropped(self.dropped, self.members, nadir - ideal))
        f = scaled(candidates.f, candidates.feasible, ideal, nadir - ideal)
        if n_obj == 2:
            kept, _ = (batch_thinning if in_batches else thinning).by_area(f, best, size)
        else:
            # The ends stay, unless they would take most of the places.
            pinned = is_end & (total(is_end) <= size // 2 + 1)
            reference: jax.Array | float = _REFERENCE
            if thresholds is not None:
                # What counts is the volume inside them, to which an end that lies on one adds nothing.
                limits = (thresholds.worst - ideal) / jnp.where(nadir > ideal, nadir - ideal, 1)
                are_met = any_marked(best & (thresholds.excess(candidates.f) == 0))
                is_binding = are_met & (limits > 0) & (limits < _FARTHEST)
                reference, pinned = jnp.where(is_binding, limits, reference), pinned & ~is_binding.any()
            prune = box_rays.pruned_in_batches if in_batches else box_rays.pruned
            kept = prune(reference - f, best, pinned, size, _n_rays(n_obj))

        key = jnp.where(has_best, 0, candidates.infeasibility)
        rows, filled = smallest(key, size, jnp.where(has_best, kept, candidates.mask))
        fronts = jnp.stack([f[:size], f[rows]]), jnp.stack([self.members.feasible, filled & has_best])
        before, after = jax.vmap(box_rays.volume)(_REFERENCE - fronts[0], fronts[1])
        gain = (after - before) / jnp.maximum(jnp.maximum(after, before), jnp.finfo(f.dtype).tiny)
        dropped = self.dropped.added((candidates.f, best), best & ~kept)
        return Front(candidates._replace(notes=is_end).take(rows, filled), dropped), gain


def working_floats(n: int, n_obj: int) -> int:
    """About how many floats it takes to thin a front of n candidates."""
    return pruning_floats(n, _n_rays(n_obj), n_obj)


def _n_rays(n_obj: int) -> int:
    """With more objectives a member's own share of the volume is smaller, and takes more rays to find."""
    return _RAYS * min(n_obj // 2, 2)
