"""The file format: a NumPy .npz archive of plain arrays, with a JSON description. See docs/checkpoints.md."""

import contextlib
import json
import os
import shutil
import sys
import time
import uuid
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import jax
import numpy as np

# A file has the later format only if release 0.3.0 could not read it, which then asks for an upgrade.
FORMAT, EXTENDED_FORMAT = 1, 2
_DESCRIPTION = "jaxmoea.json"
_DAMAGE = zipfile.BadZipFile, zlib.error, LookupError, TypeError, ValueError, EOFError, OSError, RuntimeError
_PAUSES = (0.01, 0.05, 0.25)


def is_writer() -> bool:
    """Returns whether this process writes files: of those in `jax.distributed`, only the first does."""
    return not jax.distributed.is_initialized() or jax.process_index() == 0


def check_writable(name: str, path: Any) -> Path:
    """Returns the resolved path, or refuses one that cannot take a file, before any work is done."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {path!r}")
    path = Path(path).expanduser().resolve()
    if path.is_dir():
        raise ValueError(f"{name} {path} is a directory; name a file in it")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"{name} {path} cannot be written: {path.parent} is not a writable directory")
    return path


def write(path: str | os.PathLike[str], description: dict, arrays: dict[str, np.ndarray]) -> None:
    if not is_writer():
        return
    contents = {"format": FORMAT, "arrays": list(arrays)} | description

    def fill(file: BinaryIO) -> None:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_DESCRIPTION, json.dumps(contents, indent=1))
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)

    replace(check_writable("path", path), fill)


def replace(path: Path, fill: Callable[[BinaryIO], Any]) -> None:
    """In one step, so that a crash leaves either the old file or the new one."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with open(draft, "xb") as file:
            fill(file)
            file.flush()
            sync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(path, draft)
        _replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(path.parent)


def sync(descriptor: int) -> None:
    """Waits until an open file is on the disk. On macOS, `fsync` would leave it in the drive's cache."""
    if sys.platform != "win32":
        import fcntl

        if hasattr(fcntl, "F_FULLFSYNC"):
            # Some file systems refuse it, such as a network's.
            with contextlib.suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
                return
    os.fsync(descriptor)


def _sync_folder(folder: Path) -> None:
    """Or a power cut could undo a file's new name. Windows and some file systems refuse."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def signature(path: Path) -> tuple[int, int, int] | None:
    """Returns numbers that change when the file does; None if there is no file."""
    with contextlib.suppress(FileNotFoundError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses while another program has the file open, which a virus scanner does only briefly."""
    for pause in _PAUSES:
        try:
            return os.replace(draft, path)
        except PermissionError:
            time.sleep(pause)
    os.replace(draft, path)


def is_an_archive(path: str | os.PathLike[str]) -> bool:
    """Returns whether the file begins as one does, even if it is damaged further on."""
    with open(Path(path).expanduser(), "rb") as file:
        return file.read(4) == b"PK\x03\x04"


def read(path: str | os.PathLike[str]) -> tuple[dict, dict[str, np.ndarray]]:
    """Returns the description and the arrays, checked against their checksums."""
    name = os.fspath(path)
    with open(Path(path).expanduser(), "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                description = json.loads(archive.read(_DESCRIPTION))
                if (version := description["format"]) in (FORMAT, EXTENDED_FORMAT):
                    if (member := archive.testzip()) is not None:
                        raise zipfile.BadZipFile(f"{member} fails its checksum")
                    return description, {key: _array(archive, key) for key in description["arrays"]}
        except _DAMAGE as error:
            raise ValueError(f"{name} is damaged, or is not a jaxmoea file: {error}") from error
    raise ValueError(
        f"{name} has format {version}, and this release reads up to format {EXTENDED_FORMAT}; upgrade jaxmoea"
    )


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(f"{name}.npy") as member:
        return np.lib.format.read_array(member, allow_pickle=False)
