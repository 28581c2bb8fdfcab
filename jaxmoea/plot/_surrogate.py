"""The plots of a surrogate: its predictions, importances and cross-validation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.core.dependencies import required
from jaxmoea.plot._axes import axes, literal, state, ticks
from jaxmoea.review.model import CrossValidation, Importances, Surrogate
from jaxmoea.tables.names import listed
from jaxmoea.variables.search_space import SearchSpace
from jaxmoea.variables.space import marks

_POINTS, _MOST_PANELS, _MOST_ACROSS = 64, 200, 4


def predictions(model: Surrogate, design: np.ndarray, output: Any, variable: Any, ax: Any) -> Any:
    """Returns Axes with the mean ± 2 standard deviations along each variable, through these codes (D,)."""
    space = model._space
    is_free = space.lower < space.upper
    if space.conditions is not None:
        is_free &= space.conditions.active(design, np)
    outputs = _chosen("output", output, model.outputs)
    variables = _chosen("variable", variable, [space.names[i] for i in np.flatnonzero(is_free)])
    is_single = output is not None and variable is not None
    if is_single:
        panels = np.array([[axes(ax)]])
    else:
        panels = _panels(
            len(outputs), len(variables), ax, "output and variable", (2.4, 1.9), sharex="col", sharey="row"
        )
    for column, name in zip(panels.T, variables, strict=True):
        for panel, own in zip(column, outputs, strict=True):
            _draw_slice(panel, model, design, own, space.names.index(name))
        column[-1].set_xlabel(literal(name))
    for panel, own in zip(panels[:, 0], outputs, strict=True):
        panel.set_ylabel(literal(own))
    words = "mean ± 2 standard deviations; dotted: the design; dashed: a limit"
    if is_single:
        state(panels[0, 0], words)
        return panels[0, 0]
    panels[0, 0].figure.suptitle(words, fontsize="x-small", color="0.35", wrap=True)
    return panels


def _draw_slice(ax: Any, model: Surrogate, design: np.ndarray, output: str, place: int) -> None:
    space = model._space
    codes = _along(space, design, place)
    mean, std = model._models[output].predict(model._in_unit_box(codes))
    if space.names[place] in space.layout.choices or marks(space.box)[1][place]:
        positions, own = np.arange(len(codes)), np.searchsorted(codes[:, place], design[place])
        ax.errorbar(positions, mean, 2 * std, fmt="o", markersize=4)
        ticks(ax, [str(space.layout.values(row)[place]) for row in space.to_numbers(codes)], room=24)
        ax.set_xlim(-0.5, len(codes) - 0.5)
    else:
        positions, own = space.to_numbers(codes)[:, place], space.to_numbers(design)[place]
        ax.plot(positions, mean)
        ax.fill_between(positions, mean - 2 * std, mean + 2 * std, alpha=0.25, linewidth=0)
        if space.log_scale is not None and space.log_scale.marked[place]:
            ax.set_xscale("log")
    ax.axvline(own, color="0.4", linestyle=":", linewidth=1)
    for bound in filter(math.isfinite, model._bounds.get(output, ())):
        ax.axhline(bound, color="tab:red", linestyle="--", linewidth=1)


def _along(space: SearchSpace, design: np.ndarray, place: int) -> np.ndarray:
    """Codes (k, D) that differ from the design in one variable, which spans its bounds."""
    is_logged = space.log_scale is not None and space.log_scale.marked[place]
    values = (np.geomspace if is_logged else np.linspace)(space.lower[place], space.upper[place], _POINTS)
    if marks(space.box)[0][place]:
        values = np.clip(values.round(), space.box.lower[place], space.box.upper[place])
    values = np.union1d(values, design[place])
    codes = np.tile(design, (len(values), 1))
    codes[:, place] = values
    return codes if space.conditions is None else space.conditions.imputed(codes, np)


def importances(table: Importances, ax: Any) -> Any:
    """Returns Axes with the table in colours."""
    n_variables, n_outputs = table.shape
    ax = axes(ax, (max(4.5, 2.5 + 0.6 * n_outputs), max(2.8, 1.5 + 0.3 * n_variables)))
    image = ax.imshow(table.values, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="total Sobol index")
    ticks(ax, list(table.columns), room=max(30, 7 * n_outputs))
    ax.set_yticks(range(n_variables), [literal(name) for name in table.rows])
    for (row, column), index in np.ndenumerate(table.values):
        colour = "white" if index > 0.6 else "black"
        ax.text(column, row, f"{index:.2f}", ha="center", va="center", fontsize="small", color=colour)
    return ax


def cross_validation(table: CrossValidation, output: Any, ax: Any) -> Any:
    """Returns Axes with each leave-one-out mean ± 2 standard deviations against the observed value."""
    outputs = _chosen("output", output, table.rows)
    if output is not None:
        panels = np.array([axes(ax)])
    else:
        across = min(len(outputs), _MOST_ACROSS)
        panels = _panels(math.ceil(len(outputs) / across), across, ax, "output", (3.2, 3.0)).ravel()
    for panel in panels[len(outputs) :]:
        panel.remove()
    for panel, name in zip(panels, outputs, strict=False):
        observed, mean, std = table.left_out[name]
        panel.errorbar(observed, mean, 2 * std, fmt="o", markersize=3, elinewidth=0.7)
        panel.axline((observed[0], observed[0]), slope=1, color="0.4", linewidth=1)
        panel.set(xlabel=literal(f"{name}, observed"), ylabel="predicted from the others")
        state(
            panel, f"R² {table[name, 'r2']:.3f}; {table[name, 'coverage']:.0%} within 2 standard deviations"
        )
    return panels[: len(outputs)] if output is None else panels[0]


def _chosen(argument: str, given: Any, names: Sequence[str]) -> list[str]:
    if given is None:
        return list(names)
    if not isinstance(given, str) or given not in names:
        raise ValueError(f"{argument} must be one of {listed(names)}; got {given!r}")
    return [given]


def _panels(
    rows: int, columns: int, ax: Any, naming: str, size: tuple[float, float], **sharing: Any
) -> np.ndarray:
    """A new figure's Axes (rows, columns), each of this size in inches."""
    if ax is not None:
        raise ValueError(f"ax holds one panel, so give {naming} too")
    if rows * columns > _MOST_PANELS:
        raise ValueError(
            f"that would be {rows * columns:,} panels, and {_MOST_PANELS} is the most; give {naming}"
        )
    inches = 0.6 + size[0] * columns, 0.6 + size[1] * rows
    figure = required("matplotlib.pyplot").figure(figsize=inches, layout="constrained")
    return figure.subplots(rows, columns, squeeze=False, **sharing)
