"""The commands' flags."""

import argparse
from typing import Any

import jaxmoea
from jaxmoea.stats._significance import TESTS
from jaxmoea.stats._table import SUMMARIES
from jaxmoea.studies._scoring import INDICATORS

# A table's formats, by the suffix that --out takes for each.
FORMATS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv", ".html": "html"}


def parser() -> argparse.ArgumentParser:
    """Returns the parser of the whole command line."""
    top = argparse.ArgumentParser(prog="jaxmoea", description=jaxmoea.__doc__, allow_abbrev=False)
    top.add_argument("--version", action="version", version=f"jaxmoea {jaxmoea.__version__}")
    commands = top.add_subparsers(dest="command", title="commands")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    command("list", "name the algorithms and problems")
    command("check", "compare the GPU or TPU with the CPU, and print a report")
    cache = command("cache", "show where compiled programs are kept, or delete them")
    cache.add_argument("action", nargs="?", choices=["show", "clear"], default="show", help="default: show")

    run = command("run", "run one algorithm on one problem, and print its hypervolume and IGD")
    run.add_argument("algorithm", help="such as hfidea")
    run.add_argument("problem", help="such as wfg4, or model.py:problem for one of your own")
    objectives: dict[str, Any] = {"type": int, "metavar": "M", "help": "default: 3, or the problem's own"}
    run.add_argument("-m", "--objectives", **objectives)
    _add_runs(run, 1).add_argument("--seconds", type=float, metavar="S", help="for all runs, compiling apart")
    costly = run.add_argument_group(
        "costly functions", "All but the last need a problem with traceable=False."
    )
    costly.add_argument("--workers", type=int, metavar="W", help="keep so many calls under way")
    costly.add_argument("--timeout", type=float, metavar="S", help="a longer call is a failed evaluation")
    costly.add_argument(
        "--log", metavar="FILE", help="add each evaluation to this CSV file, and go on from it"
    )
    costly.add_argument("--retry-failed", action="store_true", help="evaluate its failed points again")
    costly.add_argument("--checkpoint", metavar="FILE", help="keep the runs there, and go on from it")
    run.add_argument(
        "--threshold",
        action="append",
        metavar="NAME=VALUE",
        help="an objective's worst useful value; repeatable",
    )
    _add_files(
        run, out=".npz: all runs, for jm.load; .csv: the front of all runs", plot="the first run's front"
    )

    compare = command("compare", "run algorithms on problems, and print a table with significance tests")
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    compare.add_argument(
        "-a", "--algorithms", required=True, metavar="NAME", help="such as nsga3 leaf", **many
    )
    compare.add_argument("-p", "--problems", required=True, metavar="NAME", help="such as dtlz2 wfg4", **many)
    compare.add_argument("-m", "--objectives", **objectives, **many)
    _add_runs(compare, 10)
    table = compare.add_argument_group("table")
    for name, choices in (
        ("indicator", INDICATORS),
        ("summary", SUMMARIES),
        ("test", TESTS),
        ("format", FORMATS.values()),
    ):
        table.add_argument(
            f"--{name}", choices=list(choices), default=next(iter(choices)), help="default: %(default)s"
        )
    table.add_argument(
        "--against", metavar="NAME", help="test the others against it; default: the first algorithm"
    )
    table.add_argument("--holm", action="store_true", help="correct each problem's tests by Holm's method")
    files = _add_files(compare, out=f"the table, as {', '.join(FORMATS)}", plot="box plots")
    files.add_argument(
        "--directory", metavar="DIR", help="keep each finished cell there, and skip those it holds"
    )

    explore = command("explore", "write an interactive page of a front, which opens in a browser")
    explore.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a saved result, a checkpoint, a log, or any CSV or .xlsx file; several are overlaid",
    )
    explore.add_argument("--objectives", metavar="NAME", help="a table's columns that are objectives", **many)
    explore.add_argument("--maximize", metavar="NAME", help="those of them that are maximised", **many)
    explore.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help=". or , if a table's numbers do not show it"
    )
    explore.add_argument("--sheet", metavar="NAME", help="default: the one that has the objectives")
    explore.add_argument(
        "--footer-rows", type=int, metavar="N", help="so many last rows are no designs; default: the totals"
    )
    explore.add_argument("--out", metavar="FILE", help="default: the first file's name, with .html")
    explore.add_argument("--force", action="store_true", help="replace that file if it exists")
    return top


def _add_runs(command: argparse.ArgumentParser, runs: int) -> argparse._ArgumentGroup:
    command.add_argument("--runs", type=int, default=runs, metavar="R", help="default: %(default)s")
    command.add_argument("--seed", type=int, default=0, metavar="S", help="default: %(default)s")
    command.add_argument("--pop-size", type=int, metavar="N", help="default: the algorithm's own")
    rules = command.add_argument_group(
        "stopping", "With none of these, a run stops when its population has settled."
    )
    rules.add_argument("--generations", type=int, metavar="G")
    rules.add_argument("--evaluations", type=int, metavar="E", help="for each run")
    return rules


def _add_files(command: argparse.ArgumentParser, out: str, plot: str) -> argparse._ArgumentGroup:
    files = command.add_argument_group("files")
    files.add_argument("--out", metavar="FILE", help=out)
    files.add_argument("--plot", metavar="FILE", help=f"{plot}, as .png, .pdf or .svg")
    files.add_argument("--force", action="store_true", help="replace those files if they exist")
    return files
