"""Few evaluations: python -m bench quality few [SOLVER ...] [--seconds 300] [--truss] [--plot FILE]

Takes the peers' runs as far as they get in so many seconds each, then prints the mean share of the best
hypervolume. A peer's row covers the problems on which it reached that budget, with ours beside it on those.
Ours have five seeds, and a peer one. To run a peer needs the `peers` extra; their runs are stored.
"""

import argparse
import itertools

import pandas as pd

from bench.harness import header, pin, row
from bench.quality.few.runs import BUDGETS, PEERS, Run
from bench.quality.few.tasks import HELD_OUT

BATCHES, SEEDS = (1, 8), 5
_OURS = "bayes", "auto-without-opening"
# Our first point takes in the compiling, which would make a whole run seem out of reach.
_UNLIMITED = 1e5
_TRUSS = {"auto": 300, "auto-without-opening": 600}


def _runs(solver: str) -> list[Run]:
    seeds = range(1 if solver in PEERS else SEEDS)
    return [Run(solver, *rest) for rest in itertools.product(HELD_OUT, BATCHES, seeds)]


def shares() -> pd.DataFrame:
    """The mean over seeds, with a column for each solver, by batch, budget and problem."""
    rows = [
        run._asdict() | {"budget": budget, "share": share}
        for solver in (*_OURS, *PEERS)
        for run in _runs(solver)
        for budget, share in zip(BUDGETS, run.shares(BUDGETS), strict=True)
    ]
    return pd.DataFrame(rows).pivot_table("share", ["batch", "budget", "task"], "solver")


def _print(table: pd.DataFrame) -> None:
    header("Batch", "Rival", *(f"{budget}: Bayes, rival (problems, won)" for budget in BUDGETS))
    for batch, rival in itertools.product(BATCHES, table.columns.drop("bayes")):
        pairs = (table.loc[batch, budget][["bayes", rival]].dropna() for budget in BUDGETS)
        cells = (
            "{:.2f}, {:.2f} ({}, {})".format(*pair.mean(), len(pair), (pair["bayes"] > pair[rival]).sum())
            if len(pair)
            else ""
            for pair in pairs
        )
        row(batch, rival, *cells)
    print(table.unstack("budget").to_string(float_format="{:.2f}".format, na_rep=""))


def _plot(table: pd.DataFrame, path: str) -> None:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(3, 4, figsize=(10, 6.4), sharex=True, sharey=True, layout="constrained")
    for ax, (name, task) in zip(axes.flat, HELD_OUT.items(), strict=True):
        for solver in (one for one in (*_OURS, *PEERS) if one in table):
            ax.plot(table.xs((1, name), level=["batch", "task"])[solver], "o-", markersize=3, label=solver)
        ax.set_title(f"{name}, M = {task.problem.n_obj}", fontsize=9)
        ax.set(xscale="log", xticks=BUDGETS, xticklabels=BUDGETS)
        ax.minorticks_off()
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.supxlabel("evaluations, one at a time", fontsize=10)
    figure.supylabel("share of the best hypervolume", fontsize=10)
    figure.savefig(path, dpi=90)


def _truss(seeds: int = 3) -> None:
    header("Truss", "Evaluations", "Share, by seed")
    for solver, budget in _TRUSS.items():
        for run in (runs := [Run(solver, "truss", 1, seed) for seed in range(seeds)]):
            run.extend(budget, _UNLIMITED)
        row(solver, budget, ", ".join(f"{run.shares([budget])[0]:.3f}" for run in runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("solvers", nargs="*", help=", ".join((*_OURS, *PEERS)))
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--truss", action="store_true", help="only Auto on a truss, with and without Bayes")
    parser.add_argument("--plot")
    options = parser.parse_args()
    pin()
    if options.truss:
        return _truss()
    for solver in options.solvers:
        for run in _runs(solver):
            for budget in BUDGETS if solver in PEERS else BUDGETS[-1:]:
                run.extend(budget, options.seconds if solver in PEERS else _UNLIMITED)
    _print(table := shares())
    if options.plot:
        _plot(table, options.plot)


if __name__ == "__main__":
    main()
