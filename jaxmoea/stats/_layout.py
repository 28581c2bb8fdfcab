"""A table's figures as a grid of text, and the note under it."""

import math
from collections.abc import Mapping
from typing import Any

from jaxmoea.stats._comparison import MARKS, Comparison, Method
from jaxmoea.stats._formats import Entry, Grid
from jaxmoea.stats._significance import TESTS
from jaxmoea.studies._scoring import in_words
from jaxmoea.studies._settings import differences

SUMMARIES = {"mean": "mean (sd)", "median": "best, median and worst"}


def grid(comparisons: Mapping[str, Comparison], method: Method, digits: int, note: str) -> Grid:
    """Returns rows for each problem and indicator, and then the totals of each indicator."""
    first = next(iter(comparisons.values()))
    algorithms = list(first.totals.index)
    titles = ["Problem"]
    if first.cells["n_obj"].any():
        titles.append("M")
    if len(comparisons) > 1:
        titles.append("Indicator")
    if method.summary == "median":
        titles.append("Run")

    def line(labels: dict[str, str], entries: list[Entry]) -> list[Entry]:
        return [*(Entry(labels.get(title, "")) for title in titles), *entries]

    body, foot = [], []
    records = {indicator: one.cells.to_dict("records") for indicator, one in comparisons.items()}
    for start in range(0, len(first.cells), len(algorithms)):
        for indicator in comparisons:
            row = records[indicator][start : start + len(algorithms)]
            labels = {"Problem": row[0]["problem"], "M": str(row[0]["n_obj"]), "Indicator": indicator}
            for statistic in ["mean"] if method.summary == "mean" else ["best", "median", "worst"]:
                body.append(line(labels | {"Run": statistic}, _entries(row, statistic, method, digits)))
    for indicator, one in comparisons.items():
        for title, texts in _totals(one.totals, method.against).items():
            foot.append(line({"Problem": title, "Indicator": indicator}, list(map(Entry, texts))))
    return Grid([*map(Entry, (*titles, *algorithms))], body, foot, note)


def _entries(row: list[dict[str, Any]], statistic: str, method: Method, digits: int) -> list[Entry]:
    best = min((cell["rank"] for cell in row if cell["rank"] > 0), default=0)
    entries = []
    for cell in row:
        text = _figure(cell[statistic], digits)
        if statistic == "mean" and not math.isnan(cell["sd"]):
            text += f" ({cell['sd']:.1e})"
        is_bold = cell["rank"] == best and len(row) > 1
        entries.append(Entry(text, cell["mark"], is_bold) if statistic == method.summary else Entry(text))
    return entries


def _figure(value: float, digits: int) -> str:
    return "n/a" if math.isnan(value) else f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")


def _totals(totals: Any, against: str | None) -> dict[str, list[str]]:
    lines = {}
    if against is not None:
        for name, mark in MARKS.items():
            counts = ["" if label == against else str(count) for label, count in totals[name].items()]
            lines[f"{name.title()} ({mark})"] = counts
    return lines | {"Mean rank": ["n/a" if math.isnan(rank) else f"{rank:.2f}" for rank in totals["rank"]]}


def note(
    rows: Any, comparisons: Mapping[str, Comparison], is_higher: Mapping[str, bool], method: Method
) -> str:
    """Returns what the figures and marks are, how they were measured, and which settings differ."""
    is_single = len(comparisons) == 1
    counts = [count for one in comparisons.values() for count in one.cells["runs"] if count]
    runs = " to ".join(map(str, sorted({min(counts), max(counts)})))
    ways = "; ".join(f"{name}, {'higher' if is_higher[name] else 'lower'} is better" for name in comparisons)
    measured = [part for name in comparisons for part in in_words(name, rows.dropna(subset=name)).split("; ")]
    sentences = [
        f"{'Indicator' if is_single else 'Indicators'}: {ways}; {SUMMARIES[method.summary]} over {runs} "
        f"{'run' if runs == '1' else 'runs'}",
        "; ".join(dict.fromkeys(filter(None, measured))),
    ]
    if method.against is not None:
        article = "" if method.test == "t-test" else "the "
        correction = ", Holm-corrected per problem" if method.holm else ""
        sentences.append(
            f"Marks: better than (+), not distinguishable from (=) or worse than (-) {method.against}, by "
            f"{article}{TESTS[method.test]} at {method.alpha:g}{correction}"
        )
    for name, one in comparisons.items():
        of = "" if is_single else f" of {name}"
        if one.n_complete < one.n_problems:
            sentences.append(
                f"Mean ranks{of} cover only the complete rows, {one.n_complete} of {one.n_problems}"
            )
        if not math.isnan(one.friedman_p):
            sentences.append(f"Friedman test{of}: p = {one.friedman_p:.2g}")
    sentences.append(differences(rows))
    return " ".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences if sentence)
