"""A Gaussian process for each output: the objectives, each constraint, and whether a call fails.

Only the outputs that have varied are computed.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.algorithms.base import MOST_PENDING, Pending
from jaxmoea.algorithms.bayes import gaussian_process, warps
from jaxmoea.algorithms.bayes.gaussian_process import Kernel, Posterior, Prediction
from jaxmoea.algorithms.bayes.observations import CAPACITY, Observations, in_unit_box
from jaxmoea.core.population import Population
from jaxmoea.variables.space import Space
from jaxmoea_kernels.random import draws
from jaxmoea_kernels.xla.indexing import get, put
from jaxmoea_kernels.xla.loops import for_each_marked
from jaxmoea_kernels.xla.marks import total

# Both fade as the points outnumber the variables. Before that, a fitted model is too sure of itself.
_DOUBT_OF_LENGTHS, _DOUBT_OF_LIMITS = 0.5, 2


class Table(NamedTuple):
    """`n_sound` evaluations, then failed ones up to `n_evaluated`, then pending points up to `n_present`.

    `y` has a row for each output. The last is above 0 for a failure, so that it is a limit like the others.
    """

    points: Population
    x: jax.Array
    y: jax.Array
    n_sound: jax.Array
    n_evaluated: jax.Array
    n_present: jax.Array

    @classmethod
    def of(cls, observations: Observations, pending: Pending, space: Space) -> "Table":
        rows, count = observations
        is_penalised = jax.vmap(warps.penalties, (1, None))(rows.f, rows.mask).any(axis=0)
        rows = rows._replace(mask=rows.mask & ~is_penalised)
        waiting = rows.take(jnp.zeros(MOST_PENDING, jnp.int32), False)._replace(x=pending.x)
        kinds = jnp.r_[jnp.where(jnp.arange(CAPACITY) < count, ~rows.mask, 3), jnp.where(pending.mask, 2, 3)]
        points = jax.tree.map(lambda *parts: jnp.concatenate(parts), rows, waiting).take(jnp.argsort(kinds))
        limits = [] if points.margins is None else [points.margins.T]
        y = jnp.vstack([points.f.T, *limits, jnp.where(points.mask, -1.0, 1.0)[None]])
        return cls(points, in_unit_box(points.x, space), y, total(kinds == 0), count, total(kinds < 3))

    def first(self, count: jax.Array) -> jax.Array:
        return jnp.arange(len(self.x)) < jnp.asarray(count)[..., None]

    @property
    def is_known(self) -> jax.Array:
        """For each output and row."""
        return self.first(jnp.where(np.arange(len(self.y)) < len(self.y) - 1, self.n_sound, self.n_evaluated))

    @property
    def varies(self) -> jax.Array:
        return (self.is_known & (self.y != self.y[:, :1])).any(axis=1)

    def output(self, k: jax.Array) -> tuple[jax.Array, jax.Array, warps.Warp]:
        """Its values, which of them are known, and the maps to choose from."""
        is_known = get(self.is_known, k)
        y = warps.tamed(get(self.y, k), is_known)
        return y, is_known, warps.candidates(y, is_known, k >= self.points.f.shape[1])


def prior_kernels(like: Population) -> Kernel:
    n_outputs = like.f.shape[1] + (0 if like.margins is None else like.margins.shape[1]) + 1
    return jax.tree.map(lambda leaf: jnp.stack([leaf] * n_outputs), Kernel.prior(like.x.shape[1]))


def fitted(table: Table, kernels: Kernel, outputs: jax.Array, space: Space) -> Kernel:
    """With new kernels for the marked outputs."""

    def fit(k: jax.Array, kernels: Kernel) -> Kernel:
        y, is_known, maps = table.output(k)
        x, y, is_known = (part[:CAPACITY] for part in (table.x, y, is_known))
        kernel = gaussian_process.fitted(x, y, is_known, maps, space.unordered)
        return _with_row(kernels, k, kernel)

    return for_each_marked(outputs, fit, kernels)


class Surrogate(NamedTuple):
    """The fields of `kernels` and `posteriors` have a row for each output.

    `believed` has the outputs at the table's points, in their own units and without their noise.
    """

    table: Table
    kernels: Kernel
    posteriors: Posterior
    believed: jax.Array
    varies: jax.Array
    is_label: jax.Array | None

    @classmethod
    def of(cls, table: Table, kernels: Kernel, space: Space, seed: jax.Array) -> "Surrogate":
        """The lengths are drawn near their most probable values, so that a batch hedges its bets."""
        n_var, n_obj = table.x.shape[1], table.points.f.shape[1]
        doubt = _DOUBT_OF_LENGTHS * jnp.sqrt(n_var / (n_var + table.n_sound))
        kernels = kernels._replace(
            log_lengths=kernels.log_lengths + doubt * draws.normal(seed, kernels.log_lengths.shape)
        )
        (n_outputs, length), is_present = table.y.shape, table.first(table.n_present)

        def condition(k: jax.Array, carry: tuple[Posterior, jax.Array]) -> tuple[Posterior, jax.Array]:
            y, is_known, maps = table.output(k)
            kernel = jax.tree.map(lambda leaf: get(leaf, k), kernels)
            posterior, means = gaussian_process.conditioned(
                kernel, table.x, y, is_known, is_present, maps, space.unordered
            )
            caution = 1 + jnp.where(k < n_obj, 0, _DOUBT_OF_LIMITS * n_var / table.n_sound)
            posterior = posterior._replace(deviation=caution * posterior.deviation)
            return _with_row(carry, k, (posterior, posterior.warp.undone(means)))

        # An output that has never varied is predicted to stay as it is.
        zeros, rows = jnp.zeros(n_outputs), jnp.zeros((n_outputs, length))
        constant = warps.Warp(table.y[:, 0], zeros + 1, zeros, zeros)
        blank = Posterior(constant, zeros, zeros, jnp.zeros((n_outputs, length, length)), rows)
        found = for_each_marked(varies := table.varies, condition, (blank, rows + table.y[:, :1]))
        return cls(table, kernels, *found, varies, space.unordered)

    def predicted(self, at: jax.Array, with_slopes: bool) -> tuple[Prediction, Any]:
        """(outputs, n) at points (n, D) of the unit box; and the slopes (outputs, n, D)."""

        def predict(k: jax.Array, found: Any) -> Any:
            rows = self.table.x, self.table.n_present
            new = gaussian_process.predicted(self.kernels, self.posteriors, k, *rows, at, self.is_label)
            return _with_row(found, k, (new[0], new[1] if with_slopes else None))

        values, slopes = jnp.zeros((len(self.varies), len(at))), jnp.zeros((len(self.varies), *at.shape))
        blank = Prediction(values, values), Prediction(slopes, slopes) if with_slopes else None
        return for_each_marked(self.varies, predict, blank)


def _with_row(tables: Any, k: jax.Array, parts: Any) -> Any:
    return jax.tree.map(lambda table, part: put(table, k, part), tables, parts)
