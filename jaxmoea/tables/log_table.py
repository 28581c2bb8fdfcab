"""Evaluations as the rows of a CSV file, also one that a spreadsheet has saved. See docs/checkpoints.md."""

import array
import codecs
import contextlib
import hashlib
import operator
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.tables import csv_table, names, zero_bytes
from jaxmoea.tables.csv_table import Sheet
from jaxmoea.tables.log_format.columns import FORMAT as FORMAT
from jaxmoea.tables.log_format.columns import MARKS as MARKS
from jaxmoea.tables.log_format.columns import PROBLEM
from jaxmoea.tables.log_format.columns import Columns as Columns
from jaxmoea.tables.log_format.places import OWN_NAMES, Places, name_in, own_places, sizes_in
from jaxmoea.tables.log_format.places import brief as brief
from jaxmoea.tables.log_format.places import is_mark as is_mark
from jaxmoea.tables.trial import Trial

_MINUS_ZERO = np.float64(-0.0).tobytes()


def key_of(x: np.ndarray) -> bytes:
    """Returns a key that is the same for equal points, also if one has −0 for 0."""
    return (x + 0.0).tobytes() if _MINUS_ZERO in (key := x.tobytes()) else key


def point_digest(x: np.ndarray) -> str:
    """Returns what finds a point again after its digits were rounded."""
    return hashlib.blake2b(key_of(x), digest_size=6).hexdigest()


class Table(NamedTuple):
    """If it `is_as_written`, rows can be added to its file.

    It `omits_text` if its file has rows above the names, or more after zero bytes.
    """

    columns: Columns
    trials: list[Trial]
    is_as_written: bool = False
    omits_text: bool = False
    had_zeros: bool = False


def is_log(sheet: Sheet) -> bool:
    return any(map(is_mark, sheet.labels))


def is_bookkeeping(label: str) -> bool:
    return is_mark(label) or names.plain(label) == PROBLEM


def whole_rows(sheet: Sheet, rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Returns the rows without a last one that is torn."""
    mark = list(map(is_mark, sheet.labels)).index(True)
    return rows[:-1] if rows and _is_torn(sheet, rows[-1][1], mark) else rows


def parsed(name: str, content: bytes, wanted: Columns) -> Table:
    """Returns a log's table, without its torn lines. Its objectives may have other names than `wanted`."""
    first = content.removeprefix(codecs.BOM_UTF8)
    sheet = csv_table.sheet(name, content, (*wanted.variables, *wanted.objectives, *OWN_NAMES, *MARKS))
    if not is_log(sheet):
        return _without_names(name, first, wanted)
    table = of_sheet(sheet, wanted)
    if sheet.had_zeros:
        return table._replace(
            is_as_written=False, omits_text=table.omits_text or b"\0" in content.rstrip(b"\0"), had_zeros=True
        )
    is_ours = first.startswith(table.columns.header().encode()) and first.endswith(b"\n")
    return table._replace(is_as_written=table.is_as_written and is_ours and sheet.text.encode() == first)


def parsed_beside(name: str, content: bytes, wanted: Columns) -> Table:
    """Returns the table of a file beside a log, which may be from before a change of the objectives."""
    sheet = csv_table.sheet(name, content, (*wanted.variables, *wanted.objectives, *OWN_NAMES, *MARKS))
    labels = set(map(names.plain, sheet.labels))
    places = [i for i, one in enumerate(wanted.objectives) if names.plain(one) in labels]
    if not places or not is_log(sheet):
        return parsed(name, content, wanted)
    present = wanted._replace(objectives=tuple(wanted.objectives[i] for i in places))
    table = of_sheet(sheet, present, may_have_more_objectives=True)
    for trial in table.trials:
        if trial.f is not None:
            trial.f, values = np.full(len(wanted.objectives), np.nan), trial.f
            trial.f[places] = values
    columns = table.columns._replace(objectives=wanted.objectives)
    return table._replace(columns=columns, had_zeros=sheet.had_zeros)


def _without_names(name: str, content: bytes, wanted: Columns) -> Table:
    """A log whose line of names is torn. Any rows after zero bytes must have just the wanted columns."""
    start, zero, rest = content.partition(b"\0")
    is_torn = b"run,status,".startswith(start[:11]) or codecs.BOM_UTF8.startswith(start)
    if is_torn and b"\n" not in start:
        if not rest.strip(b"\0"):
            return Table(wanted, [], had_zeros=bool(zero))
        table = parsed(name, wanted.header().encode(errors="backslashreplace") + zero + rest, wanted)
        if table.trials and all(trial.stamp for trial in table.trials):
            return table
        if b",ok," in rest:
            raise ValueError(
                f"{name} has zero bytes for its row of names, as after a power cut; restore that"
            )
    raise ValueError(f"{name} is not a jaxmoea log: no row of names has {MARKS[-1]!r}")


def of_sheet(
    sheet: Sheet, wanted: Columns, is_strict: bool = True, may_have_more_objectives: bool = False
) -> Table:
    """Returns a log's table. Unless it `is_strict`, it may have further variables and objectives."""
    width, rows = len(sheet.labels), sheet.rows()
    place = own_places(sheet)["mark"]
    stamps = {row[place].partition(" x")[0] for _, row in rows if place < len(row)}
    sizes = set(filter(None, map(sizes_in, stamps)))
    if may_have_more_objectives:
        sizes = {(n_var, len(wanted.objectives)) for n_var, _ in sizes}
    places = Places.of(sheet, wanted, is_strict, sizes)
    n_rows, rows = len(rows), whole_rows(sheet, rows)
    while not csv_table.is_named(sheet.labels, width - 1):
        width -= 1
    for line, row in rows:
        if len(row) < width or any(row[len(sheet.labels) :]):
            raise ValueError(f"{sheet.name} is damaged: line {line} has {len(row)} cells, not {width}")
    x, f, written = _points_and_objectives(sheet, rows, places, wanted)
    if len(incomplete := np.flatnonzero(~np.isfinite(x).all(axis=1))):
        line = rows[incomplete[0]][0]
        raise ValueError(f"{sheet.name} is damaged: line {line} lacks a number for a variable")
    trials, unnamed, mark = [], Counter[str](), csv_table.mark_of_a_log(sheet, rows)
    for (line, row), point, values, is_nan in zip(rows, x, f, np.isnan(f).all(axis=1).tolist(), strict=True):
        has_values = not is_nan or any(row[i] for i in places.objectives)
        row.append("")
        try:
            trials.append(trial := places.trial(row, point, values if has_values else None, mark))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{sheet.name} is damaged: line {line}: {error}") from None
        trial.written = next(written, None)
        if not trial.id:
            unnamed[digest := point_digest(trial.x)] += 1
            trial.id = f"p{digest}-{unnamed[digest]}"
    objectives, extras = (
        [name_in(sheet.labels[i]) for i in part] for part in (places.objectives, places.extras)
    )
    columns = wanted._replace(
        objectives=wanted.objectives if places.are_wanted else tuple(objectives),
        extras=tuple(extras),
        widths=(len(places.constraints[0]), len(places.constraints[1])),
    )
    return Table(columns, trials, len(rows) == n_rows, sheet.line > 1)


def _points_and_objectives(
    sheet: Sheet, rows: list[tuple[int, list[str]]], places: Places, wanted: Columns
) -> tuple[np.ndarray, np.ndarray, Iterator[list[Any]]]:
    """And under a catalogue, each row's variables as they are written."""
    catalogue, own = wanted.catalogue, places.variables
    texts = [] if catalogue is None else [own[name] for name in catalogue.choices if name in own]
    numeric = [i for i in own.values() if i not in texts]
    x, f = np.hsplit(_numbers(sheet, rows, [*numeric, *places.objectives]), [len(numeric)])
    if catalogue is None:
        return x, f, iter(())
    found = dict(zip(numeric, x.T, strict=True)) | {i: csv_table.texts_in(sheet, rows, i) for i in texts}
    defaults = {name: np.full(len(rows), value, object) for name, value in catalogue.defaults.items()}
    written = catalogue.rows(sheet.name, defaults | {name: found[i] for name, i in own.items()}, ())
    if gained := [i for i, name in enumerate(wanted.variables) if name not in own]:
        # A default does not apply where its variable's condition does not hold.
        for row, numbers in zip(written, catalogue.numbers(catalogue.codes_of(written)), strict=True):
            for i in gained:
                row[i] = None if np.isnan(numbers[i]) else row[i]
    return catalogue.codes_of(written), f, iter(written)


def _is_torn(sheet: Sheet, last: list[str], mark: int) -> bool:
    is_open_ended = not sheet.text.rstrip("\x1a").endswith(("\n", "\r"))
    if len(last) <= mark:
        return is_open_ended or sheet.text.count('"') % 2 == 1
    return is_open_ended and bool(last[mark]) and not zero_bytes.WHOLE_STAMP.search(last[mark])


def _numbers(sheet: Sheet, rows: list[tuple[int, list[str]]], places: list[int]) -> np.ndarray:
    shape = len(rows), len(places)
    if sheet.separator == "," and places:
        with contextlib.suppress(ValueError):
            cells = operator.itemgetter(*places, places[0])
            found = array.array("d")
            for _, row in rows:
                texts = cells(row)[:-1]
                found.extend(map(float, texts) if all(texts) else [float(text or "nan") for text in texts])
            return np.reshape(found, shape)
    located = [(line, sheet.labels[i], row[i]) for line, row in rows for i in places]
    return csv_table.numbers(sheet.name, located, sheet.separator).reshape(shape)
