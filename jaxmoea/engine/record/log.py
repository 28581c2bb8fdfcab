"""The log's files: one with a row for each finished trial, and one beside it with the unfinished trials."""

import codecs
import contextlib
import copy
import errno
import shutil
import threading
import time
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from jaxmoea.engine.record import lock
from jaxmoea.problem.value_form import Form
from jaxmoea.results import storage
from jaxmoea.tables import log_table, names, zero_bytes
from jaxmoea.tables.csv_text import for_spreadsheets
from jaxmoea.tables.log_table import Columns, Table
from jaxmoea.tables.trial import Trial

_SYNC_SECONDS, _PAUSES = 1.0, (0.05, 0.25, 1.0)
_NO_ROOM = errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)


def checked_log_path(given: Any, checkpoint: Path | None) -> Path | None:
    """Returns the argument `log` as a path that can be written."""
    path = None if given is None else storage.check_writable("log", given)
    if path is not None and path == checkpoint:
        raise ValueError(f"log and checkpoint are both {path}; give each a file of its own")
    if path is not None and path.exists() and not path.is_file():
        raise ValueError(f"log {path} is not an ordinary file")
    return path


def columns_of(form: Form) -> Columns:
    """Returns the columns of this problem's log, before it has any extras."""
    return Columns(form.variable_names, form.objective_names, catalogue=form.catalogue)


def table_of(name: str, content: bytes, form: Form, is_beside_a_log: bool = False) -> Table:
    """Returns a log's table, whose names any unnamed objectives take. It may lack names that came later."""
    parsed = log_table.parsed_beside if is_beside_a_log else log_table.parsed
    try:
        table = parsed(name, content, columns_of(form))
    except ValueError as error:
        raise ValueError(f"{error}. It is left as it is") from None
    form.learn_names(theirs := table.columns.objectives)
    if theirs != form.objective_names and not names.are_numbered(theirs):
        raise ValueError(
            f"{name} is of another problem: its columns are {log_table.brief(theirs)}, not "
            f"{log_table.brief(form.objective_names)}. It is left as it is"
        )
    return table


class Log:
    """Neither file is changed before there is something to write.

    Attributes:
        had_zeros: whether a file had zero bytes when it was read. Rows that it lacks were then lost, and not
            deleted.
    """

    def __init__(self, path: Path, form: Form) -> None:
        self.name, self._path, self._form = f"log {path}", path, form
        self._beside = path.with_name(f"{path.name}.pending")
        self.had_zeros = False
        self._unfinished: Sequence[Trial] = ()
        # Rows that the file has not taken yet.
        self._unwritten: list[Trial] = []
        # The file as it was left: its signature, its columns if rows can be added, and its byte order mark.
        self._left: tuple[Any, Columns | None, bool] = None, None, False
        self._synced_at, self._has_warned = 0.0, False
        self._timer: threading.Timer | None = None

    @property
    def has_begun(self) -> bool:
        """Whether the file had anything, if only its names."""
        return bool(self._left[0] and self._left[0][1])

    def read(self) -> list[Trial]:
        """Returns all the trials. Those beside a log that was deleted go with it."""
        for pause in _PAUSES:
            with contextlib.suppress(PermissionError, BlockingIOError):
                table = self._table()
                break
            time.sleep(pause)
        else:
            table = self._table()
        self._note_zeros(self.name, table)
        if not (self._path.exists() and self._beside.exists()):
            return table.trials
        beside = table_of(str(self._beside), self._beside.read_bytes(), self._form, is_beside_a_log=True)
        self._note_zeros(str(self._beside), beside)
        known = {trial.id for trial in table.trials}
        others = [trial for trial in beside.trials if trial.id not in known]
        self._unfinished = [trial for trial in others if not trial.is_finished]
        self._unwritten = [trial for trial in others if trial.is_finished]
        return table.trials + others

    def append(self, trials: Iterable[Trial]) -> None:
        """While the file cannot be written, its rows wait beside it."""
        lock.renew(self._path)
        was_behind = bool(self._unwritten)
        self._unwritten.extend(trials)
        try:
            self._write(self._unwritten)
        except (OSError, ValueError) as error:
            with contextlib.suppress(OSError):
                self._write_beside()
            cause = getattr(error, "strerror", None) or error
            if getattr(error, "errno", None) in _NO_ROOM:
                raise OSError(
                    error.errno,  # type: ignore[union-attr]
                    f"{self.name} could not be written ({cause}). Its rows so far are whole; make room, and "
                    "call again to go on",
                ) from None
            has_warned, self._has_warned = self._has_warned, True
            if not has_warned:
                warnings.warn(
                    f"{self.name} could not be written ({cause}); is it open in another program? New rows "
                    f"are kept in {self._beside.name}, and move to the log once it can be written",
                    RuntimeWarning,
                    stacklevel=2,
                )
        else:
            self._unwritten, self._has_warned = [], False
            if was_behind:
                self._write_beside()

    def restamp(self, trial: Trial) -> None:
        """Gives this trial's row its new stamp, if the file can be written."""
        with contextlib.suppress(OSError, ValueError):
            table = self._table()
            for row in table.trials:
                if row.id == trial.id:
                    row.stamp, row.problem = trial.stamp, trial.problem
            self._write_anew(table, [])

    def retract(self, trials: Sequence[Trial]) -> None:
        """Gives these trials' rows the status "retracted". If the file cannot be written, nothing changes."""
        lock.renew(self._path)
        ids = {trial.id for trial in trials}
        table, unwritten = self._table(), list(map(copy.copy, self._unwritten))
        for row in (*table.trials, *unwritten):
            if row.id in ids:
                row.retract()
        try:
            self._write_anew(table, unwritten)
        except OSError as error:
            raise OSError(
                error.errno,
                f"{self.name} could not be written ({error.strerror}), so nothing is retracted; is it open "
                "in another program?",
            ) from None
        self._unwritten = []

    def keep_unfinished(self, trials: Sequence[Trial]) -> None:
        """Writes the pending and the waiting trials beside the log."""
        if trials and not self._path.exists():
            self.append([])
        self._unfinished = trials
        self._write_beside()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            if self._unwritten:
                self.append([])
        self._sync_if_due()

    def _note_zeros(self, name: str, table: Table) -> None:
        if table.had_zeros:
            self.had_zeros = True
            zero_bytes.warn(name)

    def _table(self) -> Table:
        signature = storage.signature(self._path)
        content = self._path.read_bytes() if signature else b""
        table = table_of(self.name, content, self._form)
        self._left = (
            signature,
            table.columns if table.is_as_written else None,
            content.startswith(codecs.BOM_UTF8),
        )
        return table

    def _write(self, trials: list[Trial]) -> None:
        """The file is written anew if it is new, of an earlier format, torn, edited, or lacks a column."""
        table = self._table() if storage.signature(self._path) != self._left[0] else None
        _, columns, has_mark = self._left
        wanted = columns_of(self._form)
        wanted = wanted.with_outputs_of(columns or wanted).including(trials)
        text = "".join(map(wanted.line, trials))
        if wanted == columns and (has_mark or text.isascii()):
            self._add(text.encode(errors="backslashreplace"))
            self._left = storage.signature(self._path), wanted, has_mark
        else:
            self._write_anew(table or self._table(), trials)

    def _write_anew(self, table: Table, trials: list[Trial]) -> None:
        columns = columns_of(self._form).with_outputs_of(table.columns).including([*table.trials, *trials])
        content = for_spreadsheets(columns.text([*table.trials, *trials]))
        if table.omits_text:
            shutil.copy(self._path, self._path.with_name(f"{self._path.name}.bak"))
        storage.replace(self._path, lambda file: file.write(content))
        self._left = storage.signature(self._path), columns, content.startswith(codecs.BOM_UTF8)

    def _add(self, content: bytes) -> None:
        """All of it, or after an error none. It reaches the disk within a second."""
        with open(self._path, "ab", buffering=0) as file:
            size = file.tell()
            try:
                while content:
                    content = content[file.write(content) :]
            except OSError:
                file.truncate(size)
                raise
        if time.monotonic() - self._synced_at > _SYNC_SECONDS:
            self._sync()
        elif self._timer is None:
            self._timer = timer = threading.Timer(_SYNC_SECONDS, self._sync)
            timer.daemon = True
            timer.start()

    def _sync(self) -> None:
        self._timer, self._synced_at = None, time.monotonic()
        with contextlib.suppress(OSError), open(self._path, "r+b") as file:
            storage.sync(file.fileno())

    def _sync_if_due(self) -> None:
        if (timer := self._timer) is not None:
            timer.cancel()
            self._sync()

    def _write_beside(self) -> None:
        # A row must be on the disk before this file gives it up, or a checkpoint counts it as logged.
        self._sync_if_due()
        if trials := [*self._unwritten, *self._unfinished]:
            content = for_spreadsheets(columns_of(self._form).including(trials).text(trials))
            storage.replace(self._beside, lambda file: file.write(content))
        else:
            self._beside.unlink(missing_ok=True)
