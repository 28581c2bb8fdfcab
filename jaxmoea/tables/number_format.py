"""Numbers as spreadsheets show them, and the one decimal mark of a whole table."""

import contextlib
import dataclasses
import functools
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

MARKS = ".", ","
# By the separator, as Excel writes them. Other programs need not.
USUAL_MARKS = {",": ".", ";": ","}
# As R, spreadsheets, databases and Python write a missing number.
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
# Excel translates its errors, but they keep their form: #N/A, #NV, #DIV/0!, #¡VALOR!, #Н/Д. Calc has Err:502.
_ERROR = re.compile(r"#[¡¿]?[^\W\d_](?:[^\W\d]|[/ .])+(?:/0)?[!?]?|(?:Err|Fehler) ?:5\d\d")
_SYMBOL = r"(?:[A-Z]{1,2}\$|[$¢£¥฿₠-₿＄￡￥円元])"
_WORD = r"(?:EUR|USD|GBP|CHF|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|Fr\.|kr\.?|zł|Kč|Ft|lei|руб\.?)"
CURRENCY = re.compile(f"{_SYMBOL}|{_WORD}")
# Without a space, EUR1 is a label.
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+]?)\s*(?P<before>%|{_SYMBOL}|{_WORD}(?=[-\s]))?\s*(?P<digits>[-+(]?[\d.,'’\sEe+-]*?\)?)"
    rf"\s*(?P<after>%|{_SYMBOL}|{_WORD})?"
)
_THOUSANDS = {".": "[,'’ \u00a0\u2009\u202f]", ",": "[.'’ \u00a0\u2009\u202f]"}
# In threes, or as in India.
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9](\d{{0,2}}|\d?({between}\d\d)+)({between}\d{{3}})+([{mark}]\d*)?")
    for mark, between in _THOUSANDS.items()
}
_UNGROUPED = re.compile(r"[-+]?[1-9]\d{3,}")
_AS_ASCII = str.maketrans("−－＋．，％０１２３４５６７８９", "--+.,%0123456789")
_LONGEST_WITH_UNIT = 48


class Exact(str):
    """A number that a workbook or a DataFrame held as one. It has a decimal point, whatever the text has."""

    __slots__ = ()


class Number(NamedTuple):
    """The `unit` is a currency, a per cent sign or nothing. As in a spreadsheet, 91.5% is 0.915."""

    value: float
    unit: str = ""


def is_error(cell: str) -> bool:
    """Returns whether a cell holds a spreadsheet's error value, in any language."""
    return bool(_ERROR.fullmatch(cell)) and (cell.isupper() or not cell.startswith("#"))


def is_missing(cell: str) -> bool:
    """Returns whether a cell stands for no value."""
    return cell.lower() in _MISSING or is_error(cell)


def is_number(cell: str) -> bool:
    """Returns whether a cell is a number, and not a missing one, under either decimal mark."""
    return not is_missing(cell) and any(number(cell, mark) for mark in MARKS)


def number(cell: str, mark: str) -> Number | None:
    """Returns the cell's number under this decimal mark: NaN if it is missing, and None if it is text.

    >>> number("1.010,50 €", ","), number("(91.5%)", "."), number("1,5", ".")
    (Number(value=1010.5, unit='€'), Number(value=-0.915, unit='%'), None)
    """
    mark = "." if isinstance(cell, Exact) else mark
    text = cell if cell.isascii() else cell.translate(_AS_ASCII)
    if (value := _bare(text, mark)) is not None:
        return Number(value)
    if is_missing(cell):
        return Number(math.nan)
    return _with_unit(text, mark) if len(text) <= _LONGEST_WITH_UNIT else None


def _bare(text: str, mark: str) -> float | None:
    if "_" not in text and (mark == "." or "." not in text):
        try:
            return float(text.replace(mark, "."))
        except ValueError:
            pass
    if _GROUPED[mark].fullmatch(text):
        return float(re.sub(_THOUSANDS[mark], "", text).replace(mark, "."))
    return None


def _with_unit(text: str, mark: str) -> Number | None:
    """Also as accountants write: a loss in brackets, and a dash for no money."""
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}" if re.search(rf"\{mark}\d\d|%|{_SYMBOL}|{_THOUSANDS[mark]}", text) else ""
    found = _WITH_UNIT.fullmatch(text)
    if not found or (found["before"] and found["after"]):
        return None
    unit, digits = found["before"] or found["after"] or "", found["digits"]
    if unit and digits.startswith("(") and digits.endswith(")"):
        digits = f"-{digits[1:-1]}"
    if unit and digits == "-":
        digits = "0"
    if (value := _bare(found["sign"] + digits, mark)) is None:
        return None
    return Number(shifted(value, -2) if unit == "%" else value, unit)


def shifted(value: float, places: int) -> float:
    """Returns value · 10^places with the same digits, which multiplying would not keep."""
    return float(Decimal(repr(value)).scaleb(places))


class Reading(NamedTuple):
    """A column's numbers, and the unit that its cells show."""

    values: np.ndarray
    unit: str


class _Numbers(NamedTuple):
    """Each cell's value, and its unit unless all are bare numbers."""

    values: np.ndarray
    units: Sequence[str] = ()


def _numbers(cells: Sequence[str], mark: str) -> _Numbers | None:
    # Most columns are as a program wrote them, and `float` reads those several times as fast.
    if "_" not in "".join(cells) and (
        mark == "." or all("." not in one or type(one) is Exact for one in cells)
    ):
        with contextlib.suppress(ValueError):
            return _Numbers(np.array([float(cell.replace(mark, ".") or "nan") for cell in cells]))
    found = []
    for cell in cells:
        if (one := number(cell, mark)) is None:
            return None
        found.append(one)
    return _Numbers(np.array([one.value for one in found]), [one.unit for one in found])


@dataclasses.dataclass
class Column:
    """A column's cells, and the `places` that a message names for them, such as "line 3"."""

    label: str
    cells: list[str]
    places: Sequence[str]

    @functools.cached_property
    def numbers(self) -> dict[str, _Numbers]:
        """By each decimal mark under which all its cells are numbers or missing."""
        return {mark: found for mark in MARKS if (found := _numbers(self.cells, mark))}

    @functools.cached_property
    def ambiguous_row(self) -> int | None:
        """If both marks fit the column, the first row whose value depends on the mark."""
        if len(self.numbers) < len(MARKS):
            return None
        point, comma = (self.numbers[mark].values for mark in MARKS)
        rows = np.flatnonzero((point != comma) & ~np.isnan(point))
        return int(rows[0]) if len(rows) else None

    def where(self, row: int) -> str:
        return f"{self.places[row]}: {self.cells[row]!r} under {self.label!r}"

    def ambiguity(self) -> str:
        row = self.ambiguous_row or 0
        point, comma = (self.numbers[mark].values[row] for mark in MARKS)
        return (
            f"{self.where(row)} could be {point:g} or {comma:g}, and the other numbers do not settle which "
            "mark is the decimal one"
        )

    def misfit(self, mark: str) -> int:
        """Returns the first row that is no number under this mark, where there is one."""
        return next(i for i, cell in enumerate(self.cells) if number(cell, mark) is None)

    def reading(self, mark: str) -> Reading:
        """Returns its numbers under a mark that fits. Raises ValueError if their units disagree."""
        (values, units), first_with = self.numbers[mark], dict[str, int]()
        for row, (value, unit) in enumerate(zip(values, units, strict=False)):
            if value != 0 and not math.isnan(value):
                first_with.setdefault(unit, row)
        # Beside 91%, a bare 92 may be either. Beside an amount of money, it is one too.
        bare = first_with.get("")
        if bare is not None and ("%" not in first_with or isinstance(self.cells[bare], Exact)):
            del first_with[""]
        if len(first_with) > 1:
            one, other, *_ = first_with.values()
            raise ValueError(f"{self.where(one)} has another unit than {self.cells[other]!r}; use one")
        return Reading(values, next(iter(first_with), ""))


def decimal_mark(
    numeric: Sequence[Column], others: Sequence[Column], separator: str, advice: str, given: str | None = None
) -> str | None:
    """Returns a table's decimal mark, or None if nothing shows it and the `numeric` columns need none.

    Those columns must be numbers, or it raises ValueError. `others` count as evidence if they are numbers.
    `advice` says how to settle an ambiguity, and a mark that is `given` settles it.
    """
    fitting = _fitting_marks(numeric, given)
    if len(fitting) == 1:
        return fitting[0]
    witnesses = [(next(iter(column.numbers)), column) for column in others if len(column.numbers) == 1]
    shown, usual = {mark for mark, _ in witnesses}, USUAL_MARKS.get(separator)
    # A column such as 1.1, 1.2 may number items, so it does not outweigh the separator. 2.194,00 does.
    certain = {
        mark for mark, column in witnesses if any("." in cell and "," in cell for cell in column.cells)
    }
    if len(certain) == 1:
        return certain.pop()
    if usual in shown:
        return usual
    needed, optional = ([one for one in part if one.ambiguous_row is not None] for part in (numeric, others))
    ambiguous = needed or optional
    if len(shown) == 1 and not (usual and ambiguous):
        return shown.pop()
    if usual and ambiguous and _bears_out(usual, ambiguous, numeric):
        return usual
    if needed:
        raise ValueError(f"{needed[0].ambiguity()}; {advice}")
    return None


def _fitting_marks(numeric: Sequence[Column], given: str | None) -> list[str]:
    for column in numeric:
        if not column.numbers:
            for row, cell in enumerate(column.cells):
                if not is_missing(cell) and not is_number(cell):
                    raise ValueError(f"{column.where(row)} is not a number{_cause(cell)}")
    misfits = {}
    for mark in MARKS:
        if unfit := [column for column in numeric if mark not in column.numbers]:
            misfits[mark] = unfit[0].where(unfit[0].misfit(mark))
    if given in misfits:
        raise ValueError(f"{misfits[given]} is not a number with the decimal mark {given!r}")
    if len(misfits) == len(MARKS):
        raise ValueError(
            f"{misfits['.']} has a decimal comma, but {misfits[',']} has a decimal point; use one of them "
            "throughout"
        )
    return [given] if given else [mark for mark in MARKS if mark not in misfits]


def _cause(cell: str) -> str:
    if cell.startswith("="):
        return "; if it is a formula that lacks its value, open the file in a spreadsheet, and save it"
    if not cell.strip("#"):
        return "; widen that column in the spreadsheet, and save it again"
    return "; leave a cell empty if it has no value, and put a unit in the name or in a row under it"


def _bears_out(usual: str, ambiguous: Sequence[Column], numeric: Sequence[Column]) -> bool:
    """Whether cells that fit both marks still speak for the one that goes with their separator."""
    cells = [column.cells[column.ambiguous_row or 0] for column in ambiguous]
    if grouped := [cell for cell in cells if usual not in cell]:
        return all(map(CURRENCY.search, grouped))  # money seldom has three decimals
    # Programs write 1.250 between commas. And where 1200 has no separator, the comma of 10,228 is none.
    return usual == "." or any(_UNGROUPED.fullmatch(cell) for column in numeric for cell in column.cells)
