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


def opened(browser: Any, path: Path, width: int = 1280, **options: Any) -> tuple[Any, list[str]]:
    """The page, and a list that collects its errors and what it asks of a network."""
    page = browser.new_context(viewport={"width": width, "height": 1200}, offline=True, **options).new_page()
    troubles: list[str] = []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on(
        "request", lambda one: one.url.startswith(("file:", "blob:", "data:")) or troubles.append(one.url)
    )
    page.goto(path.resolve().as_uri())
    page.frames[-1].wait_for_selector("body[data-ready]")
    painted(page)
    return page, troubles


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
    box = page.locator(".y-axis .axis-brush .background").nth(axis).bounding_box()
    drag(page, *((box["x"] + box["width"] / 2, box["y"] + box["height"] * (1 - one)) for one in (low, high)))


def sphere(count: int, n_obj: int) -> jm.Front:
    f = abs(np.random.default_rng(0).normal(size=(count, n_obj)))
    names = tuple(f"f{m + 1}" for m in range(n_obj))
    f /= np.linalg.norm(f, axis=1, keepdims=True)
    return jm.Front(x=f[:, :0], f=f, objective_names=names, variable_names=(), maximize=(False,) * n_obj)
