"""`surrogate`: a Gaussian process for each output of a problem, fitted to the evaluations so far."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxmoea.algorithms.bayes.regression import Constant, Regression, fitted, in_unit_box, penalties
from jaxmoea.core import checks
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.reevaluate.outputs import bounds
from jaxmoea.results.result import Result
from jaxmoea.review import evaluations, sensitivity
from jaxmoea.review.evaluations import Evaluations
from jaxmoea.review.table import Table
from jaxmoea.variables.search_space import SearchSpace

MIN_DESIGNS, MAX_ROWS, MAX_VARIABLES, MAX_SAMPLES = 5, 5000, 100, 2**14
# A model is poor below this leave-one-out R² or coverage, or with fewer rows for each variable. Our choice.
_LEAST_R2, _LEAST_COVERAGE, _LEAST_ROWS_PER_VARIABLE = 0.8, 0.8, 2
# So many points of the box show whether the model knows all of it.
_BOX_PROBES = 256


class LeftOut(NamedTuple):
    """An output's `observed` values (n,), and the `mean` and `std` that the other rows predict for each."""

    observed: np.ndarray
    mean: np.ndarray
    std: np.ndarray

    def scores(self) -> tuple[float, float, float]:
        """Returns the root mean square error, R², and the share within two standard deviations."""
        unit = np.ptp(self.observed) or 1.0
        errors = (self.mean - self.observed) / unit
        square, variance = np.mean(errors**2), np.var(self.observed / unit)
        r2 = 1 - square / variance if square else 1.0
        return unit * np.sqrt(square), r2, np.mean(abs(self.mean - self.observed) <= 2 * self.std)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Importances(Table):
    """A `Table` of total Sobol indices, with a row for each variable and a column for each output."""

    # Set by `jaxmoea.plot`, which builds on this module.
    _draw: ClassVar[Callable[..., Any]]

    def plot(self, *, ax: Any = None) -> Any:
        """Draws the table in colours, and returns the Axes."""
        return type(self)._draw(self, ax)

    def _cell(self, value: float) -> str:
        return f"{value:.2f}"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CrossValidation(Table):
    """A `Table` with a row for each output, and the columns "rmse", "r2", "coverage" and "rows".

    The coverage is the share of values within two standard deviations. `left_out[name]` has an output's
    `observed` values, and the `mean` and `std` that were predicted for each.
    """

    left_out: dict[str, LeftOut]
    _draw: ClassVar[Callable[..., Any]]

    def plot(self, output: str | None = None, *, ax: Any = None) -> Any:
        """Draws predicted against observed values: of one output, or of each in an array of Axes."""
        return type(self)._draw(self, output, ax)


class Surrogate:
    """What `jm.surrogate` returns.

    Attributes:
        outputs: the names of the objectives, then those of the constraints and the limited extras.
    """

    _draw: ClassVar[Callable[..., Any]]

    def __init__(self, problem: Problem, known: Evaluations) -> None:
        self._problem, self._space = problem, problem.search_space.for_a_run(traceable=False)
        self._objective_names, self._n_rows = known.outputs.objective_names, len(known.x)
        columns = dict(zip(self._objective_names, known.outputs.f.T, strict=True))
        self._bounds: dict[str, tuple[float, float]] = {}
        for name, pair in bounds(problem, known.outputs.constraints).items():
            entries = _entries(name, known.outputs.constraints[name])
            columns |= entries
            self._bounds |= dict.fromkeys(entries, pair)
        self.outputs = tuple(columns)

        x, succeeded = self._in_unit_box(known.x), known.outputs.succeeded
        is_categorical = self._space.searched.unordered
        self._models: dict[str, Regression | Constant] = {}
        self._left_out: dict[str, LeftOut] = {}
        for name, column in columns.items():
            rows = _usable_rows(name, x, column, succeeded)
            y = column[rows]
            self._models[name], mean, std = fitted(x[rows], y, is_categorical)
            self._left_out[name] = LeftOut(y, mean, std)
        # As in `bayes`, failure is one more output: +1 for a failed call and −1 for a successful one.
        self._failure = fitted(x, np.where(succeeded, -1.0, 1.0), is_categorical)[0]

    def predict(self, designs: Any) -> tuple[Table, Table]:
        """Returns the mean and the standard deviation, with a row for each design and a column per output.

        Both are those of a new evaluation, so the standard deviation includes any noise.

        Args:
            designs: within the bounds: a front, a solution, a table, a dict, a list of those, or rows.
        """
        at = self._in_unit_box(self._codes("designs", designs))
        self._warn_if_poor()
        mean, std = np.stack([model.predict(at) for model in self._models.values()], axis=-1)
        rows = tuple(range(len(at)))
        return Table(rows, self.outputs, mean), Table(rows, self.outputs, std)

    def importances(self, *, samples: int = 1024, seed: int = 0) -> Importances:
        """Returns each variable's total Sobol index for each output.

        That is the share of the output's variance that would vanish if the variable were fixed. Interactions
        count for each of their variables, so a column may sum to more than 1. The variables vary
        independently over their whole bounds, whatever the constraints.

        Args:
            samples: the model is evaluated so many times for each variable.
        """
        samples = checks.integer("samples", samples, 16, MAX_SAMPLES)
        codes = sensitivity.design(self._space, samples, checks.integer("seed", seed, 0))
        at = self._in_unit_box(codes.reshape(-1, self._space.n_var))
        indices, unexplored = [], {}
        for name, model in self._models.items():
            indices.append(sensitivity.total_indices(model.median(at).reshape(-1, samples)))
            mean, std = model.predict(at[: min(samples, _BOX_PROBES)])
            if np.mean(std**2) > (1 - _LEAST_R2) * (np.var(mean) + np.mean(std**2)):
                unexplored[name] = "uncertain over much of the bounds"
        self._warn_if_poor(unexplored)
        return Importances(tuple(self._space.names), self.outputs, np.column_stack(indices))

    def cross_validate(self) -> CrossValidation:
        """Returns how well each evaluation is predicted from all the others.

        The length scales, and the scale of the standard deviation, were fitted with that evaluation too. So
        errors at new designs tend to be somewhat larger.
        """
        self._warn_if_poor()
        values = np.array([(*one.scores(), len(one.observed)) for one in self._left_out.values()])
        return CrossValidation(self.outputs, ("rmse", "r2", "coverage", "rows"), values, self._left_out)

    def plot(
        self, design: Any, output: str | None = None, variable: str | None = None, *, ax: Any = None
    ) -> Any:
        """Draws the predictions as one variable at a time moves away from a design, with any limits.

        Returns:
            An array of Axes with a row for each output and a column for each variable; or if both are named,
            one Axes, which may be given as `ax`.
        """
        codes = self._codes("design", design)
        if len(codes) != 1:
            raise ValueError(f"design must be one design, such as front.knee(), but has {len(codes)} rows")
        self._warn_if_poor()
        return type(self)._draw(self, codes[0], output, variable, ax)

    def __repr__(self) -> str:
        faults = self._faults()
        poor = f"; poor for {', '.join(faults)}" if faults else ""
        return f"Surrogate({self._n_rows:,} evaluations; {', '.join(self.outputs)}{poor})"

    def _codes(self, argument: str, designs: Any) -> np.ndarray:
        return legal_codes(self._space, argument, designs, self._objective_names)

    def _in_unit_box(self, codes: np.ndarray) -> np.ndarray:
        return in_unit_box(self._space, codes)

    def _faults(self) -> dict[str, str]:
        n_free, faults = int((self._space.lower < self._space.upper).sum()), {}
        for name, left_out in self._left_out.items():
            _, r2, coverage = left_out.scores()
            if len(left_out.observed) < _LEAST_ROWS_PER_VARIABLE * n_free:
                faults[name] = f"only {len(left_out.observed)} evaluations for {n_free} variables"
            elif not r2 >= _LEAST_R2:
                faults[name] = f"leave-one-out R² {r2:.2f}"
            elif coverage < _LEAST_COVERAGE:
                faults[name] = f"only {coverage:.0%} within two standard deviations"
        return faults

    def _warn_if_poor(self, further: dict[str, str] | None = None) -> None:
        if faults := (further or {}) | self._faults():
            listed = ", ".join(f"{name!r} ({fault})" for name, fault in faults.items())
            message = f"the surrogate is poor for {listed}; evaluate more designs before you rely on it"
            warnings.warn(message, RuntimeWarning, stacklevel=3)


def surrogate(problem: Problem | str, source: Result | str | os.PathLike[str]) -> Surrogate:
    """Returns a model of each objective, constraint and limited extra. It makes no call of the function.

    Each is the Gaussian process of `"bayes"`. A model is *poor* if its leave-one-out R² or its coverage is
    below 0.8, or if it has fewer than two rows for each variable. Then every use of it warns.

    Args:
        problem: it may have up to 100 variables, of any kind but a permutation.
        source: the path of a log, which has every evaluation; or a result, which has only its last
            populations, and any archive and history. It needs 5 designs, and takes up to 5,000 rows.
    """
    problem = given_problem(problem)
    if problem.n_var > MAX_VARIABLES:
        raise ValueError(
            f"a surrogate takes up to {MAX_VARIABLES} variables, but there are {problem.n_var:,}"
        )
    if problem.space.order is not None:
        raise ValueError("a surrogate cannot model a permutation")
    found = evaluations.result_or_log(source)
    known = (
        evaluations.of_result(problem, found)
        if isinstance(found, Result)
        else evaluations.of_log(problem, found)
    )
    if len(known.x) > MAX_ROWS:
        message = f"the surrogate takes {MAX_ROWS:,} of these {len(known.x):,} evaluations, chosen at random"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
        rows = np.sort(np.random.default_rng(0).permutation(len(known.x))[:MAX_ROWS])
        known = Evaluations(known.x[rows], known.outputs.take(rows))
    model = Surrogate(problem, known)
    model._warn_if_poor()
    return model


def legal_codes(
    space: SearchSpace, argument: str, designs: Any, objective_names: Iterable[str]
) -> np.ndarray:
    """Returns the codes (n, D) of a user's designs, if they are in the space."""
    if isinstance(designs, Result):
        raise TypeError(f"{argument} must be designs, such as result.front(), and not a whole result")
    codes = np.asarray(space.read(argument, designs, tuple(objective_names)), float)
    space.check_contains(argument, codes)
    return codes


def _entries(name: str, column: np.ndarray) -> dict[str, np.ndarray]:
    """An output that is an array has a model for each entry."""
    if column.ndim == 1:
        return {name: column}
    places = np.ndindex(column.shape[1:])
    return {f"{name}[{','.join(map(str, place))}]": column[:, *place] for place in places}


def _usable_rows(name: str, x: np.ndarray, y: np.ndarray, succeeded: np.ndarray) -> np.ndarray:
    """Those with a value, but no penalty. A copy of a row would pass for a perfect prediction of it."""
    rows = np.flatnonzero(succeeded & np.isfinite(y))
    rows = rows[np.sort(np.unique(np.column_stack([x, y])[rows], axis=0, return_index=True)[1])]
    if (is_penalty := penalties(y[rows])).any():
        warnings.warn(
            f"{is_penalty.sum():,} values of {name!r} are {y[rows][is_penalty][0]:g}, which is taken for a "
            "penalty and left out of its model. Let the function return NaN there",
            RuntimeWarning,
            stacklevel=4,
        )
        rows = rows[~is_penalty]
    if (n_designs := len(np.unique(x[rows], axis=0))) < MIN_DESIGNS:
        raise ValueError(
            f"a surrogate needs {name!r} at {MIN_DESIGNS} or more designs within the bounds, but has it at "
            f"{n_designs}. Evaluate more; a log holds all evaluations, and a result only its last population"
        )
    return rows
