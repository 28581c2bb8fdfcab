"""The rows of a table that sum up its other rows. They are known by their numbers, and helped by a label."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmoea.tables import names
from jaxmoea.tables.number_format import MARKS, Exact, is_number, number

_SUM_WORDS = re.compile(
    r"(sub|grand )?tota(l|ls|le|li|al|lt|ux)|sub?totaal|sum|sums|(zwischen|gesamt)?summe|gesamt(ergebnis)?|"
    r"insgesamt|ergebnis|somme|somma|soma|som|suma|summa|razem|celkem|součet|spolu|összesen|yhteensä|i alt|"
    r"toplam|σύνολο|итого?|всего|сумма|разом|合计|总计|合計|総計|小計|小计|합계|총계|σ|∑|all"
)
_OTHER_WORDS = re.compile(
    r"mean|average|avg|median|mediana|médiane|min|max|minimum|maximum|mittel(wert)?|durchschnitt|ø|moyenne|"
    r"media|média|promedio|gemiddelde?|medel|średnia|průměr|átlag|keskiarvo|среднее|平均|平均值|평균"
)
# As many as a total, a mean, a median and the extremes take.
_MOST_AT_THE_END = 6
# That a row is the sum of two others may well be chance: 1, 2, 3.
_TERMS_BEYOND_CHANCE = 3


class Totals(NamedTuple):
    """The rows that sum up others. If the last rows are in doubt, `doubt` has the first, and what is so."""

    rows: list[int]
    doubt: tuple[int, str] | None = None


def found_in(values: np.ndarray, others: Sequence[Sequence[str]]) -> Totals:
    """Returns the totals among rows of `values` (n, M), whose other cells are in the columns `others`."""
    values = np.where(np.isfinite(values), values, np.nan)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # of columns that have no number
        subtotals = _named_sums(values, others)
        rows = np.setdiff1d(np.flatnonzero(~np.isnan(values).all(axis=1)), subtotals)
        for end in range(max(2, len(rows) - _MOST_AT_THE_END), len(rows)):
            last = [_Evidence.of(values, others, row, rows[:end]) for row in rows[end:]]
            has_total = bool(subtotals) or any(one.is_total for one in last)
            if all(one.is_total or (has_total and one.is_mean and one.has_own_label) for one in last):
                doubt = None
                if not last[0].is_beyond_doubt:
                    doubt = int(rows[end]), "holds the sums of the rows above, so it is left out as a total"
                return Totals(sorted({*subtotals, *range(rows[end], len(values))}), doubt)
        if subtotals and subtotals[-1] > rows.max(initial=-1):  # what follows has no numbers, and is a note
            return Totals([*subtotals[:-1], *range(subtotals[-1], len(values))])
        if len(rows) > 2 and (reason := _Evidence.of(values, others, rows[-1], rows[:-1]).suspicion):
            return Totals(subtotals, (int(rows[-1]), f"{reason}. It is kept as a design"))
    return Totals(subtotals)


def is_name(cell: str) -> bool:
    """Returns whether a cell is just a word for a total or another summary."""
    word = names.plain(cell).strip(" :.")
    return bool(_SUM_WORDS.fullmatch(word) or _OTHER_WORDS.fullmatch(word))


def _has_word(cell: str, *lists: re.Pattern[str]) -> bool:
    text = names.plain(cell)
    return any(words.fullmatch(word) for words in lists for word in (text, *re.findall(r"\w+", text)))


def _named_sums(values: np.ndarray, others: Sequence[Sequence[str]]) -> list[int]:
    """Anywhere: subtotals of the rows since the last one, and totals of all."""
    is_named = np.zeros(len(values), bool)
    for cells in others:
        texts = {cell for cell in cells if not isinstance(cell, Exact) and not cell[:1].isdigit()}
        if words := {cell for cell in texts if _has_word(cell, _SUM_WORDS)}:
            is_named |= [cell in words for cell in cells]
    if not is_named.any():
        return []
    whole, found, start = _Sums.of(values[~is_named]), [], 0
    for row in np.flatnonzero(is_named).tolist():
        is_present = ~np.isnan(values[row])
        for sums in (whole, _Sums.of(values[start:row])):
            if sums.terms.max() >= 2 and is_present.any() and sums.match(values[row])[is_present].all():
                found.append(row)
                break
        start = row + 1
    return found


class _Sums(NamedTuple):
    """Each column's sum, its count of terms that are not 0, and the step to which they are rounded."""

    sums: np.ndarray
    terms: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "_Sums":
        return cls(np.nansum(values, axis=0), (abs(values) > 0).sum(axis=0), _steps(values))

    def match(self, row: np.ndarray) -> np.ndarray:
        """A file has rounded terms, and the rounded sum of the exact ones. Whole numbers count as exact."""
        rounding = np.where(self.steps < 1, self.steps * np.sqrt(self.terms), 0)
        return abs(row - self.sums) <= np.clip(rounding, 1e-3 * abs(row), 0.05 * abs(row))


def _steps(values: np.ndarray) -> np.ndarray:
    steps = np.zeros(values.shape[1])
    for decimals in range(6, -1, -1):
        steps[~(abs(values - values.round(decimals)) > 1e-12 * abs(values)).any(axis=0)] = 10.0**-decimals
    return steps


class _Evidence(NamedTuple):
    """What speaks for and against a row being a summary of those above it."""

    is_sum: bool = False
    is_mean: bool = False
    is_sum_or_mean: bool = False  # column by column, as a total cost beside a mean efficiency
    is_extreme_or_median: bool = False
    terms: int = 0  # the fewest in any of its sums
    has_word: bool = False  # as "Total cost" has, and "Total Energies"
    is_named: bool = False  # a cell is just such a word
    has_own_label: bool = False
    goes_on: bool = False  # as 4 does after 1, 2, 3, and P-4 after P-3

    @classmethod
    def of(
        cls, values: np.ndarray, others: Sequence[Sequence[str]], row: int, rows_above: np.ndarray
    ) -> "_Evidence":
        is_present = ~np.isnan(values[row])
        own, above = values[row, is_present], values[rows_above][:, is_present]
        sums = _Sums.of(above)
        is_sum, slack = sums.match(own), np.maximum(1e-3 * abs(own), sums.steps * 0.51)
        is_mean, *is_other = (
            abs(own - statistic(above, axis=0)) <= slack
            for statistic in (np.nanmean, np.nanmedian, np.nanmin, np.nanmax)
        )
        if not (is_sum | is_mean).all() and not any(is_name(cells[row]) for cells in others):
            return cls()

        pairs = [(cells[row], [cells[i] for i in rows_above]) for cells in others]
        new = [(cell, earlier) for cell, earlier in pairs if cell not in earlier]
        return cls(
            is_sum=bool(is_sum.all()),
            is_mean=bool(is_mean.all()),
            is_sum_or_mean=bool((is_sum | is_mean).all()),
            is_extreme_or_median=any(one.all() for one in is_other),
            terms=int(min(sums.terms[is_sum], default=0)),
            has_word=any(_has_word(cell, _SUM_WORDS, _OTHER_WORDS) for cell, _ in new),
            is_named=any(is_name(cell) for cell, _ in new),
            has_own_label=any(not is_number(cell) and not _goes_on(cell, earlier) for cell, earlier in new),
            goes_on=any(_goes_on(cell, earlier) for cell, earlier in new),
        )

    @property
    def is_total(self) -> bool:
        if (self.has_word and self.is_sum_or_mean) or (self.is_named and self.is_extreme_or_median):
            return True
        fits = self.is_sum or (self.is_sum_or_mean and self.has_own_label)
        return fits and self.terms >= _TERMS_BEYOND_CHANCE and not self.goes_on

    @property
    def is_beyond_doubt(self) -> bool:
        """Of a total."""
        return self.has_word or (self.has_own_label and (self.is_sum or self.is_mean))

    @property
    def suspicion(self) -> str:
        """Of a row that is no total."""
        if self.is_named:
            return "is named like a total, but does not hold the sums or the means of the rows above"
        if self.is_sum and self.has_own_label and self.terms >= 2:
            return "holds the sums of the rows above, which may be chance"
        return ""


def _goes_on(cell: str, earlier: Sequence[str]) -> bool:
    """Whether a cell is like those above it, where a total would have its name, nothing, or their sum."""
    if not is_number(cell):
        return bool(cell) and {_stem(cell)} == set(map(_stem, earlier))
    for mark in MARKS:
        own, *above = (number(one, mark) for one in (cell, *earlier))
        if own and all(above):
            column = np.array([[one.value] for one in above if one])
            is_sum = _Sums.of(column).match(np.array([own.value]))[0]
            if is_sum or np.isclose(own.value, np.nanmean(column), rtol=0.01):
                return False
    return True


def _stem(label: str) -> str:
    return re.sub(r"\d+|\b\w\b", "", label)
