"""Scalarising functions: the cost of an objective vector under a weight vector."""

import math
from collections.abc import Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxmoea_kernels.xla.digits import keeping_digits
from jaxmoea_kernels.xla.tiles import stored

__all__ = ["SCALARIZERS", "scalarize", "scalarize_pairs"]

SCALARIZERS = ("tch", "atch", "asf", "aasf", "pbi", "agsf2", "ws")
LEAST_WEIGHT = 1e-6
_DEFAULT_ALPHA = {"atch": 0.005, "aasf": 1e-4}


@keeping_digits(0)
def scalarize(
    f: ArrayLike,
    weights: ArrayLike,
    method: str,
    *,
    mask: ArrayLike | None = None,
    theta: ArrayLike = 5.0,
    alpha: ArrayLike | None = None,
) -> Array:
    """The cost of every objective vector under every weight vector; lower is better.

    ::

        "tch"    max wᵢ|fᵢ|                    Tchebycheff
        "atch"   max wᵢ|fᵢ| + α Σ |fᵢ|         augmented Tchebycheff
        "asf"    max fᵢ/wᵢ                     achievement scalarising function
        "aasf"   max fᵢ/wᵢ + α Σ fᵢ/wᵢ         augmented achievement scalarising function
        "pbi"    d + θ ‖f − d u‖               penalty boundary intersection; u = w/‖w‖, d = |f·u|
        "agsf2"  max |wᵢ − fᵢ/wᵢ − fᵢ|         artificially generated scalarising function 2
        "ws"     Σ wᵢ fᵢ                       weighted sum

    These are the forms of Table 2.1 in Valencia Rodríguez, "Novel Selection Schemes for Multi-Objective
    Evolutionary Algorithms" (PhD thesis, 2023). A weight below 1e-6, such as zero, counts as 1e-6.
    Nothing is translated or scaled: subtract the ideal point from `f` first.

    Args:
        f: (n, M) objective vectors.
        weights: (H, M) weight vectors.
        method: one of the names above. Static under `jit`.
        mask: (n,) booleans. A row that is False costs +inf, whatever it holds.
        theta: θ of "pbi".
        alpha: α of "atch" (default 0.005) and "aasf" (default 1e-4).

    Returns:
        (n, H) costs, NaN for a row of `f` that holds one. No n × H × M array is built.

    Example:
        >>> scalarize([[3.0, 1.0], [1.0, 1.0]], [[0.5, 0.5], [0.25, 0.75]], "tch").tolist()
        [[1.5, 0.75], [0.5, 0.75]]
    """
    f, weights = jnp.asarray(f), jnp.asarray(weights)
    if f.ndim != 2 or weights.ndim != 2:
        raise ValueError(
            f"f and weights must have shapes (n, M) and (H, M), got {f.shape} and {weights.shape}"
        )
    cost = scalarize_pairs(f[:, None], weights[None], method, theta=theta, alpha=alpha)
    if mask is None:
        return cost
    mask = jnp.asarray(mask)
    if mask.dtype != bool:
        raise TypeError(f"mask must hold booleans, got {mask.dtype}")
    if mask.shape != f.shape[:1]:
        raise ValueError(f"mask must have shape {f.shape[:1]}, one entry for each row of f, got {mask.shape}")
    return jnp.where(mask[:, None], cost, jnp.inf)


def scalarize_pairs(
    f: ArrayLike, weights: ArrayLike, method: str, *, theta: ArrayLike = 5.0, alpha: ArrayLike | None = None
) -> Array:
    """`scalarize` for pairs: (..., M) and (..., M) broadcast together and give (...).

    Equal shapes pair row i with weight i; `f[None]` and `weights[:, None]` give an (H, n) cost matrix.

    Example:
        >>> scalarize_pairs([[3.0, 1.0], [1.0, 1.0]], [[0.5, 0.5], [0.25, 0.75]], "ws").tolist()
        [2.0, 1.0]
    """
    if method not in SCALARIZERS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(SCALARIZERS)}")
    f, weights = jnp.asarray(f), jnp.asarray(weights)
    if not (f.ndim and weights.ndim and f.shape[-1] == weights.shape[-1] > 0):
        raise ValueError(
            f"f and weights must have the same number of objectives on their last axis, at least one; "
            f"got shapes {f.shape} and {weights.shape}"
        )
    dtype = jnp.result_type(f, weights, float)
    f, weights = f.astype(dtype), jnp.maximum(weights.astype(dtype), LEAST_WEIGHT)
    n_pairs = math.prod(jnp.broadcast_shapes(f.shape, weights.shape)[:-1])
    alpha = jnp.asarray(_DEFAULT_ALPHA.get(method, 0.0) if alpha is None else alpha, dtype)
    fs = _by_objective(f, n_pairs)

    def paired_with(vectors: Array) -> list[tuple[Array, Array]]:
        return list(zip(fs, _by_objective(vectors, n_pairs), strict=True))

    def largest(terms: list[Array]) -> Array:
        # A comparison is three times as fast as jnp.maximum, but it would drop a NaN.
        return jnp.where(
            jnp.isnan(f).any(axis=-1), jnp.nan, reduce(lambda a, b: jnp.where(a > b, a, b), terms)
        )

    if method == "ws":
        return _total([wi * fi for fi, wi in paired_with(weights)])
    if method in ("tch", "atch"):
        worst = largest([wi * jnp.abs(fi) for fi, wi in paired_with(weights)])
        return worst if method == "tch" else worst + alpha * jnp.abs(f).sum(axis=-1)
    if method == "pbi":
        pairs = paired_with(weights / jnp.linalg.norm(weights, axis=-1, keepdims=True))
        along = jnp.abs(_total([fi * ui for fi, ui in pairs]))
        # The residual is taken term by term: ‖f‖² − d² would lose half the digits near the line.
        across = jnp.sqrt(_total([jnp.square(fi - along * ui) for fi, ui in pairs]))
        return along + jnp.asarray(theta, dtype) * across
    if method == "agsf2":
        pairs = paired_with(1 + 1 / weights)
        ws = _by_objective(weights, n_pairs)
        return largest([jnp.abs(wi - fi * factor) for wi, (fi, factor) in zip(ws, pairs, strict=True)])
    ratios = [fi * inverse for fi, inverse in paired_with(1 / weights)]
    return largest(ratios) if method == "asf" else largest(ratios) + alpha * _total(ratios)


def _by_objective(vectors: Array, n_pairs: int) -> Sequence[Array]:
    """One array for each objective, so that XLA fuses a whole formula into one pass over the pairs."""
    columns = jnp.moveaxis(vectors, -1, 0)
    # Vectors that serve several pairs are worth laying out for contiguous loads.
    return jnp.unstack(stored(columns) if 1 < math.prod(vectors.shape[:-1]) < n_pairs else columns)


def _total(terms: list[Array]) -> Array:
    return reduce(jnp.add, terms)
