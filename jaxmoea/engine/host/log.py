"""The log: a CSV file with a row for each finished evaluation. docs/checkpoints.md gives its format."""

import array
import csv
import hashlib
import io
import json
import os
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmoea.engine import identity
from jaxmoea.engine.generation.start import check_legal
from jaxmoea.engine.host.point import failure, packed
from jaxmoea.engine.plan import Plan
from jaxmoea.problem import untraced
from jaxmoea.problem.evaluation import CONSTRAINT_KINDS, Evaluation
from jaxmoea.results import storage
from jaxmoea.tables import names
from jaxmoea.tables.csv_text import csv_text

FORMAT = 1
_MARK = "jaxmoea log "
_BEFORE, _AFTER = ("run", "status", "seconds"), ("violation", *CONSTRAINT_KINDS, f"{_MARK}{FORMAT}")
_SYNC_SECONDS = 1.0
_LONGEST_STATUS = 200


class Rows(NamedTuple):
    """For each evaluation its run, its point, and its values, `packed`."""

    run: np.ndarray
    x: np.ndarray
    values: np.ndarray


class Entry(NamedTuple):
    """One evaluation. `parts` is None if it gave no values, and `cause` may say why."""

    run: int
    x: np.ndarray
    parts: Evaluation | None
    cause: str | None = None
    seconds: float | None = None


def checked_log_path(given: Any, checkpoint: Path | None) -> Path | None:
    path = None if given is None else storage.check_writable("log", given)
    if path is not None and path == checkpoint:
        raise ValueError(f"log and checkpoint are both {path}; give each a file of its own")
    return path


class Log:
    """`rows` are those that the file had. It is not changed before the first `append`."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self._path, self._plan, self._stamps = path, plan, _stamps(plan)
        self._stamp, self._synced = " ".join(self._stamps.values()), 0.0
        if path.exists() and not path.is_file():
            raise ValueError(f"log {path} is not an ordinary file")
        content = path.read_bytes() if path.exists() else b""
        self._whole_bytes, self._is_open_ended = self._whole_part(content)
        self.rows = self._parsed(content[: self._whole_bytes])
        self._torn_bytes = len(content) - self._whole_bytes
        # Better now than after the first costly call.
        open(path, "ab").close()

    def append(self, entries: Iterable[Entry]) -> None:
        """All of them, or after an error none."""
        content = b"\r\n" * self._is_open_ended + _encoded([self._cells(entry) for entry in entries])
        try:
            with open(self._path, "ab", buffering=0) as file:
                size = self._whole_bytes if self._torn_bytes else file.tell()
                content = content if size else _encoded([self._header()]) + content
                try:
                    if self._torn_bytes:
                        file.truncate(size)
                    while content:
                        content = content[file.write(content) :]
                    if time.monotonic() - self._synced > _SYNC_SECONDS:
                        os.fsync(file.fileno())
                        self._synced = time.monotonic()
                except OSError:
                    file.truncate(size)
                    raise
        except OSError as error:
            raise OSError(
                error.errno,
                f"log {self._path} could not be written ({error.strerror}). Its rows so far are whole; "
                "make room or mend that, and call again to go on",
            ) from None
        self._is_open_ended, self._torn_bytes = False, 0

    def _header(self) -> list[str]:
        form = self._plan.form
        return [*_BEFORE, *map(csv_text, (*form.variable_names, *form.objective_names)), *_AFTER]

    def _cells(self, entry: Entry) -> list[Any]:
        problem, parts = self._plan.problem, entry.parts
        values: list[Any] = [""] * (problem.n_obj + 3)
        status = " ".join((entry.cause or "failed").split())[:_LONGEST_STATUS]
        if parts is not None:
            violation = float(untraced.summed_up(problem, parts).violation)
            listed = ("" if part is None else f"[{' '.join(map(repr, part.tolist()))}]" for part in parts[1:])
            values = [*parts.objectives.tolist(), violation, *listed]
            status = "ok" if np.isfinite([*parts.objectives, violation]).all() else status
        seconds = "" if entry.seconds is None else f"{entry.seconds:.3f}"
        return [entry.run, status, seconds, *entry.x.tolist(), *values, self._stamp]

    def _whole_part(self, content: bytes) -> tuple[int, bool]:
        """How many bytes precede a torn last line, and whether they lack only their line break."""
        if content.rstrip(b'"\r').endswith(self._stamp.encode()):
            return len(content), True
        if b"\n" not in content and not _encoded([self._header()]).startswith(content):
            raise self._refusal("is not a jaxmoea log")
        return content.rfind(b"\n") + 1, False

    def _lines(self, content: bytes) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.TextIOWrapper(io.BytesIO(content), "utf-8-sig", newline=""))
        # One cell holds all the constraints.
        usual = csv.field_size_limit(2**31 - 1)
        try:
            yield from ((reader.line_num, cells) for cells in reader if cells)
        except (UnicodeError, csv.Error) as error:
            raise self._refusal(f"is not a jaxmoea log, or not in UTF-8 ({error})") from None
        finally:
            csv.field_size_limit(usual)

    def _parsed(self, content: bytes) -> Rows:
        problem, lines = self._plan.problem, self._lines(content)
        if content:
            self._check_header(next(lines, (0, [""]))[1])
        runs, points = [], array.array("d")
        # The rows with values, and those values, by how many each part has.
        alike: dict[tuple[int | None, ...], tuple[list[int], array.array]] = {}
        for i, (line, cells) in enumerate(lines):
            run, x, parts = self._row(line, cells)
            runs.append(run)
            points.extend(x)
            if parts is not None:
                sizes = tuple(None if part is None else len(part) for part in parts)
                places, numbers = alike.get(sizes) or alike.setdefault(sizes, ([], array.array("d")))
                places.append(i)
                numbers.extend(number for part in parts for number in part or ())
        values = np.tile(failure(problem.n_obj), (len(runs), 1))
        for sizes, (places, numbers) in alike.items():
            columns = np.hsplit(
                np.reshape(numbers, (len(places), -1)), np.cumsum([size or 0 for size in sizes])
            )
            together = Evaluation(
                *(None if size is None else part for size, part in zip(sizes, columns, strict=False))
            )
            values[places] = packed(untraced.summed_up(problem, together), problem.signs)
            if np.isfinite(together.objectives).all(axis=1).any():
                self._plan.form.note(together)
        rows = Rows(np.array(runs, int), np.reshape(points, (-1, problem.n_var)), values)
        check_legal(problem, rows.x, f"log {self._path}: x")
        return rows

    def _row(self, line: int, cells: list[str]) -> tuple[int, list[float], list[Any] | None]:
        problem = self._plan.problem
        if len(cells) != (wanted := len(_BEFORE) + problem.n_var + problem.n_obj + len(_AFTER)):
            raise self._refusal(f"is damaged: line {line} has {len(cells)} cells, not {wanted}")
        if cells[-1] != self._stamp:
            subjects = [subject for subject, stamp in self._stamps.items() if stamp not in cells[-1].split()]
            raise self._refusal(f"is of another problem: line {line} differs in its {' and '.join(subjects)}")
        numbers = cells[len(_BEFORE) : -len(_AFTER)]
        try:
            run, x, f = int(cells[0]), list(map(float, numbers[: problem.n_var])), numbers[problem.n_var :]
            if not any(f):
                return run, x, None
            listed = (list(map(float, cell.strip("[]").split())) if cell else None for cell in cells[-3:-1])
            return run, x, [list(map(float, f)), *listed]
        except ValueError as error:
            raise self._refusal(f"is damaged: line {line}: {error}") from None

    def _check_header(self, header: Sequence[str]) -> None:
        form = self._plan.form
        if not (mark := re.fullmatch(rf"{_MARK}(\d+)", header[-1])):
            raise self._refusal(f"is not a jaxmoea log: its first line does not end in ',{_AFTER[-1]}'")
        if int(mark[1]) != FORMAT:
            raise self._refusal(
                f"has format {mark[1]}, and this release reads format {FORMAT}; upgrade jaxmoea"
            )
        theirs = list(header[len(_BEFORE) : -len(_AFTER)])
        objectives = theirs[len(form.variable_names) :]
        form.learn_names(
            [name.removeprefix("'") if csv_text(name[1:]) == name else name for name in objectives]
        )
        ours = self._header()[len(_BEFORE) : -len(_AFTER)]
        # The function had not yet named its objectives when that line was written.
        if names.are_numbered(objectives) and len(theirs) == len(ours):
            theirs[-len(objectives) :] = ours[-len(objectives) :]
        if theirs != ours:
            raise self._refusal(
                f"is of another problem: its columns are {_brief(theirs)}, not {_brief(ours)}"
            )

    def _refusal(self, fault: str) -> ValueError:
        return ValueError(f"log {self._path} {fault}. It is left as it is")


def _stamps(plan: Plan) -> dict[str, str]:
    """A short digest of each thing that makes another problem. A letter keeps it from reading as a number."""
    described = identity.of_problem(plan.problem)
    variables = ("lower", "upper", "discrete", "unordered", "permutation", "maximize")
    subjects = {
        "name": described["name"],
        "variables (bounds or types) or signs": [described[key] for key in variables],
        "data": identity.of_data(plan.problem.data),
    }
    return {
        subject: subject[0] + hashlib.sha256(json.dumps(value).encode()).hexdigest()[:6]
        for subject, value in subjects.items()
    }


def _encoded(rows: list[list[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")


def _brief(labels: list[str]) -> str:
    return ", ".join(labels if len(labels) <= 12 else [*labels[:6], "…", *labels[-5:]]) + f" ({len(labels)})"
