"""The explorer's page in Chromium, with no network. The tests use it too."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import jaxmoea as jm

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
# It would call its maker's hosts; and without a graphics card it has WebGL only if asked.
_FLAGS = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]


@contextlib.contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)


def opened(
    browser: Any, path: Path, width: int = 1280, height: int = 1200, is_shown: bool = True, **options: Any
) -> tuple[Any, list[str]]:
    """The page, and a list that collects its errors and what it asks of a network."""
    page = browser.new_context(
        viewport={"width": width, "height": height}, offline=True, **options
    ).new_page()
    troubles: list[str] = []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on(
        "request", lambda one: one.url.startswith(("file:", "blob:", "data:")) or troubles.append(one.url)
    )
    page.goto(path.resolve().as_uri())
    if is_shown:
        ready(page)
    return page, troubles


def ready(page: Any) -> None:
    page.frames[-1].wait_for_selector("body[data-ready]")
    painted(page)


def painted(page: Any) -> None:
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def drag(page: Any, start: tuple[float, float], end: tuple[float, float]) -> None:
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()
    painted(page)


def brush(page: Any, axis: int, low: float, high: float) -> None:
    """Between these shares of an axis's height."""
    drag(page, *(on_axis(page, axis, share) for share in (low, high)))


def on_axis(page: Any, axis: int, share: float) -> tuple[float, float]:
    """The point at this share of an axis's height. Up to release 0.3.0, the axes were Plotly's."""
    box = page.locator(".track, .y-axis .axis-brush .background").nth(axis).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] * (1 - share)


def swipe(page: Any, start: tuple[float, float], end: tuple[float, float]) -> None:
    """A finger's drag, which scrolls the page unless the page takes it."""
    session = page.context.new_cdp_session(page)
    points = [[{"x": x, "y": y}] for x, y in np.linspace(start, end, 6).tolist()]
    for kind, touches in zip(["Start", *["Move"] * 5, "End"], [*points, []], strict=True):
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": touches})
    session.detach()
    painted(page)


def sphere(count: int, n_obj: int) -> jm.Front:
    f = abs(np.random.default_rng(0).normal(size=(count, n_obj)))
    names = tuple(f"f{m + 1}" for m in range(n_obj))
    f /= np.linalg.norm(f, axis=1, keepdims=True)
    return jm.Front(x=f[:, :0], f=f, objective_names=names, variable_names=(), maximize=(False,) * n_obj)
