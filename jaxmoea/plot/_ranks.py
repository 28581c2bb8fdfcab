"""The critical difference diagram."""

import math
from typing import Any

import numpy as np

from jaxmoea.plot._axes import axes, literal, state
from jaxmoea.stats import table

# In rows of labels.
_BAR_STEP = 0.4


def critical_difference(
    frame: Any,
    indicator: str = "hypervolume",
    *,
    summary: str = "mean",
    alpha: float = 0.05,
    higher_is_better: bool | None = None,
    ax: Any = None,
) -> Any:
    """Returns Axes with the algorithms' mean ranks over a study's problems, and bars that join equals.

    Demšar, "Statistical comparisons of classifiers over multiple data sets", 2006. If Friedman's test finds
    a difference, a bar joins algorithms of which no two differ by `Table.posthoc_p`. Otherwise one bar joins
    all. Under Holm's correction no single distance is critical, so none is drawn. The arguments are those of
    `jm.stats.table`. It needs 3 algorithms, and 2 problems on which all have a score.
    """
    if not isinstance(indicator, str):
        raise TypeError(f"indicator must name one column, got {indicator!r}")
    found = table(frame, indicator, summary=summary, alpha=alpha, higher_is_better=higher_is_better)
    is_complete = found.cells["rank"].notna().to_numpy().reshape(-1, len(found.totals)).all(axis=1)
    if math.isnan(found.friedman_p):
        raise ValueError(
            "Friedman's test needs 3 algorithms, and 2 problems on which all have a score; the frame has "
            f"{len(found.totals)} and {is_complete.sum()}"
        )
    ranks = found.totals["rank"].sort_values(kind="stable")
    differs = found.posthoc_p.loc[ranks.index, ranks.index].to_numpy() < alpha
    groups = _groups(differs) if found.friedman_p < alpha else [(0, len(ranks) - 1)]

    count, n_left = len(ranks), (len(ranks) + 1) // 2
    top = _BAR_STEP * (len(groups) + 2)
    depth = top + n_left - 0.5
    ax = axes(ax, (6.5, 1.1 + 0.24 * depth))
    overhang = 0.04 * (count - 1)
    for i, (label, rank) in enumerate(ranks.items()):
        is_left = i < n_left
        end, row = (1 - overhang, top + i) if is_left else (count + overhang, top + count - 1 - i)
        ax.plot([rank, rank, end], [0, row, row], color="0.35", linewidth=0.8, clip_on=False)
        side: dict[str, Any] = (
            {"ha": "right", "xytext": (-4, 0)} if is_left else {"ha": "left", "xytext": (4, 0)}
        )
        text = literal(f"{label} ({rank:.2f})")
        ax.annotate(text, (end, row), textcoords="offset points", va="center", annotation_clip=False, **side)
    for i, group in enumerate(groups):
        ends = ranks.to_numpy()[list(group)]
        # The marks keep a bar visible where its algorithms tie.
        ax.plot(
            ends, [_BAR_STEP * (i + 1)] * 2, "o-", color="black", linewidth=3, markersize=4, clip_on=False
        )
    ax.set(xlim=(1 - overhang, count + overhang), ylim=(depth, 0), yticks=[])
    ax.set_xticks(range(1, count + 1, math.ceil(count / 15)))
    ax.set_xlabel(literal(f"mean rank by {indicator}"))
    ax.xaxis.set(ticks_position="top", label_position="top")
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    ax.spines["top"].set_bounds(1, count)
    test = "Holm's post-hoc test" if found.friedman_p < alpha else "it"
    words = f"{is_complete.sum()} problems; Friedman test: p = {found.friedman_p:.2g}"
    state(ax, f"{words}; a bar joins what {test} cannot tell apart at {alpha:g}")
    return ax


def _groups(differs: np.ndarray) -> list[tuple[int, int]]:
    """The first and last of each longest series of algorithms, in order of rank, of which no two differ."""
    groups: list[tuple[int, int]] = []
    for first in range(len(differs)):
        last = first
        while last + 1 < len(differs) and not differs[first : last + 1, last + 1].any():
            last += 1
        if last > first and (not groups or last > groups[-1][1]):
            groups.append((first, last))
    return groups
