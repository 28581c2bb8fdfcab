"""How runs are scored: the scaling, the reference point and the front that all runs on a problem share."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import moocore
import numpy as np

from jaxmoea import indicators
from jaxmoea.core import checks
from jaxmoea.problems import Benchmark
from jaxmoea.results.front import Front
from jaxmoea.tables import names

FRONT_POINTS = 1000
REFERENCE = 1.1
SAMPLES = 2**18
SCALINGS = ("auto", "front", "pooled", "pooled-all", "none")
METHODS = ("auto", "exact", "polar", "monte_carlo")
AGAINST_FRONT = ("igd", "igd_plus", "gd", "epsilon", "spread")
# A user's function may not take these names. It may be called "sparsity", as it could in release 0.3.0.
_RESERVED = ("hypervolume", *AGAINST_FRONT, "s_energy")
INDICATORS = (*_RESERVED, "sparsity")

Indicator = str | Callable[[np.ndarray, Any], float]


def named_indicators(given: Any) -> dict[str, Indicator]:
    """Returns indicators by column name, from one, a list or a dict. A built-in one keeps its own name."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    pairs = given.items() if isinstance(given, Mapping) else [(None, one) for one in given]
    named: dict[str, Indicator] = {}
    for label, one in pairs:
        if callable(one):
            name = getattr(one, "__name__", "<lambda>") if label is None else label
            if not isinstance(name, str) or name in ("<lambda>", *_RESERVED):
                raise ValueError(
                    f"an indicator function needs a name of its own, got {name!r}; write "
                    "indicators={'name': fn}, and give built-in indicators as strings"
                )
        else:
            name = one = checks.choice("indicator", one, INDICATORS)
            if label not in (None, name):
                raise ValueError(
                    f"the indicator {name!r} cannot be called {label!r}; rename its column later"
                )
        if name in named:
            raise ValueError(f"indicators holds {name!r} twice")
        named[name] = one
    return named


def has_front(problem: Any) -> bool:
    """Returns whether at least a part of the true front is known."""
    return isinstance(problem, Benchmark) and problem._front is not None


class Scoring:
    """Checked settings for one problem. A result can stand in for a problem whose front is not known."""

    def __init__(
        self,
        problem: Any,
        named: dict[str, Indicator],
        *,
        scaling: Any = "auto",
        reference: Any = None,
        front: Any = "auto",
        method: str = "auto",
        samples: int = SAMPLES,
    ) -> None:
        self.problem, self.named, self.signs = problem, named, problem.signs.astype(float)
        self.method = checks.choice("hypervolume_method", method, METHODS)
        self.samples = checks.integer("hypervolume_samples", samples, 32, 2**30)
        self.scaling, self.bounds = self._checked_scaling(scaling)
        self.source, self.front = self._checked_front(front)
        if reference is None and self.scaling == "none" and "hypervolume" in named:
            raise ValueError(
                "with scaling='none', hypervolume needs reference=..., in the objectives' own units"
            )
        self.reference = self._point("reference", REFERENCE if reference is None else reference)

    def _by_name(self, name: str, value: Any) -> np.ndarray:
        labels = self.problem.objective_names, self.problem.variable_names
        return checks.numbers(name, names.objectives(name, value, *labels))

    def _point(self, name: str, value: Any) -> np.ndarray:
        point = self._by_name(name, value)
        if point.shape not in ((), self.signs.shape) or not np.isfinite(point).all():
            raise ValueError(f"{name} must be one finite number or {len(self.signs)} of them, got {value!r}")
        return point * np.ones(len(self.signs))

    def _checked_scaling(self, scaling: Any) -> tuple[str, tuple[np.ndarray, np.ndarray] | None]:
        if not isinstance(scaling, str):
            if not isinstance(scaling, Sequence | np.ndarray) or len(scaling) != 2:
                raise TypeError(
                    f"scaling must be a pair (ideal, nadir) or one of {SCALINGS}, got {scaling!r}"
                )
            ideal = self._point("scaling's ideal", scaling[0])
            nadir = self._point("scaling's nadir", scaling[1])
            if ((nadir - ideal) * self.signs <= 0).any():
                raise ValueError(
                    "scaling's ideal must be better than its nadir in every objective (greater, where one is "
                    f"maximised), got {scaling!r}"
                )
            return "given", (ideal, nadir)
        scaling = checks.choice("scaling", scaling, SCALINGS)
        if scaling in ("auto", "front") and has_front(self.problem):
            return "front", (self.problem.ideal, self.problem.nadir)
        if scaling == "front":
            raise ValueError(
                "scaling='front' needs a known true front; use 'pooled' or a pair (ideal, nadir)"
            )
        return scaling.replace("auto", "pooled"), None

    def _checked_front(self, front: Any) -> tuple[str, np.ndarray | None]:
        if isinstance(front, str):
            if checks.choice("front", front, ("auto", "pooled")) == "pooled" or not has_front(self.problem):
                return "pooled", None
            return "true" if self.problem.front_is_complete else "partial", None
        points = self._by_name("front", front)
        if points.shape[1:] != self.signs.shape or not len(points) or not np.isfinite(points).all():
            raise ValueError(
                f"front must be finite points of shape (K, {len(self.signs)}), got {points.shape}"
            )
        return "given", points

    def scorer(self, pool: Iterable[np.ndarray]) -> "Scorer":
        """Returns the scorer for these results. `pool` holds their feasible points, in their own signs."""
        signs, needs_front = self.signs, any(name in AGAINST_FRONT for name in self.named)
        best = every = np.concatenate([np.empty((0, len(signs))), *pool]) * signs
        if len(every) and (self.scaling == "pooled" or (needs_front and self.source == "pooled")):
            best = every[moocore.is_nondominated(every)]

        if self.bounds is not None:
            ideal, nadir = self.bounds
        elif self.scaling == "none" or not len(every):
            ideal, nadir = np.zeros(len(signs)), signs
        else:
            spanning = best if self.scaling == "pooled" else every
            ideal, nadir = spanning.min(axis=0) * signs, spanning.max(axis=0) * signs

        front = self.front
        if needs_front and self.source == "pooled":
            front = _thinned(best) * signs if len(best) else ideal[None]
        elif needs_front and front is None:
            front = self.problem.pareto_front(FRONT_POINTS)
        nadir = np.where(nadir == ideal, ideal + signs, nadir)
        return Scorer(self, ideal, nadir, front if needs_front else None)


def _thinned(points: np.ndarray) -> np.ndarray:
    """Evenly spread, so that a region does not count more for having been found more often."""
    # Sorted, so that the order of the algorithms does not matter.
    points = points[np.lexsort(points.T)]
    minimised = (False,) * points.shape[1]
    front = Front(x=points[:, :0], f=points, objective_names=(), variable_names=(), maximize=minimised)
    return front.subset(FRONT_POINTS).f


@dataclasses.dataclass(frozen=True)
class Scorer:
    """`ideal`, `nadir` and `front` are in the user's own signs, so that scaling also makes all minimised."""

    scoring: Scoring
    ideal: np.ndarray
    nadir: np.ndarray
    front: np.ndarray | None

    def scaled(self, f: np.ndarray) -> np.ndarray:
        return (f - self.ideal) / (self.nadir - self.ideal)

    def stated(self) -> dict[str, Any]:
        """Returns what a reader needs beside the scores."""
        scoring, is_scaled = self.scoring, self.scoring.scaling != "none"
        stated = {
            "scaling": scoring.scaling,
            "ideal": tuple(self.ideal.tolist()) if is_scaled else None,
            "nadir": tuple(self.nadir.tolist()) if is_scaled else None,
        }
        if "hypervolume" in scoring.named:
            point = scoring.reference.tolist()
            stated["reference"] = point[0] if len(set(point)) == 1 else tuple(point)
        return stated if self.front is None else stated | {"front": scoring.source}

    def scores(
        self,
        name: str,
        f: np.ndarray,
        feasible: np.ndarray,
        hypervolume: Callable[..., indicators.HypervolumeEstimate] = indicators.hypervolume_estimate,
    ) -> dict[str, Any]:
        """Returns an indicator's columns, for sets `f` (sets, N, M) in the user's own signs."""
        scoring, f = self.scoring, self.scaled(f)
        if callable(indicator := scoring.named[name]):
            values = [indicator(one[kept], scoring.problem) for one, kept in zip(f, feasible, strict=True)]
            return {name: np.array([float(value) for value in values])}
        if name == "hypervolume":
            ref = self.scaled(scoring.reference) if scoring.scaling == "none" else scoring.reference
            found = hypervolume(f, ref, feasible, scoring.method, samples=scoring.samples)
            return {name: found.value, "hypervolume_error": found.error, "hypervolume_method": found.method}
        if name not in AGAINST_FRONT:
            return {name: getattr(indicators, name)(f, feasible)}
        assert self.front is not None
        return {name: getattr(indicators, name)(f, self.scaled(self.front), feasible)}


_SCALING_WORDS = {
    "front": "scaled by the true front's ideal and nadir",
    "given": "scaled by given bounds",
    "pooled": "scaled by the non-dominated points of the pooled results",
    "pooled-all": "scaled by the range of the pooled results",
    "none": "not scaled",
}
_FRONT_WORDS = {
    "true": "the true front",
    "partial": "the known part of the true front",
    "given": "given points",
    "pooled": "the front of the pooled results",
}


def in_words(indicator: str, columns: Mapping[str, Any]) -> str:
    """Returns how an indicator was measured, from the columns that state it. Each holds a value per row."""

    def listed(column: str, word: Callable[[Any], str]) -> str:
        words = list(dict.fromkeys(word(value) for value in columns[column]))
        return " or ".join(words) if len(words) <= 3 else "set per problem"

    parts = []
    if "scaling" in columns and indicator not in ("seconds", "generations", "evaluations"):
        parts.append("objectives " + listed("scaling", lambda kind: _SCALING_WORDS.get(kind, str(kind))))
    if indicator == "hypervolume" and "reference" in columns:
        parts.append("reference point " + listed("reference", point_text))
    if indicator == "hypervolume" and "hypervolume_method" in columns and "hypervolume_error" in columns:
        error = np.max(columns["hypervolume_error"])
        bound = f"error at most {error:.1e} with 99.9 % confidence" if error > 0 else "error 0"
        parts.append(f"method {listed('hypervolume_method', str)}, {bound}")
    if indicator in AGAINST_FRONT and "front" in columns:
        parts.append("measured against " + listed("front", lambda kind: _FRONT_WORDS.get(kind, str(kind))))
    return "; ".join(parts)


def point_text(point: Any) -> str:
    """Returns a point as text for a message or a table."""
    if isinstance(point, str):  # as read back from a CSV file
        return point
    return f"({', '.join(map(point_text, point))})" if np.ndim(point) else f"{point + 0.0:.5g}"
