"""The plots of `robustness` and `convergence`."""

from typing import Any

import numpy as np

from jaxmoea.plot._axes import axes, literal, state
from jaxmoea.plot._sources import chosen_objectives
from jaxmoea.review.progress import Convergence
from jaxmoea.review.yields import Robustness

_MOST_NUMBERED = 20


def robustness(table: Robustness, objectives: Any, ax: Any) -> Any:
    """Returns Axes with each design's mean of two objectives, coloured by its yield."""
    chosen = chosen_objectives([0, 1] if objectives is None else objectives, table.objective_names)
    if len(chosen) != 2:
        raise ValueError(f"objectives must name two, got {objectives!r}")
    across, upwards = (table.objective_names[i] for i in chosen)
    x, y = table[f"{across} mean"], table[f"{upwards} mean"]
    ax = axes(ax)
    ax.errorbar(x, y, table[f"{upwards} std"], table[f"{across} std"], fmt="none", ecolor="0.6", zorder=1)
    points = ax.scatter(x, y, c=table["yield"], vmin=0, vmax=1, edgecolors="0.2", linewidths=0.5, zorder=2)
    ax.figure.colorbar(points, ax=ax, label="yield")
    is_shown = np.isfinite(x)
    if len(table) <= _MOST_NUMBERED:
        for row in np.flatnonzero(is_shown):
            ax.annotate(str(row), (x[row], y[row]), (5, 5), textcoords="offset points", fontsize="x-small")
    ax.set(xlabel=literal(across), ylabel=literal(upwards))
    words = "mean and standard deviation over each design's copies"
    if not is_shown.all():
        words += f"; not shown: {(~is_shown).sum()} designs with no successful copy"
    state(ax, words)
    return ax


def convergence(curve: Convergence, ax: Any) -> Any:
    """Returns Axes with the hypervolume against evaluations."""
    ax = axes(ax)
    ax.plot(curve.evaluations, curve.hypervolume, drawstyle="steps-post")
    ax.axvspan(curve.since, curve.evaluations[-1], color="0.92", zorder=0)
    ax.set(xlabel="successful evaluations" if curve.failures else "evaluations", ylabel="hypervolume")
    ax.locator_params(axis="x", integer=True)
    state(ax, repr(curve))
    return ax
