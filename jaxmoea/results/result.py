"""What a call of `minimize` returns: NumPy arrays, in the user's own signs and names."""

import dataclasses
import os
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NoReturn

import moocore
import numpy as np

from jaxmoea.core import bezier, checks
from jaxmoea.results import std_errors, storage
from jaxmoea.results.front import Front
from jaxmoea.results.labels import OUTPUTS, WithExtras, described_labels, labels_of, stored_labels
from jaxmoea.tables.names import checked_weights

_FOR_PYMOO_USERS = {
    "F": "the front's objectives are result.front().f, and every run's population's are result.f",
    "X": "the front's variables are result.front().x, and every run's population's are result.x",
    "CV": "each member's constraint violation is in result.violation",
    "opt": "the non-dominated solutions are result.front()",
    "pop": "the last populations are result.x, result.f and result.mask",
    "exec_time": "the time is result.seconds",
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Solutions(WithExtras):
    """`x` (runs, N, D), `f` (runs, N, M), and (runs, N) `violation`, `mask` and each of the `extras`.

    The mask is False for an empty slot.
    """

    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray
    mask: np.ndarray

    @property
    def feasible(self) -> np.ndarray:
        """The mask of the members that keep every constraint: pass it to an indicator."""
        return self.mask & (self.violation <= 0)

    def front(self, run: int | None = 0) -> Front:
        """Returns the feasible, non-dominated, distinct solutions of one run, or with `None` of all runs."""
        runs = slice(None) if run is None else checks.integer("run", run, -len(self.x), len(self.x) - 1)
        feasible, present = self.feasible[runs], self.mask[runs]
        x, f = self.x[runs][feasible], self.f[runs][feasible]
        rows = self._front_rows(runs)
        if len(f):
            rows = rows[np.lexsort(f[rows].T[::-1])]
        else:
            least = self.violation[runs][present]
            cause = f"the least violation is {least.min():g}" if present.any() else "none was evaluated"
            where = "any run" if run is None else f"run {run}"
            warnings.warn(f"no feasible solution in {where}: {cause}", RuntimeWarning, stacklevel=2)
        return Front(x=x[rows], f=f[rows], **self._outputs_at(runs, feasible, rows), **labels_of(self))

    def _front_rows(self, runs: int | slice) -> np.ndarray:
        """The front's rows among the feasible members of these runs."""
        f = self.f[runs][self.mask[runs] & (self.violation[runs] <= 0)]
        return np.flatnonzero(moocore.is_nondominated(f * self.signs, keep_weakly=False) if len(f) else [])

    def __repr__(self) -> str:
        return f"{type(self).__name__}(x: {self.x.shape}, f: {self.f.shape})"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """The populations at `generations` (T,): `x` (runs, T, N, D), `f`, `violation` and `mask`.

    The last are those of the result, and a run that has stopped repeats its last population. `evaluations`
    (runs, T) and `seconds` (T,) were spent by then. A file of release 0.3.0 or earlier has neither.
    """

    generations: np.ndarray
    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray
    mask: np.ndarray
    evaluations: np.ndarray | None = None
    seconds: np.ndarray | None = None

    def __repr__(self) -> str:
        return f"History(generations: {self.generations.shape}, x: {self.x.shape}, f: {self.f.shape})"


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Result(Solutions):
    """The last population of each run.

    `generations`, `evaluations`, `failures` and `status` have an entry per run. A status names the rule that
    ended the run ("generations", "evaluations", "seconds", "stabilized", "callback"), or is "exhausted" (no
    new point is left), "interrupted", "outage" (even a design that had worked failed), "running" (not
    ended) or "failed" (no evaluation succeeded). `seconds` is the time spent running, without compiling. An
    empty slot repeats a member of its run. If it is `noisy`, its values are those of a noisy problem.
    """

    problem: str
    algorithm: str
    generations: np.ndarray
    evaluations: np.ndarray
    failures: np.ndarray
    status: np.ndarray
    seconds: float
    history: History | None = None
    archive: Solutions | None = None
    noisy: bool = False
    # Of a learnt Pareto set: (runs, K, D), and any bounds (runs, 2, D) to which its points are clipped.
    _control_points: np.ndarray | None = None
    _bounds: np.ndarray | None = None

    # Set by `jaxmoea.plot`, which builds on this module.
    _draw: ClassVar[Callable[..., Any]]

    def __getattr__(self, name: str) -> NoReturn:
        advice = f"; {_FOR_PYMOO_USERS[name]}" if name in _FOR_PYMOO_USERS else ""
        raise AttributeError(f"a Result has no attribute {name!r}{advice}", name=name, obj=self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, atomically, for `jm.load`."""
        storage.write(path, *self._stored())

    def at_weights(self, weights: Sequence[float] | Mapping[str, float], run: int = 0) -> Any:
        """Returns the variables for a trade-off, in the form that the function gets them.

        A greater weight makes an objective more important. After `ParetoSet` they are a point of the learnt
        set, which has not been evaluated. Otherwise, and with discrete, conditional or log-scaled variables,
        `linear`, `requires` or a repair, they are those of `front(run).by_weights(weights)`.

        Args:
            weights: one for each objective, or a dict by name in which the others count as 0.
        """
        run = checks.integer("run", run, -len(self.x), len(self.x) - 1)
        if self._control_points is None:
            return self.front(run).by_weights(weights).variables
        w, points = checked_weights(weights, self.objective_names), self._control_points[run]
        x = (bezier.basis(w[None] / w.sum(), len(points))[0] @ points).astype(points.dtype)
        return self._layout.variables(x if self._bounds is None else np.clip(x, *self._bounds[run]))

    def plot(self, **options: Any) -> Any:
        """Draws the front as suits its number of objectives, and returns the Axes.

        See `jaxmoea.plot.front`.
        """
        return type(self)._draw(self, **options)

    def _runs(self, runs: slice) -> "Result":
        def cut(part: Any, *whole: str) -> Any:
            arrays = {name: value for name, value in vars(part).items() if isinstance(value, np.ndarray)}
            changes: dict[str, Any] = {name: arrays[name][runs] for name in arrays if name not in whole}
            if isinstance(part, Solutions):
                changes |= part._outputs_at(runs)
            return dataclasses.replace(part, **changes)

        history = self.history and cut(self.history, "generations", "seconds")
        archive = self.archive and cut(self.archive)
        return dataclasses.replace(cut(self), history=history, archive=archive)

    def _stored(self) -> tuple[dict, dict[str, np.ndarray]]:
        description: dict[str, Any] = {
            "problem": self.problem,
            "algorithm": self.algorithm,
            "seconds": self.seconds,
            "noisy": self.noisy,
        }
        arrays: dict[str, np.ndarray] = {}
        for prefix, part in (("", self), ("history/", self.history), ("archive/", self.archive)):
            fields = {} if part is None else vars(part)
            arrays |= {
                prefix + name: value for name, value in fields.items() if isinstance(value, np.ndarray)
            }
            for field in OUTPUTS:
                if columns := fields.get(field):
                    description[prefix + field] = list(columns)
                    arrays |= {f"{prefix}{field}/{i}": column for i, column in enumerate(columns.values())}
        labels, constants = described_labels(self)
        return description | labels, arrays | constants

    def __repr__(self) -> str:
        runs, _, n_var = self.x.shape
        ended = ", ".join(f"{name} ({count})" for name, count in Counter(self.status.tolist()).items())
        time = "" if np.isnan(self.seconds) else f" in {self.seconds:.3g} s"
        fronts = np.array([len(self._front_rows(run)) for run in range(runs)])
        spent = _counted(self.evaluations, "evaluation")
        if self.generations.any():
            spent = f"{_counted(self.generations, 'generation')}, {spent}"
        lines = [
            f"Result of {self.algorithm} on {self.problem}: {_counted(runs, 'run')}{time}",
            f"{_counted(fronts, 'solution')} on the front, {_counted(n_var, 'variable')}, "
            f"{self.f.shape[2]} objectives",
            f"{spent}; status: {ended}",
        ]
        if self.failures.any():
            lines.append(_counted(self.failures, "failed evaluation"))
        if (self.feasible != self.mask).any():
            lines.append(_counted(self.feasible.sum(axis=1), "feasible solution"))
        if std_errors.are_optimistic(self):
            lines.append("the values are noisy, and optimistic; see jm.reevaluate")
        return "\n  ".join(lines)


def shown_slots(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns an index for (runs, N) slots.

    Someone who overlooks the mask should meet a real solution, not zeros.
    """
    return np.arange(len(mask))[:, None], np.where(mask, np.arange(mask.shape[1]), mask.argmax(1)[:, None])


def with_empty_slots_filled(mask: np.ndarray, **arrays: Any) -> dict[str, Any]:
    """Returns the mask and the arrays (runs, N, …), in which an empty slot repeats a member of its run."""
    rows = shown_slots(mask)
    return {name: np.asarray(array)[rows] for name, array in arrays.items()} | {"mask": mask}


def _counted(counts: Any, noun: str) -> str:
    low, high = np.min(counts), np.max(counts)
    span = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    return f"{span} {noun}" if span == "1" else f"{span} {noun}s"


def read_result(path: str | os.PathLike[str]) -> Result:
    """Returns the result in a file that `Result.save` or a checkpoint wrote."""
    return from_stored(path, *storage.read(path))


def from_stored(path: str | os.PathLike[str], description: dict, arrays: dict[str, np.ndarray]) -> Result:
    """Returns the result in what `storage.read` found at this path."""

    def solutions(prefix: str, *more: str) -> dict:
        return {name: arrays[prefix + name] for name in ("x", "f", "violation", "mask", *more)}

    def columns(place: str) -> dict:
        return {name: arrays[f"{place}/{i}"] for i, name in enumerate(description.get(place, ()))}

    def outputs(prefix: str) -> dict:
        return {field: columns(prefix + field) for field in OUTPUTS}

    def history() -> History:
        spent: dict = {name: arrays.get(f"history/{name}") for name in ("evaluations", "seconds")}
        return History(**solutions("history/", "generations"), **spent)

    try:
        labels = stored_labels(description, arrays)
        return Result(
            **solutions("", "generations", "evaluations", "failures", "status"),
            **{name: description[name] for name in ("problem", "algorithm", "seconds")},
            **labels,
            noisy=description.get("noisy", False),
            _control_points=arrays.get("_control_points"),
            _bounds=arrays.get("_bounds"),
            **outputs(""),
            history=history() if "history/x" in arrays else None,
            archive=Solutions(**solutions("archive/"), **outputs("archive/"), **labels)
            if "archive/x" in arrays
            else None,
        )
    except KeyError as missing:
        raise ValueError(f"{os.fspath(path)} is damaged or holds no result: it has no {missing}") from None
