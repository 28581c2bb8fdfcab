"""Indicators by algorithm and by setting."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.plot._axes import axes, literal, state, ticks
from jaxmoea.results.result import Result
from jaxmoea.stats._scores import checked_rows
from jaxmoea.studies._scoring import in_words
from jaxmoea.sweep import Sweep

_MOST_ROW_LABELS = 20


def boxes(frame: Any, indicator: str = "hypervolume", *, ax: Any = None) -> Any:
    """Returns Axes with box plots of a study's runs: a box for each algorithm, a group for each problem.

    NaN and infinite scores cannot be drawn, and are counted above the plot. To show fewer problems, filter
    the DataFrame.
    """
    rows = checked_rows(frame, indicator)
    algorithms = list(rows["algorithm"].unique())
    groups = list(rows.groupby(["problem", "n_obj"], sort=False))
    inches = min(max(6.0, 0.25 * len(groups) * len(algorithms)), 40)
    ax, width = axes(ax, (inches, 4.2)), 0.8 / len(algorithms)
    keys = []
    for i, algorithm in enumerate(algorithms):
        scores = [group.loc[group["algorithm"] == algorithm, indicator].to_numpy() for _, group in groups]
        grouped = np.arange(len(groups)) + (i + 0.5) * width - 0.4
        drawn = ax.boxplot(
            [one[np.isfinite(one)] for one in scores],
            positions=grouped if len(groups) > 1 else [i],
            widths=0.85 * width if len(groups) > 1 else 0.6,
            patch_artist=True,
            manage_ticks=False,
            boxprops={
                "facecolor": (f"C{i}", 0.5),
                "edgecolor": f"C{i}",
                "hatch": ("", "///", "...")[i // 10 % 3],
            },
            flierprops={"markersize": 3, "markeredgecolor": f"C{i}"},
            **{part: {"color": f"C{i}"} for part in ("medianprops", "whiskerprops", "capprops")},
        )
        keys.append(drawn["boxes"][0])
    names = [
        f"{problem}, M = {n_obj}" if rows["n_obj"].nunique() > 1 else problem
        for (problem, n_obj), _ in groups
    ]
    labels = names if len(groups) > 1 else algorithms
    ticks(ax, labels, room=int(9 * inches))
    ax.set(xlim=(-0.5, len(labels) - 0.5), ylabel=literal(indicator))
    if len(groups) > 1:
        ax.legend(keys, map(literal, algorithms), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    else:
        ax.set_xlabel(literal(names[0]))
    finite = np.isfinite(rows[indicator])
    missing = ""
    if not finite.all():
        missing = f"not shown: {(~finite).sum()} of {len(rows)} runs, with no finite score"
    state(ax, "; ".join(filter(None, (in_words(indicator, rows.dropna(subset=indicator)), missing))))
    return ax


def heat_map(
    sweep: Sweep, score: str | Callable[[Result], Any] | np.ndarray, *, label: str = "score", ax: Any = None
) -> Any:
    """Returns Axes with the mean score of each setting of a sweep over one or two names.

    The first name runs upwards.

    Args:
        score: an indicator's name or a function, as for `Sweep.scores`; or its array, with or without runs.
        label: of the colour bar.
    """
    if not isinstance(sweep, Sweep):
        raise TypeError(f"sweep must be what jm.sweep returns, got {sweep!r}")
    if len(sweep.grid) > 2:
        raise ValueError(f"a heat map shows 1 or 2 settings, but this sweep has {list(sweep.grid)}")
    if isinstance(score, str) and label == "score":
        label = score
    is_given = not (callable(score) or isinstance(score, str))
    scores = checks.numbers("score", score) if is_given else sweep.scores(score)  # type: ignore[arg-type]
    if scores.shape not in (sweep.shape, (*sweep.shape, *scores.shape[-1:])):
        raise ValueError(
            f"score must give shape {sweep.shape}, with or without runs after it; got {scores.shape}"
        )
    means = scores.reshape(-1, sweep.shape[-1], scores.size // len(sweep.results)).mean(axis=2)

    ax = axes(ax, (6.0, 4.2 if len(sweep.grid) == 2 else 2.4))
    image = ax.imshow(np.ma.masked_invalid(means), origin="lower", aspect="auto")
    ax.figure.colorbar(image, ax=ax, label=literal(f"mean {label}"))
    *upwards, across = values = sweep.labels
    ticks(ax, list(map(_setting, values[across])), room=50)
    rows = [literal(_setting(value)) for name in upwards for value in values[name]]
    every = max(len(rows) // _MOST_ROW_LABELS, 1)
    ax.set_yticks(range(0, len(rows), every), rows[::every])
    ax.set(xlabel=literal(across), ylabel=literal("".join(upwards)))
    if means.shape[0] <= 14 and means.shape[1] <= 8:
        for (y, x), mean in np.ndenumerate(means):
            is_dark = np.isfinite(mean) and np.dot(image.to_rgba(mean)[:3], (0.3, 0.6, 0.1)) < 0.5
            text = "n/a" if np.isnan(mean) else f"{mean:#.4g}".rstrip(".")
            ax.text(
                x, y, text, ha="center", va="center", fontsize="small", color="white" if is_dark else "black"
            )
    return ax


def _setting(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return str(value).partition("(")[0] or str(value)
