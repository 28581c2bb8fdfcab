"""The problems. Bayes was tuned on `TUNING` and on COCO's instances 1 and 2, and never on `HELD_OUT`.

No front passes through the middle of its box, where Bayes and GPSampler might begin.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import moocore
import numpy as np

import jaxmoea as jm
from bench.quality.few import truss
from jaxmoea.core import precision
from jaxmoea.problem import traced
from jaxmoea.variables.space import marks, probes


@dataclasses.dataclass(frozen=True)
class Task:
    """`noise` is a standard deviation, as a share of each objective's over the box."""

    build: Callable[[], jm.Problem]
    noise: float = 0.0
    front: Callable[[], np.ndarray] | None = None

    @functools.cached_property
    @precision.float64()
    def problem(self) -> jm.Problem:
        return self.build()

    @property
    def kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """Marks the integer variables, and the categorical ones."""
        whole, labelled = marks(self.problem.space)
        return whole & ~labelled, labelled

    @precision.float64()
    def exact(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objectives and the constraints, of which there may be none."""
        rows = [jax.device_get(traced.evaluated_points(self.problem, point[None], None)) for point in x]
        limits = [np.zeros(0) if row.constraints is None else row.constraints[0] for row in rows]
        return np.array([row.objectives[0] for row in rows]), np.array(limits)

    def measured(self, x: np.ndarray, seed: int, first: int) -> tuple[np.ndarray, np.ndarray]:
        """What a solver is told of its points from the `first` on."""
        f, g = self.exact(x)
        if self.noise:
            draws = np.random.default_rng(seed).normal(size=(first + len(x), f.shape[1]))[first:]
            f = f + self.noise * self._spread * draws
        return f, g

    @functools.cached_property
    def _spread(self) -> np.ndarray:
        return self.exact(probes(self.problem.space, 200))[0].std(axis=0)

    @functools.cached_property
    @precision.float64()
    def best_front(self) -> np.ndarray:
        """The true one, or else that of long runs."""
        if self.front is not None:
            return self.front()
        found = [
            jm.minimize(self.problem, name, evaluations=30_000, progress=False).front().f
            for name in ("gde3", "auto")
        ]
        return moocore.filter_dominated(np.vstack(found))

    def share(self, f: np.ndarray) -> float:
        """Of the best front's hypervolume, which scales the objectives; the reference point is 1.1."""
        return self._volume(f) / self._best_volume

    @functools.cached_property
    def _best_volume(self) -> float:
        return self._volume(self.best_front)

    def _volume(self, f: np.ndarray) -> float:
        scaled = (f - self.best_front.min(axis=0)) / np.ptp(self.best_front, axis=0)
        if not len(scaled := scaled[(scaled < 1.1).all(axis=1)]):
            return 0.0
        if f.shape[1] <= 5:
            return moocore.hypervolume(scaled, ref=1.1)
        return moocore.hv_approx(scaled, ref=1.1, nsamples=50_000)


def _front_of(name: str, **options: Any) -> Callable[[], np.ndarray]:
    return lambda: jm.problems.get(name, **options).pareto_front(500)


def _off_centre(name: str, n_obj: int, k: int) -> jm.Problem:
    """The distance variables are best at 0.3 and 0.7 in turn, and no longer at 0.5."""
    base = jm.problems.get(name, n_obj, k=k)
    powers = np.r_[np.ones(n_obj - 1), np.log(0.5) / np.log(np.resize([0.3, 0.7], k))]
    return jm.Problem(lambda x: base.model(x**powers), base.lower, base.upper)


def _mixed_dtlz7() -> jm.Problem:
    """Two of the distance variables are integers, and two are labels of five values in no order."""
    base, values = jm.problems.get("dtlz7", 4, k=4), jnp.array([0.5, 1, 0, 0.75, 0.25])

    def decoded(x: jax.Array) -> Any:
        return base.model(jnp.r_[x[:3], abs(x[3:5] - 3) / 7, values[x[5:].astype(int)]])

    return jm.Problem(decoded, [0] * 7, [1, 1, 1, 10, 10, 4, 4], integer=[3, 4], categorical=[5, 6])


def _mixed_wfg2() -> jm.Problem:
    """Its four distance variables are like `_mixed_dtlz7`'s, and can reach their best value, 0.35."""
    base, values = jm.problems.get("wfg2", 4, k=3, l=4), jnp.array([0.9, 0.1, 0.6, 0.35, 0.5])

    def decoded(x: jax.Array) -> Any:
        return base.model(base.upper * jnp.r_[x[:3], x[3:5] / 20, values[x[5:].astype(int)]])

    return jm.Problem(decoded, [0] * 7, [1, 1, 1, 20, 20, 4, 4], integer=[3, 4], categorical=[5, 6])


def _named(name: str, noise: float = 0.0, **options: Any) -> Task:
    return Task(
        functools.partial(jm.problems.get, name, **options),
        noise,
        _front_of(name, **options) if options else None,
    )


HELD_OUT = {
    "welded-beam": _named("welded-beam"),
    "speed-reducer": _named("speed-reducer"),
    "zdt3": _named("zdt3", n_var=6),
    "c2-dtlz2": Task(functools.partial(_off_centre, "c2-dtlz2", 3, 4), front=_front_of("c2-dtlz2", n_obj=3)),
    "car-side-impact": _named("car-side-impact"),
    "noisy-crashworthiness": _named("vehicle-crashworthiness", 0.05),
    "water-resource-planning": _named("water-resource-planning"),
    "mw2": _named("mw2", n_var=6),
    "noisy-wfg4": _named("wfg4", 0.05, n_obj=3, k=2, l=3),
    "mixed-wfg2": Task(_mixed_wfg2, front=_front_of("wfg2", n_obj=4, k=3, l=4)),
    "wfg7": _named("wfg7", n_obj=6, k=5, l=4),
    "minus-dtlz2": _named("minus-dtlz2", n_obj=8, k=3),
}


def _scattered(seed: int, *shape: int) -> np.ndarray:
    return np.random.default_rng(seed).uniform(0.1, 0.9, shape)


def _bowls(x: jax.Array, n_obj: int) -> jax.Array:
    """Each objective has its own best point and its own weights."""
    return (_scattered(1, n_obj, len(x)) ** 2 * (x - _scattered(2, n_obj, len(x))) ** 2).sum(axis=1)


def _shell(x: jax.Array, n_obj: int) -> jax.Array:
    """A concave front, which most of the box is far behind."""
    direction = 0.02 + x[:n_obj] ** 2
    behind = 4 * ((x[n_obj:] - _scattered(3, len(x) - n_obj)) ** 2).sum()
    return (1 + behind) * direction / jnp.linalg.norm(direction)


def _pieces(x: jax.Array) -> Any:
    return x[0], 1 - x[0] ** 2 + 0.25 * jnp.cos(22 * x[0]) + 2 * (x[1:3].sum() + ((x[3:] - 0.8) ** 2).sum())


def _tube(x: jax.Array) -> jm.Evaluation:
    """A hollow cantilever in three parts: mass against deflection, with stress and local buckling."""
    radius, wall, arm = x[:3], x[3:], jnp.array([3.0, 2, 1])
    inertia = radius**3 * wall
    limits = jnp.r_[arm * radius / inertia / 4 - 1, radius / wall / 25 - 1]
    return jm.Evaluation([(radius * wall).sum(), ((arm**3 - (arm - 1) ** 3) / inertia).sum()], limits)


def _penalised(x: jax.Array) -> Any:
    """Its broken limits are added to one objective."""
    f, g, _ = _tube(x)
    return f[0], f[1] + 1e3 * jnp.maximum(g, 0).sum()


def _catalogue(x: jax.Array) -> Any:
    density, stiffness = jnp.array([[1, 2.5, 0.6, 1.7], [1, 3.5, 0.3, 1.2]])[:, x[0].astype(int)]
    waste = 1 + ((x[3:5] - 0.25) ** 2).sum() + jnp.array([0.4, 0, 0.2])[x[5].astype(int)]
    return density * x[1] * (2 + x[2]) * waste, 1 / (stiffness * x[1] ** 2 * (1 + x[2])), x[2] + 3 * waste


def _fragile(x: jax.Array) -> jax.Array:
    """It fails in a part of the box that cuts the front."""
    return jnp.where(x[0] + x[1] + 0.5 * x[2] > 1.2, jnp.nan, _bowls(x, 2))


def _hidden(x: jax.Array) -> jm.Evaluation:
    """One point in a thousand is feasible."""
    return jm.Evaluation(_bowls(x, 3), [((x - 0.3) ** 2).sum() - 0.08, x[0] - x[1]])


def _own(fn: Any, lower: Any, upper: Any = 1, noise: float = 0.0, **options: Any) -> Task:
    return Task(functools.partial(jm.Problem, fn, lower, upper, **options), noise)


_TUBE = [0.5] * 3 + [0.02] * 3, [4] * 3 + [0.5] * 3
TUNING = {
    "pieces": _own(_pieces, [0] * 6),
    "tube": _own(_tube, *_TUBE),
    "penalised": _own(_penalised, *_TUBE),
    "fragile": _own(_fragile, [0] * 6),
    "hidden": _own(_hidden, [0] * 6),
    "noisy-bowls": _own(functools.partial(_bowls, n_obj=3), [0] * 6, noise=0.05),
    "shell-3": _own(functools.partial(_shell, n_obj=3), [0] * 6),
    "catalogue": _own(_catalogue, [0, 0.3, 0, 0, 0, 0], [3, 1, 8, 1, 1, 2], integer=[2], categorical=[0, 5]),
    "shell-6": _own(functools.partial(_shell, n_obj=6), [0] * 10),
    "noisy-zdt2": _named("zdt2", 0.05, n_var=5),
    "mixed-dtlz7": Task(_mixed_dtlz7, front=_front_of("dtlz7", n_obj=4)),
    "dtlz2": Task(functools.partial(_off_centre, "dtlz2", 5, 5), front=_front_of("dtlz2", n_obj=5)),
    "bowls-6": _own(functools.partial(_bowls, n_obj=6), [0] * 10),
}
TASKS = HELD_OUT | TUNING | {"truss": Task(truss.problem)}
