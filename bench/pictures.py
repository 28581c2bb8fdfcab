"""Make the README's two pictures in docs/images: `python -m bench pictures`."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import jaxmoea as jm

FOLDER = Path(__file__).parents[1] / "docs" / "images"
ALGORITHMS = {"NSGA-III": "nsga3", "LEAF": "leaf", "HS-MOEA": "hs-moea"}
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


def save(figure: Figure, name: str) -> None:
    figure.savefig(picture := io.BytesIO(), dpi=100)
    # A palette keeps the file small.
    small = Image.open(picture).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(FOLDER / name, optimize=True)


if __name__ == "__main__":
    save(fronts(), "fronts.png")
    save(comparison(), "comparison.png")
