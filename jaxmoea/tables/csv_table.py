"""Reading a table of numbers from a CSV file as any spreadsheet saves it, or from a workbook."""

import codecs
import contextlib
import csv
import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmoea.tables import body, names, workbook, zero_bytes
from jaxmoea.tables.export import value_in
from jaxmoea.tables.number_format import USUAL_MARKS, Column, decimal_mark
from jaxmoea.tables.number_format import is_missing as is_missing

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Nothing in a file says which it has. The right one is the one that spells the expected names.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "mac_roman", "cp850", "cp437"]
_CODE_PAGES += ["cp932", "gb18030", "cp949", "cp950"]
_SEPARATORS = ",;\t|"
# The names are within so many rows and characters.
_TITLE_ROWS, _HEAD = 30, 2**21


class Sheet(NamedTuple):
    """A file's text and separator, and the line and labels of its names, of which `known` were expected.

    If the file `had_zeros`, as after a power cut, the text has only its whole rows. A workbook's sheet has
    `cells` in place of text.
    """

    name: str
    text: str
    separator: str
    line: int
    labels: list[str]
    known: int
    had_zeros: bool = False
    cells: workbook.Rows | None = None

    @property
    def usual_mark(self) -> str:
        """The decimal mark that goes with its separator, in case its numbers show none."""
        return USUAL_MARKS.get(self.separator, ".")

    def rows(self) -> list[tuple[int, list[str]]]:
        """Returns the rows under the names, with their lines' numbers."""
        if self.cells is not None:
            return [(line, list(row)) for line, row in self.cells if line > self.line]
        return [
            (line, row) for line, _, row in _rows(self.name, self.text, self.separator) if line > self.line
        ]

    def row_numbers(self, lines: Sequence[int]) -> list[int]:
        """Returns the numbers that a spreadsheet shows for the rows that end on these lines."""
        if self.cells is not None or not ('"' in self.text or self.text.startswith("sep=")):
            return list(lines)
        # A cell may hold line breaks, and Excel does not show a first line that names the separator.
        hidden = int(bool(re.match('"?sep=', self.text)))
        numbers = {line: count - hidden for line, count, _ in _rows(self.name, self.text, self.separator)}
        return [numbers[line] for line in lines]

    def as_columns(self, rows: workbook.Rows, width: int) -> list[Column]:
        """Returns the first columns of these rows. A short row counts as having empty cells."""
        places = [f"{self.name}, {'line' if self.cells is None else 'row'} {line}" for line, _ in rows]
        return [
            Column(label, [row[i] if i < len(row) else "" for _, row in rows], places)
            for i, label in enumerate(self.labels[:width])
        ]


def read(
    path: str | os.PathLike[str],
    wanted: Sequence[str],
    others: Sequence[str],
    shared: int,
    texts: Sequence[str] = (),
) -> np.ndarray:
    """Returns the `wanted` columns, with NaN for an empty cell. Those named in `texts` need not hold numbers.

    The other arguments are those of `names.places`.
    """
    return columns(opened(path, (*wanted, *others)), wanted, others, shared, texts)


def opened(
    path: str | os.PathLike[str], expected: Sequence[str], options: body.Options | None = None
) -> Sheet:
    """Returns the sheet in a CSV file or a workbook, which must have a row of names."""
    name, content = os.fspath(path), Path(path).expanduser().read_bytes()
    if workbook.is_workbook(content):
        found = _of_a_workbook(name, content, expected, options)
    elif options and options.sheet is not None:
        raise ValueError(f"sheet is {options.sheet!r}, but {name} is a CSV file, which has no sheets")
    else:
        found = sheet(name, content, expected)
    if not found.known:
        if content.startswith(bytes(4)):
            raise ValueError(f"{found.name} has zero bytes for its row of names, as after a power cut")
        raise ValueError(
            f"{found.name} has no row of names such as {expected[0]!r}; it must be a CSV file or an .xlsx "
            "file, and its first row must name the columns"
        )
    if found.had_zeros:
        zero_bytes.warn(found.name)
    return found


def _of_a_workbook(name: str, content: bytes, expected: Sequence[str], options: body.Options | None) -> Sheet:
    known = set(map(names.plain, expected))

    def counts(rows: Iterable[list[str]]) -> list[int]:
        return [_count_known(row, known) for row in itertools.islice(rows, _TITLE_ROWS)] or [0]

    title, advice = None, "save the right one as a file of its own"
    if options is not None:
        title, advice = options.sheet, "choose one with sheet= (on the command line, --sheet)"
    title, rows = workbook.read(name, content, title, lambda rows: max(counts(rows)), advice)
    found = counts(row for _, row in rows)
    line, labels = rows[np.argmax(found)] if rows else (0, [])
    # The text only shows that the last row is not torn.
    return Sheet(name, "\n", ",", line, list(map(str, labels)), max(found), cells=rows)


def _count_known(row: Sequence[str], known: set[str]) -> int:
    return sum(names.plain(label) in known for label in row)


def columns(
    table: Sheet, wanted: Sequence[str], others: Sequence[str], shared: int, texts: Sequence[str] = ()
) -> np.ndarray:
    """Returns the `wanted` columns of a sheet, as `read` does of a file."""
    labels, rows = table.labels, table.rows()
    named = named_columns(table, rows)
    places = names.places(table.name, [labels[i] for i in named], wanted, others, shared)
    # The other names' numbers show the decimal mark too. Extras may be text.
    known = set(map(names.plain, (*wanted, *others))) - set(map(names.plain, texts))
    numeric = [i for i in named if names.plain(labels[i]) in known]
    found = body.of_columns(table.as_columns(rows, named[-1] + 1), numeric, table.separator)

    def values(i: int) -> np.ndarray:
        if i in found.numbers:
            return found.numbers[i].values
        return _choices(found.columns[i].cells, found.mark or table.usual_mark)

    return np.column_stack([values(named[place]) for place in places])


def named_columns(table: Sheet, rows: list[tuple[int, list[str]]]) -> list[int]:
    """Returns the named columns' places, if there are rows and each has just those cells."""
    named = [i for i in range(len(table.labels)) if is_named(table.labels, i)]
    if not rows:
        raise ValueError(f"{table.name} has no rows under its names")
    for line, row in rows:
        if len(row) <= named[-1] or any(row[named[-1] + 1 :]):
            raise ValueError(
                f"{table.name}, line {line} has {len(row)} cells under {len(named)} names; is it cut short, "
                f"or does a number hold the separator {table.separator!r}?"
            )
    return named


def texts_in(table: Sheet, rows: list[tuple[int, list[str]]], place: int) -> np.ndarray:
    """Returns a column of text, truth values and numbers, with None for an empty cell."""
    cells = [row[place] for _, row in rows]
    has_marks = any(re.search(r"\d[.,]\d", cell) for cell in cells)
    return _choices(cells, mark_of_a_log(table, rows) if has_marks else ".")


def mark_of_a_log(table: Sheet, rows: list[tuple[int, list[str]]]) -> str:
    """Returns the decimal mark that its many numbers show, whichever separator it was saved with."""
    if table.separator == ",":
        return "."
    return decimal_mark((), table.as_columns(rows, len(table.labels)), "", advice="") or table.usual_mark


def _choices(cells: Sequence[str], mark: str) -> np.ndarray:
    return np.array([value_in(cell, mark) for cell in cells], object)


def is_named(labels: Sequence[str], i: int) -> bool:
    """Returns whether a column has a name, which the row numbers that pandas writes do not."""
    return bool(labels[i]) and not re.fullmatch(r"Unnamed: \d+(\.\d+)?", labels[i])


def sheet(name: str, content: bytes, expected: Sequence[str]) -> Sheet:
    """Returns the sheet whose row of names has most of the expected ones, in any encoding and separator."""
    best, known = Sheet(name, "", ",", 0, [], 0), set(map(names.plain, expected))
    for text, separator in itertools.product(_decodings(content), _SEPARATORS):
        with contextlib.suppress(ValueError):
            head = zero_bytes.whole_lines_before(text[:_HEAD])
            for line, _, row in itertools.islice(_rows(name, head, separator), _TITLE_ROWS):
                if (count := _count_known(row, known)) > best.known:
                    best = Sheet(name, text, separator, line, row, count)
    if "\0" in best.text:
        return best._replace(
            text=zero_bytes.whole_rows(best.text, best.separator, best.labels), had_zeros=True
        )
    return best


def _decodings(content: bytes) -> Iterator[str]:
    marked = [encoding for mark, encoding in _MARKS.items() if content.startswith(mark)]
    if marked:
        yield content.decode(marked[0], "replace")
        return
    if b"\0" in content:
        yield from (content.decode(encoding, "replace") for encoding in ("utf-16-le", "utf-16-be"))
        content = zero_bytes.without_cut_characters(content)
    with contextlib.suppress(UnicodeError):
        text, length = codecs.utf_8_decode(content, "strict", False)
        # The last character may be cut. If all the others are ASCII, it may as well be a code page's.
        if length == len(content) or not text.isascii():
            yield text.removeprefix("\ufeff") + content[length:].decode(errors="replace")
            return
    for encoding in _CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            yield content.decode(encoding)


def _rows(name: str, text: str, separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """The rows that are not empty: the line on which each ends, its number among all rows, and its cells."""
    lines = io.TextIOWrapper(io.BytesIO(text.rstrip("\x1a").encode()), "utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    # In a log, one cell holds all the constraints.
    usual = csv.field_size_limit(2**31 - 1)
    try:
        for count, row in enumerate(reader, 1):
            if any(cells := list(map(str.strip, row))):
                yield reader.line_num, count, cells
    except csv.Error as error:
        raise ValueError(f"{name}, line {reader.line_num} is not CSV: {error}") from None
    finally:
        csv.field_size_limit(usual)


def numbers(name: str, cells: list[tuple[int, str, str]], separator: str) -> np.ndarray:
    """Returns the cells' values, by the one decimal mark that fits them all."""
    by_label: dict[str, list[int]] = {}
    for i, (_, label, _) in enumerate(cells):
        by_label.setdefault(label, []).append(i)
    numeric = [
        Column(label, [cells[i][2] for i in own], [f"{name}, line {cells[i][0]}" for i in own])
        for label, own in by_label.items()
    ]
    mark, found = decimal_mark(numeric, (), separator, body.advice_on_marks(None)), np.empty(len(cells))
    for column, own in zip(numeric, by_label.values(), strict=True):
        found[own] = column.reading(mark or ".").values
    return found
