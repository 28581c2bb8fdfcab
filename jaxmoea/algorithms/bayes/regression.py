"""The Gaussian process of `Bayes` for one output, fitted for prediction and in the user's units.

Leave-one-out residuals have a closed form. With Q = K⁻¹ − K⁻¹11ᵀK⁻¹/1ᵀK⁻¹1, that of row i is αᵢ/Qᵢᵢ, and its
variance is v/Qᵢᵢ. The hyperparameters and the transform stay those of all the rows.

Dubrule, "Cross validation of kriging in a unique neighborhood", 1983.

Every standard deviation is scaled so that those residuals have a mean square of 1 in standard units, which is
better than the likelihood's v where the kernel does not suit the function:

Bachoc, "Cross validation and maximum likelihood estimations of hyper-parameters of Gaussian processes with
model misspecification", 2013.

Two rules are ours, for a search's rows, which crowd together. That scale returns to the likelihood's where a
point is farther from the rows than they are from each other. And a nonlinear transform, which the likelihood
may choose for the crowd's sake, must also have a lower leave-one-out error in the user's units.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.bayes import gaussian_process, hyperparameters
from jaxmoea.algorithms.bayes.gaussian_process import Kernel, Posterior, Prediction
from jaxmoea.algorithms.bayes.output_transform import PENALTY_RATIO, OutputTransform, candidate_transforms
from jaxmoea.core import precision
from jaxmoea.programs.program import Program
from jaxmoea.variables.search_space import SearchSpace

# Wider priors than a search's, so that a variable can drop out. Chosen by experiment.
_SETTINGS = hyperparameters.FitSettings(
    prior_std_within=3, prior_std_of_mean=4, iterations=100, max_lengthscale=1e6, min_noise_float64=1e-14
)
# For an output that is known to be noisy, where the prior above would interpolate. Chosen by experiment.
_NOISY_SETTINGS = _SETTINGS._replace(
    prior_std_within=1,
    prior_std_of_mean=1,
    iterations=40,
    prior_log_noise=-3,
    prior_std_of_noise=2,
    max_noise=1e3,
)
# With fewer distinct values, none is taken for a penalty.
_FEWEST_FOR_A_PENALTY = 5
# A fit's iterations cost O(n³). It takes 128 rows up to so many variables, and 256 for more or under noise.
_FEW_VARIABLES = 12
# Points are close if no variable differs by more than this share of its range.
_CLOSE = 0.02
# Rows are padded to a multiple of this, and points are predicted so many at once, so that shapes are few.
_ROW_MULTIPLE, _CHUNK = 128, 512
# Rounding in a factorisation grows with the rows, and must stay below the noise.
_LEAST_NOISE_PER_ROW = 1e-16
# The quantile of the leave-one-out standard deviations, up to which a point counts as among the rows.
_USUAL_QUANTILE = 0.75
# In ranges of the values.
_LINEAR_WIDTH = 1e6
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclasses.dataclass(frozen=True)
class Constant:
    """An output that has never varied. It has the methods of a `Regression`."""

    value: float

    def median(self, at: np.ndarray) -> np.ndarray:
        return np.full(len(at), self.value)

    def predict(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.median(at), np.zeros(len(at))

    def probability_within(self, at: np.ndarray, low: float, high: float) -> np.ndarray:
        return np.full(len(at), float(low <= self.value <= high))


@dataclasses.dataclass(frozen=True, eq=False)
class Regression:
    """It models (y − `offset`)/`unit`. The first `count` rows of `x` are its points, in the unit box.

    `noise_shares` (count,) has the share of each row's leave-one-out variance that is its own noise.
    """

    x: Any
    count: np.int32
    is_categorical: np.ndarray | None
    kernel: Kernel
    posterior: Posterior
    offset: float
    unit: float
    std_factor: float
    usual_std: float
    noise_shares: np.ndarray

    @property
    def is_linear(self) -> bool:
        return float(self.posterior.transform.width) == _LINEAR_WIDTH

    def median(self, at: np.ndarray) -> np.ndarray:
        """Returns (m,) for the points (m, D). It costs O(n) for a point, where a mean costs O(n²)."""
        (mean,) = self._in_chunks(_mean, at)
        return self._in_users_units(mean)

    def predict(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the mean and the standard deviation (m,) of a new evaluation at each point (m, D)."""
        return self.moments(*self._in_chunks(_mean_and_std, at))

    def probability_within(self, at: np.ndarray, low: float, high: float) -> np.ndarray:
        """Returns the probability (m,) that a new evaluation at each point lies between these values."""
        from scipy.special import ndtr

        mean, std = self._in_chunks(_mean_and_std, at)
        below_low, below_high = (
            ndtr((self._transformed(bound) - mean) / self._calibrated(std)) for bound in (low, high)
        )
        return below_high - below_low

    def moments(self, mean: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns those of y, from those of its transform, by Gauss-Hermite quadrature."""
        y = self._inverse(mean[:, None] + self._calibrated(std)[:, None] * _NODES)
        centre = y @ _WEIGHTS
        spread = np.sqrt((y - centre[:, None]) ** 2 @ _WEIGHTS)
        return self.offset + self.unit * centre, self.unit * spread

    def _calibrated(self, std: np.ndarray) -> np.ndarray:
        factor = self.std_factor
        return std * np.clip(factor * std / self.usual_std, factor, max(factor, 1))

    def _in_users_units(self, z: np.ndarray) -> np.ndarray:
        return self.offset + self.unit * self._inverse(z)

    def _inverse(self, z: np.ndarray) -> np.ndarray:
        """`OutputTransform.inverse` in NumPy, which compiles nothing for a new shape."""
        centre, width, low, high = map(float, self.posterior.transform)
        inside = np.clip(z, low, high)
        return centre + width * (np.sinh(inside) + np.cosh(inside) * (z - inside))

    def _transformed(self, y: float) -> float:
        """The z whose `_in_users_units` is y."""
        centre, width, low, high = map(float, self.posterior.transform)
        t = ((y - self.offset) / self.unit - centre) / width
        inside = np.clip(np.arcsinh(t), low, high)
        return inside + (t - np.sinh(inside)) / np.cosh(inside)

    def _in_chunks(self, program: Callable[..., Any], at: np.ndarray) -> list[np.ndarray]:
        padded = _padded(at, _CHUNK)
        with precision.on_the_host():
            model = jax.device_put((self.kernel, self.posterior, self.x, self.count, self.is_categorical))
            chunks = [program(*model, chunk) for chunk in np.split(padded, len(padded) // _CHUNK)]
        return [np.concatenate(parts)[: len(at)] for parts in zip(*chunks, strict=True)]


Fit = tuple[Regression | Constant, np.ndarray, np.ndarray]


def fitted(
    x: np.ndarray, y: np.ndarray, is_categorical: np.ndarray | None, relative_noise: np.ndarray | None = None
) -> Fit:
    """Returns the model of values (n,) at points (n, D), and each row's leave-one-out mean and std (n,).

    If the values are known to be noisy, `relative_noise` (n,) has their variances, up to a common factor.
    """
    if y.min() == y.max():
        return Constant(float(y[0])), y, np.zeros(len(y))
    rows = _Rows(x, y, is_categorical, relative_noise)
    with precision.on_the_host():
        fits = [rows.conditioned(rows.kernel(is_linear=False), is_linear=False)]
        if not fits[0][0].is_linear:
            fits.append(rows.conditioned(rows.kernel(is_linear=True), is_linear=True))
    return min(fits, key=lambda fit: np.linalg.norm((fit[1] - y) / rows.unit))


def refitted(model: Regression, x: np.ndarray, y: np.ndarray, relative_noise: np.ndarray | None) -> Fit:
    """Returns what `fitted` does, but keeps this model's hyperparameters, which take most of the time."""
    if y.min() == y.max():
        return Constant(float(y[0])), y, np.zeros(len(y))
    with precision.on_the_host():
        return _Rows(x, y, model.is_categorical, relative_noise).conditioned(model.kernel, model.is_linear)


class _Rows:
    """Training data whose values vary."""

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        is_categorical: np.ndarray | None,
        relative_noise: np.ndarray | None,
    ) -> None:
        self.offset, self.unit = float(np.median(y)), float(np.ptp(y))
        self._x, self._y = x, (y - self.offset) / self.unit
        self._is_categorical, self._relative_noise = is_categorical, relative_noise
        self._is_scattered = _is_scattered(x)

    def kernel(self, is_linear: bool) -> Kernel:
        rows, n_fitted = np.random.default_rng(0).permutation(len(self._y)), 2 * _ROW_MULTIPLE
        # Scattered rows come first, unless there is noise, which close rows show best.
        if self._relative_noise is None:
            rows = rows[np.argsort(~self._is_scattered[rows], kind="stable")]
            n_fitted = _ROW_MULTIPLE if self._x.shape[1] <= _FEW_VARIABLES else n_fitted
        subset = rows[:n_fitted]
        return _fit_kernel(*self._training_data(subset), self._transforms(is_linear), self._is_categorical)

    def conditioned(self, kernel: Kernel, is_linear: bool) -> tuple[Regression, np.ndarray, np.ndarray]:
        count, data = len(self._y), self._training_data(slice(None))
        least_noise: Any = np.log(_LEAST_NOISE_PER_ROW * count)
        kernel = kernel._replace(log_noise=np.maximum(kernel.log_noise, least_noise))
        posterior, left_out = _condition(kernel, *data, self._transforms(is_linear), self._is_categorical)
        z, mean, std = (np.asarray(part)[:count] for part in left_out)
        noise = np.exp(kernel.log_noise) * (1 if self._relative_noise is None else self._relative_noise)
        model = Regression(
            x=data[0],
            count=np.int32(count),
            is_categorical=self._is_categorical,
            kernel=kernel,
            posterior=posterior,
            offset=self.offset,
            unit=self.unit,
            std_factor=float(np.sqrt(np.mean(((z - mean) / std) ** 2))),
            usual_std=float(np.quantile(std, _USUAL_QUANTILE)),
            noise_shares=np.minimum(noise * (float(posterior.std) / std) ** 2, 1),
        )
        return model, *model.moments(mean, std)

    def _training_data(self, rows: Any) -> tuple[Any, ...]:
        """The padding of y is 0, its median, which changes neither its least nor its greatest value."""
        parts = self._x, self._y, np.ones(len(self._y), bool), self._relative_noise
        return tuple(None if part is None else _padded(part[rows], _ROW_MULTIPLE) for part in parts)

    def _transforms(self, is_linear: bool) -> OutputTransform:
        transforms = _transforms(*(_padded(part, _ROW_MULTIPLE) for part in (self._y, self._is_scattered)))
        if not is_linear:
            return transforms
        # Copies of the linear one keep the shapes, and so the compiled programs.
        return jax.tree.map(lambda field: np.full(field.shape, np.asarray(field)[0]), transforms)


def in_unit_box(space: SearchSpace, codes: np.ndarray) -> np.ndarray:
    """Returns the points as `Bayes` scales them, but in NumPy, which compiles nothing for a new shape."""
    z, box = space.to_search(codes, np), space.searched
    scaled = (z - box.lower) / np.where(box.upper > box.lower, box.upper - box.lower, 1) - 0.5
    return scaled if box.unordered is None else np.where(box.unordered, z, scaled)


def penalties(y: np.ndarray) -> np.ndarray:
    """Marks a least or greatest value that is far from all the others, which must vary."""
    distinct, marked = np.unique(y), np.zeros(len(y), bool)
    if len(distinct) >= _FEWEST_FOR_A_PENALTY:
        inner_range = distinct[-2] - distinct[1]
        for extreme, neighbour in (distinct[:2], distinct[:-3:-1]):
            if abs(extreme - neighbour) / PENALTY_RATIO > inner_range:
                marked |= y == extreme
    return marked


def _is_scattered(x: np.ndarray) -> np.ndarray:
    """Marks the rows with no earlier one close by. A cluster would make the transforms too narrow."""
    from scipy.spatial import KDTree

    is_scattered = np.ones(len(x), bool)
    is_scattered[KDTree(x).query_pairs(_CLOSE, p=np.inf, output_type="ndarray")[:, 1]] = False
    return is_scattered


def _padded(rows: np.ndarray, multiple: int) -> np.ndarray:
    missing = -len(rows) % multiple if len(rows) else multiple
    return np.concatenate([rows, np.zeros((missing, *rows.shape[1:]), rows.dtype)])


@Program
def _transforms(y: jax.Array, mask: jax.Array) -> OutputTransform:
    """The first is made wider, since even its slight curvature would limit the accuracy."""
    centre, width, _, _ = candidate_transforms(y, mask, jnp.asarray(False))
    width = width.at[0].set(_LINEAR_WIDTH)
    return OutputTransform(
        centre, width, *(jnp.arcsinh((end - centre) / width) for end in (y.min(), y.max()))
    )


@Program
def _fit_kernel(
    x: jax.Array,
    y: jax.Array,
    mask: jax.Array,
    relative: Any,
    transforms: OutputTransform,
    is_categorical: Any,
) -> Kernel:
    settings = _SETTINGS if relative is None else _NOISY_SETTINGS
    return hyperparameters.fit_kernel(x, y, mask, transforms, is_categorical, settings, relative)


@Program
def _condition(
    kernel: Kernel,
    x: jax.Array,
    y: jax.Array,
    mask: jax.Array,
    relative: Any,
    transforms: OutputTransform,
    is_categorical: Any,
) -> tuple[Posterior, tuple[jax.Array, ...]]:
    """The posterior; and each row's z, with its leave-one-out mean and standard deviation."""
    posterior, means = gaussian_process.condition(
        kernel, x, y, mask, mask, transforms, is_categorical, relative
    )
    z = posterior.transform.forward(y)
    noise = jnp.exp(kernel.log_noise) * (1 if relative is None else relative)
    # These would be 0 but for rounding, which shifts all predictions alike if K is nearly singular.
    rounding = jnp.where(mask, z - means - noise * posterior.weights, 0)
    posterior = posterior._replace(mean=posterior.mean + rounding.sum() / mask.sum())
    whitened_ones = posterior.inverse_cholesky.sum(axis=1)
    row_sums = gaussian_process.matmul(whitened_ones, posterior.inverse_cholesky)
    diagonal = (posterior.inverse_cholesky**2).sum(axis=0) - row_sums**2 / (whitened_ones**2).sum()
    diagonal = jnp.where(mask, diagonal, 1)
    return posterior, (z, z - posterior.weights / diagonal, posterior.std / jnp.sqrt(diagonal))


def _prediction(
    kernel: Kernel, posterior: Posterior, x: jax.Array, count: jax.Array, is_categorical: Any, at: jax.Array
) -> Prediction:
    kernels, posteriors = jax.tree.map(lambda leaf: leaf[None], (kernel, posterior))
    return gaussian_process.predict(kernels, posteriors, jnp.int32(0), x, count, at, is_categorical)[0]


@Program
def _mean(
    kernel: Kernel, posterior: Posterior, x: jax.Array, count: jax.Array, is_categorical: Any, at: jax.Array
) -> tuple[jax.Array]:
    return (_prediction(kernel, posterior, x, count, is_categorical, at).mean,)


@Program
def _mean_and_std(
    kernel: Kernel, posterior: Posterior, x: jax.Array, count: jax.Array, is_categorical: Any, at: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """With the noise, as a new evaluation has it."""
    mean, std = _prediction(kernel, posterior, x, count, is_categorical, at)
    return mean, jnp.sqrt(std**2 + posterior.std**2 * jnp.exp(kernel.log_noise))
