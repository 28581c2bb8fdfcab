"""One output's Gaussian process: a Matérn 5/2 kernel with a length for each variable, and noise.

The constant mean and the variance are those of greatest restricted likelihood. Points are in the unit box,
less ½, and two labels are a distance 1 apart. The marked rows come first in every table, and the
costly algebra stops soon after the last of them.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxmoea.algorithms.bayes import warps
from jaxmoea.algorithms.bayes.warps import Warp
from jaxmoea_kernels.geometry.cholesky import inverse_factor
from jaxmoea_kernels.xla.indexing import get

_SHORTEST, _LONGEST = 0.01, 1000
# The priors are normal in the logarithms. A length is about this times √D, and the noise about e⁻⁹.
_TYPICAL, _LOG_NOISE, _FIRST_NOISE = 0.5, -9, 1e-2
_AMONG_LENGTHS, _OF_THEIR_MEAN, _OF_NOISE = 0.5, 1, 4  # their standard deviations
# What a curved map must gain in log likelihood: once, and for each point. The likelihood is content with
# detail near one end, but the front needs it all along.
_CURVED, _PER_CURVATURE = 2, 0.06
# Resilient propagation (Riedmiller and Braun, 1993), in the logarithms.
_FIT_STEPS, _FIRST_STEP, _LONGEST_STEP, _FASTER, _SLOWER = 20, 0.4, 1.5, 1.2, 0.5
# A factorisation that fails is tried so many times more, each with so many times the noise.
_RETRIES, _MORE_NOISE = 4, 30
# The numbers of rows, short of all, for which the large products are compiled too.
_SIZES = 64, 128


class Kernel(NamedTuple):
    """The noise is a variance, as a share of the signal's."""

    log_lengths: jax.Array
    log_noise: jax.Array

    @classmethod
    def prior(cls, n_var: int) -> "Kernel":
        """Distances in the box grow as √D, and so must the lengths (Hvarfner, Hellsten and Nardi, 2024)."""
        return cls(jnp.full(n_var, jnp.log(_TYPICAL * n_var**0.5)), jnp.log(jnp.asarray(_FIRST_NOISE, float)))

    def squared_distances(self, a: jax.Array, b: jax.Array, is_label: jax.Array | None) -> jax.Array:
        weights, total = jnp.exp(-2 * self.log_lengths), jnp.zeros((), a.dtype)
        if is_label is not None:
            total = jnp.where(is_label & (a[:, None] != b), weights, 0).sum(axis=2)
            weights = jnp.where(is_label, 0, weights)
        own, theirs = ((weights * one**2).sum(axis=1) for one in (a, b))
        return total + own[:, None] + theirs - 2 * _product(a * weights, b.T)


class Posterior(NamedTuple):
    """In the units of the `warp`. `whitener` is L⁻¹, and the `weights` are K⁻¹(z − mean)."""

    warp: Warp
    mean: jax.Array
    deviation: jax.Array
    whitener: jax.Array
    weights: jax.Array


class Prediction(NamedTuple):
    """Of the output without its noise, in the units of its warp."""

    mean: jax.Array
    deviation: jax.Array


def _product(a: jax.Array, b: jax.Array) -> jax.Array:
    return jnp.matmul(a, b, precision=lax.Precision.HIGHEST)


def _matern(squared: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The correlation, and its slope in the squared distance."""
    s = jnp.sqrt(5 * jnp.maximum(squared, 0))
    decay = jnp.exp(-s)
    return (1 + s + s * s / 3) * decay, -5 / 6 * (1 + s) * decay


def _least_noise(dtype: jnp.dtype) -> float:
    return 1e-9 if dtype == jnp.float64 else 1e-5


def _on_enough_rows(count: jax.Array, length: int, compute: Callable[[int], Any]) -> Any:
    """`compute(size)`, for the least size that holds so many of `length` rows."""
    sizes = [size for size in _SIZES if size < length]
    return lax.switch(
        (count > np.array(sizes)).sum(), [functools.partial(compute, n) for n in (*sizes, length)]
    )


def _whitener(correlation: jax.Array, mask: jax.Array, noise: jax.Array) -> jax.Array:
    """L⁻¹ for the marked rows, and 0 elsewhere. If no attempt succeeds, they count as uncorrelated."""
    count, identity, is_marked = mask.sum(), jnp.eye(len(mask), dtype=correlation.dtype), mask[:, None] & mask

    def attempt(carry: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        tried = carry[1]
        is_trusted = is_marked & (tried <= _RETRIES)
        matrix = jnp.where(is_trusted, correlation + noise * _MORE_NOISE**tried * identity, identity)

        return jnp.where(is_marked, inverse_factor(matrix, count), 0), tried + 1

    def has_failed(carry: tuple[jax.Array, jax.Array]) -> jax.Array:
        last = jnp.maximum(count - 1, 0)  # a NaN reaches the last row
        return (carry[1] == 0) | (~jnp.isfinite(carry[0][last, last]) & (carry[1] <= _RETRIES + 1))

    return lax.while_loop(has_failed, attempt, (correlation, jnp.zeros_like(noise)))[0]


def _posterior(whitener: jax.Array, y: jax.Array, is_known: jax.Array, maps: Warp) -> Posterior:
    """A row that is not known has no residual: it is believed to be as predicted, and adds certainty."""
    z, count = maps.applied(y[:, None]), is_known.sum()
    table = jnp.where(is_known[:, None], _product(whitener, jnp.column_stack([jnp.ones_like(y), z])), 0)
    ones, whitened = table[:, :1], table[:, 1:]
    tiny = jnp.finfo(y.dtype).tiny
    means = (ones * whitened).sum(axis=0) / jnp.maximum((ones**2).sum(), tiny)
    residuals = whitened - ones * means
    variances = jnp.maximum((residuals**2).sum(axis=0) / jnp.maximum(count - 1, 1), tiny**0.5)
    # The mean's own degree of freedom takes one slope with it, or a change of units would matter.
    slopes = maps.mean_log_slope(y[:, None], is_known[:, None])
    doubt = _CURVED * warps.IS_CURVED + _PER_CURVATURE * count * maps.curvature
    best = jnp.argmin((count - 1) * (jnp.log(variances) / 2 - slopes) + doubt)
    warp, chosen = jax.tree.map(lambda field: field[best], maps), residuals[:, best]
    return Posterior(warp, means[best], variances[best] ** 0.5, whitener, _product(chosen, whitener))


def conditioned(
    kernel: Kernel,
    x: jax.Array,
    y: jax.Array,
    is_known: jax.Array,
    is_present: jax.Array,
    maps: Warp,
    is_label: jax.Array | None,
) -> tuple[Posterior, jax.Array]:
    """Given the known rows, and the other present ones without their values; and its mean at each row."""
    correlation, _ = _matern(kernel.squared_distances(x, x, is_label))
    posterior = _posterior(_whitener(correlation, is_present, jnp.exp(kernel.log_noise)), y, is_known, maps)
    return posterior, posterior.mean + _product(correlation, posterior.weights)


def slope_of_likelihood(
    kernel: Kernel, x: jax.Array, y: jax.Array, is_known: jax.Array, maps: Warp, is_label: jax.Array | None
) -> Kernel:
    """Of the restricted log likelihood, under the likeliest of the maps."""
    squared, pulled_back = jax.vjp(lambda one: one.squared_distances(x, x, is_label), kernel)
    (correlation, slope), noise = _matern(squared), jnp.exp(kernel.log_noise)
    posterior = _posterior(_whitener(correlation, is_known, noise), y, is_known, maps)
    whitener, weights = posterior.whitener, posterior.weights / posterior.deviation
    inverse = _on_enough_rows(
        is_known.sum(),
        len(x),
        lambda n: jnp.pad(_product(whitener[:n, :n].T, whitener[:n, :n]), (0, len(x) - n)),
    )
    sums = inverse.sum(axis=1)
    pull = (jnp.outer(weights, weights) - inverse + jnp.outer(sums, sums) / sums.sum()) / 2
    apart = jnp.where(jnp.eye(len(x), dtype=bool), 0, pull * slope)
    return pulled_back(apart)[0]._replace(log_noise=noise * jnp.trace(pull))


def fitted(x: jax.Array, y: jax.Array, is_known: jax.Array, maps: Warp, is_label: jax.Array | None) -> Kernel:
    """The most probable kernel. The lengths are drawn towards their own mean, and that to the prior's."""
    n_var, prior = x.shape[1], Kernel.prior(x.shape[1])
    low = jnp.log(jnp.array([_SHORTEST] * n_var + [_least_noise(x.dtype)]))
    high = jnp.log(jnp.array([_LONGEST] * n_var + [10.0]))

    def step(_: int, carry: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        logs, steps, last_signs = carry
        kernel = Kernel(logs[:-1], logs[-1])
        by_lengths, by_noise = slope_of_likelihood(kernel, x, y, is_known, maps, is_label)
        typical = kernel.log_lengths.mean()
        by_lengths -= (kernel.log_lengths - typical) / _AMONG_LENGTHS**2
        by_lengths -= (typical - prior.log_lengths) / _OF_THEIR_MEAN**2 / n_var
        by_noise -= (kernel.log_noise - _LOG_NOISE) / _OF_NOISE**2
        signs = jnp.sign(jnp.nan_to_num(jnp.r_[by_lengths, by_noise]))
        steps = jnp.minimum(steps * jnp.where(signs * last_signs < 0, _SLOWER, _FASTER), _LONGEST_STEP)
        return jnp.clip(logs + signs * steps, low, high), steps, signs

    logs = jnp.r_[prior.log_lengths, prior.log_noise]
    logs, *_ = lax.fori_loop(0, _FIT_STEPS, step, (logs, jnp.full_like(logs, _FIRST_STEP), 0 * logs))
    return Kernel(logs[:-1], logs[-1])


def predicted(
    kernels: Kernel,
    posteriors: Posterior,
    k: jax.Array,
    x: jax.Array,
    count: jax.Array,
    at: jax.Array,
    is_label: jax.Array | None,
) -> tuple[Prediction, Prediction]:
    """Output k at the points (n, D), from `count` rows; and the slopes of both parts there, each (n, D).

    The kernels and posteriors have a row for each output, since copying a whole whitener would be slow.
    """
    kernel, posterior = jax.tree.map(lambda leaf: get(leaf, k), (kernels, posteriors))
    correlation, slope = _matern(kernel.squared_distances(at, x, is_label))

    def explained(n: int) -> tuple[jax.Array, jax.Array]:
        whitener = lax.dynamic_slice(posteriors.whitener, (k, 0 * k, 0 * k), (1, n, n))[0]
        whitened = _product(correlation[:, :n], whitener.T)
        return (whitened**2).sum(axis=1), jnp.pad(_product(whitened, whitener), ((0, 0), (0, len(x) - n)))

    known, solved = _on_enough_rows(count, len(x), explained)
    share = jnp.sqrt(jnp.maximum(1 - known, jnp.finfo(x.dtype).eps))

    def along_variables(by_correlation: jax.Array) -> jax.Array:
        pull = by_correlation * slope
        return (
            2 * jnp.exp(-2 * kernel.log_lengths) * (pull.sum(axis=1, keepdims=True) * at - _product(pull, x))
        )

    return (
        Prediction(posterior.mean + _product(correlation, posterior.weights), posterior.deviation * share),
        Prediction(
            along_variables(posterior.weights),
            along_variables(-posterior.deviation / share[:, None] * solved),
        ),
    )
