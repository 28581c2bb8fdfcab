"""Sets of objective vectors."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.dependencies import required
from jaxmoea.plot._axes import axes, literal, state, ticks
from jaxmoea.plot._sources import chosen_objectives
from jaxmoea.problem.problem import Problem
from jaxmoea.problems._registry import given as given_problem
from jaxmoea.results.front import Front
from jaxmoea.results.result import Solutions
from jaxmoea.studies._scoring import FRONT_POINTS, has_front
from jaxmoea.tables import names

MAX_MATRIX_OBJECTIVES = 12
TRUE_COLOUR, TRUE_LABEL = "0.75", "true front"
_BARS = "Bars reach one standard error to each side."
# In parallel coordinates, how far each further front's bars stand from their axes.
_BAR_OFFSET = 0.04


class _Points(NamedTuple):
    f: np.ndarray
    true: np.ndarray
    names: list[str]
    signs: np.ndarray
    # In the shape of `f`, with NaN where a standard error is not known.
    errors: np.ndarray


def _points(source: Any, true_front: Any, run: int | None, objectives: Any = None) -> _Points:
    if isinstance(source, Solutions):
        source = source.front(run)
    if isinstance(source, Front):
        f, labels, signs = source.f, source.objective_names, source.signs
    else:
        given = names.labels(source)
        f = checks.numbers("source", source if given is None else names.array("source", source, given))
        if f.ndim != 2 or f.shape[1] < 2:
            raise ValueError(
                f"source must be a result, a front, or points (n, M) with M ≥ 2; got shape {f.shape}"
            )
        labels, signs = given or names.numbered("f", f.shape[1]), np.ones(f.shape[1], np.int8)
        f = f[np.isfinite(f).all(axis=1)]
    true, chosen = true_points(true_front, labels, source), chosen_objectives(objectives, labels)
    errors = source.std_error if isinstance(source, Front) else None
    if errors is None or errors.shape != f.shape:
        errors = np.full(f.shape, np.nan)
    shown = titles([labels[m] for m in chosen], signs[chosen])
    return _Points(f[:, chosen], true[:, chosen], shown, signs[chosen], errors[:, chosen])


def _error_bars(ax: Any, f: np.ndarray, errors: np.ndarray, colour: Any) -> bool:
    """Draws them behind the points (n, 2 or 3), as one broken line. Returns whether there are any."""
    rows, objectives = np.nonzero(np.isfinite(errors) & (errors > 0))
    if len(rows):
        reach = np.eye(f.shape[1])[objectives] * errors[rows, objectives, None]
        ends = np.stack([f[rows] - reach, f[rows] + reach, np.nan * reach], axis=1)
        ax.plot(*ends.reshape(-1, f.shape[1]).T, color=colour, alpha=0.45, linewidth=0.8, zorder=1.5)
    return bool(len(rows))


def true_points(true_front: Any, labels: Sequence[str], source: Any) -> np.ndarray:
    """Returns the points (K, M) of a `true_front` argument, for a source with these objectives."""
    if isinstance(true_front, Problem | str):
        problem: Any = given_problem(true_front)
        true_front = problem.pareto_front(FRONT_POINTS) if has_front(problem) else None
    true_front = names.objectives("true_front", true_front, labels, getattr(source, "variable_names", ()))
    true = np.empty((0, len(labels))) if true_front is None else checks.numbers("true_front", true_front)
    if true.shape[1:] != (len(labels),):
        raise ValueError(f"true_front must have shape (K, {len(labels)}), like the points; got {true.shape}")
    return true


def titles(labels: Sequence[str], signs: np.ndarray) -> list[str]:
    """Returns the titles of these objectives' axes."""
    return [f"{label} (max)" if sign < 0 else label for label, sign in zip(labels, signs, strict=True)]


def _legend(ax: Any, **place: Any) -> None:
    handles, labels = ax.get_legend_handles_labels()
    if distinct := dict(zip(labels, handles, strict=True)):
        ax.legend(distinct.values(), distinct.keys(), frameon=False, **place)


def _named(label: str | None) -> str | None:
    return None if label is None else literal(label)


def front(
    source: Any,
    true_front: Any = None,
    *,
    run: int | None = 0,
    label: str | None = None,
    objectives: Sequence[str | int] | None = None,
    ax: Any = None,
) -> Any:
    """Draws a front, and returns the Axes: `scatter` for 2 or 3 objectives, `parallel` for more.

    A front with a `std_error` has error bars. In parallel coordinates, one beside each axis has the median.

    Args:
        source: a result, a `Front`, a table, or points (n, M).
        true_front: drawn in grey behind it: points (K, M), a `Front`, or a problem, if its front is known.
        run: which run of a result; None for the front of all runs together.
        label: its name in the legend. To compare fronts, draw them on the same `ax`.
        objectives: the names or indices of those to show, in the order of the axes.
    """
    points = _points(source, true_front, run, objectives)
    return (_scatter if len(points.names) <= 3 else _parallel)(points, label, ax)


def scatter(
    source: Any,
    true_front: Any = None,
    *,
    run: int | None = 0,
    label: str | None = None,
    objectives: Sequence[str | int] | None = None,
    ax: Any = None,
) -> Any:
    """Returns Axes with the points in 2 dimensions, or in 3 with `projection="3d"`. See `front`."""
    return _scatter(_points(source, true_front, run, objectives), label, ax)


def _scatter(points: _Points, label: str | None, ax: Any) -> Any:
    n_obj = len(points.names)
    if n_obj > 3:
        raise ValueError(
            f"scatter shows 2 or 3 objectives, got {n_obj}; choose them, as in objectives=[0, 1], or "
            "use parallel or scatter_matrix"
        )
    ax = axes(ax, (5.2, 4.6), three_d=n_obj == 3)
    flat = {"depthshade": False} if n_obj == 3 else {}
    if len(points.true):
        ax.scatter(*points.true.T, s=5, color=TRUE_COLOUR, linewidths=0, label=TRUE_LABEL, zorder=1, **flat)
    style = {"s": 20, "edgecolors": "white", "linewidths": 0.4, "zorder": 2, **flat}
    dots = ax.scatter(*points.f.T, label=_named(label), **style)
    if len(points.f) and _error_bars(ax, points.f, points.errors, dots.get_facecolor()[0]):
        state(ax, _BARS)
    ax.set(**{f"{axis}label": literal(name) for axis, name in zip("xyz", points.names, strict=False)})
    if n_obj == 3:
        _face(ax, points.signs)
    _legend(ax)
    return ax


def _face(ax: Any, signs: np.ndarray) -> None:
    """Look along the diagonal, unless the caller has chosen a view: matplotlib's own shows fronts edge on."""
    if (ax.elev, ax.azim) == (30, -60):
        x, y = signs[:2] * signs[2]
        ax.view_init(elev=25, azim=np.degrees(np.arctan2(float(y), float(x))))
        ax.set_box_aspect(None, zoom=0.9)
    ax.computed_zorder = False
    ax.locator_params(nbins=4)
    ax.zaxis.set_rotate_label(False)
    ax.zaxis.label.set_rotation(90)


def parallel(
    source: Any,
    true_front: Any = None,
    *,
    run: int | None = 0,
    label: str | None = None,
    scaled: bool | None = None,
    ax: Any = None,
) -> Any:
    """Returns Axes with parallel coordinates: a line for each solution, over the true front's range.

    See `front`.

    With `scaled`, each objective gets its own axis, from its least to its greatest value. That is the default
    if the objectives differ much in size. Fronts drawn later on the same `ax` keep the first one's axes.
    """
    return _parallel(_points(source, true_front, run), label, ax, scaled)


def _parallel(points: _Points, label: str | None, ax: Any, scaled: bool | None = None) -> Any:
    f, true, names, _, errors = points
    ax, places = axes(ax, (max(6.0, 0.5 * len(names)), 4.2)), np.arange(len(names))
    if not hasattr(ax, "_jaxmoea_frame") or not ax.has_data():
        ax._jaxmoea_frame = _frame(ax, np.concatenate([f, true]), scaled)
        ax._jaxmoea_bars = 0
        ax.vlines(places, 0, 1, transform=ax.get_xaxis_transform(), color="0.6", linewidth=0.6, zorder=1)
    origin, span = ax._jaxmoea_frame
    if len(true):
        low, high = (true.min(axis=0) - origin) / span, (true.max(axis=0) - origin) / span
        ax.fill_between(places, low, high, color="0.9", linewidth=0, label="true front's range", zorder=0)
    # An empty line takes the next colour and stands in the legend, where a faint one could not be seen.
    (key,) = ax.plot([], [], label=_named(label))
    lines = np.stack(np.broadcast_arrays(places, (f - origin) / span), axis=-1)
    opacity = float(np.clip(5 / np.sqrt(len(f) + 1), 0.05, 0.9))
    collection = required("matplotlib.collections").LineCollection
    ax.add_collection(collection(lines, colors=key.get_color(), alpha=opacity, linewidths=0.8))
    if len(known := np.flatnonzero((errors > 0).any(axis=0))):
        ax._jaxmoea_bars += 1
        middles, typical = np.median(lines[:, known, 1], axis=0), np.nanmedian((errors / span)[:, known], 0)
        style = {"fmt": "none", "color": key.get_color(), "elinewidth": 2, "capsize": 3, "zorder": 3}
        ax.errorbar(known + _BAR_OFFSET * ax._jaxmoea_bars, middles, typical, **style)
        state(ax, "Bars reach the median standard error to each side.")
    ax.autoscale_view()
    ticks(ax, names, room=max(60, 5 * len(names)))
    _legend(ax, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderpad=0)
    return ax


def _frame(ax: Any, f: np.ndarray, scaled: bool | None) -> tuple[Any, Any]:
    """Set up the value axes, and return their origin and span."""
    low, high = (f.min(axis=0), f.max(axis=0)) if len(f) else (np.zeros(1), np.zeros(1))
    varying = (high - low)[high > low]
    if scaled is None:
        scaled = bool((25 * varying < high.max() - low.min()).any())
    if not checks.flag("scaled", scaled) or not len(f):
        ax.set_ylabel("value")
        return 0.0, 1.0
    style = {"ha": "center", "fontsize": "small", "bbox": {"color": "white", "pad": 1}}
    for place, (least, greatest) in enumerate(zip(low, high, strict=True)):
        ax.text(place, -0.025, f"{least:.4g}", va="top", **style)
        ax.text(place, 1.025, f"{greatest:.4g}", va="bottom", **style)
    ax.set(yticks=[], ylim=(-0.1, 1.1))
    ax.spines[["left", "right", "top"]].set_visible(False)
    return np.where(high > low, low, low - 0.5), np.where(high > low, high - low, 1)


def scatter_matrix(
    source: Any, true_front: Any = None, *, run: int | None = 0, label: str | None = None, ax: Any = None
) -> Any:
    """Returns Axes whose `child_axes` have a panel for each pair of up to 12 objectives. See `front`."""
    f, true, names, _, errors = _points(source, true_front, run)
    if len(names) > MAX_MATRIX_OBJECTIVES:
        raise ValueError(
            f"scatter_matrix shows at most {MAX_MATRIX_OBJECTIVES} objectives, got {len(names)}; use parallel"
        )
    side = len(names) - 1
    ax = axes(ax, (max(4.5, 1.3 * side + 1),) * 2)
    pairs = list(itertools.combinations(range(len(names)), 2))
    if len(ax.child_axes) not in (0, len(pairs)):
        raise ValueError(f"ax already holds a matrix for another number of objectives than {len(names)}")
    ax.set_axis_off()
    if len(true):
        ax.plot([], [], "o", color=TRUE_COLOUR, label=TRUE_LABEL)
    (key,) = ax.plot([], [], "o", label=_named(label))
    panels = ax.child_axes or [ax.inset_axes(np.array([x, side - y, 0.92, 0.92]) / side) for x, y in pairs]
    for panel, (x, y) in zip(panels, pairs, strict=True):
        panel.scatter(true[:, x], true[:, y], s=3, color=TRUE_COLOUR, linewidths=0, zorder=1)
        panel.scatter(f[:, x], f[:, y], s=8, color=key.get_color(), linewidths=0, zorder=2)
        if _error_bars(panel, f[:, [x, y]], errors[:, [x, y]], key.get_color()):
            state(ax, _BARS)
        panel.set(xlabel=literal(names[x]) if y == side else "", ylabel=literal(names[y]) if x == 0 else "")
        panel.tick_params(labelbottom=y == side, labelleft=x == 0, labelsize="small")
        panel.locator_params(nbins=3)
    _legend(ax, loc="upper right")
    return ax
