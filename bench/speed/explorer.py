"""A brush among 10,000 designs of 15 objectives: python -m bench speed explorer. On one core, in Chromium.

The time runs from pressing the mouse until the lines, the scatter plot and the table are painted.
"""

import functools
import tempfile
from pathlib import Path

from bench import browser
from bench.harness import header, pin, row, timed


def main() -> None:
    pin()
    with tempfile.TemporaryDirectory() as folder, browser.chromium() as chromium:
        browser.sphere(10_000, 15).explore().save(path := Path(folder, "front.html"))
        page, _ = browser.opened(chromium, path, 1400)
        header("Selected", "Seconds")
        for axis, high in enumerate((0.9, 0.4, 0.3, 0.2, 0.15)):
            seconds, _ = timed(functools.partial(browser.brush, page, axis, 0.01, high))
            row(page.inner_text("#count"), f"{seconds:.2f}")


if __name__ == "__main__":
    main()
