"""Floats as integers, which keep their order and are faster to compare and to reduce."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax


def reinterpreted(x: jax.Array, dtype: Any) -> jax.Array:
    """The same bits as another type of the same width."""
    as_they_are = functools.partial(lax.bitcast_convert_type, new_dtype=dtype)
    if (x.dtype == np.float64) == (dtype == np.float64):
        return as_they_are(x)
    on_tpu = _from_pair if x.dtype == np.float64 else _to_pair
    return lax.platform_dependent(x, tpu=lambda x: on_tpu(x).astype(dtype), default=as_they_are)


def _from_pair(x: jax.Array) -> jax.Array:
    """A TPU's float64 is a sum of two float32 and has no bits, so it is given a sign and a magnitude."""
    high = jnp.abs(x).astype(jnp.float32)
    low = jnp.where(high < jnp.inf, jnp.abs(x) - high, 0).astype(jnp.float32)
    magnitude = (as_integer(high).astype(jnp.int64) << 32) + sortable(low)
    return jnp.where(x < 0, magnitude | np.iinfo(np.int64).min, magnitude)


def _to_pair(bits: jax.Array) -> jax.Array:
    bits = bits.astype(jnp.int64)
    magnitude = bits & np.iinfo(np.int64).max
    high, low = ((magnitude + 2**31) >> 32).astype(jnp.int32), magnitude.astype(jnp.int32)
    high, rest = (reinterpreted(part, np.float32).astype(jnp.float64) for part in (high, jnp.abs(low)))
    x = high + jnp.where(low < 0, -rest, rest)
    return jnp.where(bits < 0, -x, x)


def as_integer(x: jax.Array) -> jax.Array:
    """The bits as signed integers. Floats that are not negative keep their order."""
    return reinterpreted(x, np.dtype(f"int{8 * x.dtype.itemsize}"))


def unsigned(x: jax.Array) -> jax.Array:
    """The bits as unsigned integers. Floats that are not negative keep their order."""
    return reinterpreted(x, np.dtype(f"uint{8 * x.dtype.itemsize}"))


def sortable(key: jax.Array) -> jax.Array:
    """Integers that order as `key` does. It holds no NaN."""
    if not jnp.issubdtype(key.dtype, jnp.floating):
        return key
    bits = as_integer(key)
    return jnp.where(bits < 0, -(bits & jnp.iinfo(bits.dtype).max), bits)


def infinity(dtype: np.dtype) -> np.number:
    """The greatest value of floats or integers."""
    return dtype.type(np.inf if dtype.kind == "f" else np.iinfo(dtype).max)
