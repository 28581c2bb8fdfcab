"""Hypervolume and its contributions: exact where that is quick, otherwise estimated."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.pytree import Pytree, static
from jaxmoea.indicators import _exact
from jaxmoea.indicators._sets import Sets, Values
from jaxmoea.programs.program import Program
from jaxmoea_kernels.hypervolume import monte_carlo, polar
from jaxmoea_kernels.hypervolume._boxes import Estimate

_METHODS = ("auto", "exact", "polar", "monte_carlo")
_SAMPLES = 2**18
# Student's t at 99.9 %, two-sided, for the 16 replicates that a polar estimate has at least.
_STANDARD_ERRORS = 4.07
_QUICK_CONTRIBUTIONS = 1000


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class HypervolumeEstimate:
    """The hypervolume of each set, and how it was found.

    Attributes:
        value: one for each set.
        error: the true hypervolume lies in value ± error with about 99.9 % confidence; 0 for "exact".
        method: "exact", "polar" or "monte_carlo"; the same for the whole batch.
    """

    value: Values
    error: Values
    method: str = dataclasses.field(metadata={"static": True})


def hypervolume(
    f: Values,
    ref: Values,
    mask: Values = None,
    method: str = "auto",
    *,
    samples: int = _SAMPLES,
    seed: int = 0,
    ideal: Values = None,
    nadir: Values = None,
) -> Values:
    """The volume of the union of the boxes [a, ref] over the points a of a set. Higher is better.

    A point that is not below `ref` in every objective adds nothing, and an empty set scores 0 (Zitzler and
    Thiele, 1998). The value is not divided by anything. `hypervolume_estimate` also tells which method was
    used and its error. `mask`, `ideal` and `nadir` are described in `jaxmoea.indicators`.

    Args:
        f: (..., N, M) sets of points.
        ref: (M,) reference point, or one number for every objective; in normalised units if `ideal` is given.
        method: "exact" (moocore; under `jit`, a host callback), "polar" or "monte_carlo" (see
            `jaxmoea.kernels`). "auto" is exact if that takes a fraction of a second for the largest set,
            and polar otherwise and for traced arrays. "exact" refuses sizes that could take hours.
        samples: rays or samples for each set.
        seed: fixes them. Every set gets the same ones, so equal sets get equal estimates.

    >>> float(hypervolume([[1, 3], [3, 1], [5, 0]], [4, 4]))
    5.0
    """
    return hypervolume_estimate(
        f, ref, mask, method, samples=samples, seed=seed, ideal=ideal, nadir=nadir
    ).value


def hypervolume_estimate(
    f: Values,
    ref: Values,
    mask: Values = None,
    method: str = "auto",
    *,
    samples: int = _SAMPLES,
    seed: int = 0,
    ideal: Values = None,
    nadir: Values = None,
) -> HypervolumeEstimate:
    """`hypervolume`, with the method that was used and a 99.9 % confidence bound on its error.

    >>> found = hypervolume_estimate([[1, 3], [3, 1]], [4, 4])
    >>> float(found.value), float(found.error), found.method
    (5.0, 0.0, 'exact')
    """
    sets = Sets(f, mask, ideal, nadir, ref)
    corners, inside = _corners(sets, ref)
    samples, seed = _checked_sampling(samples, seed)
    if not sets.is_traced:
        for one, counts in zip(corners, inside, strict=True):
            counts[counts] = _exact.nondominated(one[counts])
    method = _chosen(method, sets, inside, _exact.quick_size(sets.n_obj))
    if method == "exact":
        value = _on_host(lambda one, counts: _exact.volume(one[counts]), (), sets, corners, inside)
        error = sets.xp.zeros_like(value)
    else:
        if not sets.is_traced:
            corners = _packed(corners, inside)
        kernel = polar.polar_hypervolume if method == "polar" else monte_carlo.monte_carlo_hypervolume
        value, standard_error = _sampled(kernel, sets, corners, samples, seed)
        rounding = 100 * float(jnp.finfo(corners.dtype if sets.is_traced else jnp.result_type(float)).eps)
        error = _STANDARD_ERRORS * standard_error + rounding * value
    return HypervolumeEstimate(sets.unflatten(value), sets.unflatten(error), method)


def hypervolume_contributions(
    f: Values,
    ref: Values,
    mask: Values = None,
    method: str = "auto",
    *,
    samples: int = _SAMPLES,
    seed: int = 0,
    ideal: Values = None,
    nadir: Values = None,
) -> Values:
    """HV(A) − HV(A without a) for each point a of each set, of shape (..., N).

    Absent, dominated and repeated points get 0. A dominated point still lowers the contribution of a point
    that alone dominates it, as the formula says (moocore ignores it by default). The arguments are those of
    `hypervolume`; `jaxmoea.kernels.polar_contributions` also gives an estimate's standard errors.

    >>> hypervolume_contributions([[1, 3], [2, 1], [5, 0]], [4, 4]).tolist()
    [1.0, 4.0, 0.0]
    """
    sets = Sets(f, mask, ideal, nadir, ref)
    corners, inside = _corners(sets, ref)
    samples, seed = _checked_sampling(samples, seed)
    quick = _exact.quick_size(sets.n_obj)
    method = _chosen(method, sets, inside, quick if sets.n_obj <= 3 else min(quick, _QUICK_CONTRIBUTIONS))
    if method != "exact":
        kernel = polar.polar_contributions if method == "polar" else monte_carlo.monte_carlo_contributions
        return sets.unflatten(_sampled(kernel, sets, corners, samples, seed)[0])

    def exclusive(one: np.ndarray, counts: np.ndarray) -> np.ndarray:
        volumes = np.zeros(len(one))
        volumes[counts] = _exact.exclusive_volumes(one[counts])
        return volumes

    return sets.unflatten(_on_host(exclusive, (sets.size,), sets, corners, inside))


def _corners(sets: Sets, ref: Values) -> tuple[Values, Values]:
    """The points as seen from `ref`, with zeros for those that add nothing; and which are inside `ref`."""
    corners = sets.f - sets.reference(ref)
    inside = sets.present & (corners < 0).all(axis=2)
    return sets.xp.where(inside[..., None], corners, 0), inside


def _checked_sampling(samples: int, seed: int) -> tuple[int, int]:
    return checks.integer("samples", samples, 32, 2**30), checks.integer("seed", seed, 0, 2**32 - 1)


def _chosen(method: str, sets: Sets, inside: Values, quick_size: float) -> str:
    method = checks.choice("method", method, _METHODS)
    largest = sets.size if sets.is_traced else int(inside.sum(axis=1).max(initial=0))
    if method == "auto":
        return "polar" if sets.is_traced or largest > quick_size else "exact"
    if method == "exact":
        _exact.refuse_if_hopeless(largest, sets.n_obj)
    return method


def _on_host(
    measure: Callable[[Values, Values], Values],
    shape: tuple[int, ...],
    sets: Sets,
    corners: Values,
    inside: Values,
) -> Values:
    """A NumPy function of each set, whose result has the given shape."""
    result = jax.ShapeDtypeStruct((len(corners), *shape), corners.dtype)

    def each(corners: Values, inside: Values) -> np.ndarray:
        found = list(map(measure, np.asarray(corners, np.float64), np.asarray(inside)))
        return np.array(found, result.dtype).reshape(result.shape)

    if sets.is_traced:
        return jax.pure_callback(each, result, corners, inside, vmap_method="sequential")
    return each(corners, inside)


def _packed(corners: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The rows that count, padded to a multiple of 32 so that similar sizes share a compiled program."""
    packed = np.zeros((len(corners), -(-inside.sum(axis=1).max(initial=1) // 32) * 32, corners.shape[2]))
    for target, one, counts in zip(packed, corners, inside, strict=True):
        target[: counts.sum()] = one[counts]
    return packed


def _sampled(
    kernel: Callable[..., Estimate], sets: Sets, corners: Values, samples: int, seed: int
) -> tuple[Values, Values]:
    """A kernel's value and standard error for each set."""
    sampling = _Sampling(kernel=kernel, samples=samples, seed=np.uint32(seed))
    if sets.is_traced:
        return _traced_estimates(sampling, corners)
    # Scaling in float64 first leaves float32 nothing to overflow.
    extent = -corners.min(axis=1, keepdims=True, initial=0)
    scaled = corners / np.where(extent > 0, extent, 1)
    # One set at a time, so that the program does not depend on the batch's size. Compiled ahead, it runs
    # at once even inside a caller's `jit`.
    singles = np.split(scaled, len(scaled) or 1)
    program = _compiled_estimates.prepared(sampling, singles[0])
    found = [program(sampling, one) for one in singles]
    value, error = (
        (np.concatenate(parts, dtype=np.float64).T * extent.prod(axis=(1, 2))).T
        for parts in zip(*found, strict=True)
    )
    return value, error


class _Sampling(Pytree):
    kernel: Callable[..., Estimate] = static()
    samples: int = static()
    seed: Any


def _estimates(sampling: _Sampling, corners: jax.Array) -> Estimate:
    key = jax.random.key(sampling.seed)
    return jax.lax.map(lambda one: sampling.kernel(one, 0, key, samples=sampling.samples), corners)


_traced_estimates, _compiled_estimates = jax.jit(_estimates), Program(_estimates)
