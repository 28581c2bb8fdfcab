"""An indicator against the cost of a run."""

from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import checks
from jaxmoea.plot import _sources
from jaxmoea.plot._axes import axes, literal, state
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.studies import _curves
from jaxmoea.studies._scoring import Scoring, in_words, named_indicators

_LABELS = {"generations": "generation", "evaluations": "evaluations", "seconds": "seconds per run"}


class _Runs(NamedTuple):
    """One algorithm's scores (runs, T), and what they had cost in each unit."""

    label: str
    scores: np.ndarray
    costs: dict[str, np.ndarray]
    pop_size: int | None


def convergence(
    results: Any,
    problem: Problem | str | None = None,
    *,
    indicator: Any = "hypervolume",
    scaling: Any = "auto",
    reference: Any = None,
    front: Any = "auto",
    x: str = "auto",
    ax: Any = None,
) -> Any:
    """Returns Axes with an indicator over the course of runs: their median, in the interquartile range.

    Args:
        results: the DataFrame of `study(..., history=k)`. Or results of `minimize(..., history=k)` on one
            problem: one, a list, a dict by label, or a `Sweep`.
        problem: for a study, its label or the problem, if there are several. For results it gives the true
            front, if known. Without one, the last populations are pooled.
        indicator: one of the study's. For results, a name or a function, as in `jm.study`, whose `scaling`,
            `reference` and `front` these are.
        x: "evaluations", "generations" or "seconds". "auto" takes generations only if all the runs have one
            population size, and spend alike in a generation.
    """
    x = checks.choice("x", x, ("auto", *_curves.COSTS))
    if not _sources.is_frame(results):
        options = {"scaling": scaling, "reference": reference, "front": front}
        name, curves, words = _of_results(results, problem, indicator, options)
    elif reference is None and all(isinstance(one, str) and one == "auto" for one in (scaling, front)):
        name, curves, words = indicator, *_of_study(results, problem, indicator)
    else:
        raise ValueError("a study has scored its own curves; give scaling, reference and front to jm.study")
    if x == "auto":
        x = "generations" if _spend_alike(curves) else "evaluations"
    for one in curves:
        if x not in one.costs:
            raise ValueError(
                f"the history of {one.label} has no {x}, as it is of an earlier release; run it again"
            )

    ax, lowest = axes(ax), np.inf
    for label, scores, costs, _ in curves:
        # Not interpolated, since a run with nothing feasible scores inf.
        low, high = np.sort(scores, axis=0)[[(len(scores) - 1) // 4, -1 - (len(scores) - 1) // 4]]
        # A run that has stopped keeps its score while the others go on.
        spent = costs[x].max(axis=0)
        (line,) = ax.plot(spent, np.median(scores, axis=0), label=literal(label))
        ax.fill_between(spent, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        lowest = min(lowest, low.min())
    if name in ("igd", "igd_plus", "gd", "s_energy") and 0 < lowest < np.inf:
        ax.set_yscale("log")
    ax.set(xlabel=_LABELS[x], ylabel=literal(name))
    ax.locator_params(axis="x", integer=x != "seconds")
    ax.legend(frameon=False)
    state(ax, words)
    return ax


def _of_results(
    results: Any, problem: Problem | str | None, indicator: Any, options: dict[str, Any]
) -> tuple[str, list[_Runs], str]:
    pairs = _sources.labelled(results)
    for label, result in pairs:
        if result.history is None:
            raise ValueError(
                f"the result of {label} has no history; run it with jm.minimize(..., history=10)"
            )
    label, first = pairs[0]
    known = (getattr(results, "_benchmark", None) or first) if problem is None else given_problem(problem)
    if known.maximize != first.maximize:
        raise ValueError(f"{label} has other objectives than {problem!r}; give the problem that it solved")
    is_lambda = getattr(indicator, "__name__", "<lambda>") == "<lambda>" and callable(indicator)
    (name,) = named = named_indicators({"score": indicator} if is_lambda else [indicator])
    scorer = Scoring(known, named, **options).scorer(result.f[result.feasible] for _, result in pairs)
    curves = [
        _Runs(label, _curves.scores(scorer, name, result), _curves.costs(result), result.f.shape[1])
        for label, result in pairs
    ]
    return name, curves, in_words(name, {column: [value] for column, value in scorer.stated().items()})


def _of_study(frame: Any, problem: Problem | str | None, indicator: Any) -> tuple[list[_Runs], str]:
    kept = [name.removeprefix(_curves.PREFIX) for name in map(str, frame) if name.startswith(_curves.PREFIX)]
    scored = [name for name in kept if name not in _curves.COSTS]
    if not scored:
        raise ValueError("this study has no history; run it with jm.study(..., history=10)")
    if indicator not in scored:
        raise ValueError(f"indicator must be one of the study's, {scored}; got {indicator!r}")
    curves = []
    for label, rows in _sources.cells(frame, problem, _curves.PREFIX + indicator):
        costs = {unit: _curves.from_column(rows, unit) for unit in _curves.COSTS if unit in kept}
        size = rows["settings.pop_size"].iloc[0] if "settings.pop_size" in rows else None
        curves.append(_Runs(label, _curves.from_column(rows, indicator), costs, size))
    # The error of the table's hypervolumes is not that of the curves'.
    return curves, in_words(indicator, rows.drop(columns="hypervolume_error", errors="ignore"))


def _spend_alike(curves: list[_Runs]) -> bool:
    """Whether generations are a fair measure. Equal sizes do not suffice: CCMO has two populations."""
    if len({one.pop_size for one in curves}) > 1:
        return False
    counts = [(one.costs["generations"][0], one.costs["evaluations"].max(axis=0)) for one in curves]
    longest = max(counts, key=lambda pair: pair[0][-1])
    # A last generation may be cut short by the budget.
    return all(
        np.allclose(evaluations, np.interp(generations, *longest), rtol=0.01, atol=curves[0].pop_size or 0)
        for generations, evaluations in counts
    )
