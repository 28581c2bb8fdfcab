"""`robustness`: how designs fare when their variables are only met within tolerances."""

import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxmoea.core import checks
from jaxmoea.problem.legality import is_legal
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.reevaluate.calls import Calls
from jaxmoea.reevaluate.outputs import Outputs, excesses
from jaxmoea.review.model import Surrogate, legal_codes
from jaxmoea.review.table import Table
from jaxmoea.review.tolerances import perturbed
from jaxmoea.tables.names import are_numbered

MAX_COPIES = 2_000_000
# The default numbers of copies of a design.
_CHEAP_SAMPLES, _COSTLY_SAMPLES = 256, 32


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Robustness(Table):
    """A `Table` with a row for each design. All but the objectives' columns are shares of its copies.

    | Column | Has |
    |---|---|
    | "yield" | those that are feasible |
    | "mass mean", "mass std" | an objective's mean and standard deviation, over those that did not fail |
    | "breaks pressure" | those that break this constraint, if any design's do |
    | "failed" | those whose call fails, if there are any |
    | "ruled out" | those that break `linear` or `requires`, and are not evaluated; if there are any |
    | "clipped" | those that were moved back to a bound, if there are any |
    """

    objective_names: tuple[str, ...]
    # Set by `jaxmoea.plot`, which builds on this module.
    _draw: ClassVar[Callable[..., Any]]

    def plot(self, objectives: Any = None, *, ax: Any = None) -> Any:
        """Draws the mean and spread of two objectives, by default the first, coloured by the yield."""
        return type(self)._draw(self, objectives, ax)


class _Judged(NamedTuple):
    """The copies' objectives (n, M), and the probabilities (n,) that each fails, or breaks a constraint."""

    objective_names: tuple[str, ...]
    f: np.ndarray
    fails: np.ndarray
    breaks: dict[str, np.ndarray]


def robustness(
    problem: Problem | Surrogate | str,
    front: Any,
    tolerances: Mapping[str, float | str],
    *,
    samples: int | None = None,
    distribution: str = "uniform",
    seed: int = 0,
    workers: int | None = None,
    log: str | os.PathLike[str] | None = None,
) -> Robustness:
    """Returns each design's spread, and its yield: the share of its perturbed copies that stay feasible.

    A copy that would pass a variable's bound is evaluated on it. One whose call fails is not feasible.

    Args:
        problem: a problem, or a `surrogate` of it. That costs no call, and counts each copy by its
            probability of being feasible.
        front: a front, or any designs that a surrogate can `predict`.
        tolerances: how far each continuous variable may be off, to either side: in its own units, or as a
            percentage of its value, such as "2%".
        samples: the copies of each design: by default 32 for an untraceable function, and otherwise 256.
            There may be 2 million in all.
        distribution: "uniform", or "normal" with the tolerance as three standard deviations.
        workers: keep so many calls of an untraceable function under way, as in `minimize`.
        log: a CSV file to which each of those calls is added as it ends; not a search's own log. With the
            same `seed`, a later call pays only for what it lacks, as after Ctrl-C or for more `samples`.

    >>> problem = Problem(lambda x: x, [0, 0], 1, constraints=lambda x: 0.5 - x[0], traceable=False)
    >>> robustness(problem, [[0.5, 0.5], [0.55, 0.5], [0.7, 0.5]], {"x1": 0.1})["yield"].tolist()
    [0.5, 0.75, 1.0]
    """
    model = problem if isinstance(problem, Surrogate) else None
    if model is not None and (workers is not None or log is not None):
        raise ValueError("workers and log are for a simulator, but a surrogate makes no call")
    own = problem._problem if isinstance(problem, Surrogate) else given_problem(problem)
    if model is None and own.model.objectives is None:
        raise ValueError("this problem has no function to call; give jm.surrogate(problem, log) in its place")
    calls = Calls.checked(own, seed, workers, log)
    space = own.search_space.for_a_run(own.traceable)
    x = legal_codes(space, "front", front, model._objective_names if model else _objective_names(own, front))
    if not len(x):
        raise ValueError("front has no design")
    if samples is None:
        samples = _CHEAP_SAMPLES if model or own.traceable else _COSTLY_SAMPLES
    samples = checks.integer("samples", samples, 2, MAX_COPIES // len(x))

    copies, is_clipped = perturbed(space, x, tolerances, distribution, samples, calls.seed)
    is_allowed = is_legal(own, copies.reshape(-1, own.n_var)).reshape(is_clipped.shape)
    if model is not None:
        model._warn_if_poor()
        judged = _predicted(model, copies[is_allowed])
    else:
        judged = _evaluated(calls, copies, is_allowed)
    return _summary(judged, is_allowed, is_clipped)


def _objective_names(problem: Problem, front: Any) -> tuple[str, ...]:
    """A function outside JAX may name its objectives only when it is called."""
    names = problem.objective_names
    return getattr(front, "objective_names", names) if are_numbered(names) else names


def _predicted(model: Surrogate, x: np.ndarray) -> _Judged:
    """The outputs' errors are taken to be independent."""
    at, models = model._in_unit_box(x), model._models
    f = np.column_stack([models[name].median(at) for name in model._objective_names])
    breaks = {name: 1 - models[name].probability_within(at, *pair) for name, pair in model._bounds.items()}
    return _Judged(model._objective_names, f, model._failure.probability_within(at, 0, np.inf), breaks)


def _evaluated(calls: Calls, copies: np.ndarray, is_allowed: np.ndarray) -> _Judged:
    problem, x = calls.problem, copies[is_allowed]
    if not len(x):
        return _Judged(problem.objective_names, np.zeros((0, problem.n_obj)), np.zeros(0), {})
    if problem.traceable:
        # Shared noise would be one draw for all the copies.
        outputs = Outputs.of_traced(problem._replace(shared_noise=None), x, calls.seeds(1)[0])
    else:
        outputs = _simulated(calls, copies, is_allowed)
    if n_failed := np.count_nonzero(~outputs.succeeded):
        message = (
            f"{n_failed:,} of {len(x):,} copies failed, and count as not feasible; see the column 'failed'"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    breaks = {name: 1.0 * (excess > 0) for name, excess in excesses(problem, outputs.constraints).items()}
    return _Judged(outputs.objective_names, outputs.f.astype(float), 1.0 * ~outputs.succeeded, breaks)


def _simulated(calls: Calls, copies: np.ndarray, is_allowed: np.ndarray) -> Outputs:
    """Copies are equal where a variable is clipped or inactive. Without noise, they cost one call."""
    x, rounds = copies[is_allowed], list[Outputs]()
    if calls.problem.noisy:
        calls.evaluate([own[flags] for own, flags in zip(copies, is_allowed, strict=True)], rounds.append)
        return Outputs.joined(rounds)
    _, firsts, places = np.unique(x, axis=0, return_index=True, return_inverse=True)
    # In their first order the designs take turns, so one that always fails does not look like an outage.
    in_order = np.sort(firsts)
    calls.evaluate([x[in_order]], rounds.append)
    return rounds[0].take(np.searchsorted(in_order, firsts)[places.ravel()])


def _summary(judged: _Judged, is_allowed: np.ndarray, is_clipped: np.ndarray) -> Robustness:
    def by_design(values: np.ndarray) -> np.ndarray:
        """(samples, n), with 0 for a copy that is not allowed."""
        table = np.zeros(is_allowed.shape)
        table[is_allowed] = values
        return table

    succeeds = 1 - judged.fails
    feasible = np.prod([succeeds, *(1 - chance for chance in judged.breaks.values())], axis=0)
    columns = {"yield": by_design(feasible).mean(axis=0)}
    weights = by_design(succeeds)
    for name, values in zip(judged.objective_names, judged.f.T, strict=True):
        f = by_design(np.where(succeeds > 0, values, 0))
        with np.errstate(invalid="ignore"):  # NaN, if every copy has failed
            mean = (weights * f).sum(axis=0) / weights.sum(axis=0)
            std = np.sqrt((weights * (f - mean) ** 2).sum(axis=0) / weights.sum(axis=0))
        columns |= {f"{name} mean": mean, f"{name} std": std}

    causes = {f"breaks {name}": by_design(succeeds * chance) for name, chance in judged.breaks.items()}
    causes |= {"failed": by_design(judged.fails), "ruled out": ~is_allowed, "clipped": is_clipped}
    # A surrogate gives nearly everything some chance, so a cause must be worth half a copy.
    columns |= {name: table.mean(axis=0) for name, table in causes.items() if table.sum(axis=0).max() >= 0.5}
    values = np.column_stack(list(columns.values()))
    return Robustness(tuple(range(len(values))), tuple(columns), values, judged.objective_names)
