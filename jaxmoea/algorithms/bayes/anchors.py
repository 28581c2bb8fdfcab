"""A preference for points that differ from a good one in few variables.

With many objectives nearly any point promises some gain, and the corners of the box, of which least is known,
promise most. A variable that only ever lies on its bounds then seems not to matter, and stays there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

_ANCHORS = 32
# An anchor counts by its share of the hypervolume, and this much more.
_LEAST_SHARE = 0.004
_ROUNDED = 1e-3  # the corner of |Δ|, squared


class Anchors(NamedTuple):
    """Points of the unit box, their weights, and each variable's pull."""

    x: jax.Array
    log_weights: jax.Array
    pull: jax.Array

    @classmethod
    def of(
        cls,
        x: jax.Array,
        leaders: jax.Array,
        shares: jax.Array,
        log_lengths: jax.Array,
        pull: float | jax.Array,
    ) -> "Anchors":
        """`log_lengths` (M, D) are the objectives' kernels'. The more a variable matters, the freer it is."""
        relevance = jax.nn.softmax(-2 * log_lengths, axis=1).mean(axis=0) * x.shape[1]
        logs = jnp.where(leaders, jnp.log(shares.astype(x.dtype) + _LEAST_SHARE), -jnp.inf)
        logs, rows = lax.top_k(logs, _ANCHORS)
        return cls(x[rows], logs, pull / (1 + relevance**2))

    def log_preference(self, x: jax.Array) -> jax.Array:
        """(n, D) -> (n,). Two labels are 1 apart."""
        distances = jnp.sqrt(jnp.minimum((x[:, None] - self.x) ** 2, 1) + _ROUNDED)
        return (self.log_weights - (self.pull * distances).sum(axis=2)).max(axis=1)
