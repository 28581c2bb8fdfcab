"""The hypervolume that a point adds to a front, measured along rays, at a cost in proportion to M.

Seven digits are plenty here, so it works in float32.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxmoea_kernels.hypervolume import box_rays
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.tiles import computed_on_cpu

# A point behind the front still gains this share, less and less with the distance, so that it finds a slope.
_TRACE, _FADING = 1e-7, 20
# No point counts as more than so many spans ahead of the front or behind it, so that its volume stays finite.
_AHEAD, _BEHIND = 3, 1e4


class Rays(NamedTuple):
    """Each begins at a reference point of its own, and ends on a far face of the box from there to 0.

    In objective m it passes the value f at the share `offsets[m] − slopes[m]·f` of its length. The front has
    `reached` so far, and the `weights` make its volume 1.
    """

    offsets: jax.Array
    slopes: jax.Array
    reached: jax.Array
    weights: jax.Array

    @classmethod
    def of(cls, f: jax.Array, mask: jax.Array, references: jax.Array, seed: jax.Array) -> "Rays":
        """For the marked points (n, M), from the reference points (M, rays)."""
        n_obj, count = references.shape
        offsets = 1 / box_rays.shifted(n_obj, count, draws.uniform(seed, (n_obj,))).T
        offsets, slopes, f = (one.astype(jnp.float32) for one in (offsets, offsets / references, f))
        lengths = functools.reduce(jnp.minimum, _exits(offsets, slopes, f.T))
        reached = jnp.where(mask[:, None], lengths, 0).max(axis=0, initial=0)
        volume = jnp.maximum((reached**n_obj).sum(), 1e-12)
        return cls(offsets, slopes, reached, computed_on_cpu(jnp.full_like(reached, 1 / volume)))

    def shares(self, f: jax.Array, mask: jax.Array) -> jax.Array:
        """For each of the points (n, M) that it was made for, the volume along the rays that end on it."""
        lengths = functools.reduce(jnp.minimum, _exits(self.offsets, self.slopes, f.T.astype(jnp.float32)))
        ends_on = jnp.where(mask[:, None], lengths, 0).argmax(axis=0) == jnp.arange(len(f))[:, None]
        return _summed(self, ends_on * self.reached ** f.shape[1])

    def gain(self, f: jax.Array) -> jax.Array:
        """(M, n) -> (n,): the volume that each point adds, as a share of the front's."""
        return _gain(self, jnp.clip(f, -_AHEAD, _BEHIND).astype(jnp.float32)).astype(f.dtype)


def _exits(offsets: jax.Array, slopes: jax.Array, f: jax.Array) -> list[jax.Array]:
    """For each objective, (n, rays): where a ray leaves what a point dominates."""
    return [offset - slope * one[:, None] for one, offset, slope in zip(f, offsets, slopes, strict=True)]


def _added(rays: Rays, lengths: jax.Array) -> jax.Array:
    n_obj, shortfall = len(rays.offsets), jnp.maximum(rays.reached - lengths, 0)
    beyond = jnp.where(lengths > rays.reached, jnp.maximum(lengths, 0) ** n_obj - rays.reached**n_obj, 0)
    return beyond + _TRACE * 0.5**n_obj / (1 + _FADING * shortfall) ** 2


def _summed(rays: Rays, terms: jax.Array) -> jax.Array:
    """As a product, which a CPU computes several times as fast as a fused sum."""
    return jnp.matmul(computed_on_cpu(terms), rays.weights, precision=lax.Precision.HIGHEST)


@jax.custom_jvp
def _gain(rays: Rays, f: jax.Array) -> jax.Array:
    return _summed(rays, _added(rays, functools.reduce(jnp.minimum, _exits(rays.offsets, rays.slopes, f))))


@_gain.defjvp
def _gain_and_slope(given: tuple[Rays, jax.Array], tangents: Any) -> tuple[jax.Array, jax.Array]:
    """Only the objective through which a ray leaves moves its length. The rays themselves are fixed."""
    rays, f = given
    exits = rays.offsets[:, None] - rays.slopes[:, None] * f[..., None]
    lengths, binding = exits[0], jnp.zeros(exits.shape[1:], jnp.int32)
    for m in range(1, len(f)):
        lengths, binding = jnp.minimum(lengths, exits[m]), jnp.where(exits[m] < lengths, m, binding)
    lengths, binding = computed_on_cpu(lengths), computed_on_cpu(binding)
    added, by_length = jax.jvp(functools.partial(_added, rays), (lengths,), (jnp.ones_like(lengths),))
    is_binding = binding == jnp.arange(len(f), dtype=jnp.int32)[:, None, None]
    terms = jnp.where(is_binding, -rays.slopes[:, None] * computed_on_cpu(by_length), 0)
    slopes = _summed(rays, terms.reshape(-1, terms.shape[2])).reshape(f.shape)
    return _summed(rays, added), (slopes * tangents[1]).sum(axis=0)
