"""Designs in an exported table: labels as they were, and the dialect of their source."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.tables.csv_text import csv_text, for_spreadsheets
from jaxmoea.tables.extras import extra_cell, from_cell, plain_value
from jaxmoea.tables.number_format import MARKS, Exact, number

# A float holds no more digits, a number that starts with 0 is a label, and a program would write 12E+03.
_LABEL = re.compile(r"[-+]?(0\d+|\d{16,})|\d+E\d+")
_COULD_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


class Dialect(NamedTuple):
    """How a table was written, and so what the spreadsheet that wrote it opens."""

    separator: str = ","
    mark: str = "."
    is_workbook: bool = False

    def cell(self, value: Any, choice: Any = None) -> str:
        """Returns the cell of a number, or else what `text_cell` does."""
        if isinstance(value, bool | np.bool_ | str) or not isinstance(value, int | float | np.generic):
            return text_cell(value, choice)
        text = str(value)  # a float32 keeps its own shortest digits
        # A fourth decimal keeps 1,125 from being read as thousands.
        if self[:2] != (",", ".") and _COULD_BE_THOUSANDS.fullmatch(text):
            text += "0"
        return text.replace(".", self.mark)

    def text(self, names: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
        """Returns a table's text, from its names and its rows of cells."""
        file = io.StringIO()
        # Quoted, a name stays in one cell even where the spreadsheet splits at another separator.
        csv.writer(file, delimiter=self.separator, quoting=csv.QUOTE_ALL).writerow(map(label_cell, names))
        csv.writer(file, delimiter=self.separator).writerows(rows)
        return file.getvalue()

    def encoded(self, text: str) -> bytes:
        """Returns the text as Excel opens it, which splits at tabs only in UTF-16."""
        return text.encode("utf-16", "backslashreplace") if self.separator == "\t" else for_spreadsheets(text)


def looks_like_a_label(cell: str) -> bool:
    """Returns whether a cell that could be read as a number would lose by it, as 0398 would."""
    return bool(_LABEL.fullmatch(cell))


def label_cell(text: str) -> str:
    """Returns a label as it is, or behind an apostrophe if it could be a formula or would be read as escaped.

    >>> label_cell("0398"), label_cell("=1+1"), label_cell("'t Hooft")
    ('0398', "'=1+1", "'t Hooft")
    """
    return csv_text(text) if label_in(text) == text else f"'{text}"


def label_in(cell: str) -> str:
    """Returns the label in a cell, without an apostrophe that `label_cell` or `extra_cell` put there."""
    if not cell.startswith("'"):
        return cell
    rest = cell[1:]
    return rest if csv_text(rest) != rest or from_cell(rest, ",") != rest else cell


def value_in(cell: str, mark: str) -> Any:
    """Returns the text, truth value or number in a cell, such as that of a `Choice`; None if it is empty."""
    if re.fullmatch(r"0\d+", cell):
        return cell
    if cell.startswith("'"):
        return label_in(cell)
    has_thousands = mark == "," and re.fullmatch(r"[-+]?\d+(\.\d{3})+(,\d+)?", cell)
    if (has_thousands or isinstance(cell, Exact)) and (found := number(cell, mark)):
        return int(found.value) if found.value.is_integer() else found.value
    return from_cell(cell, mark)


def text_cell(value: Any, choice: Any = None) -> str:
    """Returns the cell of a value that is not a number. That of a `choice` is read back as itself."""
    if not isinstance(value := plain_value(value), str):
        return extra_cell(value)
    cell = label_cell(value)
    if choice is None:
        return cell
    read = {choice.number_of(value_in(cell.strip(), mark)) for mark in MARKS}
    return cell if read == {choice.number_of(value)} else extra_cell(value)
