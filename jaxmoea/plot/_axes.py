"""What all plots share."""

import textwrap
from typing import Any

from jaxmoea.core.dependencies import required


def axes(ax: Any, size: tuple[float, float] = (6.0, 4.2), *, three_d: bool = False) -> Any:
    """Returns the caller's Axes if it is of the right kind, or a new one."""
    if ax is None:
        figure = required("matplotlib.pyplot").figure(figsize=size, layout="constrained")
        return figure.add_subplot(projection="3d" if three_d else None)
    if not isinstance(ax, required("matplotlib.axes").Axes):
        raise TypeError(f"ax must be a matplotlib Axes, got {ax!r}")
    if (ax.name == "3d") != three_d:
        raise ValueError(
            "ax must be made with projection='3d' for 3 objectives; or draw them with jm.plot.parallel"
            if three_d
            else "ax is three-dimensional, but this plot is flat; make it without projection='3d'"
        )
    return ax


def literal(label: Any) -> str:
    """Returns a user's label as text: `$` would open a formula, and a legend drops what starts with `_`."""
    text = str(label).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def state(ax: Any, words: str) -> None:
    """Says above the plot how it was measured."""
    ax.set_title(literal(textwrap.fill(words, 75)), loc="left", fontsize="x-small", color="0.35")


def ticks(ax: Any, labels: list[str], room: int) -> None:
    """Labels at x = 0, 1, ..., slanted if they need more than `room` characters."""
    crowded = len(labels) * (max(map(len, labels)) + 1) > room
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(range(len(labels)), [literal(label) for label in labels], **slant)
