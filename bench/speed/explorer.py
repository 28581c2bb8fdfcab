"""A brush among 10,000 designs of 15 objectives: python -m bench speed explorer [COMMIT]

Chromium has one core. The time runs from pressing the mouse until the lines, the scatter plot and the table
are painted. With a commit, its page and today's take turns.
"""

import argparse
import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bench import browser
from bench.harness import header, pin, row, timed
from bench.unchanged import ROOT, extracted, python_path

HEIGHTS = 0.9, 0.4, 0.3, 0.2, 0.15


def saved(tree: Path, path: Path) -> Path:
    code = "import sys, bench.browser; bench.browser.sphere(10_000, 15).explore().save(sys.argv[1])"
    environment = os.environ | {"PYTHONPATH": python_path(tree)}
    subprocess.check_call([sys.executable, "-P", "-c", code, path], env=environment)
    return path


def brushed(chromium: Any, path: Path) -> list[tuple[float, str]]:
    """For five axes in turn, the seconds and the designs that are left."""
    page, troubles = browser.opened(chromium, path, 1400)
    found = []
    for axis, high in enumerate(HEIGHTS):
        seconds, _ = timed(functools.partial(browser.brush, page, axis, 0.01, high))
        found.append((seconds, page.inner_text("#count")))
    page.context.close()
    assert not troubles, troubles
    assert len({count for _, count in found}) == len(HEIGHTS), "a brush did nothing"
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?")
    parser.add_argument("--turns", type=int, default=7)
    options = parser.parse_args()
    pin()
    with tempfile.TemporaryDirectory() as folder, browser.chromium() as chromium:
        trees = [ROOT, extracted(options.commit, Path(folder))] if options.commit else [ROOT]
        paths = [saved(tree, Path(folder, f"{i}.html")) for i, tree in enumerate(trees)]
        turns = [[brushed(chromium, path) for path in paths] for _ in range(options.turns)]
    seconds = np.array([[[taken for taken, _ in page] for page in turn] for turn in turns])
    earlier = ["Selected then", "Now over then: quartiles"] if options.commit else []
    header("Selected", "Median seconds", *earlier)
    for i in range(len(HEIGHTS)):
        cells = [turns[0][0][i][1], f"{np.median(seconds[:, 0, i]):.2f}"]
        if options.commit:
            ratios = np.percentile(seconds[:, 0, i] / seconds[:, 1, i], [25, 50, 75])
            cells += [turns[0][1][i][1], ratios.round(2)]
        row(*cells)


if __name__ == "__main__":
    main()
