"""The Gaussian process of `algorithms.bayes` for one output, fitted for prediction and in the user's units.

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
from jaxmoea.algorithms.bayes.output_transform import OutputTransform, candidate_transforms
from jaxmoea.core import precision
from jaxmoea.programs.program import Program

# Wider priors than a search's, so that a variable can drop out. Chosen by experiment.
_SETTINGS = hyperparameters.FitSettings(
    prior_std_within=3, prior_std_of_mean=4, iterations=100, max_lengthscale=1e6, min_noise_float64=1e-14
)
# Each iteration of a fit costs O(n³). It takes 128 rows for up to so many variables, and 256 for more.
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
    """It models (y − `offset`)/`unit`. The first `count` rows of `x` are its points, in the unit box."""

    x: Any
    count: np.int32
    is_categorical: np.ndarray | None
    kernel: Kernel
    posterior: Posterior
    offset: float
    unit: float
    std_factor: float
    usual_std: float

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


def fitted(
    x: np.ndarray, y: np.ndarray, is_categorical: np.ndarray | None
) -> tuple[Regression | Constant, np.ndarray, np.ndarray]:
    """Returns the model of values (n,) at points (n, D), and each row's leave-one-out mean and std (n,)."""
    if y.min() == y.max():
        return Constant(float(y[0])), y, np.zeros(len(y))
    offset, unit = float(np.median(y)), float(np.ptp(y))
    scaled = (y - offset) / unit
    # Scattered rows come first, in a random order.
    is_scattered = _is_scattered(x)
    shuffled = np.random.default_rng(0).permutation(len(y))
    n_fitted = _ROW_MULTIPLE if x.shape[1] <= _FEW_VARIABLES else 2 * _ROW_MULTIPLE
    subset = shuffled[np.argsort(~is_scattered[shuffled], kind="stable")][:n_fitted]
    data = _training_data(x, scaled)

    def under(transforms: OutputTransform) -> tuple[Regression, np.ndarray, np.ndarray]:
        kernel = _fit_kernel(*_training_data(x[subset], scaled[subset]), transforms, is_categorical)
        least_noise = np.log(_LEAST_NOISE_PER_ROW * len(y))
        kernel = kernel._replace(log_noise=np.maximum(kernel.log_noise, least_noise))
        posterior, left_out = _condition(kernel, *data, transforms, is_categorical)
        z, mean, std = (np.asarray(part)[: len(y)] for part in left_out)
        model = Regression(
            x=data[0],
            count=np.int32(len(y)),
            is_categorical=is_categorical,
            kernel=kernel,
            posterior=posterior,
            offset=offset,
            unit=unit,
            std_factor=float(np.sqrt(np.mean(((z - mean) / std) ** 2))),
            usual_std=float(np.quantile(std, _USUAL_QUANTILE)),
        )
        return model, *model.moments(mean, std)

    with precision.on_the_host():
        transforms = _transforms(data[1], _padded(is_scattered, _ROW_MULTIPLE))
        fits = [under(transforms)]
        if float(fits[0][0].posterior.transform.width) != _LINEAR_WIDTH:
            # Copies of the linear one keep the shapes, and so the compiled programs.
            fits.append(
                under(jax.tree.map(lambda field: np.full(field.shape, np.asarray(field)[0]), transforms))
            )
    return min(fits, key=lambda fit: np.linalg.norm((fit[1] - y) / unit))


def _is_scattered(x: np.ndarray) -> np.ndarray:
    """Marks the rows with no earlier one close by. A cluster would make the transforms too narrow."""
    from scipy.spatial import KDTree

    is_scattered = np.ones(len(x), bool)
    is_scattered[KDTree(x).query_pairs(_CLOSE, p=np.inf, output_type="ndarray")[:, 1]] = False
    return is_scattered


def _padded(rows: np.ndarray, multiple: int) -> np.ndarray:
    missing = -len(rows) % multiple if len(rows) else multiple
    return np.concatenate([rows, np.zeros((missing, *rows.shape[1:]), rows.dtype)])


def _training_data(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """The padding of y is 0, its median, which changes neither its least nor its greatest value."""
    return tuple(_padded(part, _ROW_MULTIPLE) for part in (x, y, np.ones(len(y), bool)))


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
    x: jax.Array, y: jax.Array, mask: jax.Array, transforms: OutputTransform, is_categorical: Any
) -> Kernel:
    return hyperparameters.fit_kernel(x, y, mask, transforms, is_categorical, _SETTINGS)


@Program
def _condition(
    kernel: Kernel,
    x: jax.Array,
    y: jax.Array,
    mask: jax.Array,
    transforms: OutputTransform,
    is_categorical: Any,
) -> tuple[Posterior, tuple[jax.Array, ...]]:
    """The posterior; and each row's z, with its leave-one-out mean and standard deviation."""
    posterior, means = gaussian_process.condition(kernel, x, y, mask, mask, transforms, is_categorical)
    z = posterior.transform.forward(y)
    # These would be 0 but for rounding, which shifts all predictions alike if K is nearly singular.
    rounding = jnp.where(mask, z - means - jnp.exp(kernel.log_noise) * posterior.weights, 0)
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
