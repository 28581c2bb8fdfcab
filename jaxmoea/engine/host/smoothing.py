"""The posterior mean of a noisy output at the designs where it was measured, and its standard deviation.

The other designs predict a design's measurement y with the mean m and the variance s² + σ², of which σ² is
its own noise. With ρ = σ²/(s² + σ²), the posterior has the mean y + ρ·(m − y) and the variance ρ·s². Under a
linear output transform, that is the Gaussian process's own posterior. In this form, a σ that is known can
take the place of the fitted one.

Many designs are split into blocks of neighbours, which share their hyperparameters and nothing else. A subset
of the best designs would not do: it would hold the lucky ones, and its model would be optimistic too.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.algorithms.bayes import regression
from jaxmoea.algorithms.bayes.regression import Regression

# A block's factorisation costs O(n³).
_SMALLEST_BLOCK, _LARGEST_BLOCK = 32, 512
# The hyperparameters are fitted again when the designs have grown by this factor, as in `Bayes`.
_GROWTH = 1.2
# No design's noise variance counts as smaller than this share of the typical one, or K would be singular.
_LEAST_RELATIVE_NOISE = 1e-4
# The posterior takes the kernel for certain, so its standard deviation is widened by this share. On six
# tuning problems in `bench/quality/few/tasks.py`, that raises the coverage of a front from 90 % to 95 %.
_WIDENING = 0.25


class Measurements(NamedTuple):
    """An output at n designs: each mean `y` of `counts` values, and its standard error, or NaN."""

    y: np.ndarray
    counts: np.ndarray
    errors: np.ndarray

    def rows(self, rows: Any) -> "Measurements":
        return Measurements(*(part[rows] for part in self))

    def relative_noise(self) -> np.ndarray:
        """Returns the noise variances (n,), as multiples of that of one typical value."""
        is_known = self.errors > 0
        typical = np.median((self.errors * np.sqrt(self.counts))[is_known]) if is_known.any() else 1.0
        relative = np.where(np.isnan(self.errors), 1 / self.counts, (self.errors / typical) ** 2)
        return np.clip(relative, _LEAST_RELATIVE_NOISE, 1 / _LEAST_RELATIVE_NOISE)


class Smoother:
    """That of one output in one run. It remembers only for speed: no answer depends on an earlier call."""

    def __init__(self, is_categorical: np.ndarray | None, fewest: int) -> None:
        self._is_categorical, self._fewest = is_categorical, fewest
        self._earlier: dict[Any, Any] = {}
        self._latest: dict[Any, Any] = {}

    def posterior(self, x: np.ndarray, measured: Measurements) -> tuple[np.ndarray, np.ndarray]:
        """Returns the means and their standard deviations (n,), at points (n, D) in the unit box.

        A penalty keeps its value, and has no standard deviation.
        """
        self._earlier, self._latest = self._latest, {}
        means, stds = measured.y.copy(), measured.errors.copy()
        usable = np.flatnonzero(~regression.penalties(measured.y))
        x, measured = x[usable], measured.rows(usable)
        first = _for_hyperparameters(len(x), self._fewest)
        if np.ptp(measured.y[first]) == 0:
            first = np.union1d(first, [measured.y.argmin(), measured.y.argmax()])
        model, key = self._remembered((), self._fitted, x[first], measured.rows(first))
        of_block = functools.partial(_of_block, model)
        for rows in _blocks(x, model):
            found, _ = self._remembered(key, of_block, x[rows], measured.rows(rows))
            means[usable[rows]], stds[usable[rows]] = found
        return means, stds

    def _fitted(self, x: np.ndarray, measured: Measurements) -> Any:
        return regression.fitted(x, measured.y, self._is_categorical, measured.relative_noise())[0]

    def _remembered(
        self, context: Any, compute: Callable[..., Any], x: np.ndarray, measured: Measurements
    ) -> tuple[Any, Any]:
        """`compute(x, measured)`, unless the call before had it; and its key."""
        key = context, *(part.tobytes() for part in (x, *measured))
        self._latest[key] = self._earlier[key] if key in self._earlier else compute(x, measured)
        return self._latest[key], key


def _for_hyperparameters(count: int, fewest: int) -> np.ndarray:
    """Rows that stay the same while the designs grow a little: at even steps through all but the latest."""
    settled = min(fewest, count)
    while (grown := int(_GROWTH * settled) + 1) <= count:
        settled = grown
    return np.linspace(0, settled - 1, min(settled, _LARGEST_BLOCK)).round().astype(int)


def _blocks(x: np.ndarray, model: Any) -> Iterator[np.ndarray]:
    """The leaves of a k-d tree. A node's first rows decide its split, so that a new row changes one leaf."""
    nodes = [np.arange(len(x))]
    while nodes:
        if len(rows := nodes.pop()) <= _LARGEST_BLOCK or not isinstance(model, Regression):
            yield rows
            continue
        first = x[rows[:_LARGEST_BLOCK]]
        axis = (first.std(axis=0) / np.exp(np.asarray(model.kernel.log_lengthscales))).argmax()
        middle = np.median(first[:, axis])
        is_low = x[rows, axis] <= middle if middle < first[:, axis].max() else x[rows, axis] < middle
        # Ties may leave one side too few rows for a model.
        if not _SMALLEST_BLOCK <= is_low[:_LARGEST_BLOCK].sum() <= _LARGEST_BLOCK - _SMALLEST_BLOCK:
            is_low = np.arange(len(rows)) % 2 == 0
        nodes += rows[is_low], rows[~is_low]


def _of_block(model: Any, x: np.ndarray, measured: Measurements) -> tuple[np.ndarray, np.ndarray]:
    y = measured.y
    if isinstance(model, Regression):
        model, predicted, std = regression.refitted(model, x, y, measured.relative_noise())
    if not isinstance(model, Regression):
        return y, np.nan_to_num(measured.errors)
    # In units of the leave-one-out variance.
    noise = np.where(np.isnan(measured.errors), model.noise_shares, (measured.errors / std) ** 2)
    signal = np.maximum(1 - np.minimum(noise, model.noise_shares), np.finfo(float).eps)
    share = noise / (noise + signal)
    # A known error is not widened, as far as it is the answer.
    widening = 1 + _WIDENING * np.where(np.isnan(measured.errors), 1, share)
    return y + share * (predicted - y), widening * std * np.sqrt(share * signal)
