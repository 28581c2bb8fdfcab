"""A study's directory. A file's name holds a digest of its settings, so other settings never overwrite it."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental.multihost_utils import process_allgather

from jaxmoea.indicators import HypervolumeEstimate, hypervolume_estimate
from jaxmoea.problem import float32_check
from jaxmoea.results import storage
from jaxmoea.results.result import Result, read_result
from jaxmoea.studies._digests import digest
from jaxmoea.studies._paths import Paths
from jaxmoea.studies._plan import Cell


class Store:
    """With no directory, it finds nothing and keeps nothing."""

    def __init__(self, directory: Any, cells: list[Cell]) -> None:
        self.paths: dict[Cell, Path] = {}
        self.directory: Path | None = None
        self._writes = directory is not None and storage.is_writer()
        if directory is None:
            return
        if not isinstance(directory, str | os.PathLike):
            raise TypeError(f"directory must be a path, got {directory!r}")
        self.directory = directory = Path(directory).expanduser().resolve()
        problems = dict.fromkeys(cell.problem for cell in cells)
        self._of_problem = {problem: Paths(directory, problem) for problem in problems}
        for cell in cells:
            self.paths[cell] = self._of_problem[cell.problem].of(cell)
        if self._writes:
            try:
                directory.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise ValueError(
                    f"directory {directory} cannot be made ({error.strerror}); choose another"
                ) from None
            storage.check_writable("directory's file", self.paths[cells[0]])
            for paths in self._of_problem.values():
                for cell in paths.unmarked:
                    with contextlib.suppress(OSError):
                        paths.mark(cell, self.paths[cell])

    def load(self, cell: Cell) -> Result | None:
        """Returns the stored result; None if it is missing, damaged, or rounded too much by release 0.1.0."""
        found = None
        if cell in self.paths:
            with contextlib.suppress(OSError, ValueError):
                found = read_result(self.paths[cell])
            was_rounded = found and not cell.problem.traceable and found.f.dtype == np.float32
            if found and was_rounded and float32_check.is_coarse(cell.problem, found):
                found = None
            # Hosts run a cell together or not at all, even if only some can see the directory.
            if jax.process_count() > 1 and not process_allgather(np.array(found is not None)).all():
                return None
        return found

    def save(self, cell: Cell, result: Result) -> None:
        if self._writes:
            paths = self._of_problem[cell.problem]
            paths.observe()
            paths.mark(cell, self.paths[cell])
            result.save(self.paths[cell])

    def hypervolume(self, cell: Cell, suffix: str = ".hypervolume") -> Callable[..., HypervolumeEstimate]:
        """Returns `hypervolume_estimate`, and keeps this cell's last one: it can cost more than the runs."""
        if cell not in self.paths:
            return hypervolume_estimate
        path = self.paths[cell].with_suffix(suffix)

        def remembered(*arguments: Any, **options: Any) -> HypervolumeEstimate:
            key = digest((arguments, options))
            with contextlib.suppress(OSError, ValueError):
                description, arrays = storage.read(path)
                if description.get("key") == key:
                    return HypervolumeEstimate(arrays["value"], arrays["error"], description["method"])
            found = hypervolume_estimate(*arguments, **options)
            if self._writes:
                with contextlib.suppress(OSError, ValueError):
                    storage.write(
                        path,
                        {"key": key, "method": found.method},
                        {"value": found.value, "error": found.error},
                    )
            return found

        return remembered
