"""The sheets of an .xlsx file, as rows of text."""

import contextlib
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

from jaxmoea.core.dependencies import required
from jaxmoea.tables import names
from jaxmoea.tables.number_format import CURRENCY, Exact, shifted

Rows = list[tuple[int, list[str]]]
# How an .xls file begins, and one that has a password.
_COMPOUND_FILE = bytes.fromhex("d0cf11e0a1b11ae1")


def is_workbook(content: bytes) -> bool:
    """Returns whether these are the bytes of a zip archive or of an older workbook, and so no CSV file."""
    return content.startswith((b"PK\x03\x04", _COMPOUND_FILE))


def is_xlsx(content: bytes) -> bool:
    """Returns whether these are the bytes of a workbook that openpyxl reads."""
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def read(
    name: str, content: bytes, title: str | None, score: Callable[[Iterator[list[str]]], int], advice: str
) -> tuple[str, Rows]:
    """Returns a sheet's title, and its rows that are not empty with their numbers.

    Without a `title`, it is the visible sheet whose rows have the highest `score`. A tie gets the `advice`.
    """
    with _opened(name, content, data_only=True) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if title is None:
            visible = [one for one in sheets if sheets[one].sheet_state == "visible"]
            scores = {one: score(cells for _, cells in _rows(name, sheets[one])) for one in visible}
            best = [one for one in scores if scores[one] == max(scores.values())]
            if len(best) > 1 and scores[best[0]]:
                raise ValueError(f"{name} has these columns in the sheets {names.listed(best)}; {advice}")
        else:
            best = names.meant(title, list(sheets))
        if not best:
            raise ValueError(f"{name} has no sheet {title!r}; its sheets are {names.listed(list(sheets))}")
        blanks: set[tuple[int, int]] = set()
        rows = dict(_rows(name, sheets[best[0]], blanks))
    if blanks:
        # A program that does not calculate leaves its formulas without values. They are no empty cells.
        with _opened(name, content, data_only=False) as book:
            for line, cells in _rows(name, book[best[0]]):
                for i, cell in enumerate(cells):
                    if (line, i) in blanks and cell:
                        row = rows.setdefault(line, [])
                        row += [""] * (i + 1 - len(row))
                        row[i] = cell if cell.startswith("=") else "=…"
    width = max(map(len, rows.values()), default=0)
    return best[0], [(line, row + [""] * (width - len(row))) for line, row in sorted(rows.items())]


@contextlib.contextmanager
def _opened(name: str, content: bytes, data_only: bool) -> Iterator[Any]:
    if not is_xlsx(content):
        raise ValueError(
            f"{name} must be a CSV file, or an .xlsx file that is whole and has no password; if it is "
            "another kind of workbook, save it as one of those"
        )
    load = required("openpyxl").load_workbook
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and rules that it would not save
        with _damage_named(name):
            book = load(io.BytesIO(content), read_only=True, data_only=data_only)
        with contextlib.closing(book):
            yield book


@contextlib.contextmanager
def _damage_named(name: str) -> Iterator[None]:
    """openpyxl passes on whatever its zip and XML readers raise."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"{name} is a damaged workbook: {error}") from error


def _rows(
    name: str, sheet: Any, blanks: set[tuple[int, int]] | None = None
) -> Iterator[tuple[int, list[str]]]:
    """`blanks` gets the cells that are stored without a value: they have only a style, or a formula."""
    sheet.reset_dimensions()  # some programs state a wrong size
    with _damage_named(name):
        for line, row in zip(itertools.count(1), sheet.iter_rows()):
            cells = [_text(cell.value, cell.number_format or "") for cell in row]
            if blanks is not None:
                stored = (cell for cell in row if hasattr(cell, "column") and cell.data_type == "n")
                blanks.update((line, cell.column - 1) for cell in stored if cell.value is None)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield line, cells


def _text(value: Any, number_format: str) -> str:
    """A number keeps all its digits, and the unit or the leading zeros of its format."""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if type(value) not in (int, float):
        return "" if value is None else str(value).strip()
    if number_format == "General":
        return Exact(repr(value))
    if re.fullmatch("00+", number_format) and isinstance(value, int):
        return str(value).zfill(len(number_format))
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return Exact(f"{shifted(value, 2)!r}%")
    # As in [$€-407], a currency comes with the code of a language.
    currency = CURRENCY.search(re.sub(r"\[\$([^-\]]*)[^\]]*\]", r"\1", number_format))
    return Exact(f"{value!r} {currency[0]}" if currency else repr(value))
