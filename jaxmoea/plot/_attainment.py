"""Empirical attainment functions (EAF) of two objectives, and their differences, computed by moocore."""

import os
from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np

from jaxmoea.core.dependencies import required
from jaxmoea.plot import _fronts, _sources
from jaxmoea.plot._axes import axes, literal, state
from jaxmoea.problem.problem import Problem
from jaxmoea.results.result import Result
from jaxmoea.studies import _stored

# The room around the points, as a share of their range.
_MARGIN = 0.05


def attainment(
    results: Any,
    problem: Problem | str | None = None,
    *,
    difference: Sequence[str] | None = None,
    objectives: Sequence[str | int] | None = None,
    true_front: Any = None,
    directory: str | os.PathLike[str] | None = None,
    ax: Any = None,
) -> Any:
    """Returns Axes with each algorithm's median attainment surface, between its best and its worst.

    A run attains a point if one of its feasible members is at least as good in both objectives. The median
    surface bounds what half of the runs attain; the best, what any does; and the worst, what all do.
    López-Ibáñez, Paquete and Stützle, "Exploratory analysis of stochastic local search algorithms in
    biobjective optimization", 2010.

    Args:
        results: the DataFrame of a study that has a `directory`. Or results of one problem: one, a list, or
            a dict by label.
        problem: the label or the problem, if a study has several.
        difference: two labels. Each region is then coloured by how much more often one of them attains it.
            They need equal numbers of runs.
        objectives: two names or indices, if there are more. The others are ignored.
        true_front: drawn in grey, as in `front`.
        directory: where the study's cells are, if the frame has forgotten it or they have moved.
    """
    pairs = _with_runs(results, problem, directory)
    if difference is not None:
        pairs = _two(pairs, difference)
    first = pairs[0][1]
    chosen = _sources.chosen_objectives(objectives, first.objective_names)
    if len(chosen) != 2:
        raise ValueError(
            f"attainment shows 2 objectives, got {len(chosen)}; choose them, as in objectives="
            f"{list(first.objective_names[:2])}"
        )
    signs, true = (
        first.signs[chosen],
        _fronts.true_points(true_front, first.objective_names, first)[:, chosen],
    )
    sets = [
        [result.f[run][result.feasible[run]][:, chosen] * signs for run in runs] for _, result, runs in pairs
    ]
    sets = [[moocore.filter_dominated(f) if len(f) else f for f in runs] for runs in sets]
    low, high = _limits(np.vstack([true * signs, *(f for runs in sets for f in runs)]))
    # The surfaces are unbounded. They end so far out that a user who widens the axes still sees no end.
    far = high + 100 * (high - low)
    tables = [_table(runs, far) for runs in sets]

    ax, words = axes(ax, (5.6, 4.4) if difference is None else (6.4, 4.4)), "median attainment surfaces"
    if len(true):
        ax.scatter(
            *true.T, s=5, color=_fronts.TRUE_COLOUR, linewidths=0, label=_fronts.TRUE_LABEL, zorder=1.5
        )
    if difference is not None:
        _shade_difference(ax, tables, [label for label, _, _ in pairs], signs, far)
    for i, ((label, _, _), table) in enumerate(zip(pairs, tables, strict=True)):
        best, median, worst = (_staircase(table, percentile, far) * signs for percentile in (0, 50, 100))
        if difference is None:
            (line,) = ax.plot(*median.T, label=literal(label), linewidth=1.2)
            ax.fill(*np.vstack([best, worst[::-1]]).T, color=line.get_color(), alpha=0.2, linewidth=0)
        else:
            ax.plot(*median.T, label=literal(label), color="black", linewidth=0.9, linestyle=("-", "--")[i])
    titles = _fronts.titles([first.objective_names[m] for m in chosen], signs)
    (left, right), (bottom, top) = np.sort([low * signs, high * signs], axis=0).T
    ax.set(xlim=(left, right), ylim=(bottom, top), xlabel=literal(titles[0]), ylabel=literal(titles[1]))
    ax.legend(
        frameon=False, loc=f"{'upper' if signs[1] > 0 else 'lower'} {'right' if signs[0] > 0 else 'left'}"
    )
    state(ax, f"{words}, between the best and the worst" if difference is None else words)
    return ax


def _with_runs(results: Any, problem: Any, directory: Any) -> list[tuple[str, Result, Sequence[int]]]:
    """Each label, its result, and the runs that count: those that are left in a filtered frame."""
    if _sources.is_frame(results):
        folder = _stored.folder(results, directory)
        cells = _sources.cells(results, problem, "file")
        return [(label, _stored.result_of(rows, folder), rows["run"].tolist()) for label, rows in cells]
    if problem is not None or directory is not None:
        raise ValueError("problem and directory choose a study's cells; for results, give true_front=problem")
    return [(label, result, range(len(result.f))) for label, result in _sources.labelled(results)]


def _two(pairs: list[Any], difference: Any) -> list[Any]:
    labels = [label for label, _, _ in pairs]
    is_pair = isinstance(difference, list | tuple) and len(difference) == 2 and difference[0] != difference[1]
    if not is_pair or any(labels.count(label) != 1 for label in difference):
        raise ValueError(f"difference must be two of the labels {labels}, got {difference!r}")
    two = [pairs[labels.index(label)] for label in difference]
    (one, _, ours), (other, _, theirs) = two
    # moocore takes the first half of all runs for one algorithm's, whatever their numbers.
    if len(ours) != len(theirs):
        raise ValueError(
            f"a difference needs equal numbers of runs; {one} has {len(ours)} and {other} {len(theirs)}"
        )
    return two


def _limits(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not len(points):
        raise ValueError("no run has a feasible solution, so nothing is attained")
    low, high = points.min(axis=0), points.max(axis=0)
    margin = _MARGIN * np.where(high > low, high - low, np.maximum(abs(high), 1))
    return low - margin, high + margin


def _table(runs: list[np.ndarray], far: np.ndarray) -> np.ndarray:
    """Rows of (f₁, f₂, run). A run with nothing feasible must count, so it gets a point out of sight."""
    sets = [f if len(f) else far[None] for f in runs]
    return np.vstack([np.column_stack([f, np.full(len(f), run)]) for run, f in enumerate(sets)])


def _staircase(table: np.ndarray, percentile: int, far: np.ndarray) -> np.ndarray:
    """The corners of an attainment surface, from the least first objective to the least second."""
    points = moocore.eaf(table[:, :2], table[:, 2], percentiles=[percentile])[:, :2]
    first, second = points[np.argsort(points[:, 0])].T
    return np.column_stack([np.r_[first.repeat(2), far[0]], np.r_[far[1], second.repeat(2)]])


def _shade_difference(
    ax: Any, tables: list[np.ndarray], labels: list[str], signs: np.ndarray, far: np.ndarray
) -> None:
    # moocore fails where it finds no difference at all, so one run attains a region out of sight.
    left = np.vstack(tables)[:, 0].min()
    unseen = [2 * left - far[0], far[1], 0]
    rectangles = moocore.eafdiff(np.vstack([unseen, tables[0]]), tables[1], rectangles=True)
    rectangles = rectangles[rectangles[:, 4] != 0]
    corners = np.minimum(rectangles[:, [[0, 1], [2, 1], [2, 3], [0, 3]]], far) * signs
    shares = rectangles[:, 4] / (tables[0][-1, 2] + 1)
    # Smoothed edges would show as seams, and thousands of rectangles would slow a PDF.
    style = {"cmap": "RdBu", "clim": (-1, 1), "linewidths": 0, "antialiaseds": False, "rasterized": True}
    shades = required("matplotlib.collections").PolyCollection(corners, array=shares, **style)
    ax.add_collection(shades, autolim=False)
    label = f"share of runs that attain it: {labels[0]} − {labels[1]}"
    ax.figure.colorbar(shades, ax=ax, label=literal(label), ticks=np.linspace(-1, 1, 5))
