"""Which file holds a cell, or will.

A benchmark's cell is named by its settings alone. That of a user's problem has a second file beside it, with
the digest of its settings and the problem's `Fingerprint`, and is found by those.
"""

import contextlib
import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from jaxmoea.compat import old_directions, old_logs
from jaxmoea.fingerprint import members
from jaxmoea.fingerprint.fingerprint import Comparison, Fingerprint
from jaxmoea.problem.probing import is_benchmark
from jaxmoea.problem.problem import Problem
from jaxmoea.results import storage
from jaxmoea.results.result import read_result
from jaxmoea.studies._digests import cell_digest, declared_digest, digest, mends, problem_digest
from jaxmoea.studies._plan import Cell

_BESIDE = ".fingerprint"


class Paths:
    """Of one problem's cells. Make it before any cell runs, which may change what the function reads."""

    def __init__(self, directory: Path, problem: Problem) -> None:
        self._directory, self._problem = directory, problem
        self._fingerprint = None if is_benchmark(problem) else Fingerprint(problem, [directory])
        self._released_digest: str | None = None
        # The cells that were found, but not by today's fingerprint.
        self.unmarked: list[Cell] = []

    def of(self, cell: Cell) -> Path:
        """Returns where the cell is, or will be."""
        if self._fingerprint is None:
            return self._released(cell)
        settings, named_alike = self._settings(cell), list(self._directory.glob(f"{_stem(cell)}_*.npz"))
        notes = {path: _read_beside(path) for path in sorted(named_alike)}
        stored = {
            path: note["fingerprint"] for path, note in notes.items() if note.get("settings") == settings
        }
        for fingerprint in stored.values():
            self._fingerprint.learn(fingerprint["parts"])
        comparisons = {path: self._fingerprint.compared(one) for path, one in stored.items()}
        for path, comparison in comparisons.items():
            if comparison.is_same:
                return path
        for path, comparison in comparisons.items():
            if not comparison.is_edited and self._has_todays_values(path, comparison):
                self.unmarked.append(cell)
                return path
        if not all(notes.values()) and (old := self._of_an_earlier_release(cell)) and not notes.get(old):
            self._warn_of_unseen_data(cell)
            self.unmarked.append(cell)
            return old
        name = digest((settings, self._fingerprint.stored()))
        # What is there under this name has failed the checks above.
        while (path := self._directory / f"{_stem(cell)}_{name}.npz").exists() and notes.get(path):
            name = digest(name)
        return path

    def observe(self) -> None:
        """Called after a cell has run, to see what its evaluations change."""
        if self._fingerprint is not None:
            self._fingerprint.observe()

    def mark(self, cell: Cell, path: Path) -> None:
        """Writes the file beside the cell's."""
        if self._fingerprint is not None:
            note = {"settings": self._settings(cell), "fingerprint": self._fingerprint.stored()}
            storage.replace(path.with_suffix(_BESIDE), lambda file: file.write(json.dumps(note).encode()))

    def _settings(self, cell: Cell) -> str:
        return _digest_of(cell, declared_digest(self._problem), cell.settings)

    def _released(self, cell: Cell) -> Path:
        """Its name up to release 0.3.0, which may have had other directions."""
        self._released_digest = self._released_digest or problem_digest(self._problem)

        def named_by(settings: dict[str, Any]) -> Path:
            return (
                self._directory
                / f"{_stem(cell)}_{_digest_of(cell, str(self._released_digest), settings)}.npz"
            )

        path, algorithm = named_by(cell.settings), cell.settings["algorithm"]
        if path.exists() or not any(self._directory.glob(f"{_stem(cell)}_*.npz")):
            return path
        old = named_by(cell.settings | {"algorithm": old_directions.as_released(algorithm, algorithm)})
        return old if old.exists() else path

    def _of_an_earlier_release(self, cell: Cell) -> Path | None:
        """If its digest cannot be made, that release stored no cell either."""
        with contextlib.suppress(Exception):
            if (path := self._released(cell)).exists():
                return path
        return None

    def _has_todays_values(self, path: Path, comparison: Comparison) -> bool:
        try:
            result = read_result(path)
        except (OSError, ValueError):
            return False
        stored, no_points = [members.of_solutions(self._problem, result)], np.zeros((0, self._problem.n_var))
        return not members.judged(self._problem, stored, comparison, no_points, result.x.shape[1]).has_stale

    def _warn_of_unseen_data(self, cell: Cell) -> None:
        if not self._problem.traceable and not old_logs.is_plain(self._problem.data):
            warnings.warn(
                f"the stored cell {cell} is of release 0.3.0 or earlier, which could not see all of this "
                "data. If that has changed since, delete the cell's file",
                RuntimeWarning,
                stacklevel=2,
            )


def _stem(cell: Cell) -> str:
    labels = cell.problem_label, cell.algorithm_label
    names = (re.sub(r"[^A-Za-z0-9-]+", "-", label)[:40].strip("-") for label in labels)
    return f"_m{cell.problem.n_obj}_".join(names)


def _digest_of(cell: Cell, of_problem: str, settings: dict[str, Any]) -> str:
    mended = mends(cell.problem, cell.settings["algorithm"])
    return cell_digest((cell.problem_label, cell.algorithm_label), of_problem, settings, *mended)


def _read_beside(path: Path) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        note = json.loads(path.with_suffix(_BESIDE).read_bytes())
        if isinstance(note["fingerprint"]["parts"], dict):
            return note
    return {}
