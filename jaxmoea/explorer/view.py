"""Fronts as one HTML page that needs nothing else."""

import hashlib
import html
import importlib.resources
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxmoea.core import checks
from jaxmoea.core.dependencies import required
from jaxmoea.explorer import page_data
from jaxmoea.explorer.pins import pinned

# So many designs are drawn. The filters, the table and the export still take them all.
MOST_DRAWN = 10_000
MOST_CELLS, MOST_FRONTS = 5_000_000, 8
_SCRIPTS = "data choice controls lines brush axes scatter filters table workbook export page"


class View:
    """What `Front.explore` returns. A notebook shows it, and `save` writes it."""

    def __init__(self, fronts: Sequence[Any], labels: Sequence[str] | None, pins: Any = ()) -> None:
        self._script = required("plotly.offline").get_plotlyjs
        spare_rows = _check(fronts)
        given = [f"front {i + 1}" for i in range(len(fronts))] if labels is None else labels
        labels = checks.labels("labels", given, len(fronts))
        self._pins, self._count = pinned(fronts, pins), sum(map(len, fronts))
        self._data = page_data.of(fronts, labels, MOST_DRAWN, most_dominated=min(MOST_DRAWN, spare_rows))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file, which opens in a browser with no server and no network."""
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be a file name, got {path!r}")
        Path(path).expanduser().write_text(self._page(), encoding="utf-8")

    def _page(self) -> str:
        own = importlib.resources.files(__package__) / "page"
        parts = {
            "style": (own / "page.css").read_text("utf-8"),
            "scripts": "\n".join((own / f"{name}.js").read_text("utf-8") for name in _SCRIPTS.split()),
            "data": _json(self._data),
        }
        # A browser keeps the user's choice under this key, so no other page takes it for its own.
        key = hashlib.sha256((parts["scripts"] + parts["data"] + _json(self._pins)).encode()).hexdigest()[:24]
        parts |= {"plotly": self._script(), "start": _json({"key": key, "choice": {"pins": self._pins}})}
        return re.sub(r"@([a-z]+)@", lambda found: parts[found[1]], (own / "page.html").read_text("utf-8"))

    def _repr_html_(self) -> str:
        """In a frame, which keeps the notebook's styles and scripts apart from ours."""
        style = "width: 100%; height: 900px; border: 0"
        return (
            f'<iframe title="Front explorer" style="{style}" srcdoc="{html.escape(self._page())}"></iframe>'
        )

    def __repr__(self) -> str:
        return f"View({self._count:,} designs; .save('front.html') writes it for a browser)"


def _json(value: Any) -> str:
    """Without a "<", no text can end the element that holds it."""
    return json.dumps(value, allow_nan=False).replace("<", "\\u003c")


def _check(fronts: Sequence[Any]) -> int:
    """Returns how many more rows the page could hold."""
    first = fronts[0]
    if len(fronts) > MOST_FRONTS:
        raise ValueError(f"explore overlays at most {MOST_FRONTS} fronts, got {len(fronts)}")
    for other in fronts[1:]:
        if not isinstance(other, type(first)):
            raise TypeError(
                f"explore overlays other fronts, such as result.front(); got {type(other).__name__}"
            )
        for aspect in ("objective_names", "maximize"):
            if getattr(other, aspect) != getattr(first, aspect):
                raise ValueError(
                    f"the fronts must have the same {aspect}, got {getattr(first, aspect)} and "
                    f"{getattr(other, aspect)}"
                )
    if not (count := sum(map(len, fronts))):
        raise ValueError("this front is empty, so there is nothing to explore")
    width = len(first.objective_names) + len(
        {name for one in fronts for name in (*one.variable_names, *one.extras)}
    )
    if count * width > MOST_CELLS:
        raise ValueError(
            f"{count:,} designs of {width:,} columns are more than the {MOST_CELLS:,} cells that a page "
            "holds; explore front.subset(k), or a part such as front[mask]"
        )
    return MOST_CELLS // width - count
