"""The front that a run returns: of all that it has evaluated, the points with the most hypervolume."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea.algorithms._assignment import distinct_front
from jaxmoea.algorithms._thresholds import Thresholds
from jaxmoea.core.population import Population
from jaxmoea.operators.adaptive.moves import MANY_OBJECTIVES
from jaxmoea.operators.ring import Ring
from jaxmoea_kernels.geometry.points import extent, highest, scaled
from jaxmoea_kernels.hypervolume import box_rays
from jaxmoea_kernels.hypervolume.pruning import pruning_floats
from jaxmoea_kernels.ranking import thinning
from jaxmoea_kernels.ranking.dominance import dominated_by
from jaxmoea_kernels.xla.marks import any_marked, total
from jaxmoea_kernels.xla.ordering import smallest
from jaxmoea_kernels.xla.reductions import place_of_least

# The reference point, where the front spans 0 to 1.
_REFERENCE, _FARTHER_PER_OBJECTIVE, _FARTHEST = 1.1, 0.04, 2.0
_DROPPED_KEPT, _RAYS = 4096, 4096
# Small weights on the rest, which pass over an end or a corner that gains next to nothing at a great cost.
_BESIDE_AN_END, _BESIDE_A_CORNER = 1e-4, 1e-2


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
        self, newcomers: Population, searching: Population, thresholds: Thresholds | None = None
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
        is_end, is_old, has_best = _ends(candidates.f, best), jnp.arange(len(best)) < size, any_marked(best)

        # A newcomer that is merely not dominated must not push the reference point away.
        ideal, _ = extent(candidates.f, best)
        nadir, n_obj = highest(candidates.f, (best & is_old) | is_end), len(ideal)
        if n_obj > 2:
            nadir = jnp.maximum(nadir, _reach(searching))
        f = scaled(candidates.f, candidates.feasible, ideal, nadir - ideal)
        if n_obj == 2:
            kept, _ = thinning.by_area(f, best, size)
        else:
            # The ends stay, unless they would take most of the places.
            pinned = is_end & (total(is_end) <= size // 2 + 1)
            reference: jax.Array | float = _reference(n_obj)
            if thresholds is not None:
                # What counts is the volume inside them, to which an end that lies on one adds nothing.
                limits = (thresholds.worst - ideal) / jnp.where(nadir > ideal, nadir - ideal, 1)
                are_met = any_marked(best & (thresholds.excess(candidates.f) == 0))
                is_binding = are_met & (limits > 0) & (limits < _FARTHEST)
                reference, pinned = jnp.where(is_binding, limits, reference), pinned & ~is_binding.any()
            kept = box_rays.pruned(reference - f, best, pinned, size, _n_rays(n_obj))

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


def _reference(n_obj: int) -> float:
    """Few points span a front of many objectives coarsely, and its edges go unless this lies farther out."""
    return _REFERENCE if n_obj < MANY_OBJECTIVES else min(1 + _FARTHER_PER_OBJECTIVE * n_obj, _FARTHEST)


def _n_rays(n_obj: int) -> int:
    """With more objectives a member's own share of the volume is smaller, and takes more rays to find."""
    return _RAYS * min(n_obj // 2, 4)


def _reach(searching: Population) -> jax.Array:
    """The second highest value of each objective on the population's first front; the highest may be a stray.

    Points near the reference point add little volume and are dropped, so a front that set its own reference
    point would shrink, and lose its edges.
    """
    is_first = searching.feasible & (searching.notes <= 1)
    return lax.top_k(jnp.where(is_first, searching.f.T, jnp.finfo(searching.f.dtype).min), 2)[0][:, 1]


def _ends(f: jax.Array, mask: jax.Array) -> jax.Array:
    """Marks the best row in each objective, and the best in all the others: its corner."""
    f = scaled(f, mask, *extent(f, mask))
    others = f.sum(axis=1, keepdims=True) - f
    costs = jnp.hstack([f + _BESIDE_AN_END * others, others + _BESIDE_A_CORNER * f])
    rows = place_of_least(jnp.where(mask, costs.T, jnp.inf))
    return mask & (jnp.arange(len(f))[:, None] == rows).any(axis=1)
