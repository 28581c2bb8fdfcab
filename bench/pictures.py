"""Make the pictures in docs/images: `python -m bench pictures [NAME ...]`."""

import contextlib
import importlib
import io
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import jaxmoea as jm
from bench import browser
from bench.quality import coco, many, suites

FOLDER = Path(__file__).parents[1] / "docs" / "images"
ALGORITHMS = {"NSGA-III": "nsga3", "LEAF": "leaf", "HS-MOEA": "hs-moea"}
EXAMPLES = ("ode_fit", "controller", "tour", "portfolio", "outside_program")
GENERATIONS, RUNS = 300, 10


def fronts() -> Figure:
    figure = Figure((10, 4), layout="constrained")
    for place, (name, n_obj, projection) in enumerate((("dtlz2", 3, "3d"), ("wfg4", 5, None)), 1):
        problem = jm.problems.get(name, n_obj)
        result = jm.minimize(problem, "leaf", generations=1000)
        ax = jm.plot.front(result, problem, ax=figure.add_subplot(1, 2, place, projection=projection))
        ax.set_title(f"LEAF on {name.upper()}, {n_obj} objectives", loc="left")
    return figure


def comparison() -> Figure:
    problem = jm.problems.get("wfg4", 5)
    figure = Figure((10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    results = {
        label: jm.minimize(problem, name, generations=GENERATIONS, runs=RUNS, history=10)
        for label, name in ALGORITHMS.items()
    }
    jm.plot.convergence(results, problem, ax=left)
    jm.plot.boxes(jm.study(problem, ALGORITHMS, generations=GENERATIONS, runs=RUNS), ax=right)
    figure.suptitle(f"WFG4 with 5 objectives: {RUNS} runs of {GENERATIONS} generations")
    return figure


def quality() -> Figure:
    """From the stored results of `quality many`, `quality coco` and `quality suites`."""
    figure = Figure((10, 7), layout="constrained")
    ranked, first, *others = figure.subplots(2, 2).flat
    ranks = many.means("held-out", "hypervolume").rank(axis=1, ascending=False).groupby("objectives").mean()
    ranks = ranks[ranks.mean().sort_values(ascending=False).index]
    for (n_obj, row), marker in zip(ranks.iterrows(), "os^", strict=True):
        colours = ["tab:blue" if solver == "auto" else "tab:gray" for solver in row.index]
        ranked.scatter(row, row.index, 22, colours, marker=marker, label=f"{n_obj} objectives")
    ranked.set(title="Held-out ZCAT and MaF", xlabel="Mean rank by hypervolume; 1 is best", xlim=(1, None))
    ranked.grid(axis="y", alpha=0.2)
    ranked.legend(framealpha=1)
    for solver, scores in coco.scores(coco.stored()).xs(10, level="variables").iterrows():
        first.semilogx(scores.dropna(), label=solver)
    first.plot(list(coco.RECORD[10]), list(coco.RECORD[10].values()), "k*", label="HMO-CMA-ES")
    first.set(title="COCO bbob-biobj, 10 variables", ylabel="Share of targets reached")
    for ax, (suite, rows) in zip(
        others, pd.read_csv(suites.RESULTS).groupby("suite", sort=False), strict=True
    ):
        shares = rows.pivot_table("share", "evaluations", "algorithm", sort=False)
        ax.set_prop_cycle(
            color=["tab:blue", "tab:purple", "tab:brown"]
        )  # only auto is in the first panel too
        ax.plot(shares, label=list(shares))
        ax.set(
            title=suite, ylabel="Share of the true hypervolume", ylim=(0, 1), xticks=range(0, 60_001, 20_000)
        )
    for ax in (first, *others):
        ax.set_xlabel("Evaluations")
        ax.legend(frameon=False)
    first.set_ylim(top=0.7)  # room for the legend
    return figure


@contextlib.contextmanager
def after_the_code_of(page: str) -> Iterator[dict[str, Any]]:
    """The names that a page's code defines, in the folder where it ran."""
    text = (FOLDER.parent / page).read_text(encoding="utf-8")
    names: dict[str, Any] = {"__name__": "example"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("".join(re.findall(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)), names)
        yield names


def tutorial() -> Figure:
    with after_the_code_of("tutorial.md") as names:
        return names["ax"].figure


def paper() -> Figure:
    figure = Figure((10, 5.8), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=(2.4, 1))
    left, right = above.subplots(1, 2)
    with after_the_code_of("researchers.md") as names:
        jm.plot.convergence(names["frame"], "UF2", indicator="igd", ax=left)
        jm.plot.attainment(names["frame"], "UF2", difference=("Ours", "RVEA"), ax=right)
        jm.plot.critical_difference(names["frame"], "igd", ax=below.subplots())
    return figure


def drawn(draw: Callable[[], Figure]) -> io.BytesIO:
    draw().savefig(picture := io.BytesIO(), dpi=100)
    return picture


def explorer() -> io.BytesIO:
    front = jm.minimize("water-resource-planning", "auto", evaluations=5000).front()
    with tempfile.TemporaryDirectory() as folder, browser.chromium() as chromium:
        front.explore().save(path := Path(folder, "front.html"))
        page, _ = browser.opened(chromium, path, 1150)
        browser.brush(page, 3, 0.01, 0.25)
        page.locator("#table input").nth(4).check()
        return io.BytesIO(page.screenshot(clip={"x": 0, "y": 0, "width": 1150, "height": 838}))


def of_example(name: str) -> io.BytesIO:
    example = importlib.import_module(f"examples.{name}")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        example.main()
        return io.BytesIO(Path(f"{name}.png").read_bytes())


if __name__ == "__main__":
    own = {
        "fronts": fronts,
        "comparison": comparison,
        "quality": quality,
        "tutorial": tutorial,
        "paper": paper,
    }
    for name in sys.argv[1:] or [*own, "explorer", *EXAMPLES]:
        made = drawn(own[name]) if name in own else explorer() if name == "explorer" else of_example(name)
        picture = Image.open(made)
        # A palette keeps the file small.
        small = picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
        small.save(FOLDER / f"{name}.png", optimize=True)
