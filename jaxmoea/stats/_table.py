"""A row per problem, a column per algorithm, and what the tests say."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from jaxmoea.core import checks
from jaxmoea.core.dependencies import required
from jaxmoea.stats import _formats, _layout
from jaxmoea.stats._comparison import Method, compared
from jaxmoea.stats._formats import Grid
from jaxmoea.stats._layout import SUMMARIES
from jaxmoea.stats._scores import as_frame, checked_rows
from jaxmoea.stats._significance import TESTS
from jaxmoea.studies._scoring import INDICATORS

_HIGHER_IS_BETTER = dict.fromkeys((*INDICATORS, "seconds", "generations", "evaluations"), False) | {
    "hypervolume": True
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Table:
    """What `table` returns. It prints as aligned text, and shows as HTML in a notebook.

    Attributes:
        cells: a DataFrame by problem and algorithm: runs, mean, sd, best, median, worst, rank, p, mark.
        totals: a DataFrame by algorithm: wins, ties and losses against the chosen one, and the mean rank.
        friedman_p: the p-value of Friedman's test; NaN with fewer than 3 algorithms or 2 complete problems.
        posthoc_p: a DataFrame of p-values for the difference in mean rank of each pair of algorithms, by the
            z-test of Demšar (2006) with Holm's correction over all pairs. It is NaN where `friedman_p` is.

    For a list of indicators, `cells` has the column `indicator`, `friedman_p` is a Series by indicator, and
    the others have the indicator as the first level of their index.
    """

    cells: Any
    totals: Any
    friedman_p: Any
    _grid: Grid
    posthoc_p: Any = None

    @property
    def note(self) -> str:
        """A caption: what the figures and marks are, the objectives' scaling, and which settings differ."""
        return self._grid.note

    def to_markdown(self) -> str:
        """Returns a pipe table and the note."""
        return _formats.as_markdown(self._grid)

    def to_latex(
        self, *, booktabs: bool = False, caption: str | None = None, label: str | None = None
    ) -> str:
        r"""Returns a `tabular`, after the note as a comment.

        Args:
            booktabs: use the rules of the package booktabs. Otherwise it needs no package.
            caption: puts it in a `table` float. It is plain text, not LaTeX; `note` is one.
            label: the key for `\ref`, such as "tab:results". It needs a caption.
        """
        return _formats.as_latex(self._grid, checks.flag("booktabs", booktabs), caption, label)

    def to_csv(self) -> str:
        """Returns the printed rows, without the note. `cells` has the unrounded numbers."""
        return _formats.as_csv(self._grid)

    def to_html(self) -> str:
        """Returns a `<table>` with the note as its caption."""
        return _formats.as_html(self._grid)

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        return _formats.as_text(self._grid)


def table(
    frame: Any,
    indicator: str | Sequence[str] = "hypervolume",
    *,
    against: str | None = None,
    summary: str = "mean",
    test: str = "rank-sum",
    alpha: float = 0.05,
    holm: bool = False,
    higher_is_better: bool | Mapping[str, bool] | None = None,
    digits: int = 4,
) -> Table:
    """Returns a `Table` that summarises a study's indicators, and tests each algorithm against one.

    "+" says that the column's algorithm is significantly better than `against`, "-" that it is worse, and "="
    that the test cannot tell. Algorithms are ranked on each problem by mean or median, and the
    ranks averaged over the problems that all of them have (Friedman, 1937). NaN scores are left out.

    Args:
        frame: the columns problem, algorithm and the indicator; n_obj and run if it has them. Or a `Sweep`.
        indicator: a column, or a list of them, which gives each problem a row for each.
        summary: "mean" for mean (sd), or "median" for best, median and worst.
        test: "rank-sum" (Mann-Whitney), "signed-rank" (paired by run) or "t-test" (Welch); all two-sided.
        holm: correct the p-values of each problem's comparisons by Holm's method.
        higher_is_better: needed for an indicator of your own; for a list, in a dict by name.
        digits: significant digits.

    >>> import pandas
    >>> scores = {"problem": "p", "algorithm": list("aaaabbbb"), "igd": [1, 2, 3, 4, 5, 6, 7, 8]}
    >>> found = table(pandas.DataFrame(scores), "igd", against="b")
    >>> found.cells[["algorithm", "mean", "mark"]].values.tolist()
    [['a', 2.5, '+'], ['b', 6.5, '']]
    """
    is_several = isinstance(indicator, list | tuple)
    names: tuple[Any, ...] = checks.labels("indicator", indicator) if is_several else (indicator,)
    if not names:
        raise ValueError("indicator is empty; name at least one column")
    rows = as_frame(frame, names)
    for name in names:
        rows = checked_rows(rows, name)
    algorithms = list(rows["algorithm"].unique())
    if against is not None and against not in algorithms:
        raise ValueError(f"against must be one of the algorithms {algorithms}, got {against!r}")
    method = Method(
        against=against,
        summary=checks.choice("summary", summary, SUMMARIES),
        test=checks.choice("test", test, TESTS),
        alpha=checks.number("alpha", alpha, 0, 1, above=True),
        holm=checks.flag("holm", holm),
    )
    digits, is_higher = checks.integer("digits", digits, 1, 17), _directions(names, higher_is_better)

    found = {name: compared(rows, name, is_higher[name], method) for name in names}
    grid = _layout.grid(found, method, digits, _layout.note(rows, found, is_higher, method))
    if not is_several:
        (one,) = found.values()
        return Table(one.cells, one.totals, one.friedman_p, grid, one.posthoc_p)
    pandas = required("pandas")

    def joined(part: str) -> Any:
        return pandas.concat({name: getattr(one, part) for name, one in found.items()}, names=["indicator"])

    cells = joined("cells").reset_index("indicator").reset_index(drop=True)
    friedman_p = pandas.Series({name: one.friedman_p for name, one in found.items()})
    return Table(cells, joined("totals"), friedman_p, grid, joined("posthoc_p"))


def _directions(names: Sequence[str], given: Any) -> dict[str, bool]:
    """Whether higher is better, for each indicator."""
    if given is None:
        given = {}
    elif not isinstance(given, Mapping):
        if len(names) > 1:
            raise TypeError(f"for several indicators, higher_is_better must be a dict by name, got {given!r}")
        given = {names[0]: given}
    known = _HIGHER_IS_BETTER | dict(given)
    for name in names:
        if name not in known:
            way = "True or False" if len(names) == 1 else f"{{{name!r}: True or False}}"
            raise ValueError(f"say which way {name!r} points, with higher_is_better={way}")
    return {name: checks.flag("higher_is_better", known[name]) for name in names}
