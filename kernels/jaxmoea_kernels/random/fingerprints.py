"""One word that stands for a whole point, for finding copies quickly."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.bits import unsigned
from jaxmoea_kernels.xla.forms import by_all_pairs_if_few
from jaxmoea_kernels.xla.indexing import rows_of
from jaxmoea_kernels.xla.reductions import least
from jaxmoea_kernels.xla.tiles import computed


def places_among(x: jax.Array, others: jax.Array, mask: jax.Array) -> jax.Array:
    """For each row of `x`, the first marked row of `others` that equals it; their number if there is none."""
    is_copy = by_all_pairs_if_few(
        len(x) * others.size,
        lambda: (x[:, None] == others).all(axis=2),
        lambda: fingerprints(x)[:, None] == fingerprints(others),
    )
    return least(jnp.where(is_copy & mask, rows_of(others), len(others)))


def fingerprints(x: jax.Array) -> jax.Array:
    """(n, D) -> (n,) uint32: equal for equal rows, and for other pairs with probability 2⁻³²."""
    bits = lax.bitcast_convert_type(unsigned(jnp.where(x == 0, 0, x)), jnp.uint32)
    bits = bits.reshape(len(x), x.shape[1] * x.itemsize // 4)
    salts = np.random.SeedSequence(0).generate_state(2 * bits.shape[1]).reshape(2, -1)
    return computed(draws.words_at(salts, bits).sum(axis=1, dtype=jnp.uint32))
