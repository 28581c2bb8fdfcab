"""The folder in which compiled programs outlast their process. No fault of it may fail a run."""

import contextlib
import hashlib
import os
import re
import stat
import uuid
import warnings
from pathlib import Path

VARIABLE = "JAXMOEA_CACHE"
MOST_BYTES = 10**9
_OFF = ("off", "0", "false", "no", "none")
# A program, or a draft of one. Nothing else in the folder is ever deleted.
_OURS = re.compile(r"[0-9a-f]{64}\.program(\.[0-9a-f]+)?")
_CHECKSUM_BYTES = 32
_unlisted: dict[Path, int] = {}


def cache_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "jaxmoea"


def folder() -> Path | None:
    """None if the store is turned off, or if there is no home to keep it in."""
    chosen = os.environ.get(VARIABLE, "")
    if chosen.lower() in _OFF:
        return None
    with contextlib.suppress(RuntimeError):
        return (Path(chosen).expanduser() if chosen else cache_home() / "programs").absolute()
    return None


def fault(path: Path) -> str | None:
    """Why this folder must not be used, if it exists."""
    with contextlib.suppress(OSError):
        if not _is_private(path.stat()):
            return f"others can write to {path}, and it holds code that is run; make it yours with mode 700"
    return None


def usable() -> Path | None:
    path = folder()
    if path is not None and (cause := fault(path)):
        warnings.warn(f"compiled programs are not kept: {cause}", RuntimeWarning, stacklevel=1)
        return None
    return path


def has(path: Path, key: str) -> bool:
    return os.path.isfile(path / f"{key}.program")


def read(path: Path, key: str) -> bytes | None:
    """None if the program is missing or damaged, or if someone else could have written it."""
    name = path / f"{key}.program"
    try:
        with open(name, "rb") as file:
            # Of the open file, since a name can be swapped meanwhile.
            content = file.read() if _is_private(os.fstat(file.fileno())) else b""
    except OSError:
        return None
    checksum, program = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if checksum != _checksum(key, program):
        return None
    with contextlib.suppress(OSError):
        os.utime(name)
    return program


def write(path: Path, key: str, program: bytes) -> None:
    """In one step, so that no reader sees a part. Then the programs that were used longest ago make room."""
    if len(program) > MOST_BYTES // 10:
        return
    draft = path / f"{key}.program.{uuid.uuid4().hex}"
    with contextlib.suppress(OSError):
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(_checksum(key, program) + program)
            os.replace(draft, path / f"{key}.program")
        finally:
            draft.unlink(missing_ok=True)
        # Listing a full store takes a while, so that is done at first, and then after each hundredth of it.
        _unlisted[path] = _unlisted.get(path, MOST_BYTES) + len(program)
        if _unlisted[path] > MOST_BYTES / 100:
            _unlisted[path] = 0
            shrink(path, MOST_BYTES)


def files(path: Path) -> dict[Path, int]:
    """Each one's size, from the one that was used last."""
    found = {}
    for file in (file for file in path.glob("*.program*") if _OURS.fullmatch(file.name)):
        with contextlib.suppress(OSError):  # another process may have deleted it
            found[file] = file.stat()
    return {file: found[file].st_size for file in sorted(found, key=lambda file: -found[file].st_mtime_ns)}


def shrink(path: Path, room: int) -> None:
    for file, size in files(path).items():
        if (room := room - size) < 0:
            file.unlink(missing_ok=True)


def _is_private(status: os.stat_result) -> bool:
    """Windows has no owners or modes to read here. There, a user's home is private by default."""
    if not hasattr(os, "getuid"):
        return True
    return status.st_uid == os.getuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _checksum(key: str, program: bytes) -> bytes:
    """With the key, so that a file under another's name is no program."""
    return hashlib.sha256(key.encode() + program).digest()
