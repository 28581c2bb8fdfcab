"""The explorer in JupyterLab, in a cell that starts folded: python -m bench notebook [--screenshot FILE]

It needs jupyterlab, and uses whichever plotly is installed. It opens a notebook whose cell is folded, unfolds
it, brushes, pins, exports, saves the page and reloads. It fails unless each gives the right designs.
"""

import argparse
import contextlib
import importlib.metadata
import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import plotly

from bench import browser
from bench.unchanged import ROOT

# Enough for the scatter plot to use WebGL.
DESIGNS = 2000
CELL = f"from bench import browser\nbrowser.sphere({DESIGNS}, 4).explore(pins={{'first': 0}})"
NOTEBOOK = {
    "cells": [
        {
            "id": "explorer",
            "cell_type": "code",
            "source": CELL,
            "metadata": {},
            "outputs": [],
            "execution_count": None,
        }
    ],
    "metadata": {"kernelspec": {"name": "python3", "display_name": "Python 3"}},
    "nbformat": 4,
    "nbformat_minor": 5,
}


@contextlib.contextmanager
def jupyterlab(folder: Path) -> Iterator[str]:
    """Yields the notebook's address on the loopback. The server fetches no news and no extensions."""
    token, runtime = secrets.token_hex(16), folder / ".runtime"
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([*filter(None, [os.environ.get("PYTHONPATH")]), str(ROOT)]),
        "JUPYTER_RUNTIME_DIR": str(runtime),
        "JUPYTER_CONFIG_DIR": str(folder / ".config"),
        "IPYTHONDIR": str(folder / ".ipython"),
        "JUPYTER_TOKEN": token,
    }
    flags = ["--no-browser", "--ip=127.0.0.1", "--allow-root", "--log-level=ERROR", "--LabApp.news_url=None"]
    flags += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    flags += ["--LabApp.extension_manager=readonly"]
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *flags], cwd=folder, env=environment
    ) as server:
        try:
            for _ in range(600):
                if server.poll() is not None or list(runtime.glob("jpserver-*-open.html")):
                    break
                time.sleep(0.1)
            (described,) = runtime.glob("jpserver-*.json")
            yield f"{json.loads(described.read_text())['url']}lab/tree/front.ipynb?token={token}"
        finally:
            server.terminate()


def explorer_in(page: Any) -> Any:
    frame = page.wait_for_selector("iframe[title='Front explorer']").content_frame()
    frame.wait_for_selector("body[data-ready]")
    return frame


def save_and_reload(page: Any) -> None:
    page.click(".jp-CodeCell .cm-content")
    with page.expect_response(lambda one: one.request.method == "PUT" and "contents/front" in one.url):
        page.keyboard.press("Control+s")
    page.reload()
    page.get_by_text("| Idle").wait_for()


def downloaded(page: Any, button: Any) -> Path:
    with page.expect_download() as download:
        button.click()
    return Path(download.value.path())


def use(chromium: Any, address: str, folder: Path, screenshot: str | None) -> None:
    page = chromium.new_context(viewport={"width": 1400, "height": 1300}).new_page()
    page.set_default_timeout(120_000)
    page.goto(address)
    page.get_by_text("| Idle").wait_for()
    page.click(".jp-CodeCell .cm-content")
    page.keyboard.press("Control+Enter")
    # Running a cell unfolds it.
    explorer_in(page)
    page.click(".jp-OutputCollapser")
    save_and_reload(page)
    page.wait_for_selector(".jp-OutputPlaceholder")
    assert not page.locator("iframe").is_visible(), "the cell was not folded"
    page.click(".jp-OutputCollapser")
    frame = explorer_in(page)

    frame.locator(".track").first.scroll_into_view_if_needed()
    browser.drag(page, *(browser.on_axis(frame, 0, share) for share in (0.3, 0.6)))
    frame.locator("#table input").nth(2).check()
    low, high = (float(frame.get_by_label(f"f1, at {end}").input_value()) for end in ("least", "most"))
    f = browser.sphere(DESIGNS, 4).f
    exported = np.loadtxt(
        downloaded(page, frame.locator("#export")), delimiter=",", skiprows=1, usecols=range(4)
    )
    np.testing.assert_array_equal(exported, f[(low <= f[:, 0]) & (f[:, 0] <= high)])
    if screenshot:
        page.screenshot(path=screenshot)

    def seen(shown: Any) -> tuple[str, list[str]]:
        return shown.inner_text("#count"), sorted(shown.locator(".annotation").all_text_contents())

    chosen = seen(frame)
    assert (chosen[0], len(chosen[1])) == (f"{len(exported):,} of {DESIGNS:,} designs", 2), chosen
    saved, troubles = browser.opened(
        chromium, downloaded(page, frame.locator("#save")).rename(folder / "a.html")
    )
    assert (seen(saved), troubles) == (chosen, []), troubles

    save_and_reload(page)
    assert seen(explorer_in(page)) == chosen
    print(f"{chosen[0]}, and two pins: in the export, in the saved page and after a reload")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--screenshot", metavar="FILE")
    options = parser.parse_args()
    print(f"JupyterLab {importlib.metadata.version('jupyterlab')}, plotly {plotly.__version__}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "front.ipynb").write_text(json.dumps(NOTEBOOK))
        with jupyterlab(Path(folder)) as address, browser.chromium() as chromium:
            use(chromium, address, Path(folder), options.screenshot)


if __name__ == "__main__":
    main()
